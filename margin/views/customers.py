from typing import Any

from django.db.models import Q, Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.models.customers import Customer
from accounts.web import columns
from accounts.web.access import requires
from accounts.web.site import Hit, MenuItem, Search, Section
from accounts.web.tables import Table, table
from margin.models.runs import AccountResult, Run
from margin.web.charts import equity_chart, recent_runs
from margin.web.tables import ResultTable, customer_totals, results_of
from margin.web.viewing import url_at, viewed_run, with_run


@requires(Permission.VIEW)
@with_run
def customers(request: HttpRequest, run: Run) -> HttpResponse:
    def link(row: dict[str, Any]) -> str:
        return url_at(run, "customer", row["customer_id"])

    class CustomerTable(Table):
        code = columns.Text("Customer", link=link)
        name = columns.Text("Name")
        accounts = columns.Number()
        gross_value = columns.Money("Long + short", places=0)
        debit = columns.Money("Debit", places=0)
        total_equity = columns.Money("Equity", places=0)
        total_requirement = columns.Money("Requirement", places=0)
        deficient = columns.Number("Deficient", alarm=bool)
        incomplete = columns.Number("Incomplete", alarm=bool)
        estimated = columns.Number("Estimated", visible=False)

    listing = table(
        request,
        CustomerTable,
        customer_totals(run).order_by("code"),
        "customers",
        note="The last two columns count accounts",
        search=("customer__code", "customer__name"),
        order_by="-total_requirement",
        totals={
            "accounts": run.accounts,
            "total_equity": run.equity,
            "total_requirement": run.standing.gross_requirement,
        },
        as_of=run.date,
    )
    return render(request, "margin/customers.html", {"run": run, "listing": listing})


@requires(Permission.VIEW)
def customer(request: HttpRequest, pk: int) -> HttpResponse:
    found, run = get_object_or_404(Customer, pk=pk), viewed_run(request)
    totals = customer_totals(run).filter(customer=found).order_by("code").first() if run else None
    context = {"customer": found, "run": run, "totals": totals, "others": found.accounts.all()}
    if run and totals:
        rows, runs = results_of(run).filter(customer=found), recent_runs(run)
        history = AccountResult.objects.filter(customer=found, run__in=runs).values_list("run_id")
        context |= {
            "accounts": table(
                request,
                ResultTable,
                rows,
                "accounts",
                title="Portfolio margin accounts",
                exclude=["customer"],
                compact=True,
                as_of=run.date,
            ),
            "others": found.accounts.exclude(pk__in=rows.values("account_id")),
            "history": equity_chart(runs, list(history.annotate(Sum("equity"), Sum("requirement"))), "customer", pk),
        }
    return render(request, "margin/customer.html", context)


def find(request: HttpRequest, text: str) -> list[Hit]:
    matches = Customer.objects.filter(Q(code__icontains=text) | Q(name__icontains=text))[:20]
    return [Hit(str(match), reverse("customer", args=[match.pk]), match.code) for match in matches]


urlpatterns = [path("customers/", customers, name="customers"), path("customers/<int:pk>/", customer, name="customer")]
MENU = [MenuItem(Section.ACCOUNTS, "Customers", "customers", 20)]
SEARCHES = [Search("Customers", find, 10)]
