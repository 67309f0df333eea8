"""Portfolio against strategy margin, for an account and for the firm."""

from typing import Any

import msgspec
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path

from accounts.actors import Permission
from accounts.web import columns
from accounts.web.access import requires
from accounts.web.actions import act
from accounts.web.site import MenuItem, Section
from accounts.web.tables import Table, table
from accounts.wording import counted
from margin import stored
from margin.daily.strategy import Leaving, total
from margin.models.runs import Run
from margin.services.strategy import account_on_leaving, accounts_in, comparison_of, start_comparison
from margin.web.account import AccountTab, account_frame
from margin.web.pairings import pairing_table
from margin.web.viewing import url_at, with_run


class LeavingTable(Table):
    account = columns.Text(link=lambda row: row["url"])
    customer = columns.Text(wrap=True)
    equity = columns.Money()
    requirement = columns.Money("Portfolio margin")
    strategy_requirement = columns.Money("Strategy margin")
    unrated = columns.Money("Of which has no rate", visible=False)
    call = columns.Money("Call on leaving")
    remarks = columns.Badge(tones={"incomplete": "warning"}, labels={"unrated": "Part has no rate"})

    class Meta:
        order_by = "-call"


@requires(Permission.VIEW)
def account_strategy(request: HttpRequest, pk: int) -> HttpResponse:
    context = account_frame(request, pk)
    if context["state"]:
        run = context["run"]
        leaving, explanation = account_on_leaving(run, context["account"].number)
        listing = pairing_table(request, run, explanation, "Under strategy margin", leaving.strategy_requirement)
        context |= {"leaving": leaving, "listing": listing, "rise": leaving.strategy_requirement - leaving.requirement}
        context["firm_url"] = url_at(run, "strategy")
    return render(request, "margin/account_strategy.html", context)


@requires(Permission.VIEW, post=Permission.OPERATE)
@with_run
def strategy(request: HttpRequest, run: Run) -> HttpResponse:
    if request.method == "POST":
        here = url_at(run, "strategy")
        return act(request, lambda actor: start_comparison(actor, run), done="The comparison was started.", to=here)
    comparison = comparison_of(run)
    context: dict[str, Any] = {"run": run, "rules": stored.rulebook_of(run.seal), "job": comparison and comparison.job}
    if (accounts := accounts_in(comparison)) is not None:
        firm = total(accounts.values())
        context |= {
            "firm": firm,
            "called": counted(sum(bool(it.call) for it in accounts.values()), "account"),
            "listing": table(
                request,
                LeavingTable,
                _rows(run, accounts),
                "strategy",
                totals=msgspec.structs.asdict(firm),
                empty="This close has no portfolio margin accounts.",
                as_of=run.date,
            ),
        }
    return render(request, "margin/strategy.html", context)


def _rows(run: Run, accounts: dict[str, Leaving]) -> list[dict[str, Any]]:
    listed = run.results.values_list("account__number", "account_id", "customer__name", "customer__code")
    return [
        msgspec.structs.asdict(it := accounts[number])
        | {"account": number, "customer": name or code, "url": url_at(run, "account_strategy", pk)}
        | {"remarks": ["incomplete"] * (not it.complete) + ["unrated"] * bool(it.unrated)}
        for number, pk, name, code in listed
    ]


urlpatterns = [
    path("strategy-margin/", strategy, name="strategy"),
    path("accounts/<int:pk>/strategy/", account_strategy, name="account_strategy"),
]
ACCOUNT_TABS = [AccountTab("Strategy margin", "account_strategy", 70)]
MENU = [MenuItem(Section.CAPITAL, "Strategy margin", "strategy", 50)]
