"""From an account's excess at one close to its excess at the next: gains by position, cash, and the requirement."""

from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
import polars as pl

from accounts.money import CENT, ZERO, cents
from margin.daily.inputs import DayInputs
from margin.daily.narrowing import for_accounts, market_for
from margin.daily.results import AccountDay
from margin.engine.market import Market
from margin.engine.series import Series
from margin.engine.valuation import value_securities


@dataclass(frozen=True)
class PositionGain:
    symbol: str
    held: float  # at the open
    traded: float
    price_before: float | None
    price: float | None
    gain: Decimal


@dataclass(frozen=True)
class ExcessChange:
    """`excess_before` and every later amount add up to `excess`."""

    excess_before: Decimal
    positions: list[PositionGain]  # the largest loss first
    transfers: Decimal  # of cash and securities
    income: Decimal
    unexplained: Decimal
    requirement: Decimal  # its fall
    excess: Decimal


def explain_excess(
    number: str, now: AccountDay, series: pl.DataFrame, inputs: DayInputs, closing: Market, *, house: bool = False
) -> ExcessChange:
    """`series` and `now` are what `inputs` closed as, and `closing` is the market of the close before."""
    was, inputs = inputs.before(number), for_accounts(inputs, [number])
    assert was
    book, moves = inputs.opening, inputs.movements
    today = _units(Series.of(series, inputs.symbols).frame)
    before = _units(_valued_before(book.carried["symbol"].unique(), inputs, closing))
    cost = pl.col("price") * pl.col("size")
    # What came in at a price has gained since that price. What was transferred has gained nothing.
    priced = pl.concat(rows.select("symbol", "quantity", "price") for rows in (book.entries, moves))
    priced = priced.join(today, on="symbol").select(
        "symbol", traded="quantity", gain=pl.col("quantity") * (pl.col("worth") - cost)
    )
    carried = book.carried.join(today, on="symbol").join(before, on="symbol", how="left", suffix="_before")
    change = pl.col("worth").fill_null(0.0) - pl.col("worth_before").fill_null(0.0)
    carried = carried.select("symbol", held="quantity", gain=pl.col("quantity") * change)
    rows = (
        pl.concat([carried, priced], how="diagonal")
        .group_by("symbol")
        .agg(pl.sum("held", "traded", "gain"))
        .join(before.select("symbol", before="mark"), on="symbol", how="left")
        .join(today.select("symbol", "mark"), on="symbol")
        .sort("gain", "symbol")
        .select("symbol", "held", "traded", "before", "mark", "gain")
    )
    positions = [PositionGain(*terms, cents(gain)) for *terms, gain in rows.iter_rows() if cents(gain)]  # type: ignore[call-arg]
    moved = (
        moves.filter(source="transfer").join(today, on="symbol").select((pl.col("quantity") * pl.col("value")).sum())
    )
    transfers = inputs.net_transfers.get(number, ZERO) + cents(moved.item())
    income = cents(float(np.sum(inputs.income["amount"].to_numpy())))
    rest = now.figures.equity - was.figures.equity - transfers - income - sum((it.gain for it in positions), ZERO)
    if positions and abs(rest) <= CENT * len(positions):  # merely each position's rounding
        largest = max(range(len(positions)), key=lambda place: abs(positions[place].gain))
        positions[largest], rest = replace(positions[largest], gain=positions[largest].gain + rest), ZERO
    first, last = (it.house_requirement if house else it.figures.requirement for it in (was, now))
    return ExcessChange(
        was.figures.equity - first, positions, transfers, income, rest, first - last, now.figures.equity - last
    )


def _valued_before(symbols: pl.Series, inputs: DayInputs, closing: Market) -> pl.DataFrame:
    """At the earlier close, on today's terms, so that a split or an assignment is neither a gain nor a loss."""
    known = Series.of(inputs.opening.series, symbols).frame
    new = symbols.filter(~symbols.is_in(known["symbol"].implode()))
    if new.is_empty():
        return known
    restated = inputs.opening.restate(market_for(closing, new, inputs.market))
    return pl.concat([known, value_securities(new, restated)], how="diagonal_relaxed")


def _units(series: pl.DataFrame) -> pl.DataFrame:
    """A future's `worth` is what it has settled to."""
    size = pl.col("multiplier") * pl.col("fx")
    return series.select("symbol", "value", mark="price", size=size, worth=pl.col("value") + pl.col("settlement"))
