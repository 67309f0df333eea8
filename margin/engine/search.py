"""Worst losses that are searched: over a range's ten points, and the strikes that the book holds between them."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from accounts.feeds.schema import POINTS
from margin.engine.factors import Factors
from margin.engine.house_model import MODELLABLE
from margin.engine.market import Market
from margin.engine.revaluation import Revaluer, with_debt_exposure
from margin.engine.series import Bools, Floats, Holdings, Ints
from margin.engine.valuation import class_moves

STILL = len(POINTS) // 2  # the column for no move, between the five falls and the five rises
COLUMNS = len(POINTS) + 1
_LITTLE_PADDING = 200_000  # cells


def strike_moves() -> pl.Expr:
    """The move of its class that takes each option to its strike."""
    move = ((pl.col("net_strike") / pl.col("spot") - 1) / pl.col("leverage")).round(10)
    return pl.when(MODELLABLE, move.is_finite()).then(move)


class ClassBooks:
    """Holdings as a book for each owner and class, sorted so. With `apart`, those series form books of their own."""

    def __init__(self, series: pl.DataFrame, holdings: Holdings, market: Market, apart: Bools | None = None) -> None:
        self._series, self._market = with_debt_exposure(series), market
        self.factors = Factors(series, market)
        self._kind = series["class"].rank("dense").to_numpy().astype(np.int64) * 2
        if apart is not None:
            self._kind += apart
        key = holdings.owner * (int(self._kind.max(initial=0)) + 1) + self._kind[holdings.series]
        _, first, self.book_of = np.unique(key, return_index=True, return_inverse=True)  # for each position
        self.owner, self.member = holdings.owner[first], holdings.series[first]  # any one series of each book
        self.held = csr_array((holdings.quantity, (self.book_of, holdings.series)), (len(first), series.height))

    def __len__(self) -> int:
        return len(self.owner)

    def points(self, chosen: Bools, down: Floats | float, up: Floats | float, volatility: float = 0.0) -> Floats:
        """Each book's gain from the lowest point to the highest; nothing outside the `chosen` series' classes.

        A strike that loses more than the points on both sides of it stands in for them. Under a change in
        `volatility`, a volatility product takes that change instead of the points.
        """
        found = np.zeros((len(self), COLUMNS))
        books = np.flatnonzero(chosen[self.member])
        if not len(books):
            return found
        downs, ups = (np.broadcast_to(side, len(chosen)) for side in (down, up))
        strike = self._strikes
        wanted = np.bincount(self.held[books].indices, minlength=len(chosen)) > 0
        struck = np.flatnonzero(wanted & (strike > -downs) & (strike < ups) & (strike != 0))
        # A class's series share a row of moves, so that each is priced once whoever holds it.
        distinct, place = np.unique(np.column_stack([self._kind[struck], strike[struck]]), axis=0, return_inverse=True)
        kind = distinct[:, 0].astype(np.int64)
        slot = np.arange(len(kind)) - np.searchsorted(kind, kind)
        column = np.full(len(chosen), -1, dtype=np.int64)
        column[struck] = COLUMNS + slot[place.ravel()]
        counts = np.bincount(kind, minlength=self._kind.max() + 1)

        for rows in _like_with_like(np.flatnonzero(wanted), counts[self._kind]):
            kinds, of_row = np.unique(self._kind[rows], return_inverse=True)
            extra, here = np.zeros((len(kinds), counts[kinds].max())), np.isin(kind, kinds)
            extra[np.searchsorted(kinds, kind[here]), slot[here]] = distinct[here, 1]
            moves = np.hstack([np.insert(class_moves(downs[rows], ups[rows]), STILL, 0.0, axis=1), extra[of_row]])
            some = books[np.isin(self._kind[self.member[books]], kinds)]
            held = self.held[some][:, rows]
            gains = held @ self._gains(rows, moves, volatility)

            book, leg = held.nonzero()
            own = column[rows[leg]] >= 0
            book, leg = book[own], rows[leg[own]]
            width = np.where(strike[leg] < 0, downs[leg], ups[leg]) / STILL
            left = np.clip(np.floor(STILL + strike[leg] / width).astype(np.int64), 0, COLUMNS - 2)
            at_strike = gains[book, column[leg]]
            dips = at_strike < np.minimum(gains[book, left], gains[book, left + 1])
            for side in (left, left + 1):
                np.minimum.at(gains, (book[dips], side[dips]), at_strike[dips])
            found[some] = gains[:, :COLUMNS]
        return found

    @cached_property
    def _strikes(self) -> Floats:
        return self._series.select(strike_moves()).to_series().to_numpy()

    def _gains(self, rows: Ints, moves: Floats, volatility: float) -> Floats:
        moves = moves * self.factors.leverage[rows, None]
        if volatility:
            follows = self.factors.is_volatility[rows]
            moves[follows] = volatility * self.factors.volatility_beta[rows[follows], None]
        return Revaluer(self._series[rows], self._market).gains(np.maximum(moves, -1.0), 1 + volatility)


def _like_with_like(rows: Ints, strikes: Ints) -> Iterator[Ints]:
    """Classes with about as many strikes go together, so that little is padding."""
    counts = strikes[rows]
    if len(rows) * counts.max() <= _LITTLE_PADDING:
        yield rows
        return
    size = np.log2(counts + COLUMNS).astype(np.int64)
    yield from (rows[size == each] for each in np.unique(size))
