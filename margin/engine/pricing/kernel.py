"""The compiled finite-difference solver.

It works on the forward price y in units of the strike, with values compounded to expiry. There the pricing equation
is pure diffusion, dU/dt = σ²y²/2 × d²U/dy², with t the time left. Each series has a SIMD lane to itself, and lanes
never mix. Fast-math stays off, so that a lane's result is the same to the bit wherever it sits.

Everything compiled lives in this file, because numba's cache notices changes to one file only.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit

from margin.engine.compiling import cached
from margin.engine.pricing.grid import Mesh
from margin.engine.pricing.options import Bools, Floats, Ints

LANES = 32

# One flat workspace holds a row for each node, and in it a run of lanes for each field. With fixed offsets the
# compiler can see that fields do not overlap, which it needs to vectorise. Node 0 is deepest in the money.
PRICE, BELOW, ABOVE, VALUE, STAGE, PIVOT, SWEPT, ROW = (field * LANES for field in range(8))
# Before the first row, for each lane: the implicit weight, and the exercise value's slope and level at both stages.
WEIGHT, SLOPE_1, LEVEL_1, SLOPE_2, LEVEL_2, HEAD = (field * LANES for field in range(6))

# TR-BDF2 with this split solves the same matrix in both stages.
SPLIT = 2 - math.sqrt(2)
EXTRAPOLATION = (math.sqrt(2) - 1) / 2
NEVER = -1e300


class Series(NamedTuple):
    strike: Floats
    years: Floats
    rate: Floats
    dividend_yield: Floats
    sign: Floats
    american: Bools
    volatility: Floats
    dividend_starts: Ints
    dividend_years: Floats
    dividend_amounts: Floats


# Python never calls a helper, and leaving out the wrappers for that shortens the compile.
helper = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)  # type: ignore[call-overload]


def _entry_point(function: Callable[..., None]) -> Callable[..., None]:
    return cached(njit(nogil=True, error_model="numpy")(function))


@helper
def _step(work: Floats, head: Floats, nodes: int) -> None:
    """One TR-BDF2 step in every lane. Eliminating towards the money and substituting back away from it lets each node
    take the greater of holding and exercising as it goes (Brennan-Schwartz). Rows 0 and nodes + 1 are zero padding."""
    for i in range(nodes, 0, -1):
        w = work[(i - 1) * ROW :]
        for j in range(LANES):
            below, above = head[WEIGHT + j] * w[ROW + BELOW + j], head[WEIGHT + j] * w[ROW + ABOVE + j]
            value = w[ROW + VALUE + j]
            known = value + below * (w[VALUE + j] - value) + above * (w[2 * ROW + VALUE + j] - value)
            coupling = head[WEIGHT + j] * w[2 * ROW + BELOW + j] * w[2 * ROW + PIVOT + j]
            pivot = 1.0 / (1.0 + below + above - above * coupling)
            w[ROW + PIVOT + j] = pivot
            w[ROW + SWEPT + j] = (known + above * w[2 * ROW + SWEPT + j]) * pivot
    for i in range(nodes):
        w = work[i * ROW :]
        for j in range(LANES):
            held = w[ROW + SWEPT + j] + head[WEIGHT + j] * w[ROW + BELOW + j] * w[ROW + PIVOT + j] * w[STAGE + j]
            exercised = head[SLOPE_1 + j] * w[ROW + PRICE + j] + head[LEVEL_1 + j]
            w[ROW + STAGE + j] = held if held > exercised else exercised
    for i in range(nodes, 0, -1):
        w = work[i * ROW :]
        for j in range(LANES):
            known = w[STAGE + j] + EXTRAPOLATION * (w[STAGE + j] - w[VALUE + j])
            w[SWEPT + j] = (known + head[WEIGHT + j] * w[ABOVE + j] * w[ROW + SWEPT + j]) * w[PIVOT + j]
    for i in range(nodes):
        w = work[i * ROW :]
        for j in range(LANES):
            held = w[ROW + SWEPT + j] + head[WEIGHT + j] * w[ROW + BELOW + j] * w[ROW + PIVOT + j] * w[VALUE + j]
            exercised = head[SLOPE_2 + j] * w[ROW + PRICE + j] + head[LEVEL_2 + j]
            w[ROW + VALUE + j] = held if held > exercised else exercised


@helper
def _slot(node: int, nodes: int, sign: float, lane: int) -> int:
    """Where the node with the node-th lowest price starts in the workspace."""
    return (nodes - node if sign > 0 else node + 1) * ROW + lane


@helper
def _interpolate(prices: Floats, values: Floats, i: int, price: float) -> float:
    """The value at a price from prices[i] to prices[i + 1]: cubic, but linear in and beyond the end cells."""
    slope = (values[i + 1] - values[i]) / (prices[i + 1] - prices[i])
    linear = values[i] + slope * (price - prices[i])
    if i == 0 or i == len(prices) - 2:
        return linear
    left = (slope - (values[i] - values[i - 1]) / (prices[i] - prices[i - 1])) / (prices[i + 1] - prices[i - 1])
    right = ((values[i + 2] - values[i + 1]) / (prices[i + 2] - prices[i + 1]) - slope) / (prices[i + 2] - prices[i])
    bend = left + (right - left) * (price - prices[i - 1]) / (prices[i + 2] - prices[i - 1])
    return linear + bend * (price - prices[i]) * (price - prices[i + 1])


@helper
def _rounding(gap: float, change: float) -> float:
    """What averaging over a cell adds to max(gap, 0), if gap moves by `change` across it. With it the error does not
    depend on where between two nodes a kink falls."""
    overlap = abs(change) / 2 - abs(gap)
    return overlap * overlap / (2 * abs(change)) if overlap > 0 else 0.0


@helper
def _lay_nodes(prices: Floats, centre: float, width: float, reach: float) -> None:
    nodes = len(prices)
    rising, ratio = math.exp(-reach), math.exp(2 * reach / (nodes - 2))
    prices[0] = 0.0
    for i in range(1, nodes):
        prices[i] = math.exp(centre + width * (rising - 1 / rising) / 2)
        rising *= ratio


@helper
def _start(work: Floats, lane: int, prices: Floats, sign: float, drop: float) -> None:
    """Set a lane's diffusion weights and its payoff, after a dividend of `drop` on the day of expiry."""
    nodes = len(prices)
    for i in range(nodes):
        at, price = _slot(i, nodes, sign, lane), prices[i]
        value = max(sign * (max(price - drop, 0.0) - 1), 0.0)
        down = up = 0.0  # the value is linear at both ends, so nothing diffuses there
        if 0 < i < nodes - 1:
            span = prices[i + 1] - prices[i - 1]
            down = price * price / (span * (price - prices[i - 1]))
            up = price * price / (span * (prices[i + 1] - price))
            value += _rounding(price - drop - 1, span / 2)
        work[at + PRICE], work[at + VALUE] = price, value
        work[at + BELOW] = up if sign > 0 else down
        work[at + ABOVE] = down if sign > 0 else up


