"""The timeline of calls and liquidations, for the case pages and the API."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from accounts.web import formats
from margin.call_register import lineage
from margin.call_words import CAUSES, MEANS
from margin.models.calls import CallLine
from margin.models.runs import Run
from margin.rules.calls import Steps
from margin.rules.liquidations import Liquidation

STAGES = {
    "after_market": "After the market",
    "after_unexplained": "With other changes",
    "after_transfers": "With transfers",
    "after_opening_trades": "With opening trades",
    "after_all_trades": "With all trades",
    "actual": "At the close",
}
WHY_CALLED = {
    "market": "Prices alone left the account short.",
    "activity": "The customer's own trades or withdrawals left the account short, or shorter than prices did.",
    "unknown": "There was no prior close to tell prices from the customer's own activity.",
}


def _stages(steps: Steps | None) -> dict[str, Decimal | None]:
    return {name: getattr(steps, name) for name in STAGES} if steps else {}


def _unexplained(line: CallLine) -> bool:
    return bool(line.account_day and "unexplained_trades" in line.account_day.flags)


@dataclass(frozen=True)
class Evidence:
    """One liquidation, and the close that found it."""

    event: Liquidation
    line: CallLine
    record: tuple[Liquidation, ...]

    @property
    def deficiencies(self) -> dict[str, Decimal | None]:
        return _stages(self.line.account_day.steps if self.line.account_day else None)

    @property
    def unexplained(self) -> bool:
        return _unexplained(self.line)

    @property
    def verdict(self) -> str:
        event, counted = self.event, [each for each in self.record if each.counted]
        if event.counted:
            months = self.line.run.seal.reference.settings.liquidation_months
            unknown = " A call of unknown cause counts." if event.cause == "unknown" else ""
            return f"It was number {counted.index(event) + 1} in {months} months.{unknown}"
        if event.cause == "market":
            return "The call came from prices alone."
        return (
            f"The account had been short without a break since {formats.day(event.spell)}, "
            f"and that spell was counted on {formats.day(counted[-1].date)}."
        )


@dataclass
class Entry:
    """One call, from its first line to its last."""

    first: CallLine
    last: CallLine
    liquidations: list[Evidence] = field(default_factory=list)

    @property
    def cause(self) -> str:
        return CAUSES[self.first.cause]

    @property
    def why(self) -> str:
        return WHY_CALLED[self.first.cause] if self.first.kind == "margin" else ""

    @property
    def deficiencies(self) -> dict[str, Decimal | None]:
        state = self.first.account_day
        return _stages(state.steps if state and self.first.kind == "margin" else None)

    @property
    def unexplained(self) -> bool:
        return _unexplained(self.first)

    @property
    def paid(self) -> list[tuple[str, Decimal]]:
        return [(MEANS[means], amount) for means, amount in self.last.paid.items()]


def timeline(run: Run, **whose: Any) -> list[Entry]:
    """Every call of an `account` or a `customer` up to this close, newest first."""
    lines = CallLine.objects.filter(run__in=lineage(run), **whose).exclude(kind="house")
    lines = lines.select_related("run", "account")
    entries: dict[tuple[Any, ...], Entry] = {}
    for line in lines.order_by("run__date"):
        entry = entries.setdefault((line.opened, line.account.number, line.kind), Entry(line, line))
        entry.last = line
        if line.kind == "margin" and line.by_liquidation and line.account_day and line.account_day.liquidations:
            events = line.account_day.liquidations.events
            today = [each for each in events if (each.date, each.opened) == (line.run.date, line.opened)]
            entry.liquidations += [Evidence(each, line, events) for each in today]
    return [entries[key] for key in sorted(entries, reverse=True)]
