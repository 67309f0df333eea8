"""The day-trading monitor, an account's trading day, and lifting the mark."""

from collections import Counter
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.feeds.symbols import describe
from accounts.models.customers import Account
from accounts.money import ZERO
from accounts.web.access import requires
from accounts.web.actions import form_page
from accounts.web.formats import day
from accounts.web.site import MenuItem, Section
from accounts.web.tables import Listing, Table, table
from margin import day_trading, stored
from margin.call_words import intraday_call_terms, no_day_trading_rules
from margin.day_trading import DOUBTS, STANDINGS, Row
from margin.models.day_trading import LiftedMark
from margin.models.runs import Run
from margin.services.day_trading import LONGEST_REASON, lift_mark
from margin.web import day_trading as parts
from margin.web.account import AccountTab, account_frame
from margin.web.viewing import is_latest, url_at, with_run


class LiftForm(forms.Form):
    reason = forms.CharField(
        widget=forms.Textarea,
        max_length=LONGEST_REASON,
        help_text="Why the firm believes that the customer has stopped day trading, such as a written statement.",
    )


@requires(Permission.VIEW)
@with_run
def monitor(request: HttpRequest, run: Run) -> HttpResponse:
    def listing(kind: type[Table], rows: list[Row], name: str, **options: Any) -> Listing:
        linked = [row | {"run": run} for row in rows]
        return table(request, kind, linked, name, as_of=run.date, per_page=25, **options)

    rules, runs = stored.rulebook_of(run.seal), day_trading.window_runs(run)
    watched, deficits = day_trading.watched(run), day_trading.intraday_deficits(run)
    counts, doubted = Counter(row["standing"] for row in watched), _doubted(runs)
    context = {
        "run": run,
        "rules": rules,
        "subtitle": f"Accounts near and over the line, {day(runs[0].date)} to {day(run.date)}.",
        "marked": counts["pattern"] + counts["barred"],
        "barred_note": f"{counts['barred']:,} under the minimum equity",
        "near": counts["near"],
        "called": sum((row["call"] for row in watched if row["call"]), ZERO),
        "deficit_count": len(deficits),
        "watched": listing(
            parts.WatchedTable,
            [row | {"status": [row["standing"], *["doubtful"] * row["doubtful"]]} for row in watched],
            "day-trading",
            title="Accounts",
            note="The count leaves out hedges and exempt day trades",
            choices={"status": parts.LABELS.items()},
            empty="No account is marked, and none made a day trade in these days.",
        ),
        "deficits": listing(
            parts.DeficitTable,
            deficits,
            "intraday-deficits",
            title="Peak deficits",
            note=day(run.date),
            empty="No account was short of its requirement after any trade or transfer.",
        ),
        "doubted": doubted and listing(parts.DoubtedTable, doubted, "doubted", title="Missing or unpriced trades"),
    }
    if (absence := _absence(run))["no_rules"]:
        context |= absence | {"subtitle": f"Deficits during the day, {day(run.date)}."}
    return render(request, "margin/day_trading.html", context)


def _absence(run: Run) -> dict[str, str]:
    rules = stored.rulebook_of(run.seal)
    why = no_day_trading_rules(rules, run.date, run.seal.reference.settings.day_trading_rules_until)
    return {"no_rules": why, "instead": intraday_call_terms(rules)}


def _doubted(runs: list[Run]) -> list[Row]:
    """Each account's latest such day."""
    by_id = {run.pk: run for run in runs}
    found = day_trading.doubtful(runs).order_by("run__date", "account__number")
    latest = {row[0]: row for row in found.values_list("account_id", "account__number", "run_id", "flags")}
    return [
        {"account_id": pk, "account": number, "date": by_id[run].date, "faults": [it for it in DOUBTS if it in flags]}
        for pk, number, run, flags in latest.values()
    ]


@requires(Permission.VIEW)
def account_trading(request: HttpRequest, pk: int) -> HttpResponse:
    context = account_frame(request, pk)
    run, account, state = context["run"], context["account"], context["state"]
    if not state:
        return render(request, "margin/account_trading.html", context)

    def listing(kind: type[Table], rows: list[Row], name: str, **options: Any) -> Listing:
        return table(request, kind, rows, name, as_of=run.date, compact=len(rows) < 25, per_page=25, **options)

    rules, runs = context["rules"].day_trading, day_trading.window_runs(run)
    standing, test = day_trading.standing_of(state, rules), state.day_trading and state.day_trading.test
    changes, unpriced = day_trading.doubts_of(runs, account)
    points = day_trading.replay_of(run, account.number)
    lifted = [each.date for each in runs if account.number in each.seal.dated.decisions.lifted]
    context |= _absence(run) | {
        "standing": standing,
        "status": STANDINGS[standing["standing"]],
        "window": [
            (tally, url_at(each, "account_trading", pk), lifted and each.date <= lifted[-1])
            for each, tally in zip(runs, day_trading.window_of(runs, state), strict=True)
        ],
        "lifts": LiftedMark.objects.filter(account=account, effective__lte=run.date),
        "liftable": standing["pattern_since"] and is_latest(request, run),
        "power": test and parts.power_lines(test, rules),
        "replay": points and parts.replay_chart(points),
        "unpriced": [f"{describe(row['symbol'])} on {day(row['date'])}" for row in unpriced],
        "unexplained": changes and listing(parts.UnexplainedTable, changes, "unexplained", title="Unexplained changes"),
        "day_trades": listing(
            parts.DayTradeTable,
            day_trading.day_trades_of(run, account.number),
            "day-trades",
            title=f"Day trades of {day(run.date)}",
            note="A negative quantity began with a short sale",
            empty="Nothing was both opened and closed on this day.",
        ),
        "trades": listing(
            parts.TradeTable,
            day_trading.evidence(run, "trades", account.number),
            "trades",
            title=f"Trades of {day(run.date)}",
            note="Canceled trades are left out",
            empty="The books hold no trade for this account on this day.",
        ),
    }
    return render(request, "margin/account_trading.html", context)


@requires(Permission.APPROVE)
def lift(request: HttpRequest, pk: int) -> HttpResponse:
    account = get_object_or_404(Account, pk=pk)
    back = reverse("account_trading", args=[pk])
    return form_page(
        request,
        LiftForm,
        lambda actor, data: lift_mark(actor, account, data["reason"]),
        title="Lift the pattern-day-trader mark",
        intro="The mark ends with the latest close, and the count starts again from nothing. An open call stays.",
        button="Lift and close the day again",
        done="Mark lifted. The latest day is being closed again without it.",
        to=back,
        crumbs=[("Day trading", reverse("day_trading")), (f"Account {account}", back)],
        facts=[("Account", account), ("Customer", account.customer)],
    )


urlpatterns = [
    path("day-trading/", monitor, name="day_trading"),
    path("accounts/<int:pk>/trading/", account_trading, name="account_trading"),
    path("accounts/<int:pk>/trading/lift/", lift, name="day_trading_lift"),
]
MENU = [MenuItem(Section.SURVEILLANCE, "Day trading", "day_trading", 10)]
ACCOUNT_TABS = [AccountTab("Trading day", "account_trading", 15)]
