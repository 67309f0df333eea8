"""Cuts a day's inputs down to a few accounts or classes, so that they are quick to value in a large firm."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from string import digits

import polars as pl

from accounts.feeds.symbols import INDEX_OF_ROOT
from margin.daily.inputs import DayInputs
from margin.engine.market import Market, from_tables
from margin.engine.series import Ints, index_in

_SMALL = 5_000  # rows that cost less to keep, or to scan, than to sift
_FEW = 200  # accounts, whose rows are quicker found one by one
_TERMS = 15  # characters of a listed option's symbol after its root
_LISTED = pl.col("symbol").str.slice(-9, 1).is_in(["C", "P"])
_CHAIN = pl.when(_LISTED).then(pl.col("symbol").str.head(-_TERMS)).otherwise(pl.lit(""))


def for_accounts(inputs: DayInputs, numbers: Collection[str]) -> DayInputs:
    def own(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.filter(pl.col("account").is_in(list(numbers))) if rows.height else rows

    def held(rows: pl.DataFrame) -> pl.DataFrame:
        """A close's positions are sorted by account."""
        if rows.height <= _SMALL or not 0 < len(numbers) <= _FEW:
            return own(rows)
        wanted = pl.Series(sorted(set(numbers)), dtype=pl.String)
        starts, ends = (rows["account"].search_sorted(wanted, side) for side in ("left", "right"))
        return pl.concat([rows[start:end] for start, end in zip(starts, ends, strict=True)], rechunk=True)

    prior = inputs.prior and replace(inputs.prior, positions=held(inputs.prior.positions))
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

    def bearing(name: str, rows: pl.DataFrame) -> pl.Series:
        distinct, places = from_tables(market, f"chains of {name}", (rows,), partial(_chains, rows))
        return pl.Series(distinct.is_in(["", *roots]).to_numpy()[places])

    last = market.last_close
    if last:
        last = replace(last, series=last.series.filter(bearing("series", last.series) | last.series["expired"]))
    return replace(
        market,
        prices=market.prices.filter(bearing("prices", market.prices)),
        theoreticals=market.theoreticals.filter(bearing("theoreticals", market.theoreticals)),
        last_close=last,
    )


def _chains(rows: pl.DataFrame) -> tuple[pl.Series, Ints]:
    """The distinct chains, and each row's place among them."""
    chains = rows.select(_CHAIN).to_series()
    distinct = chains.unique()
    return distinct, index_in(chains, distinct)
