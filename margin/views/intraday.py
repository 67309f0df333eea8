"""The day so far, and the stamp by which Today knows to refresh itself."""

from typing import Any

import polars as pl
from django.contrib import messages
from django.db.models import Max, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path, reverse
from django_htmx.http import trigger_client_event

from accounts.actors import Permission
from accounts.errors import Refused
from accounts.models.customers import Account
from accounts.web import columns, formats
from accounts.web.access import actor_of, requires
from accounts.web.charts import ACCENT, DANGER, DOLLARS, Chart, chart
from accounts.web.rows import FrameRows
from accounts.web.site import MenuItem, Panel, Section
from accounts.web.tables import Table, table
from margin import stored
from margin.daily.results import INCOMPLETE_FLAGS
from margin.models.alerts import AlertEvent
from margin.models.calls import CallLine
from margin.models.intraday import BegunCall, IntradayDetail, IntradayRun
from margin.models.limits import limit_name
from margin.models.runs import Run
from margin.services.intraday import DETAILS_KEPT, detail_of, revaluation_after, start_revaluation
from margin.views.ten_times import TONES, VERDICTS
from margin.web.flags import FLAGS
from margin.web.intraday import revaluations_asked
from margin.web.viewing import is_latest

_THINNED = "The last of each minute, and each first breach"
_FEW = 200  # rows, whose accounts are looked up by name
_SHOWN_TODAY = 5
_NEAR = 1.25  # the limit is drawn once it is within this factor of the day's highest figure


class DeficitTable(Table):
    account = columns.Text(link=lambda row: reverse("account", args=[row["pk"]]))
    name = columns.Text("Customer", wrap=True)
    equity = columns.Money(places=0)
    change = columns.Money("Since the close", places=0)
    requirement = columns.Money(places=0, visible=False)
    deficit = columns.Money("Live deficit", places=0)
    peak_deficit = columns.Money("Peak deficit", places=0)
    house_deficit = columns.Money("House deficit", places=0)
    called = columns.Money("Already called", places=0)
    caveats = columns.Badge(
        "Data", tones=dict.fromkeys(INCOMPLETE_FLAGS, "danger"), labels={flag: it.label for flag, it in FLAGS.items()}
    )

    class Meta:
        order_by = "-deficit"


class BegunTable(Table):
    account = columns.Text(link=lambda row: reverse("account", args=[row["pk"]]))
    at = columns.Moment("Began")
    amount = columns.Money("First estimate", places=0)
    due = columns.Day("Due by the close of")
    state = columns.Badge(
        tones={"open": "danger", "called": "warning", "cured": "success"},
        labels={"open": "Open", "called": "Called at the close", "cured": "Cured before the close"},
    )
    cured_at = columns.Moment("Found cured")

    class Meta:
        order_by = "-amount"


class LimitTable(Table):
    name = columns.Text("Limit")
    limit = columns.Money("Amount")
    used = columns.Money("Estimated use")
    over = columns.Money("Over by")

    class Meta:
        order_by = "-over"


class HistoryTable(Table):
    at = columns.Moment("As of", link=lambda row: row["url"])
    gross = columns.Money("Estimated gross requirement")
    leverage = columns.Times("Ten-times ratio", places=2)
    result = columns.Badge(tones=TONES, labels=VERDICTS)
    in_deficit = columns.Number("In deficit")
    over_limit = columns.Number("Limits exceeded")
    fresh = columns.Number("Priced today")
    who = columns.Text("Run by", visible=False)

    class Meta:
        order_by = "-at"


