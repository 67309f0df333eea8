"""Tells people of alerts by email, in the mail job: one digest a person, of all that is new to them and open."""

import logging
from datetime import datetime, timedelta
from typing import Any
from uuid import uuid4

from django.conf import settings
from django.core.mail import EmailMessage
from django.db import transaction
from django.db.models import Max, Q
from django.urls import reverse
from django.utils import timezone

from accounts import books
from accounts.actors import Actor, Permission, Role
from accounts.models.staff import User
from accounts.services import audit, notices, outbox
from accounts.web import formats
from accounts.wording import counted
from margin import stored
from margin.models.alerts import SEVERITIES, Alert, AlertEvent, AlertMailbox, AlertQuerySet
from margin.models.jobs import Job
from margin.services.jobs import Progress, start_once

KIND = "mail"
LISTED = 50
CLAIM = timedelta(minutes=5)
AFTER_FAILURE = timedelta(minutes=1)  # so that a dead server is not tried for every alert
RETRY_SECONDS = 300
WHILE_CATCHING_UP = timedelta(hours=1)
WORKERS = (Role.ANALYST, Role.MANAGER, Role.ADMINISTRATOR)

log = logging.getLogger(__name__)


def mail_configured() -> bool:
    return notices.mail_is_set_up()


def mail_problem() -> str:
    """Why alerts are not reaching people by email, if they are not."""
    if not mail_configured():
        return "Email is not set up, so alerts appear only here. Set EMAIL_HOST on the server to turn it on."
    people = _recipients()
    if not people:
        return "No analyst or manager has an email address, so alerts appear only here."
    if failed := AlertMailbox.objects.filter(user__in=people).exclude(error="").select_related("user").first():
        return f"The last email to {failed.user} did not go ({failed.error}). It will be tried again."
    return ""


def mail_after_commit(caught_up: bool = False) -> None:
    """`caught_up` also sends what was held back while earlier days were being closed."""
    if mail_configured():
        transaction.on_commit(lambda: start_mail(caught_up), robust=True)


def start_mail(caught_up: bool = False) -> None:
    """A job that has yet to begin will find this mail too."""
    recent = Job.objects.filter(kind=KIND, state=Job.State.QUEUED, queued__gt=timezone.now() - AFTER_FAILURE)
    if not recent.filter(arguments__caught_up=caught_up).exists():
        start_once(f"{KIND}:{uuid4().hex}", KIND, "Send mail", caught_up=caught_up)


def queue_mail(now: datetime) -> None:
    if not mail_configured() or Job.objects.filter(kind=KIND, state__in=(Job.State.QUEUED, Job.State.RUNNING)).exists():
        return
    if outbox.due_mail().exists():
        start_mail()
    elif last := AlertEvent.objects.aggregate(last=Max("pk"))["last"]:
        told = set(AlertMailbox.objects.filter(through__gte=last).values_list("user", flat=True))
        if any(user.pk not in told for user in _recipients()):
            start_once(f"{KIND}:{last}:{now.timestamp() // RETRY_SECONDS:.0f}", KIND, "Send mail")


