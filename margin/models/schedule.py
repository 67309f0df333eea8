"""The firm's schedule, and what it has seen arrive."""

from django.db import models


def usual_kinds() -> list[str]:
    return ["positions", "balances", "prices"]


class Schedule(models.Model):
    """One row."""

    enabled = models.BooleanField(default=False)
    intraday_minutes = models.PositiveIntegerField(default=5)  # 0 for no intraday runs
    required = models.JSONField(default=usual_kinds)
    due_minutes = models.PositiveIntegerField(default=240)  # after the session's end
    since = models.DateTimeField(null=True, blank=True)  # when it was last turned on
    escalated_on = models.DateField(null=True, blank=True)

    def __str__(self) -> str:
        return "The schedule"


class FeedDay(models.Model):
    """When a day's feed was due, and when it was complete."""

    date = models.DateField(unique=True)
    due = models.DateTimeField()
    measured = models.BooleanField(default=True)  # false if it fell due while the schedule was off
    missing = models.JSONField(default=list)
    completed = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["-date"]

    def __str__(self) -> str:
        return f"Feed for {self.date}"

    @property
    def minutes_late(self) -> int | None:
        """Rounded up. 0 if on time, and None until it is complete."""
        return None if self.completed is None else max(0, -int((self.due - self.completed).total_seconds() // 60))


class InboxArrival(models.Model):
    """The inbox last gave this kind for this day, in a file written after the session, even if it changed nothing."""

    date = models.DateField()
    kind = models.CharField(max_length=20)
    at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["date", "kind"], name="one_arrival_per_kind")]

    def __str__(self) -> str:
        return f"{self.kind} of {self.date}"


class InboxSighting(models.Model):
    """A file in the inbox, as it stood. Once the file changes, it is another sighting."""

    signature = models.CharField(max_length=64, unique=True)
    first_seen = models.DateTimeField()
    imported = models.BooleanField(default=False)  # so only the move is left to do

    def __str__(self) -> str:
        return self.signature


class TakenFile(models.Model):
    """A file that the inbox moved out, as it was when it was read."""

    name = models.TextField()  # percent-encoded, as `place` is, since a file's name need not be text
    series = models.CharField(max_length=300, db_index=True)  # its name without the numbers that change each day
    place = models.TextField()
    rejected = models.BooleanField()
    stamp = models.CharField(max_length=50)  # its size and time of modification
    sha256 = models.CharField(max_length=64)
    surplus = models.BigIntegerField(null=True, blank=True)  # its trailer's count less its rows; null with no trailer
    at = models.DateTimeField(db_index=True)
    watched = models.BooleanField(default=True)

    def __str__(self) -> str:
        return self.place
