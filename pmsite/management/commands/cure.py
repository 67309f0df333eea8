from dataclasses import asdict
from typing import Any

from django.core.management.base import CommandParser

from accounts.errors import Refused
from accounts.money import dollars
from margin import stored
from margin.engine.liquidation import Proposal
from margin.web.liquidation import proposal_for
from pmsite.command import INCOMPLETE, TenpointCommand, iso_date
from pmsite.terminal import print_table

TOTALS = (
    *("cured", "trades", "value", "deficiency", "house_call", "remaining", "house_remaining"),
    *("requirement", "requirement_after", "unpriced", "left_alone", "why_left", "arriving"),
)


class Command(TenpointCommand):
    help = "Propose closing trades that would meet an account's calls."
    needs_database = True

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("account")
        parser.add_argument("--date", type=iso_date, required=True, help="A closed day, such as 2026-03-06.")

    def run(self, **options: Any) -> int | None:
        run, number = stored.run_of(options["date"]), options["account"]
        state = stored.result_of(run).accounts.get(number)
        if state is None:
            raise Refused(f"The close of {run.date} has no portfolio margin account {number!r}.")
        proposal = proposal_for(run, number)
        others = sorted({call.kind for call in state.calls} - {"margin", "house"})
        if options["json"]:
            about = {"date": run.date, "account": number, "complete": state.complete, "other_calls": others}
            whole = {symbol: int(size) if size.is_integer() else size for symbol, size in proposal.trades.items()}
            risks = {name: it for name, it in asdict(proposal).items() if name.startswith("risk_")}
            self.print_json(about | {name: getattr(proposal, name) for name in TOTALS} | {"trades": whole} | risks)
        else:
            self._print(proposal)
            for kind in others:
                self.console.print(f"Its {kind.replace('_', ' ')} call needs a deposit, and is not addressed.")
            if not state.complete:
                self.console.print("The account's data is INCOMPLETE, so this proposal is unreliable.")
        return None if state.complete else INCOMPLETE

    def _print(self, proposal: Proposal) -> None:
        say = self.console.print
        if not (proposal.deficiency or proposal.house_call):
            say("The account has no margin call or house call to meet.")
            return
        lines = [
            [
                str(number),
                "Buy" if it.quantity > 0 else "Sell",
                it.symbol,
                f"{abs(it.quantity):,.10g}",
                dollars(it.value),
            ]
            for number, step in enumerate(proposal.steps, 1)
            for it in step.legs
        ]
        if lines:
            print_table(self.console, ["Step", "Trade", "Symbol"], ["Quantity", "Value"], lines)
        owed, left = proposal.deficiency + proposal.house_call, proposal.remaining + proposal.house_remaining
        result = "meets" if proposal.cured else f"leaves {dollars(left)} of"
        say(f"Trading {dollars(proposal.value)} {result} the {dollars(owed)} called.")
        if (before := proposal.risk_before) and (after := proposal.risk_after):
            say(f"Worst market scenario: a loss of {dollars(before.market_loss)}, then {dollars(after.market_loss)}.")
            say(f"Worst single-name gap: a loss of {dollars(before.gap_loss)}, then {dollars(after.gap_loss)}.")
        for symbol, why in proposal.why_left.items():
            say(f"{symbol} is left alone: {why}.")
        say("This is a proposal, not an order. Losses are estimates from the house model, which is not SEC-approved.")
