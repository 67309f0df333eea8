"""Black's formula, compiled for the hundreds of millions of values that a large book's stress takes.

The libraries work log, exp and the normal distribution one number at a time. Here each is a polynomial with no branch,
so that the compiler can do four or eight at once. The error stays near one part in 10¹⁵ of the strike.
"""

import math

import numpy as np
from numba import njit
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from margin.engine.compiling import entry_point
from margin.engine.pricing.black import BlackTerms
from margin.engine.pricing.options import Floats, Ints

_BLOCK = 512  # values worked together, whichever series they belong to
_WHOLE = 1.5 * 2.0**52  # adding it rounds to a whole number, which then stands in the lowest bits
_WHOLE_BITS, _ONE_BITS, _ROOT_HALF_BITS = (int(np.float64(it).view(np.int64)) for it in (_WHOLE, 1.0, math.sqrt(0.5)))
_LOG_2 = math.log(2)
_PIVOT = 5.0  # (z - pivot) / (z + pivot) takes every z from zero up into -1 to 1


def _scaled_tail(t: Floats) -> Floats:
    """N(-z) × exp(z² / 2) × (z + pivot), which is smooth all the way out."""
    z = _PIVOT * (1 + t) / (1 - t)
    return np.asarray(erfcx(z / math.sqrt(2)) / 2 * (z + _PIVOT))


def _fitted(degree: int) -> Floats:
    at = chebyshev.chebpts1(50 * degree)  # many points, so that their rounding averages out
    series = chebyshev.chebfit(at, _scaled_tail(at), degree)
    series += chebyshev.chebfit(at, _scaled_tail(at) - chebyshev.chebval(at, series), degree)
    return np.asarray(chebyshev.cheb2poly(series))


# Coefficients, lowest power first, and an even number of each.
_ATANH = np.array([2 / (2 * power + 1) for power in range(10)])
_EXP = np.array([1 / math.factorial(power) for power in range(14)])
_TAIL = _fitted(23)

_fused = njit(error_model="numpy", fastmath={"contract"}, no_cpython_wrapper=True, no_cfunc_wrapper=True)  # type: ignore[call-overload]
_inlined = njit(inline="always")


@_inlined
def _polynomial(coefficients: Floats, count: int, x: float) -> float:
    """The odd and even powers apart, so that neither waits for the other."""
    square, even, odd = x * x, 0.0, 0.0
    for pair in range(count // 2):
        even = even * square + coefficients[count - 2 - 2 * pair]
        odd = odd * square + coefficients[count - 1 - 2 * pair]
    return even + odd * x


@_fused
def _fill_distances(forward: Floats, strike: Floats, out: Floats) -> None:
    """|log(forward / strike)|, from the ratio's exponent and what is left of it."""
    for k in range(len(out)):
        bits = np.float64(forward[k] / strike[k]).view(np.int64)
        power = ((bits + (_ONE_BITS - _ROOT_HALF_BITS)) >> 52) - 1023
        rest = np.int64(bits - (power << 52)).view(np.float64)
        half = (rest - 1) / (rest + 1)
        doublings = np.int64(power + _WHOLE_BITS).view(np.float64) - _WHOLE
        out[k] = abs(doublings * _LOG_2 + half * _polynomial(_ATANH, 10, half * half))


@_fused
def _fill_bells(z: Floats, out: Floats) -> None:
    """exp(-z² / 2), as a power of two times what is left. It stops at a size too small to matter."""
    for k in range(len(out)):
        exponent = max(-z[k] * z[k] / 2, -200.0)
        rounded = exponent * (1 / _LOG_2) + _WHOLE
        scale = np.int64((np.float64(rounded).view(np.int64) << 52) + _ONE_BITS).view(np.float64)
        out[k] = scale * _polynomial(_EXP, 14, exponent - (rounded - _WHOLE) * _LOG_2)


@_fused
def _fill_tails(z: Floats, out: Floats) -> None:
    """N(-|z|) × exp(z² / 2)."""
    for k in range(len(out)):
        share = 1 / (abs(z[k]) + _PIVOT)
        out[k] = share * _polynomial(_TAIL, 24, (abs(z[k]) - _PIVOT) * share)


@entry_point
def fill_black(rows: Ints, terms: BlackTerms, spots: Floats, out: Floats, places: Ints) -> None:
    """`places` gives each of `rows` its row of `spots` and `out`, which may be one array."""
    count = spots.shape[1]
    together = max(_BLOCK // max(count, 1), 1)
    work = np.empty((8, together * count))
    for first in range(0, len(rows), together):
        members = min(together, len(rows) - first)
        size = members * count
        forward, strike, deviation, bell = work[0, :size], work[1, :size], work[2, :size], work[3, :size]
        near, far, near_tail, far_tail = work[4, :size], work[5, :size], work[6, :size], work[7, :size]
        for member in range(members):
            row, at, start = rows[first + member], spots[places[first + member]], member * count
            growth, paid, own = terms.growth[row], terms.paid[row], forward[start:]
            for k in range(count):
                level = (0.0 if at[k] < 0 else at[k]) * growth - paid
                own[k] = 0.0 if level < 0 else level
            _repeat(terms.strike[row], strike[start : start + count])
            _repeat(terms.deviation[row], deviation[start : start + count])

        # The time value is that of the option out of the money. Its two terms share one exponential.
        _fill_distances(forward, strike, far)
        for k in range(size):
            distance = far[k] / deviation[k]
            near[k], far[k] = distance - deviation[k] / 2, distance + deviation[k] / 2
        _fill_bells(near, bell)
        _fill_tails(near, near_tail)
        _fill_tails(far, far_tail)
        for k in range(size):
            first_term, second_term = bell[k] * near_tail[k], bell[k] * far_tail[k]
            share = (1 - first_term if near[k] < 0 else first_term) - second_term
            bell[k] = min(forward[k], strike[k]) * share if share > 0 and strike[k] > 0 else 0.0

        for member in range(members):
            row, place, start = rows[first + member], places[first + member], member * count
            at, values, own, time_value = spots[place], out[place], forward[start:], bell[start:]
            sign, struck, discount = terms.sign[row], terms.strike[row], terms.discount[row]
            exercise = sign if terms.american[row] else 0.0
            for k in range(count):
                payoff, least = sign * (own[k] - struck), exercise * (max(at[k], 0.0) - struck)
                value = ((0.0 if payoff < 0 else payoff) + time_value[k]) * discount
                time_value[k] = least if value < least else value
            for k in range(count):
                values[k] = time_value[k]


@_fused
def _repeat(value: float, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = value
