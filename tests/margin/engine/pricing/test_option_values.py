import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from margin.engine.pricing import CashDividends, option_values, rates_at
from margin.engine.pricing.values import Pricer
from tests.margin.engine.pricing.reference import TEN_POINTS, cents_per_hundred, random_book, reference_values, series

STRESS_MOVES = np.array([0.25, 0.55, 0.8, 1, 1.2, 1.45, 2, 5])


def worst_cents(options, volatility, moves):
    volatility, spots = np.atleast_1d(volatility), options.spot[:, None] * moves
    values, expected = option_values(options, volatility, spots), reference_values(options, volatility, spots)
    return cents_per_hundred(values, expected, options, spots).max()


def values_at(options, volatility, *spots):
    return option_values(options, [volatility], [spots])[0]


@pytest.mark.parametrize("stressed", [False, True])
def test_european_values_match_quantlib(stressed):
    assert worst_cents(*random_book(100, american=0, stressed=stressed), STRESS_MOVES) < 1e-6


def filled(pricer, spots):
    """In place, and into rows of another order."""
    table = spots[::-1].copy()
    pricer.fill(np.arange(len(spots))[::-1], table, table)
    return table[::-1]


@pytest.mark.parametrize("stressed", [False, True])
def test_the_compiled_formula_matches_quantlib(stressed):
    options, volatility = random_book(100, american=0, stressed=stressed)
    spots = options.spot[:, None] * STRESS_MOVES
    values = filled(Pricer(options, volatility, compiled=True), spots)
    assert cents_per_hundred(values, reference_values(options, volatility, spots), options, spots).max() < 1e-6


@pytest.mark.parametrize("width", [1, 11, 700])
def test_the_compiled_formula_matches_scipys_to_rounding_at_any_spot_or_volatility(width):
    options, volatility = random_book(300, american=0.3, with_cash=0, stressed=True)
    options = replace(options, strike=np.where(np.arange(300) % 50, options.strike, 0.0))
    volatility[:6] = 0, 1e-9, 30, 1e3, np.nan, -1
    odd = [0, -1, 1e-300, 1e-9, 1e9, np.nan]
    moves = np.random.default_rng(1).choice([*odd, *np.linspace(0.01, 4, 40)], (300, width))
    spots = np.where(moves == 4, options.strike[:, None], options.spot[:, None] * moves)
    values, expected = (
        filled(Pricer(options, volatility, compiled=True), spots),
        option_values(options, volatility, spots),
    )
    assert (np.isnan(values) == np.isnan(expected)).all()
    assert np.nanmax(np.abs(values - expected) / np.maximum(spots, options.strike[:, None] + 1e-300)) < 5e-15


def test_a_kept_grid_is_solved_once_and_reads_as_a_fresh_one(monkeypatch):
    from margin.engine.pricing import kernel

    options, volatility = random_book(80)
    first, later = (options.spot[:, None] * moves for moves in (TEN_POINTS, STRESS_MOVES))
    expected, pricer = option_values(options, volatility, later), Pricer(options, volatility, keep=True)
    filled(pricer, first)
    monkeypatch.delattr(kernel, "curves_of")
    assert (filled(pricer, later) == expected).all()


def test_an_option_on_a_future_is_black_76():
    # At the money: e^(-rT) × F × (2N(σ/2) - 1), and N(0.1) = 0.539827837.
    option = series("call", dividend_yield=0.05, american=False)
    assert values_at(option, 0.2, 100) == pytest.approx(np.exp(-0.05) * 7.9655674)


def test_american_values_are_within_half_a_cent_at_the_ten_points():
    assert worst_cents(*random_book(60, american=1, with_cash=0), TEN_POINTS) < 0.5


def test_american_values_are_within_a_cent_under_stress():
    assert worst_cents(*random_book(60, american=1, with_cash=0, stressed=True), STRESS_MOVES) < 1


@pytest.mark.parametrize(
    ("option", "volatility"),
    [
        pytest.param(series("call", dividend_yield=0.05), 0.25, id="call on a future"),
        pytest.param(series("put", dividend_yield=0.05), 0.25, id="put on a future"),
        pytest.param(series("call", rate=-0.02), 0.2, id="call at a negative rate"),
        pytest.param(series("put", rate=0), 0.2, id="put at a zero rate"),
        pytest.param(series("put", rate=-0.01, dividend_yield=-0.04), 0.1, id="two exercise boundaries"),
        pytest.param(series("put", days=1 / 24), 0.3, id="an hour"),
        pytest.param(series("put", days=1825), 0.01, id="five years at 1%"),
        pytest.param(series("put", days=1825), 6.0, id="five years at 600%"),
        pytest.param(series("call", 90, 60, cash=[(55, 3)]), 0.25, id="call before a dividend"),
        pytest.param(series("call", 90, 400, cash=[(1, 4)]), 0.25, id="dividend tomorrow"),
        pytest.param(series("put", 110, cash=[(30, 1), (121, 1), (212, 1), (303, 1)]), 0.3, id="quarterly dividends"),
        pytest.param(series("call", american=False, cash=[(100, 2), (280, 2)]), 0.3, id="European with dividends"),
        pytest.param(series("put", 80, 90, cash=[(20, 20)]), 0.4, id="special dividend"),
    ],
)
def test_hard_cases_are_within_a_cent(option, volatility):
    assert worst_cents(option, volatility, np.array([0.7, 0.85, 1, 1.15, 1.45])) < 1


