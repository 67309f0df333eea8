"""Stress results for the firm, a scenario, a customer and an account."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path

from accounts.actors import Permission
from accounts.models.customers import Customer
from accounts.web import formats
from accounts.web.access import requires
from accounts.web.charts import LOSS_TO_GAIN
from accounts.web.site import MenuItem, Panel, Section
from accounts.web.tables import table
from accounts.wording import counted
from margin import stored
from margin.engine.scenarios import HISTORY, LARGEST_NAME, uniform
from margin.models.runs import Run
from margin.models.scenarios import SavedScenario
from margin.services.scenarios import unmatched
from margin.services.stress import Stressed, account_rows, results_at, rows_for_accounts, share_of_capital, worst_rows
from margin.web import stress as shown
from margin.web.account import AccountTab, account_frame
from margin.web.stress import OutcomeTable, outcome_rows
from margin.web.viewing import url_at, with_run

HEADLINE = uniform(-0.20, 0.5).key
SEARCHED = ("account", "name", "customer")


def _headline(stressed: Stressed) -> list[dict[str, Any]]:
    summary, share = stressed.summary, stressed.share_of_capital
    count = counted(summary.unsecured_accounts, "account")
    stats = [
        ("Customers' losses", formats.money(summary.loss, 0), f"Net result: {formats.money(summary.pnl, 0)}", False),
        (
            "Unsecured exposure",
            formats.money(summary.unsecured, 0),
            count + ("" if share is None else f", {formats.percent(share, 0)} of net capital"),
            share is not None and share >= 1,
        ),
    ]
    for case, leverage, breach, deducted in (
        ("go unmet", summary.leverage, summary.breach, "all deficiencies"),
        ("are met", stressed.leverage_if_met, stressed.breach_if_met, "unsecured losses"),
    ):
        standing = "Over the limit" if breach else "Within the limit"
        note = "No net capital is recorded" if breach is None else f"{standing}, with {deducted} taken off capital"
        stats.append((f"Ratio if calls {case}", shown.times_text(leverage, breach), note, bool(breach)))
    return [{"label": it[0], "value": it[1], "note": it[2], "tone": "danger" if it[3] else ""} for it in stats]


@stored.per_run
def _worst_of_each(run: Run) -> list[dict[str, Any]]:
    return outcome_rows(run, worst_rows(run, stored.result_of(run).accounts), results_at(run))


@requires(Permission.VIEW)
@with_run
def stress(request: HttpRequest, run: Run) -> HttpResponse:
    results, whole_grid = results_at(run), bool(request.GET.get("grid"))
    measure = request.GET.get("measure", "")
    measure = measure if measure in shown.MEASURES else "unsecured"
    day = f"{run.query}&" if request.GET.get("date") else "?"  # a tab is current only if its address is this one
    own = SavedScenario.objects.filter(retired=False)
    rows = [shown.scenario_row(it) for it in results.values() if whole_grid or it.scenario.family != "grid"]
    context = {
        "run": run,
        "rules": stored.rulebook_of(run.seal),
        "headline": _headline(results[HEADLINE]),
        "headline_url": url_at(run, "scenario", HEADLINE),
        "measure": measure,
        "measures": [(label, f"{request.path}{day}measure={key}") for key, label in shown.MEASURES.items()],
        "heat": shown.firm_heat_map(run, results, measure),
        "whole_grid": whole_grid,
        "not_run": [it for it in own if it.key not in results],
        "edited": [it for it in own if it.key in results and results[it.key].scenario != it.definition],
        "idle": [it for it in own if it.key in results and unmatched(results[it.key].scenario, run)],
        "scenarios": table(
            request,
            shown.ScenarioTable,
            rows,
            "scenarios",
            title="Scenarios",
            order_by="-unsecured",
            per_page=100,
            compact=True,
            as_of=run.date,
        ),
        "accounts": table(
            request,
            OutcomeTable,
            _worst_of_each(run),
            "accounts",
            title="Accounts by worst unsecured loss",
            note="Each in its worst standard scenario",
            empty="No account loses in any standard scenario.",
            exclude=("equity_after", "requirement_after"),
            search=SEARCHED,
            per_page=15,
            as_of=run.date,
        ),
    }
    return render(request, "margin/stress.html", context | shown.caveats(run))


@requires(Permission.VIEW)
@with_run
def scenario(request: HttpRequest, run: Run, key: str) -> HttpResponse:
    terms, stressed, saved = shown.scenario_or_404(run, key)
    context: dict[str, Any] = {
        "run": run,
        "scenario": terms,
        "saved": saved,
        "stressed": stressed,
        "crumbs": [("Stress tests", url_at(run, "stress"))],
        "definition": shown.definition(terms, run),
        "edited": saved and saved.definition != terms,
        "unmatched": unmatched(terms, run) if saved else [],
        "borrowed_vix": key == HISTORY[0].key,
    }
    if stressed:
        summary, headline = stressed.summary, _headline(stressed)
        now = shown.times_text(run.standing.leverage, run.standing.verdict == "breach")
        context |= shown.caveats(run) | {"headline": headline, "ratios": [now, *(it["value"] for it in headline[2:])]}
        context["unmoved"] = shown.unmoved_listing(request, run, terms)
        context["accounts"] = table(
            request,
            OutcomeTable,
            outcome_rows(run, account_rows(run, stressed.table()), {key: stressed}),
            "accounts",
            title="The accounts behind it",
            exclude=("equity",) if key == LARGEST_NAME else ("title",),
            search=SEARCHED,
            totals={"pnl": summary.pnl, "unsecured": summary.unsecured, "requirement_after": summary.gross_requirement},
            per_page=25,
            as_of=run.date,
        )
    return render(request, "margin/scenario.html", context)


@requires(Permission.VIEW)
def account_stress(request: HttpRequest, pk: int) -> HttpResponse:
    context = account_frame(request, pk)
    run, state, number = context["run"], context["state"], context["account"].number
    if state:
        results = results_at(run)
        rows = {row["scenario"]: row for row in outcome_rows(run, rows_for_accounts(run, [number]), results)}
        worst = rows[state.stress.scenario] if state.stress else None

        def cell(key: str) -> shown.Cell:
            row = rows[key]
            return float(row["pnl"]), formats.compact_money(row["pnl"]) + "*" * bool(row["unsecured"] and row["loss"])

        colors, alt = {"colorscale": LOSS_TO_GAIN, "zmid": 0}, "The account's gain or loss by prices and volatility."
        context |= shown.caveats(run, [number]) | {
            "heat": shown.heat_map(run, cell, colors, alt, **{"accounts-q": number}),
            "worst": worst,
            "unmoved": shown.unmoved_listing(
                request, run, results[worst["scenario"] if worst else HEADLINE].scenario, number
            ),
            "share": worst and share_of_capital(run, worst["unsecured"]),
            "outcomes": table(
                request,
                OutcomeTable,
                list(rows.values()),
                "stress",
                title="Every scenario, worst first",
                exclude=("account", "name", "equity", "gaps"),
                order_by="pnl",
                search=("title",),
                per_page=15,
                as_of=run.date,
            ),
        }
    return render(request, "margin/account_stress.html", context)


def _on_customer(request: HttpRequest, customer: Customer, run: Run | None, **_: Any) -> dict[str, Any] | None:
    numbers = list(run.results.filter(customer=customer).values_list("account__number", flat=True)) if run else []
    if not (run and (rows := worst_rows(run, numbers))):
        return None
    listing = table(
        request,
        OutcomeTable,
        outcome_rows(run, rows, results_at(run)),
        "stress",
        title="Worst stress test of each account",
        note="Estimated by the house model",
        exclude=("name", "requirement_after"),
        compact=True,
        per_page=10,
        as_of=run.date,
    )
    return {"stress": listing}


@stored.per_run
def _most_exposed(run: Run) -> str | None:
    exposed = {number: it.stress.unsecured for number, it in stored.result_of(run).accounts.items() if it.stress}
    return max(exposed, key=exposed.__getitem__, default=None)


def _on_today(request: HttpRequest, run: Run, **_: Any) -> dict[str, Any] | None:
    results, number = results_at(run), _most_exposed(run)
    if number is None:
        return None
    worst = max(results.values(), key=lambda it: (it.summary.unsecured, it.summary.loss))
    (top,) = outcome_rows(run, worst_rows(run, [number]), results)
    rows = [shown.scenario_row(results[key]) for key in dict.fromkeys([HEADLINE, worst.scenario.key])]
    return {"rows": rows, "top": top, "share": share_of_capital(run, top["unsecured"])}


urlpatterns = [
    path("stress/", stress, name="stress"),
    path("stress/results/<str:key>/", scenario, name="scenario"),
    path("accounts/<int:pk>/stress/", account_stress, name="account_stress"),
]
MENU = [MenuItem(Section.RISK, "Scenarios", "stress", 20, tab="Stress")]
ACCOUNT_TABS = [AccountTab("Stress", "account_stress", 30)]
PANELS = [
    Panel("today_side", "margin/stress_card.html", _on_today, 20),
    Panel("customer", "margin/customer_stress.html", _on_customer, 40),
]
