"""Issues the exposure report on the firm's schedule, and emails it to managers."""

import logging
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Any

from django.conf import settings
from django.core.mail import EmailMessage
from django.db import transaction
from django.db.models import F, QuerySet
from django.urls import reverse
from django.utils import timezone

from accounts import books
from accounts.actors import Actor, Permission
from accounts.calendar import Calendar
from accounts.errors import Refused
from accounts.models.staff import User
from accounts.services import audit
from accounts.services.outbox import Courier
from margin import stored
from margin.models.jobs import Job
from margin.models.runs import Run
from margin.services.alert_mail import mail_configured
from margin.services.jobs import Progress, start_once
from reports.models.exposure import DeliverySchedule, ReportDelivery
from reports.services.exposure import alert_on_unread, issue_report, managers

KIND = "exposure_delivery"
RETRY = timedelta(minutes=15)
LONGEST_PAUSE = timedelta(hours=4)
Frequency = DeliverySchedule.Frequency
log = logging.getLogger(__name__)


def delivery_schedule() -> DeliverySchedule:
    return DeliverySchedule.objects.first() or DeliverySchedule(pk=1)


@transaction.atomic
def change_delivery(actor: Actor, enabled: bool, frequency: str, recipients: Sequence[User]) -> DeliverySchedule:
    """Turned on, it starts with the next close."""
    actor.require(Permission.APPROVE)
    if frequency not in Frequency.values:
        raise Refused(f"The frequency is one of: {', '.join(Frequency.values)}.")
    if enabled and not recipients:
        raise Refused("Choose at least one manager to receive the report.")
    for user in recipients:
        if not managers().filter(pk=user.pk).exists():
            raise Refused(f"{user} is not an active manager.")
        if enabled and not user.email:
            raise Refused(f"{user} has no email address.")
    schedule, _ = DeliverySchedule.objects.select_for_update().get_or_create(pk=1)
    before = _terms(schedule)
    if enabled and not schedule.enabled:
        latest = stored.latest_run()
        schedule.after = latest.date if latest else timezone.localdate() - timedelta(days=1)
    schedule.enabled, schedule.frequency = enabled, frequency
    schedule.save()
    schedule.recipients.set(recipients)
    if (after := _terms(schedule)) != before:
        summary = f"Set the exposure report's delivery to {frequency}, {'on' if enabled else 'off'}"
        audit.record(actor, "report.delivery_changed", str(schedule), summary, before=before, after=after)
    return schedule


def _terms(schedule: DeliverySchedule) -> dict[str, Any]:
    people = [user.username for user in schedule.recipients.all()]
    return {"enabled": schedule.enabled, "frequency": schedule.frequency, "recipients": people}


def period_ending(day: date, frequency: str, calendar: Calendar) -> tuple[date, date] | None:
    """The day, week or month of which this is the last business day, if it is."""

    def start(of: date) -> date:
        return {"daily": of, "weekly": of - timedelta(days=of.weekday()), "monthly": of.replace(day=1)}[frequency]

    return (start(day), day) if start(calendar.shift(day, 1)) != start(day) else None


def _due_periods() -> list[tuple[date, date]]:
    schedule = delivery_schedule()
    if not schedule.enabled:
        return []
    closed = Run.objects.filter(current=True, date__gt=schedule.after).order_by("date").values_list("date", flat=True)
    calendar = books.firm_settings().calendar
    return [period for day in closed if (period := period_ending(day, schedule.frequency, calendar))]


def unsent() -> QuerySet[ReportDelivery]:
    return ReportDelivery.objects.filter(sent_at=None, user__in=managers()).select_related("report", "user")


def _due_mail(now: datetime) -> list[ReportDelivery]:
    waiting = unsent() if mail_configured() else []
    return [it for it in waiting if not it.tried_at or now >= it.tried_at + min(RETRY * it.attempts, LONGEST_PAUSE)]


def deliver_reports(actor: Actor, now: datetime) -> int:
    """Issues what is due and sends what is waiting. Returns how many emails went. Call it outside any transaction."""
    actor.require(Permission.OPERATE)
    for first, last in _due_periods():
        report = issue_report(actor, first, last)
        with transaction.atomic():
            for user in delivery_schedule().recipients.filter(pk__in=managers()):
                report.deliveries.get_or_create(user=user)
            DeliverySchedule.objects.filter(after__lt=last).update(after=last)
            alert_on_unread()
    courier = Courier()
    return sum(_send(actor, courier, delivery, now) for delivery in _due_mail(now))


def _send(actor: Actor, courier: Courier, delivery: ReportDelivery, now: datetime) -> bool:
    row, user = ReportDelivery.objects.filter(pk=delivery.pk), delivery.user
    # Counting the attempt claims it, so that two workers do not both send.
    if not row.filter(attempts=delivery.attempts, sent_at=None).update(attempts=F("attempts") + 1, tried_at=now):
        return False
    try:
        courier.send(_message(delivery))
    except Exception as error:  # a backend may raise anything, and the other managers must still get theirs
        log.warning("Could not email %s: %r", delivery, error)
        row.update(error=f"{type(error).__name__}: {error}"[:300])
        return False
    with transaction.atomic():
        row.update(sent_at=timezone.now(), error="")
        audit.record(actor, "report.emailed", delivery.report.subject, f"Emailed to {user.username}", to=user.email)
    return True


def _message(delivery: ReportDelivery) -> EmailMessage:
    report, content = delivery.report, delivery.report.content
    where = f"at {settings.TENPOINT_URL}{report.get_absolute_url()}" if settings.TENPOINT_URL else "in Tenpoint"
    parts = [
        *(["This report has been superseded: its close was since corrected."] if report.superseded else []),
        content.headline,
        *content.caveats,
        "What needs a decision:\n" + "\n".join(f"- {it}" for it in content.decisions),
        f"The report is attached. Please acknowledge it {where}",
    ]
    subject = f"[Tenpoint] Exposure report, {report.period}"
    message = EmailMessage(subject, "\n\n".join(parts) + "\n", to=[delivery.user.email])
    message.attach(report.filename("pdf"), report.read("pdf"), "application/pdf")
    return message


def queue_delivery(now: datetime) -> None:
    periods, mail = _due_periods(), _due_mail(now)
    # A close that is still running may be about to replace the day.
    busy = Job.objects.filter(kind__in=(KIND, "close"), state__in=(Job.State.QUEUED, Job.State.RUNNING))
    if (periods or mail) and not busy.exists():
        key = f"{KIND}:{periods[-1][1] if periods else ''}:{now.timestamp() // RETRY.total_seconds():.0f}"
        start_once(key, KIND, "Deliver the exposure report", at=now.isoformat())


def delivery_job(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> tuple[str, str]:
    sent = deliver_reports(actor, datetime.fromisoformat(arguments["at"]))
    return f"Emails sent: {sent}. Still to go: {unsent().count()}.", reverse("exposure_reports")
