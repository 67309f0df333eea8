"""The validation report: losses against the requirement, and the house model against supplied values."""

from datetime import timedelta
from typing import Any

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.feeds.symbols import describe
from accounts.models.customers import Account
from accounts.web import columns, formats
from accounts.web.access import requires
from accounts.web.actions import act
from accounts.web.charts import ACCENT, DANGER, Chart, chart, limit_line
from accounts.web.site import MenuItem, Section
from accounts.web.tables import Listing, Table, table
from margin.sealing import rulebook_on
from margin.services.studies import VALIDATION, recent_job, start_validation
from margin.views.reverse_stress import Move
from margin.web.viewing import url_at
from reports.pdf.response import pdf_response
from reports.review_period import period_asked, period_context
from reports.validation import BACKTEST_METHOD, VALUES_METHOD, Day, Report, headlines, remark, validation_report
from reports.validation_files import validation_pdf

MOST_SERIES = 1000


class ExceptionTable(Table):
    date = columns.Day("Close")
    account = columns.Text(link=lambda row: f"{reverse('account', args=[row['pk']])}?date={row['date']}")
    requirement = columns.Money(places=0)
    loss = columns.Money(places=0)
    beyond_requirement = columns.Money("Beyond it", places=0)
    equity = columns.Money("Equity before", places=0)
    underlying = columns.Text("Lost most in")
    move = Move("Its move")
    remark = columns.Text(wrap=True)


class DayTable(Table):
    date = columns.Day("Close")
    tested = columns.Number()
    untested = columns.Number("Not tested")
    stale = columns.Number("With a stale price", visible=False)
    requirement = columns.Money(places=0, visible=False)
    loss = columns.Money("Losses", places=0)
    exceptions = columns.Number()
    highest_use = columns.Percent("Highest share lost", places=0, visible=False)
    compared = columns.Number("Series compared")
    outside = columns.Number()
    median_gap = columns.Percent(places=2, visible=False)
    gross_supplied = columns.Money("Gross requirement", places=0)
    gross_by_model = columns.Money("By the model", places=0)


@requires(Permission.VIEW)
def page(request: HttpRequest) -> HttpResponse:
    report = validation_report(*period_asked(request.GET))
    context = period_context(report.first, report.last) | {
        "report": report,
        "rules": rulebook_on(report.last),
        "job": recent_job(VALIDATION) if report.waiting else None,
        "methods": {"backtest": BACKTEST_METHOD, "values": VALUES_METHOD},
    }
    if report.days:
        rows = [day.row for day in report.days]
        context |= {
            "headlines": headlines(report),
            "shares": _shares(rows) if report.total("tested") else None,
            "exceptions": _exceptions(request, report),
            "values": (day := report.last_compared) and _values(request, day),
            "days": table(request, DayTable, rows[::-1], "days", title="Day by day", per_page=10, as_of=report.last),
        }
    return render(request, "reports/validation.html", context)


def _exceptions(request: HttpRequest, report: Report) -> Listing:
    keys = dict(Account.objects.values_list("number", "pk")) if report.exceptions else {}
    return table(
        request,
        ExceptionTable,
        [row | {"pk": keys[row["account"]], "remark": remark(row)} for row in report.exceptions],
        "exceptions",
        title="Exceptions",
        note="A day's loss on the prior book beyond its requirement",
        empty="No loss exceeded its account's requirement."
        if report.total("tested")
        else "No account could be tested.",
        per_page=10,
        as_of=report.last,
    )


def _values(request: HttpRequest, day: Day) -> Listing:
    class ValueTable(Table):
        name = columns.Text("Series", link=lambda row: url_at(day.run, "security", symbol=row["symbol"]))
        symbol = columns.Text(visible=False)
        volatility = columns.Percent()
        move = Move("Point")
        supplied = columns.Money()
        model = columns.Money("House model")
        relative_gap = columns.Percent("Gap")
        tolerance = columns.Badge(tones={"outside": "warning"})

    rows = day.study.table("values").head(MOST_SERIES).to_dicts()
    cut = f". The {len(rows):,} widest of {day.found.compared:,}" * (len(rows) < day.found.compared)
    return table(
        request,
        ValueTable,
        [it | {"name": describe(it["symbol"]), "tolerance": "outside" if it["outside"] else "within"} for it in rows],
        "values",
        title=f"The house model against supplied values on {formats.day(day.run.date)}",
        note=f"One long contract, where they differ most{cut}",
        search=("name", "symbol"),
        per_page=10,
        as_of=day.run.date,
    )


def _shares(days: list[dict[str, Any]]) -> Chart:
    traces = [
        {"type": "bar", "name": name, "marker": {"color": color}, "width": 0.7 * 86_400_000}
        | {"x": [it["date"] for it in rows], "y": [it["highest_use"] for it in rows]}
        for name, color, failed in (("No exception", ACCENT, False), ("With an exception", DANGER, True))
        if (rows := [it for it in days if it["tested"] and bool(it["exceptions"]) == failed])
    ]
    first, last = days[0]["date"] - timedelta(1), days[-1]["date"] + timedelta(1)
    span = [min(first, last - timedelta(21)), last]  # or a few days' bars would fill the chart
    layout = {
        "barmode": "overlay",
        "showlegend": True,
        "xaxis": {"type": "date", "range": span},
        "yaxis": {"tickformat": ".0%"},
    }
    highest = formats.percent(max((it["highest_use"] or 0) for it in days), 0)
    alt = f"The greatest share of its requirement that any account lost each day. The highest was {highest}."
    return chart(traces, layout | limit_line(1, "The requirement"), alt=alt, height=240)


@requires(Permission.VIEW)
def pdf(request: HttpRequest) -> HttpResponse:
    first, last = period_asked(request.GET)
    content = validation_pdf(validation_report(first, last))
    return pdf_response(request, content, f"validation-{first}-to-{last}.pdf", "validation")


@requires(Permission.VIEW, post=Permission.VIEW)
def compute(request: HttpRequest) -> HttpResponseBase:
    first, last = period_asked(request.GET)
    to = f"{reverse('validation')}?first={first}&last={last}"
    return act(request, lambda actor: start_validation(actor, first, last), done="Validation started.", to=to)


urlpatterns = [
    path("validation/", page, name="validation"),
    path("validation/pdf/", pdf, name="validation_pdf"),
    path("validation/compute/", compute, name="validation_compute"),
]
MENU = [MenuItem(Section.REPORTS, "Validation", "validation", 32)]
