from django.db import models
from django.utils import timezone

from accounts.models.books import FeedImport


class ManualPrice(models.Model):
    """Who entered a price by hand, and why. The price that a close uses is the one in the books."""

    symbol = models.TextField()
    date = models.DateField(db_index=True)
    price = models.FloatField()
    reason = models.TextField()
    feed_import = models.OneToOneField(FeedImport, models.PROTECT, related_name="manual_price")
    who = models.CharField(max_length=254)
    when = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return f"Manual price of {self.symbol} for {self.date}"


class PriceConfirmation(models.Model):
    """Someone's word that a price which a close doubted is right."""

    symbol = models.TextField()
    date = models.DateField(db_index=True)
    price = models.FloatField()
    reason = models.TextField()
    who = models.CharField(max_length=254)
    when = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["-id"]
        constraints = [models.UniqueConstraint(fields=["symbol", "date", "price"], name="one_confirmation_a_price")]

    def __str__(self) -> str:
        return f"Confirmed price of {self.symbol} for {self.date}"
