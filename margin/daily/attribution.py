"""Why one account's requirement moved between two closes: prices, then parameters, then trades."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from accounts.errors import Refused
from accounts.money import CENT, ZERO, cents
from margin.daily.opening import OpeningBook
from margin.daily.parameters import under_earlier_parameters
from margin.engine.explain import Explanation, explain
from margin.engine.flags import Flag
from margin.engine.market import Market
from margin.engine.series import Series, in_todays_classes

_UNPRICED = (pl.col("flags") & Flag.UNPRICED.value) != 0


@dataclass(frozen=True)
class Book:
    """One account at one close, with that run's series table."""

    positions: pl.DataFrame
    series: pl.DataFrame
    requirement: Decimal


@dataclass(frozen=True)
class Move:
    name: str
    classes: list[str]
    before: Decimal
    prices: Decimal
    parameters: Decimal
    trades: Decimal
    change: Decimal
    after: Decimal


@dataclass(frozen=True)
class Attribution:
    total: Move
    units: list[Move]  # largest movers first
    rounding: Move  # what rounding each unit by itself leaves of the total
    carried: list[str]  # no longer held or priced, so kept at the earlier close's values
    restruck: list[str]  # supplied values, moved back to the earlier range


def attribute(
    before: Book, after: Book, markets: tuple[Market, Market] | None = None, opening: OpeningBook | None = None
) -> Attribution:
    """`markets` are the two closes', and are needed only if their parameters differ.

    What the `opening` book does to the earlier positions is none of the customer's trading, and goes with prices.
    """
    opened = pl.concat([before.positions.clear(), opening.positions], how="diagonal") if opening else before.positions
    symbols = opened.filter(pl.col("quantity") != 0)["symbol"]
    today = Series.of(after.series, symbols).frame
    today = today.filter(~_UNPRICED | ~pl.col("symbol").is_in(before.positions["symbol"].implode()))
    carried = Series.of(before.series, symbols.filter(~symbols.is_in(today["symbol"].implode()))).frame
    # What an event has only just brought in had no earlier parameters.
    known = pl.col("symbol").is_in(before.positions["symbol"].implode())
    repriced, restruck = (
        under_earlier_parameters(today.filter(known), *markets) if markets else (today.filter(known), [])
    )
    unknown = repriced.filter(_UNPRICED)["symbol"]
    repriced = pl.concat([repriced, today.filter(~known)], how="diagonal_relaxed")
    if unknown.len():
        raise Refused(f"{', '.join(unknown)} cannot be valued at this close's prices with the earlier reference data.")

    def with_carried(series: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
        return pl.concat([series, rows], how="diagonal_relaxed").sort("symbol")

    stages = [
        _explained(before.series, before.positions),
        _explained(with_carried(repriced, carried), opened),
        _explained(
            with_carried(today, in_todays_classes(carried, after.series) if carried.height else carried), opened
        ),
        _explained(after.series, after.positions),
    ]
    amounts = [_by_class(stage) for stage in stages]
    first, priced, rebased, last = (cents(sum(stage.values(), 0.0)) for stage in amounts)
    if max(abs(first - before.requirement), abs(last - after.requirement)) > CENT:
        raise Refused("This version of the software does not reproduce the published requirement.")
    totals = [before.requirement, priced, rebased, after.requirement]

    rows = [
        (name, classes, [cents(sum(stage.get(each, 0.0) for each in classes)) for stage in amounts])
        for name, classes in _units(stages, opening.successors if opening else {})
    ]
    left = [total - sum((row[2][stage] for row in rows), ZERO) for stage, total in enumerate(totals)]
    units = sorted(
        (_move(*row) for row in rows), key=lambda it: (-abs(it.prices) - abs(it.parameters) - abs(it.trades), it.name)
    )
    return Attribution(
        _move("Total", [], totals), units, _move("Rounding", [], left), carried["symbol"].to_list(), restruck
    )


def _move(name: str, classes: list[str], stages: list[Decimal]) -> Move:
    first, priced, rebased, last = stages
    return Move(name, classes, first, priced - first, rebased - priced, last - rebased, last - first, last)


def _explained(series: pl.DataFrame, positions: pl.DataFrame) -> Explanation:
    held = positions.filter(pl.col("quantity") != 0)
    return explain(series, held) if held.height else Explanation([], [])


def _by_class(stage: Explanation) -> dict[str, float]:
    """A unit's whole requirement goes under its first class; `_units` keeps its classes together."""
    amounts: dict[str, float] = defaultdict(float)
    for unit in stage.units:
        amounts[unit.classes[0].name] += unit.requirement
    for position in stage.positions:
        amounts[position["class"]] += (position["strategy_margin"] or 0.0) + (position["conversion_charge"] or 0.0)
    return amounts


def _units(stages: list[Explanation], successors: dict[str, str | None]) -> list[tuple[str, list[str]]]:
    """Classes that offset one another at any stage, or between which a security moved, make one line."""
    from scipy.cluster.hierarchy import DisjointSet  # slow to import, and a close loads every page's module

    positions = [position for stage in stages for position in stage.positions]
    joined = DisjointSet(position["class"] for position in positions)
    first_class: dict[str, str] = {}
    for position in positions:
        joined.merge(first_class.setdefault(position["symbol"], position["class"]), position["class"])
    for old, new in successors.items():
        if old in first_class and new in first_class:
            joined.merge(first_class[old], first_class[new])
    titles = {}
    for unit in (unit for stage in stages for unit in stage.units):
        titles[frozenset(line.name for line in unit.classes)] = unit.title
        for line in unit.classes:
            joined.merge(unit.classes[0].name, line.name)
    return [(titles.get(frozenset(names), ", ".join(sorted(names))), sorted(names)) for names in joined.subsets()]
