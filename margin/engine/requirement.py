"""From holdings to requirements: class totals, offsets, the minimum, strategy margin and conversion losses."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

from margin.engine.pairings import Grouping, Pairings
from margin.engine.series import Floats, Holdings, Ints, Series

_WORTH_COMPILING = 5_000  # class rows


@dataclass(frozen=True)
class ClassTotals:
    """One row per owner and class."""

    owner: Ints
    class_index: Ints
    points: Floats
    minimum: Floats


@dataclass(frozen=True)
class Offsets:
    """One tier's nodes: a row per owner and product group, or market group."""

    owner: Ints
    class_index: Ints  # of any one class beneath the node
    node_of_class: Ints  # for each row of `ClassTotals`
    gains: Floats
    losses: Floats
    points: Floats


@dataclass(frozen=True)
class Units:
    """One row per owner and top-level unit: the nodes of the last tier."""

    tiers: list[Offsets]
    owner: Ints
    worst_loss: Floats
    uncovered_minimum: Floats
    minimum: Floats
    requirement: Floats


@dataclass(frozen=True)
class Margins:
    """Arrays with one entry per owner, and the workings behind them."""

    long_value: Floats
    short_value: Floats
    portfolio: Floats
    strategy: Floats
    conversion_loss: Floats
    flags: Ints
    classes: ClassTotals
    series: Series

    @cached_property
    def units(self) -> Units:
        return offset_classes(self.series, self.classes)

    @property
    def value(self) -> Floats:
        return self.long_value - self.short_value

    @property
    def requirement(self) -> Floats:
        return self.portfolio + self.strategy + self.conversion_loss


class Portfolio:
    """Each owner's ten-point margin from its class rows, without the workings. It serves any amounts for those rows."""

    def __init__(self, series: Series, owner: Ints, class_index: Ints, owners: int) -> None:
        self._owner, self._owners = owner, owners
        # Most classes are single stocks, each a unit by itself, and need not go through the offsets.
        self.grouped = grouped = series.classes["group"].is_not_null().to_numpy()[class_index]
        self._tree = OffsetTree(series, owner[grouped], class_index[grouped]) if grouped.any() else None

    def requirement(self, classes: ClassTotals) -> Floats:
        points = classes.points if self.grouped.all() else classes.points[self.grouped]
        return self.from_losses(worst_loss(classes.points), classes.minimum, points)

    def from_losses(self, loss: Floats, minimum: Floats, grouped_points: Floats) -> Floats:
        """Given each row's worst loss and minimum, and the points of the `grouped` rows alone."""
        grouped, alone = self.grouped, np.maximum(loss, minimum)
        alone[grouped] = 0
        total = _summed(self._owner, alone, self._owners)
        if self._tree:
            owner, required = self._tree.requirements(grouped_points, minimum[grouped], loss[grouped])
            total += _summed(owner, required, self._owners)
        return total


