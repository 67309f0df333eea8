from django.db import models


class Tally(models.Model):
    """A short-lived count that every process shares: a minute's requests, or the uses of a one-time code."""

    key = models.CharField(max_length=64, primary_key=True)
    total = models.PositiveIntegerField()
    expires = models.DateTimeField()

    def __str__(self) -> str:
        return self.key
