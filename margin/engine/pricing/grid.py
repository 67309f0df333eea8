"""Sizes a finite-difference grid for each series and shares the solves among threads."""

from typing import NamedTuple

import numpy as np

from margin.engine.pricing.options import Floats, Ints, Options
from margin.engine.threads import in_threads

MIN_GRID_DEVIATION = 1e-5
SERIES_PER_TASK = 512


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
    nodes = np.clip(32 * np.ceil(2 * reach / spacing / 32), 96, 1280)
    steps = np.clip(np.ceil(6 + 22 * np.sqrt(deviation) + 45 * np.abs(drift) / np.sqrt(bend)), 8, 200)
    return Mesh((low + high) / 2, width, reach, nodes.astype(np.int64), steps.astype(np.int64))


def grid_values(options: Options, volatility: Floats, spots: Floats, threads: int | None) -> Floats:
    values = np.empty(spots.shape)
    fill_from_grid(options, volatility, np.arange(len(options)), spots, values, threads)
    return values


def fill_from_grid(
    options: Options, volatility: Floats, places: Ints, spots: Floats, values: Floats, threads: int | None
) -> None:
    """Each series has the row of `spots` and `values` that `places` gives it."""
    from margin.engine.pricing import kernel  # importing numba takes longer than most runs without it

    volatility = np.maximum(volatility, MIN_GRID_DEVIATION / np.sqrt(options.years))
    mesh = plan_mesh(options, volatility)
    dividends = options.dividends
    series = kernel.Series(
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
    tasks = [group[i : i + SERIES_PER_TASK] for group in groups for i in range(0, len(group), SERIES_PER_TASK)]

    def solve(rows: Ints) -> None:
        kernel.solve(rows, series, mesh, spots, values, places)

    list(in_threads(solve, tasks[::-1], threads if len(options) >= 2 * SERIES_PER_TASK else 1))
