"""The day that a file with no date column is for."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta

from accounts.calendar import OPEN, Calendar
from accounts.feeds.dates import dates_in, month_first, order_assumed, parse_time
from accounts.feeds.grid import Grid
from accounts.feeds.problems import Unreadable

NO_DATE = "has no date: add a date column, put the date in its name (positions_20260306.csv), or give the date (--date)"

_AS_OF = re.compile(r"(?i)\b(?:as[- ]?(?:of|at)|(?:business|position|valuation|trade) date|close of business)\b")
_CALENDAR = Calendar()
_CLOCK = re.compile(r"\b\d\d?:\d\d(?::\d\d)?(?: ?[AP]\.?M\b\.?)?(?: [A-Z]{2,4}\b(?:[-+]\d\d?(?::\d\d)?)?)?")
_PRINTED = re.compile(r"(?i)\b(?:generated|printed|created|exported|downloaded|prepared|run)\b")


def _title_dates(lines: Sequence[str]) -> set[date]:
    """An "As of" date, else any date but the one on which the report was printed."""
    as_of = [_PRINTED.split(_AS_OF.split(line, maxsplit=1)[1])[0] for line in lines if _AS_OF.search(line)]
    return set().union(*map(dates_in, as_of)) or set().union(*(dates_in(_PRINTED.split(line)[0]) for line in lines))


def _names_and_titles(grid: Grid, header_row: int) -> tuple[list[str], list[str]]:
    return grid.name.split("/"), [" ".join(cells) for row, cells in grid.head if row < header_row]


def own_order_assumed(grid: Grid, header_row: int) -> list[str]:
    names, titles = _names_and_titles(grid, header_row)
    return [note] if (note := order_assumed(names + titles)) else []


def own_date(grid: Grid, header_row: int, day_first: bool = False) -> tuple[date, str] | None:
    """The date in the file's name or title, and which of the two gave it."""
    names, titles = _names_and_titles(grid, header_row)
    if day_first:
        names, titles = list(map(month_first, names)), list(map(month_first, titles))
    try:
        named = next(filter(None, map(dates_in, reversed(names))), set())
        titled = _title_dates(titles)
    except ValueError as error:
        raise Unreadable(f"in its name or title, {error}") from None
    if len(found := named | titled) > 1:
        listed = " and ".join(map(str, sorted(found)))
        raise Unreadable(f"its name and title give more than one date, {listed}: keep one, or add a date column")
    return (found.pop(), "name" if named else "title") if found else None


def download_session(grid: Grid, titles: Sequence[str], day: date | None) -> tuple[date, list[str]]:
    """The session that a download shows, and notes on it. `titles` may say when it was taken.

    One taken on a closed day, or before the open, holds the last session's close.
    """
    try:
        taken = next(((max(found), title) for title in titles if (found := dates_in(title))), None)
        named = next(filter(None, map(dates_in, reversed(grid.name.split("/")))), set())
    except ValueError as error:
        raise Unreadable(f"in its name or title, {error}") from None
    if taken is None and not named:
        if day is None:
            raise Unreadable(NO_DATE)
        return day, []
    stated, where = (taken[0], "title") if taken else (max(named), "name")
    moment = _moment(stated, taken[1]) if taken else None
    on = moment.date() if moment else stated
    session = _CALENDAR.on_or_before(on - timedelta(1) if moment and moment.time() < OPEN else on)
    possible = {session, stated} if _CALENDAR.is_business_day(stated) else {session}
    if other := named - possible - {stated}:
        raise Unreadable(f"its name and title give more than one date, {stated} and {max(other)}: keep one")
    if day is not None and day not in possible:
        shown = f", which holds the close of {session}" if session != stated else ""
        raise Unreadable(f"its {where} says {stated}{shown}, but the feed is for {day}")
    day = day or session
    if day != stated:
        return day, [f"Downloaded on {stated} while the market was shut, so it is taken for {day}."]
    if moment and OPEN <= moment.time() < _CALENDAR.closing_time(day).time():
        return day, [f"Downloaded at {moment:%H:%M} ET, before the close, so its prices are not closing prices."]
    return day, []


def _moment(day: date, title: str) -> datetime | None:
    """New York's time for the clock in a title, unless it has none or names a zone that is not known."""
    if not (clock := _CLOCK.search(title.upper())):
        return None
    try:
        return parse_time(f"{day} {clock[0]}", None)
    except ValueError:
        return None


def agreed(own: date, where: str, day: date | None) -> date:
    if day is not None and day != own:
        raise Unreadable(f"its {where} says {own}, but the feed is for {day}")
    return own
