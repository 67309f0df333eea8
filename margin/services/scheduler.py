"""The tick: once a minute, ask the database what is due. The registries list its steps under `ON_TICK`."""

import logging
import threading
from datetime import datetime

from django.conf import settings
from django.db import connections
from django.utils import timezone

from accounts.calendar import NEW_YORK
from accounts.hooks import ON_TICK
from margin.models.jobs import SchedulerPulse
from margin.services.jobs import revive_jobs

log = logging.getLogger(__name__)


def tick(now: datetime | None = None) -> None:
    now = (now or timezone.now()).astimezone(NEW_YORK)
    trouble = [] if revive_jobs() else ["The queue cannot be reached, so jobs are waiting."]
    for part in ON_TICK:
        try:
            part(now)
        except Exception as error:  # one feature's fault must not stop the close
            log.exception("The scheduler's %s failed", part.__name__)
            trouble.append(
                f"{part.__name__.strip('_').replace('_', ' ').capitalize()} failed with {type(error).__name__}."
            )
    SchedulerPulse.objects.update_or_create(pk=1, defaults={"at": now, "trouble": " ".join(trouble)})


def tick_until(stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            tick()
        except Exception:
            log.exception("The scheduler could not tick")
        finally:
            connections.close_all()
        stop.wait(settings.TICK_SECONDS - timezone.now().timestamp() % settings.TICK_SECONDS)
