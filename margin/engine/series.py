"""The series table as arrays, and holdings that index into it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from accounts.feeds.names import index_in as index_in
from accounts.feeds.schema import POINTS

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

LEVELS = ("group", "submarket", "market")
_OFFSET_TERMS = ("group_title", *LEVELS, *(f"{level}_offset" for level in LEVELS))
_SCANS_A_SEARCH = 20  # rows that can be scanned in the time that one is searched for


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

    def with_trades(self, owner: Ints, series: Ints, quantity: Floats) -> "Holdings":
        made = quantity != 0
        pairs = ((self.owner, owner), (self.series, series), (self.quantity, quantity))
        return replace(
            net_holdings(self.owners, *(np.append(held, new[made]) for held, new in pairs)), small=self.small
        )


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
        if len(symbols) == table.height and symbols.equals(table["symbol"]):
            return cls(table.clone())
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
        columns = ["class", "down", "up", *_OFFSET_TERMS]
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

    def rows_of(self, symbols: pl.Series) -> Ints:
        rows = index_in(symbols, self.frame["symbol"])
        if (rows < 0).any():
            raise KeyError("A trade's symbol has not been valued")
        return rows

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


def in_todays_classes(earlier: pl.DataFrame, today: pl.DataFrame) -> pl.DataFrame:
    """Rows of an earlier close, fit to stand among today's: any one row may speak for its class's offsets."""
    return earlier.update(today.select("symbol", "class", *_OFFSET_TERMS), on="symbol", include_nulls=True)


def net_holdings(owners: int, owner: Ints, series: Ints, quantity: Floats) -> Holdings:
    key = owner.astype(np.int64, copy=False) << 32 | series
    if (np.diff(key) <= 0).any():
        order = np.argsort(key, kind="stable")  # long runs are in order already, which this kind is quick to find
        key = key[order]
        first = np.diff(key, prepend=-1) > 0
        # Rounded, since fractional shares must be able to net to nothing.
        key, quantity = key[first], np.bincount(first.cumsum() - 1, quantity[order]).astype(float).round(8)
        key, quantity = key[quantity != 0], quantity[quantity != 0]
    return Holdings(owners, key >> 32, key & 2**32 - 1, quantity)
