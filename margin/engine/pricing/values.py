"""Theoretical values: closed form where there is one, otherwise the grid."""

from collections.abc import Callable

import numpy as np

from accounts.threads import in_threads
from margin.engine.pricing.black import MIN_DEVIATION, BlackTerms, black_value
from margin.engine.pricing.grid import Grids
from margin.engine.pricing.options import CashDividends, Floats, Ints, Options

_CELLS_IN_CACHE = 60_000


def option_values(options: Options, volatility: Floats, spots: Floats, *, threads: int | None = None) -> Floats:
    """The value per share of each series (rows) at each of its spots (columns).

    A value depends on nothing but its own series, volatility and spot. It is NaN if one of those is missing or the
    volatility is negative, except that an expired series needs no volatility. `threads` defaults to every core.
    """
    volatility = np.ascontiguousarray(volatility, dtype=np.float64)
    spots = np.require(spots, np.float64, ["C", "W"])  # the kernel would be compiled again for a read-only array
    if volatility.shape != (len(options),) or spots.ndim != 2 or len(spots) != len(options):
        raise ValueError(f"Each of {len(options)} series needs one volatility and one row of spots.")

    values = np.empty(spots.shape)
    Pricer(options, volatility).fill(np.arange(len(options)), spots, values, threads)
    return values


def load_solver() -> None:
    """Compiles the grid solver, or reads it from its cache, so that the first real work need not wait for that."""
    one, yes = np.ones(1), np.ones(1, dtype=bool)
    option_values(Options(one, one, one, one / 20, one * 0, ~yes, yes, CashDividends.none(1)), one / 5, one[:, None])


class Pricer:
    """Series at given volatilities, ready for any spots. `keep` is as for `Grids`.

    `compiled` works Black's formula many times as fast once numba has loaded, and may differ in the last binary digits.
    """

    def __init__(self, options: Options, volatility: Floats, *, keep: bool = False, compiled: bool = False) -> None:
        self._compiled = compiled
        expired = options.years <= 0
        live = (options.years > 0) & options.is_complete & np.isfinite(volatility) & (volatility >= 0)
        on_grid = live & options.needs_grid
        self._expired, self._unknown = np.flatnonzero(expired), np.flatnonzero(~live & ~expired)
        self._closed_form, self._on_grid = np.flatnonzero(live & ~on_grid), np.flatnonzero(on_grid)
        self._grids = Grids(options.take(on_grid), volatility[on_grid], keep) if on_grid.any() else None
        with np.errstate(invalid="ignore"):  # of the series that are not live
            self._terms = BlackTerms(
                options.strike,
                np.maximum(volatility * np.sqrt(options.years), MIN_DEVIATION),
                options.sign,
                np.exp(options.carry * options.years),
                np.exp(-options.rate * options.years),
                options.dividends_at_expiry,  # only a call struck at zero has cash dividends and a closed form
                options.american,
            )

    def fill(self, places: Ints, spots: Floats, values: Floats, threads: int | None = None) -> None:
        """Each series has the row of `spots` and `values` that `places` gives it. The two may be one array."""
        values[places[self._unknown]] = np.nan
        if len(rows := self._expired):
            values[places[rows]] = _intrinsic(self._terms, rows, spots[places[rows]])
        if len(rows := self._closed_form):
            black: Callable[..., None] = _fill_black
            if self._compiled:
                from margin.engine.pricing.black_kernel import fill_black as black
            size = max(_CELLS_IN_CACHE * (10 if self._compiled else 1) // max(spots.shape[1], 1), 1)
            parts = [rows[start : start + size] for start in range(0, len(rows), size)]
            list(in_threads(lambda part: black(part, self._terms, spots, values, places[part]), parts, threads))
        if self._grids:
            self._grids.fill(places[self._on_grid], spots, values, threads)


def _intrinsic(terms: BlackTerms, rows: Ints, spots: Floats) -> Floats:
    return np.maximum(terms.sign[rows, None] * (np.maximum(spots, 0.0) - terms.strike[rows, None]), 0.0)


def _fill_black(rows: Ints, terms: BlackTerms, spots: Floats, values: Floats, places: Ints) -> None:
    forward = spots[places]
    forward *= terms.growth[rows, None]
    if terms.paid[rows].any():
        forward = np.maximum(forward, 0.0) - terms.paid[rows, None]
    np.maximum(forward, 0.0, out=forward)
    value = black_value(forward, terms.strike[rows, None], terms.deviation[rows, None], terms.sign[rows, None])
    value *= terms.discount[rows, None]
    if (american := terms.american[rows]).any():
        value[american] = np.maximum(value[american], _intrinsic(terms, rows[american], spots[places[american]]))
    values[places] = value
