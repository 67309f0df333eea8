"""The positions that must be hedged or leave their portfolio margin account."""

from collections import Counter
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path

from accounts.actors import Permission
from accounts.models.customers import Account
from accounts.web import columns
from accounts.web.access import requires
from accounts.web.site import MenuItem, Panel, Section
from accounts.web.tables import Table, table
from margin import stored
from margin.daily.results import AccountDay
from margin.models.runs import Run
from margin.services.hedging import FINDINGS, unhedged_positions
from margin.web.flags import FLAGS
from margin.web.viewing import url_at, with_run

STATES = {flag: FLAGS[flag].label for flag in FINDINGS}
REASONS = {
    "underlying": "Underlying with no offset",
    "futures": "Index future or its option with no offset",
    "derivatives": "Derivative with no offset",
    "paid_up": "Only paid-up long options",
}


class UnhedgedTable(Table):
    account = columns.Text(link=lambda row: row.get("url"))
    customer = columns.Text(visible=False)
    symbol = columns.Text("Security")
    quantity = columns.Number()
    reason = columns.Text(wrap=True)
    state = columns.Badge("Status", tones={flag: FLAGS[flag].tone for flag in STATES}, labels=STATES)
    since = columns.Day()
    due = columns.Day("Clock ends")
    entered = columns.Day("Entered with no offset", visible=False)
    rule = columns.Text(visible=False)


def _rows(run: Run, number: str | None = None) -> list[dict[str, Any]]:
    return [row | {"reason": REASONS[row["family"]]} for row in unhedged_positions(run, number)]


@requires(Permission.VIEW)
@with_run
def hedging(request: HttpRequest, run: Run) -> HttpResponse:
    rules = stored.rulebook_of(run.seal)
    if rules.hedging is None:
        return render(request, "margin/hedging.html", {"rules": rules})
    rows, keys = _rows(run), dict(Account.objects.values_list("number", "pk"))
    urls = {number: url_at(run, "account", keys[number]) for number in {row["account"] for row in rows}}
    listing = table(
        request,
        UnhedgedTable,
        [row | {"url": urls[row["account"]]} for row in rows],
        "unhedged",
        choices={"state": list(STATES.items())},
        empty="Every position that needs a hedge had one at this close.",
        as_of=run.date,
    )
    counts = Counter(row["state"] for row in rows)
    stats = [
        (
            label,
            counts[flag],
            FLAGS[flag].tone if counts[flag] else "",
            url_at(run, "hedging") + f"&unhedged-state={flag}",
        )
        for flag, label in STATES.items()
    ]
    return render(request, "margin/hedging.html", {"rules": rules, "listing": listing, "stats": stats})


def _panel(
    request: HttpRequest, account: Account, run: Run, state: AccountDay | None, **_: Any
) -> dict[str, Any] | None:
    if not state or not state.unhedged:
        return None
    rows, title = _rows(run, account.number), "Positions to hedge or transfer out"
    options: dict[str, Any] = {"exclude": ["account"], "compact": True, "per_page": 10, "as_of": run.date}
    return {"unhedged": table(request, UnhedgedTable, rows, "unhedged", title=title, **options)}


urlpatterns = [path("hedging/", hedging, name="hedging")]
MENU = [MenuItem(Section.SURVEILLANCE, "Unhedged positions", "hedging", 40)]
PANELS = [Panel("account", "margin/hedging_account.html", _panel, 20)]
