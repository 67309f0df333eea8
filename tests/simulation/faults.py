"""The simulated firm's files go through the real inbox and schedule, while things break around them."""

import random
from collections import Counter
from contextlib import contextmanager, suppress
from datetime import timedelta
from itertools import takewhile
from zipfile import ZipFile

import pytest

from accounts import storage
from accounts.actors import COMMAND_LINE
from margin import stored, stored_files
from margin.models.alerts import Alert
from margin.models.jobs import Job
from margin.models.runs import Run
from margin.services import jobs
from margin.services.alert_mail import mail_problem
from margin.services.scheduler import tick
from pmsite import backup
from tests import smtp
from tests.desk import Desk
from tests.simulation import firm, model
from tests.simulation.test_three_weeks import compare
from tests.support import files, load

FAULTS = ("short pause", "long pause", "lost file", "silent mail")


class Trial:
    def __init__(self, seed, home, backups, settings, monkeypatch, mail):
        self.seed, self.rng, self.seen = seed, random.Random(seed), Counter()
        self.home, self.backups, self.settings, self.mail = home, backups, settings, mail
        self.books, self.days = {}, []
        self.desk = Desk(home, monkeypatch)
        self.desk.at("17:00", firm.DAYS[-1])
        self.run_job = jobs.run_job
        monkeypatch.setattr(jobs, "run_job", self.run_unless_mail)
        load(**firm.REFERENCE)

    def run_unless_mail(self, job_id):
        if Job.objects.get(pk=job_id).kind != "mail":
            self.run_job(job_id)

    def ticks(self, count, minutes=1):
        """Mail jobs run apart, as on their own thread, so that any other talk with the server shows."""
        for _ in range(count):
            self.desk.now += timedelta(minutes=minutes)
            before = self.mail.connections
            tick()
            assert self.mail.connections == before, "an import or a close went to the mail server"
            for job in Job.objects.filter(kind="mail", state="queued"):
                self.run_job(job.pk)
            assert not self.mail.silent or self.mail.connections <= before + 1, "a silent server was waited for twice"

    def deliver(self, number, label, delivery, fault):
        where = f"seed {self.seed}, delivery {number} ({label}), with {fault or 'no fault'}"
        for key, rows in delivery.items():
            self.books[key] = self.books.get(key, {}) | rows
        self.days = list(takewhile(lambda day: ("positions", day) in self.books, firm.DAYS))
        states, sent = model.closes(self.books, self.days), dict(files(**firm.tables(delivery)))
        smtp.silence(self.mail, self.settings, fault == "silent mail")
        if fault in ("short pause", "long pause"):
            self.pause(sent, long=fault == "long pause")
        elif fault == "lost file" and Run.objects.exists():
            with self.lost_file(number):
                self.send(sent)
                if not Job.objects.filter(state="failed").exists():
                    with suppress(storage.StorageCorrupt):  # it may refuse, but never give another figure
                        self.check(states, where)
        else:
            self.send(sent)
            self.seen["mail held"] += self.mail.silent and bool(mail_problem())
        self.check(states, where)
        assert list(Job.objects.filter(state="failed").values_list("title", "message")) == [], where

    def send(self, sent):
        for name, content in sent.items():
            self.desk.drop(name, content)
        self.ticks(3)

    def check(self, states, where):
        assert sorted(Run.objects.filter(current=True).values_list("date", flat=True)) == self.days, where
        for day in self.days:
            compare(day, states[day], where)

    def pause(self, sent, long):
        name = self.rng.choice(sorted(sent))
        content, runs = sent.pop(name), Run.objects.count()
        cut = len(content) - self.rng.choice([2, 4, 5, self.rng.randrange(1, len(content))])
        with (self.desk.inbox / name).open("wb") as writer:
            self.desk.write(writer, content[:cut])
            self.send(sent)
            self.ticks(1, minutes=20 if long else 5)
            self.ticks(1)
            taken = not (self.desk.inbox / name).exists()
            if not long and not content[:cut].endswith(b"\n"):
                assert (taken, Run.objects.count()) == (False, runs), f"{name} was taken in mid-line"
            changes = Alert.objects.filter(kind="inbox", title__contains="changed after")
            told = changes.count()
            self.desk.write(writer, content[cut:])
        self.ticks(3)
        assert changes.count() == told + taken
        self.seen["imported again" if taken else "waited for"] += 1

    @contextmanager
    def lost_file(self, number):
        """Afterwards it is put back from a backup, and what failed is tried again."""
        whole = self.backups / f"{number}.zip"
        backup.back_up(COMMAND_LINE, whole)
        named = self.rng.choice([stored_files.files_of(stored.latest_run()), stored_files.every_file()])
        digest = self.rng.choice(sorted(named, key=named.get))
        name = f"files/objects/{digest[:2]}/{digest}"
        if self.rng.random() < 0.5:
            (self.home / name).unlink()
        else:
            (self.home / name).write_bytes((self.home / name).read_bytes()[:-9])
        forget_stored_files()
        with pytest.raises(backup.IncompleteBackup, match=digest):
            backup.back_up(COMMAND_LINE, self.backups / "next.zip")
        yield
        failed = list(Job.objects.filter(state="failed").order_by("pk"))
        assert all(digest in job.message for job in failed), [job.message for job in failed]
        with ZipFile(whole) as archive:
            archive.extract(name, self.home)
        for job in failed:
            jobs.retry_job(COMMAND_LINE, job)
        self.ticks(3)
        self.seen["file lost"] += 1

    def finish(self):
        """Once the mail server answers, people hear of every grave alert that is still open."""
        smtp.silence(self.mail, self.settings, False)
        self.ticks(2, minutes=61)
        mailed = " ".join(message.get_content() for message in self.mail.messages)
        grave = Alert.objects.open().filter(severity__in=("critical", "high"))
        assert mail_problem() == "" and grave
        assert [alert.title for alert in grave if f"Alert {alert.pk};" not in mailed] == []
        assert list(stored_files.damaged(stored_files.every_file())) == []


def forget_stored_files():
    """As a restart would."""
    storage.clear_cache()
    for held in vars(stored).values():
        if hasattr(held, "cache_clear"):
            held.cache_clear()


@pytest.fixture
def trial(transactional_db, analyst, manager, home, tmp_path, settings, monkeypatch):
    with smtp.server(settings) as mail:
        yield lambda seed: Trial(seed, home, tmp_path, settings, monkeypatch, mail)
