from django.conf import settings
from django.db import models
from django.utils import timezone

from accounts.models.customers import Account
from margin.models.calls import CallKey


class ExtensionRequest(models.Model):
    """The firm's written request for more time on a call, and the examining authority's answer."""

    class State(models.TextChoices):
        REQUESTED = "requested"
        GRANTED = "granted"
        DENIED = "denied"
        WITHDRAWN = "withdrawn"

    account = models.ForeignKey(Account, models.PROTECT, related_name="+")
    kind = models.CharField(max_length=20)
    opened = models.DateField()
    sought = models.DateField()
    reason = models.TextField()
    letter = models.ForeignKey("accounts.Document", models.PROTECT, related_name="+")
    prepared_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, blank=True, related_name="+")
    who = models.CharField(max_length=254)
    when = models.DateTimeField(default=timezone.now)

    state = models.CharField(max_length=10, choices=State, default=State.REQUESTED, db_index=True)
    due = models.DateField(null=True, blank=True)  # as granted, which may be sooner than was sought
    reference = models.CharField(max_length=100, blank=True)
    note = models.TextField(blank=True)
    answer = models.ForeignKey("accounts.Document", models.PROTECT, null=True, blank=True, related_name="+")
    decided_by = models.CharField(max_length=254, blank=True)
    decided_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return f"Request to extend {self.account}'s call of {self.opened} to {self.sought}"

    @property
    def key(self) -> CallKey:
        return CallKey(self.account, self.kind, self.opened)
