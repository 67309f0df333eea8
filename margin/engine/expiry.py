"""What a contract is from its expiry on: a fixed sum of cash, nothing, or the shares that it delivers."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import polars as pl

from margin.engine import kinds
from margin.engine.market import Market
from margin.engine.marks import with_marks
from margin.engine.quotes import paid_out, spun_off_prices
from margin.engine.securities import classify

EXERCISED = pl.col("expired") & (pl.col("exposure") != 0)  # in the money, and physically settled
SETTLED = pl.col("expired") & (pl.col("exposure") == 0)  # worthless, or into cash
DIRECTION = pl.when(pl.col("right") == "C").then(1.0).otherwise(-1.0)
# Of the underlying, for exercising one long contract.
DELIVERS = DIRECTION * pl.when("on_future").then(1.0).otherwise(pl.col("multiplier") * pl.col("shares_per_unit"))
PHYSICAL = pl.col("kind").is_in(kinds.OPTIONS) & ~pl.col("cash_settled")

_SOURCE = ("price_origin", "price_file", "price_row", "price_import")
_DELIVERY = ("underlying", "shares_per_unit", "net_strike")


def with_settlements(series: pl.DataFrame, market: Market, exercised: Sequence[str] = ()) -> pl.DataFrame:
    """Gives each expired row its `price` and `exposure`. What its expiry settled is never decided again."""
    if not series["expired"].any():
        return series
    rows = _with_spot_at_expiry(_with_earlier_settlements(series.filter("expired"), market), market)
    rows = rows.join(market.quotes.select("symbol", "price_time"), on="symbol", how="left")
    is_option, is_future = pl.col("kind").is_in(kinds.OPTIONS), pl.col("kind").is_in(kinds.FUTURES)
    # A quote from before the last trade is no settlement, nor is a fill.
    closes = {day: market.settings.calendar.closing_time(day).replace(tzinfo=None) for day in rows["expiry"].unique()}
    early = pl.col("price_time") < pl.col("expiry").replace_strict(closes, return_dtype=pl.Datetime("us"))
    early = (early & ~pl.col("settles_at_open")) | pl.col("price_basis").is_in(["model", "last_trade"])
    supplied = pl.when(pl.col("price_date") >= pl.col("expiry"), ~early.fill_null(False)).then("price")
    intrinsic = (DIRECTION * (pl.col("spot_then") - pl.col("net_strike"))).clip(lower_bound=0)

    in_the_money = pl.coalesce(intrinsic, supplied) > market.rulebook.prices.exercised_from - 1e-9
    known = pl.when(pl.col("symbol").is_in(list(exercised))).then(True).otherwise("was_delivered")
    futures = market.instruments.filter(pl.col("kind").is_in(kinds.FUTURES), pl.col("expiry") <= market.day)
    into_cash = pl.col("underlying").is_in(futures["symbol"].implode()).fill_null(False)
    rows = rows.with_columns(
        supplied=pl.when(~PHYSICAL).then(supplied),
        delivered=pl.when(PHYSICAL).then(pl.coalesce(known, in_the_money)).otherwise(False),
    )
    worked_out = (
        pl.when("delivered")
        .then(DIRECTION * (pl.col("spot") - pl.col("net_strike")))
        .when(PHYSICAL)
        .then(pl.when(~pl.col("delivered")).then(pl.col("was_price").fill_null(0.0)))
        .when(is_option)
        .then(pl.coalesce("was_price", intrinsic))
        .when(is_future)
        .then(pl.coalesce("was_price", "spot_then"))
    )
    repriced = pl.col("supplied").is_null() & worked_out.is_not_null()
    # An option's last mark says nothing of where it settled, though it counts in equity until that is known.
    undecided = is_option & pl.col("supplied").is_null() & worked_out.is_null()
    as_of = pl.when("delivered").then("underlying_date").otherwise(pl.coalesce("was_date", "date_then", "price_date"))
    rows = rows.with_columns(
        pl.when(~repriced).then(pl.col(_SOURCE)),
        price=pl.when(repriced).then(worked_out).otherwise("price"),
        price_basis=pl.when(repriced).then(pl.lit("intrinsic")).otherwise("price_basis"),
        price_date=pl.when(repriced).then(as_of).otherwise("price_date"),
        exposure=pl.when(undecided)
        .then(None)
        .when(pl.col("delivered") & ~into_cash)
        .then(pl.col("spot") * pl.col("multiplier") * pl.col("fx") * DIRECTION)
        .otherwise(0.0),
    )
    return pl.concat([series.filter(~pl.col("expired")), rows.select(series.columns)]).sort("symbol")


def earlier_settlements(market: Market) -> pl.DataFrame:
    """What the last close settled, and the options that have expired since, over a weekend or a holiday."""
    assert market.last_close
    series, since = market.last_close.series, market.last_close.day
    eve = market.day - timedelta(days=1)
    # Every order check comes here, and the table is long and wide.
    due = series["expired"] | (series["expiry"] <= eve).fill_null(False)
    series = series[due.arg_true()]
    settled = series.filter("expired")
    if eve > since and series.height:
        ended = series.filter(pl.col("kind").is_in(kinds.OPTIONS), pl.col("expiry").is_between(since, eve, "right"))
        if ended.height:
            then = replace(market, day=eve, at=None, actions=tuple(it for it in market.actions if it.date <= since))
            rows = with_marks(classify(ended["symbol"], then), then).with_columns(exposure=pl.lit(None, pl.Float64))
            rows = with_settlements(rows, then).with_columns(
                value=pl.col("price") * pl.col("multiplier") * pl.col("fx")
            )
            settled = pl.concat([settled, rows], how="diagonal_relaxed")
    return settled.drop_nulls("exposure")


def _with_earlier_settlements(rows: pl.DataFrame, market: Market) -> pl.DataFrame:
    if market.last_close is None:
        return rows.with_columns(
            was_delivered=pl.lit(None, pl.Boolean), was_price=pl.lit(None, pl.Float64), was_date=pl.lit(None, pl.Date)
        )
    was = earlier_settlements(market)
    rows = rows.join(
        was.select("symbol", was_delivered=EXERCISED, was_price="price", was_date="price_date"), on="symbol", how="left"
    )
    deliveries = was.filter(EXERCISED).select("symbol", *_DELIVERY)
    if deliveries.is_empty():
        return rows
    deliveries = _after_actions(deliveries, market)
    quotes = market.quotes.select(underlying="symbol", underlying_price="price", underlying_date="price_date")
    deliveries = deliveries.join(quotes, on="underlying").with_columns(
        spot=pl.col("underlying_price") * pl.col("shares_per_unit")
    )
    return rows.update(deliveries, on="symbol")


def _after_actions(deliveries: pl.DataFrame, market: Market) -> pl.DataFrame:
    """A contract that a feed still lists goes through whatever has since happened to its shares."""
    if not market.actions or market.last_close is None:
        return deliveries
    prices, rows = spun_off_prices(market.adjustments, market.quotes), []
    for symbol, underlying, shares, strike in deliveries.iter_rows():
        found = market.adjustments.proceeds(underlying, market.last_close.day)
        if found.successor:
            units, paid = found.units[found.successor], paid_out(found, prices)
            rows.append((symbol, found.successor, shares * units, strike - shares * paid))
    return pl.DataFrame(rows, deliveries.schema, orient="row")


def _with_spot_at_expiry(rows: pl.DataFrame, market: Market) -> pl.DataFrame:
    """Today's for what expires today. For an earlier expiry that no close saw, that day's if the prices reach it."""
    today = pl.col("expiry") == market.day
    rows = rows.with_columns(spot_then=pl.when(today).then("spot"), date_then=pl.when(today).then("underlying_date"))
    unseen = rows.filter(~today, pl.col("was_delivered").is_null())
    for (expiry,), contracts in unseen.group_by("expiry"):
        then = replace(market, day=expiry, at=None, actions=())
        marked = with_marks(classify(contracts["symbol"], market), then)
        rows = rows.update(marked.select("symbol", spot_then="spot", date_then="underlying_date"), on="symbol")
    return rows
