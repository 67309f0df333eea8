"""Reading the firm's approvals."""

from datetime import date

from django.db.models import QuerySet

from accounts.models.approvals import Approval

Kind = Approval.Kind
NEEDED_TO_BEGIN = (Kind.DEA_APPROVAL, Kind.METHODOLOGY_FILED, Kind.METHODOLOGY_SUBMITTED)


def approvals_on(day: date) -> dict[str, Approval]:
    """The latest of each kind that is dated `day` or before."""
    return {it.kind: it for it in _standing(day).select_related("document").order_by("date", "id")}


def missing_approvals(day: date) -> list[str]:
    """The labels of what the firm needs before it offers portfolio margin, and does not have on record by `day`."""
    recorded = set(_standing(day).values_list("kind", flat=True))
    return [str(kind.label) for kind in NEEDED_TO_BEGIN if kind not in recorded]


def _standing(day: date) -> QuerySet[Approval]:
    return Approval.objects.filter(date__lte=day, withdrawn=None)
