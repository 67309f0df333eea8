"""Counts kept in the database, so that a limit holds across processes and machines, and through a restart."""

import threading
from collections import Counter
from datetime import datetime, timedelta

from django.db import connection
from django.utils import timezone
from django.utils.crypto import salted_hmac

from accounts.locks import unless_busy
from accounts.models.tallies import Tally

KEPT = timedelta(minutes=2)  # longer than a minute's count matters, and than a one-time code is valid


def add(name: str, amount: int = 1) -> int:
    """Returns the new total. One statement, so that two processes never read the same one."""
    key = salted_hmac("tenpoint.tally", name, algorithm="sha256").hexdigest()
    now = timezone.now()
    began, expires = map(connection.ops.adapt_datetimefield_value, (now, now + KEPT))
    with connection.cursor() as cursor:
        cursor.execute(
            "INSERT INTO accounts_tally AS tally (key, total, expires) VALUES (%s, %s, %s) ON CONFLICT (key) DO UPDATE"
            " SET total = excluded.total + CASE WHEN tally.expires > %s THEN tally.total ELSE 0 END,"
            " expires = excluded.expires RETURNING total",
            [key, amount, expires, began],
        )
        return cursor.fetchall()[0][0]


def drop_expired(now: datetime) -> None:
    if (expired := Tally.objects.filter(expires__lt=now)).exists():
        expired.delete()


class MinuteCounts:
    """Each process reports a hundredth of the limit at a time, so that an ordinary request writes nothing."""

    def __init__(self) -> None:
        self._lock, self._minute = threading.Lock(), -1
        self._known: dict[str, int] = {}
        self._unreported: Counter[str] = Counter()

    def allows(self, caller: str, minute: int, limit: int) -> bool:
        with self._lock:
            if minute != self._minute:
                self._minute, self._known, self._unreported = minute, {}, Counter()
            known = self._known.get(caller, 0)
            if known + self._unreported[caller] >= limit:
                return False
            self._unreported[caller] += 1
            if self._unreported[caller] >= limit // 100:
                with unless_busy():
                    known = self._known[caller] = add(f"{caller} in minute {minute}", self._unreported[caller])
                    self._unreported[caller] = 0
            return known + self._unreported[caller] <= limit

    def clear(self) -> None:
        self._minute = -1
