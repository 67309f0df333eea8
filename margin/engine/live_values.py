"""The series table between closes. An option is worth its latest mark plus the model's change since that mark."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import polars as pl

from accounts.calendar import OPEN
from accounts.feeds.schema import POINTS
from margin.engine import kinds
from margin.engine.expiry import DIRECTION
from margin.engine.flags import Flag
from margin.engine.groups import ON_VOLATILITY
from margin.engine.house_model import MODELLABLE, model_terms
from margin.engine.live_marks import from_the_close, from_the_day, without_dividends_gone
from margin.engine.market import Market
from margin.engine.pricing import zero_volatility_value
from margin.engine.revaluation import Revaluer, with_every_volatility
from margin.engine.securities import classify
from margin.engine.series import Floats, in_todays_classes
from margin.engine.session_clock import expiry_times, share_left, wall_close
from margin.engine.ticks import Ticks
from margin.engine.valuation import class_moves, security_moves, value_securities, with_charges

FOLLOWED = "underlying"  # the basis of a price that was moved with its underlying's
_SYMBOL, _IS_OPTION = pl.col("symbol"), pl.col("kind").is_in(kinds.OPTIONS)
_UNPRICED = (pl.col("flags") & Flag.UNPRICED.value) != 0
_TERMS = (
    "symbol",
    "kind",
    "underlying",
    "expiry",
    "settles_at_open",
    "right",
    "strike",
    "on_future",
    "group",
    "cash_settled",
)


def live_values(
    symbols: pl.Series, trades: pl.DataFrame, market: Market, closed: pl.DataFrame, closing: Market
) -> pl.DataFrame:
    """`closed` and `closing` are the last close's series table and market, on today's terms. Adds each `source`."""
    assert market.at
    symbols, bell = symbols.unique(), wall_close(market.settings.calendar, market.day)
    now, market = min(market.at, bell), market_now(market)
    was = closed.filter(_among(symbols))
    terms = _terms(symbols, was, market)
    # An underlying with no quote takes its last fill, whether or not it is being valued itself.
    priced = _among(pl.concat([symbols, terms["underlying"].drop_nulls()])) & pl.col("price").is_not_null()
    fills = trades.filter(priced, ~_among(closed.select(_SYMBOL.filter(priced)).to_series()))
    fills = fills.sort("time", maintain_order=True).unique("symbol", keep="last").select("symbol", "time", "price")

    options = terms.filter(_IS_OPTION, _among(symbols))
    quoted = market.quotes.filter(pl.col("price_date") >= market.stale_from)["symbol"]
    unquoted = fills.filter(~_among(quoted), ~_among(options["symbol"]))
    ticks = Ticks(market, terms, unquoted, terms["underlying"].drop_nulls().unique())
    followed = ticks.followed().with_columns(basis=pl.lit(FOLLOWED))
    unquoted = unquoted.filter(~_among(followed["symbol"])).select("symbol", "price", basis=pl.lit("last_trade"))
    starts = market.quotes.filter(_among(followed["symbol"]), ~_among(fills["symbol"]))
    market = quoting(market, pl.concat([followed, unquoted, _settled_at_the_open(options, ticks, now, market)]))

    running = options.filter(expiry_times(options, market.settings.calendar) > now) if options.height else options
    if running.is_empty():
        return _with_sources(_with_starts(value_securities(symbols, market), starts, closing), market)
    anchors = _anchors(running, was, fills, ticks, now, market, closing)
    # With a volatility for the day and no price, the engine gives the model's value and its ten points.
    table = value_securities(symbols, quoting(market, anchors.select("symbol", "volatility")))
    if market.at:
        table = _with_suppliers_difference(table, was, now, market, closing)
    table = _moved(table, without_dividends_gone(anchors, table, ticks.dividends_gone, market), market)
    return _with_sources(_with_starts(_with_unreached(table, was, market), starts, closing), market)


def as_marked(table: pl.DataFrame) -> pl.DataFrame:
    """Each moved price put back to the mark that it came from, since moving a doubtful mark ends no doubt."""
    if "mark" not in table.columns:
        return table
    moved = pl.col("mark").is_not_null()
    return table.with_columns(
        price=pl.coalesce("mark", "price"),
        spot=pl.coalesce(pl.when(moved).then("mark_spot"), "spot"),
        price_date=pl.when(moved).then("mark_date").otherwise("price_date"),
        price_basis=pl.when(moved).then(pl.lit("price")).otherwise("price_basis"),
    )


def quoting(market: Market, rows: pl.DataFrame) -> Market:
    """With `rows` in place of what the day's prices say of their symbols."""
    if rows.is_empty():
        return market
    kept = market.prices.filter(~(_among(rows["symbol"]) & (pl.col("date") == market.day)))
    rows = rows.with_columns(date=pl.lit(market.day), origin=pl.lit("market"))
    return market.with_prices_today(pl.concat([kept, rows], how="diagonal"))


