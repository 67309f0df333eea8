"""Brings alerts that were left too long, or past their deadline, to the managers."""

from datetime import date

from django.db import transaction

from accounts import books
from accounts.actors import SYSTEM, Actor, Permission
from accounts.services import audit
from accounts.wording import counted
from margin.models.alerts import SEVERITIES, Alert, AlertEvent
from margin.services.alert_mail import mail_after_commit
from margin.services.alert_work import apply_to_alerts
from margin.services.closes import Publication


@transaction.atomic
def escalate_alerts(actor: Actor, day: date) -> int:
    """Escalates what is due as of `day`, once for age and once for a deadline. Safe to repeat."""
    actor.require(Permission.OPERATE)
    audit.lock_chain()
    firm, waiting, why = books.firm_settings(), Alert.objects.open(), Alert.Escalation
    due = [(waiting.filter(deadline__lt=day).exclude(escalation=why.DEADLINE), why.DEADLINE, "The deadline passed.")]
    for severity in SEVERITIES:
        days = getattr(firm, f"escalate_{severity}_days")
        since = firm.calendar.shift(firm.calendar.on_or_before(day), -days)
        text = f"Open for {counted(days, 'business day')} or more, the limit at {severity} severity."
        due.append((waiting.filter(severity=severity, escalation="", raised_on__lte=since), why.AGE, text))
    count = 0
    for alerts, escalation, text in due:
        if ids := list(alerts.values_list("pk", flat=True)):
            apply_to_alerts(
                actor, ids, AlertEvent.What.ESCALATED, text, {"escalation": escalation, "waiting_agreed": False}, day
            )
            count += len(ids)
    return count


def escalate_after_close(publication: Publication) -> None:
    def escalate() -> None:
        escalate_alerts(SYSTEM, publication.run.date)

    if publication.latest:
        # After the commit, when every feature has cleared what this close put right.
        transaction.on_commit(escalate, robust=True)
        mail_after_commit()  # also retries what failed before
