"""Revaluations between closes. Every figure in one is an estimate."""

import io
from functools import cached_property

import msgspec
import polars as pl
from django.db import models
from django.urls import reverse
from django.utils import timezone

from accounts.models.customers import Account
from accounts.web import formats
from margin.models.runs import Run
from margin.rules.leverage import Standing
from margin.rules.limits import Breach


class IntradayRun(models.Model):
    at = models.DateTimeField(db_index=True)
    date = models.DateField(db_index=True)
    close = models.ForeignKey(Run, models.PROTECT, related_name="+")  # where it started from
    who = models.CharField(max_length=254)
    when = models.DateTimeField(default=timezone.now)
    seconds = models.FloatField()

    standing_json = models.TextField()
    accounts = models.PositiveIntegerField()
    in_deficit = models.PositiveIntegerField()
    deficit = models.DecimalField(max_digits=20, decimal_places=2)
    over_limit = models.PositiveIntegerField()
    prices = models.JSONField(default=dict)  # securities held, by source: fresh, modelled, kept or unpriced
    flag_counts = models.JSONField(default=dict)
    first_breach = models.BooleanField(default=False)  # its detail is never dropped
    inputs = models.CharField(max_length=64, blank=True)  # a hash: the same time is revalued again if they change

    class Meta:
        ordering = ["-at", "-id"]

    def __str__(self) -> str:
        return f"intraday revaluation of {formats.moment(self.at)}"

    def get_absolute_url(self) -> str:
        return reverse("intraday_run", args=[self.pk])

    @cached_property
    def standing(self) -> Standing:
        return msgspec.json.decode(self.standing_json, type=Standing)

    @property
    def securities(self) -> int:
        return sum(self.prices.values())


class IntradayDetail(models.Model):
    """In the database, not the file store, so that it is published and dropped within a transaction."""

    run = models.OneToOneField(IntradayRun, models.PROTECT, primary_key=True, related_name="+")
    parquet = models.BinaryField()
    breaches_json = models.TextField()

    def __str__(self) -> str:
        return f"Accounts in the {self.run}"

    @cached_property
    def accounts(self) -> pl.DataFrame:
        rows = pl.read_parquet(io.BytesIO(self.parquet))
        if "peak_deficit" in rows.columns:
            return rows
        unknown = dict.fromkeys(("gross_value", "house_excess", "house_deficit"), pl.lit(None, rows["deficit"].dtype))
        return rows.with_columns(**unknown, peak_deficit="deficit")  # as release 0.1.0 stored it

    @cached_property
    def breaches(self) -> list[Breach]:
        return msgspec.json.decode(self.breaches_json, type=list[Breach])


class BegunCall(models.Model):
    """A call whose clock a revaluation started. The close enters it in the register if it lasts; this stays anyway."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="+")
    date = models.DateField()
    at = models.DateTimeField()
    amount = models.DecimalField(max_digits=20, decimal_places=2)  # as first estimated
    due = models.DateField()
    cured_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["date", "account"], name="one_begun_call_a_day")]

    def __str__(self) -> str:
        return f"Call on {self.account}, begun {formats.moment(self.at)}"
