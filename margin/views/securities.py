"""Securities as a run valued them: one with its holders, and all whose data needs a look."""

from typing import Any

import polars as pl
from django.db.models import Q
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path

from accounts.actors import Permission
from accounts.feeds.symbols import canonical, describe
from accounts.models.customers import Account
from accounts.web import columns
from accounts.web.access import actor_of, requires
from accounts.web.site import Hit, MenuItem, Search, Section
from accounts.web.tables import Table, table
from margin import stored
from margin.engine.flags import Flag, flag_names
from margin.models.runs import Run
from margin.web.flags import FLAG_CHOICES, flag_column, worded
from margin.web.resolving import NEEDED, Remedies, remedies
from margin.web.securities import security_context
from margin.web.tables import ResultTable, results_of
from margin.web.viewing import url_at, with_run

# Being estimated is no fault in the data.
FAULTS = ~(Flag.ESTIMATED | Flag.DEFAULT_RATE)


class HolderTable(Table):
    account = columns.Text(link=lambda row: row["url"])
    quantity = columns.Number()
    market_value = columns.Money("Value")


@requires(Permission.VIEW)
@with_run
def security(request: HttpRequest, run: Run) -> HttpResponse:
    symbol = request.GET.get("symbol", "")
    found = stored.rows_of(stored.series_of(run), "symbol", symbol)
    if found.is_empty():
        raise Http404("No account held that security at this close.")
    series = found.row(0, named=True)
    held = stored.held_positions(run, pl.col("symbol") == symbol)
    keys = dict(Account.objects.filter(number__in=held["account"].to_list()).values_list("number", "pk"))
    holders = [
        {
            "account": number,
            "quantity": quantity,
            "market_value": None if series["value"] is None else quantity * series["value"],
            "url": url_at(run, "account_position", keys[number], symbol=symbol),
        }
        for number, quantity in held.select("account", "quantity").iter_rows()
    ]
    context = security_context(run, series | {"flags": flag_names(series["flags"])})
    context["holders"] = table(
        request,
        HolderTable,
        holders,
        "holders",
        title="Held by",
        empty="No account held it at this close.",
        as_of=run.date,
    )
    return render(request, "margin/security.html", context | {"run": run, "rules": stored.rulebook_of(run.seal)})


@requires(Permission.VIEW)
@with_run
def data_quality(request: HttpRequest, run: Run) -> HttpResponse:
    class FaultTable(Table):
        name = columns.Text("Security", link=lambda row: url_at(run, "security", symbol=row["symbol"]))
        symbol = columns.Text(visible=False)
        flags = flag_column()
        unpriced_reason = columns.Text("Why unpriced", wrap=True)
        price = columns.Number()
        price_date = columns.Day("Price date")
        supplier_price = columns.Number("Supplier's price")
        accounts = columns.Number()
        remedies = Remedies("To resolve", orderable=False)

    faults = _faults(run)
    missing = results_of(run).filter(Q(flags__contains=" missing ") | Q(flags__contains=" no_balance "))
    context = {
        "run": run,
        "meanings": worded(flag for row in faults for flag in row["flags"]),
        "unclassified": any("unclassified" in row["flags"] for row in faults),
        "securities": table(
            request,
            FaultTable,
            faults,
            "securities",
            exclude=() if actor_of(request).can(Permission.OPERATE) else ("remedies",),
            title="Securities",
            empty="Every security held has a current price and is in the reference data.",
            search=("name", "symbol"),
            choices={"flags": [choice for choice in FLAG_CHOICES if choice[0] in flag_names(FAULTS)]},
            as_of=run.date,
        ),
        "missing": table(
            request,
            ResultTable,
            missing,
            "missing",
            title="Accounts with missing data",
            note="Upload their balances or positions, then close again" if missing.exists() else "",
            empty="Every account's data arrived.",
            compact=True,
            as_of=run.date,
        ),
    }
    return render(request, "margin/data_quality.html", context)


def _faults(run: Run) -> list[dict[str, Any]]:
    faulty = stored.series_of(run).filter((pl.col("flags") & FAULTS.value) != 0)
    counts = (
        stored.held_positions(run, pl.col("symbol").is_in(faulty["symbol"].implode()))
        .group_by("symbol")
        .len("accounts")
    )
    shown = (*NEEDED, "supplier_price")
    rows = faulty.select(shown).join(counts, on="symbol").sort(pl.col("unpriced_reason").is_null(), "symbol")
    return [
        row
        | {
            "name": describe(row["symbol"]),
            "flags": flag_names(row["flags"] & FAULTS.value),
            "remedies": remedies(run, row, row["flags"]),
        }
        for row in rows.iter_rows(named=True)
    ]


def find(request: HttpRequest, text: str) -> list[Hit]:
    run = stored.latest_run()
    if run is None:
        return []
    try:
        text = canonical(text)
    except ValueError:
        return []
    symbols = stored.series_of(run)["symbol"]
    return [
        Hit(describe(it), url_at(run, "security", symbol=it), it)
        for it in symbols.filter(symbols.str.starts_with(text))[:20]
    ]


urlpatterns = [path("security/", security, name="security"), path("data-quality/", data_quality, name="data_quality")]
MENU = [MenuItem(Section.DATA, "Data quality", "data_quality", 30)]
SEARCHES = [Search("Securities", find, 30)]