class Layout:
    """Holdings as sparse matrices, built once and applied to any valuation of the same rows of series.

    A valuation's amounts may have a further axis of cases, unless it has pairings. The results then have it too.
    """

    def __init__(self, series: Series, holdings: Holdings) -> None:
        self.series, self.owners = series, holdings.owners
        self._holdings = holdings
        count, width = series.frame.height, max(series.classes.height, 1)
        self.held = _matrix(holdings.owner, holdings.series, holdings.quantity, (self.owners, count))
        class_index = series.class_of[holdings.series]
        inside = np.flatnonzero(class_index >= 0)
        key = holdings.owner[inside] * width + class_index[inside]
        order = np.argsort(key, kind="stable")  # nearly in order already, which this kind is quick to find
        key, inside = key[order], inside[order]
        first = np.diff(key, prepend=-1) > 0
        self.owner, self.class_index = np.divmod(key[first], width)
        shape = len(self.owner), count
        self.by_class = _matrix(first.cumsum() - 1, holdings.series[inside], holdings.quantity[inside], shape)
        self.raised = None  # the class rows that pay the raised minimum
        if holdings.small is not None:
            self.raised = holdings.small[self.owner] & (abs(self.by_class) @ series.is_underlying > 0)
        self._portfolio = Portfolio(series, self.owner, self.class_index, self.owners)

    @cached_property
    def _held_sides(self) -> tuple[csr_array, csr_array]:
        return _sides(self.held)

    @cached_property
    def _class_sides(self) -> tuple[csr_array, csr_array]:
        return _sides(self.by_class)

    def class_totals(self, values: Series) -> ClassTotals:
        return ClassTotals(self.owner, self.class_index, _product(self.by_class, values.gains), self._minimum(values))

    def _minimum(self, values: Series) -> Floats:
        minimum = self.class_charges(values, "minimum")
        if self.raised is None:
            return minimum
        return minimum + self.class_charges(values, "raised") * _by_row(self.raised, minimum)

    def class_charges(self, values: Series, name: str) -> Floats:
        return _charged(self._class_sides, values, name)

    def portfolio(self, classes: ClassTotals) -> Floats:
        return self._portfolio.requirement(classes)

    @cached_property
    def _pairings(self) -> Pairings | None:
        return Pairings.of(self.series, self._holdings)

    def grouping(self, values: Series) -> Grouping | None:
        """The pairings that require least at these values, or None if nothing can be paired."""
        return self._pairings.lowest(values) if self._pairings else None

    def strategy(self, values: Series) -> Floats:
        unpaired, grouping = np.zeros((self.owners, *values.gains.shape[2:])), self.grouping(values)
        if _any(values, "strategy_long") or _any(values, "strategy_short"):
            unpaired = _charged(self._held_sides, values, "strategy")
        return np.maximum(unpaired - grouping.saved_by_owner(self.owners), 0) if grouping else unpaired

    def conversion_loss(self, values: Series) -> Floats:
        if not _any(values, "conversion_loss"):
            return np.zeros((self.owners, *values.gains.shape[2:]))
        return _product(self._held_sides[0], values.amounts("conversion_loss"))

    def requirement(self, values: Series) -> Floats:
        return self._portfolio_of(values) + self.strategy(values) + self.conversion_loss(values)

    def _portfolio_of(self, values: Series) -> Floats:
        grouped = self._portfolio.grouped
        if values.gains.ndim < 3 or np.count_nonzero(~grouped) < _WORTH_COMPILING:
            return self.portfolio(self.class_totals(values))
        from margin.engine.stress_kernel import worst_losses

        points = _product(self.by_class[grouped], values.gains)
        return self._portfolio.from_losses(worst_losses(self.by_class, values.gains), self._minimum(values), points)


def margin_holdings(series: Series, holdings: Holdings) -> Margins:
    value = series.amounts("value")[holdings.series] * holdings.quantity
    flags = np.zeros(holdings.owners, dtype=np.int64)
    bits = series.flags[holdings.series]
    for kind in np.unique(series.flags[series.flags != 0]).tolist():  # a few, however large the book
        flags[holdings.owner[bits == kind]] |= kind
    layout = Layout(series, holdings)
    classes = layout.class_totals(series)
    return Margins(
        long_value=holdings.total(np.maximum(value, 0)),
        short_value=holdings.total(np.maximum(-value, 0)),
        portfolio=layout.portfolio(classes),
        strategy=layout.strategy(series),
        conversion_loss=layout.conversion_loss(series),
        flags=flags,
        classes=classes,
        series=series,
    )


def _matrix(rows: Ints, columns: Ints, amounts: Floats, shape: tuple[int, int]) -> csr_array:
    """Entries that come in order, as those of holdings usually do, need no sorting."""
    if (np.diff(rows * shape[1] + columns) <= 0).any():
        return csr_array((amounts, (rows, columns)), shape=shape)
    starts = np.concatenate(([0], np.bincount(rows, minlength=shape[0]).cumsum()))
    return csr_array((amounts, columns, starts), shape=shape)


def _same_in_every_case(amounts: Floats) -> bool:
    return amounts.ndim == 2 and amounts.strides[1] == 0


def _any(values: Series, name: str) -> bool:
    amounts = values.amounts(name)
    return bool((amounts[:, :1] if _same_in_every_case(amounts) else amounts).any())


def _product(matrix: csr_array, amounts: Floats) -> Floats:
    """`matrix @ amounts`, however many axes follow the first."""
    if _same_in_every_case(amounts):
        return np.broadcast_to(matrix @ amounts[:, :1], (matrix.shape[0], amounts.shape[1]))
    flat = amounts.reshape(len(amounts), math.prod(amounts.shape[1:]))
    return np.asarray(matrix @ flat).reshape(matrix.shape[0], *amounts.shape[1:])


def _summed(group: Ints, amounts: Floats, groups: int) -> Floats:
    """The sum of each group's rows."""
    if amounts.ndim == 1:
        return np.bincount(group, amounts, minlength=groups).astype(float)
    adder = csc_array((np.ones(len(group)), group, np.arange(len(group) + 1)), shape=(groups, len(group)))
    return np.asarray(adder @ amounts)


def _by_row(values: NDArray[Any], amounts: Floats) -> NDArray[Any]:
    """One value for each row of `amounts`, shaped to multiply them."""
    return values.reshape(len(values), *(1,) * (amounts.ndim - 1))


