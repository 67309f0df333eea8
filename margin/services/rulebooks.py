"""Choosing the firm's rulebook from a date, and margining the latest close under two rulebooks."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any
from urllib.parse import urlencode

import msgspec
from django.db import transaction
from django.urls import reverse

from accounts import books
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.firm_settings import FirmSettings
from accounts.locks import lock_books
from accounts.money import ZERO
from accounts.services import audit, proposals
from accounts.web import formats
from margin import stored
from margin.daily.close import account_days
from margin.daily.figures import margin_book
from margin.models.rulebooks import RulebookChange, RulebookComparison
from margin.rules.rulebook import load_rulebook
from margin.sealing import rulebook_on
from margin.services.jobs import Progress, start_job


class BookUnder(msgspec.Struct, frozen=True):
    rulebook: str
    requirement: Decimal
    equity: Decimal
    leverage: float | None
    short: int  # accounts with less equity than requirement, before any cover
    incomplete: int


class AccountChange(msgspec.Struct, frozen=True):
    account: str
    first: Decimal
    second: Decimal
    change: Decimal
    first_excess: Decimal
    second_excess: Decimal
    complete: bool


class Compared(msgspec.Struct, frozen=True):
    totals: list[BookUnder]
    accounts: list[AccountChange]  # those that change, the largest change first


@transaction.atomic
def propose_change(actor: Actor, rulebook: str, effective: date, reason: str) -> RulebookChange:
    actor.require(Permission.OPERATE)
    lock_books()
    change = RulebookChange(rulebook=load_rulebook(rulebook).name, effective=effective, reason=reason)
    _check(change)
    proposals.propose(actor, change, rulebook=rulebook, effective=effective, replaces=rulebook_on(effective).name)
    return change


@transaction.atomic
def approve_change(actor: Actor, change: RulebookChange, note: str = "") -> None:
    actor.require(Permission.APPROVE)
    lock_books()
    if RulebookChange.objects.filter(pk=change.pk, state=RulebookChange.State.PROPOSED).exists():
        _check(change)
    proposals.approve(actor, change, note)


@transaction.atomic
def reject_change(actor: Actor, change: RulebookChange, note: str) -> None:
    proposals.reject(actor, change, note)


@transaction.atomic
def withdraw_change(actor: Actor, change: RulebookChange) -> None:
    proposals.withdraw(actor, change)


def _check(change: RulebookChange) -> None:
    latest, start = stored.latest_run(), formats.day(change.effective)
    if latest and change.effective <= latest.date:
        raise Refused(
            f"The rulebook cannot change from {start}: the books are closed through {formats.day(latest.date)}, "
            "and a closed day keeps its rulebook. Propose a later date."
        )
    if (rules := rulebook_on(change.effective)).name == change.rulebook:
        raise Refused(f"The rulebook on {start} is already {rules.title}.")


def keep_starting_rulebook(before: FirmSettings, after: FirmSettings) -> FirmSettings:
    if after.rulebook == before.rulebook or (latest := stored.latest_run()) is None:
        return after
    # A daily feed may name the rulebook that the firm has since moved to, which asks for no change.
    if after.rulebook in {rulebook_on(day).name for day in (latest.date, before.calendar.shift(latest.date, 1))}:
        return after.changed({"rulebook": before.rulebook})
    raise Refused(
        f"The starting rulebook is {before.rulebook}, and cannot change once a day has been closed. "
        f"Propose the move to {after.rulebook} on the Rulebook page, at {reverse('rulebook_propose')}."
    )


def first_open_day() -> date | None:
    latest = stored.latest_run()
    return books.firm_settings().calendar.shift(latest.date, 1) if latest else None


def start_comparison(actor: Actor, first: str, second: str) -> RulebookComparison:
    """Asking again for one that is done, or under way, starts nothing."""
    actor.require(Permission.OPERATE)
    if load_rulebook(first).name == load_rulebook(second).name:
        raise Refused("Choose two different rulebooks.")
    if (run := stored.latest_run()) is None:
        raise Refused("No day has been closed, so there is no book to margin.")
    with transaction.atomic():
        comparison, _ = RulebookComparison.objects.get_or_create(run=run, first=first, second=second)
        if comparison.result_json or (comparison.job and comparison.job.active):
            return comparison
        audit.record(actor, "rulebooks.compared", f"close {run.date}", str(comparison), run=run.pk)
    job = start_job(actor, "rulebook_comparison", str(comparison), comparison=comparison.pk)
    RulebookComparison.objects.filter(pk=comparison.pk).update(job=job)
    comparison.refresh_from_db()
    return comparison


def latest_comparison(first: str, second: str) -> RulebookComparison | None:
    return RulebookComparison.objects.filter(first=first, second=second).order_by("-id").first()


def result_of(comparison: RulebookComparison) -> Compared | None:
    return msgspec.json.decode(comparison.result_json, type=Compared) if comparison.result_json else None


def comparison_url(first: str, second: str) -> str:
    return f"{reverse('rulebook_compare')}?{urlencode({'first': first, 'second': second})}"


def comparison_job(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> tuple[str, str]:
    comparison = RulebookComparison.objects.get(pk=arguments["comparison"])
    sealed, firm = stored.inputs_of(comparison.run.seal), stored.result_of(comparison.run).firm
    # The deduction follows from calls already made, so it stays as it was closed.
    capital = ZERO if firm.net_capital is None else firm.net_capital - firm.deduction
    sides, totals = [], []
    for step, rules in enumerate(map(load_rulebook, (comparison.first, comparison.second))):
        progress(step, 2, f"Margining under {rules.title}")
        inputs = replace(sealed, market=replace(sealed.market, rulebook=rules))
        accounts = account_days(margin_book(inputs), inputs)
        figures = [account.figures for account in accounts.values()]
        gross = sum((it.requirement for it in figures), ZERO)
        sides.append(accounts)
        totals.append(
            BookUnder(
                rulebook=rules.name,
                requirement=gross,
                equity=sum((it.equity for it in figures), ZERO),
                leverage=float(gross / capital) if capital > 0 else None,
                short=sum(it.excess < 0 for it in figures),
                incomplete=sum(not account.complete for account in accounts.values()),
            )
        )
    changes = []
    for number, account in sides[0].items():
        old, new, complete = account.figures, sides[1][number].figures, account.complete and sides[1][number].complete
        if (change := new.requirement - old.requirement) or new.excess != old.excess:
            changes.append(
                AccountChange(number, old.requirement, new.requirement, change, old.excess, new.excess, complete)
            )
    changes.sort(key=lambda it: (-abs(it.change), it.account))
    comparison.result_json = msgspec.json.encode(Compared(totals, changes)).decode()
    comparison.save(update_fields=["result_json"])
    return "The comparison is ready.", comparison_url(comparison.first, comparison.second)
