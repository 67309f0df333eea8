"""House margin rules. An approved one is never edited: a further proposal ends it."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.db import models

from accounts.models.customers import Customer
from accounts.models.proposals import Proposal
from accounts.web import formats
from margin.models.jobs import Job
from margin.models.runs import Run, money


def _figure() -> "models.DecimalField[Any, Any]":
    return models.DecimalField(max_digits=7, decimal_places=2, null=True, blank=True)


class HouseRule(Proposal):
    class Kind(models.TextChoices):
        RANGE = "range", "Wider range"
        CONCENTRATION = "concentration", "Concentration charge"
        LIQUIDITY = "liquidity", "Liquidity add-on"
        ADD_ON = "add_on", "Customer add-on"
        END = "end", "End of a rule"

    class Scope(models.TextChoices):
        SYMBOL = "symbol", "One symbol"
        GROUP = "group", "A product group"
        SECTOR = "sector", "A sector"
        STOCKS = "stocks", "All single stocks"
        ALL = "all", "All positions"

    class Ground(models.TextChoices):
        RISK = "risk", "Risk of the positions"
        CREDIT = "credit", "Creditworthiness"

    kind = models.CharField(max_length=20, choices=Kind)
    ground = models.CharField(max_length=10, choices=Ground)
    customer = models.ForeignKey(Customer, models.PROTECT, null=True, blank=True, related_name="house_rules")
    scope = models.CharField(max_length=10, choices=Scope, default=Scope.ALL)
    name = models.CharField(max_length=100, blank=True)
    # Moves, rates and shares are in percent, as people give them.
    down = _figure()
    up = _figure()
    classes = models.PositiveSmallIntegerField(null=True, blank=True)
    rest = _figure()
    free_days = _figure()
    daily_rate = _figure()
    cap = _figure()
    amount = money(null=True, blank=True)
    share = _figure()
    volatility = _figure()
    ends = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="endings")

    effective = models.DateField()
    until = models.DateField(null=True, blank=True)  # its last day
    binds_from = models.DateField(null=True, blank=True)  # later than `effective` if the approval came late
    lifted_from = models.DateField(null=True, blank=True)  # set by an approved ending

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return f"End of: {self.ends}" if self.ends else f"{self.get_kind_display()}, {self.applies_to}: {self.terms}"

    @property
    def applies_to(self) -> str:
        if self.ends:
            return self.ends.applies_to
        named = {"symbol": self.name, "group": f"the {self.name} group", "sector": f"the {self.name} sector"}
        positions = named.get(self.scope, self.get_scope_display().lower())
        if not self.customer:
            return positions
        return str(self.customer) if self.scope == self.Scope.ALL else f"{positions} held by {self.customer}"

    @property
    def terms(self) -> str:
        if self.ends:
            return self.ends.terms
        moves = f"−{_percent(self.down)} / +{_percent(self.up)}"
        change = self.volatility or 0
        shock = f", volatility {'+' * (change > 0)}{_percent(self.volatility)}" if change else ""
        if self.kind == self.Kind.RANGE:
            return moves + shock if self.down or self.up else f"the usual range{shock}"
        if self.kind == self.Kind.CONCENTRATION:
            riskiest = "riskiest class" if self.classes == 1 else f"{self.classes} riskiest classes"
            return f"{riskiest} at {moves}, the rest at ±{_percent(self.rest)}{shock}"
        if self.kind == self.Kind.LIQUIDITY:
            free = formats.number(self.free_days)
            return f"{_percent(self.daily_rate)} for each day to liquidate beyond {free}, up to {_percent(self.cap)}"
        return formats.money(self.amount) if self.amount else f"{_percent(self.share)} of the regulatory requirement"

    def status_on(self, day: date) -> str:
        if self.ends_id or not self.binds_from:
            return self.get_state_display()
        if self.lifted_from and self.lifted_from <= day:
            return "Ended"
        if self.until and self.until < day:
            return "Expired"
        return "In force" if self.binds_from <= day else "Scheduled"


class HousePreview(models.Model):
    """What a proposal would do to the accounts of one run. It stays as the approver saw it."""

    rule = models.OneToOneField(HouseRule, models.CASCADE, related_name="preview")
    job = models.ForeignKey(Job, models.PROTECT, null=True, blank=True, related_name="+")
    run = models.ForeignKey(Run, models.PROTECT, null=True, blank=True, related_name="+")
    others = models.CharField(max_length=64, blank=True)  # fingerprint of the rules that it was measured against
    effects_json = models.TextField(default="[]")

    def __str__(self) -> str:
        return f"Preview of {self.rule.subject}"


def _percent(figure: Decimal | None) -> str:
    return f"{formats.number(figure)}%"
