"""The ten-times test: where the firm stands, what makes the figures, and each breach."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path

from accounts.actors import Permission
from accounts.web import columns
from accounts.web.access import requires
from accounts.web.charts import ACCENT, WARNING, Chart, chart, limit_line
from accounts.web.site import MenuItem, Section
from accounts.web.tables import Table, table
from margin import stored
from margin.models.runs import Run
from margin.services.early_warning import early_warning
from margin.services.ten_times import breach_episodes, capital_headroom, capital_left, headroom
from margin.web.charts import day_axis, recent_runs, ten_times_chart
from margin.web.tables import largest_customers, negative, results_of
from margin.web.viewing import url_at, with_run

LARGEST = 10
VERDICTS = {"within": "In compliance", "warning": "Near the limit", "breach": "In breach", "unknown": "Unknown"}
TONES = {"within": "success", "warning": "warning", "breach": "danger", "unknown": "warning", "incomplete": "warning"}


class DeductionTable(Table):
    account = columns.Text(
        "Account", accessor="account__number", link=lambda row: url_at(row.run, "account", row.account_id)
    )
    customer = columns.Text(order_by=("customer__name", "customer__code"))
    deficiency = columns.Money()
    deduction = columns.Money("Deducted")

    class Meta:
        order_by = "-deduction"


class ContributorTable(Table):
    customer = columns.Text(link=lambda row: row["url"])
    accounts = columns.Number()
    total_requirement = columns.Money("Requirement")
    share = columns.Percent("Share of gross")
    times = columns.Times("Ten-times ratio", places=2)


class EpisodeTable(Table):
    began = columns.Day("First close", link=lambda row: url_at(row.runs[0], "ten_times"))
    last = columns.Day("Last close")
    closes = columns.Number("Days")
    peak_leverage = columns.Times("Highest ratio", places=2)
    largest_excess = columns.Money("Most over the limit")
    stopped = columns.YesNo("New accounts stopped")
    cured = columns.Day("Back in compliance")

    class Meta:
        order_by = "-began"


class HistoryTable(Table):
    date = columns.Day("Close", link=lambda row: row["url"])
    gross_requirement = columns.Money()
    net_capital = columns.Money()
    deduction = columns.Money()
    headroom = columns.Money(alarm=negative)
    leverage = columns.Times("Ten-times ratio", places=2)
    result = columns.Badge(tones=TONES, labels=VERDICTS)
    estimated = columns.YesNo("Partly estimated", visible=False)

    class Meta:
        order_by = "-date"


@requires(Permission.VIEW)
@with_run
def ten_times(request: HttpRequest, run: Run) -> HttpResponse:
    standing, rules, runs = run.standing, stored.rulebook_of(run.seal), recent_runs(run)
    warning, spare = run.seal.reference.settings.warning_leverage, capital_headroom(standing, rules.capital.multiple)
    room = headroom(standing)

    def listed(kind: type[Table], rows: Any, name: str, title: str, **options: Any) -> Any:
        return table(request, kind, rows, name, title=title, as_of=run.date, search=(), per_page=10, **options)

    context = {
        "run": run,
        "firm": standing,
        "rules": rules,
        "warning": warning,
        "capital": capital_left(standing),
        "headroom": room,
        "spare": spare,
        "over": room is not None and room < 0 and {"requirement": -room, "capital": spare and -spare},
        "early": early_warning(run),
        "trend": ten_times_chart(runs),
        "multiples": _multiples_chart(runs, rules.capital.multiple, warning),
        "deductions": listed(
            DeductionTable,
            results_of(run).filter(deduction__gt=0),
            "deductions",
            "Deducted from net capital",
            note="An unmet call is deducted even before it falls due",
            totals={"deduction": standing.deduction},
            empty="Nothing is deducted at this close.",
        ),
        "contributors": listed(ContributorTable, _contributors(run), "contributors", "Largest contributors"),
        "episodes": listed(
            EpisodeTable, breach_episodes(run), "breaches", "Breaches", empty="No close has been in breach."
        ),
        "history": listed(HistoryTable, _history(run), "history", "Each close"),
    }
    return render(request, "margin/ten_times.html", context)


def _contributors(run: Run) -> list[dict[str, Any]]:
    capital = capital_left(run.standing)
    return [
        row
        | {
            "customer": row["name"] or row["code"],
            "url": url_at(run, "customer", row["customer_id"]),
            "times": row["total_requirement"] / capital if capital and capital > 0 else None,
        }
        for row in largest_customers(run, LARGEST)
    ]


def _history(latest: Run) -> list[dict[str, Any]]:
    rows = []
    for run in [latest, *Run.objects.filter(current=True, date__lt=latest.date).defer("seal_json")]:
        standing = run.standing
        result = [standing.verdict, *([] if standing.complete else ["incomplete"])]
        rows.append(
            {name: getattr(standing, name) for name in ("gross_requirement", "net_capital", "deduction", "leverage")}
            | {"date": run.date, "url": url_at(run, "ten_times"), "headroom": headroom(standing)}
            | {"result": ["incomplete"] if result == ["within", "incomplete"] else result}
            | {"estimated": "estimated" in run.flag_counts}
        )
    return rows


def _multiples_chart(runs: list[Run], multiple: int, warning: float) -> Chart:
    line = {
        "type": "scatter",
        "mode": "lines+markers",
        "x": [run.date for run in runs],
        "y": [run.standing.leverage for run in runs],
        "urls": [url_at(run, "ten_times") for run in runs],
        "line": {"color": ACCENT},
        "hovertemplate": "%{x}: %{y:.2f}×<extra></extra>",
    }
    limit, early = limit_line(multiple, "Limit"), limit_line(warning, "Near the limit", WARNING)
    top = 1.12 * max(multiple, *(run.standing.leverage or 0 for run in runs))
    layout = {"yaxis": {"ticksuffix": "×", "range": [0, top]}, "xaxis": day_axis(runs), "showlegend": False}
    alt = f"Gross requirement as a multiple of net capital over {len(runs)} closes, against the limit of {multiple}."
    return chart([line], layout | {part: limit[part] + early[part] for part in limit}, alt=alt, height=250)


urlpatterns = [path("ten-times/", ten_times, name="ten_times")]
MENU = [MenuItem(Section.CAPITAL, "Ten-times test", "ten_times", 10)]