@requires(Permission.VIEW)
def intraday(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    newest = IntradayRun.objects.first()
    shown = get_object_or_404(IntradayRun, pk=pk) if pk is not None else revaluations_asked(request).first()
    if shown is None:
        return render(request, "margin/intraday.html", {"subtitle": "Estimates between closes.", "newest": newest})
    runs, detail = _by_the_minute(shown), detail_of(shown)

    def listed(kind: type[Table], rows: Any, name: str, title: str, **options: Any) -> Any:
        return table(request, kind, rows, name, title=title, as_of=shown.date, per_page=15, **options)

    context = {
        "revaluation": shown,
        "newest": newest,
        "earlier": IntradayRun.objects.filter(date__lt=shown.date).first(),
        "subtitle": f"Estimated at {formats.moment(shown.at)}, from the close of {formats.day(shown.close.date)}.",
        "closed": Run.objects.filter(current=True, date=shown.date).exists(),
        "rules": stored.rulebook_of(shown.close.seal),
        "trend": _trend(runs),
        "deficit_trend": _deficit_trend(runs),
        "detail": detail,
        "kept": DETAILS_KEPT,
        "history": listed(
            HistoryTable, [_history(run) for run in runs], "history", "Revaluations", search=(), note=_THINNED
        ),
    }
    if (begun := _begun(shown)) or stored.rulebook_of(shown.close.seal).calls.at_any_time:
        context["begun"] = listed(
            BegunTable, begun, "begun", "Margin calls begun during the day", empty="No call has begun on this day."
        )
    if detail:
        over = [
            {"name": limit_name(it.holder, it.measure), "limit": it.limit, "used": it.used, "over": it.used - it.limit}
            for it in detail.breaches
        ]
        covered, within = "Every account's equity covers its requirement.", "No limit is exceeded."
        context |= {
            "deficits": listed(
                DeficitTable,
                FrameRows(_deficits(detail), _named),
                "deficits",
                "Accounts in deficit today",
                empty=covered,
            ),
            "limits": listed(
                LimitTable, over, "limits", "Limits exceeded", note="Stress limits wait for the close", empty=within
            ),
        }
    return render(request, "margin/intraday.html", context)


@requires(Permission.OPERATE)
def revalue_now(request: HttpRequest) -> HttpResponse:
    if request.method == "POST":
        try:
            return redirect("job", start_revaluation(actor_of(request)).pk)
        except Refused as refusal:
            messages.error(request, str(refusal))
    return redirect("intraday")


@requires(Permission.VIEW)
def today_stamp(request: HttpRequest) -> HttpResponse:
    if request.GET.get("seen") == _stamp():
        return HttpResponse(status=204)
    return trigger_client_event(HttpResponse(), "today-changed")


def _stamp() -> str:
    tables = (Run.objects, IntradayRun.objects, AlertEvent.objects)
    return "-".join(str(rows.aggregate(last=Max("pk"))["last"] or 0) for rows in tables)


def _by_the_minute(shown: IntradayRun) -> list[IntradayRun]:
    """A day that follows the API can have thousands."""
    days = IntradayRun.objects.filter(date=shown.date).order_by("at", "id")
    last = {at.replace(second=0, microsecond=0): pk for at, pk in days.values_list("at", "pk")}
    return list(days.filter(Q(pk__in=[*last.values(), shown.pk]) | Q(first_breach=True)))


def _deficits(detail: IntradayDetail) -> pl.DataFrame:
    """Every account that is short or has been."""
    short = detail.accounts.filter((pl.col("peak_deficit") > 0) | (pl.col("house_deficit") > 0))
    return short.with_columns(change=pl.col("equity") - pl.col("close_equity"))


def _named(short: pl.DataFrame) -> list[dict[str, Any]]:
    numbers = short["account"].to_list()
    accounts = Account.objects.filter(number__in=numbers) if len(numbers) <= _FEW else Account.objects.all()
    known = {number: rest for number, *rest in accounts.values_list("number", "pk", "customer__name")}
    return [
        row
        | {"pk": known[row["account"]][0], "name": known[row["account"]][1] or row["customer"]}
        | {"caveats": [flag for flag in row["flags"] if flag in {*INCOMPLETE_FLAGS, "stale", "no_balance"}]}
        for row in short.iter_rows(named=True)
    ]


def _begun(shown: IntradayRun) -> list[dict[str, Any]]:
    """As they stand now, whichever of the day's revaluations is shown."""
    close = Run.objects.filter(current=True, date=shown.date).first()
    lines = CallLine.objects.filter(run=close, kind="margin", opened=shown.date) if close else CallLine.objects.none()
    called = set(lines.values_list("account_id", flat=True))
    return [
        {name: getattr(call, name) for name in ("at", "amount", "due", "cured_at")}
        | {"pk": call.account_id, "account": call.account.number}
        | {"state": "called" if call.account_id in called else "cured" if close or call.cured_at else "open"}
        for call in BegunCall.objects.filter(date=shown.date).select_related("account")
    ]


def _history(run: IntradayRun) -> dict[str, Any]:
    firm = run.standing
    result = [firm.verdict, *([] if firm.complete else ["incomplete"])]
    return {name: getattr(run, name) for name in ("at", "in_deficit", "over_limit", "who")} | {
        "url": run.get_absolute_url(),
        "gross": firm.gross_requirement,
        "leverage": firm.leverage,
        "result": ["incomplete"] if result == ["within", "incomplete"] else result,
        "fresh": run.prices["fresh"],
    }


def _trend(runs: list[IntradayRun]) -> Chart:
    """On the day's own scale. A limit that is far off would flatten the line, so it is then left out."""
    gross, limits = ([getattr(run.standing, name) for run in runs] for name in ("gross_requirement", "limit"))
    traces = [_line(runs, "Gross requirement", gross, ACCENT)]
    if any(limit is not None and float(limit) <= float(max(gross)) * _NEAR for limit in limits):
        dashed = {"mode": "lines", "line": {"color": DANGER, "dash": "dash", "shape": "hv", "width": 1.5}}
        traces.append(_line(runs, "Limit", limits, DANGER) | dashed)
    alt = f"Estimated gross requirement through the day, from {formats.money(gross[0])} to {formats.money(gross[-1])}."
    return chart(traces, _axes({"tickformat": "$,.0f"}), alt=alt, height=220)


def _deficit_trend(runs: list[IntradayRun]) -> Chart:
    deficits = [run.deficit for run in runs]
    alt = f"The accounts' live deficits through the day, at most {formats.money(max(deficits))} in all."
    traces = [_line(runs, "Live deficits", deficits, DANGER)]
    return chart(traces, _axes({"rangemode": "tozero"}), alt=alt, height=220)


def _line(runs: list[IntradayRun], name: str, amounts: list[Any], color: str) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "lines+markers" if len(runs) < 60 else "lines",
        "name": name,
        "x": [run.at for run in runs],
        "y": amounts,
        "line": {"color": color},
        "urls": [run.get_absolute_url() for run in runs],
    }


