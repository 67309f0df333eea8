"""Tables that more than one margin page shows."""

from typing import Any

from django.db.models import Count, F, Q, QuerySet, Sum

from accounts.web import columns
from accounts.web.tables import Table
from margin import stored
from margin.call_words import RESTRICTIONS, restriction_label
from margin.models.runs import AccountResult, Run
from margin.web.flags import flag_column
from margin.web.viewing import url_at

LARGEST = 8
STANDINGS = {
    "deficient": Q(deficiency__gt=0),
    "restricted": ~Q(restrictions=""),
    "incomplete": Q(complete=False),
    "sound": Q(deficiency=0, restrictions="", complete=True),
}


def negative(amount: float) -> bool:
    return amount < 0


def restriction_column(**options: Any) -> columns.Badge:
    labels = {code: restriction_label(code) for code in RESTRICTIONS}
    tones = dict.fromkeys(RESTRICTIONS, "danger")
    return columns.Badge("Restrictions", tones=tones, labels=labels, orderable=False, **options)


class ResultTable(Table):
    account = columns.Text(
        "Account", accessor="account__number", link=lambda row: url_at(row.run, "account", row.account_id)
    )
    customer = columns.Text(
        "Customer",
        wrap=True,
        order_by=("customer__name", "customer__code"),
        link=lambda row: url_at(row.run, "customer", row.customer_id),
    )
    positions = columns.Number(visible=False)
    cash = columns.Money(visible=False)
    long_value = columns.Money(visible=False)
    short_value = columns.Money(visible=False)
    equity = columns.Money()
    requirement = columns.Money()
    excess = columns.Money(alarm=negative)
    deficiency = columns.Money(visible=False)
    deduction = columns.Money(visible=False)
    restrictions = restriction_column(accessor="restriction_list")
    flags = flag_column(accessor="flag_list")

    class Meta:
        order_by = "-requirement"


RESULT_SEARCH = ("account__number", "account__name", "customer__code", "customer__name")


def results_of(run: Run) -> QuerySet[AccountResult]:
    return run.results.select_related("account", "customer")


def customer_totals(run: Run) -> QuerySet:  # type: ignore[type-arg]
    return run.results.values("customer_id", code=F("customer__code"), name=F("customer__name")).annotate(
        accounts=Count("id"),
        deficient=Count("id", filter=Q(deficiency__gt=0)),
        incomplete=Count("id", filter=Q(complete=False)),
        estimated=Count("id", filter=Q(flags__contains=" estimated ")),
        total_equity=Sum("equity"),
        total_requirement=Sum("requirement"),
        gross_value=Sum(F("long_value") + F("short_value")),
        debit=Sum(-F("cash"), filter=Q(cash__lt=0), default=0),
    )


def largest_customers(run: Run, count: int = LARGEST) -> list[dict[str, Any]]:
    """Those that a dashboard shows, each with its share of the gross requirement."""
    gross, totals = run.standing.gross_requirement, customer_totals(run).filter(customer__in=_largest(run, count))
    rows = totals.order_by("-total_requirement", "code")
    return [row | {"share": row["total_requirement"] / gross if gross else None} for row in rows]


@stored.per_run
def _largest(run: Run, count: int) -> list[int]:
    return [row["customer_id"] for row in customer_totals(run).order_by("-total_requirement", "code")[:count]]
