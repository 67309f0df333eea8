from datetime import timedelta

import pytest
from django.utils import timezone

from accounts.actors import SYSTEM
from accounts.errors import Refused
from margin.models.jobs import Job, SchedulerPulse
from margin.services import jobs, scheduler

pytestmark = pytest.mark.django_db


@pytest.fixture
def ran(monkeypatch):
    calls = []

    def work(actor, progress, arguments):
        calls.append(arguments)
        progress(1, 2, "Half way")
        if arguments.get("overtaken"):
            Job.objects.update(attempt=9)
        return f"Got {1 / arguments['divisor']}", "/"

    monkeypatch.setattr(jobs, "JOBS", [jobs.JobKind("divide", work)])
    return calls


def test_a_job_runs_once_however_often_it_is_asked_for_or_delivered(ran):
    job = jobs.start_once("daily", "divide", "Divide", divisor=2)
    jobs.start_once("daily", "divide", "Divide", divisor=2)
    jobs.run_job(job.pk)
    assert (len(ran), job.state, job.message) == (1, "done", "Got 0.5")
    assert "Half way" in job.log


def test_only_a_failed_job_can_be_retried(ran, analyst):
    failed = jobs.start_job(SYSTEM, "divide", "Divide", divisor=0)
    assert "ZeroDivisionError" in failed.message
    Job.objects.update(arguments={"divisor": 4})
    assert jobs.retry_job(analyst.actor, failed).message == "Got 0.25"
    with pytest.raises(Refused):
        jobs.retry_job(analyst.actor, failed)


def test_a_runner_that_was_given_up_on_cannot_finish_the_job(ran):
    assert jobs.start_job(SYSTEM, "divide", "Divide", divisor=1, overtaken=True).state == "running"


@pytest.mark.parametrize(("silent", "deaths", "state"), [(10, 0, "running"), (600, 0, "done"), (600, 2, "failed")])
def test_a_silent_job_is_run_again_until_it_has_died_three_times(ran, silent, deaths, state):
    last = timezone.now() - timedelta(seconds=silent)
    Job.objects.create(kind="divide", arguments={"divisor": 1}, state="running", heartbeat=last, deaths=deaths)
    jobs.revive_jobs()
    assert Job.objects.get().state == state


def test_one_failing_part_does_not_stop_a_tick(monkeypatch):
    seen = []
    monkeypatch.setattr(scheduler, "ON_TICK", [lambda now: 1 / 0, seen.append])
    scheduler.tick()
    assert len(seen) == 1 and "ZeroDivisionError" in SchedulerPulse.objects.get().trouble
