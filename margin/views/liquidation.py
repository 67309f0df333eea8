"""Closing trades that would meet an account's calls. It is a proposal: Tenpoint sends no orders."""

from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path

from accounts.actors import Permission
from accounts.feeds.symbols import describe
from accounts.models.customers import Account
from accounts.web import columns
from accounts.web.access import requires
from accounts.web.site import Panel
from accounts.web.tables import Table, table
from margin import stored
from margin.daily.results import AccountDay
from margin.engine.liquidation import Proposal
from margin.models.runs import Run
from margin.web.account import account_frame
from margin.web.liquidation import proposal_for
from margin.web.viewing import url_at


class TradeTable(Table):
    account = columns.Text(visible=False)
    step = columns.Number()
    side = columns.Text("Trade")
    quantity = columns.Number()
    name = columns.Text("Position", link=lambda row: row["url"])
    symbol = columns.Text(visible=False)
    held = columns.Number("Held before", visible=False)
    left = columns.Number("Leaves")
    price = columns.Number(places=4, visible=False)
    value = columns.Money("Value traded")
    relief = columns.Money("Requirement freed", visible=False)
    requirement = columns.Money("Requirement after")
    deficiency = columns.Money("Still short")
    house_call = columns.Money("House call left")
    basis = columns.Text(visible=False)

    class Meta:
        orderable = False  # the order is what makes the list safe


def _rows(run: Run, account: Account, state: AccountDay, proposal: Proposal) -> list[dict[str, Any]]:
    basis = f"Proposal at the prices of {state.figures.as_of}, not an order"
    basis += "; partly estimated by the house model" if "estimated" in state.flags else ""
    basis += "" if state.complete else "; unreliable, as the account's data is incomplete"
    return [
        {
            "account": account.number,
            "step": number,
            "side": "Buy to close" if leg.quantity > 0 else "Sell to close",
            "quantity": abs(leg.quantity),
            "name": describe(leg.symbol),
            "symbol": leg.symbol,
            "url": url_at(run, "account_position", account.pk, symbol=leg.symbol),
            "held": leg.held,
            "left": leg.held + leg.quantity,
            "price": leg.price,
            "value": leg.value,
            "basis": basis,
        }
        | {
            name: getattr(step, name) if leg is step.legs[-1] else None
            for name in ("relief", "requirement", "deficiency", "house_call")
        }
        for number, step in enumerate(proposal.steps, 1)
        for leg in step.legs
    ]


def _overdue(run: Run, state: AccountDay) -> bool:
    return any(call.kind == "margin" and call.overdue(run.date) for call in state.calls)


@requires(Permission.VIEW)
def liquidation(request: HttpRequest, pk: int) -> HttpResponse:
    context = account_frame(request, pk)
    run, account, state = context["run"], context["account"], context["state"]
    if not state:
        raise Http404("The account was not part of this close.")
    context["crumbs"].append((f"Account {account}", url_at(run, "account", pk)))
    proposal = proposal_for(run, account.number)
    context |= {
        "proposal": proposal,
        "overdue": _overdue(run, state),
        "due": min((call.due for call in state.calls if call.kind == "margin"), default=None),
        "unpriced": [describe(symbol) for symbol in proposal.unpriced],
        "left_alone": [(describe(symbol), why) for symbol, why in proposal.why_left.items()],
        "arriving": [(symbol, shares) for symbol, shares in proposal.arriving.items() if symbol in proposal.trades],
        "short": proposal.remaining + proposal.house_remaining,
        "gap": run.seal.reference.settings.name_gap,
        "trades": table(
            request,
            TradeTable,
            _rows(run, account, state, proposal),
            "liquidation",
            title="Closing trades, in order",
            note="Fill the trades of one step together; its figures are on its last line",
            empty="No closing trade lowers the requirement safely.",
            exclude=[name for name in ("deficiency", "house_call") if not getattr(proposal, name)],
            totals={"value": proposal.value},
            compact=True,
            per_page=100,
            as_of=run.date,
        ),
    }
    return render(request, "margin/liquidation.html", context)


def _offer(request: HttpRequest, account: Account, run: Run | None, **_: Any) -> dict[str, Any] | None:
    state = stored.result_of(run).accounts.get(account.number) if run else None
    if not (run and state and (state.deficiency or state.house_call)):
        return None
    url, short = url_at(run, "account_liquidation", account.pk), state.deficiency + state.house_call
    return {"url": url, "overdue": _overdue(run, state), "state": state, "short": short}


def _offer_on_call(request: HttpRequest, call: Any, **values: Any) -> dict[str, Any] | None:
    offer = _offer(request, **values) if call and call.kind in ("margin", "house") else None
    still_open = [*offer["state"].calls, *offer["state"].house_calls] if offer else []
    return offer if any((each.kind, each.opened) == (call.kind, call.opened) for each in still_open) else None


urlpatterns = [path("accounts/<int:pk>/liquidation/", liquidation, name="account_liquidation")]
PANELS = [
    Panel("account_actions", "margin/liquidation_button.html", _offer, 60),
    Panel("call", "margin/liquidation_offer.html", _offer_on_call, 20),
]
