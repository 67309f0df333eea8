"""Issued exposure reports, their delivery, and managers' acknowledgements."""

from functools import cached_property

import msgspec
from django.conf import settings
from django.db import models
from django.urls import reverse
from django.utils import timezone

from accounts import storage
from margin.models.runs import Run
from reports.exposure.content import Report, period_words


class IssuedReport(models.Model):
    """Written once. A correction leaves it as it was."""

    first = models.DateField()
    last = models.DateField()
    run = models.ForeignKey(Run, models.PROTECT, related_name="+")
    issued_at = models.DateTimeField(default=timezone.now)
    who = models.CharField(max_length=254)
    chain_head = models.CharField(max_length=90)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return f"Exposure report {self.pk}, {self.period}"

    def get_absolute_url(self) -> str:
        return reverse("exposure_issued", args=[self.pk])

    @property
    def period(self) -> str:
        return period_words(self.first, self.last)

    @property
    def subject(self) -> str:
        return f"exposure report {self.pk}"

    @property
    def superseded(self) -> bool:
        return self.run.superseded_from(self.first)

    @cached_property
    def content(self) -> Report:
        return msgspec.json.decode(self.read("json"), type=Report)

    def read(self, kind: str) -> bytes:
        return storage.get_bytes(self.files.get(kind=kind).digest)

    def filename(self, kind: str) -> str:
        days = f"{self.last}" if self.first == self.last else f"{self.first}-to-{self.last}"
        return f"exposure-report-{self.pk}-{days}.{kind}"


class ExposureFile(models.Model):
    report = models.ForeignKey(IssuedReport, models.PROTECT, related_name="files")
    kind = models.CharField(max_length=4)  # json, pdf or xlsx
    digest = models.CharField(max_length=64)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["report", "kind"], name="one_exposure_file_of_a_kind")]

    def __str__(self) -> str:
        return self.report.filename(self.kind)


class ReportAcknowledgement(models.Model):
    report = models.ForeignKey(IssuedReport, models.PROTECT, related_name="acknowledgements")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    when = models.DateTimeField(default=timezone.now)
    comment = models.TextField(blank=True)

    class Meta:
        ordering = ["id"]
        constraints = [models.UniqueConstraint(fields=["report", "user"], name="one_acknowledgement_a_reader")]

    def __str__(self) -> str:
        return f"{self.report}, acknowledged by {self.user}"


class DeliverySchedule(models.Model):
    """The firm has one."""

    class Frequency(models.TextChoices):
        DAILY = "daily", "Daily, after each close"
        WEEKLY = "weekly", "Weekly, after the week's last close"
        MONTHLY = "monthly", "Monthly, after the month's last close"

    enabled = models.BooleanField(default=False)
    frequency = models.CharField(max_length=10, choices=Frequency, default=Frequency.DAILY)
    recipients = models.ManyToManyField(settings.AUTH_USER_MODEL, related_name="+", blank=True)
    after = models.DateField(null=True, blank=True)  # only periods that end later are still to be issued

    def __str__(self) -> str:
        return "exposure report delivery"


class ReportDelivery(models.Model):
    report = models.ForeignKey(IssuedReport, models.PROTECT, related_name="deliveries")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    sent_at = models.DateTimeField(null=True, blank=True)
    tried_at = models.DateTimeField(null=True, blank=True)
    attempts = models.PositiveIntegerField(default=0)
    error = models.CharField(max_length=300, blank=True)

    class Meta:
        ordering = ["id"]
        constraints = [models.UniqueConstraint(fields=["report", "user"], name="one_delivery_a_reader")]

    def __str__(self) -> str:
        return f"{self.report}, to {self.user}"
