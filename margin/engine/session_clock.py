"""The clock on which time value is used up: it runs at a tenth of its rate while the market is shut."""

from datetime import date, datetime
from functools import lru_cache

import numpy as np
import polars as pl

from accounts.calendar import OPEN, Calendar
from margin.engine.series import Floats

SHUT_RATE = 0.1
_YEARS = 3  # of sessions counted one by one; beyond them the clock runs at their average rate
_MICROSECONDS_AN_HOUR = 3.6e9


def wall_close(calendar: Calendar, day: date) -> datetime:
    return calendar.closing_time(day).replace(tzinfo=None)


def expiry_times(options: pl.DataFrame, calendar: Calendar) -> pl.Series:
    """When each stops trading: at the open if it settles then, else at the close, early or not."""
    closes = {day: wall_close(calendar, day) for day in options["expiry"].drop_nulls().unique()}
    at_close = pl.col("expiry").replace_strict(closes, default=None, return_dtype=pl.Datetime("us"))
    return options.select(
        pl.when("settles_at_open").then(pl.col("expiry").dt.combine(OPEN)).otherwise(at_close)
    ).to_series()


def share_left(since: pl.Series, now: datetime, until: pl.Series, calendar: Calendar) -> Floats:
    """Of the time from `since` to `until` on this clock, the share that is left at `now`."""
    hours, readings = _readings(calendar, now.year)
    start, present, end = (np.interp(_hours(it), hours, readings) for it in (since, pl.Series([now]), until))
    left: Floats = np.clip((end - present) / np.maximum(end - start, 1e-9), 0.0, 1.0)
    return left


def _hours(times: pl.Series) -> Floats:
    return times.dt.epoch("us").to_numpy() / _MICROSECONDS_AN_HOUR


@lru_cache(maxsize=4)
def _readings(calendar: Calendar, year: int) -> tuple[Floats, Floats]:
    """Each open and close in wall-clock hours, and what this clock reads then."""
    days = calendar.between(date(year - 1, 12, 1), date(year + _YEARS - 1, 12, 31))
    hours = _hours(pl.Series([it for day in days for it in (datetime.combine(day, OPEN), wall_close(calendar, day))]))
    rates = np.where(np.arange(len(hours) - 1) % 2, SHUT_RATE, 1.0)
    readings = np.concatenate([[0.0], np.cumsum(np.diff(hours) * rates)])
    return np.append(hours, hours[0] + (hours[-1] - hours[0]) * 100), np.append(readings, readings[-1] * 100)
