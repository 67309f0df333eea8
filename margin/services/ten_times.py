"""Breach episodes, and the alerts of the ten-times test."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import groupby, pairwise

from django.urls import reverse

from accounts.web import formats
from margin import stored
from margin.capital_words import TEN_TIMES
from margin.models.runs import Run
from margin.rules.leverage import Standing
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import Publication


@dataclass(frozen=True)
class Episode:
    """Closes in a row in breach."""

    runs: tuple[Run, ...]
    cured: date | None  # the next close, which was in compliance

    @property
    def began(self) -> date:
        return self.runs[0].date

    @property
    def last(self) -> date:
        return self.runs[-1].date

    @property
    def closes(self) -> int:
        return len(self.runs)

    @property
    def peak_leverage(self) -> float | None:
        """None if at some close no capital was left to divide by."""
        ratios = [run.standing.leverage for run in self.runs]
        return None if None in ratios else max(ratio or 0 for ratio in ratios)

    @property
    def largest_excess(self) -> Decimal | None:
        rooms = [room for run in self.runs if (room := headroom(run.standing)) is not None]
        return -min(rooms) if rooms else None

    @property
    def stopped(self) -> bool:
        """Whether it lasted long enough to stop new accounts."""
        return not self.runs[-1].standing.new_accounts_allowed


def breach_episodes(as_of: Run | None = None) -> list[Episode]:
    """Oldest first, from the current version of each close."""
    return episodes_of(closes_through(as_of), TEN_TIMES)


def closes_through(as_of: Run | None = None) -> list[Run]:
    """Oldest first, with little more than their standing."""
    current = Run.objects.filter(current=True).only("date", "version", "current", "standing_json").order_by("date")
    return [*current.filter(date__lt=as_of.date), as_of] if as_of else list(current)


def is_breach(standing: Standing, topic: str) -> bool:
    """Of the ten-times limit, or of the early-warning line with this code."""
    return standing.verdict == "breach" if topic == TEN_TIMES else topic in standing.capital_warnings


def episodes_of(runs: list[Run], topic: str) -> list[Episode]:
    following = {run.date: after.date for run, after in pairwise(runs)}
    spells = [tuple(spell) for breach, spell in groupby(runs, lambda run: is_breach(run.standing, topic)) if breach]
    return [Episode(spell, following.get(spell[-1].date)) for spell in spells]


def capital_left(standing: Standing) -> Decimal | None:
    return None if standing.net_capital is None else standing.net_capital - standing.deduction


def headroom(standing: Standing) -> Decimal | None:
    """How far the gross requirement may rise. Negative above the limit."""
    return None if standing.limit is None else standing.limit - standing.gross_requirement


def capital_headroom(standing: Standing, multiple: int) -> Decimal | None:
    """How far net capital may fall. Rounded down, so that adding a negative one's amount always cures the breach."""
    room = headroom(standing)
    return None if room is None else (room / multiple).quantize(Decimal("0.01"), "ROUND_FLOOR")


def _conditions(run: Run) -> Iterator[Condition]:
    standing, rules, url = run.standing, stored.rulebook_of(run.seal), reverse("ten_times")
    multiple, cite, room = rules.capital.multiple, rules.cite("capital.multiple"), headroom(standing)
    figures = (
        f"At the close of {formats.day(run.date)}: gross requirement {formats.money(standing.gross_requirement)}, "
        f"net capital after deductions {formats.money(capital_left(standing))}."
        + ("" if standing.complete else " The figures are incomplete.")
    )
    if standing.verdict == "warning":
        title = f"Gross requirement is {formats.times(standing.leverage, 2)} net capital, near the {multiple}× limit"
        yield Condition("warning", title, "medium", cite, figures, url)
    elif standing.breach_began:
        over = room is not None and room < 0
        title = (
            f"Gross requirement exceeds {multiple} times net capital"
            if over
            else "The ten-times breach stands until a close with complete figures"
        )
        last_chance = run.seal.reference.settings.calendar.shift(standing.breach_began, rules.capital.grace_days - 1)
        detail = f"{figures} This is day {standing.breach_days} of the breach."
        yield Condition(
            f"breach {standing.breach_began}",
            title,
            "critical",
            cite,
            detail,
            url,
            last_chance,
            amount=-room if room and over else None,
        )
    if not standing.new_accounts_allowed:
        detail = f"The firm has been in breach for {standing.breach_days} closes. A close in compliance lifts this."
        title, cite = "No new portfolio margin accounts may be opened", rules.cite("capital.grace_days")
        yield Condition(f"block {standing.breach_began}", title, "critical", cite, detail, url)


def alert_on_leverage(publication: Publication) -> None:
    if publication.latest:
        sync_alerts("ten_times", _conditions(publication.run), publication.run.date)
