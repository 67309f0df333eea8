"""Cuts a day's inputs down to a few accounts or classes, so that they are quick to value in a large firm."""

from collections.abc import Collection, Container
from dataclasses import replace
from functools import partial
from string import digits

import polars as pl

from accounts.feeds.chains import LISTED
from accounts.feeds.symbols import INDEX_OF_ROOT
from margin.daily.inputs import DayInputs
from margin.daily.roster import described
from margin.engine.market import Market, from_tables
from margin.engine.series import Ints, index_in

_SMALL = 5_000  # rows that cost less to keep, or to scan, than to sift
_FEW = 200  # accounts, whose rows are quicker found one by one
_TERMS = 15  # characters of a listed option's symbol after its root
_STRIKE = 9  # the last of those, which give the right and the strike
_SYMBOL, _FAMILY, _EXPIRY = pl.col("symbol"), pl.col("family"), pl.col("expiry")
_LISTED = _SYMBOL.str.contains(f".{LISTED}")
_ROOT = pl.when(_LISTED).then(_SYMBOL.str.head(-_TERMS)).otherwise(_SYMBOL)
_WRITTEN_EXPIRY = _SYMBOL.str.slice(-_TERMS, _TERMS - _STRIKE)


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
    return replace(inputs, prior=prior, whole=inputs.whole or inputs, **tables)  # type: ignore[arg-type]


def margined_together(numbers: pl.Series, live: Container[str], inputs: DayInputs) -> pl.Series:
    """With all that share a customer's house charges or a parent's cover with them. `live` are those with figures."""
    assert inputs.prior
    found, known = set(numbers), 0
    while len(found) > known:
        known, named = len(found), described(pl.Series(list(found), dtype=pl.String), inputs)
        family = pl.concat([named["account"], named["parent"].drop_nulls()]).implode()
        theirs = pl.col("customer").is_in(named["customer"].implode())
        sisters = inputs.accounts.filter(theirs | pl.any_horizontal(pl.col("account", "parent").is_in(family)))
        found.update(it for it in sisters["account"] if it in live or it in inputs.prior.result.linked)
    return pl.Series(sorted(found), dtype=pl.String)


def for_symbols(inputs: DayInputs, symbols: pl.Series) -> DayInputs:
    if inputs.market.prices.height <= _SMALL:
        return inputs
    market = market_for(inputs.market, symbols)
    prior = replace(inputs.prior, series=market.last_close.series) if inputs.prior and market.last_close else None
    return replace(inputs, market=market, prior=prior)


def market_for(market: Market, symbols: pl.Series, later: Market | None = None) -> Market:
    """Without the listed options that have no bearing on `symbols`. `later` is a market whose actions apply too.

    An option takes a forward or a volatility only from those of its own underlying and expiry.
    """
    if market.prices.height <= _SMALL:
        return market
    related, same_expiry = _bearing(symbols, [market, *([later] if later else [])])
    last = market.last_close
    since, today = (f"{day:%y%m%d}" for day in (last.day if last else market.day, market.day))
    # The opening book settles what has expired since the close, in any class.
    lapsed = _EXPIRY.is_between(pl.lit(since), pl.lit(today), "none")

    def chosen(name: str, rows: pl.DataFrame, which: pl.Expr) -> pl.Series:
        chains, places = from_tables(market, f"chains of {name}", (rows,), partial(_chains, rows))
        return pl.Series(chains.select(which | lapsed).to_series().to_numpy()[places])

    if last:
        rows = last.series
        # A halted underlying's last price, or an old exchange rate, may stand only in an option's row.
        price, rate = (
            from_tables(market, f"first of each {it}", (rows,), rows[it].is_first_distinct)
            for it in ("underlying", "currency")
        )
        kept = chosen("series", rows, same_expiry) | (chosen("series", rows, related) & price) | rate | rows["expired"]
        last = replace(last, series=rows.filter(kept))
    return replace(
        market,
        prices=market.prices.filter(chosen("prices", market.prices, same_expiry)),
        theoreticals=market.theoreticals.filter(chosen("theoreticals", market.theoreticals, same_expiry)),
        last_close=last,
    )


def _bearing(symbols: pl.Series, markets: list[Market]) -> tuple[pl.Expr, pl.Expr]:
    """Of `_chains`: those that may share an underlying with `symbols`, and those that may share an expiry too."""
    named = symbols.unique().to_frame("symbol").select("symbol", root=_ROOT, expiry=_WRITTEN_EXPIRY)
    stated = pl.concat(it.instruments["symbol", "underlying", "expiry"] for it in markets)
    stated = stated.with_columns(pl.col("underlying").fill_null(pl.when(_LISTED).then(_ROOT))).drop_nulls("underlying")
    own = stated.filter(_SYMBOL.is_in(pl.concat([named["symbol"], named["root"]]).implode()))
    expiries = {*named["expiry"], *own["expiry"].drop_nulls().dt.strftime("%y%m%d")}
    acted = {_family(name) for it in markets for act in it.actions for name in (act.symbol, act.new_symbol) if name}
    families = acted | set(map(_family, {*named["root"], *own["underlying"]}))

    minis = {root: name for it in markets for name, index in it.rulebook.classes.items() for root in index.roots}
    links = {(_family(root), _family(index)) for root, index in (INDEX_OF_ROOT | minis).items()}
    families |= {index for root, index in links if root in families}
    families |= {root for root, index in links if index in families}
    # What the firm has declared on one of them can bear any root, and any expiry.
    underlyings = [name for name in stated["underlying"].unique() if _family(name) in families]
    declared = stated.filter(pl.col("underlying").is_in(underlyings)).select(_ROOT.unique()).to_series()
    whole = _FAMILY.is_in(["", *acted, *map(_family, declared)])
    related = _FAMILY.is_in(list(families))
    return whole | related, whole | (related & _EXPIRY.is_in(list(expiries)))


def _family(root: str) -> str:
    """The same for a share class, and for the flexible, adjusted and weekly roots of an underlying."""
    return root.replace(".", "").lstrip(digits).rstrip(f"{digits}W")


def _chains(rows: pl.DataFrame) -> tuple[pl.DataFrame, Ints]:
    """The `family` and `expiry` of each distinct chain, both empty for what is not listed, and each row's chain."""
    stems = rows.select(pl.when(_LISTED).then(_SYMBOL.str.head(-_STRIKE)).otherwise(pl.lit(""))).to_series()
    distinct = stems.unique()
    roots = distinct.str.head(_STRIKE - _TERMS)
    families = roots.replace({root: _family(root) for root in roots.unique()})
    return pl.DataFrame({"family": families, "expiry": distinct.str.tail(_TERMS - _STRIKE)}), index_in(stems, distinct)
