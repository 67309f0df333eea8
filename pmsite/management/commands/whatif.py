from decimal import Decimal, InvalidOperation
from typing import Any

from django.core.management.base import CommandParser

from accounts.errors import Refused
from accounts.money import dollars
from margin import stored
from margin.services.orders import OrderCheck, check_order
from pmsite.command import INCOMPLETE, TenpointCommand, iso_date
from pmsite.terminal import iso_time, print_table


class Command(TenpointCommand):
    help = "Check an order or a withdrawal against live figures, or the state after a day's close."
    needs_database = True

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("account")
        when = parser.add_mutually_exclusive_group(required=True)
        when.add_argument("--date", type=iso_date, help="The close to check against.")
        when.add_argument("--at", type=iso_time, metavar="TIME", help="For live figures, as 2026-03-06T14:00.")
        for side in ("buy", "sell"):
            parser.add_argument(
                f"--{side}", nargs=2, action="append", default=[], metavar=("SYMBOL", "QTY"), help="Once for each leg."
            )
        parser.add_argument(
            "--price", nargs=2, action="append", default=[], metavar=("SYMBOL", "P"), help="What a leg would trade at."
        )
        parser.add_argument("--withdraw", metavar="AMOUNT", help="Cash to take out, with or without an order.")

    def run(self, **options: Any) -> int | None:
        legs = [
            (symbol, sign * _quantity(text))
            for side, sign in (("buy", 1), ("sell", -1))
            for symbol, text in options[side]
        ]
        prices = [(symbol, float(_number("price", text))) for symbol, text in options["price"]]
        withdrawal = None if options["withdraw"] is None else _number("amount", options["withdraw"])
        start = options["at"] or stored.run_of(options["date"])
        check = check_order(start, options["account"], legs, prices, withdrawal)
        if options["json"]:
            self.print_json(check.as_json())
        else:
            self._describe(check)
        return None if check.complete else INCOMPLETE

    def _describe(self, check: OrderCheck) -> None:
        effect = check.order.effect
        figures = {
            "Requirement": (effect.requirement_before, effect.requirement_after),
            "Regulatory excess": (effect.excess_before, effect.excess_after),
            "House excess": (effect.house_excess_before, effect.house_excess_after),
        }
        rows = (
            [name, dollars(was), dollars(now) if check.priced else "unknown"] for name, (was, now) in figures.items()
        )
        self.console.print("Allowed" if check.allowed else "Not allowed", style="bold")
        print_table(self.console, [""], ["Before", "After"], rows)
        for label, findings in (("Reason", check.reasons), ("Note", check.warnings)):
            for finding in findings:
                self.console.print(f"{label}: {finding.text} ({finding.rule})")


def _number(name: str, text: str) -> Decimal:
    try:
        if (number := Decimal(text)).is_finite():
            return number
    except InvalidOperation:
        pass
    raise Refused(f"The {name} {text!r} is not a plain number.")


def _quantity(text: str) -> float:
    quantity = float(_number("quantity", text))
    if quantity <= 0:
        raise Refused(f"The quantity {text!r} must be above zero: --buy and --sell give the side.")
    return quantity
