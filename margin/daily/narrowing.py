"""Cuts a day's inputs down to a few accounts or classes, so that they are quick to value in a large firm."""

from collections.abc import Collection
from dataclasses import replace
from string import digits

import polars as pl

from accounts.feeds.symbols import INDEX_OF_ROOT
from margin.daily.inputs import DayInputs
from margin.engine.market import Market

_SMALL = 5_000  # rows of prices that cost less to keep than to sift
_TERMS = 15  # characters of a listed option's symbol after its root
_ROOT = pl.col("symbol").str.head(-_TERMS)


def for_accounts(inputs: DayInputs, numbers: Collection[str]) -> DayInputs:
    def own(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.filter(pl.col("account").is_in(list(numbers)))

    prior = inputs.prior and replace(inputs.prior, positions=own(inputs.prior.positions))
    tables = {name: own(getattr(inputs, name)) for name in ("positions", "balances", "trades", "transfers")}
    return replace(inputs, prior=prior, **tables)  # type: ignore[arg-type]


def for_symbols(inputs: DayInputs, symbols: pl.Series) -> DayInputs:
    if inputs.market.prices.height <= _SMALL:
        return inputs
    market = market_for(inputs.market, symbols)
    prior = replace(inputs.prior, series=market.last_close.series) if inputs.prior and market.last_close else None
    return replace(inputs, market=market, prior=prior)


def market_for(market: Market, symbols: pl.Series, later: Market | None = None) -> Market:
    """Without the option chains that have no bearing on `symbols`. `later` is a market whose actions apply too."""
    if market.prices.height <= _SMALL:
        return market
    actions = (*market.actions, *(later.actions if later else ()))
    roots = {*symbols.str.head(-_TERMS), *(name for it in actions for name in (it.symbol, it.new_symbol) if name)}
    roots |= {root.strip(digits).replace(".", "") for root in roots}
    # A chain lends its forward and its volatilities to the other roots of its index.
    parents = INDEX_OF_ROOT | {root: name for name, it in market.rulebook.classes.items() for root in it.roots}
    indexes = {parents.get(root, root) for root in roots}
    roots |= indexes | {root for root, name in parents.items() if name in indexes} | {f"{it}W" for it in indexes}
    bears = _ROOT.is_in(["", *roots]) | ~pl.col("symbol").str.slice(-9, 1).is_in(["C", "P"])
    last = market.last_close
    return replace(
        market,
        prices=market.prices.filter(bears),
        theoreticals=market.theoreticals.filter(bears),
        last_close=last and replace(last, series=last.series.filter(bears | pl.col("expired"))),
    )
