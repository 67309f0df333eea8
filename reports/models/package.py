from django.db import models
from django.urls import reverse
from django.utils import timezone

from margin.models.runs import Run


class ExaminationPackage(models.Model):
    """A ZIP of documents for an examiner. Written once."""

    request_id = models.UUIDField(unique=True)  # so that a job which runs twice keeps one package
    first = models.DateField()
    last = models.DateField()
    run = models.ForeignKey(Run, models.PROTECT, related_name="+")
    accounts = models.JSONField()  # why each was chosen, by number
    contents = models.JSONField()  # each file's path, title, size and sha256
    readiness = models.JSONField()  # how many items were in each state
    chain_head = models.CharField(max_length=90)
    digest = models.CharField("SHA-256", max_length=64)
    size = models.PositiveBigIntegerField()
    who = models.CharField(max_length=254)
    when = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return f"Examination package {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("package", args=[self.pk])

    @property
    def subject(self) -> str:
        return f"examination package {self.pk}"

    @property
    def superseded(self) -> bool:
        return self.run.superseded_from(self.first)

    @property
    def filename(self) -> str:
        return f"examination-package-{self.pk}-{self.first}-to-{self.last}.zip"
