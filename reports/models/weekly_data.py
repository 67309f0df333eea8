from django.db import models
from django.utils import timezone

from margin.models.runs import Run


class WeeklyExtract(models.Model):
    """A close's figures, frozen for FINRA's weekly data, and the record that the firm filed from them."""

    as_of = models.DateField(db_index=True)
    due = models.DateField()
    run = models.OneToOneField(Run, models.PROTECT, related_name="+")
    document = models.ForeignKey("accounts.Document", models.PROTECT, related_name="+")
    who = models.CharField(max_length=254)
    when = models.DateTimeField(default=timezone.now)

    filed = models.DateField(null=True, blank=True)
    reference = models.CharField(max_length=200, blank=True)
    receipt = models.ForeignKey("accounts.Document", models.PROTECT, null=True, blank=True, related_name="+")
    filed_by = models.CharField(max_length=254, blank=True)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return f"weekly data {self.as_of}"
