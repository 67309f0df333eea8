"""The end-of-day run: seal the inputs, compute, and publish in one transaction."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any

import msgspec
from django.db import transaction
from django.urls import reverse

from accounts import books, storage
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.hooks import Hook
from accounts.importing import bulk
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.money import dollars
from accounts.services import audit
from accounts.threads import alongside
from margin import stored
from margin.comparing import changed_inputs
from margin.daily.close import close_day
from margin.daily.inputs import ClosedDay
from margin.daily.seal import FORMAT, Outputs, Seal, fingerprint, sealed_text
from margin.models.jobs import Job
from margin.models.runs import AccountResult, Run
from margin.run_rows import account_values, run_totals
from margin.sealing import first_outdated_day, seal_day
from margin.services.alert_mail import mail_after_commit
from margin.services.jobs import Progress, start_job
from margin.services.spreading import spread_for


@dataclass(frozen=True)
class Publication:
    """What the steps of `ON_PUBLISH` receive, inside the close's transaction."""

    actor: Actor
    run: Run
    closed: ClosedDay
    replaced: Run | None
    latest: bool  # false while an earlier day is closed again and later ones have yet to follow


ON_PUBLISH = Hook[Callable[[Publication], object]]()


def close_through(actor: Actor, day: date, progress: Progress | None = None, *, afresh: bool = False) -> list[Run]:
    """Closes each business day up to `day` that is open or corrected, and every closed day after a corrected one.

    Reference data and settings have no date, so a change to them reopens only the latest close, or `day` if `afresh`.
    Returns the runs that were published.
    """
    actor.require(Permission.OPERATE)
    days = _days_to_close(day, afresh)
    published = []
    for done, current in enumerate(days):
        if progress:
            progress(done, len(days), f"Closing {current}")
        run = _close(actor, current)
        if run:
            published.append(run)
        elif current >= day and not published:
            break
    if published:
        mail_after_commit(caught_up=True)
    if progress:
        progress(len(days), len(days), f"Closed through {day}")
    return published


def start_close(actor: Actor, day: date, *, afresh: bool = False) -> Job:
    actor.require(Permission.OPERATE)
    _days_to_close(day, afresh)  # refuse now what the job would refuse later
    return start_job(actor, "close", f"Close through {day}", day=day.isoformat(), afresh=afresh)


def apply_decision(actor: Actor) -> Job | None:
    """What a person decides binds the next session, so the latest day is closed again with it."""
    latest = stored.latest_run()
    return start_close(actor, latest.date) if latest else None


def _days_to_close(through: date, afresh: bool) -> list[date]:
    calendar, fed = books.firm_settings().calendar, books.book_days()
    if afresh and not calendar.is_business_day(through):
        raise Refused(f"{through} is not a business day.")
    through = calendar.on_or_before(through)
    if not fed or through < fed[0]:
        raise Refused(f"There are no positions or balances for {through} or before. Import that day's feed first.")
    if through > fed[-1] and not books.current_digests(through, through):
        raise Refused(f"Nothing has been imported for {through}. The books end on {fed[-1]}.")
    latest = stored.latest_run()
    if latest is None:
        return list(calendar.between(fed[0], through))
    reopened = through if afresh or through == latest.date else None
    starts = [calendar.shift(latest.date, 1), first_outdated_day(), reopened]
    first = min(day for day in starts if day)
    return list(calendar.between(first, max(through, latest.date))) if first <= through else []


def _close(actor: Actor, day: date) -> Run | None:
    """Publishes nothing if the day already stands closed on the same inputs."""
    while True:
        began = time.monotonic()
        with transaction.atomic():
            lock_books()
            prior, replaced = _current_runs(day)
            seal = seal_day(day, prior)
        if replaced and replaced.prior_id == (prior and prior.pk) and not changed_inputs(replaced.seal, seal):
            return None
        # Alerts link to pages, and a command can load their routes while it waits for the tables.
        _, inputs = alongside(partial(reverse, "today"), partial(stored.inputs_of, seal))
        closed = close_day(replace(inputs, spread=spread_for(seal)))
        del inputs
        outputs = _store(closed, seal)
        with transaction.atomic():
            lock_books()
            # Otherwise another close got there first, and the next pass finds out whether it left anything to do.
            if _current_runs(day) == (prior, replaced):
                return _publish(actor, seal, outputs, closed, prior, replaced, time.monotonic() - began)


def _store(closed: ClosedDay, seal: Seal) -> Outputs:
    fed = seal.dated.books.get("positions")
    # The positions are margined as they were fed, unless an account is missing or the minimum has tiers.
    as_fed = fed and storage.is_intact(fed) and closed.positions.equals(storage.get_table(fed))
    return Outputs(
        result=storage.put_bytes(msgspec.json.encode(closed.result)),
        series=storage.put_table(closed.series),
        positions=fed if fed and as_fed else storage.put_table(closed.positions),
        details={name: storage.put_table(table) for name, table in closed.details.items()},
        format=FORMAT,
    )


def _current_runs(day: date) -> tuple[Run | None, Run | None]:
    current = Run.objects.filter(current=True)
    before = books.firm_settings().calendar.shift(day, -1)
    return current.filter(date__lte=before).first(), current.filter(date=day).first()


def _publish(
    actor: Actor,
    seal: Seal,
    outputs: Outputs,
    closed: ClosedDay,
    prior: Run | None,
    replaced: Run | None,
    seconds: float,
) -> Run:
    result, day = closed.result, seal.day
    # Between the two there can only be a day that the firm has since declared a market closure.
    Run.objects.filter(current=True, date__gt=prior.date if prior else date.min, date__lte=day).update(current=False)
    run = Run.objects.create(
        date=day,
        version=Run.objects.filter(date=day).count() + 1,
        prior=prior,
        reason=_reason(replaced.seal, seal) if replaced else "",
        who=actor.name,
        seconds=seconds,
        rulebook=stored.rulebook_of(seal).name,
        seal_json=sealed_text(seal),
        dated_fingerprint=fingerprint(seal.dated),
        outputs_json=msgspec.json.encode(outputs).decode(),
        standing_json=sealed_text(result.firm),
        **run_totals(result),
    )
    bulk.insert_values(AccountResult, account_values(run, result))
    publication = Publication(actor, run, closed, replaced, not Run.objects.filter(current=True, date__gt=day).exists())
    for react in ON_PUBLISH:
        react(publication)
    run.restated = run.is_restatement  # known once the call register is written
    run.save(update_fields=["restated"])
    audit.record(
        actor,
        "day.closed",
        f"close {day}",
        f"Published the {run}: gross requirement {dollars(result.firm.gross_requirement)}"
        + ("" if result.firm.complete else ", incomplete"),
        run=run.pk,
        seal=fingerprint(seal),
        outputs=outputs,
        standing=fingerprint(result.firm),
        reason=run.reason,
        rows=kept_rows(run),
    )
    return run


def _reason(old: Seal, new: Seal) -> str:
    changed = changed_inputs(old, new) + ["software version"] * (old.code_version != new.code_version)
    return f"Changed: {', '.join(changed)}" if changed else "An earlier day was closed again"


def close_job(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> tuple[str, str]:
    runs = close_through(actor, date.fromisoformat(arguments["day"]), progress, afresh=arguments["afresh"])
    if not runs:
        return "Nothing had changed, so no new version was needed.", reverse("today")
    days = f"{runs[0].date}" if len(runs) == 1 else f"{len(runs)} days, {runs[0].date} to {runs[-1].date}"
    return f"Closed {days}.", reverse("today")
