import math

import numpy as np
from numba import njit

from margin.engine.pricing.lanes import LANES, exp, fused, load, store, where_positive


@njit
def exponentials(powers):
    found = np.empty_like(powers)
    for at in range(0, len(powers), LANES):
        store(found, at, exp(load(powers, at)))
    return found


@njit
def fused_and_chosen(first, second, third):
    found = np.empty(2 * LANES)
    store(found, 0, fused(load(first, 0), load(second, 0), load(third, 0)))
    store(found, LANES, where_positive(load(first, 0), load(second, 0), load(third, 0)))
    return found[:LANES], found[LANES:]


def test_exp_agrees_with_the_standard_library_to_the_last_digits():
    random = np.random.default_rng(1)
    halfway = (np.arange(-160, 160) + 0.5) * math.log(2)  # where the polynomial is furthest from its centre
    powers = np.concatenate([random.uniform(-700, 700, 1600), random.normal(0, 0.1, 1600), halfway])

    np.testing.assert_allclose(exponentials(powers), [math.exp(it) for it in powers], rtol=5e-16)


def test_exp_is_exact_at_zero_keeps_a_missing_value_and_stops_at_its_bounds():
    found = exponentials(np.resize([0.0, np.nan, 1e9, np.inf, -1e9, -np.inf], LANES))

    assert found[0] == 1
    assert np.isnan(found[1])
    np.testing.assert_allclose(found[2:6], [math.exp(700)] * 2 + [math.exp(-700)] * 2, rtol=5e-16)


def test_each_lane_is_multiplied_added_and_chosen_alone():
    first, second, third = np.arange(LANES) - 5.0, np.arange(LANES) * 3.0 + 1, np.arange(LANES) - 100.0

    added, chosen = fused_and_chosen(first, second, third)

    assert added.tolist() == (first * second + third).tolist()
    assert chosen.tolist() == np.where(first > 0, second, third).tolist()
