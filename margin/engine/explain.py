"""One book's requirement, line by line. It reads the workings of the same functions that made the figure."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from accounts.feeds.schema import POINTS
from margin.engine.flags import flag_names
from margin.engine.pairings import Grouping, Pairings
from margin.engine.requirement import Margins, charge, conversion_loss, margin_holdings, strategy_shares, worst_loss
from margin.engine.series import Floats, Holdings, Series
from margin.engine.valuation import class_moves


@dataclass(frozen=True)
class ClassLine:
    name: str
    moves: list[float]
    points: list[float]
    worst_loss: float
    minimum: float

    @property
    def worst_move(self) -> float | None:
        return self.moves[int(np.argmin(self.points))] if self.worst_loss else None


@dataclass(frozen=True)
class OffsetLine:
    """Gains against losses within one product group or market group."""

    title: str
    share: float
    classes: list[str]
    gains: list[float]
    losses: list[float]
    points: list[float]


@dataclass(frozen=True)
class UnitLine:
    title: str
    classes: list[ClassLine]
    offsets: list[OffsetLine]  # innermost first
    points: list[float]
    worst_loss: float
    uncovered_minimum: float
    minimum: float
    requirement: float

    @property
    def saved_by_offsets(self) -> float:
        return sum(max(line.worst_loss, line.minimum) for line in self.classes) - self.requirement


@dataclass(frozen=True)
class PairingLine:
    """Positions that carry strategy margin together."""

    name: str
    underlying: str
    legs: list[tuple[str, float]]  # symbol and quantity
    unpaired: float  # what the legs would require one by one
    requirement: float


@dataclass(frozen=True)
class Explanation:
    units: list[UnitLine]  # largest first
    positions: list[dict[str, Any]]  # the series table's columns, and the position's own
    pairings: list[PairingLine] = field(default_factory=list)

    def unit_of(self, class_name: str) -> tuple[UnitLine, ClassLine] | None:
        return next(((unit, line) for unit in self.units for line in unit.classes if line.name == class_name), None)


def explain(series_table: pl.DataFrame, positions: pl.DataFrame) -> Explanation:
    """`positions` are one account's."""
    series = Series.of(series_table, positions["symbol"])
    holdings = series.holdings(positions, positions["account"].head(1))
    units = _units(series, margin_holdings(series, holdings))
    pairings = Pairings.of(series, holdings)
    grouping = pairings.lowest(series) if pairings else None
    return Explanation(
        sorted(units, key=lambda unit: -unit.requirement),
        _positions(series, holdings, positions, grouping),
        _pairings(series, holdings, grouping) if grouping else [],
    )


def _pairings(series: Series, holdings: Holdings, grouping: Grouping) -> list[PairingLine]:
    held = series.frame[holdings.series[grouping.position]].select("symbol", "pairs_on")
    legs = held.with_columns(pairing=grouping.pairing, quantity=grouping.quantity.round(8))
    lines = [
        PairingLine(
            grouping.names[grouping.name[index]],
            underlying[0],
            list(zip(symbols, quantities, strict=True)),
            float(grouping.unpaired[index]),
            float(grouping.requirement[index]),
        )
        for index, symbols, underlying, quantities in legs.group_by("pairing").all().iter_rows()
    ]
    return sorted(lines, key=lambda line: (line.underlying, line.name, line.legs))


def _units(series: Series, margins: Margins) -> list[UnitLine]:
    totals, units = margins.classes, margins.units
    about = series.classes[totals.class_index]
    moves = class_moves(about["down"].to_numpy(), about["up"].to_numpy())
    columns = (moves, totals.points, worst_loss(totals.points), totals.minimum)
    classes = [ClassLine(*row) for row in zip(about["class"], *(column.tolist() for column in columns), strict=True)]
    lines = []
    for unit in range(len(units.owner)):
        members = np.flatnonzero(units.tiers[-1].node_of_class == unit)
        offsets = []
        below = np.arange(len(classes))
        for level, tier in zip(series.levels, units.tiers, strict=True):
            for node in np.unique(tier.node_of_class[members]):
                inside = np.flatnonzero(tier.node_of_class == node)
                if len(np.unique(below[inside])) > 1:
                    index = tier.class_index[node]
                    name = level.name_of_class[index]
                    title = about["group_title"][int(inside[0])] if tier is units.tiers[0] else f"{name} market group"
                    amounts = (array[node].tolist() for array in (tier.gains, tier.losses, tier.points))
                    names = [classes[row].name for row in inside]
                    offsets.append(OffsetLine(title, float(level.offset_of_class[index]), names, *amounts))
            below = tier.node_of_class
        figures = (units.worst_loss, units.uncovered_minimum, units.minimum, units.requirement)
        lines.append(
            UnitLine(
                offsets[-1].title if offsets else classes[members[0]].name,
                [classes[row] for row in members],
                offsets,
                units.tiers[-1].points[unit].tolist(),
                *(float(figure[unit]) for figure in figures),
            )
        )
    return lines


def _positions(
    series: Series, holdings: Holdings, positions: pl.DataFrame, grouping: Grouping | None
) -> list[dict[str, Any]]:
    held, quantity = holdings.series, holdings.quantity
    small = holdings.small is not None and holdings.small.any()
    raised = np.isin(series.class_of[held], series.class_of[held[series.is_underlying[held]]]) & small

    def known(amounts: Floats, column: str) -> pl.Expr:
        return pl.when(pl.col(column).is_not_null()).then(pl.Series(amounts))

    table = (
        series.frame[held]
        .with_columns(quantity=quantity)
        .with_columns(
            market_value=pl.col("value") * pl.col("quantity"),
            minimum=charge(series, "minimum", held, quantity) + charge(series, "raised", held, quantity) * raised,
            strategy_margin=known(strategy_shares(series, holdings, grouping), "strategy_long"),
            conversion_charge=known(conversion_loss(series, held, quantity), "conversion_loss"),
            points=pl.concat_list(pl.col(POINTS) * pl.col("quantity")),
        )
        .join(positions.drop("date", "account", "quantity"), on="symbol", how="left", maintain_order="left")
    )
    return [row | {"flags": flag_names(row["flags"])} for row in table.iter_rows(named=True)]
