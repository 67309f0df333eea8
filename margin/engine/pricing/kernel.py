"""The compiled finite-difference solver.

It works on the forward price y in units of the strike, with values compounded to expiry. There the pricing equation
is pure diffusion, dU/dt = σ²y²/2 × d²U/dy², with t the time left. Each series has a SIMD lane to itself, and lanes
never mix. Fast-math stays off, so that a lane's result is the same to the bit wherever it sits.

All that it calls lives in this file or `lanes`, because the compile cache notices changes to those two only.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from margin.engine.compiling import entry_point
from margin.engine.compiling import helper as helper
from margin.engine.pricing.grid import MOST_NODES, Mesh
from margin.engine.pricing.lanes import LANES as LANES
from margin.engine.pricing.lanes import exp, fused, greater, load, repeated, store, where_positive
from margin.engine.pricing.options import Bools, Floats, Ints

# One flat workspace holds each field's rows together: a row for each node, and in it a run of lanes. With fixed offsets
# the compiler can see that fields do not overlap, which it needs to vectorise. Node 0 is deepest in the money.
ROW = LANES
_FIELD = (MOST_NODES + 2) * ROW + 8  # the odd cache line keeps the fields from competing for the same ones
PRICE, BELOW, ABOVE, VALUE, PIVOT, STAGE, COUPLING, _WORKSPACE = (field * _FIELD for field in range(8))
# The head holds, for each lane: the implicit weight, and the exercise value's slope and level at both stages.
WEIGHT, SLOPE_1, LEVEL_1, SLOPE_2, LEVEL_2 = (field * LANES for field in range(5))
# And its terms: the payoff's side, any dividend on the day of expiry, 1 for early exercise, and the mesh.
SIGN, DROP, AMERICAN, CENTRE, WIDTH, REACH, HEAD = (field * LANES for field in range(5, 12))

# TR-BDF2 with this split solves the same matrix in both stages.
SPLIT = 2 - math.sqrt(2)
EXTRAPOLATION = (math.sqrt(2) - 1) / 2
NEVER = -1e300
_LINE = 8  # numbers in a cache line

Cells = NDArray[np.uint64]  # unsigned, so that indexing need not test for a negative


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


@helper
def _step(work: Floats, head: Floats, nodes: int) -> None:
    """One TR-BDF2 step in every lane. Eliminating towards the money and substituting back away from it lets each node
    take the greater of holding and exercising as it goes (Brennan-Schwartz). Rows 0 and nodes + 1 are zero padding."""
    weight, zero, one = load(head, WEIGHT), repeated(0.0), repeated(1.0)
    coupling = swept = zero
    for at in range(nodes * ROW, 0, -ROW):
        below, above = weight * load(work, BELOW + at), weight * load(work, ABOVE + at)
        value, before, after = load(work, VALUE + at), load(work, VALUE + at - ROW), load(work, VALUE + at + ROW)
        known = fused(above, after - value, fused(below, before - value, value))
        pivot = one / fused(zero - above, coupling, one + below + above)
        coupling, swept = below * pivot, fused(above, swept, known) * pivot
        store(work, PIVOT + at, pivot)
        store(work, COUPLING + at, coupling)
        store(work, STAGE + at, swept)
    _substitute(work, STAGE, head, SLOPE_1, nodes)
    swept = zero
    for at in range(nodes * ROW, 0, -ROW):
        stage = load(work, STAGE + at)
        known = fused(repeated(EXTRAPOLATION), stage - load(work, VALUE + at), stage)
        swept = fused(weight * load(work, ABOVE + at), swept, known) * load(work, PIVOT + at)
        store(work, VALUE + at, swept)
    _substitute(work, VALUE, head, SLOPE_2, nodes)


@helper
def _substitute(work: Floats, field: int, head: Floats, exercise: int, nodes: int) -> None:
    slope, level, value = load(head, exercise), load(head, exercise + LANES), repeated(0.0)
    for at in range(ROW, (nodes + 1) * ROW, ROW):
        held = fused(load(work, COUPLING + at), value, load(work, field + at))
        value = greater(held, fused(slope, load(work, PRICE + at), level))
        store(work, field + at, value)


@helper
def _slot(node: int, nodes: int, sign: float, lane: int) -> int:
    """Where the node with the node-th lowest price starts in the workspace."""
    return (nodes - node if sign > 0 else node + 1) * ROW + lane


@helper
def _fit(prices: Floats, values: Floats, slopes: Floats, bends: Floats) -> None:
    """Divided differences: a slope for each cell, and a bend for each node but the two ends."""
    for i in range(len(prices) - 1):
        slopes[i] = (values[i + 1] - values[i]) / (prices[i + 1] - prices[i])
    for i in range(len(prices) - 2):
        bends[i + 1] = (slopes[i + 1] - slopes[i]) / (prices[i + 2] - prices[i])


@helper
def _search(prices: Floats, at: Floats, cells: Cells) -> None:
    """The cell of each price in `at`. All take each step together and with no branch, which is far faster."""
    one = np.uint64(1)
    for k in range(len(at)):
        cells[k] = 0
    left = np.uint64(len(prices) - 1)
    while left > one:
        half = left >> one
        for k in range(len(at)):
            cells[k] += half * np.uint64(prices[cells[k] + half] <= at[k])
        left -= half


@helper
def _walk(prices: Floats, at: Floats, cells: Cells) -> None:
    """As `_search`, for prices that ascend."""
    one, cell, last = np.uint64(1), np.uint64(0), np.uint64(len(prices) - 2)
    for k in range(len(at)):
        while cell < last and prices[cell + one] <= at[k]:
            cell += one
        cells[k] = cell


@helper
def _interpolate(prices: Floats, values: Floats, slopes: Floats, bends: Floats, cells: Cells, at: Floats) -> None:
    """Replace each price in `at` by the value there: cubic, but linear in and beyond the end cells."""
    one, last = np.uint64(1), np.uint64(len(prices) - 2)
    for k in range(len(at)):
        i, price = cells[k], at[k]
        value = values[i] + slopes[i] * (price - prices[i])
        if 0 < i < last:
            low, high = prices[i - one], prices[i + one + one]
            bend = bends[i] + (bends[i + one] - bends[i]) * (price - low) / (high - low)
            value += bend * (price - prices[i]) * (price - prices[i + one])
        at[k] = value


@helper
def _rounding(gap: float, change: float) -> float:
    """What averaging over a cell adds to max(gap, 0), if gap moves by `change` across it. With it the error does not
    depend on where between two nodes a kink falls."""
    overlap = abs(change) / 2 - abs(gap)
    return overlap * overlap / (2 * abs(change)) if overlap > 0 else 0.0


@helper
def _lay_nodes(work: Floats, head: Floats, nodes: int) -> None:
    """Set every lane's prices: ascending as its stage, and in the solver's order as its price."""
    centre, half, reach = load(head, CENTRE), load(head, WIDTH) * repeated(0.5), load(head, REACH)
    rising = exp(repeated(0.0) - reach)
    falling, ratio = exp(reach), exp(reach * repeated(2 / (nodes - 2)))
    inverse = repeated(1.0) / ratio
    store(work, STAGE + ROW, repeated(0.0))
    for at in range(2 * ROW, (nodes + 1) * ROW, ROW):
        store(work, STAGE + at, exp(fused(half, rising - falling, centre)))
        rising, falling = rising * ratio, falling * inverse
    for at in range(ROW, (nodes + 1) * ROW, ROW):
        mirrored = load(work, STAGE + (nodes + 1) * ROW - at)
        store(work, PRICE + at, where_positive(load(head, SIGN), mirrored, load(work, STAGE + at)))


@helper
def _set_exercise(head: Floats, exercise: int) -> None:
    """Turn a stage's two exponents into the slope and level of the exercise value."""
    sign, american, zero = load(head, SIGN), load(head, AMERICAN), repeated(0.0)
    store(head, exercise, where_positive(american, sign * exp(load(head, exercise)), zero))
    level = zero - sign * exp(load(head, exercise + LANES))
    store(head, exercise + LANES, where_positive(american, level, repeated(NEVER)))


