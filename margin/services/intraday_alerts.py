"""The alerts of the latest revaluation. Their kinds are their own, and the day's close clears them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl
from django.urls import reverse

from accounts.web.formats import day, moment, money, times
from accounts.wording import some
from margin.call_words import restricted_to
from margin.daily.intraday import Revaluation
from margin.models.intraday import BegunCall, IntradayRun
from margin.models.limits import limit_name
from margin.rules.limits import FIRM
from margin.rules.rulebook import Rulebook
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import Publication

MOST_ALERTS = 25  # of a kind; the smaller ones are gathered into one
KINDS = ("intraday_ten_times", "intraday_limit", "intraday_deficit")


def alert_on_revaluation(run: IntradayRun, found: Revaluation, rules: Rulebook) -> None:
    for kind, conditions in zip(KINDS, (_ten_times, _limits, _deficits), strict=True):
        sync_alerts(kind, conditions(run, found, rules), run.date)


def _condition(run: IntradayRun, key: str, title: str, severity: str, rule: str, detail: str, **of: Any) -> Condition:
    detail, url = f"Estimated at {moment(run.at)}. {detail}", f"{reverse('intraday')}?day={run.date}"
    return Condition(f"{run.date} {key}", f"Live: {title}", severity, rule, detail, url, None, **of)


def _ten_times(run: IntradayRun, found: Revaluation, rules: Rulebook) -> Iterator[Condition]:
    firm, multiple, cite = found.standing, rules.capital.multiple, rules.cite("capital.multiple")
    detail = f"Gross requirement {money(firm.gross_requirement)} against a limit of {money(firm.limit)}."
    detail += "" if firm.complete else " The figures are incomplete."
    if firm.verdict == "warning":
        title = f"gross requirement is {times(firm.leverage, 2)} net capital, near the {multiple}× limit"
        yield _condition(run, "firm", title, "medium", cite, detail)
    elif firm.verdict == "breach":
        yield _condition(run, "firm", f"the firm is in breach of the {multiple}× limit", "critical", cite, detail)


def _limits(run: IntradayRun, found: Revaluation, rules: Rulebook) -> Iterator[Condition]:
    cite, over = rules.cite("credit_limits"), sorted(found.breaches, key=lambda it: (it.holder != FIRM, it.holder))
    for it in over[:MOST_ALERTS]:
        title = f"{limit_name(it.holder, it.measure)} is exceeded by {money(it.used - it.limit)}"
        severity, detail = "critical" if it.holder == FIRM else "high", f"{money(it.used)} against {money(it.limit)}."
        of = {"customer": it.holder, "amount": it.used - it.limit}
        yield _condition(run, f"{it.holder} {it.measure}", title, severity, cite, detail, **of)
    if rest := [limit_name(it.holder, it.measure) for it in over[MOST_ALERTS:]]:
        yield _condition(run, "others", f"{len(rest):,} more limits are exceeded", "high", cite, f"{some(rest, 10)}.")


def _deficits(run: IntradayRun, found: Revaluation, rules: Rulebook) -> Iterator[Condition]:
    cite = rules.cite("monitoring")
    calls = BegunCall.objects.filter(date=run.date, cured_at=None).select_related("account")
    begun = {call.account.number: call for call in calls}
    short = found.accounts.filter(pl.col("deficit") > 0).sort("deficit", "account", descending=[True, False])
    for it in short.head(MOST_ALERTS).iter_rows(named=True):
        number, called = (
            it["account"],
            f"{money(it['called'])} is already called" if it["called"] else "No margin call is open",
        )
        detail = f"Equity {money(it['equity'])}, requirement {money(it['requirement'])}. {called}."
        title, severity = f"{number} is {money(it['deficit'])} in deficit", "medium" if it["called"] else "high"
        condition = _condition(
            run, f"account {number}", title, severity, cite, detail, account=number, amount=it["deficit"]
        )
        if call := begun.get(number):
            told = condition.detail.removesuffix(" No margin call is open.")
            condition = _with_call(condition, f"{told} A margin call began at {moment(call.at)}.", call, rules)
        yield condition
    if rest := short["account"].to_list()[MOST_ALERTS:]:
        title = f"{len(rest):,} more accounts are in deficit"
        amount = sum(short["deficit"][MOST_ALERTS:])
        condition = _condition(run, "others", title, "high", cite, f"{some(rest, 10)}.", amount=amount)
        if more := [begun[number] for number in rest if number in begun]:
            told = f"{condition.detail} A margin call has begun on {len(more):,} of them."
            condition = _with_call(condition, told, more[0], rules)
        yield condition


def _with_call(condition: Condition, told: str, call: BegunCall, rules: Rulebook) -> Condition:
    told += f" It is due by the close of {day(call.due)}."
    if rules.calls.while_open:
        told += f" Until it is met: {restricted_to(rules.calls.while_open, 'margin', rules)}."
    return replace(condition, detail=told, severity="high", rule=rules.cite("calls.at_any_time"), deadline=call.due)


def clear_at_the_close(publication: Publication) -> None:
    closed = publication.run.date
    if IntradayRun.objects.filter(date__gte=closed).values_list("date", flat=True).first() == closed:
        for kind in KINDS:
            sync_alerts(kind, [], closed)
