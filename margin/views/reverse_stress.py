"""How far prices must move to exhaust an account, or the firm."""

from typing import Any

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.urls import path

from accounts.actors import Permission
from accounts.models.customers import Account
from accounts.web import columns, formats
from accounts.web.access import requires
from accounts.web.actions import act
from accounts.web.charts import ACCENT, DANGER, DOLLARS, MUTED, Chart, chart
from accounts.web.rows import FrameRows
from accounts.web.site import MenuItem, Panel, Section
from accounts.web.tables import Table, table
from margin import stored
from margin.daily.reverse_stress import CurvePoint, FirmReverseStress, nearest_first
from margin.engine.reverse_stress import HIGHEST, LOWEST
from margin.models.runs import Run
from margin.services.risk_analysis import start_analysis
from margin.web.risk_analysis import INCOMPLETE, analysis_context, page_rows, with_accounts
from margin.web.viewing import url_at, with_run

OUTCOMES = {
    "no_equity": "No equity left",
    "near": "Within twice the range",
    "far": "Beyond twice the range",
    "none": "None",
    "unknown": "Unknown: data missing",
}
TONES = {"no_equity": "danger", "near": "warning", "unknown": "warning"}


def signed(fraction: float, places: int = 1) -> str:
    return ("+" if fraction > 0 else "") + formats.percent(fraction, places)


class Move(columns.Percent):
    formatted = staticmethod(signed)


BOUNDS: dict[str, Any] = {"lowest": signed(LOWEST, 0), "highest": signed(HIGHEST, 0)}


@requires(Permission.VIEW)
@with_run
def reverse_stress(request: HttpRequest, run: Run) -> HttpResponse:
    class NoReturnTable(Table):
        account = columns.Text(link=lambda row: url_at(run, "account", row["pk"]))
        customer = columns.Text(wrap=True)
        equity = columns.Money(places=0)
        underlying = columns.Text()
        move = Move("Move", order_by="distance", initial_sort_descending=False)
        range = columns.Percent("Ten-point range", places=0)
        outcome = columns.Badge("Point of no return", tones=TONES, labels=OUTCOMES)
        near = columns.Text("Near in another name")
        data = columns.Badge(visible=not run.standing.complete, **INCOMPLETE)
        basis = columns.Text(visible=False)

    context = analysis_context(run) | BOUNDS
    if analysis := context["analysis"]:
        firm = analysis.firm
        context |= {"figures": _figures(firm), "firm": firm, **_charts(firm)}
        context["accounts"] = table(
            request,
            NoReturnTable,
            FrameRows(
                nearest_first(analysis.table("no_return")),
                lambda some: [_worded(row) for row in page_rows(with_accounts(run, some))],
            ),
            "accounts",
            title="Points of no return",
            note="The nearest move in one underlying alone that takes equity to zero",
            empty="No account was part of this close.",
            search=("account", "customer", "underlying"),
            choices={"outcome": OUTCOMES.items()},
            per_page=25,
            as_of=run.date,
        )
    return render(request, "margin/reverse_stress.html", context)


def _worded(point: dict[str, Any]) -> dict[str, Any]:
    """The nearest point can be far for an index, while a further one is near for a stock."""
    other = point["outcome"] == "near" and point["near_move"] != point["move"]
    return point | {"near": f"{point['near_underlying']} {signed(point['near_move'])}" if other else None}


@requires(Permission.OPERATE)
@with_run
def compute(request: HttpRequest, run: Run) -> HttpResponseBase:
    page = "concentration" if request.POST.get("page") == "concentration" else "reverse_stress"
    return act(request, lambda actor: start_analysis(actor, run), done="Analysis started.", to=url_at(run, page))