@helper
def _start(work: Floats, head: Floats, nodes: int) -> None:
    """Set every lane's diffusion weights and its payoff, from its prices."""
    for i in range(nodes):
        w, inner = work[i * ROW :], 0 < i < nodes - 1  # the value is linear at both ends, so nothing diffuses there
        for j in range(LANES):
            before, price, after = w[PRICE + j], w[ROW + PRICE + j], w[2 * ROW + PRICE + j]
            span, net = abs(after - before), price - head[DROP + j]
            value = max(head[SIGN + j] * (max(net, 0.0) - 1), 0.0)
            w[ROW + VALUE + j] = value + _rounding(net - 1, span / 2) if inner else value
            w[ROW + BELOW + j] = price * price / (span * abs(price - before)) if inner else 0.0
            w[ROW + ABOVE + j] = price * price / (span * abs(after - price)) if inner else 0.0


@helper
def _read(work: Floats, field: int, lane: int, sign: float, values: Floats) -> None:
    for i in range(len(values)):
        values[i] = work[_slot(i, len(values), sign, lane) + field]


@helper
def _pay_dividend(
    work: Floats, lane: int, prices: Floats, held: Floats, sign: float, slope: float, level: float
) -> None:
    """Go back across an ex-date, just before which the holder may exercise for slope × price + level."""
    nodes = len(prices)
    for i in range(nodes):
        value = held[i]
        if slope > 0 and i > 0:  # only a call gains by exercising ahead of the drop
            exercised = slope * prices[i] + level
            value = max(value, exercised)
            if i < nodes - 1:
                change = (held[i + 1] - held[i - 1] - slope * (prices[i + 1] - prices[i - 1])) / 2
                value += _rounding(held[i] - exercised, change)
        work[_slot(i, nodes, sign, lane) + VALUE] = value


