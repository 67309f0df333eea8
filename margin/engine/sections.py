"""A large book in sections that offset nothing outside themselves, so that each is stressed alone, on any core."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from accounts.feeds.schema import POINTS
from margin.engine import kinds
from margin.engine.expiry import EXERCISED
from margin.engine.market import Market
from margin.engine.requirement import Layout
from margin.engine.revaluation import Revaluer, with_debt_exposure
from margin.engine.series import Bools, Floats, Holdings, Ints, Series
from margin.engine.valuation import CHARGE_INPUTS, class_moves, security_moves, with_charges

# A section weighs its series, and a fraction of its positions. These keep its arrays near the size of the cache.
_POSITIONS_A_SERIES = 10
_SECTION_WEIGHT = 6_000
_WEIGHT_AT_ONCE = 300_000  # × cases
_CHARGED_OTHERWISE = ~pl.col("admitted").fill_null(False) | (pl.col("kind") == "convertible")
# Copying these into every section would be a third of the table's memory.
_ONLY_SHOWN = (
    *("price_origin", "price_basis", "price_file", "price_row", "price_import", "values_file", "values_row"),
    *("values_import", "values_source", "volatility_source", "forward_source", "unpriced_reason", "sector", "root"),
)


class Section:
    """`rows` and `owners` say where its series and owners stand in the whole book."""

    def __init__(
        self, series: Series, market: Market, holdings: Holdings, rows: Ints | None = None, owners: Ints | None = None
    ) -> None:
        self.series, self.market, self.holdings = series, market, holdings
        self.rows = np.arange(series.frame.height) if rows is None else rows
        self.owners = np.arange(holdings.owners) if owners is None else owners

    @cached_property
    def revaluer(self) -> Revaluer:
        return Revaluer(with_debt_exposure(self.series.frame), self.market, keep=True)

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.series, self.holdings)

    @cached_property
    def levels(self) -> Floats:
        """Each series' base as a multiple of its price: unmoved, then at the ten points. The last axis is for cases."""
        frame = self.series.frame
        points = security_moves(frame, class_moves(frame["down"].to_numpy(), frame["up"].to_numpy()))
        return 1 + np.insert(points, 0, 0.0, axis=1)[:, :, None]

    @cached_property
    def is_plain(self) -> bool:
        """Then no charge moves with a price, but for the minimum of an option that is long or exercised."""
        return not self.series.frame.select(_CHARGED_OTHERWISE.any()).item()

    @cached_property
    def is_option(self) -> Bools:
        return self.series.frame["kind"].is_in(kinds.OPTIONS).to_numpy()[:, None]

    @cached_property
    def is_exercised(self) -> Bools:
        return self.series.frame.select(EXERCISED.fill_null(False)).to_series().to_numpy()[:, None]

    @property
    def most_cases(self) -> int:
        return max(_WEIGHT_AT_ONCE // (len(self.rows) + len(self.holdings.series) // _POSITIONS_A_SERIES + 1), 1)

    def requirement(self, cases: "Cases") -> Floats:
        """Owners by cases."""
        if self.series.pairs_on is None:
            return self.layout.requirement(cases)
        return np.column_stack([self.layout.requirement(cases.one(index)) for index in range(cases.count)])

    def mixed(self, cases: "Cases", case_of_position: Ints, unmoved: Floats) -> tuple[Floats, Floats]:
        """Each owner's gain and requirement, when each position is in a case of its own.

        Nothing moves in the first case, and `unmoved` is the requirement of an owner who has all its positions there.
        """
        frame, held = self.series.frame, self.holdings
        moved = np.bincount(held.owner, case_of_position, held.owners) > 0
        if not moved.any():
            return np.zeros(held.owners), unmoved
        theirs = moved[held.owner]
        held = replace(held, owner=held.owner[theirs], series=held.series[theirs], quantity=held.quantity[theirs])
        case_of_position = case_of_position[theirs]
        used, row = np.unique(case_of_position * frame.height + held.series, return_inverse=True)
        case, series = np.divmod(used, max(frame.height, 1))
        names = ("gain", *_CHARGES) if self.is_plain else ()
        amounts = pl.DataFrame({it: cases.amounts(it)[series, case] for it in names}) if names else cases.stacked[used]
        points = dict(zip(POINTS, cases.gains[series, :, case].T, strict=True))
        copies = Series(frame[series].with_columns(*amounts.get_columns(), **points))
        layout = Layout(copies, replace(held, series=row))
        return layout.held @ copies.amounts("gain"), np.where(moved, layout.requirement(copies), unmoved)

    def split(self) -> list["Section"]:
        """The largest first. The book alone decides them, so that no figure depends on the machine."""
        frame, held = self.series.frame, self.holdings
        weight = 1 + np.bincount(held.series, minlength=frame.height) / _POSITIONS_A_SERIES
        if weight.sum() < 2 * _SECTION_WEIGHT:
            return [self]
        unit = self._units()
        weights = np.bincount(unit, weight)
        otherwise = np.bincount(unit, frame.select(_CHARGED_OTHERWISE).to_series().to_numpy()) > 0
        order = np.lexsort((-weights, otherwise))
        number = np.empty(len(weights), dtype=np.int64)
        number[order] = (np.cumsum(weights[order]) - weights[order]) // _SECTION_WEIGHT * 2 + otherwise[order]
        of_series = np.unique(number, return_inverse=True)[1][unit]
        count = int(of_series.max()) + 1
        members, positions = _members(of_series, count), _members(of_series[held.series], count)
        sections = [self._part(*each) for each in zip(members, positions, strict=True)]
        return sorted(sections, key=lambda it: it.most_cases)

    def _units(self) -> Ints:
        """A number for each series, shared by all that one class, offset or pairing joins."""
        from scipy.sparse.csgraph import connected_components  # slow to import, and only a large book needs it

        series, count = self.series, self.series.frame.height
        unit = np.append(series.levels[-1].node_of_class, -1)[series.class_of]
        keys = [series.frame["class"].rank("dense").cast(pl.Int64).fill_null(0).to_numpy() - 1, unit, series.pairs_on]
        links = [
            (np.flatnonzero(key >= 0), (at + 1) * count + key[key >= 0])
            for at, key in enumerate(keys)
            if key is not None
        ]
        rows, nodes = (np.concatenate(side) for side in zip(*links, strict=True))
        graph = csr_array((np.ones(len(rows)), (rows, nodes)), shape=((len(keys) + 1) * count,) * 2)
        return np.unique(connected_components(graph, directed=False)[1][:count], return_inverse=True)[1]

    def _part(self, rows: Ints, positions: Ints) -> "Section":
        held = self.holdings
        owners, owner = np.unique(held.owner[positions], return_inverse=True)
        small = None if held.small is None else held.small[owners]
        own = Holdings(
            len(owners), owner, np.searchsorted(rows, held.series[positions]), held.quantity[positions], small
        )
        return Section(Series(self.series.frame.drop(_ONLY_SHOWN, strict=False)[rows]), self.market, own, rows, owners)


def _members(group: Ints, groups: int) -> list[Ints]:
    order = np.argsort(group.astype(np.min_scalar_type(groups)), kind="stable")
    return np.split(order, np.cumsum(np.bincount(group, minlength=groups))[:-1])


_CAPPED = ("minimum_long", "raised_long")
_FIXED = ("minimum_short", "raised_short", "strategy_long", "strategy_short", "conversion_loss")
_CHARGES = (*_CAPPED, *_FIXED)


class Cases(Series):
    """A section's series in several cases, which are the last axis of each amount."""

    def __init__(self, section: Section, moves: Floats, gain: Floats, points: Floats) -> None:
        super().__init__(section.series.frame)
        self._section, self._moves, self.gains, self.count = section, moves, points, moves.shape[1]
        self._columns["gain"] = gain

    def amounts(self, column: str) -> Floats:
        if column not in self._columns:
            if column in POINTS:
                return self.gains[:, POINTS.index(column)]
            if self._section.is_plain and column in _CHARGES:
                self._columns[column] = self._plain_charge(column)
            else:
                self._columns[column] = Series(self.stacked).amounts(column).reshape(self.count, self.frame.height).T
        return self._columns[column]

    def one(self, index: int) -> Series:
        return _Case(self, index)

    @cached_property
    def stacked(self) -> pl.DataFrame:
        """The table with its charges, once for each case."""
        price = pl.col("price") + pl.col("gain") / (pl.col("multiplier") * pl.col("fx"))
        table = (
            pl.concat([self.frame.select(CHARGE_INPUTS)] * self.count, rechunk=True)
            .with_columns(gain=self.amounts("gain").T.ravel())
            .with_columns(
                pl.col("spot", "exposure") * pl.Series(1 + self._moves.T.ravel()),
                price=pl.when(pl.col("kind").is_in(["swap", "forward"]))
                .then(price)
                .otherwise(price.clip(lower_bound=0)),
            )
        )
        return with_charges(table, self._section.market)

    def _plain_charge(self, column: str) -> Floats:
        """What `with_charges` gives, without the cost of stacking the table."""
        if column in _FIXED:
            return np.broadcast_to(self._uncapped(column), self._moves.shape)
        worth = np.maximum(self.frame["value"].to_numpy()[:, None] + self.amounts("gain"), 0)
        worth = np.where(self._section.is_option, worth, np.nan)  # nothing else is capped, nor what has no price
        minimum = self._uncapped("minimum_short")
        if column == "minimum_long":
            return np.fmin(minimum, worth)
        return np.fmin(minimum + self._uncapped("raised_short"), worth) - self.amounts("minimum_long")

    def _uncapped(self, column: str) -> Floats:
        """Today's charge, except that an option exercised into shares that become worthless counts as settled."""
        today, exercised = self._section.series.amounts(column)[:, None], self._section.is_exercised
        return np.where(exercised & (self._moves == -1), 0.0, today) if exercised.any() else today


class _Case(Series):
    def __init__(self, cases: Cases, index: int) -> None:
        self._cases, self._index, self.gains = cases, index, np.ascontiguousarray(cases.gains[:, :, index])

    @cached_property
    def frame(self) -> pl.DataFrame:  # type: ignore[override]
        rows = self._cases.stacked.slice(self._index * len(self.gains), len(self.gains))
        return rows.with_columns(**dict(zip(POINTS, self.gains.T, strict=True)))

    def amounts(self, column: str) -> Floats:
        return self._cases.amounts(column)[:, self._index]
