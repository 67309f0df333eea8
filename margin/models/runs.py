"""Published runs. A run and its rows are written once; a correction adds a version."""

import datetime
from functools import cached_property
from typing import Any

import msgspec
from django.db import models
from django.utils import timezone

from accounts.models.customers import Account, Customer
from margin.daily import formats
from margin.daily.decisions import Decisions
from margin.daily.seal import Outputs, Seal, stored_fingerprint
from margin.rules.leverage import Standing


def money(**options: Any) -> "models.DecimalField[Any, Any]":
    return models.DecimalField(max_digits=20, decimal_places=2, **options)


class Run(models.Model):
    date = models.DateField()
    version = models.PositiveIntegerField()
    current = models.BooleanField(default=True)
    prior = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="+")
    reason = models.TextField(blank=True)  # why a later version was needed
    restated = models.BooleanField(null=True, blank=True)  # empty in format 1: read `is_restatement`
    who = models.CharField(max_length=254)
    when = models.DateTimeField(default=timezone.now)
    seconds = models.FloatField()

    rulebook = models.CharField(max_length=40)
    seal_json = models.TextField()
    dated_fingerprint = models.CharField(max_length=64)
    outputs_json = models.TextField()

    standing_json = models.TextField()
    accounts = models.PositiveIntegerField()
    deficient = models.PositiveIntegerField()
    equity = money()
    flag_counts = models.JSONField(default=dict)

    class Meta:
        ordering = ["-date", "-version"]
        constraints = [
            models.UniqueConstraint(fields=["date", "version"], name="one_run_per_version"),
            models.UniqueConstraint(fields=["date"], condition=models.Q(current=True), name="one_current_run_a_day"),
        ]

    def __str__(self) -> str:
        return f"close of {self.date}, version {self.version}"

    @property
    def query(self) -> str:
        """Added to a page's address, it shows this run."""
        return f"?date={self.date}" + ("" if self.current else f"&version={self.version}")

    @cached_property
    def seal(self) -> Seal:
        return formats.read_seal(self.seal_json)

    @cached_property
    def outputs(self) -> Outputs:
        return formats.read_outputs(self.outputs_json)

    @cached_property
    def standing(self) -> Standing:
        return msgspec.json.decode(self.standing_json, type=Standing)

    @property
    def fingerprint(self) -> str:
        return stored_fingerprint(self.seal_json, formats.format_of(self.seal_json))

    @cached_property
    def is_restatement(self) -> bool:
        """Whether it corrected the day's inputs or figures. Closing again to apply a decision corrects neither."""
        if self.restated is not None:
            return self.restated
        earlier = Run.objects.filter(date=self.date, version__lt=self.version).first() if self.version > 1 else None
        return earlier is not None and earlier._stated() != self._stated()

    @property
    def superseded(self) -> bool:
        return self.superseded_from(self.date)

    def superseded_from(self, first: datetime.date) -> bool:
        """Whether any day from `first` to this one has been restated, or withdrawn, since this run."""
        if self.current:
            return False
        days = Run.objects.filter(date__range=(first, self.date))
        later = days.filter(pk__gt=self.pk).exclude(restated=False, version__gt=1)
        withdrawn = not days.filter(date=self.date, current=True).exists()
        return withdrawn or any(it.version == 1 or it.is_restatement for it in later)

    def _stated(self) -> tuple[object, ...]:
        own = msgspec.structs.replace(self.seal.dated, decisions=Decisions(), earlier_prices=())
        figures = self.results.values_list("account", "equity", "requirement", "deficiency", "deduction", "complete")
        calls = self.call_lines.exclude(kind="house").values_list("account", "kind", "opened", "outstanding")
        return own, set(figures), set(calls)


class AccountResult(models.Model):
    """An account's line in a run, for lists to sort and filter. The run's stored result is the record."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="results", db_index=False)
    account = models.ForeignKey(Account, models.PROTECT, related_name="results")
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="results")
    cash = money()
    long_value = money()
    short_value = money()
    equity = money()
    requirement = money()
    excess = money()
    deficiency = money()
    deduction = money()
    restrictions = models.TextField(blank=True)
    positions = models.PositiveIntegerField()
    complete = models.BooleanField()
    flags = models.TextField(blank=True)  # each between spaces, so that a filter can match whole words

    class Meta:
        constraints = [models.UniqueConstraint(fields=["run", "account"], name="one_result_per_account")]

    def __str__(self) -> str:
        return f"{self.account} at the {self.run}"

    @property
    def flag_list(self) -> list[str]:
        return self.flags.split()

    @property
    def restriction_list(self) -> list[str]:
        return self.restrictions.split()


class Confirmation(models.Model):
    """Someone's word that an account really had no positions, or no balance, on a day when the feed left it out."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="+")
    date = models.DateField()
    reason = models.TextField()
    who = models.CharField(max_length=254)
    when = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "date"], name="one_confirmation_a_day")]

    def __str__(self) -> str:
        return f"{self.account} confirmed for {self.date}"
