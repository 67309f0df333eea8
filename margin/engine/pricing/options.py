"""Option series as arrays, one entry per series."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]

NUMBERS = ("spot", "strike", "years", "rate", "dividend_yield")
FLAGS = ("is_call", "american")


@dataclass(frozen=True)
class CashDividends:
    """Series i is paid `amounts[starts[i]:starts[i + 1]]`, at ascending `years` after now and up to its expiry."""

    starts: Ints
    years: Floats
    amounts: Floats

    def __post_init__(self) -> None:
        for name, kind in (("starts", np.int64), ("years", np.float64), ("amounts", np.float64)):
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name), dtype=kind))
        # The compiled kernel trusts these offsets.
        if not (len(self.starts) and self.starts[0] == 0 and self.starts[-1] == len(self.years) == len(self.amounts)):
            raise ValueError("Dividend offsets must run from zero to the number of dividends.")
        if (self.counts < 0).any():
            raise ValueError("Dividend offsets must not fall.")

    @staticmethod
    def none(n: int) -> CashDividends:
        return CashDividends(np.zeros(n + 1, dtype=np.int64), np.empty(0), np.empty(0))

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def series(self) -> Ints:
        """The series that each dividend belongs to."""
        return np.repeat(np.arange(len(self.starts) - 1), self.counts)

    def take(self, index: Ints) -> CashDividends:
        counts = self.counts[index]
        starts = np.concatenate(([0], np.cumsum(counts)))
        rows = np.repeat(self.starts[:-1][index] - starts[:-1], counts) + np.arange(starts[-1])
        return CashDividends(starts, self.years[rows], self.amounts[rows])


@dataclass(frozen=True)
class Options:
    """Rates and yields are continuous. An option on a future has `dividend_yield == rate`."""

    spot: Floats
    strike: Floats
    years: Floats
    rate: Floats
    dividend_yield: Floats
    is_call: Bools
    american: Bools
    dividends: CashDividends

    def __post_init__(self) -> None:
        n = len(self.dividends.starts) - 1
        for name in NUMBERS + FLAGS:
            column = np.ascontiguousarray(getattr(self, name), dtype=np.bool_ if name in FLAGS else np.float64)
            if column.shape != (n,):
                raise ValueError(f"Options need one {name} for each of {n} series, not shape {column.shape}.")
            object.__setattr__(self, name, column)

    def __len__(self) -> int:
        return len(self.spot)

    def take(self, index_or_mask: ArrayLike | slice) -> Options:
        chosen = index_or_mask if isinstance(index_or_mask, slice) else np.asarray(index_or_mask)
        if not isinstance(chosen, slice) and chosen.size == 0:
            chosen = slice(0)
        index = np.arange(len(self))[chosen]
        columns = {name: getattr(self, name)[index] for name in NUMBERS + FLAGS}
        return Options(**columns, dividends=self.dividends.take(index))

    @property
    def sign(self) -> Floats:
        """+1 for a call, -1 for a put."""
        return np.where(self.is_call, 1.0, -1.0)

    @property
    def carry(self) -> Floats:
        return self.rate - self.dividend_yield

    @cached_property
    def needs_grid(self) -> Bools:
        """Series with cash dividends, or that it can pay to exercise early."""
        earned = np.where(self.is_call, self.dividend_yield, self.rate)
        given_up = np.where(self.is_call, self.rate, self.dividend_yield)
        early = self.american & ((earned > 0) | (given_up < 0))
        return (early | (self.dividends.counts > 0)) & (self.years > 0) & (self.strike > 0)

    @cached_property
    def dividends_at_expiry(self) -> Floats:
        """How far each series' cash dividends lower its forward price."""
        series = self.dividends.series
        growth = np.exp(self.carry[series] * (self.years[series] - self.dividends.years))
        return np.bincount(series, self.dividends.amounts * growth, len(self)).astype(np.float64)

    @property
    def is_complete(self) -> Bools:
        """Series whose terms are all known. The spot is not one of them."""
        return np.isfinite(self.strike + self.years + self.carry + self.dividends_at_expiry)
