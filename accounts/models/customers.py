# ruff: noqa: DJ001 (as in the feed, what was not stated is null, text included)
from django.db import models

from accounts.models.books import FeedImport


class Customer(models.Model):
    """The owner of accounts held in identical ownership."""

    code = models.TextField(unique=True)
    name = models.TextField(blank=True)

    class Meta:
        ordering = ["code"]

    def __str__(self) -> str:
        return self.name or self.code


class Account(models.Model):
    class Type(models.TextChoices):
        PORTFOLIO = "portfolio", "Portfolio margin"
        CROSS_MARGIN = "cross_margin", "Cross-margin"
        MARGIN = "margin", "Margin"
        FUTURES = "futures", "Futures"

    class Participant(models.TextChoices):
        CUSTOMER = "customer", "Customer"
        BROKER_DEALER = "broker_dealer", "Broker-dealer"
        FUTURES_MEMBER = "futures_member", "Futures exchange member"

    number = models.TextField(unique=True)
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="accounts")
    name = models.TextField(blank=True)
    type = models.CharField(max_length=20, choices=Type, default=Type.PORTFOLIO)
    parent = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="sub_accounts")
    participant = models.CharField(max_length=20, choices=Participant, default=Participant.CUSTOMER)
    ira = models.BooleanField(default=False)
    uncovered_approved = models.DateField(null=True, blank=True)
    disclosure_delivered = models.DateField(null=True, blank=True)
    disclosure_signed = models.DateField(null=True, blank=True)
    cross_margin_signed = models.DateField(null=True, blank=True)
    security_futures_approved = models.DateField(null=True, blank=True)
    opened = models.DateField(null=True, blank=True)  # the session that it was opened for here; a feed leaves it empty
    closed = models.DateField(null=True, blank=True)
    trades_away = models.BooleanField(default=False, db_default=False)  # executes through other brokers
    email = models.TextField(null=True, blank=True)
    phone = models.TextField(null=True, blank=True)
    address = models.TextField(null=True, blank=True)
    first_seen = models.DateField(null=True, blank=True)  # the first day that a daily table names it
    created_by_import = models.ForeignKey(FeedImport, models.PROTECT, null=True, blank=True, related_name="+")

    class Meta:
        ordering = ["number"]

    def __str__(self) -> str:
        return self.number
