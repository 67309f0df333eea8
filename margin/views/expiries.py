"""Who would be deficient after each of the next sessions' expiries, by how much, and from which series."""

from datetime import date
from typing import Any

import polars as pl
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.urls import path

from accounts.actors import Permission
from accounts.feeds.symbols import describe
from accounts.web import columns, formats
from accounts.web.access import requires
from accounts.web.actions import act
from accounts.web.site import MenuItem, Section
from accounts.web.tables import Listing, Table, table
from accounts.wording import counted
from margin.daily.outlook import coming_sessions
from margin.models.runs import Run
from margin.services.studies import start_outlook
from margin.views.reverse_stress import Move
from margin.web.outlook import graded, outlook_context
from margin.web.risk_analysis import INCOMPLETE, page_rows
from margin.web.viewing import url_at, with_run

STANDINGS = {"deficient": "Deficient", "at_risk": "If prices move", "covered": "Covered"}
OUTCOMES = {
    "exercised": "Exercised",
    "assigned": "Assigned",
    "delivered": "Delivered",
    "cash": "Settles in cash",
    "lapses": "Lapses",
    "unknown": "Unknown: no price",
}
_OUTCOME: dict[str, Any] = {
    "labels": OUTCOMES,
    "tones": dict.fromkeys(("assigned", "exercised"), "info") | {"unknown": "warning"},
}


@requires(Permission.VIEW)
@with_run
def expiries(request: HttpRequest, run: Run) -> HttpResponse:
    context = outlook_context(run)
    if study := context["study"]:
        accounts, contracts = graded(study.table("expiries")), study.table("expiring")
        if number := request.GET.get("account"):
            accounts, contracts = (it.filter(pl.col("account") == number) for it in (accounts, contracts))
            context |= {"number": number, "result": run.results.filter(account__number=number).first()}
        else:
            # A large firm has too many to list, and those of covered accounts call for nothing.
            contracts = contracts.join(accounts.filter(pl.col("standing") != "covered"), on="account", how="semi")
        sessions = coming_sessions(run.date, run.seal.reference.settings.calendar)
        context |= {
            "sessions": [_session(day, accounts.filter(pl.col("expiry") == day)) for day in sessions],
            "accounts": _accounts(request, run, accounts),
            "contracts": _contracts(request, run, contracts, number),
        }
    return render(request, "margin/expiries.html", context)


def _session(day: date, rows: pl.DataFrame) -> dict[str, str]:
    label = f"{day:%a}, {formats.day(day)}"
    deficient, at_risk = (int((rows["standing"] == it).sum()) for it in ("deficient", "at_risk"))
    if deficient:
        note = f"{counted(deficient, 'account')} deficient" + f", {at_risk:,} more if prices move" * bool(at_risk)
        return {"label": label, "value": formats.money(rows["deficiency"].sum(), 0), "note": note, "tone": "danger"}
    if at_risk:
        note = f"{counted(at_risk, 'account')} deficient if prices move"
        return {"label": label, "value": formats.money(0, 0), "note": note, "tone": "warning"}
    if rows.is_empty():
        return {"label": label, "value": formats.DASH, "note": "Nothing expires"}
    return {"label": label, "value": formats.money(0, 0), "note": f"{counted(rows.height, 'account')}, none deficient"}


def _accounts(request: HttpRequest, run: Run, rows: pl.DataFrame) -> Listing:
    class AccountTable(Table):
        account = columns.Text(link=lambda row: url_at(run, "expiries", account=row["account"]))
        expiry = columns.Day()
        standing = columns.Badge(labels=STANDINGS, tones={"deficient": "danger", "at_risk": "warning"})
        requirement_now = columns.Money("Required now", places=0)
        deficiency_now = columns.Money("Deficient now", visible=False)
        requirement = columns.Money("Required after", places=0)
        equity = columns.Money("Equity after", places=0)
        deficiency = columns.Money(places=0, alarm=lambda amount: amount > 0)
        worst_equity = columns.Money("Equity at the worst point", visible=False)
        worst_requirement = columns.Money("Required at the worst point", visible=False)
        worst_deficiency = columns.Money("At the worst point", places=0)
        data = columns.Badge(visible=not rows["complete"].all(), **INCOMPLETE)
        basis = columns.Text(visible=False)

    return table(
        request,
        AccountTable,
        page_rows(rows),
        "expiries",
        title="After each expiry",
        note="At today's prices, with every earlier expiry settled too",
        empty="Nothing held expires in the next five sessions.",
        choices={"standing": STANDINGS.items()},
        per_page=25,
        as_of=run.date,
    )


def _contracts(request: HttpRequest, run: Run, rows: pl.DataFrame, number: str | None) -> Listing:
    class ContractTable(Table):
        account = columns.Text()
        name = columns.Text(
            "Series",
            link=lambda row: url_at(run, "security", symbol=row["symbol"]),
            order_by=("underlying", "expiry", "symbol"),
        )
        symbol = columns.Text(visible=False)
        expiry = columns.Day(visible=False)
        quantity = columns.Number()
        spot = columns.Number("Underlying", places=2)
        outcome = columns.Badge("At today's price", **_OUTCOME)
        delivered = columns.Number("Delivers")
        worst_move = Move("Worst point")
        worst_outcome = columns.Badge("At that point", **_OUTCOME)
        worst_delivered = columns.Number("Delivers there")

    return table(
        request,
        ContractTable,
        [row | {"name": describe(row["symbol"])} for row in rows.to_dicts()],
        "expiring",
        title="Expiring series",
        note="Deliveries are in shares, or in futures" if number else "Of the accounts that would be deficient",
        empty="Nothing expires." if number else "No account would be deficient. Choose one above to see its series.",
        per_page=25,
        as_of=run.date,
    )


@requires(Permission.OPERATE)
@with_run
def compute(request: HttpRequest, run: Run) -> HttpResponseBase:
    page = "greeks" if request.POST.get("page") == "greeks" else "expiries"
    return act(request, lambda actor: start_outlook(actor, run), done="Computation started.", to=url_at(run, page))


urlpatterns = [path("expiries/", expiries, name="expiries"), path("expiries/compute/", compute, name="outlook_compute")]
MENU = [MenuItem(Section.RISK, "Expiries", "expiries", 30)]
