"""Delta, gamma, vega and theta by the house model, in dollars, against a move of the whole class."""

from dataclasses import replace

import numpy as np
import polars as pl

from accounts.feeds.schema import POINTS
from margin.engine import kinds
from margin.engine.house_model import DAYS_A_YEAR, MODELLABLE, model_terms
from margin.engine.market import Market
from margin.engine.pricing import Options, option_values
from margin.engine.series import Floats, Holdings, Series

GREEKS = ("delta", "gamma", "vega", "theta")
_ONE_POINT = 0.01  # of price for gamma, and of volatility for vega
_DAY = 1 / DAYS_A_YEAR


def unit_greeks(series: pl.DataFrame, market: Market) -> pl.DataFrame:
    """For one unit of each series, which must have every volatility. What cannot be known is null.

    `delta` is the exposure: dollars gained per 100% move at today's slope. `gamma` is what a 1% rise adds to `delta`.
    `vega` is the gain for one point of volatility, and `theta` for one calendar day.
    """
    inner = len(POINTS) // 2
    # Supplied values that the model cannot use still show a slope.
    slope = (pl.col(POINTS[inner]) - pl.col(POINTS[inner - 1])) / ((pl.col("down") + pl.col("up")) / inner)
    linear = pl.when(pl.col("exposure").is_not_null()).then(0.0)
    found = series.select(
        delta=pl.coalesce(pl.col("exposure") * pl.col("leverage"), slope), gamma=linear, vega=linear, theta=linear
    ).to_numpy(writable=True)
    modelled = series.select(MODELLABLE & (pl.col("spot") > 0)).to_series().fill_null(False).to_numpy()
    if modelled.any():
        options = series.filter(modelled)
        size, leverage = (options["multiplier"] * options["fx"]).to_numpy(), options["leverage"].to_numpy()
        delta, gamma, vega, theta = _per_share(model_terms(options, market), options["volatility"].to_numpy())
        found[modelled] = np.column_stack([delta * leverage, gamma * leverage**2, vega, theta]) * size[:, None]
    return pl.DataFrame(found, schema=GREEKS, orient="row").fill_nan(None)


def class_greeks(series: Series, holdings: Holdings, market: Market) -> pl.DataFrame:
    """A row per `owner` and `class`. A position whose Greeks are unknown adds nothing and clears `complete`."""
    frame = series.frame
    units = frame.select(
        "class",
        on_volatility=pl.col("volatility_beta").is_not_null(),
        moves=~pl.col("kind").is_in([*kinds.DEBT, "money_fund"]),
    ).hstack(unit_greeks(frame, market))
    return (
        units[holdings.series]
        .with_columns(
            pl.col(GREEKS) * pl.Series(holdings.quantity, dtype=pl.Float64),
            owner=pl.Series(holdings.owner, dtype=pl.Int64),
        )
        .filter("moves")
        .group_by("owner", "class")
        .agg(
            pl.col(GREEKS).sum(),
            pl.col("on_volatility").any(),
            complete=pl.all_horizontal(pl.col(GREEKS).is_not_null()).all(),
        )
        .sort("owner", "class")
    )


def summed(greeks: pl.DataFrame, *by: str) -> pl.DataFrame:
    """Over classes. A volatility product moves against shares, so its delta is kept apart and its gamma left out."""
    apart = pl.col("on_volatility")
    totals = (
        pl.col("delta", "gamma").filter(~apart).sum(),
        pl.col("vega", "theta").sum(),
        pl.col("delta").filter(apart).sum().alias("volatility_delta"),
        pl.col("complete").all(),
    )
    return greeks.group_by(by).agg(*totals).sort(by) if by else greeks.select(*totals)


def _per_share(terms: Options, volatility: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    spot = terms.spot[:, None]
    # Wide enough to smooth over the grid, and narrow beside the bend of an option about to expire.
    step = np.clip(0.1 * volatility * np.sqrt(terms.years), 1e-4, 0.01)
    below, now, above = option_values(terms, volatility, spot * (1 + np.outer(step, [-1, 0, 1]))).T
    shift = np.minimum(_ONE_POINT, volatility / 2)
    calmer, wilder = (option_values(terms, volatility + side * shift, spot)[:, 0] for side in (-1, 1))
    # A dividend due tomorrow stays due, since the share has not dropped by it.
    dividends = replace(terms.dividends, years=np.maximum(terms.dividends.years - _DAY, 0.0))
    tomorrow = option_values(replace(terms, years=terms.years - _DAY, dividends=dividends), volatility, spot)[:, 0]
    return (
        (above - below) / (2 * step),
        (above - 2 * now + below) / step**2 * _ONE_POINT,
        np.divide(wilder - calmer, 2 * shift, out=np.zeros(len(shift)), where=shift > 0) * _ONE_POINT,
        tomorrow - now,
    )
