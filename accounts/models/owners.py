from django.db import models
from django.db.models.functions import Coalesce

from accounts.models.customers import Account


class Owner(models.Model):
    """One of the people who must sign an account's acknowledgement of the disclosure."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="owners")
    name = models.CharField(max_length=200)
    signed = models.DateField(null=True, blank=True)  # when the signature was received
    removed = models.BooleanField(default=False)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.name


def acknowledged() -> models.Case:
    """When an account's acknowledgement was complete: with the last of its owners' signatures, if it lists owners."""
    owners = Owner.objects.filter(account=models.OuterRef("pk"), removed=False)
    last = models.Subquery(owners.order_by("-signed").values("signed")[:1])
    return models.Case(
        models.When(~models.Exists(owners.filter(signed=None)), then=Coalesce(last, "disclosure_signed")),
        output_field=models.DateField(),
    )
