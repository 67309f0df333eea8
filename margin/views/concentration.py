"""Where exposure is heaped: across customers, and within one account."""

from typing import Any

import polars as pl
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.models.customers import Account
from accounts.web import columns
from accounts.web.access import requires
from accounts.web.site import MenuItem, Panel, Section
from accounts.web.tables import Listing, Table, table
from margin import stored
from margin.models.risk_analysis import RiskAnalysis
from margin.models.runs import Run
from margin.services.risk_analysis import SLOW_DAYS, stored_analysis
from margin.web.risk_analysis import (
    INCOMPLETE,
    against,
    analysis_context,
    customer_gaps,
    page_rows,
    with_accounts,
    with_capital,
)
from margin.web.viewing import url_at, with_run

TABS = {
    "concentration": "By underlying",
    "concentration_customers": "By customer",
    "concentration_accounts": "By account",
    "concentration_sectors": "By sector",
}
MOST_HOLDINGS = 20_000


def _days(label: str = "Days to liquidate") -> columns.Number:
    return columns.Number(label, places=1, alarm=lambda days: days > SLOW_DAYS)


def _table_class(run: Run, *shown: str, **own: columns.Column) -> type[Table]:
    """The tables differ only in which of these columns they have."""
    holders = "concentration_holders"
    known = {
        "account": columns.Text(link=lambda row: url_at(run, "account", row["pk"])),
        "customer": columns.Text(wrap=True),
        "base": columns.Text("Underlying", link=lambda row: url_at(run, holders, underlying=row["base"])),
        "sector": columns.Text(wrap=True, link=lambda row: url_at(run, holders, sector=row["sector"])),
        "names": columns.Number(),
        "long": columns.Money(places=0),
        "short": columns.Money(places=0),
        "of_capital": columns.Times("To net capital", places=2),
        "accounts": columns.Number(),
        "largest_share": columns.Percent("Top holder", places=0),
        "largest_holder": columns.Text("Top holder's account", visible=False),
        "net": columns.Money("Net exposure", places=0),
        "gross": columns.Money(places=0),
        "gap_loss": columns.Money(places=0),
        "shares": columns.Number("Shares or face", places=0),
        "equity": columns.Money(places=0),
        "of_equity": columns.Times("To equity"),
        "of_gross": columns.Percent("Of gross", places=0),
        "days": _days(),
        "data": columns.Badge(visible=not run.standing.complete, **INCOMPLETE),
        "basis": columns.Text(visible=False),
    } | own
    chosen = {name: known[name] for name in (*shown, "data", "basis")}
    return type("ExposureTable", (Table,), {**chosen, "Meta": type("Meta", (), {"sequence": tuple(chosen)})})


def _underlyings(request: HttpRequest, run: Run, analysis: RiskAnalysis) -> Listing:
    shown = ("base", "sector", "long", "short", "of_capital", "gap_loss", "accounts", "largest_share")
    return table(
        request,
        _table_class(run, *shown, "largest_holder", "days"),
        page_rows(with_capital(run, analysis.table("underlyings"))),
        "underlyings",
        title="Underlyings",
        note="Customers do not net: capital and days are measured on the larger side",
        empty="No account held a position at this close.",
        search=("base", "sector"),
        as_of=run.date,
    )


def _sectors(request: HttpRequest, run: Run, analysis: RiskAnalysis) -> Listing:
    shown = ("sector", "names", "long", "short", "of_capital", "accounts", "largest_share", "largest_holder", "days")
    return table(
        request,
        _table_class(
            run, *shown, "unknown_days", days=_days("Slowest, days"), unknown_days=columns.Number("No volume")
        ),
        page_rows(with_capital(run, analysis.table("sectors"))),
        "sectors",
        title="Sectors",
        note="Days to liquidate are the slowest name's, among those with a known volume",
        empty="No account held a position at this close.",
        compact=True,
        as_of=run.date,
    )


def _accounts(request: HttpRequest, run: Run, analysis: RiskAnalysis) -> Listing:
    # An account with no equity has no ratio, and is the worst of all.
    ranked = with_accounts(run, analysis.table("accounts")).sort("of_equity", "account", descending=[True, False])
    return table(
        request,
        _table_class(run, "account", "customer", "base", "net", "equity", "of_equity", "of_gross", "days"),
        page_rows(ranked),
        "accounts",
        title="Most concentrated accounts",
        note="Each account's largest name, broad indexes aside",
        empty="No account held a single name at this close.",
        search=("account", "customer", "base"),
        as_of=run.date,
    )


def _customers(request: HttpRequest, run: Run, analysis: RiskAnalysis) -> Listing:
    gaps = customer_gaps(run, analysis)
    own = {
        "name": columns.Text("Customer", wrap=True, link=lambda row: url_at(run, "customer", row["pk"])),
        "accounts": columns.Number("In accounts"),
        "direction": columns.Text("On a"),
        "gap_of_equity": columns.Times("Loss to equity", places=2, alarm=lambda times: times >= 1),
    }
    shown = ("name", "base", "accounts", "net", "gap_loss", "direction", "equity", "gap_of_equity", "days")
    direction = pl.when(pl.col("gap") < 0).then(pl.lit("Fall")).otherwise(pl.lit("Rise"))
    unmeasured = "This close was analyzed before gap losses were measured. The next close will have them."
    return table(
        request,
        _table_class(run, *shown, **own),
        [] if gaps is None else page_rows(gaps.with_columns(direction=direction)),
        "customers",
        title="Each customer's costliest gap",
        note="Over all its accounts, broad indexes aside",
        empty=unmeasured if gaps is None else "No customer held a single name at this close.",
        search=("name", "customer", "base"),
        as_of=run.date,
    )


