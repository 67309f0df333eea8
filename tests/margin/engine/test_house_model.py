"""How securities reach the model. Expected values are QuantLib's Black formula."""

import math
from dataclasses import replace
from datetime import datetime

import numpy as np
import polars as pl
import pytest
import QuantLib as ql
from scipy.optimize import brentq

from margin.engine.revaluation import Revaluer
from margin.engine.valuation import value_securities
from tests.support import day_inputs, one_account

YEARS = 42 / 365  # to 17 April
RATES = "days,rate; 30,0.05"


def black(right, spot, strike, volatility, carry=0.05):
    kind = ql.Option.Call if right == "C" else ql.Option.Put
    forward = spot * math.exp(carry * YEARS)
    return ql.blackFormula(kind, strike, forward, volatility * math.sqrt(YEARS), math.exp(-0.05 * YEARS))


def lowest_point(account):
    (points,) = (it["points"] for it in account["classes"].values())
    return points[0]


def test_an_index_option_keeps_its_implied_volatility_through_the_shock():
    price = black("P", 5000, 4900, 0.2, carry=0.03)
    put = "SPXW260417P04900000"
    account = one_account(
        f"{put},1",
        f"SPX,5000; {put},{price:.6f}",
        rates=RATES,
        instruments="symbol,kind,dividend_yield; SPX,index,0.02",
    )
    assert lowest_point(account) == pytest.approx(100 * (black("P", 4600, 4900, 0.2, carry=0.03) - price), abs=0.02)
    assert account["flags"][0] == "estimated"


def test_a_mini_index_is_priced_from_its_parent():
    account = one_account("XSP260417P00490000,1", "SPX,5000; XSP260417P00490000,,0.2", rates=RATES)
    assert account["equity"] == pytest.approx(100 * black("P", 500, 490, 0.2), abs=0.01)


def test_an_option_on_a_future_has_no_carry():
    instruments = """symbol,kind,underlying,multiplier,right,strike,expiry,style
        ES,future,SPX,50,,,2026-06-18,
        ESC,future_option,ES,50,C,5100,2026-04-17,european"""
    account = one_account("ESC,1", "ES,5050; ESC,,0.2", rates=RATES, instruments=instruments)
    value = black("C", 5050, 5100, 0.2, carry=0)
    assert account["equity"] == pytest.approx(50 * value, abs=0.01)
    assert lowest_point(account) == pytest.approx(50 * (black("C", 5050 * 0.92, 5100, 0.2, carry=0) - value), abs=0.01)


def test_an_option_on_a_leveraged_fund_is_shocked_by_the_leverage():
    account = one_account("TQQQ260417C00050000,1", "TQQQ,50; TQQQ260417C00050000,,0.6", rates=RATES)
    assert lowest_point(account) == pytest.approx(100 * (black("C", 35, 50, 0.6) - black("C", 50, 50, 0.6)), abs=0.01)


@pytest.mark.parametrize(
    ("root", "index", "american"),
    [("OEX", "OEX", True), ("XEO", "OEX", False), ("SPX", "SPX", False), ("SPY", "SPY", True)],
)
def test_a_deep_put_is_worth_its_intrinsic_value_only_if_american(root, index, american):
    put = f"{root}260417P00200000"
    account = one_account(f"{put},1", f"{index},100; {put},,0.2", rates=RATES)
    assert account["equity"] == pytest.approx(10_000 if american else 100 * black("P", 100, 200, 0.2), abs=0.5)


def volatility_of(symbol, prices):
    inputs = day_inputs(
        positions=f"account,symbol,quantity; A,{symbol},1",
        prices=f"symbol,price,volatility; ACME,100,; {prices}",
        rates=RATES,
    )
    return value_securities(pl.Series([symbol]), inputs.market).select("volatility", "volatility_source").row(0)