@helper
def _read(work: Floats, lane: int, sign: float, values: Floats) -> None:
    for i in range(len(values)):
        values[i] = work[_slot(i, len(values), sign, lane) + VALUE]


@helper
def _pay_dividend(
    work: Floats, lane: int, prices: Floats, values: Floats, sign: float, drop: float, slope: float, level: float
) -> None:
    """Go back across an ex-date, just before which the holder may exercise for slope × price + level."""
    nodes, cell = len(prices), 0
    _read(work, lane, sign, values)
    for i in range(nodes):
        price = max(prices[i] - drop, 0.0)
        while cell < nodes - 2 and prices[cell + 1] <= price:
            cell += 1
        work[_slot(i, nodes, sign, lane) + VALUE] = _interpolate(prices, values, cell, price)
    if slope > 0:  # only a call gains by exercising ahead of the drop
        _read(work, lane, sign, values)
        for i in range(1, nodes):
            exercised = slope * prices[i] + level
            value = max(values[i], exercised)
            if i < nodes - 1:
                change = (values[i + 1] - values[i - 1] - slope * (prices[i + 1] - prices[i - 1])) / 2
                value += _rounding(values[i] - exercised, change)
            work[_slot(i, nodes, sign, lane) + VALUE] = value


@helper
def _finish(prices: Floats, values: Floats, spots: Floats, to_price: float, to_value: float, out: Floats) -> None:
    for k in range(len(spots)):
        price, low, high = spots[k] * to_price, 0, len(prices) - 1
        while high - low > 1:
            middle = (low + high) // 2
            if prices[middle] <= price:
                low = middle
            else:
                high = middle
        out[k] = _interpolate(prices, values, low, price) * to_value


