"""Sizes a finite-difference grid for each series and shares the solves among threads."""

from typing import NamedTuple

import numpy as np

from accounts.threads import in_threads
from margin.engine.pricing.options import Floats, Ints, Options

MIN_GRID_DEVIATION = 1e-5
SERIES_PER_TASK = 512
MOST_NODES = 1280


class Mesh(NamedTuple):
    """Nodes lie at log(forward / strike) = centre + width × sinh(u), with u evenly spaced over ±reach."""

    centre: Floats
    width: Floats
    reach: Floats
    nodes: Ints
    steps: Ints


def plan_mesh(options: Options, volatility: Floats) -> Mesh:
    """Size each grid for about the same error, from the series' own terms and never from its spots or neighbours."""
    deviation = volatility * np.sqrt(options.years)
    # The payoff's kink is at the strike. Dividends move it up, and the kink of early exercise drifts with the carry.
    drift = np.where(options.american, options.carry * options.years, 0.0)
    dividends = np.log1p(np.maximum(options.dividends_at_expiry, 0.0) / options.strike)
    low, high = np.minimum(drift, 0.0), np.maximum(drift, dividends)
    spread = high - low
    width = np.minimum(0.8 * deviation, 1.5) + spread / 2
    reach = np.arcsinh((np.clip(5 * deviation, 3.0, 14.0) + spread) / width)

    # The sharpest bend in the value. A carry that outruns the volatility squeezes it against the exercise boundary.
    bend = np.minimum(deviation, 1.5) / np.maximum(1.0, -2 * options.sign * drift / deviation)
    spacing = np.minimum(0.02 * np.sqrt(bend) / width, 0.07)
    nodes = np.clip(32 * np.ceil(2 * reach / spacing / 32), 96, MOST_NODES)
    steps = np.clip(np.ceil(6 + 22 * np.sqrt(deviation) + 45 * np.abs(drift) / np.sqrt(bend)), 8, 200)
    return Mesh((low + high) / 2, width, reach, nodes.astype(np.int64), steps.astype(np.int64))


def grid_values(options: Options, volatility: Floats, spots: Floats, threads: int | None) -> Floats:
    values = np.empty(spots.shape)
    Grids(options, volatility).fill(np.arange(len(options)), spots, values, threads)
    return values


class Grids:
    """With `keep`, each series is solved once however often it is read, for 16 bytes a node."""

    def __init__(self, options: Options, volatility: Floats, keep: bool = False) -> None:
        from margin.engine.pricing import kernel  # importing numba takes longer than most runs without it

        self._kernel, self._keep = kernel, keep
        self._curves: dict[int, Floats] = {}
        volatility = np.maximum(volatility, MIN_GRID_DEVIATION / np.sqrt(options.years))
        self._mesh = mesh = plan_mesh(options, volatility)
        dividends = options.dividends
        self._series = kernel.Series(
            options.strike,
            options.years,
            options.rate,
            options.dividend_yield,
            options.sign,
            options.american,
            volatility,
            dividends.starts,
            np.clip(dividends.years, 0.0, options.years[dividends.series]),
            dividends.amounts,
        )
        # Lanes share a node count, and wait for the slowest among them, so like goes with like.
        order = np.lexsort((mesh.steps * np.sqrt(1 + dividends.counts), mesh.nodes))
        groups = np.split(order, np.flatnonzero(np.diff(mesh.nodes[order])) + 1)
        self._tasks = [it[at : at + SERIES_PER_TASK] for it in groups for at in range(0, len(it), SERIES_PER_TASK)]

    def fill(self, places: Ints, spots: Floats, values: Floats, threads: int | None) -> None:
        """Each series has the row of `spots` and `values` that `places` gives it."""

        def solve(task: int) -> None:
            rows, curves = self._tasks[task], self._curves.get(task)
            if curves is None:
                curves = self._kernel.curves_of(rows, self._series, self._mesh)
                if self._keep:
                    self._curves[task] = curves
            self._kernel.read_off(rows, self._series, curves, spots, values, places[rows])

        list(in_threads(solve, range(len(self._tasks))[::-1], threads if len(places) >= 2 * SERIES_PER_TASK else 1))
