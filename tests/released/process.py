"""Starts Tenpoint in a process of its own, with the clock set to the fictional firm's week."""

import gc
import os
import time
from datetime import UTC, datetime, timedelta

import django
from django.conf import settings
from django.utils import timezone

from accounts import calendar


class Clock(datetime):
    ahead = 0.0

    def __new__(cls, *args, **kwargs):
        return datetime(*args, **kwargs)  # noqa: DTZ001

    @classmethod
    def now(cls, tz=UTC):
        return datetime.fromtimestamp(time.time() + cls.ahead, tz)

    @classmethod
    def set(cls, day, hour):
        """It runs on from that hour in New York."""
        midnight = datetime(day.year, day.month, day.day, tzinfo=calendar.NEW_YORK)
        cls.ahead = (midnight + timedelta(hours=hour)).timestamp() - time.time()


def start(day, hour):
    gc.set_threshold(50_000)
    Clock.set(day, hour)
    timezone.now, calendar.datetime = Clock.now, Clock  # before the models take the function as their default
    os.environ["DJANGO_SETTINGS_MODULE"] = "pmsite.settings"
    django.setup()
    settings.JOBS_IN_FOREGROUND = True