@requires(Permission.VIEW)
@with_run
def concentration(request: HttpRequest, run: Run, by: str) -> HttpResponse:
    context = analysis_context(run) | _terms(run)
    if analysis := context["analysis"]:
        names = with_capital(run, analysis.table("underlyings"))
        single = names.join(analysis.table("exposures").filter("broad").select("base"), on="base", how="anti")
        listing = {"underlying": _underlyings, "sector": _sectors, "account": _accounts, "customer": _customers}[by]
        query = run.query if request.GET.get("date") else ""
        context |= {
            "tabs": [(label, reverse(name) + query) for name, label in TABS.items()],
            "listing": listing(request, run, analysis),
            "long": names["long"].sum(),
            "short": names["short"].sum(),
            "largest": next(single.sort("larger_side", descending=True).iter_rows(named=True), None),
            "slow": (names["days"] > SLOW_DAYS).sum(),
            "unknown": names["days"].null_count(),
        }
    return render(request, "margin/concentration.html", context)


@requires(Permission.VIEW)
@with_run
def holders(request: HttpRequest, run: Run) -> HttpResponse:
    by_sector = "sector" in request.GET
    key, name = ("sector", request.GET["sector"]) if by_sector else ("base", request.GET.get("underlying", ""))
    context: dict[str, Any] = (
        analysis_context(run) | _terms(run) | {"name": name, "parent_url": url_at(run, "concentration")}
    )
    if analysis := context["analysis"]:
        total = with_capital(run, analysis.table("sectors" if by_sector else "underlyings")).filter(pl.col(key) == name)
        if total.is_empty():
            raise Http404("No account had that exposure at this close.")
        held = analysis.table("exposures").filter(pl.col(key) == name)
        shown = ("base", "net") if by_sector else ("net", "shares")
        cut = f"The largest {MOST_HOLDINGS:,} of {held.height:,} holdings" if held.height > MOST_HOLDINGS else ""
        held = held.sort(pl.col("net").abs(), "account", descending=[True, False]).head(MOST_HOLDINGS)
        context["total"] = total.row(0, named=True)
        context["days_note"] = "The slowest name with a known volume" if by_sector else "For the larger side"
        context["listing"] = table(
            request,
            _table_class(run, "account", "customer", *shown, "gap_loss", "equity", "of_equity", "days"),
            page_rows(with_accounts(run, held)),
            "holders",
            title="Held by",
            note=cut,
            search=("account", "customer", "base"),
            as_of=run.date,
        )
    return render(request, "margin/concentration_holders.html", context)


def _terms(run: Run) -> dict[str, Any]:
    firm = run.seal.reference.settings
    return {"volume_share": firm.volume_share, "gap": firm.name_gap, "slow_days": SLOW_DAYS, "page": "concentration"}


def _panel(request: HttpRequest, account: Account, run: Run | None, state: Any, **_: Any) -> dict[str, Any] | None:
    analysis = stored_analysis(run) if run and state else None
    if not (run and analysis):
        return None
    held = stored.rows_of(analysis.table("exposures"), "account", account.number)
    net, gross = pl.col("net"), pl.col("gross")
    sectors = held.group_by("sector").agg(
        net.sum(),
        gross.sum(),
        pl.col("complete").all(),
        names=pl.len(),
        long=net.clip(lower_bound=0).sum(),
        short=(-net).clip(lower_bound=0).sum(),
    )

    def listing(name: str, title: str, frame: pl.DataFrame, *shown: str) -> Listing:
        shares = against(pl.lit(float(state.figures.equity))), (gross / gross.sum()).fill_nan(None).alias("of_gross")
        return table(
            request,
            _table_class(run, *shown),
            page_rows(frame.with_columns(shares).sort(net.abs(), shown[0], descending=[True, False])),
            name,
            title=title,
            note="Delta-equivalent, estimated",
            empty="The account's data is missing." if "missing" in state.flags else "It holds nothing that moves.",
            compact=True,
            per_page=10,
            as_of=run.date,
        )

    ratios = ("of_equity", "of_gross")
    return {
        "names": listing(
            "names", "Concentration by underlying", held, "base", "sector", "net", "gap_loss", "shares", *ratios, "days"
        ),
        "sectors": listing(
            "sectors", "Concentration by sector", sectors, "sector", "names", "long", "short", "net", *ratios
        ),
    }


urlpatterns = [
    path("concentration/", concentration, {"by": "underlying"}, name="concentration"),
    path("concentration/sectors/", concentration, {"by": "sector"}, name="concentration_sectors"),
    path("concentration/accounts/", concentration, {"by": "account"}, name="concentration_accounts"),
    path("concentration/customers/", concentration, {"by": "customer"}, name="concentration_customers"),
    path("concentration/holders/", holders, name="concentration_holders"),
]
MENU = [MenuItem(Section.RISK, "Concentration", "concentration", 40)]
PANELS = [Panel("account_stress", "margin/account_concentration.html", _panel, 30)]