def _among(symbols: pl.Series) -> pl.Expr:
    return _SYMBOL.is_in(symbols.implode())


def market_now(market: Market) -> Market:
    """Once the bell has rung the market is the close's, so that the two give the same cents at the same prices."""
    assert market.at
    begun = pl.col("date") <= market.at.date()
    prices = market.prices.filter((pl.col("time") <= market.at).fill_null(begun))
    at = market.at if market.at < wall_close(market.settings.calendar, market.day) else None
    return market if at and prices.height == market.prices.height else replace(market, prices=prices, at=at)


def _terms(symbols: pl.Series, was: pl.DataFrame, market: Market) -> pl.DataFrame:
    """Of the symbols, and of the futures on which their options are priced."""
    terms = was.select(_TERMS)
    if len(new := symbols.filter(~symbols.is_in(was["symbol"].implode()))):
        terms = pl.concat([terms, classify(new, market).select(_TERMS)], how="vertical_relaxed")
    indexes = terms.filter(_IS_OPTION, ON_VOLATILITY)["underlying"].unique()
    forwards = market.instruments.filter(pl.col("kind") == "future", pl.col("underlying").is_in(indexes.implode()))
    futures = pl.concat([terms.filter("on_future")["underlying"].drop_nulls(), forwards["symbol"]])
    if len(futures := futures.filter(~futures.is_in(symbols.implode()))):
        terms = pl.concat([terms, classify(futures, market).select(_TERMS)], how="vertical_relaxed")
    return terms


def _settled_at_the_open(options: pl.DataFrame, ticks: Ticks, now: datetime, market: Market) -> pl.DataFrame:
    """Until their settlement is supplied, they keep their intrinsic value at the index's opening price."""
    bell = datetime.combine(market.day, OPEN)
    rows = options.filter("settles_at_open", "cash_settled", pl.col("expiry") == market.day, pl.lit(now >= bell))
    if rows.is_empty():
        return pl.DataFrame(schema={"symbol": pl.String, "price": pl.Float64, "basis": pl.String})
    supplied = market.quotes.filter(pl.col("price_date") == market.day, (pl.col("price_time") >= bell).fill_null(True))
    rows = rows.filter(~_among(supplied["symbol"]))
    intrinsic = (DIRECTION * (ticks.opening_levels(rows["underlying"]) - pl.col("strike"))).clip(lower_bound=0)
    return rows.select("symbol", price=intrinsic, basis=pl.lit("intrinsic")).drop_nulls("price")


def _anchors(
    options: pl.DataFrame,
    was: pl.DataFrame,
    fills: pl.DataFrame,
    ticks: Ticks,
    now: datetime,
    market: Market,
    closing: Market,
) -> pl.DataFrame:
    marks = _marks(options, was, fills, ticks, now, market, closing)
    rest = options.filter(~_among(marks["symbol"]))["symbol"]
    closed = was.filter(_among(rest))
    if len(unseen := rest.filter(~rest.is_in(was["symbol"].implode()))):
        closed = pl.concat([closed, value_securities(unseen, closing)], how="diagonal_relaxed")
    # A mark that was too old at the close is no better for the model's help.
    closed = closed.filter(MODELLABLE, pl.col("price_date") >= closing.stale_from)
    anchors = [from_the_close(with_every_volatility(closed, closing), now, market, closing)]
    if marks.height:
        marked = classify(marks["symbol"], market).join(marks, on="symbol", maintain_order="left")
        anchors.append(from_the_day(marked, ticks, now, market))
    return _with_later_volatilities(pl.concat(anchors), marks, market)


