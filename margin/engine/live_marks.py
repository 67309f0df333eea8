"""Where each live option moves from: its latest mark or fill, with the volatility and the model's value then."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import polars as pl

from margin.engine.flags import Flag
from margin.engine.forwards import DAYS_A_YEAR, with_forwards
from margin.engine.house_model import MODELLABLE, model_terms, with_volatilities
from margin.engine.market import Market
from margin.engine.marks import with_marks
from margin.engine.pricing import implied_volatility, option_values
from margin.engine.series import Floats
from margin.engine.session_clock import expiry_times, share_left, wall_close
from margin.engine.ticks import Ticks

# `gap` is the mark less the model's value at the mark's time, and `volatility` is what is left of it for the time left.
ANCHORS = pl.Schema(
    {"symbol": pl.String(), "gap": pl.Float64(), "volatility": pl.Float64(), "carried": pl.Int32()}
    | {"mark": pl.Float64(), "mark_spot": pl.Float64(), "mark_date": pl.Date()}
)
_LASTING = Flag.STALE | Flag.MARK_GAP | Flag.FALLBACK_VOLATILITY  # these end only with a new mark
_SECONDS_A_YEAR = DAYS_A_YEAR * 86_400


def from_the_close(options: pl.DataFrame, now: datetime, market: Market, closing: Market) -> pl.DataFrame:
    """`options` are rows of the close's series table, each with its volatility."""
    if options.is_empty():
        return ANCHORS.to_frame()
    calendar, volatility = market.settings.calendar, options["volatility"].to_numpy()
    gap = np.zeros(options.height)
    borrowed = ((options["volatility_source"] != "implied") & (options["price_basis"] != "model")).to_numpy()
    if borrowed.any():
        rows = options.filter(borrowed)
        terms = model_terms(rows, closing)
        gap[borrowed] = rows["price"].to_numpy() - option_values(terms, volatility[borrowed], terms.spot[:, None])[:, 0]
    years = (options["expiry"] - closing.day).dt.total_days().to_numpy() / DAYS_A_YEAR
    since = pl.Series([wall_close(calendar, closing.day)])
    return options.select(
        "symbol",
        gap=gap,
        volatility=_remaining(options, volatility, years, since, now, market),
        carried=(pl.col("flags") & _LASTING.value).cast(pl.Int32),
        mark=pl.when(pl.col("price_basis") != "model").then("price"),
        mark_spot="spot",
        mark_date="price_date",
    )


def from_the_day(options: pl.DataFrame, ticks: Ticks, now: datetime, market: Market) -> pl.DataFrame:
    """`options` are classified, with a `mark`, its `since`, and the `was_volatility` of the close if there is one.

    A quote that is current, with its underlying where it was, is left out: the close's own method serves for it.
    """
    if options.is_empty():
        return ANCHORS.to_frame()
    options = with_forwards(with_marks(options, market), market).with_columns(price="mark").filter(MODELLABLE)
    if options.is_empty():
        return ANCHORS.to_frame()
    drivers = _drivers(options, market)
    ratio = (ticks.levels(drivers, options["since"]) / ticks.levels_now(drivers)).fill_nan(None)
    ratio = pl.select(pl.when(ratio.is_finite() & options["timed"]).then(ratio).otherwise(1.0)).to_series()
    moved = (options["since"] < now) | (ratio != 1) | options["filled"]
    options = options.with_columns(spot=pl.col("spot") * ratio).filter(moved)
    if options.is_empty():
        return ANCHORS.to_frame()

    since, marks = options["since"].clip(upper_bound=now), options["mark"].to_numpy()
    terms, passed = model_terms(options, market), (now - since).dt.total_seconds().to_numpy() / _SECONDS_A_YEAR
    dividends = replace(terms.dividends, years=terms.dividends.years + passed[terms.dividends.series])
    terms = replace(terms, years=terms.years + passed, dividends=dividends)
    implied = pl.Series(implied_volatility(terms, marks), nan_to_null=True)
    found = options.select(pl.coalesce(implied, "supplied_volatility", "was_volatility")).to_series()
    if found.has_nulls():
        lacking = found.is_null()
        found = found.scatter(lacking.arg_true(), with_volatilities(options.filter(lacking), market)["volatility"])
    volatility = found.to_numpy()
    return options.select(
        "symbol",
        gap=marks - option_values(terms, volatility, terms.spot[:, None])[:, 0],
        volatility=_remaining(options, volatility, terms.years, since, now, market),
        carried=implied.is_null().cast(pl.Int32) * Flag.FALLBACK_VOLATILITY.value,
        mark="mark",
        mark_spot="spot",
        mark_date=pl.lit(market.day),
    ).cast(ANCHORS)


def without_dividends_gone(
    anchors: pl.DataFrame, table: pl.DataFrame, gone: pl.DataFrame, market: Market
) -> pl.DataFrame:
    """A share with no price since its ex-date still has the dividend in it, which its options will never get."""
    if gone.is_empty():
        return anchors
    rows = table.filter(MODELLABLE, pl.col("price_basis") == "model", pl.col("underlying_date") < market.day)
    rows = rows.join(gone, left_on="underlying", right_on="symbol")
    rows = rows.join(anchors.filter(pl.col("mark_date") < market.day).select("symbol", "gap"), on="symbol")
    if rows.is_empty():
        return anchors
    terms, paid = model_terms(rows, market), (rows["paid"] * rows["shares_per_unit"]).to_numpy()
    spots = np.column_stack([terms.spot, np.maximum(terms.spot - paid, 0.0)])
    values = option_values(terms, rows["volatility"].to_numpy(), spots)
    return anchors.update(rows.select("symbol", pl.col("gap") + values[:, 1] - values[:, 0]), on="symbol")


def _remaining(
    options: pl.DataFrame, volatility: Floats, years: Floats, since: pl.Series, now: datetime, market: Market
) -> Floats:
    """The volatility that puts into the calendar time now left the variance that the session's clock leaves.

    So interest and dividends still run by the calendar.
    """
    calendar = market.settings.calendar
    share = share_left(since, now, expiry_times(options, calendar), calendar)
    left = options.select(market.days_left(options["expiry"])).to_series().to_numpy() / DAYS_A_YEAR
    scaled: Floats = volatility * np.sqrt(years * share / np.maximum(left, 1 / _SECONDS_A_YEAR))
    return scaled


def _drivers(options: pl.DataFrame, market: Market) -> pl.Series:
    """The symbol that each option's `spot` moves with: its underlying, or the future that gives its forward."""
    if not (options["forward_source"] == "future").any():
        return options["underlying"]
    futures = market.instruments.filter(kind="future").sort("symbol").unique(["underlying", "expiry"], keep="first")
    futures = futures.select("underlying", "expiry", future="symbol")
    rows = options.join(futures, on=["underlying", "expiry"], how="left", maintain_order="left")
    return rows.select(pl.coalesce(pl.when(forward_source="future").then("future"), "underlying")).to_series()
