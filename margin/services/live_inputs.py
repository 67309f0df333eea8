"""What live figures start from: a close, and the books since. Nothing here stores a result."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cached_property, lru_cache

import msgspec
import polars as pl
from django.db import transaction
from django.utils import timezone

from accounts import books
from accounts.calendar import NEW_YORK, OPEN, written
from accounts.errors import Refused
from accounts.locks import lock_books
from accounts.models.audit import AuditEntry
from margin import stored
from margin.daily.inputs import DayInputs
from margin.daily.seal import Seal, fingerprint
from margin.engine.market import Market
from margin.engine.session_clock import wall_close
from margin.models.intraday import IntradayRun
from margin.models.runs import Run
from margin.sealing import seal_day

FLOWING = ("prices", "trades", "transfers")  # the tables that move through a day
_FURTHEST = timedelta(days=366)  # from the close; it catches a mistyped year
_CLOCK_SKEW = timedelta(minutes=1)  # by which a sender's clock may run ahead of ours
_NO_INPUT = ("day.revalued", "alerts.updated")


class _Named(msgspec.Struct):
    seal: Seal
    since: list[tuple[str, date, str]]


@dataclass(frozen=True)
class LiveStart:
    close: Run
    seal: Seal  # of the session, as the books stand
    since: tuple[tuple[str, date, str], ...]  # each table of a day after the close: its kind, day and digest

    @cached_property
    def whole_hash(self) -> str:
        return fingerprint(_Named(self.seal, list(self.since)))

    @cached_property
    def standing_hash(self) -> str:
        """Of everything but the session's own prices, trades and transfers."""
        still = {kind: digest for kind, digest in self.seal.dated.books.items() if kind not in FLOWING}
        seal = msgspec.structs.replace(self.seal, dated=msgspec.structs.replace(self.seal.dated, books=still))
        return fingerprint(_Named(seal, [it for it in self.since if it[1] < self.seal.day]))

    @property
    def closing(self) -> Market:
        return stored.cached_market(self.close)

    def inputs_at(self, at: datetime) -> DayInputs:
        return replace(self._inputs, market=replace(self._inputs.market, at=wall_clock(at)))

    @cached_property
    def _inputs(self) -> DayInputs:
        def every(kind: str) -> pl.DataFrame:
            """A day between the close and the session has trades and transfers too."""
            return pl.concat([books.read(kind, it) for it in (None, *(d for of, _, d in self.since if of == kind))])

        return replace(stored.inputs_of(self.seal), trades=every("trades"), transfers=every("transfers"))


def in_new_york(at: datetime) -> datetime:
    """A time with no zone is New York's."""
    return at.astimezone(NEW_YORK) if at.tzinfo else at.replace(tzinfo=NEW_YORK)


def wall_clock(at: datetime) -> datetime:
    return in_new_york(at).replace(tzinfo=None)


def start_at(at: datetime) -> LiveStart:
    """From the last close before `at`. Once a day is over and closed, its evening belongs to the next session."""
    at, calendar = wall_clock(at), books.firm_settings().calendar
    day, current = at.date(), Run.objects.filter(current=True)
    close = current.filter(date__lt=day).first()
    if calendar.is_business_day(day) and at > wall_close(calendar, day):
        close = current.filter(date=day).first() or close
    if close is None:
        raise Refused(f"Live figures start from a close, and no day has been closed before {written(day)}.")
    if day - close.date > _FURTHEST:
        raise Refused(f"{written(day)} is more than a year after the close of {written(close.date)}.")
    session = day if calendar.is_business_day(day) and day > close.date else calendar.shift(day, 1)
    # Every change to the books has an audit entry, so the last one says whether an earlier reading still holds.
    head = AuditEntry.objects.exclude(action__in=_NO_INPUT).order_by("-id").values_list("hash", flat=True).first()
    return _read(close, session, head)


@lru_cache(maxsize=1)
def _read(close: Run, session: date, head: str | None) -> LiveStart:
    with transaction.atomic():
        lock_books()
        seal, digests = seal_day(session, close), books.current_digests(close.date + timedelta(1), session)
    return LiveStart(close, seal, tuple((kind, day, digest) for (kind, day), digest in sorted(digests.items())))


def live_moment() -> datetime | None:
    """The time for which to give live figures: now, or where the books stop if that is an earlier session.

    None if there is no close, or if the next session has gone by with nothing imported for it.
    """
    close, calendar, now = stored.latest_run(), books.firm_settings().calendar, wall_clock(timezone.now())
    if close is None or now <= wall_close(calendar, close.date):
        return None
    session = calendar.shift(close.date, 1)
    digests = books.current_digests(session, max(now.date(), session))
    day = max((day for kind, day in digests if kind in FLOWING), default=None)
    if day is None and now.date() > session:
        return None
    times = [
        books.read(kind, digest)["time"].max()
        for (kind, of), digest in digests.items()
        if of == day and kind in FLOWING
    ]
    stamps = [it for it in times if isinstance(it, datetime) and it <= now + _CLOCK_SKEW]
    stamps += map(wall_clock, IntradayRun.objects.filter(date=day or session).values_list("at", flat=True)[:1])
    floor = datetime.combine(day, OPEN) if day and day < now.date() else now
    return in_new_york(max([floor, *stamps]))
