"""Delta, gamma, vega and theta, by account and by class."""

from typing import Any

import polars as pl
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path

from accounts.actors import Permission
from accounts.models.customers import Account
from accounts.web import columns
from accounts.web.access import requires
from accounts.web.site import MenuItem, Panel, Section
from accounts.web.tables import Listing, Table, table
from margin import stored
from margin.engine.greeks import GREEKS, summed
from margin.models.runs import Run
from margin.services.studies import OUTLOOK, stored_study
from margin.web.outlook import in_cents, outlook_context
from margin.web.risk_analysis import INCOMPLETE, page_rows, with_accounts
from margin.web.viewing import url_at, with_run


def _listing(request: HttpRequest, run: Run, rows: pl.DataFrame, key: str, name: str, **options: Any) -> Listing:
    class GreeksTable(Table):
        account = columns.Text(link=lambda row: url_at(run, "account_stress", row["pk"]))
        customer = columns.Text(wrap=True)
        class_name = columns.Text("Class", link=lambda row: url_at(run, "greeks", **{"class": row["class_name"]}))
        accounts = columns.Number()
        delta = columns.Money(places=0)
        gamma = columns.Money("Gamma, 1%", places=0)
        vega = columns.Money("Vega, 1 point", places=0)
        theta = columns.Money("Theta, 1 day", places=0)
        volatility_delta = columns.Money("Volatility products", places=0)
        data = columns.Badge(visible=not rows["complete"].all(), **INCOMPLETE)
        basis = columns.Text(visible=False)

    if key == "account":
        rows = with_accounts(run, rows).drop("class", strict=False)
    else:
        rows = rows.rename({"class": "class_name"}).drop("account", strict=False)
    if "volatility_delta" in rows and (rows["volatility_delta"] == 0).all():
        rows = rows.drop("volatility_delta")
    absent = [it for it in ("account", "customer", "class_name", "accounts", "volatility_delta") if it not in rows]
    ranked = in_cents(rows).sort(pl.col("delta").abs(), descending=True, maintain_order=True)
    return table(request, GreeksTable, page_rows(ranked), name, exclude=absent, per_page=15, as_of=run.date, **options)


@requires(Permission.VIEW)
@with_run
def greeks(request: HttpRequest, run: Run) -> HttpResponse:
    context: dict[str, Any] = {**outlook_context(run), "page": "greeks"}
    if study := context["study"]:
        nothing = "No account held anything that moves with a share price."
        if name := request.GET.get("class"):
            rows = study.table("greeks").filter(pl.col("class") == name)
            context |= {"name": name, "totals": rows.select(pl.col(GREEKS).sum()).row(0, named=True)}
            nothing = "No account held this class."
        else:
            rows = study.table("account_greeks")
            context["totals"] = rows.select(pl.col(*GREEKS, "volatility_delta").sum()).row(0, named=True)
            classes = study.table("class_greeks")
            context["classes"] = _listing(request, run, classes, "class", "classes", title="By class", empty=nothing)
        context["accounts"] = _listing(request, run, rows, "account", "accounts", title="By account", empty=nothing)
    return render(request, "margin/greeks.html", context)


def _panel(request: HttpRequest, account: Account, run: Run | None, state: Any, **_: Any) -> dict[str, Any] | None:
    study = stored_study(run, OUTLOOK) if run and state else None
    if not (run and study):
        return None
    rows = stored.rows_of(study.table("greeks"), "account", account.number)
    if rows.is_empty():
        return None
    note = (
        "Estimated, for small moves"
        + ". Total delta and gamma leave out volatility products" * rows["on_volatility"].any()
    )
    totals = summed(rows).row(0, named=True)
    return {
        "greeks": _listing(
            request, run, rows, "class", "greeks", title="Greeks", note=note, totals=totals, compact=True
        )
    }


urlpatterns = [path("greeks/", greeks, name="greeks")]
MENU = [MenuItem(Section.RISK, "Greeks", "greeks", 24, tab="Stress")]
PANELS = [Panel("account_stress", "margin/account_greeks.html", _panel, 25)]