@_entry_point
def solve(rows: Ints, series: Series, mesh: Mesh, spots: Floats, out: Floats) -> None:
    """Fill out[rows] with the values at spots[rows]. Those rows must have the same number of nodes."""
    nodes = mesh.nodes[rows[0]]
    work, head = np.empty((nodes + 2) * ROW), np.empty(HEAD)
    prices, values = np.empty((LANES, nodes)), np.empty(nodes)
    # Each lane keeps its own clock, of time left to expiry, in stretches from one ex-date back to the one before.
    opened, closes = np.empty(LANES), np.empty(LANES)
    taken, planned, unpaid = np.empty(LANES, np.int64), np.empty(LANES, np.int64), np.empty(LANES, np.int64)
    for i in range(len(work)):
        work[i] = 0.0
    for i in range(HEAD):
        head[i] = 0.0

    for first in range(0, len(rows), LANES):
        lanes = running = min(LANES, len(rows) - first)
        for lane in range(lanes):
            row = rows[first + lane]
            drop, last = 0.0, series.dividend_starts[row + 1]
            while last > series.dividend_starts[row] and series.dividend_years[last - 1] >= series.years[row]:
                last -= 1
                drop += series.dividend_amounts[last] / series.strike[row]
            if series.american[row] and series.sign[row] > 0:
                drop = 0.0  # the call is exercised just ahead of it
            _lay_nodes(prices[lane], mesh.centre[row], mesh.width[row], mesh.reach[row])
            _start(work, lane, prices[lane], series.sign[row], drop)
            unpaid[lane], closes[lane], taken[lane], planned[lane] = last, 0.0, 0, 0

        while running:
            for lane in range(lanes):
                if taken[lane] < 0:
                    continue
                row = rows[first + lane]
                years, sign = series.years[row], series.sign[row]
                if taken[lane] == planned[lane]:
                    opened[lane], closes[lane] = closes[lane], years
                    if unpaid[lane] > series.dividend_starts[row]:
                        closes[lane] = max(years - series.dividend_years[unpaid[lane] - 1], opened[lane])
                    share = math.sqrt((closes[lane] - opened[lane]) / years)
                    taken[lane], planned[lane] = 0, max(4, math.ceil(mesh.steps[row] * share))
                # Steps start short, while a kink is fresh and the exercise boundary moves fastest.
                unit = (closes[lane] - opened[lane]) / (planned[lane] * planned[lane])
                start, length = opened[lane] + unit * taken[lane] * taken[lane], unit * (2 * taken[lane] + 1)
                taken[lane] += 1
                head[WEIGHT + lane] = SPLIT / 2 * length * series.volatility[row] * series.volatility[row]
                for at, left in ((SLOPE_1 + lane, start + SPLIT * length), (SLOPE_2 + lane, start + length)):
                    head[at], head[at + LANES] = 0.0, NEVER
                    if series.american[row]:
                        head[at] = sign * math.exp(series.dividend_yield[row] * left)
                        head[at + LANES] = -sign * math.exp(series.rate[row] * left)

            _step(work, head, nodes)

            for lane in range(lanes):
                if taken[lane] != planned[lane]:
                    continue
                row = rows[first + lane]
                sign, strike = series.sign[row], series.strike[row]
                to_price = math.exp((series.rate[row] - series.dividend_yield[row]) * closes[lane]) / strike
                if unpaid[lane] > series.dividend_starts[row]:
                    unpaid[lane] -= 1
                    drop = series.dividend_amounts[unpaid[lane]] * to_price
                    slope, level = head[SLOPE_2 + lane], head[LEVEL_2 + lane]
                    _pay_dividend(work, lane, prices[lane], values, sign, drop, slope, level)
                else:
                    _read(work, lane, sign, values)
                    to_value = strike * math.exp(-series.rate[row] * series.years[row])
                    _finish(prices[lane], values, spots[row], to_price, to_value, out[row])
                    taken[lane], head[WEIGHT + lane] = -1, 0.0
                    running -= 1
