"""Reverse stress of a closed day: each account's point of no return, and the market moves that the firm cannot bear."""

from collections.abc import Callable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from margin.daily.results import DayResult, StressSummary
from margin.daily.reverse_results import CurvePoint, FirmReverseStress
from margin.daily.stress import stress_table, summarise, with_consequences
from margin.engine import reverse_stress
from margin.engine.reverse_stress import market_moves, nearest_crossings, points_of_no_return
from margin.engine.scenarios import Scenario
from margin.engine.series import Floats
from margin.engine.stress import Stresser

RANGES = reverse_stress.RANGES


def firm_reverse_stress(
    stresser: Stresser, result: DayResult, progress: Callable[[int], None] | None = None
) -> FirmReverseStress:
    capital, multiple = result.firm.net_capital, stresser.market.rulebook.capital.multiple
    tried: dict[float, StressSummary] = {}

    def judge(moves: Floats) -> NDArray[np.bool_]:
        scenarios = [Scenario(str(index), "", market=move) for index, move in enumerate(moves.tolist())]
        outcome = stresser.run(scenarios, (lambda done: progress(len(tried) + done)) if progress else None)
        table = with_consequences(stress_table(result.accounts, scenarios, outcome), result.accounts)
        summaries = summarise(table, scenarios, result.firm, multiple)
        tried.update({it.scenario.market: it for it in summaries})
        return np.array([(bool(it.breach), capital is not None and it.unsecured >= capital) for it in summaries])

    excess = np.array([float(it.figures.excess + it.cover) for it in result.accounts.values()])
    moves = market_moves(
        stresser.series,
        stresser.market,
        stresser.holdings,
        _equity(result),
        excess,
        None if capital is None else float(capital),
    )
    breach, exhausted = nearest_crossings(judge, moves)
    curve = [
        CurvePoint(move, it.unsecured, it.gross_requirement, None if it.capital is None else it.capital * multiple)
        for move, it in sorted(tried.items())
    ]
    return FirmReverseStress(capital, *breach, *exhausted, curve)


def no_return_table(stresser: Stresser, result: DayResult) -> pl.DataFrame:
    """A row per account, sorted. Its `outcome` is near, far, none, no_equity, or unknown for a missing account."""
    equity, states = _equity(result), result.accounts.values()
    found = points_of_no_return(stresser.series, stresser.market, stresser.holdings, equity)
    accounts = pl.DataFrame(
        {
            "account": pl.Series(list(result.accounts), dtype=pl.String),
            "owner": np.arange(len(equity)),
            "equity": equity,
            "holds": pl.Series([it.figures.positions > 0 for it in states], dtype=pl.Boolean),
            "missing": pl.Series(["missing" in it.flags for it in states], dtype=pl.Boolean),
            "complete": pl.Series([it.complete for it in states], dtype=pl.Boolean),
        }
    )
    outcome = (
        pl.when((pl.col("equity") < 0) | ((pl.col("equity") == 0) & pl.col("holds")))
        .then(pl.lit("no_equity"))
        .when("missing")
        .then(pl.lit("unknown"))
        .when(pl.col("move").is_null())
        .then(pl.lit("none"))
        .when(pl.col("near_move").is_not_null())
        .then(pl.lit("near"))
        .otherwise(pl.lit("far"))
    )
    return (
        accounts.join(found, on="owner", how="left")
        .select(
            "account",
            outcome.alias("outcome"),
            pl.when(~pl.col("missing")).then(pl.col("underlying", "move", "range")),
            "complete",
            pl.when(~pl.col("missing")).then(pl.col("near_underlying", "near_move")),
        )
        .sort("account")
    )


def nearest_first(table: pl.DataFrame) -> pl.DataFrame:
    distance = pl.when(pl.col("outcome") == "no_equity").then(0.0).otherwise(pl.col("move").abs())
    return table.with_columns(distance=distance).sort(
        "distance", pl.col("outcome") == "none", "account", nulls_last=True
    )


def _equity(result: DayResult) -> Floats:
    return np.array([float(it.figures.equity) for it in result.accounts.values()])
