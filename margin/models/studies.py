import polars as pl
from django.db import models
from django.utils import timezone

from accounts import storage
from margin.daily import formats
from margin.models.runs import Run


class Study(models.Model):
    """Tables that follow from a run and its sealed inputs alone. They are made after the close, and only once."""

    class Subject(models.TextChoices):
        OUTLOOK = "outlook", "expiries and Greeks"
        VALIDATION = "validation", "validation"

    run = models.ForeignKey(Run, models.PROTECT, related_name="+", db_index=False)
    subject = models.CharField(max_length=20, choices=Subject)
    when = models.DateTimeField(default=timezone.now)
    tables = models.JSONField()  # digests, by name
    summary_json = models.TextField(blank=True)

    class Meta:
        verbose_name_plural = "studies"
        constraints = [models.UniqueConstraint(fields=["run", "subject"], name="one_study_of_a_subject")]

    def __str__(self) -> str:
        return f"{self.get_subject_display()} of the {self.run}"

    def table(self, name: str) -> pl.DataFrame:
        return formats.read_table(name, storage.get_table(self.tables[name]))
