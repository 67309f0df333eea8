# ruff: noqa: DJ001 (as in the feed, what was not stated is null, text included)
from django.db import models

from accounts.models.books import FeedImport


class Instrument(models.Model):
    """Reference data as the firm gave it. The database columns are those of the `instruments` feed."""

    symbol = models.TextField(unique=True)
    kind = models.CharField(max_length=30)
    underlying = models.TextField(null=True, blank=True)
    class_name = models.TextField("class", db_column="class", null=True, blank=True)
    group = models.TextField(null=True, blank=True)
    leverage = models.FloatField(null=True, blank=True)
    multiplier = models.FloatField(null=True, blank=True)
    right = models.CharField(max_length=1, null=True, blank=True)
    strike = models.FloatField(null=True, blank=True)
    expiry = models.DateField(null=True, blank=True)
    style = models.CharField(max_length=10, null=True, blank=True)
    dividend_yield = models.FloatField(null=True, blank=True)
    conversion_ratio = models.FloatField(null=True, blank=True)
    conversion_cost = models.FloatField(null=True, blank=True)
    currency = models.TextField(null=True, blank=True)
    deliverable = models.FloatField(null=True, blank=True)
    deliverable_cash = models.FloatField(null=True, blank=True)
    beta = models.FloatField(null=True, blank=True)
    sector = models.TextField(null=True, blank=True)
    average_volume = models.FloatField(null=True, blank=True)
    volatility_beta = models.FloatField(null=True, blank=True)
    coupon = models.FloatField(null=True, blank=True)
    # Where its latest change came from.
    file = models.TextField(null=True, blank=True)
    row = models.IntegerField(null=True, blank=True)
    feed_import = models.ForeignKey(
        FeedImport, models.PROTECT, db_column="import_id", db_index=False, null=True, blank=True, related_name="+"
    )

    class Meta:
        ordering = ["symbol"]

    def __str__(self) -> str:
        return self.symbol
