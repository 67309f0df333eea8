"""Values one unit of each security: its worth, its gain at each valuation point, its minimum and its flags."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from accounts.feeds.schema import POINTS
from margin.engine import kinds
from margin.engine.expiry import EXERCISED as EXERCISED
from margin.engine.expiry import SETTLED as SETTLED
from margin.engine.expiry import with_settlements
from margin.engine.flags import Flag, flag_column
from margin.engine.forwards import with_forwards
from margin.engine.house_model import MODELLABLE, with_model_values
from margin.engine.market import Market
from margin.engine.marks import with_marks
from margin.engine.securities import classify
from margin.engine.strategy import STRATEGY_INPUTS, with_strategy_margin

CHARGE_INPUTS = (
    *(
        "kind",
        "admitted",
        "breadth",
        "multiplier",
        "right",
        "net_strike",
        "expiry",
        "conversion_ratio",
        "conversion_cost",
    ),
    *("occ_minimum", "leverage", "fx", "price", "spot", "exposure"),
    *STRATEGY_INPUTS,
)
_KIND = pl.col("kind")
_IS_OPTION = _KIND.is_in(kinds.OPTIONS)
_STEPS = np.arange(1, 6) / 5
_SMALLEST_MARK_GAP = 0.05  # a tick or so on a cheap option is no finding


def value_securities(symbols: pl.Series, market: Market, exercised: Sequence[str] = ()) -> pl.DataFrame:
    """The series table: one row per distinct symbol, sorted. What cannot be known is null, and flagged.

    Options that `market.last_close` exercised, or that are named as `exercised`, are shares by now.
    """
    series = with_settlements(_with_exposure(with_marks(classify(symbols, market), market)), market, exercised)
    series = _with_gains(with_forwards(series, market), market)
    return _with_flags(with_charges(series, market), market)


def with_charges(series: pl.DataFrame, market: Market) -> pl.DataFrame:
    """Adds what follows from a unit's price: its value, minimum, strategy margin and conversion loss."""
    return with_minimums(with_strategy_margin(_with_worth(series), market), market)


def class_moves(down: NDArray[np.float64], up: NDArray[np.float64]) -> NDArray[np.float64]:
    """The ten valuation points of each range, lowest first."""
    return np.hstack([-np.outer(down, _STEPS[::-1]), np.outer(up, _STEPS)])


def security_moves(series: pl.DataFrame, moves: NDArray[np.float64]) -> NDArray[np.float64]:
    """A leveraged fund moves by its leverage times its class's move, and no price falls below zero."""
    return np.maximum(moves * series["leverage"].to_numpy()[:, None], -1.0)


def _repriced(series: pl.DataFrame, where: pl.Expr, price: pl.Expr, basis: str, market: Market) -> pl.DataFrame:
    return series.with_columns(
        pl.when(~where).then(pl.col("price_origin", "price_file", "price_row", "price_import")),
        price=pl.when(where).then(price).otherwise("price"),
        price_basis=pl.when(where).then(pl.lit(basis)).otherwise("price_basis"),
        price_date=pl.when(where).then(pl.lit(market.day)).otherwise("price_date"),
    )


def _with_exposure(series: pl.DataFrame) -> pl.DataFrame:
    """`exposure` is what a unit gains if its base doubles, for everything but a live option."""
    size = pl.col("multiplier") * pl.col("fx")
    return series.with_columns(
        exposure=pl.when(_IS_OPTION)
        .then(None)
        .when(_KIND == "convertible")
        .then(pl.col("spot") * pl.col("conversion_ratio") * pl.col("fx"))
        .when(_KIND.is_in(["forward", "swap"]))
        .then(pl.col("spot") * size)
        .when(_KIND.is_in([*kinds.DEBT, "money_fund"]))
        .then(0.0)
        .otherwise(pl.col("price") * size)
    )


def _with_gains(series: pl.DataFrame, market: Market) -> pl.DataFrame:
    theoreticals = market.theoreticals.select(
        "symbol", *POINTS, values_file="file", values_row="row", values_import="import_id"
    )
    # Values that a supplier goes on sending for an expired contract would let it hedge.
    theoreticals = theoreticals.with_columns(expired=False)
    series = series.join(theoreticals, on=["symbol", "expired"], how="left", maintain_order="left")
    supplied = pl.col(POINTS[0]).is_not_null()
    admitted = pl.col("admitted")
    series = series.with_columns(
        values_source=pl.when(~admitted)
        .then(None)
        .when(supplied)
        .then(pl.lit("supplied"))
        .when(MODELLABLE)
        .then(pl.lit("model"))
        .when(pl.col("exposure").is_not_null())
        .then(pl.lit("price"))
    )
    moves = security_moves(series, class_moves(series["down"].to_numpy(), series["up"].to_numpy()))
    gains = moves * series["exposure"].to_numpy()[:, None]

    series = series.with_columns(
        pl.when(admitted).then(pl.coalesce(name, pl.Series(gains[:, point]).fill_nan(None))).alias(name)
        for point, name in enumerate(POINTS)
    )
    series, model_price = with_model_values(series, moves, market)
    from_model = pl.col("price").is_null() & pl.col("volatility").is_not_null()
    return _repriced(series, from_model, pl.lit(model_price), "model", market)


def _with_worth(series: pl.DataFrame) -> pl.DataFrame:
    worth = pl.col("price") * pl.col("multiplier") * pl.col("fx")
    is_future = _KIND.is_in(kinds.FUTURES)
    shortfall = worth + pl.col("conversion_cost").fill_null(0.0) * pl.col("fx") - pl.col("exposure")
    return series.with_columns(
        # A future's gains are paid into cash each day, so it adds nothing to equity.
        value=pl.when(is_future).then(worth * 0).otherwise(worth),
        settlement=pl.when(is_future).then(worth).otherwise(0.0),
        conversion_loss=pl.when((_KIND == "convertible") & pl.col("admitted"))
        .then(shortfall.clip(lower_bound=0))
        .otherwise(0.0),
    )


