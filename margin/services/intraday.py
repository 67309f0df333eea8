"""Revalues the firm between closes, and publishes the estimate in one transaction."""

import io
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime
from functools import lru_cache
from typing import Any

import msgspec
import polars as pl
from django.db import transaction
from django.urls import reverse
from django.utils import timezone

from accounts import books
from accounts.actors import Actor, Permission
from accounts.calendar import written
from accounts.errors import Refused
from accounts.hooks import Hook
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.money import ZERO, dollars
from accounts.services import audit
from accounts.services.imports import ImportOutcome
from accounts.web import formats
from margin import stored
from margin.daily.intraday import Revaluation, revalue_book
from margin.daily.results import INCOMPLETE_FLAGS
from margin.models.intraday import IntradayDetail, IntradayRun
from margin.models.jobs import Job
from margin.models.runs import Run
from margin.services.intraday_alerts import alert_on_revaluation
from margin.services.intraday_calls import begin_calls
from margin.services.jobs import Progress, start_job, start_once
from margin.services.live_inputs import FLOWING, LiveStart, in_new_york, live_moment, start_at

DETAILS_KEPT = 5
_POSTED = "posted:"  # begins the key of a job that follows the API

ON_INTRADAY = Hook[Callable[[Actor, IntradayRun], object]]()  # inside a revaluation's transaction

_following = threading.Lock()


def revalue(actor: Actor, at: datetime) -> IntradayRun:
    """A time with no zone is New York's. The same time and books again give the same revaluation."""
    actor.require(Permission.OPERATE)
    at = in_new_york(at)
    _starting_close(at.date())
    return _revalue(actor, at, reuse=False)[0]


def live_figures(actor: Actor, at: datetime) -> Revaluation:
    """For any time after the first close. They are published too if it is past, and its session is still open."""
    actor.require(Permission.OPERATE)
    at, found = in_new_york(at), None
    start = start_at(at)
    if at <= timezone.now() and start.close == stored.latest_run() and start.seal.day == at.date():
        found = _revalue(actor, at, reuse=False)[1]
    return found or revalue_book(start.inputs_at(at), start.closing)


def start_revaluation(actor: Actor, at: datetime | None = None) -> Job:
    actor.require(Permission.OPERATE)
    now = timezone.now()
    at = in_new_york(at or now.replace(microsecond=0))
    if at > now:
        raise Refused(f"{formats.moment(at)} is in the future.")
    _starting_close(at.date())  # refuse now what the job would refuse later
    return start_job(actor, "intraday", f"Revalue at {formats.moment(at)}", at=at.isoformat())


def follow_posted(outcome: ImportOutcome) -> None:
    """Queues a revaluation for what has just been posted or uploaded. One that is still waiting will see it too."""
    close = stored.latest_run()
    later = {it.kind for it in outcome.changes if close and it.date and it.date > close.date}
    if outcome.feed_import is None or later.isdisjoint(FLOWING) or "positions" in later:
        return
    if not Job.objects.filter(kind="intraday", state=Job.State.QUEUED, key__startswith=_POSTED).exists():
        start_once(f"{_POSTED}{outcome.feed_import.pk}", "intraday", "Revalue for new prices and trades")


def follow_delivered(outcome: ImportOutcome) -> None:
    """As `follow_posted`, for the inbox. What it brings after the bell is for the close."""
    calendar, now = books.firm_settings().calendar, timezone.now()
    today = in_new_york(now).date()
    if any(it.date == today and it.kind in FLOWING for it in outcome.changes) and now < calendar.closing_time(today):
        follow_posted(outcome)


def revaluation_after(run: Run | None) -> IntradayRun | None:
    """The latest revaluation, if `run` is the latest close and it is newer still."""
    newest = IntradayRun.objects.filter(date__gt=run.date).first() if run else None
    return newest if newest and run == stored.latest_run() else None


def detail_of(run: IntradayRun) -> IntradayDetail | None:
    """Callers share it and must not change it."""
    return _detail(run, run.when) if IntradayDetail.objects.filter(run=run).exists() else None


