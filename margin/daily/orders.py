"""Margins one account with and without an order."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl

from accounts.money import ZERO
from margin.daily.figures import in_cents
from margin.daily.holds import special_holdings
from margin.daily.results import Figures
from margin.engine.expiry import DELIVERS, EXERCISED
from margin.engine.flags import Flag
from margin.engine.live_values import quoting
from margin.engine.market import Market
from margin.engine.requirement import margin_holdings
from margin.engine.series import Floats, Holdings, Series, index_in, net_holdings
from margin.engine.valuation import value_securities
from margin.rules.eligibility import Holds

BEFORE, AFTER, OPENED = range(3)


@dataclass(frozen=True)
class OrderedBook:
    """The owners of `holdings` are the account `BEFORE` and `AFTER` the order, and what the order `OPENED`."""

    series: Series
    holdings: Holdings
    before: Figures
    after: Figures
    opens: Holds | None
    holds_before: Holds
    holds_after: Holds
    legs: pl.DataFrame  # rows of the series table, with the order's `quantity` what was `held` and the `given` price


def series_with(table: pl.DataFrame, symbols: pl.Series, market: Market) -> Series:
    """The run's own values, and fresh ones from the same market for what nobody held."""
    known = Series.of(table, symbols)
    new = symbols.filter(~symbols.is_in(known.frame["symbol"].implode()))
    if new.is_empty():
        return known
    return Series(pl.concat([known.frame, value_securities(new, market)], how="diagonal_relaxed").sort("symbol"))


def at_given_prices(series: Series, prices: Mapping[str, float], market: Market) -> Series:
    """A leg that cannot be valued without its given price takes that as its mark."""
    if not prices:
        return series
    unpriced = (pl.col("flags") & Flag.UNPRICED.value) != 0
    lacking = series.frame.filter(unpriced, pl.col("symbol").is_in(list(prices)))["symbol"]
    if lacking.is_empty():
        return series
    rows = lacking.to_frame().with_columns(
        price=pl.Series([float(prices[it]) for it in lacking]), basis=pl.lit("price")
    )
    again = series.frame.filter(unpriced, pl.any_horizontal(pl.col("symbol", "underlying").is_in(lacking.implode())))
    fresh = value_securities(again["symbol"], quoting(market, rows))
    return Series(
        pl.concat([fresh, series.frame], how="diagonal_relaxed").unique("symbol", keep="first").sort("symbol")
    )


def _arriving(series: Series, net: Floats, symbols: list[str]) -> Floats:
    """What exercise and assignment have yet to deliver of each symbol. Trading that away is closing."""
    if not series.frame["expired"].any():
        return np.zeros(len(symbols))
    exercised = series.frame.with_columns(net=net).filter(EXERCISED, pl.col("right").is_not_null())
    shares = dict(exercised.group_by("underlying").agg((DELIVERS * pl.col("net")).sum()).rows())
    return np.array([shares.get(symbol, 0.0) for symbol in symbols], dtype=float)


def apply_order(
    day: date,
    series: Series,
    positions: pl.DataFrame,
    cash: Decimal,
    order: Mapping[str, float],
    prices: Mapping[str, float] | None = None,
    withdrawal: Decimal = ZERO,
) -> OrderedBook:
    """A leg trades at its mark, which leaves equity as it was, unless it has one of `prices`."""
    held, size = index_in(positions["symbol"], series.frame["symbol"]), positions["quantity"].to_numpy()
    ordered = index_in(pl.Series(list(order), dtype=pl.String), series.frame["symbol"])
    quantity = np.array(list(order.values()), dtype=float)
    net = np.bincount(held, size, minlength=series.frame.height).astype(float)
    had = net[ordered] + _arriving(series, net, list(order))
    closing = np.where(had * quantity < 0, np.sign(quantity) * np.minimum(np.abs(had), np.abs(quantity)), 0)
    opening = (quantity - closing).round(8)
    parts = [(BEFORE, held, size), (AFTER, held, size), (AFTER, ordered, quantity), (OPENED, ordered, opening)]
    owner = np.concatenate([np.full(len(rows), who) for who, rows, _ in parts])
    rows, amounts = np.concatenate([part[1] for part in parts]), np.concatenate([part[2] for part in parts])
    holdings = net_holdings(3, owner[amounts != 0], rows[amounts != 0], amounts[amounts != 0])
    if "small" in positions.columns:  # an account that holds nothing yet is taken as small
        holdings = replace(holdings, small=np.full(3, positions["small"].all()))

    given = np.array([(prices or {}).get(symbol, np.nan) for symbol in order], dtype=float)
    paid = (
        given * (series.amounts("multiplier") * series.amounts("fx"))[ordered] - series.amounts("settlement")[ordered]
    )
    cost = float(np.where(np.isnan(given), series.amounts("value")[ordered], paid) @ quantity) + float(withdrawal)
    figures = in_cents(day, margin_holdings(series, holdings), holdings, [float(cash), float(cash) - cost, 0.0])
    holds = special_holdings(series, holdings)
    return OrderedBook(
        series,
        holdings,
        figures[BEFORE],
        figures[AFTER],
        holds.get(OPENED, Holds()) if opening.any() else None,
        holds.get(BEFORE, Holds()),
        holds.get(AFTER, Holds()),
        series.frame[ordered].with_columns(quantity=quantity, held=had, given=pl.Series(given, nan_to_null=True)),
    )
