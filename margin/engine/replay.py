"""The requirement after each step of a day's trading, recomputing only the unit that a step touches."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from accounts.feeds.schema import POINTS
from margin.engine.pairings import saved_by_step
from margin.engine.requirement import ClassTotals, Layout, Portfolio, charge, conversion_loss
from margin.engine.series import Floats, Holdings, Ints, Series

_AMOUNTS = (*POINTS, "minimum", "raised", "underlyings")
_START = -1


@dataclass(frozen=True)
class Legs:
    """Trades in order of `step`. A step is one owner's, and all its legs take effect together."""

    step: Ints
    owner: Ints
    series: Ints
    quantity: Floats


@dataclass(frozen=True)
class Replay:
    opening: Floats  # each owner's requirement before any step
    change: Floats  # in the requirement, by step
    unit_before: Floats  # by leg: what its unit required before and after its step; NaN outside the ten points
    unit_after: Floats


def replay(series: Series, start: Holdings, legs: Legs, steps: int) -> Replay:
    after = _positions_after(start, legs)
    before = (after - legs.quantity).round(8)

    outside = charge(series, "strategy", legs.series, after) - charge(series, "strategy", legs.series, before)
    outside += conversion_loss(series, legs.series, after) - conversion_loss(series, legs.series, before)
    class_index = series.class_of[legs.series]
    small = np.zeros(start.owners) if start.small is None else start.small

    def amounts(owner: Ints, held: Ints, was: Floats, now: Floats) -> list[Floats]:
        """By how much each of `_AMOUNTS` changes when a position goes from one size to another."""
        minimum, raised = (
            charge(series, it, held, now) - charge(series, it, held, was) for it in ("minimum", "raised")
        )
        underlyings = series.is_underlying[held] * ((now != 0).astype(float) - (was != 0))
        return [*(series.gains[held] * (now - was)[:, None]).T, minimum, raised * small[owner], underlyings]

    moves = _class_rows(legs.owner, class_index, legs.step, amounts(legs.owner, legs.series, before, after))
    layout = Layout(series, start)
    opening = [
        *(layout.by_class @ series.gains).T,
        layout.class_charges(series, "minimum"),
        layout.class_charges(series, "raised") * small[layout.owner],
        (layout.by_class != 0) @ series.is_underlying.astype(float),
    ]
    held = _class_rows(layout.owner, layout.class_index, np.full(len(layout.owner), _START), opening)
    unit_of_class = np.append(series.levels[-1].node_of_class, -1)
    moves, held = (rows.with_columns(unit=unit_of_class[rows["class"].to_numpy()]) for rows in (moves, held))

    units = _unit_requirements(series, held, moves.filter(pl.col("class") >= 0))
    by_leg = moves.select("step", "unit").join(units, on=["step", "unit"], how="left", maintain_order="left")
    change = np.bincount(legs.step, outside, minlength=steps).astype(float)
    change -= saved_by_step(series, start, legs.step, legs.owner, legs.series, legs.quantity, steps)
    change += np.bincount(units["step"].to_numpy(), (units["after"] - units["before"]).to_numpy(), minlength=steps)
    return Replay(layout.requirement(series), change, by_leg["before"].to_numpy(), by_leg["after"].to_numpy())


def _positions_after(start: Holdings, legs: Legs) -> Floats:
    held = pl.DataFrame({"owner": start.owner, "series": start.series, "overnight": start.quantity})
    traded = pl.DataFrame({"owner": legs.owner, "series": legs.series, "quantity": legs.quantity})
    running = pl.col("overnight").fill_null(0.0) + pl.col("quantity").cum_sum().over("owner", "series")
    joined = traded.join(held, on=["owner", "series"], how="left", maintain_order="left")
    return joined.select(running.round(8)).to_series().to_numpy()


def _class_rows(owner: Ints, class_index: Ints, step: Ints, amounts: list[Floats]) -> pl.DataFrame:
    return pl.DataFrame(
        {"owner": owner, "class": class_index, "step": step, **dict(zip(_AMOUNTS, amounts, strict=True))}
    )


def _unit_requirements(series: Series, held: pl.DataFrame, moves: pl.DataFrame) -> pl.DataFrame:
    """A row per step and unit touched. Each is margined as a book of its own, from running totals by class."""
    unit = ["owner", "unit"]
    touched = moves.select(*unit, "step").unique()
    running = (
        pl.concat([held.join(touched, on=unit, how="semi"), moves])
        .sort("step", maintain_order=True)
        .with_columns(pl.col(_AMOUNTS).cum_sum().over("owner", "class"))
        .unique(["owner", "class", "step"], keep="last", maintain_order=True)
    )
    starts = touched.select(unit).unique().with_columns(step=pl.lit(_START, pl.Int64))
    books = pl.concat([starts, touched]).sort(*unit, "step").with_row_index("book")
    classes = (
        books.join(running.select(*unit, "class").unique(), on=unit)
        .sort("step")
        .join_asof(running.drop("unit"), on="step", by=["owner", "class"], check_sortedness=False)
        .drop_nulls("minimum")
        .sort("book", "class")
    )
    totals = ClassTotals(
        classes["book"].cast(pl.Int64).to_numpy(),
        classes["class"].to_numpy(),
        classes.select(POINTS).to_numpy().reshape(-1, len(POINTS)),
        (classes["minimum"] + classes["raised"] * (classes["underlyings"] > 0)).to_numpy(),
    )
    required = Portfolio(series, totals.owner, totals.class_index, books.height).requirement(totals)
    return (
        books.with_columns(after=required)
        .with_columns(before=pl.col("after").shift(1))
        .filter(pl.col("step") != _START)
        .select("step", "unit", "before", "after")
    )
