"""The house model's speed and accuracy beside QuantLib's. Run `python -m tests.benchmarks.american`."""

import time
from functools import partial

import numpy as np
import QuantLib as ql

from margin.engine.pricing import implied_volatility, option_values
from tests.margin.engine.pricing.reference import (
    TEN_POINTS,
    cents_per_hundred,
    fixed_point_values,
    random_book,
    reference_values,
)


def _timed(work):
    """Its seconds and its result."""
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def time_against_quantlib(series=20_000, sample=400):
    """American series that all need the grid, at base and ten points, volatility given, on one core."""
    options, volatility = random_book(2 * series, american=1.0, with_cash=0.0)
    rows = np.flatnonzero(options.needs_grid)[:series]
    options, volatility = options.take(rows), volatility[rows]
    spots = options.spot[:, None] * TEN_POINTS
    part = options.take(slice(sample)), volatility[:sample], spots[:sample]
    option_values(*part)  # compiles or loads the kernel

    ours = theirs = np.inf
    for _ in range(9):  # by turns, so that a busy spell on the host slows neither side alone
        seconds, values = _timed(partial(option_values, options, volatility, spots, threads=1))
        ours = min(ours, seconds)
        seconds, _ = _timed(partial(fixed_point_values, *part, ql.QdFpAmericanEngine.fastScheme()))
        theirs = min(theirs, seconds)
    error = cents_per_hundred(values[:sample], reference_values(*part), part[0], part[2])
    return {
        "series_per_second": len(options) / ours,
        "quantlib_series_per_second": sample / theirs,
        "speedup": len(options) / ours / (sample / theirs),
        "worst_cents_per_100": float(error.max()),
    }


def time_large_firm(series=100_000):
    """Implied volatility from penny prices, then base and ten points, on every core."""
    options, volatility = random_book(series, american=0.7, with_cash=1 / 3)
    price = option_values(options, volatility, options.spot[:, None])[:, 0].round(2)
    implying, implied = _timed(partial(implied_volatility, options, price))
    found = np.isfinite(implied)
    spots = options.spot[:, None] * TEN_POINTS
    valuing, values = _timed(partial(option_values, options, np.where(found, implied, volatility), spots))
    return {
        "implied_volatility_seconds": implying,
        "ten_points_seconds": valuing,
        "share_with_a_volatility": float(found.mean()),
        "worst_repricing_cents_per_100": float((1e4 * np.abs(values[:, 0] - price) / options.spot)[found].max()),
    }


def measure_accuracy(series=60):
    """The median and worst of each series' largest error, in cents per $100 of underlying."""
    figures = {}
    for name, count, with_cash, stressed, moves in (
        ("usual", 10 * series, 0.0, False, TEN_POINTS),
        ("usual_cash_dividends", series, 1.0, False, TEN_POINTS),
        ("stressed", 10 * series, 0.0, True, [0.1, 0.25, 0.55, 0.8, 1, 1.2, 1.45, 2, 3, 5]),
        # QuantLib's grid fails once the dividends exceed the spot.
        ("stressed_cash_dividends", series, 1.0, True, [0.55, 0.8, 1, 1.2, 1.45, 2, 5]),
    ):
        options, volatility = random_book(count, american=1.0, with_cash=with_cash, stressed=stressed)
        spots = options.spot[:, None] * np.array(moves)
        values, expected = option_values(options, volatility, spots), reference_values(options, volatility, spots)
        error = cents_per_hundred(values, expected, options, spots).max(axis=1)[options.needs_grid]
        figures |= {f"{name}_median": float(np.median(error)), f"{name}_worst": float(error.max())}
    return figures


if __name__ == "__main__":
    for benchmark in (time_against_quantlib, time_large_firm, measure_accuracy):
        for name, figure in benchmark().items():
            print(f"{name:35}{figure:12,.2f}", flush=True)
