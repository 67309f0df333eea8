from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

from margin.daily.close import close_day
from margin.daily.figures import margin_book
from margin.daily.reverse_stress import firm_reverse_stress, no_return_table
from margin.engine.reverse_stress import nearest_crossings
from margin.engine.stress import Stresser
from tests.support import day_inputs


def stressed(capital=None, **tables):
    inputs = replace(day_inputs(**tables), net_capital=capital and Decimal(capital))
    book = margin_book(inputs)
    return Stresser(book.series, inputs.market, book.holdings), close_day(inputs).result


def test_stock_is_lost_where_the_move_equals_equity_over_exposure():
    table = no_return_table(
        *stressed(
            positions="account,symbol,quantity; A,IBM,1000; A,KO,100; B,IBM,-1000; C,IBM,10; D,IBM,10; E,KO,-100",
            prices="symbol,price; IBM,100; KO,50",
            balances="account,cash; A,-81543; B,223456; C,1; D,-2000; E,20001",
        )
    )
    assert table.select("outcome", "underlying", "move").rows() == [
        ("near", "IBM", pytest.approx(-0.23457)),
        ("far", "IBM", pytest.approx(1.23456)),
        ("none", None, None),
        ("no_equity", None, None),
        ("none", None, None),  # it would take +300.02%
    ]


def test_a_short_butterfly_between_two_steps_is_the_nearest_crossing():
    # It costs $400,000 at 1,105 and nothing at 1,100 or 1,110. Bisection would find only the stock's +200%.
    legs = {"XYZ260309C01101000": -1000, "XYZ260309C01105000": 2000, "XYZ260309C01109000": -1000}
    book = stressed(
        capital=100_000,
        positions="account,symbol,quantity; A,XYZ,-50; " + "; ".join(f"A,{it},{size}" for it, size in legs.items()),
        prices="symbol,price,volatility; XYZ,1000,; " + "; ".join(f"{it},,0.001" for it in legs),
        balances="account,cash; A,150000",
        rates="days,rate; 1,0",
    )

    def price_after_losing(amount):  # 50 (S - 1,000) + 100,000 (S - 1,101)
        return (amount + 50 * 1000 + 100_000 * 1101) / 100_050

    assert no_return_table(*book)["move"][0] == pytest.approx(price_after_losing(100_000) / 1000 - 1, abs=1e-4)
    assert firm_reverse_stress(*book).exhausted_up == pytest.approx(price_after_losing(200_000) / 1000 - 1, abs=1e-4)


def test_the_firms_crossings_follow_from_arithmetic():
    firm = firm_reverse_stress(
        *stressed(
            capital=10_000,
            positions="account,symbol,quantity; A,IBM,1000",
            prices="symbol,price; IBM,100",
            balances="account,cash; A,-70000",
        )
    )
    # At a value V: 0.15 V > 10 (10,000 - (0.15 V - (V - 70,000))) below V = 600,000 / 8.35. Unsecured is 70,000 - V.
    assert firm.breach_down == pytest.approx(6 / 8.35 - 1, abs=1e-4)
    assert firm.exhausted_down == pytest.approx(-0.4, abs=1e-4)
    assert (firm.breach_up, firm.exhausted_up) == (None, None)


def test_a_condition_that_already_holds_is_met_at_zero():
    def judge(moves):
        return np.column_stack([moves > -0.5, (moves > 0.123) & (moves < 0.3)])

    assert nearest_crossings(judge, np.arange(-5, 6) / 5) == [(0, 0), (None, pytest.approx(0.123, abs=1e-4))]


def test_a_firm_that_holds_nothing_has_no_crossing():
    book = stressed(capital=1, positions="account,symbol,quantity", prices="symbol,price", balances="account,cash; A,5")
    assert no_return_table(*book)["outcome"].to_list() == ["none"]
    assert firm_reverse_stress(*book).breach_down is None


def test_a_leveraged_fund_is_lost_at_a_move_of_its_class_divided_by_its_leverage():
    book = stressed(
        capital=10_000,
        positions="account,symbol,quantity; A,TQQQ,1000",
        prices="symbol,price; TQQQ,100",
        balances="account,cash; A,-55000",
    )
    assert no_return_table(*book).select("underlying", "move").row(0) == ("NDX", pytest.approx(-0.45 / 3))
    assert firm_reverse_stress(*book).exhausted_down == pytest.approx(-0.55 / 3, abs=1e-4)


def test_an_index_that_is_nearer_but_far_for_its_range_does_not_hide_a_near_stock():
    table = no_return_table(
        *stressed(
            positions="account,symbol,quantity; A,IBM,7000; B,IBM,7000; B,SPY,8400",
            prices="symbol,price; IBM,100; SPY,100",
            balances="account,cash; A,-500000; B,-1340000",
        )
    )
    assert table.select("outcome", "underlying", "move", "near_underlying", "near_move").rows() == [
        ("near", "IBM", pytest.approx(-2 / 7), "IBM", pytest.approx(-2 / 7)),
        ("near", "SPX", pytest.approx(-200 / 840), "IBM", pytest.approx(-2 / 7)),
    ]