def _sides(held: csr_array) -> tuple[csr_array, csr_array]:
    long, short = (
        csr_array((np.maximum(sign * held.data, 0), held.indices, held.indptr), held.shape) for sign in (1, -1)
    )
    return long, short


def _charged(sides: tuple[csr_array, csr_array], values: Series, name: str) -> Floats:
    return _product(sides[0], values.amounts(f"{name}_long")) + _product(sides[1], values.amounts(f"{name}_short"))


def charge(series: Series, name: str, held: Ints, quantity: Floats) -> Floats:
    """A position's `minimum`, or its `strategy` margin before any pairing."""
    return series.charge(name, held, quantity)


def strategy_shares(series: Series, holdings: Holdings, grouping: Grouping | None) -> Floats:
    """Each position's strategy margin, with a pairing's shared among its legs."""
    unpaired = series.charge("strategy", holdings.series, holdings.quantity)
    return np.maximum(unpaired - grouping.saved_by_position(len(unpaired)), 0) if grouping else unpaired


def conversion_loss(series: Series, held: Ints, quantity: Floats) -> Floats:
    """Only the holder of a convertible can lose by converting it."""
    return series.amounts("conversion_loss")[held] * np.maximum(quantity, 0)


class OffsetTree:
    """Which class rows offset which, tier by tier. Built once, it serves any amounts for the same rows."""

    def __init__(self, series: Series, owner: Ints, class_index: Ints) -> None:
        width = max(series.classes.height, 1)
        node_of_class = np.arange(len(owner))
        self._tiers = []
        for level in series.levels:
            key = owner * width + level.node_of_class[class_index]
            _, first, node = np.unique(key, return_index=True, return_inverse=True)
            owner, class_index, node_of_class = owner[first], class_index[first], node[node_of_class]
            adder = csr_array((np.ones(len(node)), (node, np.arange(len(node)))), shape=(len(first), len(node)))
            self._tiers.append((owner, class_index, node_of_class, adder, level.offset_of_class[class_index]))

    def units(self, class_points: Floats, class_minimum: Floats) -> Units:
        points, tiers = class_points, []
        for owner, class_index, node_of_class, adder, share in self._tiers:
            gains, losses = _product(adder, np.maximum(points, 0)), _product(adder, np.maximum(-points, 0))
            points = offset(gains, losses, _by_row(share, points))
            tiers.append(Offsets(owner, class_index, node_of_class, gains, losses, points))
        return self._units(tiers, points, class_minimum, worst_loss(class_points))

    def requirements(self, class_points: Floats, class_minimum: Floats, class_loss: Floats) -> tuple[Ints, Floats]:
        """The `owner` and `requirement` of `units`, in fewer passes."""
        points = class_points
        for _, _, _, adder, share in self._tiers:
            if adder.shape[0] < adder.shape[1]:
                gains, losses = _product(adder, np.maximum(points, 0)), _product(adder, np.minimum(points, 0))
                points = offset(gains, np.negative(losses, out=losses), _by_row(share, points))
            elif (np.diff(adder.indices) < 0).any():  # nothing is joined, so the rows only change places
                points = points[adder.indices]
        units = self._units([], points, class_minimum, class_loss)
        return units.owner, units.requirement

    def _units(self, tiers: list[Offsets], points: Floats, class_minimum: Floats, class_loss: Floats) -> Units:
        owner, _, node_of_class, _, _ = self._tiers[-1]
        # The rule sets the minimum class by class, so one class's loss cannot absorb another's minimum.
        uncovered = _summed(node_of_class, np.maximum(class_minimum - class_loss, 0), len(owner))
        loss, minimum = worst_loss(points), _summed(node_of_class, class_minimum, len(owner))
        return Units(tiers, owner, loss, uncovered, minimum, np.maximum(loss + uncovered, minimum))


def offset_classes(series: Series, classes: ClassTotals) -> Units:
    return OffsetTree(series, classes.owner, classes.class_index).units(classes.points, classes.minimum)


def offset(gains: Floats, losses: Floats, share: Floats) -> Floats:
    """Only the gain that is spent on a loss is discounted; the rest carries up whole."""
    short = share * gains - losses
    return np.where(short < 0, short, gains - losses / np.where(share > 0, share, 1))


def worst_loss(points: Floats) -> Floats:
    # Point by point: NumPy is slow to reduce along a short axis.
    worst = np.zeros((len(points), *points.shape[2:]))
    for column in points.swapaxes(0, 1):
        np.minimum(worst, column, out=worst)
    return 0.0 - worst
