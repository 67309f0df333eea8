"""Mail waits for its own job, against a real mail server that stops answering."""

import threading
from datetime import timedelta

import pytest
from django.db import transaction
from django.utils import timezone

from accounts.models.audit import AuditEntry
from accounts.services import staff
from margin.models.alerts import Alert
from margin.models.jobs import Job, SchedulerPulse
from margin.services import jobs
from margin.services.alert_mail import mail_problem
from margin.services.alert_work import assign_alerts
from margin.services.scheduler import tick
from pmsite import runner
from tests import smtp
from tests.support import DAY, load_and_close

pytestmark = pytest.mark.django_db(transaction=True)
NEW = "a phrase of their own"


@pytest.fixture
def server(settings):
    with smtp.server(settings) as server:
        smtp.silence(server, settings)
        yield server


@pytest.fixture
def later(monkeypatch):
    def by(**span):
        then = timezone.now() + timedelta(**span)
        monkeypatch.setattr(timezone, "now", lambda: then)
        tick()

    return by


def test_no_close_or_request_waits_for_the_server_and_nothing_is_lost(
    server, settings, monkeypatch, analyst, manager, administrator, later
):
    with monkeypatch.context() as patch:
        patch.setattr(jobs, "run_job", lambda job_id: None)
        load_and_close(DAY, positions="account,symbol,quantity; A,NEW,1; A,IBM,1", prices="symbol,price; IBM,200")
        assign_alerts(analyst.actor, [Alert.objects.first().pk], manager)
        staff.set_password(administrator.actor, analyst, NEW)
    assert server.connections == 0

    waiting = Job.objects.filter(kind="mail")
    assert 1 <= waiting.count() <= 2
    for job in waiting:
        jobs.run_job(job.pk)
    assert server.connections == 1, "three messages, and the silence is waited out once"
    assert "did not go" in mail_problem()

    smtp.silence(server, settings, False)
    for _ in range(2):
        later(minutes=6)
    told = sorted((it["To"].partition("@")[0], it["Subject"].startswith("[Tenpoint]")) for it in server.messages)
    assert told == [("analyst", False), ("analyst", True), ("manager", True)]
    assert mail_problem() == ""


def test_a_message_exists_only_if_its_change_does(server, settings, administrator, analyst, later):
    smtp.silence(server, settings, False)
    with transaction.atomic():
        staff.set_password(administrator.actor, analyst, NEW)
        transaction.set_rollback(True)
    later(minutes=1)
    assert server.connections == 0


def test_a_waiting_link_is_unreadable_and_is_given_up_when_it_expires(server, settings, client, analyst, later):
    from accounts.models.outbox import OutgoingMail

    settings.TENPOINT_URL = "https://margin.example.com"
    client.post("/sign-in/forgot/", {"name": "analyst"})
    assert "key=" not in OutgoingMail.objects.get().body
    tick()
    assert server.connections == 1, "it is not tried again at once"
    smtp.silence(server, settings, False)
    later(minutes=61)
    assert (server.messages, OutgoingMail.objects.count()) == ([], 0)
    assert AuditEntry.objects.filter(action__in=["user.notice_failed", "user.notice_dropped"]).count() == 2


def test_mail_that_hangs_takes_no_thread_from_a_close(monkeypatch):
    mail = [Job.objects.create(kind=kind).pk for kind in ("mail", "exposure_delivery", "mail")]
    close, closed, release = Job.objects.create(kind="close").pk, threading.Event(), threading.Event()
    monkeypatch.setattr(runner, "run_and_disconnect", lambda pk: closed.set() if pk == close else release.wait(60))
    monkeypatch.setattr(runner, "tick_until", lambda stop: None)
    with runner.background_work():
        for pk in (*mail, close):
            runner.send(pk)
        ran = closed.wait(20)
        release.set()
    assert ran


def test_a_command_leaves_mail_to_a_running_server(monkeypatch):
    sent, done = [], threading.Event()
    monkeypatch.setattr(runner, "run_and_disconnect", lambda pk: (sent.append(pk), done.set()))
    first, second = (Job.objects.create(kind="mail").pk for _ in range(2))
    pulse = SchedulerPulse.objects.create(at=timezone.now())
    runner.send(first)
    pulse.delete()
    runner.send(second)
    assert done.wait(20) and sent == [second]
