"""`/health/`, for a monitor. It is public, so it says which parts are well and nothing more."""

import logging
import tempfile
from collections.abc import Callable
from datetime import timedelta

from django.conf import settings
from django.core.cache import cache
from django.http import HttpRequest, HttpResponse, HttpResponseNotAllowed, JsonResponse
from django.utils import timezone
from django.views.decorators.cache import never_cache

from accounts import storage
from margin import stored
from margin.models.jobs import Job, SchedulerPulse
from margin.services.schedule_alerts import holding_up_the_close

KEPT_SECONDS = 5  # so that a visitor cannot turn requests into load
MISSED_TICKS = 3
LONGEST_WAIT = timedelta(minutes=5)
log = logging.getLogger(__name__)


class HealthMiddleware:
    """Answers ahead of the HTTPS redirect and the host check, since monitors call a server by its own address."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        return health(request) if request.path in ("/health/", "/health") else self.get_response(request)


@never_cache
def health(request: HttpRequest) -> HttpResponse:
    if request.method not in ("GET", "HEAD"):
        return HttpResponseNotAllowed(["GET", "HEAD"])
    parts = cache.get("health")
    if parts is None:
        parts = {name: _passes(name, check) for name, check in CHECKS.items()}
        cache.set("health", parts, KEPT_SECONDS)
    return JsonResponse(parts, status=200 if all(parts.values()) else 503)


def _passes(name: str, check: Callable[[], bool]) -> bool:
    try:
        return check()
    except Exception as error:
        log.warning("The health check of the %s failed with %s", name, type(error).__name__)
        return False


def _database() -> bool:
    SchedulerPulse.objects.exists()
    return True


def _storage() -> bool:
    folder = settings.MEDIA_ROOT if settings.MEDIA_ROOT.is_dir() else settings.TENPOINT_HOME
    with tempfile.TemporaryFile(dir=folder, suffix=".partial", buffering=0) as probe:
        probe.write(b"well")
    # A share that is not mounted is writable but empty.
    run = stored.latest_run()
    return run is None or storage.is_intact(run.seal.reference.rulebook)


def _queue() -> bool:
    if settings.REDIS_URL:
        from kombu import Connection  # Celery's own client, so that both read the address alike

        patience = {"socket_connect_timeout": 2, "socket_timeout": 2, "max_retries": 0}
        with Connection(settings.REDIS_URL, transport_options=patience) as broker:
            broker.default_channel.client.ping()
    since = timezone.now() - LONGEST_WAIT
    waiting = Job.objects.filter(state=Job.State.QUEUED, queued__lt=since).exists()
    return not waiting or Job.objects.filter(state=Job.State.RUNNING, heartbeat__gte=since).exists()


def _scheduler() -> bool:
    since = timezone.now() - timedelta(seconds=MISSED_TICKS * settings.TICK_SECONDS)
    return SchedulerPulse.objects.filter(at__gte=since, trouble="").exists()


def _feed() -> bool:
    """By the scheduler's alerts, since this machine may not see the inbox."""
    return not holding_up_the_close().exists()


CHECKS = {"database": _database, "storage": _storage, "queue": _queue, "scheduler": _scheduler, "feed": _feed}
