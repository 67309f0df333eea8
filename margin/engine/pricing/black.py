"""Black's formula, undiscounted, and its inverse. A deviation is volatility × √years."""

from typing import NamedTuple

import numpy as np

from margin.engine.pricing.options import Bools, Floats

MIN_DEVIATION = 1e-7
MAX_DEVIATION = 16.0  # here a value equals its upper bound to the last digit


class BlackTerms(NamedTuple):
    """One entry per series. The forward is the spot × `growth`, less what is `paid` in cash."""

    strike: Floats
    deviation: Floats
    sign: Floats
    growth: Floats
    discount: Floats
    paid: Floats
    american: Bools


def black_value(forward: Floats, strike: Floats, deviation: Floats, sign: Floats) -> Floats:
    from scipy.special import ndtr  # slow to import, and supplied values need none of it

    with np.errstate(divide="ignore", invalid="ignore"):
        d1 = np.asarray(np.log(forward / strike) / (sign * deviation) + sign * deviation / 2)
        d2 = np.asarray(d1 - sign * deviation)
        value, paid = ndtr(d1, out=d1), ndtr(d2, out=d2)
        value *= forward
        paid *= strike
        value -= paid
        value *= sign
    payoff = np.subtract(forward, strike, out=paid)
    payoff *= sign
    np.maximum(payoff, 0.0, out=payoff)
    np.maximum(value, payoff, out=value)
    if np.any(certain := (forward == 0) | (strike <= 0)):
        np.copyto(value, payoff, where=certain)
    return value


def black_vega(forward: Floats, strike: Floats, deviation: Floats) -> Floats:
    """The change in value per unit of deviation."""
    d1 = np.log(forward / strike) / deviation + deviation / 2
    return forward * np.exp(-d1 * d1 / 2) / np.sqrt(2 * np.pi)


def black_deviation(forward: Floats, strike: Floats, time_value: Floats) -> Floats:
    """The deviation at which the out-of-the-money option is worth `time_value`, between 0 and min(forward, strike)."""
    sign = np.where(forward < strike, 1.0, -1.0)
    share = time_value / np.sqrt(forward * strike)
    result = np.empty(len(forward))
    rows = np.arange(len(forward))
    low, high = np.full(len(rows), MIN_DEVIATION), np.full(len(rows), MAX_DEVIATION)
    with np.errstate(all="ignore"):
        # The at-the-money and far-from-the-money asymptotes.
        guess = np.maximum(np.sqrt(2 * np.pi) * share, np.abs(np.log(forward / strike)) / np.sqrt(-2 * np.log(share)))
        guess = np.clip(np.nan_to_num(guess, nan=1.0), low, high)
        for _ in range(100):
            value = black_value(forward, strike, guess, sign)
            low, high = np.where(value < time_value, guess, low), np.where(value < time_value, high, guess)
            # Newton on the logarithm, which stays well scaled far out of the money.
            step = guess + np.log(time_value / value) * value / black_vega(forward, strike, guess)
            step = np.where((step >= low) & (step <= high), step, np.sqrt(low * high))
            result[rows] = step
            going = np.abs(step - guess) > 1e-9 * guess
            if not going.any():
                break
            rows, guess, low, high = rows[going], step[going], low[going], high[going]
            forward, strike, sign, time_value = forward[going], strike[going], sign[going], time_value[going]
    return result
