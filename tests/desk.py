"""A clock, an inbox and the scheduler's ticks."""

import os
from datetime import datetime, timedelta

from django.utils import timezone

from accounts.actors import COMMAND_LINE
from accounts.calendar import NEW_YORK
from margin.models.alerts import Alert
from margin.models.jobs import SchedulerPulse
from margin.services import schedule
from margin.services.scheduler import tick
from tests.support import DAY


class Desk:
    def __init__(self, home, monkeypatch, required=("positions", "prices")):
        self.inbox = home / "inbox"
        self.at("08:00")
        monkeypatch.setattr(timezone, "now", lambda: self.now)
        schedule.change_schedule(COMMAND_LINE, enabled=True, intraday_minutes=0, required=list(required))

    def at(self, time, day=DAY):
        self.now = datetime.fromisoformat(f"{day}T{time}").replace(tzinfo=NEW_YORK)

    def drop(self, name, text):
        with (self.inbox / name).open("wb") as file:
            self.write(file, text)

    def write(self, file, text):
        """Through an open file, which follows it wherever it is moved."""
        file.write(text.encode() if isinstance(text, str) else text)
        file.flush()
        os.utime(file.fileno(), (self.now.timestamp(),) * 2)

    def ticks(self, count=3, minutes=1):
        for _ in range(count):
            self.now += timedelta(minutes=minutes)
            tick()
            assert SchedulerPulse.objects.get().trouble == ""


def alerts(kind="schedule"):
    return sorted(Alert.objects.open().filter(kind=kind).values_list("title", flat=True))