@pytest.mark.parametrize(
    ("right", "american", "strike"), [("put", False, 103), ("call", False, 103), ("call", True, 100)]
)
def test_a_dividend_on_the_day_of_expiry_raises_the_strike_unless_the_call_is_exercised_first(right, american, strike):
    paying = series(right, days=30, american=american, cash=[(30, 3)])
    plain = series(right, strike, days=30, american=False)
    assert values_at(paying, 0.3, 90, 100, 110) == pytest.approx(values_at(plain, 0.3, 90, 100, 110), abs=0.003)


def test_two_dividends_on_one_day_add_up():
    apart, together = series(cash=[(100, 1), (100, 2)]), series(cash=[(100, 3)])
    assert values_at(apart, 0.3, 85, 100) == pytest.approx(values_at(together, 0.3, 85, 100), abs=0.001)


def test_a_dividend_cannot_take_the_share_below_zero():
    put = series(american=False, cash=[(10, 5)])
    assert values_at(put, 0.2, 0, 2) == pytest.approx(100 * np.exp(-0.05), abs=0.005)


def test_an_expired_option_is_worth_its_intrinsic_value_even_with_no_volatility():
    assert values_at(series(days=0), np.nan, 90, 110).tolist() == [10, 0]
    assert values_at(series("call", days=-3, american=False), 0.3, 90, 110).tolist() == [0, 10]


@pytest.mark.parametrize("american", [False, True])
@pytest.mark.parametrize("missing", ["strike", "years", "rate", "dividend_yield", "volatility", "spots"])
def test_a_missing_input_gives_no_value(american, missing):
    option = series(american=american)
    if hasattr(option, missing):
        option = replace(option, **{missing: [np.nan]})
    assert np.isnan(values_at(option, np.nan if missing == "volatility" else 0.3, np.nan if missing == "spots" else 90))


def test_zero_volatility_follows_the_forward():
    assert values_at(series(), 0, 80, 120) == pytest.approx([20, 0], abs=1e-3)
    assert values_at(series("call"), 0, 80, 100) == pytest.approx([0, 100 - 100 * np.exp(-0.05)])


def test_stressed_values_stay_within_their_bounds_and_move_the_right_way():
    options, volatility = random_book(600, stressed=True)
    spots = options.spot[:, None] * np.linspace(0, 5, 61)
    values, sign, strike = option_values(options, volatility, spots), options.sign[:, None], options.strike[:, None]
    ceiling = np.where(sign > 0, spots, strike * np.exp(0.02 * options.years[:, None]))
    assert (values >= np.maximum(sign * (spots - strike), 0) * options.american[:, None]).all()
    assert (values <= ceiling + 1e-4 * strike).all()
    assert (sign * np.diff(values) >= -1e-4 * strike).all()


def test_a_value_is_the_same_to_the_bit_in_any_batch_order_or_thread():
    options, volatility = random_book(3000)
    spots = options.spot[:, None] * TEN_POINTS
    whole = option_values(options, volatility, spots, threads=1)
    shuffled = np.random.default_rng(2).permutation(3000)
    for rows in (shuffled, shuffled[:37], *shuffled[:40, None]):
        assert np.array_equal(option_values(options.take(rows), volatility[rows], spots[rows], threads=2), whole[rows])
    assert np.array_equal(option_values(options, volatility, spots[:, [7]]), whole[:, [7]])


def test_read_only_spots_do_not_compile_the_kernel_again():
    from margin.engine.pricing import kernel

    spots = np.array([[100.0]])
    spots.flags.writeable = False  # as a column of a Polars table is
    option_values(series(), np.array([0.2]), spots)
    assert all(signature[3].mutable for signature in kernel.read_off.signatures)


def test_closed_form_series_do_not_import_numba():
    script = (
        "import sys; from margin.engine.pricing import *;"
        "call = Options([100], [100], [1], [0.05], [0], [True], [True], CashDividends.none(1));"
        "option_values(call, implied_volatility(call, [12]), [[90]]); sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], timeout=60).returncode == 0


def test_taking_series_keeps_their_dividends():
    options = replace(random_book(3)[0], dividends=CashDividends([0, 2, 2, 3], [0.1, 0.2, 0.3], [1, 2, 3]))
    assert options.take([2, 0]).dividends.amounts.tolist() == [3, 1, 2]
    assert options.take([False, True, True]).dividends.starts.tolist() == [0, 0, 1]
    assert option_values(options.take([]), [], np.empty((0, 11))).shape == (0, 11)


def test_arrays_that_do_not_line_up_are_refused():
    with pytest.raises(ValueError, match="one row of spots"):
        option_values(series(), [0.3], [[90], [100]])
    with pytest.raises(ValueError, match="one strike"):
        replace(series(), strike=[90, 100])
    with pytest.raises(ValueError, match="offsets"):
        CashDividends([0, 2], [0.1], [1])


def test_rates_are_linear_between_points_and_flat_beyond():
    assert rates_at([90, 30], [0.05, 0.02], [1, 50, 400]) == pytest.approx([0.02, 0.03, 0.05])
    with pytest.raises(ValueError, match="at least one point"):
        rates_at([], [], [30])
