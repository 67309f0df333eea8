from django.db import models

from margin.models.jobs import Job
from margin.models.runs import Run


class StrategyComparison(models.Model):
    """Every account of a close under strategy margin, kept once someone has asked for it."""

    run = models.OneToOneField(Run, models.PROTECT, related_name="+")
    job = models.ForeignKey(Job, models.SET_NULL, null=True, blank=True, related_name="+")
    result_json = models.TextField(blank=True)  # empty until the job is done

    def __str__(self) -> str:
        return f"The {self.run} under strategy margin"
