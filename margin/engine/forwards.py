"""The forward on which an index option is priced: from a future, from put-call parity, or from the index alone."""

import numpy as np
import polars as pl

from accounts.feeds.prices import ranked
from accounts.feeds.symbols import INDEX_OF_ROOT, option_terms
from margin.engine import kinds
from margin.engine.groups import ON_VOLATILITY
from margin.engine.market import Market
from margin.engine.pricing import rates_at
from margin.engine.pricing.options import Floats

DAYS_A_YEAR = 365
_LIVE = pl.col("kind").is_in(kinds.OPTIONS) & pl.col("cash_settled") & ~pl.col("expired")
_CHAIN = ("index", "expiry")
_NEAREST = 3  # pairs, so that one bad mark is outvoted
# Beyond these the marks are at fault. A stock index's forward strays from plain interest by a gap plus a yield.
_WIDEST_GAP, _WIDEST_YIELD, _WIDEST_VOLATILITY_RATIO = 0.05, 0.10, 4.0


def rates_for(days: Floats, market: Market) -> Floats:
    if market.rates.is_empty():
        return np.full(len(days), market.settings.default_rate)
    return rates_at(market.rates["days"].to_numpy(), market.rates["rate"].to_numpy(), days)


def with_forwards(series: pl.DataFrame, market: Market) -> pl.DataFrame:
    """A live VIX option's `spot` becomes its expiry's forward, and an index with no stated yield gets parity's."""
    wanted = _LIVE & (ON_VOLATILITY | pl.col("dividend_yield").is_null())
    options = series.filter(wanted)
    if options.is_empty():
        return series.with_columns(pl.col("dividend_yield").fill_null(0.0), forward_source=pl.lit(None, pl.String))
    parents = {root: name for name, index in market.rulebook.classes.items() for root in index.roots}
    index = pl.col("underlying").replace(parents)
    series = series.with_columns(index=pl.when(wanted).then(index))
    for found in (_from_parity(options, parents, market), _from_futures(options, market)):
        series = series.join(found, on=_CHAIN, how="left", maintain_order="left")
    by_future, by_parity = pl.col("future").is_not_null(), pl.col("ratio").is_not_null()
    forward = pl.when(ON_VOLATILITY).then(pl.coalesce("future", pl.col("underlying_price") * pl.col("ratio")))
    return series.with_columns(
        spot=pl.coalesce(forward * pl.col("shares_per_unit"), "spot"),
        underlying_date=pl.coalesce("future_date", "underlying_date"),
        dividend_yield=pl.coalesce("dividend_yield", pl.when(~ON_VOLATILITY).then("parity_yield"), 0.0),
        forward_source=pl.when(by_future)
        .then(pl.lit("future"))
        .when(by_parity)
        .then(pl.lit("parity"))
        .when(pl.col("index").is_not_null())
        .then(pl.lit("index")),
    ).drop("index", "ratio", "parity_yield", "future", "future_date")


def _from_futures(options: pl.DataFrame, market: Market) -> pl.DataFrame:
    """The VIX future of each expiry. One last priced before the index has moved in proportion since."""
    indexes = options.filter(ON_VOLATILITY)["underlying"].unique()
    futures = market.instruments.filter(pl.col("kind") == "future", pl.col("underlying").is_in(indexes.implode()))
    if futures.is_empty():
        return pl.DataFrame(
            schema={"index": pl.String, "expiry": pl.Date, "future": pl.Float64, "future_date": pl.Date}
        )
    levels = _daily(market, pl.col("symbol").is_in(indexes.implode())).select("date", index="symbol", level="price")
    latest = market.quotes.select(index="symbol", latest="price", latest_date="price_date")
    lagging = pl.col("latest_date") > pl.col("date")
    return (
        futures.select("symbol", "expiry", index="underlying")
        .join(market.quotes.filter(pl.col("price") > 0).select("symbol", "price", date="price_date"), on="symbol")
        .sort("date", "symbol", descending=[True, False])
        .unique(_CHAIN, keep="first")
        .join(levels, on=["index", "date"], how="left")
        .join(latest, on="index", how="left")
        .select(
            *_CHAIN,
            future=pl.col("price") * pl.when(lagging).then(pl.col("latest") / pl.col("level")).otherwise(1.0),
            future_date=pl.max_horizontal("date", "latest_date"),
        )
        .drop_nulls("future")
    )


