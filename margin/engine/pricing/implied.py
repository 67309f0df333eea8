"""Implied volatility."""

import numpy as np

from margin.engine.pricing.black import MAX_DEVIATION, black_deviation, black_vega
from margin.engine.pricing.grid import MIN_GRID_DEVIATION
from margin.engine.pricing.options import Floats, Options
from margin.engine.pricing.values import option_values

# Each is a share of the spot.
ROUNDING = 1e-11  # a price this near a bound is on it: 120 - 100.1 is not quite 19.9 in binary
CLOSE_ENOUGH = 1e-6  # the search stops: a cent a contract on a $100 share
GRID_ERROR = 1e-4  # no volatility reproduces a price that the search still misses by this

MAX_SOLVES = 40


def implied_volatility(options: Options, price: Floats, *, threads: int | None = None) -> Floats:
    """The volatility at which each series is worth its price at `options.spot`.

    NaN where there is none: the series has expired, an input is missing, or the price is not strictly between the
    values at zero and at unbounded volatility.
    """
    price = np.ascontiguousarray(price, dtype=np.float64)
    if price.shape != (len(options),):
        raise ValueError(f"Each of {len(options)} series needs one price.")
    result = np.full(len(options), np.nan)
    with np.errstate(all="ignore"):
        floor, margin = zero_volatility_value(options), ROUNDING * options.spot
        live = options.is_complete & (options.years > 0) & (options.spot > 0) & (options.strike > 0)
        rows = np.flatnonzero(live & (price > floor + margin) & (price < _upper_bound(options) - margin))
    options, price, floor = options.take(rows), price[rows], floor[rows]

    # Exact for a closed-form series, and the first guess for the others.
    growth, discount = np.exp(options.carry * options.years), np.exp(-options.rate * options.years)
    forward = np.maximum(options.spot * growth - options.dividends_at_expiry, 0.01 * options.spot * growth)
    time_value = price / discount - np.maximum(options.sign * (forward - options.strike), 0.0)
    grid = options.needs_grid
    ceiling = np.minimum(forward, options.strike)
    time_value = np.where(grid, np.clip(time_value, ROUNDING * ceiling, 0.99 * ceiling), time_value)
    deviation = black_deviation(forward, options.strike, time_value)
    if grid.any():
        vega = discount * black_vega(forward, options.strike, deviation)
        deviation[grid] = _search(options.take(grid), price[grid], floor[grid], deviation[grid], vega[grid], threads)
    result[rows] = deviation / np.sqrt(options.years)
    return result


def _search(options: Options, price: Floats, floor: Floats, guess: Floats, vega: Floats, threads: int | None) -> Floats:
    """Find each deviation by secant steps inside a shrinking bracket, solving again only what has not converged.

    The steps are on the square root of the time value, which is nearly straight beside the exercise boundary.
    """
    n = len(options)
    guess = np.clip(guess, 2 * MIN_GRID_DEVIATION, MAX_DEVIATION / 2)
    best, best_miss = np.full(n, np.nan), GRID_ERROR * options.spot
    low, high = np.full(n, MIN_GRID_DEVIATION), np.full(n, MAX_DEVIATION)
    last_guess, last_gap = np.full(n, np.nan), np.full(n, np.nan)
    tolerance = np.minimum(CLOSE_ENOUGH * options.spot, 1e-3 * (price - floor))
    rows = np.arange(n)
    for solves in range(MAX_SOLVES):
        part, tried, target = options.take(rows), guess[rows], np.sqrt(price[rows] - floor[rows])
        value = option_values(part, tried / np.sqrt(part.years), part.spot[:, None], threads=threads)[:, 0]
        miss = np.abs(value - price[rows])
        better = miss < best_miss[rows]
        best[rows[better]], best_miss[rows[better]] = tried[better], miss[better]

        root = np.sqrt(np.maximum(value - floor[rows], 0.0))
        gap = root - target
        low[rows], high[rows] = np.where(gap < 0, tried, low[rows]), np.where(gap < 0, high[rows], tried)
        with np.errstate(all="ignore"):
            slope = (gap - last_gap[rows]) / (tried - last_guess[rows]) if solves else vega / (root + target)
            step = np.clip(tried - gap / slope, tried / 3, tried * 3)
        halved = np.clip(np.sqrt(low[rows] * high[rows]), tried / 2, tried * 2)
        # Late on, every other step halves the bracket, so that a secant which only creeps still ends.
        trusted = (step > low[rows]) & (step < high[rows]) & (solves < 8 or solves % 2 == 1)
        guess[rows], last_guess[rows], last_gap[rows] = np.where(trusted, step, halved), tried, gap
        rows = rows[(miss > tolerance[rows]) & (high[rows] > low[rows] * (1 + 1e-5))]
        if not len(rows):
            break
    return best


def _upper_bound(options: Options) -> Floats:
    """A call is never worth more than the share, nor a put than the strike."""
    discount = np.exp(-np.where(options.is_call, options.dividend_yield, options.rate) * options.years)
    delivered = np.where(options.is_call, options.spot, options.strike)
    return delivered * np.where(options.american, np.maximum(discount, 1.0), discount)


@np.errstate(all="ignore")
def zero_volatility_value(options: Options) -> Floats:
    """The value if the share just follows its forward: the best exercise along that path, in today's money."""
    dividends, counts, signs = options.dividends, options.dividends.counts, options.sign
    best, since = np.zeros(len(options)), np.zeros(len(options))
    net_spot = options.spot.copy()  # less the present value of the dividends paid so far
    for paid in range(counts.max(initial=0) + 1):
        rows = np.flatnonzero(counts >= paid)
        rate, dividend_yield, strike = options.rate[rows], options.dividend_yield[rows], options.strike[rows]
        more = counts[rows] > paid
        following = dividends.starts[rows[more]] + paid
        until = options.years[rows]
        until[more] = dividends.years[following]
        # Between ex-dates the best moment is at either end, or where the yield on the share matches the interest.
        turn = np.log(rate * strike / (dividend_yield * net_spot[rows])) / (rate - dividend_yield)
        for when in (since[rows], np.clip(np.nan_to_num(turn), since[rows], until), until):
            payoff = signs[rows] * (net_spot[rows] * np.exp(-dividend_yield * when) - strike * np.exp(-rate * when))
            allowed = options.american[rows] | (~more & (when == until))
            best[rows] = np.where(allowed, np.maximum(best[rows], payoff), best[rows])
        drop = dividends.amounts[following] * np.exp((dividend_yield - rate)[more] * until[more])
        net_spot[rows[more]] = np.maximum(net_spot[rows[more]] - drop, 0.0)
        since[rows] = until
    return best
