"""The end-of-day run: seal the inputs, compute, and publish in one transaction."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import msgspec
from django.db import transaction
from django.urls import reverse

from accounts import books, storage
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.hooks import Hook
from accounts.locks import lock_books
from accounts.models.customers import Account
from accounts.money import ZERO, dollars
from accounts.services import audit
from margin import stored
from margin.daily.close import close_day
from margin.daily.inputs import ClosedDay
from margin.daily.results import DayResult
from margin.daily.seal import Outputs, Seal, fingerprint
from margin.models.jobs import Job
from margin.models.runs import AccountResult, Run
from margin.sealing import first_outdated_day, seal_day
from margin.services.alert_mail import send_digests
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
        transaction.on_commit(lambda: send_digests(actor), robust=True)  # what was held back while catching up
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
        if replaced and replaced.seal == seal and replaced.prior_id == (prior and prior.pk):
            return None
        closed = close_day(replace(stored.inputs_of(seal), spread=spread_for(seal)))
        outputs = Outputs(
            result=storage.put_bytes(msgspec.json.encode(closed.result)),
            series=storage.put_table(closed.series),
            positions=storage.put_table(closed.positions),
            details={name: storage.put_table(table) for name, table in closed.details.items()},
        )
        with transaction.atomic():
            lock_books()
            # Otherwise another close got there first, and the next pass finds out whether it left anything to do.
            if _current_runs(day) == (prior, replaced):
                return _publish(actor, seal, outputs, closed, prior, replaced, time.monotonic() - began)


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
        seal_json=msgspec.json.encode(seal).decode(),
        dated_fingerprint=fingerprint(seal.dated),
        outputs_json=msgspec.json.encode(outputs).decode(),
        standing_json=msgspec.json.encode(result.firm).decode(),
        accounts=len(result.accounts),
        deficient=sum(account.deficiency > 0 for account in result.accounts.values()),
        equity=sum((account.figures.equity for account in result.accounts.values()), ZERO),
        flag_counts=Counter(flag for account in result.accounts.values() for flag in account.flags),
    )
    _store_rows(run, result)
    publication = Publication(actor, run, closed, replaced, not Run.objects.filter(current=True, date__gt=day).exists())
    for react in ON_PUBLISH:
        react(publication)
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
    )
    return run


def _store_rows(run: Run, result: DayResult) -> None:
    keys = {number: ids for number, *ids in Account.objects.values_list("number", "id", "customer_id")}
    AccountResult.objects.bulk_create(
        (
            AccountResult(
                run=run,
                account_id=keys[number][0],
                customer_id=keys[number][1],
                cash=account.figures.cash,
                long_value=account.figures.long_value,
                short_value=account.figures.short_value,
                equity=account.figures.equity,
                requirement=account.figures.requirement,
                excess=account.figures.excess,
                deficiency=account.deficiency,
                deduction=account.deduction,
                restrictions=" ".join(account.restriction_codes),
                positions=account.figures.positions,
                complete=account.complete,
                flags=f" {' '.join(account.flags)} ",
            )
            for number, account in result.accounts.items()
        ),
        batch_size=2000,
    )


def _reason(old: Seal, new: Seal) -> str:
    changed = [
        kind
        for kind in sorted({*old.dated.books, *new.dated.books})
        if old.dated.books.get(kind) != new.dated.books.get(kind)
    ]
    others = {
        "rates": old.dated.rates != new.dated.rates,
        "net capital": old.dated.net_capital != new.dated.net_capital,
        "recorded decisions": old.dated.decisions != new.dated.decisions,
        "earlier prices": old.dated.earlier_prices != new.dated.earlier_prices,
        "limits, house rules or scenarios": old.reference.policy != new.reference.policy,
        "settings": old.reference.settings != new.reference.settings,
        "rulebook": old.reference.rulebook != new.reference.rulebook,
        "account records": old.reference.accounts != new.reference.accounts,
        "reference data": (old.reference.instruments, old.reference.undated)
        != (new.reference.instruments, new.reference.undated),
        "software version": old.code_version != new.code_version,
    }
    changed += [name for name, differs in others.items() if differs]
    return f"Changed: {', '.join(changed)}" if changed else "An earlier day was closed again"


def close_job(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> tuple[str, str]:
    runs = close_through(actor, date.fromisoformat(arguments["day"]), progress, afresh=arguments["afresh"])
    if not runs:
        return "Nothing had changed, so no new version was needed.", reverse("today")
    days = f"{runs[0].date}" if len(runs) == 1 else f"{len(runs)} days, {runs[0].date} to {runs[-1].date}"
    return f"Closed {days}.", reverse("today")
