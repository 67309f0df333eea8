"""Starts, runs and revives jobs. The registries list their kinds under `JOBS`.

Celery and the in-process runner both end in `run_job`. A message may be lost or come twice; the row decides.
"""

import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.db import DatabaseError, connections, transaction
from django.db.models import F, QuerySet, TextField, Value
from django.db.models.functions import Concat, Now, Right
from django.utils import timezone
from django.utils.module_loading import import_string

from accounts.actors import SYSTEM, Actor, Permission
from accounts.disk import disk_fault
from accounts.errors import Refused
from accounts.hooks import Hook
from accounts.services import audit
from margin.models.jobs import Job

Progress = Callable[[int, int, str], None]
State = Job.State

MOST_DEATHS = 3
LOG_CHARACTERS = 20_000
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class JobKind:
    """`work` must be safe to repeat, even beside itself. It returns a closing message and the page of its result."""

    name: str
    work: Callable[[Actor, Progress, dict[str, Any]], tuple[str, str]]


JOBS = Hook[JobKind]()


def start_job(actor: Actor, kind: str, title: str, **arguments: Any) -> Job:
    job = Job.objects.create(kind=kind, title=title, arguments=arguments, who=actor.name, user_id=actor.user_id)
    return _sent(job)


def start_once(key: str, kind: str, title: str, **arguments: Any) -> Job:
    """For the schedule: however many ticks ask, there is one job with this key."""
    values = {"kind": kind, "title": title, "arguments": arguments, "who": SYSTEM.name}
    job, new = Job.objects.get_or_create(key=key, defaults=values)
    return _sent(job) if new else job


def retry_job(actor: Actor, job: Job) -> Job:
    actor.require(Permission.OPERATE)
    with transaction.atomic():
        again = {"state": State.QUEUED, "deaths": 0, "finished": None, "message": "", "user_id": actor.user_id}
        if not Job.objects.filter(pk=job.pk, state=State.FAILED).update(
            **again, log=_logged(f"Retried by {actor.name}")
        ):
            raise Refused("Only a job that failed can be retried.")
        audit.record(actor, "job.retried", f"job {job.pk}", f"Retried: {job.title}")
    return _sent(job)


def run_job(job_id: int) -> None:
    job = Job.objects.filter(pk=job_id, state=State.QUEUED).first()
    if job is None:
        return
    runner = _logged(f"Started on {socket.gethostname()}, process {os.getpid()}")
    claim = {"state": State.RUNNING, "attempt": job.attempt + 1, "started": timezone.now(), "heartbeat": Now()}
    if not Job.objects.filter(pk=job_id, state=State.QUEUED, attempt=job.attempt).update(**claim, log=runner):
        return
    ours = Job.objects.filter(pk=job_id, state=State.RUNNING, attempt=job.attempt + 1)

    def progress(done: int, total: int, message: str) -> None:
        ours.update(done=done, total=total, message=message, log=_logged(message))

    state, url = State.FAILED, ""
    try:
        work = next(kind.work for kind in JOBS if kind.name == job.kind)
        with _beating(ours):
            message, url = work(job.user.actor if job.user else SYSTEM, progress, job.arguments)
        state = State.DONE
    except Refused as refusal:
        message = str(refusal)
    except Exception as error:
        log.exception("Job %s failed", job_id)
        unexpected = f"An unexpected {type(error).__name__} stopped the job. The server's log has the details."
        message = disk_fault(error) or unexpected
    ours.update(state=state, message=message, result_url=url, finished=timezone.now(), log=_logged(message))


def revive_jobs() -> bool:
    """Queues again what died, and sends again what is queued. False if the queue cannot be reached."""
    # The database's clock, since workers' clocks may differ.
    dead = Job.objects.filter(
        state=State.RUNNING, heartbeat__lt=Now() - timedelta(seconds=settings.JOB_SILENCE_SECONDS)
    )
    gave_up = f"Its runner died {MOST_DEATHS} times. Look for a lack of memory, then retry it."
    dead.filter(deaths__gte=MOST_DEATHS - 1).update(
        state=State.FAILED, message=gave_up, finished=timezone.now(), log=_logged(gave_up)
    )
    dead.update(
        state=State.QUEUED, deaths=F("deaths") + 1, log=_logged("Its runner fell silent, so it is queued again")
    )
    return all(map(_dispatch, Job.objects.filter(state=State.QUEUED).order_by("pk").values_list("pk", flat=True)))


def _sent(job: Job) -> Job:
    if settings.JOBS_IN_FOREGROUND:
        run_job(job.pk)
    else:
        transaction.on_commit(lambda: _dispatch(job.pk))
    job.refresh_from_db()
    return job


def _dispatch(job_id: int) -> bool:
    try:
        (run_job if settings.JOBS_IN_FOREGROUND else import_string(settings.JOB_RUNNER))(job_id)
    except Exception as error:
        log.warning("Job %s waits for the next tick: the queue refused it (%s)", job_id, type(error).__name__)
        return False
    return True


def _logged(line: str) -> Right:
    stamped = f"{timezone.localtime():%Y-%m-%d %H:%M:%S}  {line}\n"
    return Right(Concat(F("log"), Value(stamped), output_field=TextField()), LOG_CHARACTERS)


@contextmanager
def _beating(ours: QuerySet[Job]) -> Iterator[None]:
    stop = threading.Event()

    def beat() -> None:
        while not stop.wait(settings.JOB_SILENCE_SECONDS / 6):
            try:
                ours.update(heartbeat=Now())
            except DatabaseError:
                log.warning("A job's heartbeat did not reach the database")
            finally:
                connections.close_all()

    threading.Thread(target=beat, daemon=True, name="heartbeat").start()
    try:
        yield
    finally:
        stop.set()
