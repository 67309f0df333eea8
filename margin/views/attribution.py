"""The account tab that says why the requirement moved since the prior close."""

from dataclasses import asdict
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path

from accounts.actors import Permission
from accounts.errors import Refused
from accounts.feeds.symbols import describe
from accounts.web import columns, formats
from accounts.web.access import requires
from accounts.web.charts import ACCENT, DOLLARS, MUTED, SUCCESS, WARNING, Chart, chart
from accounts.web.tables import Table, table
from margin import stored
from margin.daily.attribution import Attribution, Move
from margin.models.runs import Run
from margin.web.account import AccountTab, account_frame
from margin.web.attribution import PARTS, attribution_of, in_words
from margin.web.call_shortfall import excess_story

TEMPLATE = "margin/account_attribution.html"
FIGURES = ("before", *PARTS, "change", "after")


class MoveTable(Table):
    name = columns.Text("Offset group", wrap=True)
    before = columns.Money()
    prices = columns.Money()
    parameters = columns.Money()
    trades = columns.Money()
    change = columns.Money()
    after = columns.Money()


def _rows(split: Attribution) -> list[dict[str, Any]]:
    def named(unit: Move) -> str:
        classes = ", ".join(unit.classes)
        return unit.name if classes in ("", unit.name) else f"{unit.name} ({classes})"

    rounding = [split.rounding] if any(getattr(split.rounding, name) for name in FIGURES) else []
    return [asdict(unit) | {"name": named(unit)} for unit in [*split.units, *rounding]]


def _waterfall(prior: Run, run: Run, total: Move, alt: str) -> Chart:
    steps = [getattr(total, part) for part in PARTS]
    signed = [("+" if step > 0 else "") + formats.money(step) for step in steps]
    trace = {
        "type": "waterfall",
        "x": [formats.day(prior.date), *PARTS.values(), formats.day(run.date)],
        "y": [total.before, *steps, total.after],
        "measure": ["absolute", *["relative"] * len(steps), "total"],
        "text": [formats.money(total.before), *signed, formats.money(total.after)],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "x+text",
        "increasing": {"marker": {"color": WARNING}},
        "decreasing": {"marker": {"color": SUCCESS}},
        "totals": {"marker": {"color": ACCENT}},
        "connector": {"line": {"color": MUTED, "width": 1}},
    }
    return chart([trace], {"yaxis": DOLLARS, "xaxis": {"type": "category"}, "margin": {"t": 24}}, alt=alt)


@requires(Permission.VIEW)
def account_attribution(request: HttpRequest, pk: int) -> HttpResponse:
    context = account_frame(request, pk)
    run, number = context["run"], context["account"].number
    if not context["state"]:
        return render(request, TEMPLATE, context | {"reason": "The account was not margined at this close."})
    try:
        prior, split = attribution_of(run, number)
    except Refused as refusal:
        return render(request, TEMPLATE, context | {"reason": str(refusal)})
    sentence = in_words(prior, split)
    context |= {
        "split": split,
        "shortfall": excess_story(run, number),
        "prior": prior,
        "gap": prior != run.prior,
        "is_new": number not in stored.result_of(prior).accounts,
        "sentence": sentence,
        "waterfall": _waterfall(prior, run, split.total, sentence),
        "carried": [describe(symbol) for symbol in split.carried],
        "restruck": [describe(symbol) for symbol in split.restruck],
        "units": table(
            request,
            MoveTable,
            _rows(split),
            "why-it-moved",
            title="By offset group",
            note="An underlying, or several that offset one another. Largest movers first",
            empty="The account held nothing at either close.",
            totals={name: getattr(split.total, name) for name in FIGURES},
            compact=True,
            as_of=run.date,
        ),
    }
    return render(request, TEMPLATE, context)


urlpatterns = [path("accounts/<int:pk>/why-it-moved/", account_attribution, name="account_attribution")]
ACCOUNT_TABS = [AccountTab("Why it moved", "account_attribution", 5)]
