"""Runs jobs and the schedule in this process, when there is no Redis."""

import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager

from django.conf import settings
from django.db import connections

from margin.models.jobs import Job
from margin.services import alert_mail
from margin.services.jobs import run_job
from margin.services.schedule_alerts import scheduler_alive
from margin.services.scheduler import tick_until
from pmsite.logs import logged_job
from reports.services import exposure_delivery

# Two, so that a long stress test does not hold up a close.
_threads = ThreadPoolExecutor(max_workers=2, thread_name_prefix="job")
_mail_thread = ThreadPoolExecutor(max_workers=1, thread_name_prefix="mail")  # it may wait on a silent server
_serving = threading.Event()
_unfinished: set[Future[None]] = set()


def send(job_id: int) -> None:
    mail = Job.objects.filter(pk=job_id, kind__in=(alert_mail.KIND, exposure_delivery.KIND)).exists()
    if mail and not _serving.is_set() and scheduler_alive():
        return  # the server's next tick sends it, and this command can end
    future = (_mail_thread if mail else _threads).submit(run_and_disconnect, job_id)
    _unfinished.add(future)
    future.add_done_callback(_unfinished.discard)


def run_and_disconnect(job_id: int) -> None:
    try:
        with logged_job(job_id):
            run_job(job_id)
    finally:
        connections.close_all()


@contextmanager
def background_work() -> Iterator[None]:
    """Keeps the schedule. At the end, running jobs finish and the rest stay queued for the next start."""
    stop = threading.Event()
    _serving.set()
    if not settings.REDIS_URL:
        threading.Thread(target=tick_until, args=[stop], daemon=True, name="scheduler").start()
    try:
        yield
    finally:
        stop.set()
        _serving.clear()
        # Python would wait for them too, but by then it refuses work to any thread pool, and pricing uses one.
        while running := [future for future in _unfinished.copy() if not future.cancel() and not future.done()]:
            wait(running)
