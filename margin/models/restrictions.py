from django.db import models
from django.utils import timezone

from accounts.models.customers import Account


class ManualRestriction(models.Model):
    """A restriction that a manager put on an account."""

    class Code(models.TextChoices):
        CLOSING_ONLY = "closing_only", "Closing orders only"
        RISK_REDUCING_ONLY = "risk_reducing_only", "Risk-reducing only"
        NO_INCREASE = "no_increase", "No increase"
        FUNDS_ON_HAND = "funds_on_hand", "Funds on hand"

    account = models.ForeignKey(Account, models.PROTECT, related_name="+")
    code = models.CharField(max_length=30, choices=Code)
    reason = models.CharField(max_length=500)
    effective = models.DateField()  # the latest closed day when it was recorded
    until = models.DateField()  # the last session that it binds
    who = models.CharField(max_length=254)
    when = models.DateTimeField(default=timezone.now)

    lifted_on = models.DateField(null=True, blank=True)  # the latest closed day when it was lifted
    lifted_by = models.CharField(max_length=254, blank=True)
    lifted_because = models.CharField(max_length=500, blank=True)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return f"{self.get_code_display()} on {self.account} until {self.until}"
