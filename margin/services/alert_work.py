"""What people do with alerts, one at a time or many at once."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any

from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from accounts.actors import Actor, Permission
from accounts.calendar import today
from accounts.errors import NotPermitted, Refused
from accounts.models.staff import User
from accounts.services import audit
from accounts.web import formats
from margin.models.alerts import Alert, AlertEvent
from margin.services.alert_mail import WORKERS, mail_after_commit
from margin.services.alerts import BATCH, reopened_fields

MOST_AT_ONCE = 500
LONGEST_REASON = 2000
LONGEST_WAIT = 31
What = AlertEvent.What


def possible_owners() -> QuerySet[User]:
    return User.objects.filter(is_active=True, role__in=WORKERS)


@transaction.atomic
def assign_alerts(actor: Actor, ids: Iterable[int], owner: User | None) -> int:
    """With no `owner`, they go back to the queue."""
    actor.require(Permission.OPERATE)
    if owner and not owner.actor.can(Permission.OPERATE):
        raise Refused(f"{owner} cannot work on alerts, so cannot own one.")
    chosen = _chosen(ids, are_open=True)
    what = What.RELEASED if owner is None else What.TAKEN if owner.pk == actor.user_id else What.ASSIGNED
    text = f"The owner is now {owner}." if owner else "It has no owner now."
    apply_to_alerts(actor, chosen, what, text, {"owner": owner})
    return len(chosen)


@transaction.atomic
def wait_on_alerts(actor: Actor, ids: Iterable[int], until: date, reason: str) -> int:
    """They stay open, and leave the work queue until that day or until they get worse."""
    actor.require(Permission.OPERATE)
    reason, chosen = _checked(reason), _chosen(ids, are_open=True)
    if not today() < until <= today() + timedelta(days=LONGEST_WAIT):
        raise Refused(f"Choose a day after today, and at most {LONGEST_WAIT} days ahead.")
    # The wait ends on the morning of its day, which leaves a deadline's own day to act.
    if (
        due := Alert.objects.filter(pk__in=chosen, deadline__gt=today(), deadline__lt=until)
        .order_by("deadline")
        .first()
    ):
        raise Refused(
            f"Alert {due.pk} cannot wait beyond its deadline, {formats.day(due.deadline)}. Nothing was changed."
        )
    values = {"waiting_until": until, "waiting_amount": F("amount"), "waiting_agreed": actor.can(Permission.APPROVE)}
    apply_to_alerts(actor, chosen, What.WAITING, f"Until {formats.day(until)}: {reason}", values)
    return len(chosen)


@transaction.atomic
def resolve_alerts(actor: Actor, ids: Iterable[int], reason: str) -> int:
    actor.require(Permission.OPERATE)
    reason, chosen = _checked(reason), _chosen(ids, are_open=True)
    if not actor.can(Permission.APPROVE):
        for alert in Alert.objects.filter(pk__in=chosen):
            if alert.needs_manager:
                raise NotPermitted(
                    f"Alert {alert.pk} ends when its condition does, or when a manager resolves it. "
                    "You can set it to wait. Nothing was changed."
                )
    return settle_alerts(actor, chosen, reason)


@transaction.atomic
def settle_alerts(actor: Actor, ids: Iterable[int], reason: str) -> int:
    """For a service that has just recorded what the alerts asked for, and has checked who may."""
    reason, chosen = _checked(reason), _chosen(ids, are_open=True)
    closure = {"closed_at": timezone.now(), "closed_by": actor.name, "closed_rank": F("rank"), "reason": reason}
    apply_to_alerts(actor, chosen, What.RESOLVED, reason, {"state": Alert.State.RESOLVED, **closure})
    return len(chosen)


@transaction.atomic
def reopen_alert(actor: Actor, alert_id: int, reason: str) -> None:
    actor.require(Permission.OPERATE)
    reason, chosen = _checked(reason), _chosen([alert_id], are_open=False)
    # It keeps its age, or resolving and reopening would put off an escalation.
    apply_to_alerts(
        actor,
        chosen,
        What.REOPENED,
        reason,
        reopened_fields(today()) | {name: F(name) for name in ("raised_on", "escalation")},
    )


def apply_to_alerts(
    actor: Actor, ids: list[int], what: str, text: str, values: dict[str, Any], day: date | None = None
) -> None:
    """The change, each alert's history and one audit entry. The caller holds the audit trail's lock."""
    for start in range(0, len(ids), BATCH):
        Alert.objects.filter(pk__in=ids[start : start + BATCH]).update(**values)
    history = (AlertEvent(alert_id=pk, day=day, who=actor.name, what=what, text=text) for pk in ids)
    AlertEvent.objects.bulk_create(history, BATCH)
    subject, named = (f"alert {ids[0]}", f"Alert {ids[0]}") if len(ids) == 1 else ("alerts", f"{len(ids):,} alerts")
    audit.record(actor, f"alert.{what}", subject, f"{named} {what}: {text}", alerts=ids)
    if what not in (What.TAKEN, What.RESOLVED, What.WAITING):
        mail_after_commit()


def _chosen(ids: Iterable[int], *, are_open: bool) -> list[int]:
    wanted = sorted(set(ids))
    if not 0 < len(wanted) <= MOST_AT_ONCE:
        raise Refused(f"Choose from 1 to {MOST_AT_ONCE} alerts.")
    audit.lock_chain()
    states = dict(Alert.objects.filter(pk__in=[pk for pk in wanted if 0 < pk < 2**63]).values_list("pk", "state"))
    for pk in wanted:
        if pk not in states:
            raise Refused(f"There is no alert {pk}. Nothing was changed.")
        if (states[pk] == Alert.State.OPEN) != are_open:
            raise Refused(f"Alert {pk} is already {states[pk]}. Nothing was changed.")
    return wanted


def _checked(reason: str) -> str:
    reason = reason.strip()
    if not reason:
        raise Refused("Give a reason.")
    if len(reason) > LONGEST_REASON or "\0" in reason:
        raise Refused(f"A reason is plain text of at most {LONGEST_REASON:,} characters.")
    return reason
