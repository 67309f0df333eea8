"""Says when the automatic work is not getting done: a late feed, a failed job, a silent scheduler."""

from datetime import datetime, timedelta

from django.conf import settings
from django.db.models import Exists, OuterRef, Q, QuerySet, Subquery
from django.urls import reverse
from django.utils import timezone

from accounts.web import formats
from margin.models.alerts import Alert
from margin.models.jobs import Job, SchedulerPulse
from margin.models.schedule import FeedDay, Schedule
from margin.sealing import rulebook_on
from margin.services.alerts import Condition, sync_alerts

KIND = "schedule"
SILENT = "scheduler:silent"
MOST = 5  # late days with an alert of their own; the earliest is the one to put right


def silence() -> timedelta:
    return timedelta(seconds=max(300, 5 * settings.TICK_SECONDS))


def scheduler_alive() -> bool:
    return SchedulerPulse.objects.filter(at__gt=timezone.now() - silence()).exists()


def check_scheduler() -> list[Alert]:
    """For pages and health checks, since a silent scheduler cannot speak for itself. Returns what now holds.

    It takes two queries, and writes only when the silence is new.
    """
    now, holding = timezone.now(), Alert.objects.filter(kind=KIND, holds=True).order_by("rank", "pk")
    pulsed = Schedule.objects.filter(enabled=True).annotate(pulse=Subquery(SchedulerPulse.objects.values("at")[:1]))
    heard = max(filter(None, pulsed.values_list("since", "pulse").first() or ()), default=now)
    alerts = list(holding)
    if now - heard <= silence() or any(alert.key == SILENT for alert in alerts):
        return alerts
    title = f"The scheduler has been silent since {formats.moment(heard)}"
    detail = "No file is picked up, and no day is revalued or closed, until it runs again."
    _sync("scheduler:", [(SILENT, title, detail, reverse("schedule"))], now)
    return list(holding.all())


def holding_up_the_close() -> QuerySet[Alert]:
    """A fault in the inbox, a late feed, or a scheduled import or close that failed, even if its alert was resolved."""
    scopes = ("inbox:", "feed:", "job:inbox:", "job:close:")
    return Alert.objects.filter(Q(*(("key__startswith", it) for it in scopes), _connector=Q.OR), kind=KIND, holds=True)


def report_pulse(now: datetime) -> None:
    """From a tick, so the scheduler is not silent. Its last pulse may still tell of trouble."""
    trouble = SchedulerPulse.objects.values_list("trouble", flat=True).first()
    found = [("scheduler:trouble", "The scheduler is in trouble", trouble, reverse("schedule"))] if trouble else []
    _sync("scheduler:", found, now)


def report_inbox(problem: str, now: datetime) -> None:
    _sync(
        "inbox:",
        [("inbox:folder", "The inbox is holding up the close", problem, reverse("schedule"))] * bool(problem),
        now,
    )


def report_late_feeds(late: list[FeedDay], now: datetime) -> None:
    found = []
    for feed in late[:MOST]:
        why = f"Still missing: {', '.join(feed.missing)}." if feed.missing else "Files are still waiting in the inbox."
        title, detail = f"The feed for {formats.day(feed.date)} is late", f"It was due {formats.moment(feed.due)}."
        found.append((f"feed:{feed.date}", title, f"{detail} {why}", reverse("schedule")))
    _sync("feed:", found, now)


def failed_jobs() -> QuerySet[Job]:
    """Those that no later job has made good: one of the same kind for scheduled work, else of the same title."""
    later = Job.objects.filter(state=Job.State.DONE, kind=OuterRef("kind"), pk__gt=OuterRef("pk"))
    failed = Job.objects.filter(state=Job.State.FAILED).exclude(Exists(later.filter(title=OuterRef("title"))))
    return failed.exclude(Exists(later.exclude(key=None)), key__isnull=False)


def report_failed_jobs(now: datetime) -> None:
    found = {}
    for job in failed_jobs().defer("log", "arguments").order_by("pk"):
        # Work that is scheduled again and again has one alert a day.
        key = f"job:{job.kind}:{timezone.localdate(job.queued)}" if job.key else f"job:{job.pk}"
        found[key] = (key, f"A job failed: {job.title[:150]}", job.message[:500], reverse("job", args=[job.pk]))
    _sync("job:", list(found.values()), now)


def _sync(scope: str, found: list[tuple[str, str, str, str]], now: datetime) -> None:
    holding = Alert.objects.filter(kind=KIND, holds=True, key__startswith=scope)
    if set(found) != set(holding.values_list("key", "title", "detail", "url")):  # a quiet minute takes no lock
        rule = rulebook_on().cite("monitoring")
        conditions = [Condition(key, title, "high", rule, detail, url) for key, title, detail, url in found]
        sync_alerts(KIND, conditions, timezone.localdate(now), scope)