def _marks(
    options: pl.DataFrame,
    was: pl.DataFrame,
    fills: pl.DataFrame,
    ticks: Ticks,
    now: datetime,
    market: Market,
    closing: Market,
) -> pl.DataFrame:
    """The latest quote or fill since the close, of each option that has one."""
    calendar = market.settings.calendar
    days = {day: min(wall_close(calendar, day), now) for day in calendar.between(closing.day, market.day)}
    ended = pl.col("price_date").replace_strict(days, default=now, return_dtype=pl.Datetime("us"))
    today, timed = pl.col("price_date") == market.day, pl.col("price_time").is_not_null()
    # A price with no time that came before its underlying's latest tick goes with no price that is still known.
    overtaken = today & ~timed & pl.col("timed") & (pl.col("import_id") > pl.col("price_import"))
    overtaken &= _among(was.filter(MODELLABLE)["symbol"]) & pl.lit(market.at is not None)
    quotes = (
        market.quotes.lazy()
        .filter(pl.col("price_date") > closing.day)
        .join(options.lazy().select("symbol", "underlying"), on="symbol")
        .join(ticks.latest.lazy().select("timed", "import_id", underlying="symbol"), on="underlying", how="left")
        .filter(~overtaken.fill_null(False))
        .select("symbol", since=pl.coalesce("price_time", ended), mark="price", timed=timed | ~today, filled=False)
    )
    # A fill after the bell gives way to the closing mark.
    filled, traded = fills.lazy().filter(_among(options["symbol"])), pl.col("time").clip(upper_bound=now)
    return (
        pl.concat([filled.select("symbol", since=traded, mark="price", timed=True, filled=True), quotes])
        .sort("since", maintain_order=True)
        .unique("symbol", keep="last")
        .join(was.lazy().select("symbol", was_volatility="volatility"), on="symbol", how="left")
        .collect()
    )


def _with_later_volatilities(anchors: pl.DataFrame, marks: pl.DataFrame, market: Market) -> pl.DataFrame:
    """A volatility that was supplied after the mark is news, and counts in the model's change."""
    stated = market.prices.filter(pl.col("date") == market.day, pl.col("volatility").is_not_null())
    if stated.is_empty():
        return anchors
    stated = stated.sort("time").unique("symbol", keep="last").join(marks, on="symbol", how="left")
    later = stated.filter(pl.col("price").is_null(), (pl.col("time") > pl.col("since")).fill_null(True))
    return anchors.update(later.select("symbol", "volatility"), on="symbol")


def _with_suppliers_difference(
    table: pl.DataFrame, was: pl.DataFrame, now: datetime, market: Market, closing: Market
) -> pl.DataFrame:
    """Changing from the close's supplied values to the model's is no move in the market.

    So their difference at the close is carried, and fades as time value does.
    """
    modelled = table.filter(values_source="model").select("symbol", "down", "up")
    rows = was.filter(MODELLABLE, values_source="supplied").join(modelled, on=modelled.columns, how="semi")
    if rows.is_empty():
        return table
    calendar = market.settings.calendar
    share = share_left(pl.Series([wall_close(calendar, closing.day)]), now, expiry_times(rows, calendar), calendar)
    gaps = _differences_at_the_close(rows, closing) * np.sqrt(share)[:, None]
    names = [f"gap_{point}" for point in POINTS]
    by_symbol = pl.DataFrame(gaps, names, orient="row").with_columns(rows["symbol"])
    return (
        table.join(by_symbol, on="symbol", how="left", maintain_order="left")
        .with_columns(pl.col(point) + pl.col(name).fill_null(0.0) for point, name in zip(POINTS, names, strict=True))
        .drop(names)
    )


def _differences_at_the_close(rows: pl.DataFrame, closing: Market) -> Floats:
    """Each revaluation of the whole firm asks for the same ones."""
    key = rows["symbol", "price", "spot", "volatility", *POINTS]
    known, differences = closing.memo.get("supplier's differences", (None, None))
    if known is None or not known.equals(key):
        rows = with_every_volatility(rows, closing)
        moves = security_moves(rows, class_moves(rows["down"].to_numpy(), rows["up"].to_numpy()))
        differences = rows.select(POINTS).to_numpy() - Revaluer(rows, closing).gains(moves)
        closing.memo["supplier's differences"] = key, differences
    return np.asarray(differences)


