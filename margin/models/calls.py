"""The call register: each run's index of its calls, and, apart from it, what people recorded about them."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

import msgspec
from django.db import models
from django.urls import reverse
from django.utils import timezone

from accounts.models.customers import Account, Customer
from accounts.money import ZERO
from margin.call_words import MEANS, STATE_TONES, kind_of
from margin.daily.results import AccountDay
from margin.models.runs import Run, money
from margin.rules.calls import Call, Payment


@dataclass(frozen=True)
class CallKey:
    """What names a call for good, through every correction."""

    account: Account
    kind: str
    opened: date

    @property
    def lookup(self) -> dict[str, Any]:
        return {"account": self.account, "kind": self.kind, "opened": self.opened}

    @property
    def subject(self) -> str:
        """Of its notes, documents and audit entries."""
        return f"call {self.account} {self.kind} {self.opened}"

    @property
    def title(self) -> str:
        return f"{kind_of(self.kind).label} call"

    def url(self, name: str = "call") -> str:
        return reverse(name, args=[self.account.pk, self.kind, self.opened])


class CallLine(models.Model):
    """A call at one close: each close at which it is open, and the one at which it ends. Derived, and written once."""

    class State(models.TextChoices):
        OPEN = "open"
        DUE_TODAY = "due_today", "Due today"  # at the close of the session that this run binds
        OVERDUE = "overdue"
        EXTENDED = "extended"
        MET = "met"
        MET_LATE = "met_late", "Met late"
        ENDED_UNMET = (
            "ended_unmet",
            "Ended unmet",
        )  # it left the close with no payment, as when its account changes type

    run = models.ForeignKey(Run, models.PROTECT, related_name="call_lines", db_index=False)
    account = models.ForeignKey(Account, models.PROTECT, related_name="call_lines", db_index=False)
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="call_lines")
    kind = models.CharField(max_length=20)
    opened = models.DateField()
    cause = models.CharField(max_length=20)
    due = models.DateField()
    extended = models.BooleanField()
    ended = models.DateField(null=True, blank=True)
    days_left = models.IntegerField(null=True, blank=True)  # business days from the close to the due date
    state = models.CharField(max_length=20, choices=State)
    amount = money()
    outstanding = money()
    deducted = money()
    # Paid so far, by each means.
    by_market = money(default=ZERO)
    by_deposit = money(default=ZERO)
    by_hedge = money(default=ZERO)
    by_liquidation = money(default=ZERO)
    by_other = money(default=ZERO)
    account_json = models.TextField()  # so that a call's history opens no run's whole result

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["account", "kind", "opened", "run"], name="one_line_per_call_and_run")
        ]
        indexes = [models.Index(fields=["run", "ended"])]

    def __str__(self) -> str:
        return f"{self.key.subject} at the {self.run}"

    @property
    def key(self) -> CallKey:
        return CallKey(self.account, self.kind, self.opened)

    @property
    def tone(self) -> str:
        return STATE_TONES[self.state]

    @cached_property
    def account_day(self) -> AccountDay | None:
        """None if the account was not part of the close."""
        return msgspec.json.decode(self.account_json, type=AccountDay | None)  # type: ignore[no-any-return]

    @property
    def call(self) -> Call | None:
        calls = [*self.account_day.calls, *self.account_day.house_calls] if self.account_day else []
        return next((call for call in calls if (call.kind, call.opened) == (self.kind, self.opened)), None)

    @property
    def payments(self) -> list[Payment]:
        """Made at this close."""
        made = [*self.account_day.payments, *self.account_day.house_payments] if self.account_day else []
        return [payment for payment in made if (payment.kind, payment.opened) == (self.kind, self.opened)]

    @property
    def paid(self) -> dict[str, Decimal]:
        return {means: amount for means in MEANS if (amount := getattr(self, f"by_{means}"))}

    @property
    def doubts(self) -> list[str]:
        if self.account_day is None:
            return []
        found = {"incomplete": not self.account_day.complete, "estimated": "estimated" in self.account_day.flags}
        return [doubt for doubt, holds in found.items() if holds]


class CallExtension(models.Model):
    """More time to meet a call, as the designated examining authority granted it."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="+")
    kind = models.CharField(max_length=20)
    opened = models.DateField()
    effective = models.DateField(db_index=True)  # the latest closed day when it was recorded
    previous_due = models.DateField()
    due = models.DateField()
    reference = models.CharField(max_length=100)
    reason = models.TextField(blank=True)
    request = models.ForeignKey("accounts.Document", models.PROTECT, related_name="+")
    who = models.CharField(max_length=254)
    when = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return f"{self.account}'s call of {self.opened} extended to {self.due}"


class SentLetter(models.Model):
    """A call letter that someone sent. It covers the calls that were open on the account in its run."""

    class Method(models.TextChoices):
        EMAIL = "email"
        MAIL = "mail"
        COURIER = "courier"
        FAX = "fax"
        PORTAL = "portal", "Customer portal"
        HAND = "hand", "By hand"

    account = models.ForeignKey(Account, models.PROTECT, related_name="+")
    run = models.ForeignKey(Run, models.PROTECT, related_name="+")
    sent = models.DateTimeField()
    method = models.CharField(max_length=20, choices=Method)
    recipient = models.CharField(max_length=300)
    digest = models.CharField(max_length=64)  # of the stored PDF
    who = models.CharField(max_length=254)
    when = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["sent", "id"]

    def __str__(self) -> str:
        return f"call letter to {self.account} for the {self.run}"


class FollowUp(models.Model):
    """What was agreed or done about an account's calls. It meets none of them: only a close does."""

    class Kind(models.TextChoices):
        PROMISE = "promise", "Funds promised"
        TRADES = "trades", "Closing trades placed"

    account = models.ForeignKey(Account, models.PROTECT, related_name="+")
    date = models.DateField(db_index=True)  # the latest closed day when it was recorded
    kind = models.CharField(max_length=20, choices=Kind)
    amount = money(null=True, blank=True)
    by = models.DateField(null=True, blank=True)  # when the funds are to arrive
    note = models.CharField(max_length=1000, blank=True)
    who = models.CharField(max_length=254)
    when = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} on {self.account}"
