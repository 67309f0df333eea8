"""Where a deficiency at any time is a call: starts its clock at a revaluation, and holds orders to it."""

import polars as pl

from accounts.calendar import Calendar
from accounts.models.customers import Account
from accounts.web.formats import moment
from margin import stored
from margin.daily.intraday import Revaluation
from margin.models.intraday import BegunCall, IntradayRun
from margin.rules.orders import Finding, restriction_findings
from margin.rules.restrictions import Restriction
from margin.rules.rulebook import Rulebook
from margin.services.orders import Order


def begin_calls(run: IntradayRun, found: Revaluation, rules: Rulebook, calendar: Calendar) -> None:
    """What the last close already called keeps its own clock."""
    if not rules.calls.at_any_time:
        return
    uncalled = found.accounts.select("account", amount=pl.col("deficit") - pl.col("called").fill_null(0))
    short = dict(uncalled.filter(pl.col("amount") > 0).rows())
    known = {it.account.number: it for it in BegunCall.objects.filter(date=run.date).select_related("account")}
    latest = not IntradayRun.objects.filter(date=run.date, at__gt=run.at).exists()
    for number, call in known.items():
        if number in short and run.at < call.at:
            call.at, call.amount = run.at, short[number]
        if latest:
            call.cured_at = None if number in short else call.cured_at or run.at
    BegunCall.objects.bulk_update(known.values(), ["at", "amount", "cured_at"], batch_size=200)
    # A revaluation of an earlier time: the one after it has already found no such deficiency.
    cured = IntradayRun.objects.filter(date=run.date, at__gt=run.at).values_list("at", flat=True).last()
    due = calendar.shift(run.date, rules.calls.due_days)
    BegunCall.objects.bulk_create(
        BegunCall(account=account, date=run.date, at=run.at, amount=short[number], due=due, cured_at=cured)
        for number, account in Account.objects.in_bulk(list(short.keys() - known.keys()), field_name="number").items()
    )


def begun_call_findings(order: Order) -> list[Finding]:
    begun = BegunCall.objects.filter(account=order.account, date__gt=order.run.date, cured_at=None)
    call = (begun.filter(at__lte=order.at) if order.at else begun).order_by("at").first()
    if call is None or order.book.legs.is_empty() or order.run != stored.latest_run():
        return []
    rules, reason = order.rules, f"A margin call began at {moment(call.at)}"
    already = order.state.restriction_codes if order.state else []
    restrictions = [
        Restriction(code, rules.cite("calls.while_open"), reason, rules.calls.opening_only)
        for code in rules.calls.while_open
        if code not in already
    ]
    return restriction_findings(order.effect, restrictions)