def _axes(amounts: dict[str, Any]) -> dict[str, Any]:
    return {"yaxis": DOLLARS | amounts, "xaxis": {"type": "date", "tickformat": "%H:%M"}}


def _today(request: HttpRequest, run: Run, **_: Any) -> dict[str, Any] | None:
    revaluation = revaluation_after(run)
    if revaluation is None:
        return None
    detail = detail_of(revaluation) if revaluation.in_deficit else None
    short = _deficits(detail).filter(pl.col("deficit") > 0).sort("deficit", descending=True) if detail else None
    return {"revaluation": revaluation, "deficits": [] if short is None else _named(short.head(_SHOWN_TODAY))}


def _refresh(request: HttpRequest, run: Run, **_: Any) -> dict[str, Any] | None:
    return {"stamp": _stamp()} if is_latest(request, run) else None


def _account(request: HttpRequest, account: Account, run: Run, **_: Any) -> dict[str, Any] | None:
    revaluation = revaluation_after(run)
    detail = detail_of(revaluation) if revaluation else None
    lines = stored.rows_of(detail.accounts, "account", account.number).to_dicts() if detail else []
    if not lines:
        return None
    caveat = "" if INCOMPLETE_FLAGS.isdisjoint(lines[0]["flags"]) else ", incomplete"
    return {"revaluation": revaluation, "line": lines[0], "caveat": caveat}


urlpatterns = [
    path("intraday/", intraday, name="intraday"),
    path("intraday/<int:pk>/", intraday, name="intraday_run"),
    path("intraday/revalue/", revalue_now, name="intraday_revalue"),
    path("today/stamp/", today_stamp, name="today_stamp"),
]
MENU = [MenuItem(Section.RISK, "Intraday", "intraday", 10)]
PANELS = [
    Panel("today", "margin/intraday_today.html", _today, -10),
    Panel("today_top", "margin/today_refresh.html", _refresh, 99),
    Panel("account_stats", "margin/intraday_account_stat.html", _account, 70),
]
