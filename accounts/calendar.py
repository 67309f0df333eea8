"""Business days: NYSE sessions, less the closures that the firm adds."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cache, lru_cache
from zoneinfo import ZoneInfo

NEW_YORK = ZoneInfo("America/New_York")
OPEN = time(9, 30)
CLOSE = time(16)
EARLY_CLOSE = time(13)


@cache
def _nyse_days(year: int, category: str) -> frozenset[date]:
    import holidays  # slow to import, and most commands on files never need it

    return frozenset(holidays.financial_holidays("NYSE", years=year, categories=(category,)))


def today() -> date:
    return datetime.now(NEW_YORK).date()


def written(day: date) -> str:
    return f"{day:%b} {day.day}, {day.year}"


@dataclass(frozen=True)
class Calendar:
    closures: tuple[date, ...] = ()

    def is_business_day(self, day: date) -> bool:
        return day.weekday() < 5 and day not in self.closures and day not in _nyse_days(day.year, "public")

    @lru_cache(maxsize=4096)  # noqa: B019 (a calendar is a small value; a close asks the same for every account)
    def shift(self, day: date, business_days: int) -> date:
        """The business day that many after `day`, or before it if negative."""
        step = timedelta(days=1 if business_days > 0 else -1)
        for _ in range(abs(business_days)):
            day += step
            while not self.is_business_day(day):
                day += step
        return day

    def on_or_before(self, day: date) -> date:
        return day if self.is_business_day(day) else self.shift(day, -1)

    def between(self, first: date, last: date) -> Iterator[date]:
        """The business days from `first` to `last`, both included."""
        days = (first + timedelta(days=offset) for offset in range((last - first).days + 1))
        return filter(self.is_business_day, days)

    def closing_time(self, day: date) -> datetime:
        early = day in _nyse_days(day.year, "half_day")
        return datetime.combine(day, EARLY_CLOSE if early else CLOSE, NEW_YORK)
