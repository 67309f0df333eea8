"""Theoretical values: closed form where there is one, otherwise the grid."""

import numpy as np

from margin.engine.pricing.black import MIN_DEVIATION, black_value
from margin.engine.pricing.grid import fill_from_grid
from margin.engine.pricing.options import Floats, Ints, Options
from margin.engine.threads import in_threads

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
    expired = options.years <= 0
    live = (options.years > 0) & options.is_complete & np.isfinite(volatility) & (volatility >= 0)
    on_grid = live & options.needs_grid
    values[~live] = np.nan
    if expired.any():
        values[expired] = _intrinsic(options, np.flatnonzero(expired), spots)
    if len(rows := np.flatnonzero(live & ~on_grid)):
        _fill_european(options, volatility, rows, spots, values, threads)
    if len(rows := np.flatnonzero(on_grid)):
        fill_from_grid(options.take(rows), volatility[rows], rows, spots, values, threads)
    return values


def _intrinsic(options: Options, rows: Ints, spots: Floats) -> Floats:
    sign = np.where(options.is_call[rows, None], 1.0, -1.0)
    return np.maximum(sign * (np.maximum(spots[rows], 0.0) - options.strike[rows, None]), 0.0)


def _fill_european(
    options: Options, volatility: Floats, places: Ints, spots: Floats, values: Floats, threads: int | None
) -> None:
    with np.errstate(invalid="ignore"):  # of the series that are not in `places`
        deviation = np.maximum(volatility * np.sqrt(options.years), MIN_DEVIATION)
    growth, discount = np.exp(options.carry * options.years), np.exp(-options.rate * options.years)
    paid, sign = options.dividends_at_expiry, options.sign  # only a call struck at zero comes here with cash dividends

    def fill(rows: Ints) -> None:
        forward = spots[rows]
        forward *= growth[rows, None]
        if paid[rows].any():
            forward = np.maximum(forward, 0.0) - paid[rows, None]
        np.maximum(forward, 0.0, out=forward)
        value = black_value(forward, options.strike[rows, None], deviation[rows, None], sign[rows, None])
        value *= discount[rows, None]
        if (american := options.american[rows]).any():
            value[american] = np.maximum(value[american], _intrinsic(options, rows[american], spots))
        values[rows] = value

    size = max(_CELLS_IN_CACHE // max(spots.shape[1], 1), 1)
    list(in_threads(fill, [places[start : start + size] for start in range(0, len(places), size)], threads))