def _moved(table: pl.DataFrame, anchors: pl.DataFrame, market: Market) -> pl.DataFrame:
    table = table.join(anchors.drop("volatility"), on="symbol", how="left", maintain_order="left")
    anchored = pl.col("gap").is_not_null() & (pl.col("price_basis") == "model")
    # A closing mark stands as the close would take it.
    live = table.select((MODELLABLE & (anchored | pl.lit(market.at is not None))).fill_null(False)).to_series()
    if not live.any():
        return table.drop("gap", "carried")
    floor = pl.repeat(None, table.height, dtype=pl.Float64, eager=True)
    floor = floor.scatter(live.arg_true(), _intrinsic_values(table.filter(live), market))
    table = table.with_columns(
        price=pl.max_horizontal(pl.col("price") + pl.when(anchored).then("gap").otherwise(0.0), floor),
        flags=pl.col("flags") | pl.col("carried").fill_null(0),
    )
    most = pl.when(live & (pl.col("values_source") == "model")).then(
        pl.col("price") * pl.col("multiplier") * pl.col("fx")
    )
    table = table.with_columns(
        pl.when(pl.col(point) < -most).then(-most).otherwise(point).alias(point) for point in POINTS
    )
    return with_charges(table.drop("gap", "carried"), market)


def _intrinsic_values(options: pl.DataFrame, market: Market) -> pl.Series:
    """A European option cannot be exercised now, so its intrinsic value may be the lower one on its forward."""
    now = options.select((DIRECTION * (pl.col("spot") - pl.col("net_strike"))).clip(lower_bound=0)).to_series()
    waits = ~options["american"] & (now > 0)
    if not waits.any():
        return now
    later = zero_volatility_value(model_terms(options.filter(waits), market))
    return now.scatter(waits.arg_true(), np.minimum(now.filter(waits).to_numpy(), later))


def _with_unreached(table: pl.DataFrame, was: pl.DataFrame, market: Market) -> pl.DataFrame:
    """Supplied values with no underlying price cannot go to the model, so the close's stand, at the latest mark."""
    dark = table.filter(_IS_OPTION, _UNPRICED, ~pl.col("expired"), pl.col("spot").is_null())
    if dark.is_empty() or (kept := was.filter(~_UNPRICED, _among(dark["symbol"]))).is_empty():
        return table
    kept = in_todays_classes(kept, dark).update(dark.select("symbol", "price", "price_date"), on="symbol")
    kept = with_charges(kept, market).with_columns(pl.col("flags") | Flag.STALE.value)
    return pl.concat([kept, table], how="diagonal_relaxed").unique("symbol", keep="first").sort("symbol")


def _with_starts(table: pl.DataFrame, starts: pl.DataFrame, closing: Market) -> pl.DataFrame:
    """`starts` are the quotes from which futures and swaps were moved. One that was stale at the close still is."""
    if starts.is_empty() or (stale := starts.filter(pl.col("price_date") < closing.day)).is_empty():
        return table
    marks = stale.select("symbol", mark="price", mark_spot=pl.lit(None, pl.Float64), mark_date="price_date")
    return (
        pl.concat([table, marks.clear()], how="diagonal")
        .update(marks, on="symbol")
        .with_columns(flags=pl.col("flags") | _among(stale["symbol"]).cast(pl.Int32) * Flag.STALE.value)
    )


def _with_sources(table: pl.DataFrame, market: Market) -> pl.DataFrame:
    derived = pl.col("price_basis").is_in(["model", "intrinsic", FOLLOWED])
    return table.with_columns(
        source=pl.when(_UNPRICED)
        .then(pl.lit("unpriced"))
        .when((pl.col("price_date") < market.day) | (derived & (pl.col("underlying_date") < market.day)))
        .then(pl.lit("kept"))
        .when(derived)
        .then(pl.lit("modelled"))
        .otherwise(pl.lit("fresh")),
    )