def with_minimums(series: pl.DataFrame, market: Market) -> pl.DataFrame:
    minimum = pl.col("multiplier") * market.rulebook.minimum.per_contract
    if market.settings.occ_minimums:
        minimum = pl.coalesce("occ_minimum", minimum)
    else:
        minimum = pl.max_horizontal("occ_minimum", minimum)
    minimum = pl.when(_KIND.is_in(kinds.CONTRACTS), "admitted", ~SETTLED.fill_null(False)).then(minimum).otherwise(0.0)

    def long(amount: pl.Expr) -> pl.Expr:
        return (
            pl.when(_IS_OPTION).then(pl.min_horizontal(amount, pl.col("value").clip(lower_bound=0))).otherwise(amount)
        )

    series = series.with_columns(minimum_short=minimum, minimum_long=long(minimum))
    if (rate := market.rulebook.minimum.raised) is None:
        return series.with_columns(raised_short=0.0, raised_long=0.0)
    # What a small account pays on top, in a class where it holds the underlying.
    listed = (pl.col("minimum_short") > 0) & ~_KIND.is_in([*kinds.UNLISTED, "warrant"]) & (pl.col("breadth") != "broad")
    raised = pl.max_horizontal(pl.when(listed).then(pl.col("multiplier") * rate), "minimum_short")
    return series.with_columns(
        raised_short=raised - pl.col("minimum_short"), raised_long=long(raised) - pl.col("minimum_long")
    )


def _with_flags(series: pl.DataFrame, market: Market) -> pl.DataFrame:
    def missing(*columns: str) -> pl.Expr:
        return pl.any_horizontal(pl.col(columns).is_null())

    settled = SETTLED.fill_null(False)
    needs_underlying = ~settled & (
        _KIND.is_in(kinds.DERIVED)
        & ~_KIND.is_in(kinds.FUTURES)
        & (pl.col("values_source").ne_missing("supplied") | (pl.col("price_basis") == "model") | pl.col("expired"))
    )
    # What an earlier close settled needs no newer price.
    dated = pl.when(~settled | (pl.col("expiry") == market.day)).then("price_date")
    oldest = pl.min_horizontal(dated, "fx_date", pl.when(needs_underlying).then("underlying_date"))
    too_old = f"in the last {market.rulebook.prices.stale_days} business days"
    reason = (
        pl.when(missing("multiplier"))
        .then(pl.lit("Its terms are not stated: add it to the instruments"))
        .when(missing("shares_per_unit"))
        .then(pl.lit("The root is adjusted and no deliverable is stated"))
        .when(missing("fx"))
        .then(pl.format("There is no {}USD exchange rate", "currency"))
        .when(needs_underlying & missing("spot"))
        .then(
            pl.format("There is no price for its underlying, {}", pl.col("underlying").fill_null("which is not stated"))
        )
        .when(pl.col("expired") & missing("exposure"))
        .then(pl.lit("It has expired, and there is no price for it or its underlying on that day"))
        .when(missing("value"))
        .then(pl.lit(f"There is no price {too_old}"))
        .when(missing("strategy_long", "strategy_short", "conversion_loss") | (pl.col("admitted") & missing(POINTS[0])))
        .then(pl.lit("Its terms or its underlying's price are incomplete"))
        .when(pl.col("fx_date") < market.stale_from)
        .then(pl.format(f"There is no {{}}USD exchange rate {too_old}, so that of {{}} serves", "currency", "fx_date"))
        .when(needs_underlying & (pl.col("underlying_date") < market.stale_from))
        .then(pl.format(f"{{}} has no price {too_old}, so that of {{}} serves", "underlying", "underlying_date"))
        .when(dated < market.stale_from)
        .then(pl.format(f"There is no price {too_old}, so that of {{}} serves", "price_date"))
    )
    modelled = (pl.col("values_source") == "model") | (pl.col("price_basis") == "model")
    gap = (pl.col("price") - pl.col("supplier_price")).abs()
    tolerance = (pl.col("supplier_price") * market.settings.mark_tolerance).clip(lower_bound=_SMALLEST_MARK_GAP)
    flags = {
        Flag.UNPRICED: pl.col("unpriced_reason").is_not_null(),
        Flag.STALE: oldest.is_between(market.stale_from, market.day, closed="left"),
        Flag.ESTIMATED: modelled,
        Flag.UNCLASSIFIED: pl.col("unclassified"),
        Flag.INELIGIBLE: pl.col("treatment") == "ineligible",
        Flag.FALLBACK_VOLATILITY: (pl.col("volatility_source") != "implied") & (pl.col("price_basis") != "model"),
        Flag.DEFAULT_RATE: modelled & pl.lit(market.rates.is_empty()),
        Flag.MARK_GAP: _IS_OPTION & ~pl.col("expired") & (gap > tolerance + 1e-9),
        Flag.ESTIMATED_SETTLEMENT: settled
        & (pl.col("settles_at_open") | _KIND.is_in(kinds.FUTURES))
        & ((pl.col("price_basis") == "intrinsic") | (pl.col("price_date") < pl.col("expiry"))),
        Flag.ZERO_PRICE: pl.when(_KIND.is_in(kinds.DERIVED)).then(pl.col("spot") == 0).otherwise(pl.col("price") == 0),
    }
    return series.with_columns(unpriced_reason=reason).with_columns(flags=flag_column(flags))
