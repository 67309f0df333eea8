"""A breach as one computation saw it, and the part of a notice that is written from it and cannot be edited."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta
from typing import Any

import msgspec

from accounts.web import formats
from accounts.wording import counted
from margin.capital_words import BASES, TEN_TIMES, crossing, notice_due
from margin.daily.formats import read_capital_terms
from margin.rules.leverage import Standing
from margin.rules.rulebook import Capital, Rulebook

# Account flags that bear on the gross requirement, and so must be disclosed.
CAVEATS = {
    "estimated": "Estimated: the requirement of {} rests in part on the firm's own pricing model, which is not "
    "approved by the SEC.",
    "stale": "Estimated: a price from an earlier day was used for {}.",
    "unclassified": "Estimated: a security with no reference data was margined as ordinary stock in {}.",
    "missing": "Incomplete: the day's records were missing for {}, so the last known figures were used.",
    "unpriced": "Incomplete: a position could not be valued in {}.",
}


class Finding(msgspec.Struct, frozen=True):
    day: date
    at: datetime | None  # None for a close
    source: str
    standing: Standing
    caveats: tuple[str, ...]
    rule: Capital
    limit_cite: str
    notice_cite: str
    run: int | None = None
    deducts: bool = True  # whether the rulebook deducts unmet calls
    topic: str = TEN_TIMES  # or the code of an early-warning line

    @property
    def early_warning(self) -> bool:
        return self.topic != TEN_TIMES

    @property
    def what(self) -> str:
        return f"early warning ({crossing(self.topic, self.rule)})" if self.early_warning else "ten-times breach"

    @property
    def due(self) -> str:
        return notice_due(self.topic, self.rule)

    def deadline(self, began: date) -> date:
        at_once = self.topic in (TEN_TIMES, "below_minimum")
        return began if at_once else began + timedelta(hours=self.rule.warning_hours)

    @property
    def when(self) -> str:
        day = f"{self.day:%B} {self.day.day}, {self.day.year}"
        return f"{formats.local(self.at):%H:%M} ET on {day}" if self.at else f"the close of business on {day}"

    @property
    def statement(self) -> str:
        if self.early_warning:
            line = crossing(self.topic, self.rule).replace("%", " percent")
            return f"This is notice under {self.notice_cite} that, as of {self.when}, the firm had {line}."
        return (
            f"This is notice under {self.notice_cite} that, as of {self.when}, the firm's gross customer "
            f"portfolio margin requirements exceeded {self.rule.multiple * 100:,} percent of its net capital, "
            f"the limit in {self.limit_cite}."
        )

    @property
    def figures(self) -> list[tuple[str, str]]:
        firm = self.standing
        capital = None if firm.net_capital is None else firm.net_capital - firm.deduction
        excess = None if firm.limit is None else firm.gross_requirement - firm.limit
        ratio = "No net capital left" if firm.leverage is None else formats.percent(firm.leverage, 2)
        deduction = [
            ("Net capital before the deduction for unmet margin calls", formats.money(firm.net_capital)),
            ("Deduction for unmet margin calls", formats.money(firm.deduction)),
        ]
        rows = [*(deduction if self.deducts or firm.deduction else []), ("Net capital", formats.money(capital))]
        if self.early_warning:
            line = next(line for line in firm.capital_lines if line.code == self.topic)
            return [
                *rows,
                (BASES[self.topic], formats.money(line.base)),
                ("Least net capital that needs no such notice", formats.money(line.floor)),
                ("Amount short of that", formats.money(None if capital is None else line.floor - capital)),
            ]
        return [
            *rows,
            (f"Limit: {self.rule.multiple * 100:,} percent of net capital", formats.money(firm.limit)),
            ("Gross customer portfolio margin requirements", formats.money(firm.gross_requirement)),
            ("Amount over the limit", formats.money(excess)),
            ("Requirements as a percentage of net capital", ratio),
        ]

    @property
    def substance(self) -> tuple[Any, ...]:
        """What a recipient is told. A day closed again with the same substance corrects nothing."""
        return self.when, self.figures, self.caveats


def finding_of(
    standing: Standing,
    day: date,
    source: str,
    rules: Rulebook,
    flag_counts: Mapping[str, int],
    at: datetime | None = None,
    run: int | None = None,
    topic: str = TEN_TIMES,
) -> Finding:
    caveats = [
        words.format(counted(count, "account")) for flag, words in CAVEATS.items() if (count := flag_counts.get(flag))
    ]
    if not standing.complete:
        caveats.append("The totals are incomplete, and the true requirements may be higher.")
    cites = rules.cite("capital.multiple"), rules.cite("capital.notice_to")
    if topic != TEN_TIMES:
        cites = rules.cite("early_warning"), rules.cite("early_warning")
    deducts = rules.calls.deduction_days is not None
    return Finding(day, at, source, standing, tuple(caveats), rules.capital, *cites, run, deducts, topic)


def read_finding(text: str) -> Finding:
    kept = msgspec.json.decode(text)
    return msgspec.convert(kept | {"rule": read_capital_terms(kept["rule"])}, Finding)


def encoded(value: Any) -> str:
    return msgspec.json.encode(value).decode()
