"""Refuses an order that would breach a credit limit, or add to a breach."""

from decimal import Decimal

import numpy as np
import polars as pl

from accounts.money import ZERO, dollars
from margin import stored
from margin.daily.orders import AFTER, BEFORE
from margin.daily.results import Figures
from margin.daily.stress import STANDARD_KEYS, from_cents, run_standard, whole_cents
from margin.engine.revaluation import with_every_volatility
from margin.engine.series import Series
from margin.engine.stress import Stresser
from margin.models.intraday import IntradayDetail
from margin.models.limits import Measure, limit_name
from margin.rules.limit_terms import in_force
from margin.rules.limits import FIRM, Usage
from margin.rules.orders import Finding
from margin.services.limits import approved_terms
from margin.services.orders import Order


def limit_findings(order: Order) -> list[Finding]:
    run = order.run
    limits = in_force(approved_terms([order.account.customer.code, FIRM]), run.date, order.session)
    own_losses = _own_losses(order) if any(measure == Measure.STRESS_LOSS for _, measure in limits) else None
    findings, what = [], "order" if order.book.legs.height else "withdrawal"
    for (holder, measure), limit in sorted(limits.items()):
        if own_losses is not None and measure == Measure.STRESS_LOSS:
            worst = (own_losses + _other_losses(order, holder)).max(axis=1)
            before, after = from_cents(worst[BEFORE]), from_cents(worst[AFTER])
        else:
            before = _used(order, holder, measure)
            after = before + _share(order.book.after, measure) - _share(order.book.before, measure)
        if after > max(before, limit.amount):
            text = (
                f"{limit_name(holder, measure)} of {dollars(limit.amount)}: the {what} would "
                f"{'add to the breach' if before > limit.amount else 'breach it'}, "
                f"taking its use from {dollars(before)} to {dollars(after)}."
            )
            findings.append(Finding("credit_limit", order.rules.cite("credit_limits"), text))
    return findings


def _used(order: Order, holder: str, measure: str) -> Decimal:
    """Live, the customer's part is as it stands now, and the rest of the firm's as last revalued."""
    usage = stored.result_of(order.run).usage
    closed: Decimal = getattr(usage.get(holder, Usage()), measure)
    if not (order.start and order.at):
        return closed
    customer = order.account.customer.code
    own = sum((_share(it.figures, measure) for it in order.start.accounts.values()), ZERO)
    if holder != FIRM:
        return own
    later = IntradayDetail.objects.filter(run__date__gt=order.run.date, run__at__lte=order.at)
    detail = later.order_by("-run__at", "-run_id").first()
    if detail is None or detail.accounts["gross_value"].has_nulls():
        return closed - Decimal(getattr(usage.get(customer, Usage()), measure)) + own
    amounts = (-pl.col("cash")).filter(pl.col("cash") < 0) if measure == "debit" else pl.col(measure)
    return own + Decimal(detail.accounts.filter(pl.col("customer") != customer).select(amounts.sum()).item())


def _share(figures: Figures, measure: str) -> Decimal:
    return {
        "requirement": figures.requirement,
        "debit": max(-figures.cash, ZERO),
        "gross_value": figures.long_value + figures.short_value,
    }[measure]


def _own_losses(order: Order) -> np.ndarray:
    """In cents: the order's books by the standard scenarios."""
    market = order.start.market if order.start else stored.cached_market(order.run)
    series = Series(with_every_volatility(order.book.series.frame, market))
    _, outcome, _ = run_standard(Stresser(series, market, order.book.holdings))
    losses: np.ndarray = np.maximum(-whole_cents(outcome.pnl), 0)
    return losses


def _other_losses(order: Order, holder: str) -> np.ndarray:
    """In cents: what the holder's other accounts lose in each standard scenario."""
    table = stored.details_of(order.run, "stress").filter(pl.col("account") != order.account.number)
    if holder != FIRM:
        owned = [number for number, it in stored.result_of(order.run).accounts.items() if it.customer == holder]
        table = table.filter(pl.col("account").is_in(pl.Series(owned, dtype=pl.String).implode()))
    losses = dict(table.group_by("scenario").agg((-pl.col("pnl")).clip(lower_bound=0).sum()).rows())
    return np.array([losses.get(key, 0) for key in STANDARD_KEYS], dtype=np.int64)
