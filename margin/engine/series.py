"""The series table as arrays, and holdings that index into it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from accounts.feeds.schema import POINTS

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

LEVELS = ("group", "submarket", "market")
_SCANS_A_SEARCH = 20  # rows that can be scanned in the time that one is searched for
_MANY = 50_000  # values, among which it pays to look for runs
_FEW = 500  # values, for which a dictionary is quicker than a join


@dataclass(frozen=True)
class Holdings:
    """Positions, one per owner and series. An owner is an account, or any book that is margined as one."""

    owners: int
    owner: Ints
    series: Ints
    quantity: Floats
    small: Bools | None = None  # by owner: below the equity under which a rulebook raises the minimum

    def total(self, amounts: Floats) -> Floats:
        """Sums an amount per position into one per owner."""
        return np.bincount(self.owner, amounts, minlength=self.owners).astype(float)


@dataclass(frozen=True)
class Level:
    """One tier of offsets. A class outside the tier passes through it alone, under a node with no name."""

    node_of_class: Ints
    offset_of_class: Floats
    name_of_class: list[str | None]


class Series:
    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame = frame
        self._columns: dict[str, Floats] = {}

    @classmethod
    def of(cls, table: pl.DataFrame, symbols: pl.Series) -> "Series":
        """Only the rows for `symbols`, found without scanning the table, so that one account is quick to margin."""
        if len(symbols) * _SCANS_A_SEARCH >= table.height or symbols.is_empty():
            wanted = table["symbol"].is_in(symbols.implode())
            return cls(table.clone() if wanted.all() else table.filter(wanted))
        rows = table["symbol"].search_sorted(symbols).to_numpy().clip(max=table.height - 1)
        return cls(table[np.unique(rows[(table["symbol"].gather(rows) == symbols).fill_null(False).to_numpy()])])

    def amounts(self, column: str) -> Floats:
        """Dollars per unit. An unknown amount adds nothing to a sum; its `unpriced` flag marks the sum incomplete."""
        if column not in self._columns:
            known = self.frame[column]
            self._columns[column] = np.nan_to_num(known.to_numpy()) if known.has_nulls() else known.to_numpy()
        return self._columns[column]

    def charge(self, name: str, held: Ints, quantity: Floats) -> Floats:
        """A position's `minimum`, or its `strategy` margin unpaired. Each has one rate long and another short."""
        rate = np.where(quantity > 0, self.amounts(f"{name}_long")[held], self.amounts(f"{name}_short")[held])
        return rate * np.abs(quantity)

    @cached_property
    def pairs_on(self) -> Ints | None:
        """A number for the underlying on which each series can be paired, or -1. None if no series can."""
        underlying = self.frame.get_column("pairs_on", default=None)
        if underlying is None or underlying.null_count() == len(underlying):
            return None
        return underlying.rank("dense").cast(pl.Int64).fill_null(0).to_numpy() - 1

    @cached_property
    def gains(self) -> Floats:
        return np.column_stack([self.amounts(point) for point in POINTS])

    @cached_property
    def is_underlying(self) -> Bools:
        return self.frame["kind"].is_in(["stock", "fund"]).to_numpy()

    @cached_property
    def flags(self) -> Ints:
        return self.frame["flags"].to_numpy().astype(np.int64)

    @cached_property
    def classes(self) -> pl.DataFrame:
        columns = ["class", "down", "up", "group_title", *LEVELS, *(f"{level}_offset" for level in LEVELS)]
        return self.frame[columns].filter(self.frame["admitted"]).unique("class", keep="first").sort("class")

    @cached_property
    def class_of(self) -> Ints:
        """Each series' row in `classes`, or -1 outside the ten-point computation."""
        index = index_in(self.frame["class"], self.classes["class"])
        return np.where(self.frame["admitted"].to_numpy(), index, -1)

    @cached_property
    def levels(self) -> list[Level]:
        levels = []
        keys = [f"class {name}" for name in self.classes["class"].to_list()]
        for level in LEVELS:
            names = self.classes[level].to_list()
            keys = [key if name is None else f"{level} {name}" for key, name in zip(keys, names, strict=True)]
            nodes = {key: node for node, key in enumerate(sorted(set(keys)))}
            node = np.array([nodes[key] for key in keys], dtype=np.int64)
            levels.append(Level(node, self.classes[f"{level}_offset"].to_numpy(), names))
        return levels

    def holdings(self, positions: pl.DataFrame, owners: pl.Series, by: str = "account") -> Holdings:
        """The non-zero `positions` of `owners`. Repeated rows add up, and the order of rows has no effect."""
        owner = index_in(positions[by], owners)
        series = index_in(positions["symbol"], self.frame["symbol"])
        quantity = positions["quantity"].to_numpy()
        kept = (owner >= 0) & (quantity != 0)
        if (series[kept] < 0).any():
            raise KeyError("A position's symbol has not been valued")
        holdings = net_holdings(len(owners), owner[kept], series[kept], quantity[kept])
        if "small" not in positions.columns:
            return holdings
        marked = owner[(owner >= 0) & positions["small"].fill_null(False).to_numpy()]
        return replace(holdings, small=np.isin(np.arange(len(owners)), marked))


def net_holdings(owners: int, owner: Ints, series: Ints, quantity: Floats) -> Holdings:
    width = int(series.max(initial=0)) + 1
    key = owner * width + series
    if (np.diff(key) <= 0).any():
        key, inverse = np.unique(key, return_inverse=True)
        quantity = (
            np.bincount(inverse, quantity).astype(float).round(8)
        )  # fractional shares must be able to net to nothing
        key, quantity = key[quantity != 0], quantity[quantity != 0]
    return Holdings(owners, key // width, key % width, quantity)


def index_in(values: pl.Series, among: pl.Series) -> Ints:
    """Where each value stands in `among`, or -1."""
    if len(values) + len(among) <= _FEW:
        places = {name: place for place, name in enumerate(among.to_list()) if name is not None}
        return np.array([places.get(name, -1) for name in values.to_list()], dtype=np.int64)
    if len(values) > _MANY and values.head(_FEW).n_unique() * 4 < _FEW:  # in runs, as an account's positions are
        runs = values.rle().struct.unnest()
        if runs.height * 4 < len(values):
            return np.repeat(index_in(runs["value"], among), runs["len"].to_numpy())
    lookup = pl.DataFrame({"key": among}, schema={"key": pl.String}).with_row_index()
    found = values.alias("key").to_frame().join(lookup, on="key", how="left", maintain_order="left")
    return found["index"].cast(pl.Int64).fill_null(-1).to_numpy()