@helper
def _aligned(size: int) -> Floats:
    """Starting on a cache line, since a vector that straddles two costs twice as much."""
    room = np.empty(size + _LINE)
    skipped = np.int64(_LINE - room.ctypes.data // 8 % _LINE)
    return room[skipped : skipped + size]


def solve(rows: Ints, series: Series, mesh: Mesh, spots: Floats, out: Floats, places: Ints | None = None) -> None:
    """Fill `out` with the values at `spots` of the series in `rows`, which must have the same number of nodes.

    `places` gives each series its row in both, where that is not its own number.
    """
    read_off(rows, series, curves_of(rows, series, mesh), spots, out, rows if places is None else places[rows])


def curves_of(rows: Ints, series: Series, mesh: Mesh) -> Floats:
    """For each of `rows`, the prices at its nodes and then today's values there."""
    curves = np.empty((len(rows), 2, mesh.nodes[rows[0]]))
    _fill_curves(rows, series, mesh, curves)
    return curves


@entry_point
def read_off(rows: Ints, series: Series, curves: Floats, spots: Floats, out: Floats, places: Ints) -> None:
    """`places` gives each of `rows` its row of `spots` and `out`, which may be one array."""
    nodes, count = curves.shape[2], spots.shape[1]
    slopes, bends, found, cells = np.empty(nodes), np.empty(nodes), np.empty(count), np.empty(count, np.uint64)
    for own in range(len(rows)):
        row, at, values = rows[own], spots[places[own]], out[places[own]]
        strike, years = series.strike[row], series.years[row]
        to_price = math.exp((series.rate[row] - series.dividend_yield[row]) * years) / strike
        to_value = strike * math.exp(-series.rate[row] * years)
        exercise = series.sign[row] if series.american[row] else 0.0
        for k in range(count):
            found[k] = (0.0 if at[k] < 0 else at[k]) * to_price
        _search(curves[own, 0], found, cells)
        low, high = nodes, 0  # only the nodes around the cells in use need fitting
        for k in range(count):
            low, high = min(low, max(int(cells[k]) - 1, 0)), max(high, int(cells[k]) + 3)
        _fit(curves[own, 0, low:high], curves[own, 1, low:high], slopes[low:], bends[low:])
        _interpolate(curves[own, 0], curves[own, 1], slopes, bends, cells, found)
        for k in range(count):
            least = max(exercise * (max(at[k], 0.0) - strike), 0.0)
            values[k] = least if found[k] * to_value < least else found[k] * to_value


@entry_point
def _fill_curves(rows: Ints, series: Series, mesh: Mesh, curves: Floats) -> None:
    nodes = curves.shape[2]
    work, head = _aligned(_WORKSPACE), _aligned(HEAD)
    for field in range(0, _WORKSPACE, _FIELD):
        for at in range(field, field + (nodes + 2) * ROW):
            work[at] = 0.0
    for at in range(HEAD):
        head[at] = 0.0
    slopes, bends, held, cells = np.empty(nodes), np.empty(nodes), np.empty(nodes), np.empty(nodes, np.uint64)
    # Each lane keeps its own clock, of time left to expiry, in stretches from one ex-date back to the one before.
    opened, closes = np.empty(LANES), np.empty(LANES)
    taken, planned, unpaid = np.empty(LANES, np.int64), np.empty(LANES, np.int64), np.empty(LANES, np.int64)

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
            head[SIGN + lane], head[DROP + lane], head[AMERICAN + lane] = series.sign[row], drop, series.american[row]
            head[CENTRE + lane], head[WIDTH + lane] = mesh.centre[row], mesh.width[row]
            head[REACH + lane] = mesh.reach[row]
            unpaid[lane], closes[lane], taken[lane], planned[lane] = last, 0.0, 0, 0
        _lay_nodes(work, head, nodes)
        for lane in range(lanes):
            _read(work, STAGE, lane, -1.0, curves[first + lane, 0])
        _start(work, head, nodes)

        while running:
            for lane in range(lanes):
                if taken[lane] < 0:
                    continue
                row = rows[first + lane]
                years = series.years[row]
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
                    head[at], head[at + LANES] = series.dividend_yield[row] * left, series.rate[row] * left

            _set_exercise(head, SLOPE_1)
            _set_exercise(head, SLOPE_2)
            _step(work, head, nodes)

            for lane in range(lanes):
                if taken[lane] != planned[lane]:
                    continue
                row = rows[first + lane]
                prices, values, sign = curves[first + lane, 0], curves[first + lane, 1], series.sign[row]
                _read(work, VALUE, lane, sign, values)
                if unpaid[lane] > series.dividend_starts[row]:
                    unpaid[lane] -= 1
                    growth = math.exp((series.rate[row] - series.dividend_yield[row]) * closes[lane])
                    drop = series.dividend_amounts[unpaid[lane]] * (growth / series.strike[row])
                    for i in range(nodes):
                        held[i] = max(prices[i] - drop, 0.0)
                    _fit(prices, values, slopes, bends)
                    _walk(prices, held, cells)
                    _interpolate(prices, values, slopes, bends, cells, held)
                    _pay_dividend(work, lane, prices, held, sign, head[SLOPE_2 + lane], head[LEVEL_2 + lane])
                else:
                    taken[lane], head[WEIGHT + lane], head[AMERICAN + lane] = -1, 0.0, 0.0
                    running -= 1