@pytest.mark.parametrize("sifted_from", [0, 1_000])
def test_a_price_below_intrinsic_falls_back_in_order(sifted_from, monkeypatch):
    monkeypatch.setattr("margin.engine.house_model._WORTH_SIFTING", sifted_from)
    deep = "ACME260417C00090000"
    below, above = black("C", 100, 85, 0.5), black("C", 100, 105, 0.3)
    neighbours = f"ACME260417C00085000,{below:.6f},; ACME260417C00105000,{above:.6f},"
    assert volatility_of(deep, f"{deep},9,0.7; {neighbours}") == (0.7, "supplied")
    assert volatility_of(deep, f"{deep},9,; {neighbours}") == (pytest.approx(0.45, abs=1e-4), "neighbours")
    half_cent = brentq(lambda it: black("P", 100, 90, it) - 0.005, 0.01, 1)  # a call's time value is the put's price
    assert volatility_of(deep, f"{deep},9,") == (pytest.approx(half_cent, abs=1e-6), "half_cent")


def test_fallbacks_are_flagged():
    flags = one_account("ACME260417C00090000,1", "ACME,100; ACME260417C00090000,9")["flags"]
    assert {"estimated", "fallback_volatility", "default_rate"} <= set(flags)


def black_76(right, forward, strike, deviation):
    return ql.blackFormula(ql.Option.Call if right == "C" else ql.Option.Put, strike, forward, deviation)


VIX_CALL, VIX_PUT = "VIX260617C00020000", "VIX260617P00020000"
VIX_FUTURE = (
    "symbol,kind,underlying,multiplier,expiry; VXM6,future,VIX,1000,2026-06-17; VXK6,future,VIX,1000,2026-05-19"
)
NO_INTEREST = "days,rate; 100,0"


@pytest.mark.parametrize(
    ("others", "forward"),
    [
        (f"{VIX_PUT},2.70", 20),
        (f"{VIX_PUT},2.70; VXM6,21; VXK6,17", 21),  # its own future comes before parity
        ("VXK6,17", 15),  # another month's does not serve
    ],
)
def test_a_vix_option_is_shocked_on_its_own_forward(others, forward):
    prices = f"VIX,15; {VIX_CALL},2.70; {others}"
    account = one_account(f"{VIX_CALL},-100", prices, rates=NO_INTEREST, instruments=VIX_FUTURE)
    deviation = ql.blackFormulaImpliedStdDev(ql.Option.Call, 20, forward, 2.70, 1.0, 0.0, 0.3, 1e-12)
    assert account["requirement"] == pytest.approx(1e4 * (black_76("C", forward * 1.2, 20, deviation) - 2.70), abs=0.02)
    assert "fallback_volatility" not in account["flags"]


def test_a_vix_forward_earns_no_interest():
    account = one_account(f"{VIX_CALL},1", f"VIX,15; VXM6,20; {VIX_CALL},,0.8", rates=RATES, instruments=VIX_FUTURE)
    years = 103 / 365
    value = math.exp(-0.05 * years) * black_76("C", 20, 20, 0.8 * math.sqrt(years))
    assert account["equity"] == pytest.approx(100 * value, abs=0.01)


def valued(symbols, prices, at=None, **tables):
    inputs = day_inputs(
        positions="date,account,symbol,quantity; 2026-03-06,A,SPX,0", prices=f"date,symbol,price; {prices}", **tables
    )
    return value_securities(pl.Series(symbols), replace(inputs.market, at=at))


def dated(day, prices):
    return "; ".join(f"2026-03-0{day},{row}" for row in prices.split("; "))


def test_a_future_priced_before_the_index_moved_follows_it():
    prices = f"{dated(5, 'VIX,15; VXM6,20')}; {dated(6, f'VIX,18; {VIX_CALL},5')}"
    assert valued([VIX_CALL], prices, instruments=VIX_FUTURE)["spot"].item() == pytest.approx(24)


def test_within_the_day_the_forward_moves_with_the_index_and_not_with_lagging_marks():
    marks = f"{VIX_CALL},2.70; {VIX_PUT},2.70"
    prices = f"{dated(5, f'VIX,15; {marks}')}; {dated(6, f'VIX,18; {marks}')}"
    assert valued([VIX_CALL], prices, datetime.fromisoformat("2026-03-06 11:00"))["spot"].item() == pytest.approx(24)
    assert valued([VIX_CALL], prices)["spot"].item() == pytest.approx(20)


