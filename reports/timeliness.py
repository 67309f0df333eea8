"""Whether each business day's data came on time, was complete, and stood without correction."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime

from django.db.models import Min
from django.utils import timezone

from accounts import books
from accounts.models.books import Book
from margin.models.runs import Run
from margin.models.schedule import FeedDay
from margin.rules.schedule import completed_at, feed_due
from margin.services.feed_days import feed_timeliness
from margin.services.schedule import current_schedule
from reports.review_period import check_period


@dataclass(frozen=True)
class DataDay:
    date: date
    source: str  # "schedule" or "imports"
    due: datetime
    arrived: datetime | None
    missing: list[str]
    minutes: int | None  # after it was due, rounded up; negative if early
    closed: datetime | None  # the first time
    complete: bool | None  # at the close that now stands
    restated: int | None

    @property
    def minutes_late(self) -> int | None:
        return None if self.minutes is None else max(self.minutes, 0)

    @property
    def status(self) -> str:
        return "not_received" if self.minutes is None else "late" if self.minutes > 0 else "on_time"


@dataclass(frozen=True)
class Timeliness:
    """`rows` has each business day. The rest count days."""

    rows: list[DataDay]

    @property
    def days(self) -> int:
        return len(self.rows)

    @property
    def on_time(self) -> int:
        return sum(row.status == "on_time" for row in self.rows)

    @property
    def closed(self) -> int:
        return sum(row.closed is not None for row in self.rows)

    @property
    def complete(self) -> int:
        return sum(row.complete is True for row in self.rows)

    @property
    def restated(self) -> int:
        return sum(bool(row.restated) for row in self.rows)

    @property
    def from_imports(self) -> int:
        return sum(row.source == "imports" for row in self.rows)

    @property
    def basis(self) -> str:
        if not self.from_imports:
            return "Arrivals are as the schedule recorded them." if self.rows else ""
        return (
            f"The schedule was off for {self.from_imports:,} of {self.days:,} days. Their arrivals are the times "
            "of the imports, against the schedule's present deadline, so history loaded later shows as late."
        )

    @property
    def facts(self) -> list[tuple[str, str]]:
        counts = {
            "Feed on time": self.on_time,
            "Closed": self.closed,
            "Closed with complete figures": self.complete,
            "Restated after a correction": self.restated,
        }
        return [(label, f"{count:,} of {self.days:,} business days") for label, count in counts.items()]


def timeliness(first: date, last: date) -> Timeliness:
    """From the firm's first day of data. A day counts once its feed has arrived or has fallen due."""
    check_period(first, last)
    calendar, schedule, now = books.firm_settings().calendar, current_schedule(), timezone.now()
    starts = [*books.book_days()[:1], FeedDay.objects.filter(measured=True).aggregate(day=Min("date"))["day"]]
    began = min(filter(None, starts), default=None)
    if began is None:
        return Timeliness([])
    measured = {feed.date: feed for feed in feed_timeliness(first, last)}
    imports: dict[date, dict[str, list[datetime]]] = defaultdict(lambda: defaultdict(list))
    stored = Book.objects.filter(date__range=(first, last), kind__in=schedule.required)
    for day, kind, at in stored.order_by("version").values_list("date", "kind", "feed_import__when"):
        imports[day][kind].append(at)  # type: ignore[index]
    versions: dict[date, list[Run]] = defaultdict(list)
    for run in Run.objects.filter(date__range=(first, last)).defer("seal_json").order_by("version"):
        versions[run.date].append(run)

    rows = []
    for day in calendar.between(max(first, began), min(last, timezone.localdate(now))):
        if feed := measured.get(day):
            source, due, arrived, missing = "schedule", feed.due, feed.completed, feed.missing
        else:
            ended = calendar.closing_time(day)
            # The first import after the session is the day's feed; later ones are corrections.
            came = {kind: next((at for at in ats if at >= ended), ats[-1]) for kind, ats in imports[day].items()}
            source, due = "imports", feed_due(calendar, day, schedule.due_minutes)
            arrived, missing = completed_at(schedule.required, came), [k for k in schedule.required if k not in came]
        if now <= due and (arrived is None or now < calendar.closing_time(day)):
            continue
        minutes = None if arrived is None else -int((due - arrived).total_seconds() // 60)
        runs = versions[day]
        close = (
            (runs[0].when, runs[-1].standing.complete, sum(it.is_restatement for it in runs))
            if runs
            else (None, None, None)
        )
        rows.append(DataDay(day, source, due, arrived, missing, minutes, *close))
    return Timeliness(rows)
