"""Proposing and approving credit limits, and giving each close those in force."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any, cast

from django.db import transaction

from accounts.actors import Actor, Permission
from accounts.calendar import today, written
from accounts.errors import Refused
from accounts.locks import lock_books
from accounts.models.customers import Customer
from accounts.money import cents, dollars
from accounts.services import proposals
from margin import stored
from margin.models.limits import CreditLimit, Measure, limit_name
from margin.rules import limits as rule
from margin.rules.limit_terms import Key, Term, in_force
from margin.sealing import rulebook_on
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import apply_decision

LARGEST = Decimal(10) ** 13  # beyond this a feed's float cannot hold the cents


def approved_terms(holders: Iterable[str] | None = None) -> list[Term]:
    rows = CreditLimit.objects.filter(state=CreditLimit.State.APPROVED).order_by("decided_at", "pk")
    if holders is not None:
        rows = rows.filter(holder__in=holders)
    return [Term(*row) for row in rows.values_list(*Term._fields)]


def limits_on(day: date, holders: Iterable[str] | None = None) -> dict[Key, Term]:
    return in_force(approved_terms(holders), day)


def current_day() -> date:
    latest = stored.latest_run()
    return latest.date if latest else today()


@transaction.atomic
def propose_limit(
    actor: Actor,
    holder: str,
    measure: str,
    amount: Decimal,
    effective: date,
    reason: str,
    expires: date | None = None,
    temporary: bool = False,
) -> CreditLimit:
    actor.require(Permission.OPERATE)
    lock_books()
    holder = rule.FIRM if holder.upper() == rule.FIRM else holder
    if holder != rule.FIRM and not Customer.objects.filter(code=holder).exists():
        raise Refused(f"There is no customer {holder}. Give a customer's code, or {rule.FIRM}.")
    if measure not in Measure.values:
        raise Refused(f"The measure is one of {', '.join(Measure.values)}.")
    if not amount.is_finite() or not 0 <= amount <= LARGEST:
        raise Refused(f"A limit is from $0 to {dollars(LARGEST)}.")
    if (latest := stored.latest_run()) and effective < latest.date:
        raise Refused(f"A limit cannot take effect before the latest close, {written(latest.date)}.")
    if expires and expires < effective:
        raise Refused("A limit cannot expire before it takes effect.")
    if waiting := CreditLimit.objects.filter(holder=holder, measure=measure, state=CreditLimit.State.PROPOSED).first():
        raise Refused(f"A proposal already awaits approval: {waiting}. Have it decided or withdrawn first.")
    terms: dict[str, Any] = {"amount": cents(amount), "effective": effective, "expires": expires}
    limit = CreditLimit(holder=holder, measure=measure, reason=reason, temporary=temporary, **terms)
    _check_increase(limit, effective)
    proposals.propose(actor, limit, **terms)
    _alert_on_proposals()
    return limit


@transaction.atomic
def approve_limit(actor: Actor, limit: CreditLimit, note: str = "") -> None:
    lock_books()
    latest, day = stored.latest_run(), current_day()
    before = limits_on(day, [limit.holder])
    # Days closed while it waited keep the limits that they were closed with.
    if latest and limit.state == limit.State.PROPOSED and limit.effective and limit.effective < day:
        note = f"{note} In force from {written(day)}, the latest close, not {written(limit.effective)}.".strip()
        CreditLimit.objects.filter(pk=limit.pk).update(effective=day)
    proposals.approve(actor, limit, note)
    if latest and limit.expires and limit.expires < day:
        raise Refused(f"It expired on {written(limit.expires)} while it waited. Reject it and have a new one proposed.")
    _check_increase(limit, limit.effective or day)
    _alert_on_proposals()
    if limits_on(day, [limit.holder]) != before:
        apply_decision(actor)


@transaction.atomic
def reject_limit(actor: Actor, limit: CreditLimit, note: str) -> None:
    proposals.reject(actor, limit, note)
    _alert_on_proposals()


@transaction.atomic
def withdraw_limit(actor: Actor, limit: CreditLimit) -> None:
    proposals.withdraw(actor, limit)
    _alert_on_proposals()


def _check_increase(limit: CreditLimit, day: date) -> None:
    if not limit.temporary:
        return
    if limit.expires is None:
        raise Refused("A temporary increase needs an expiry date.")
    terms = (term for term in approved_terms([limit.holder]) if not term.temporary)
    standing = in_force(terms, day).get((limit.holder, limit.measure))
    if standing is None:
        raise Refused(f"There is no {limit_name(limit.holder, limit.measure)} to increase on {written(day)}.")
    if limit.amount <= standing.amount:
        raise Refused(f"Give the increased limit in full: more than the standing {dollars(standing.amount)}.")


def _alert_on_proposals() -> None:
    cited = rulebook_on().cite("credit_limits")
    conditions = [
        Condition(
            key=str(limit.pk),
            title=f"Approve or reject: {limit}",
            severity="medium",
            rule=cited,
            detail=f"Proposed by {limit.proposed_by}. {limit.reason}",
            url=limit.get_absolute_url(),
            customer=limit.holder,
        )
        for limit in CreditLimit.objects.filter(state=CreditLimit.State.PROPOSED)
    ]
    sync_alerts("limit_proposal", conditions, current_day())


def limit_policy(day: date) -> dict[str, Any]:
    terms = (term for _, term in sorted(limits_on(day).items()))
    return {"limits": tuple(rule.Limit(it.holder, cast(rule.Measure, it.measure), it.amount) for it in terms)}