def chain(strikes, carry=0.03, root="SPX", spot=5000):
    return "; ".join(
        f"{root}260417{right}{strike * 1000:08},{black(right, spot, strike, 0.2, carry):.8f}"
        for strike in strikes
        for right in "CP"
    )


def test_boxes_need_only_their_minimum_when_no_yield_is_given():
    legs = "SPX260417C04500000,10; SPX260417P04500000,-10; SPX260417C05500000,-10; SPX260417P05500000,10"
    account = one_account(legs, f"SPX,5000; {chain([4500, 5500], carry=-0.01)}", rates=RATES)
    assert account["classes"]["SPX"]["points"] == pytest.approx([0] * 10, abs=0.02)
    assert account["requirement"] == 40 * 37.5


@pytest.mark.parametrize(
    ("marks", "instruments", "expected"),
    [
        (chain([5000]), "", (0.02, "parity")),
        (chain([5000], root="SPXW"), "", (0.02, "parity")),
        (chain([500], root="XSP", spot=500), "", (0.02, "parity")),
        (f"{chain([4950, 5050])}; {chain([5000], carry=0.0)}", "", (0.02, "parity")),  # one bad pair is outvoted
        (chain([5000], spot=4000), "", (0, "index")),  # marks of another market altogether
        ("SPX260417C05000000,100; SPX260417P05000000,0", "", (0, "index")),
        (chain([5000]), "; SPX,index,0.01", (0.01, None)),
        (chain([5000]), "; SPX,index,0", (0, None)),
    ],
)
def test_an_index_with_no_stated_yield_takes_it_from_parity_where_the_marks_allow(marks, instruments, expected):
    series = valued(
        ["SPX260417P04000000", "XSP260417P00400000"],
        dated(6, f"SPX,5000; {marks}"),
        rates=RATES,
        instruments=f"symbol,kind,dividend_yield; ACME,stock,{instruments}",
    )
    found = series.select("dividend_yield", "forward_source").rows()
    assert found == [(pytest.approx(expected[0], abs=1e-7), expected[1])] * 2


WORTHLESS = "ACME260417C00120000"


@pytest.mark.parametrize("others", ["", "; ACME260417C00100000,7"])
@pytest.mark.parametrize("volatility", ["", "0.6"])
def test_long_calls_marked_at_zero_require_nothing(volatility, others):
    account = one_account(f"{WORTHLESS},1000", f"ACME,100; {WORTHLESS},0,{volatility}{others}", rates=RATES)
    assert account["requirement"] == 0
    assert "fallback_volatility" in account["flags"]


def test_a_long_call_loses_no_more_than_its_mark_in_stress_either():
    inputs = day_inputs(
        positions=f"account,symbol,quantity; A,{WORTHLESS},1",
        prices=f"symbol,price,volatility; ACME,100,; {WORTHLESS},0,0.6",
        rates=RATES,
    )
    series = value_securities(pl.Series([WORTHLESS]), inputs.market)
    crash, rally = Revaluer(series, inputs.market).gains(np.array([[-0.5, 0.1]]))[0]
    assert (crash, rally) == pytest.approx((0, 100 * (black("C", 110, 120, 0.6) - black("C", 100, 120, 0.6))))


def test_a_short_call_marked_at_zero_is_charged_on_half_a_cent_of_time_value():
    account = one_account(f"{WORTHLESS},-10", f"ACME,100; {WORTHLESS},0", rates=RATES)
    volatility = brentq(lambda it: black("C", 100, 120, it) - 0.005, 0.01, 1)
    assert account["requirement"] == pytest.approx(1000 * (black("C", 115, 120, volatility) - 0.005), abs=0.02)


def test_a_price_that_is_too_high_takes_the_default_and_not_half_a_cent():
    assert volatility_of(WORTHLESS, f"{WORTHLESS},150,") == (0.5, "default")