def _from_parity(options: pl.DataFrame, parents: dict[str, str], market: Market) -> pl.DataFrame:
    """Each expiry's forward as a `ratio` to its index, and as a yield, from the latest pairs nearest the money."""
    pairs = _pairs(options, parents, market)
    if pairs is None:
        return pl.DataFrame(
            schema={"index": pl.String, "expiry": pl.Date, "ratio": pl.Float64, "parity_yield": pl.Float64}
        )
    days = (pairs["expiry"] - pairs["date"]).dt.total_days().to_numpy().astype(float)
    pairs = pairs.with_columns(years=days / DAYS_A_YEAR, rate=rates_for(days, market))
    years, interest = pl.col("years"), pl.col("rate") * pl.col("years")
    gap = pl.col("price") - pl.col("put")
    ratio = (pl.col("strike") + gap * interest.exp()) / pl.col("level")
    plausible = (
        pl.when(pl.col("index").is_in(options.filter(ON_VOLATILITY)["underlying"].implode()))
        .then(ratio.is_between(1 / _WIDEST_VOLATILITY_RATIO, _WIDEST_VOLATILITY_RATIO))
        .otherwise((ratio > 0) & ((ratio.log() - interest).abs() <= _WIDEST_GAP + _WIDEST_YIELD * years))
    )
    # Last sales were struck at different moments, so they serve only where nothing else does.
    standing = pl.col("date").cast(pl.Int32) * 2 - pl.col("last_sale").cast(pl.Int32)
    nearest = pl.col("ratio").head(_NEAREST)
    return (
        pairs.filter(plausible)
        .filter(standing == standing.max().over(_CHAIN))
        .with_columns(ratio=ratio, distance=gap.abs() / pl.col("level"))
        .sort("distance", "symbol")
        .group_by(_CHAIN)
        .agg(
            pl.col("years", "rate").first(),
            ratio=pl.when(pl.len() >= _NEAREST).then(nearest.median()).otherwise(nearest.first()),
        )
        .select(*_CHAIN, "ratio", parity_yield=pl.col("rate") - pl.col("ratio").log() / years)
    )


def _pairs(options: pl.DataFrame, parents: dict[str, str], market: Market) -> pl.DataFrame | None:
    """A European call and put of one root, strike and day, held or not, with the `level` of their index that day."""
    rules = market.rulebook.classes
    underlyings = set(options["underlying"].drop_nulls())
    indexes = {parents.get(name, name) for name in underlyings}
    roots = {name: name for name in indexes if name not in rules or not rules[name].american}
    roots |= {root: name for root, name in (INDEX_OF_ROOT | parents).items() if name in indexes}
    roots |= {f"{name}W": name for name in indexes if name not in rules}
    symbol = pl.col("symbol")
    marks = _daily(market, symbol.str.head(-15).is_in(list(roots)))
    if market.at is not None:
        # Within a day the marks and the index arrive at different times, and would pin the forward as the index moves.
        marks = marks.filter(pl.col("date") < market.day)
    if marks.height < 2:
        return None
    stated = market.instruments.filter((pl.col("style") == "american") | pl.col("deliverable").is_not_null())["symbol"]
    marks = marks.with_columns(option_terms(symbol).struct.unnest(), last_sale=pl.col("basis").eq_missing("last_sale"))
    marks = marks.filter(
        pl.col("expiry") > market.day if market.at is None else pl.col("expiry") >= market.day,
        ~symbol.is_in(stated.implode()) & ~pl.col("root").is_in(stated.implode()),
    )
    same = ("root", "expiry", "strike", "date")
    puts = marks.filter(pl.col("right") == "P").select(*same, put="price", put_sale="last_sale")
    pairs = marks.filter(pl.col("right") == "C").join(puts, on=same)
    if pairs.is_empty():
        return None
    sizes = {root: size for index in rules.values() for root, size in index.roots.items() if size != 1}
    levels = _daily(market, symbol.is_in([*indexes, *sizes])).select("date", "symbol", "price")
    size = pl.col("root").replace_strict(sizes, default=1.0, return_dtype=pl.Float64)
    return (
        pairs.with_columns(index=pl.col("root").replace(roots), last_sale=pl.col("last_sale") | pl.col("put_sale"))
        .join(levels.rename({"symbol": "index", "price": "of_index"}), on=["index", "date"], how="left")
        .join(levels.rename({"symbol": "root", "price": "of_mini"}), on=["root", "date"], how="left")
        .with_columns(level=pl.coalesce("of_mini", pl.col("of_index") * size))
        .drop_nulls("level")
    )


def _daily(market: Market, which: pl.Expr) -> pl.DataFrame:
    """The price that counts on each day, where it is above zero."""
    prices = market.prices.filter(which, pl.col("price").is_not_null(), pl.col("date") <= market.day)
    best = ranked(prices, market.at).unique(["date", "symbol"], keep="first")
    return best.filter(pl.col("price") > 0).select("date", "symbol", "price", "basis")
