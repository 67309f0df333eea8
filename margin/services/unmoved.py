"""The positions that a scenario cannot move. They add nothing to its result, so they are listed beside it."""

from decimal import Decimal

import polars as pl

from accounts.money import ZERO, cents
from margin import stored
from margin.engine import kinds
from margin.engine.factors import UNMOVED, Factors
from margin.engine.flags import Flag
from margin.engine.scenarios import Scenario
from margin.models.runs import Run

_SCHEMA = {"account": pl.String, "symbol": pl.String, "quantity": pl.Float64, "value": pl.Float64, "reason": pl.String}


def unmoved_positions(run: Run, scenario: Scenario) -> pl.DataFrame:
    """Largest first. The `value` of what has no price is null."""
    factors, symbols, positions = _candidates(run)
    if positions.is_empty():
        return pl.DataFrame(schema=_SCHEMA)
    reasons = pl.DataFrame({"symbol": symbols, "reason": factors.unmoved(scenario)}).drop_nulls()
    return positions.join(reasons, on="symbol", maintain_order="left").with_columns(
        pl.col("reason").replace_strict(UNMOVED, return_dtype=pl.String)
    )


def unmoved_value(run: Run, scenario: Scenario) -> Decimal:
    """Long plus short."""
    values = unmoved_positions(run, scenario)["value"]
    return cents(float(values.abs().sum())) if len(values) else ZERO


@stored.per_run
def _candidates(run: Run) -> tuple[Factors, pl.Series, pl.DataFrame]:
    """The few holdings that some scenario leaves alone."""
    series, market = stored.series_of(run), stored.cached_market(run)
    stays = pl.col("kind").is_in([*kinds.DEBT, "money_fund"]) | ((pl.col("flags") & Flag.UNPRICED.value) > 0)
    # A close of the first format moved volatility products by price.
    follows = pl.col("volatility_beta").is_not_null() & ~pl.col("expired") & (run.outputs.format > 1)
    series = series.filter(stays | follows)
    positions = (
        stored.held_positions(run, pl.col("symbol").is_in(series["symbol"].implode()))
        .join(series.select("symbol", unit=pl.col("value") + pl.col("settlement")), on="symbol")
        .select("account", "symbol", "quantity", value=(pl.col("unit") * pl.col("quantity")).round(2))
        .sort(pl.col("value").abs(), "account", "symbol", descending=[True, False, False])
    )
    return Factors(series, market), series["symbol"], positions