def mail_job(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> tuple[str, str]:
    actor.require(Permission.OPERATE)
    alive = timezone.now() - timedelta(seconds=settings.JOB_SILENCE_SECONDS)
    if Job.objects.filter(kind=KIND, state=Job.State.RUNNING, heartbeat__gt=alive).count() > 1:
        # Or a silent server could occupy every worker. The scheduler sees to whatever the other job misses.
        return "Another job is sending the mail.", reverse("alerts")
    courier = outbox.Courier()
    catching_up = not arguments.get("caught_up") and _catching_up()
    sent = outbox.send_due(courier) + _send_digests(actor, courier, unhurried=True, catching_up=catching_up)
    return f"Emails sent: {sent}. {mail_problem()}".strip(), reverse("alerts")


def send_digests(actor: Actor, *, unhurried: bool = False) -> int:
    """Returns how many went. Call it outside any transaction. `unhurried` passes over people tried a moment ago."""
    actor.require(Permission.OPERATE)
    return _send_digests(actor, outbox.Courier(), unhurried, unhurried and _catching_up())


def _send_digests(actor: Actor, courier: outbox.Courier, unhurried: bool, catching_up: bool) -> int:
    if not mail_configured():
        return 0
    last = AlertEvent.objects.aggregate(last=Max("pk"))["last"] or 0
    people, sent = _recipients(), 0
    for user in people:
        box, _ = AlertMailbox.objects.get_or_create(user=user)
        pause = WHILE_CATCHING_UP if catching_up else AFTER_FAILURE if unhurried and box.error else None
        if box.through < last and not (pause and box.tried_at and timezone.now() < box.tried_at + pause):
            sent += _send(actor, courier, box, user, _news(user, people, box.through, last), last)
    return sent


def _catching_up() -> bool:
    latest, fed = stored.latest_run(), books.book_days()
    return bool(latest and fed and latest.date < fed[-1])


def _recipients() -> list[User]:
    return list(User.objects.filter(is_active=True, role__in=WORKERS).exclude(email=""))


def _news(user: User, people: list[User], after: int, through: int) -> AlertQuerySet:
    firm, what, roles = books.firm_settings(), AlertEvent.What, {person.role for person in people}
    arose = Q(what__in=(what.RAISED, what.WORSENED, what.REOPENED))
    wanted = Q(alert__owner=user) & (arose | Q(what__in=(what.ASSIGNED, what.ESCALATED)))
    # A small firm may have no one in a role: the next role up then stands in.
    if user.role == next(role for role in WORKERS if role in roles):
        unowned = ~Q(alert__owner__in=people)  # or owned by someone whom mail cannot reach
        wanted |= (arose | Q(what=what.RELEASED)) & unowned & _at_least(firm.mail_analysts_from)
    if user.role == (Role.MANAGER if Role.MANAGER in roles else Role.ADMINISTRATOR):
        wanted |= (arose & _at_least(firm.mail_managers_from)) | Q(what=what.ESCALATED)
    events = AlertEvent.objects.filter(wanted, pk__gt=after, pk__lte=through)
    return Alert.objects.open().filter(pk__in=events.values("alert"))


def _at_least(severity: str) -> Q:
    return Q(alert__rank__lte=SEVERITIES.index(severity))


def _send(
    actor: Actor, courier: outbox.Courier, box: AlertMailbox, user: User, alerts: AlertQuerySet, last: int
) -> bool:
    row, now = AlertMailbox.objects.filter(pk=box.pk), timezone.now()
    if not row.filter(through=box.through).exclude(busy_until__gt=now).update(busy_until=now + CLAIM):
        return False
    count = alerts.count()
    if not count:
        row.update(through=last, busy_until=None, error="")
        return False
    try:
        courier.send(_digest(user, alerts, count))
    except Exception as error:  # a backend may raise anything, and the other people must still get theirs
        log.warning("Could not email alerts to %s: %r", user.username, error)
        row.update(busy_until=None, tried_at=timezone.now(), error=f"{type(error).__name__}: {error}"[:300])
        return False
    with transaction.atomic():
        row.update(through=last, busy_until=None, tried_at=now, sent_at=now, error="")
        summary = f"Emailed {counted(count, 'alert')} to {user.username}"
        audit.record(actor, "alerts.emailed", "alerts", summary, to=user.email, through_event=last)
    return True


def _digest(user: User, alerts: AlertQuerySet, count: int) -> EmailMessage:
    listed = list(alerts.select_related("owner").order_by("rank", "deadline", "pk")[:LISTED])
    more = f" (and {count - 1:,} more)" if count > 1 else ""
    subject = f"[Tenpoint] {listed[0].severity.title()}: {_one_line(listed[0].title)[:120]}{more}"
    parts = [_paragraph(alert) for alert in listed]
    if count > LISTED:
        parts.append(f"{count - LISTED:,} more are in the queue.")
    if settings.TENPOINT_URL:
        parts.append(f"The whole queue: {settings.TENPOINT_URL}{reverse('alerts')}")
    return EmailMessage(subject, "\n\n".join(parts) + "\n", to=[user.email])


def _paragraph(alert: Alert) -> str:
    facts = [
        f"Alert {alert.pk}",
        f"due {formats.day(alert.deadline)}" if alert.deadline else "",
        alert.escalation and f"escalated: {alert.get_escalation_display().lower()}",
        f"owner {alert.owner}" if alert.owner else "no owner",
        alert.rule,
    ]
    link = settings.TENPOINT_URL and settings.TENPOINT_URL + alert.get_absolute_url()
    lines = [f"{alert.severity.upper()}: {alert.title}", alert.detail, "; ".join(filter(None, facts)), link]
    return "\n".join(_one_line(line) for line in lines if line)


def _one_line(text: str) -> str:
    return " ".join(text.split())
