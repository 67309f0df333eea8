"""Revalues the firm between closes, and publishes the estimate in one transaction."""

import io
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime
from typing import Any

import msgspec
import polars as pl
from django.db import transaction
from django.utils import timezone

from accounts import books
from accounts.actors import Actor, Permission
from accounts.calendar import NEW_YORK, written
from accounts.errors import Refused
from accounts.hooks import Hook
from accounts.locks import lock_books
from accounts.money import ZERO, dollars
from accounts.services import audit
from accounts.web import formats
from margin import stored
from margin.daily.intraday import Revaluation, revalue_book
from margin.daily.seal import Seal
from margin.models.intraday import IntradayDetail, IntradayRun
from margin.models.jobs import Job
from margin.models.runs import Run
from margin.sealing import seal_day
from margin.services.intraday_alerts import alert_on_revaluation
from margin.services.intraday_calls import begin_calls
from margin.services.jobs import Progress, start_job

DETAILS_KEPT = 5

ON_INTRADAY = Hook[Callable[[Actor, IntradayRun], object]]()  # inside a revaluation's transaction


def revalue(actor: Actor, at: datetime) -> IntradayRun:
    """A time with no zone is New York's. A time that has been revalued already gives that revaluation."""
    actor.require(Permission.OPERATE)
    at = _in_new_york(at)
    day = at.date()
    while True:
        began = time.monotonic()
        with transaction.atomic():
            lock_books()
            if done := IntradayRun.objects.filter(at=at).first():
                return done
            close = _starting_close(day)
            seal = seal_day(day, close)
            digests = books.current_digests(close.date, day)
        since = {key: digest for key, digest in digests.items() if key[1] > close.date}
        found = _compute(seal, close, at, since)
        with transaction.atomic():
            lock_books()
            # Otherwise a close or the same revaluation got there first, and the next pass finds out which.
            if _starting_close(day) == close and not IntradayRun.objects.filter(at=at).exists():
                return _publish(actor, at, close, seal, found, time.monotonic() - began)


def start_revaluation(actor: Actor, at: datetime | None = None) -> Job:
    actor.require(Permission.OPERATE)
    now = timezone.now()
    at = _in_new_york(at or now.replace(microsecond=0))
    if at > now:
        raise Refused(f"{formats.moment(at)} is in the future.")
    _starting_close(at.date())  # refuse now what the job would refuse later
    return start_job(actor, "intraday", f"Revalue at {formats.moment(at)}", at=at.isoformat())


def revaluation_after(run: Run | None) -> IntradayRun | None:
    """The latest revaluation, if `run` is the latest close and it is newer still."""
    newest = IntradayRun.objects.filter(date__gt=run.date).first() if run else None
    return newest if newest and run == stored.latest_run() else None


def detail_of(run: IntradayRun) -> IntradayDetail | None:
    return IntradayDetail.objects.filter(run=run).first()


def _in_new_york(at: datetime) -> datetime:
    return at.astimezone(NEW_YORK) if at.tzinfo else at.replace(tzinfo=NEW_YORK)


def _starting_close(day: date) -> Run:
    close = stored.latest_run()
    if not books.firm_settings().calendar.is_business_day(day):
        raise Refused(f"{written(day)} is not a business day, so there is nothing to revalue.")
    if close is None:
        raise Refused("A revaluation starts from a close, and no day has been closed.")
    if close.date >= day:
        raise Refused(f"{written(day)} is already closed. The latest close is {written(close.date)}.")
    return close


def _compute(seal: Seal, close: Run, at: datetime, since: dict[tuple[str, date], str]) -> Revaluation:
    def every(kind: str) -> pl.DataFrame:
        """A day between the close and this one has trades and transfers too."""
        digests = [digest for (of, _), digest in sorted(since.items()) if of == kind]
        return pl.concat([books.read(kind, digest) for digest in (None, *digests)])

    inputs = stored.inputs_of(seal)
    market = replace(inputs.market, at=at.replace(tzinfo=None))
    inputs = replace(inputs, market=market, trades=every("trades"), transfers=every("transfers"))
    return revalue_book(inputs, stored.market_of(close.seal))


def _publish(actor: Actor, at: datetime, close: Run, seal: Seal, found: Revaluation, seconds: float) -> IntradayRun:
    firm, deficits = found.standing, found.accounts.filter(pl.col("deficit") > 0)["deficit"]
    shown = list(IntradayRun.objects.filter(date=at.date(), first_breach=True))
    first_over = firm.verdict == "breach" and not any(it.standing.verdict == "breach" for it in shown)
    run = IntradayRun.objects.create(
        at=at,
        date=at.date(),
        close=close,
        who=actor.name,
        seconds=seconds,
        standing_json=msgspec.json.encode(firm).decode(),
        accounts=found.accounts.height,
        in_deficit=len(deficits),
        deficit=sum(deficits, ZERO),
        over_limit=len(found.breaches),
        prices={source: found.prices.get(source, 0) for source in ("fresh", "modelled", "kept", "unpriced")},
        flag_counts=dict(found.accounts["flags"].explode().drop_nulls().value_counts().rows())
        | {"estimated": found.accounts.height},
        first_breach=first_over or (bool(found.breaches) and not any(it.over_limit for it in shown)),
    )
    parquet = io.BytesIO()
    found.accounts.write_parquet(parquet)
    breaches = msgspec.json.encode(found.breaches).decode()
    IntradayDetail.objects.create(run=run, parquet=parquet.getvalue(), breaches_json=breaches)
    latest = list(IntradayRun.objects.values_list("pk", flat=True)[:DETAILS_KEPT])
    IntradayDetail.objects.filter(run__first_breach=False).exclude(run__in=latest).only("pk").delete()
    begin_calls(run, found, stored.rulebook_of(seal), seal.reference.settings.calendar)
    if latest[0] == run.pk:
        alert_on_revaluation(run, found, stored.rulebook_of(seal))
    for react in ON_INTRADAY:
        react(actor, run)
    summary = f"Published the {run}: estimated gross requirement {dollars(firm.gross_requirement)}"
    summary += "" if firm.complete else ", incomplete"
    audit.record(actor, "day.revalued", f"intraday {run.date}", summary, close=close.pk, books=seal.dated.books)
    return run


def revalue_job(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> tuple[str, str]:
    progress(0, 1, "Revaluing")
    run = revalue(actor, datetime.fromisoformat(arguments["at"]))
    return f"Revalued {run.accounts:,} accounts at {formats.moment(run.at)}.", run.get_absolute_url()