@lru_cache(maxsize=2)
def _detail(run: IntradayRun, identity: datetime) -> IntradayDetail | None:
    return IntradayDetail.objects.filter(run=run).first()


def live_figure(run: Run | None, name: str) -> dict[str, Any]:
    """By account, one column of `revaluation_after(run)`, if there is one. Callers share it and must not change it."""
    revaluation = revaluation_after(run)
    return _column(revaluation, revaluation.when, name) if revaluation else {}


@lru_cache(maxsize=2)
def _column(revaluation: IntradayRun, identity: datetime, name: str) -> dict[str, Any]:
    detail = detail_of(revaluation)
    return dict(detail.accounts["account", name].iter_rows()) if detail else {}


def revalue_job(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> tuple[str, str]:
    progress(0, 1, "Revaluing")
    if "at" in arguments:
        run = revalue(actor, datetime.fromisoformat(arguments["at"]))
    else:
        with _following:
            if (at := live_moment()) is None:
                return "There was nothing to revalue.", reverse("intraday")
            run = _revalue(actor, at, reuse=True)[0]
    return f"Revalued {run.accounts:,} accounts at {formats.moment(run.at)}.", run.get_absolute_url()


def _starting_close(day: date) -> Run:
    close = stored.latest_run()
    if not books.firm_settings().calendar.is_business_day(day):
        raise Refused(f"{written(day)} is not a business day, so there is nothing to revalue.")
    if close is None:
        raise Refused("A revaluation starts from a close, and no day has been closed.")
    if close.date >= day:
        raise Refused(f"{written(day)} is already closed. The latest close is {written(close.date)}.")
    return close


def _revalue(actor: Actor, at: datetime, reuse: bool) -> tuple[IntradayRun, Revaluation | None]:
    """No figures come back with a revaluation that was published already."""
    while True:
        began, start = time.monotonic(), start_at(at)
        same = IntradayRun.objects.filter(at=at, inputs=start.whole_hash)
        if done := same.first():
            return done, None
        found = revalue_book(start.inputs_at(at), start.closing, start.earlier if reuse else None)
        if found.workings:
            start.remember(found.workings)
        with transaction.atomic():
            lock_books()
            # Otherwise a close or the same revaluation got there first, and the next pass finds out which.
            if _starting_close(start.seal.day) == start.close and not same.exists():
                return _publish(actor, at, start, found, time.monotonic() - began), found


def _publish(actor: Actor, at: datetime, start: LiveStart, found: Revaluation, seconds: float) -> IntradayRun:
    seal, found = start.seal, replace(found, accounts=_with_peaks(found.accounts, start.seal.day, at))
    firm, deficits = found.standing, found.accounts.filter(pl.col("deficit") > 0)["deficit"]
    shown = list(IntradayRun.objects.filter(date=seal.day, first_breach=True))
    first_over = firm.verdict == "breach" and not any(it.standing.verdict == "breach" for it in shown)
    run = IntradayRun.objects.create(
        at=at,
        date=seal.day,
        close=start.close,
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
        inputs=start.whole_hash,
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
    details = {"close": start.close.pk, "books": seal.dated.books, "rows": kept_rows(run)}
    audit.record(actor, "day.revalued", f"intraday {run.date}", summary, **details)
    return run


def _with_peaks(accounts: pl.DataFrame, day: date, at: datetime) -> pl.DataFrame:
    """Adds each account's largest deficit of the day so far. One on incomplete figures does not last."""
    before = IntradayDetail.objects.filter(run__date=day, run__at__lt=at).order_by("-run__at", "-run_id").first()
    if before is None:
        return accounts.with_columns(peak_deficit="deficit")
    doubted = pl.col("flags").list.eval(pl.element().is_in(list(INCOMPLETE_FLAGS))).list.any()
    peaks = before.accounts.filter(~doubted | (pl.col("peak_deficit") > pl.col("deficit"))).select(
        "account", "peak_deficit"
    )
    rows = accounts.join(peaks, on="account", how="left", maintain_order="left")
    return rows.with_columns(peak_deficit=pl.max_horizontal("peak_deficit", "deficit"))
