from django.db import models
from django.utils import timezone

from margin.models.runs import Run


class Proof(models.Model):
    """One replay of a run, or with no run, one verification of all the records."""

    run = models.ForeignKey(Run, models.PROTECT, null=True, blank=True, related_name="+")
    who = models.CharField(max_length=254)
    when = models.DateTimeField(default=timezone.now)
    passed = models.BooleanField()
    other_version = models.BooleanField(default=False)  # an intact record, which later software computes otherwise
    summary = models.TextField()
    problems = models.JSONField(default=list)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return f"Replay of the {self.run}" if self.run else "Verification of the records"

    @property
    def outcome(self) -> str:
        return "passed" if self.passed else "other_version" if self.other_version else "failed"
