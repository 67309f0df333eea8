"""The firm's schedule, and the work that each tick queues by it."""

from datetime import date, datetime, timedelta
from typing import Any

from django.db import transaction
from django.db.models import Max, Q
from django.utils import timezone

from accounts import books
from accounts.actors import SYSTEM, Actor, Permission
from accounts.errors import Refused
from accounts.feeds.schema import DAILY
from accounts.models.books import Book, FeedImport, NetCapital
from accounts.services import audit
from accounts.web import formats
from margin import stored
from margin.models.jobs import Job
from margin.models.schedule import InboxArrival, Schedule, TakenFile
from margin.rules import schedule as rules
from margin.services import inbox, schedule_alerts
from margin.services.alert_escalation import escalate_alerts
from margin.services.feed_days import overdue, track_feeds
from margin.services.inbox_folder import make_inbox
from margin.services.jobs import start_once

FIELDS = ("enabled", "intraday_minutes", "required", "due_minutes")
LONGEST_INTERVAL, LATEST_DUE = 120, 24 * 60
ROUTINE = ("intraday", inbox.KIND, "mail")
KEEP_ROUTINE, KEEP_SCHEDULED = timedelta(days=7), timedelta(days=90)
ACTIVE = (Job.State.QUEUED, Job.State.RUNNING)


def current_schedule() -> Schedule:
    return Schedule.objects.first() or Schedule(pk=1)


@transaction.atomic
def change_schedule(actor: Actor, **values: Any) -> Schedule:
    actor.require(Permission.ADMINISTER)
    if unknown := values.keys() - set(FIELDS):
        raise Refused(f"The schedule has no setting called {min(unknown)}.")
    schedule, _ = Schedule.objects.select_for_update().get_or_create(pk=1)
    before = {name: getattr(schedule, name) for name in FIELDS}
    after = before | values
    if not 0 <= after["intraday_minutes"] <= LONGEST_INTERVAL:
        raise Refused(f"The intraday interval is from 1 to {LONGEST_INTERVAL} minutes, or 0 for none.")
    if not 1 <= after["due_minutes"] <= LATEST_DUE:
        raise Refused(f"The feed is due from 1 to {LATEST_DUE:,} minutes after the session ends.")
    if not {"positions", "prices"} <= set(after["required"]) <= set(DAILY):
        raise Refused(f"A complete feed needs positions and prices. The kinds are {', '.join(DAILY)}.")
    after["required"] = [kind for kind in DAILY if kind in after["required"]]
    if after == before:
        return schedule
    summary = "Changed the schedule"
    if after["enabled"] != before["enabled"]:
        summary = f"Turned the schedule {'on' if after['enabled'] else 'off'}"
        after["since"] = timezone.now() if after["enabled"] else None
    Schedule.objects.update(**after)
    if after["enabled"]:
        make_inbox()
    audit.record(actor, "schedule.changed", "schedule", summary, before=before, after={it: after[it] for it in FIELDS})
    return current_schedule()


def _active(kind: str) -> bool:
    return Job.objects.filter(kind=kind, state__in=ACTIVE).exists()


def feed_and_close(now: datetime) -> None:
    schedule, waiting, problem, late = current_schedule(), False, "", []
    if schedule.enabled:
        try:
            seen = inbox.look(now)
        except Refused as refusal:
            waiting, problem = True, str(refusal)  # a correction may be in there
        else:
            waiting, problem = seen.waiting, seen.problem
            if seen.ready and not _active(inbox.KIND):
                start_once(inbox.job_key(seen.ready, now), inbox.KIND, "Import from the inbox", files=seen.ready)
        feeds, latest = track_feeds(schedule, now, waiting), stored.latest_run()
        day = rules.day_to_close(latest.date if latest else None, {it.date: bool(it.completed) for it in feeds})
        if day and not waiting and day <= rules.last_ended(books.firm_settings().calendar, now):
            _queue_close(day)
        late = overdue(feeds, now)
    schedule_alerts.report_inbox(problem, now)
    schedule_alerts.report_late_feeds(late, now)


def _queue_close(day: date) -> None:
    """Once for each state of the books through `day`. The next session's files are no part of that state."""
    if not _active("close"):
        bearing = (
            Book.objects.exclude(date__gt=day),
            NetCapital.objects.filter(date__lte=day),
            FeedImport.objects.exclude(books__date__gt=day),
        )
        state = ":".join(str(rows.aggregate(last=Max("pk"))["last"]) for rows in bearing)
        start_once(f"close:{day}:{state}", "close", f"Close through {day}", day=day.isoformat(), afresh=False)


def queue_intraday(now: datetime) -> None:
    schedule, latest = current_schedule(), stored.latest_run()
    slot = rules.intraday_slot(books.firm_settings().calendar, now, schedule.intraday_minutes)
    if schedule.enabled and slot and latest and latest.date < now.date() and not _active("intraday"):
        title = f"Intraday revaluation at {formats.moment(now)}"
        start_once(f"intraday:{slot.isoformat()}", "intraday", title, at=now.isoformat(timespec="seconds"))


def escalate_daily(now: datetime) -> None:
    due = Schedule.objects.filter(enabled=True).exclude(escalated_on=now.date())
    if due.exists():
        escalate_alerts(SYSTEM, now.date())
        due.update(escalated_on=now.date())


def watch_jobs(now: datetime) -> None:
    schedule_alerts.report_pulse(now)
    schedule_alerts.report_failed_jobs(now)


def prune_jobs(now: datetime) -> None:
    routine = Q(kind__in=ROUTINE, finished__lt=now - KEEP_ROUTINE)
    old = Job.objects.exclude(key=None).exclude(state__in=ACTIVE).filter(routine | Q(finished__lt=now - KEEP_SCHEDULED))
    for rows in (old, *(model.objects.filter(at__lt=now - KEEP_SCHEDULED) for model in (InboxArrival, TakenFile))):
        if rows.exists():
            rows.delete()
