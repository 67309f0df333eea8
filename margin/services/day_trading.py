"""Lifting a pattern day trader's mark, and refusing a day trade to an account that may make none."""

from collections import defaultdict
from datetime import date, datetime, time, timedelta
from typing import Any

import polars as pl
from django.db import transaction

from accounts import books
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.feeds.symbols import describe
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.models.customers import Account
from accounts.services import audit
from accounts.web import formats
from margin import stored
from margin.call_words import listed
from margin.daily.steps import split_trades
from margin.models.day_trading import LiftedMark
from margin.rules.day_trades import Fill, find_day_trades
from margin.rules.orders import Finding
from margin.services.closes import apply_decision
from margin.services.orders import Order

LONGEST_REASON = 2000


def lift_mark(actor: Actor, account: Account, reason: str) -> LiftedMark:
    """Ends the mark, and clears the count, with the latest closed day. An open call stays."""
    actor.require(Permission.APPROVE)
    reason = reason.strip()
    if not 0 < len(reason) <= LONGEST_REASON:
        raise Refused(f"Give the reason for lifting the mark, in at most {LONGEST_REASON:,} characters.")
    with transaction.atomic():
        lock_books()
        run = stored.latest_run()
        state = stored.result_of(run).accounts.get(account.number) if run else None
        marked = state.day_trading.pattern_since if state and state.day_trading else None
        if run is None or marked is None:
            raise Refused(f"Account {account} is not marked as a pattern day trader at the latest close.")
        if LiftedMark.objects.filter(account=account, effective=run.date).exists():
            raise Refused(f"The mark has already been lifted. It ends once {run.date} has been closed again.")
        lifted = LiftedMark.objects.create(
            account=account, marked=marked, effective=run.date, reason=reason, who=actor.name
        )
        summary = f"Lifted the pattern-day-trader mark of {marked}"
        audit.record(
            actor,
            "day_trading.lifted",
            f"account {account}",
            summary,
            effective=run.date,
            reason=reason,
            rows=kept_rows(lifted),
        )
    apply_decision(actor)
    return lifted


def lifted_marks(days: list[date]) -> dict[date, dict[str, Any]]:
    calendar, by_day = books.firm_settings().calendar, defaultdict(set)
    # One recorded on a day that has since been declared a closure takes effect on the next business day.
    recorded = LiftedMark.objects.filter(effective__gt=calendar.shift(days[0], -1), effective__lte=days[-1])
    for number, effective in recorded.values_list("account__number", "effective"):
        by_day[calendar.shift(effective - timedelta(days=1), 1)].add(number)
    return {day: {"lifted": tuple(sorted(numbers))} for day, numbers in by_day.items()}


def day_trade_findings(order: Order) -> list[Finding]:
    bar = next((it for it in order.state.restrictions if it.code == "no_day_trading"), None) if order.state else None
    if bar is None or order.book.legs.is_empty():
        return []
    session = order.session
    closed = _closed_in_session(order, session)
    if not closed:
        return []
    text = f"{bar.reason}, and the order would close {listed(map(describe, closed))}, opened on {formats.day(session)}."
    return [Finding(bar.code, bar.rule, text)]


def _closed_in_session(order: Order, session: date) -> list[str]:
    """The securities in which the order, coming after the session's trades so far, would make a day trade."""
    number, legs = order.account.number, order.book.legs
    booked = books.read("trades", books.current_digests(session, session).get(("trades", session)))
    booked = booked.filter(pl.col("account") == number, ~pl.col("cancelled"), pl.col("kind").is_null())
    booked = booked.sort("time", "row", "id")
    start = legs.select("symbol", quantity=pl.col("held").cast(pl.Float64), account=pl.lit(number))
    if order.start and order.start.fills is not None:
        booked, start = order.start.fills, order.start.overnight
    both = pl.concat(
        [
            booked.select("symbol", "quantity", source=pl.lit("booked")),
            legs.select("symbol", pl.col("quantity").cast(pl.Float64), source=pl.lit("order")),
        ]
    ).with_columns(account=pl.lit(number))
    parts = split_trades(start, both).select("source", "symbol", "opening", "closing")
    at = datetime.combine(session, time.min)
    fills = [
        Fill(source, at, symbol, opening, closing, 0.0, "", step, None, None)
        for step, (source, symbol, opening, closing) in enumerate(parts.iter_rows())
    ]
    return sorted({trade.symbol for trade in find_day_trades(fills) if trade.closes[-1].id == "order"})
