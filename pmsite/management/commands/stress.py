from typing import Any

from django.core.management.base import CommandParser

from accounts.errors import Refused
from accounts.money import dollars
from margin import stored
from margin.engine.scenarios import uniform
from margin.services.stress import Stressed, account_rows, firm_json, stress_by_key, stress_run
from margin.services.unmoved import unmoved_positions
from pmsite.command import INCOMPLETE, TenpointCommand, iso_date
from pmsite.terminal import print_table

SHOWN = ("pnl", "equity_after", "unsecured", "requirement_after")


class Command(TenpointCommand):
    help = "Revalue a closed day's book after a move in prices, volatility or rates."
    needs_database = True

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("date", type=iso_date, help="A closed day, such as 2026-03-06.")
        parser.add_argument("--move", type=float, metavar="PCT", help="-20 is a fall of a fifth.")
        parser.add_argument("--vol", type=float, metavar="PCT", help="50 takes a volatility of 20 to 30.")
        parser.add_argument("--rates", type=float, metavar="BP", help="100 raises every rate by one point.")
        parser.add_argument("--credit", type=float, metavar="BP", help="Widens the spread of all bonds but Treasuries.")
        parser.add_argument("--scenario", metavar="KEY", help="A named one instead, such as history_2018-02-05.")

    def run(self, **options: Any) -> int | None:
        shifts = [options[name] for name in ("move", "vol", "rates", "credit")]
        if (options["scenario"] is None) == all(it is None for it in shifts):
            raise Refused("Give either --scenario, or any of --move, --vol, --rates and --credit.")
        run = stored.run_of(options["date"])
        if options["scenario"] is None:
            move, volatility, rates, credit = (it or 0.0 for it in shifts)
            summary, table = stress_run(run, uniform(move / 100, volatility / 100, rates, credit))
        else:
            summary, table = stress_by_key(run, options["scenario"])
        unmoved = unmoved_positions(run, summary.scenario).to_dicts()
        stressed, rows = Stressed(run, summary), account_rows(run, table)
        if options["json"]:
            keys = (*SHOWN, "flags", "complete", "approximated")
            accounts: dict[str, Any] = {
                row["account"]: {key: row[key] for key in keys} | {"unmoved": []} for row in rows
            }
            for position in unmoved:
                accounts[position.pop("account")]["unmoved"].append(position)
            self.print_json({"date": run.date, "firm": firm_json(stressed), "accounts": accounts})
        else:
            self._print(stressed, rows, unmoved)
        return None if run.standing.complete else INCOMPLETE

    def _print(self, stressed: Stressed, rows: list[dict[str, Any]], unmoved: list[dict[str, Any]]) -> None:
        run, summary = stressed.run, stressed.summary
        lines = (
            [
                row["account"],
                *(dollars(row[key]) for key in SHOWN),
                ", ".join(row["flags"] + ["read off supplied points"] * row["approximated"]),
            ]
            for row in sorted(rows, key=lambda row: row["complete"])
        )
        headings = ["Gain or loss", "Equity after", "Unsecured", "Requirement after"]
        print_table(self.console, ["Account"], headings, lines, "Flags")
        if unmoved:
            listed = (
                [it["account"], it["symbol"], "unknown" if it["value"] is None else dollars(it["value"]), it["reason"]]
                for it in unmoved
            )
            print_table(self.console, ["Account", "Not moved"], ["Value"], listed, "Why")
        self.console.print(
            f"{summary.scenario.title}, on {run.date}: gain or loss {dollars(summary.pnl)}, "
            f"unsecured {dollars(summary.unsecured)}{'' if run.standing.complete else ' (INCOMPLETE)'}."
        )
        for case, capital, leverage, breach in (
            ("no call is met", summary.capital, summary.leverage, summary.breach),
            (
                "only unsecured losses come off",
                stressed.capital_if_met,
                stressed.leverage_if_met,
                stressed.breach_if_met,
            ),
        ):
            if capital is not None:
                times = "against" if leverage is None else f"is {leverage:.2f} times"
                self.console.print(
                    f"If {case}: gross requirement {dollars(summary.gross_requirement)} {times} "
                    f"net capital of {dollars(capital)}.{' BREACH.' if breach else ''}"
                )
        self.console.print("Stress figures are estimates from the house model, which is not SEC-approved.")