def _figures(firm: FirmReverseStress) -> list[dict[str, str]]:
    def figure(label: str, move: float | None, bound: str) -> dict[str, str]:
        if firm.net_capital is None:
            return {"label": label, "value": "Unknown", "note": "No net capital is entered"}
        if move is None:
            return {"label": label, "value": "None", "note": f"Not at any move tried, out to {bound}"}
        if move == 0:
            return {"label": label, "value": "Already", "note": "With no move at all", "tone": "danger"}
        return {"label": label, "value": signed(move, 2), "note": "In the whole market"}

    return [
        figure("Fall that breaches ten times", firm.breach_down, BOUNDS["lowest"]),
        figure("Rise that breaches ten times", firm.breach_up, BOUNDS["highest"]),
        figure("Fall that exhausts net capital", firm.exhausted_down, BOUNDS["lowest"]),
        figure("Rise that exhausts net capital", firm.exhausted_up, BOUNDS["highest"]),
    ]


def _charts(firm: FirmReverseStress) -> dict[str, Chart]:
    breaches, exhaustions = (firm.breach_down, firm.breach_up), (firm.exhausted_down, firm.exhausted_up)
    near, far = _around(firm.curve, breaches), _around(firm.curve, exhaustions)
    # Far past the breach the limit is hugely negative, which would flatten the part that matters.
    limits = [None if it.limit is None else max(it.limit, 0) for it in near]
    return {
        "breach_chart": _chart(
            near,
            {
                "Gross requirement": [it.gross_requirement for it in near],
                "Ten times capital, after deficiencies": limits,
            },
            breaches,
        ),
        "unsecured_chart": _chart(
            far,
            {"Unsecured losses": [it.unsecured for it in far], "Net capital": [firm.net_capital] * len(far)},
            exhaustions,
        ),
    }


def _around(curve: list[CurvePoint], crossings: tuple[float | None, float | None]) -> list[CurvePoint]:
    down, up = crossings
    low, high = min((down or -0.4) * 1.3, -0.2), max((up or 0.4) * 1.3, 0.2)
    return [it for it in curve if low <= it.move <= high]


def _chart(points: list[CurvePoint], lines: dict[str, list[Any]], crossings: tuple[float | None, ...]) -> Chart:
    styles = ({"color": ACCENT}, {"color": DANGER, "dash": "dash", "width": 1.5})
    traces = [
        {"type": "scatter", "mode": "lines", "name": name, "x": [it.move for it in points], "y": values, "line": line}
        for (name, values), line in zip(lines.items(), styles, strict=True)
    ]
    found = [move for move in crossings if move]
    upright = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": MUTED, "dash": "dot", "width": 1}}
    label = {"yref": "paper", "y": 1, "showarrow": False, "bgcolor": "white"}
    layout = {
        "xaxis": {"tickformat": "+.0%", "hoverformat": "+.2%", "title": {"text": "Market move"}},
        "yaxis": DOLLARS | {"rangemode": "tozero"},
        "hovermode": "x unified",
        "shapes": [upright | {"x0": move, "x1": move} for move in found],
        "annotations": [label | {"x": move, "text": signed(move, 2)} for move in found],
    }
    meeting = f" They meet at {' and '.join(signed(move) for move in found)}." if found else ""
    return chart(traces, layout, alt=f"{' and '.join(lines)}, against the market's move.{meeting}", height=290)


def _panel(request: HttpRequest, account: Account, run: Run | None, state: Any, **_: Any) -> dict[str, Any] | None:
    if not (run and state):
        return None
    context = analysis_context(run) | BOUNDS
    if analysis := context["analysis"]:
        point = stored.rows_of(analysis.table("no_return"), "account", account.number).row(0, named=True)
        context |= {"point": _worded(point), "size": abs(point["move"] or 0)}
    return context | {"state": state}


urlpatterns = [
    path("reverse-stress/", reverse_stress, name="reverse_stress"),
    path("reverse-stress/compute/", compute, name="risk_analysis_compute"),
]
MENU = [MenuItem(Section.RISK, "Reverse stress", "reverse_stress", 22, tab="Stress")]
PANELS = [Panel("account_stress", "margin/account_no_return.html", _panel, 20)]
