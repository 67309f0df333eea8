"""What live figures start from: a close, and the books since. Nothing here stores a result."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from functools import cached_property

import msgspec
import numpy as np
import polars as pl
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from numpy.typing import NDArray

from accounts import books
from accounts.calendar import NEW_YORK, OPEN, written
from accounts.errors import Refused
from accounts.locks import lock_books
from accounts.models.audit import AuditEntry
from margin import stored
from margin.daily.inputs import DayInputs
from margin.daily.intraday import Workings, is_recent
from margin.daily.seal import Seal, fingerprint
from margin.engine.market import Market
from margin.engine.session_clock import wall_close
from margin.models.intraday import IntradayRun
from margin.models.runs import Run
from margin.sealing import dated_inputs, seal_day

FLOWING = ("prices", "trades", "transfers")  # the tables that move through a day
_FURTHEST = timedelta(days=366)  # from the close; it catches a mistyped year
_CLOCK_SKEW = timedelta(minutes=1)  # by which a sender's clock may run ahead of ours
_NO_INPUT = ("day.revalued", "alerts.updated")
_MOST_ENTRIES = 100  # that are read to see whether only prices have come

_latest: list[tuple[str, str, Workings]] = []  # at most one, after the two hashes of what it rests on
_last_read: list[tuple[int, str, "LiveStart"]] = []  # at most one, after the number and hash of the last change in it


class _Named(msgspec.Struct):
    seal: Seal
    since: list[tuple[str, date, str]]


@dataclass(frozen=True)
class LiveStart:
    close: Run
    seal: Seal  # of the session, as the books stand
    since: tuple[tuple[str, date, str], ...]  # each table of a day after the close: its kind, day and digest
    # An earlier reading with the same `standing_hash`, which keeps what has been worked out from its tables.
    standing: DayInputs | None = field(default=None, compare=False, repr=False)

    @cached_property
    def whole_hash(self) -> str:
        return fingerprint(_Named(self.seal, list(self.since)))

    @cached_property
    def standing_hash(self) -> str:
        """Of everything but the session's own prices, trades and transfers."""
        still = {kind: digest for kind, digest in self.seal.dated.books.items() if kind not in FLOWING}
        seal = msgspec.structs.replace(self.seal, dated=msgspec.structs.replace(self.seal.dated, books=still))
        return fingerprint(_Named(seal, [it for it in self.since if it[1] < self.seal.day]))

    def remember(self, workings: Workings) -> None:
        """For this process's next revaluation, and its order checks."""
        _latest[:] = [(self.standing_hash, self.whole_hash, workings)]

    @property
    def earlier(self) -> Workings | None:
        """This process's latest revaluation, if only the session's prices, trades and transfers have changed since."""
        return next((workings for standing, _, workings in _latest[:] if standing == self.standing_hash), None)

    def current_at(self, at: datetime) -> Workings | None:
        """This process's latest revaluation, if it is recent and has seen all that the books hold up to `at`."""
        found = next((workings for _, whole, workings in _latest[:] if whole == self.whole_hash), None)
        if found is None or not is_recent(found, self.inputs_at(at).market):
            return None
        then, now = self._times.searchsorted(np.array([found.at, wall_clock(at)], "datetime64[us]"), "right")
        return found if then == now else None

    @cached_property
    def _times(self) -> NDArray[np.datetime64]:
        inputs = self._inputs
        times = [rows["time"] for rows in (inputs.market.prices, inputs.trades, inputs.transfers)]
        return pl.concat(times).drop_nulls().sort().to_numpy()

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

        inputs = stored.inputs_of(self.seal)
        if self.standing:
            inputs = replace(self.standing, market=replace(self.standing.market, prices=inputs.market.prices))
        return replace(inputs, trades=every("trades"), transfers=every("transfers"))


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
    return _read(close, session)


def _read(close: Run, session: date) -> LiveStart:
    """Every change to the books has an audit entry, so the last ones say how much of an earlier reading holds."""
    changes = AuditEntry.objects.exclude(action__in=_NO_INPUT).order_by("-id")
    known = next((it for it in _last_read[:] if (it[2].close, it[2].seal.day) == (close, session)), None)
    if known and changes.values_list("id", "hash").first() == known[:2]:
        return known[2]
    with transaction.atomic():
        lock_books()
        head = changes.values_list("id", "hash").first() or (0, "")
        if known and _only_prices_since(changes, *known[:2]):
            seal = msgspec.structs.replace(known[2].seal, dated=dated_inputs([session])[session])
        else:
            seal = seal_day(session, close)
        digests = books.current_digests(close.date + timedelta(1), session)
    start = LiveStart(close, seal, tuple((kind, day, digest) for (kind, day), digest in sorted(digests.items())))
    if known and known[2].standing_hash == start.standing_hash:
        start = replace(start, standing=vars(known[2]).get("_inputs", known[2].standing))
    _last_read[:] = [(*head, start)]
    return start


def _only_prices_since(changes: QuerySet[AuditEntry], number: int, digest: str) -> bool:
    for entry in changes.filter(id__gte=number)[:_MOST_ENTRIES]:
        if entry.pk == number:
            return entry.hash == digest
        if entry.action != "feed.imported" or any(it["kind"] != "prices" for it in entry.details["changes"]):
            return False
    return False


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
