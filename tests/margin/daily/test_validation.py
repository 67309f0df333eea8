"""The day's losses against the requirement, and the house model against supplied values."""

import math
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest
import QuantLib as ql

from margin.daily.close import close_day
from margin.daily.validation import validate
from tests.support import POINTS, day_inputs

HEAD = "account,symbol,quantity"


def validated(yesterday, today):
    prior = close_day(day_inputs(date(2026, 3, 5), **yesterday))
    inputs = replace(day_inputs(**today), prior=prior)
    return validate(close_day(inputs), inputs)


def test_each_prior_book_is_tested_against_its_own_requirement():
    books = {
        "OVER": "OVER,GAP,1000",
        "EDGE": "EDGE,EDGE,1000",
        "SOLD": "SOLD,GAP,100",
        "SPLIT": "SPLIT,TWO,100",
        "HIDDEN": "HIDDEN,QUIET,100",
        "FUTURE": "FUTURE,ES,-1",
        "BLIND": "BLIND,NEVER,1",
        "HALTED": "HALTED,HALT,10",
    }
    instruments = "symbol,kind,underlying,multiplier; ES,future,SPX,50"
    cash = {"OVER": -82_000} | dict.fromkeys(list(books)[1:], 0)

    def day(held, prices, cash, **more):
        balances = "; ".join(["account,cash", *(f"{name},{amount}" for name, amount in cash.items())])
        positions = "; ".join([HEAD, *held.values()])
        return {
            "positions": positions,
            "prices": f"symbol,price; {prices}",
            "balances": balances,
            "instruments": instruments,
        } | more

    summary, tables = validated(
        day(books, "GAP,100; EDGE,100; TWO,100; QUIET,100; ES,5000; HALT,10", cash),
        day(
            books | {"SOLD": "SOLD,GAP,0", "SPLIT": "SPLIT,TWO,200", "HIDDEN": "HIDDEN,QUIET,200"},
            "GAP,80; EDGE,85; TWO,49; QUIET,50; ES,5100",
            cash | {"OVER": -32_000, "SOLD": 9900, "FUTURE": -5000},
            trades="id,account,time,symbol,quantity,price; 1,SOLD,09:31,GAP,-100,99",
            transfers="account,amount; OVER,50000",
            actions="date,symbol,kind,ratio; 2026-03-06,TWO,split,2",
        ),
    )
    found = {row["account"]: row for row in tables["backtest"].to_dicts()}
    assert {name: (it["gain"], it["outcome"]) for name, it in found.items()} == {
        "OVER": (-20_000, "exception"),  # the deposit hides nothing
        "EDGE": (-15_000, "within"),  # exactly the requirement
        "SOLD": (-2000, "exception"),  # as if it had not been sold
        "SPLIT": (-200, "within"),
        "HIDDEN": (-5000, "exception"),
        "FUTURE": (-5000, "within"),
        "BLIND": (None, "untested"),
        "HALTED": (0, "within"),
    }
    causes = {name: (it["underlying"], it["move"], it["unexplained"]) for name, it in found.items() if it["underlying"]}
    fall = pytest.approx(-0.2)
    assert causes == {"OVER": ("GAP", fall, False), "SOLD": ("GAP", fall, False), "HIDDEN": ("QUIET", -0.5, True)}
    assert (summary.tested, summary.untested, summary.stale, summary.exceptions) == (7, 1, 1, 3)
    assert (summary.loss, summary.beyond_requirement) == (47_200, 5000 + 500 + 3500)
    assert summary.beyond_equity == 2000 + 5000  # OVER had $18,000, and FUTURE nothing
    assert summary.highest_use == pytest.approx(5000 / 1500)
    assert (summary.compared, summary.median_gap) == (0, None)


def test_the_house_model_is_compared_with_supplied_values_where_both_exist():
    def gains(strike, volatility):
        def value(spot):
            return ql.blackFormula(ql.Option.Put, strike, spot, volatility * math.sqrt(42 / 365))

        moves = [-0.08, -0.064, -0.048, -0.032, -0.016, 0.012, 0.024, 0.036, 0.048, 0.06]
        return value(5000), [round(100 * (value(5000 * (1 + move)) - value(5000)), 2) for move in moves]

    good, bad, modelled = (f"SPX260417P0{strike}000" for strike in (5000, 4800, 4600))
    (good_price, same), (bad_price, right) = gains(5000, 0.2), gains(4800, 0.2)
    wrong = [round(0.8 * it, 2) for it in right]
    inputs = day_inputs(
        positions=f"{HEAD}; A,{good},-1; B,{bad},-10; C,{modelled},-1; C,SPY,10",
        prices=f"symbol,price; SPX,5000; SPY,500; {good},{good_price:.6f}; {bad},{bad_price:.6f}; {modelled},20",
        theoreticals=f"{POINTS}; {good},{str(same)[1:-1]}; {bad},{str(wrong)[1:-1]}",
        rates="days,rate; 30,0",
    )
    summary, tables = validate(close_day(inputs), inputs)
    widest, closest = tables["values"].to_dicts()
    assert (widest["symbol"], widest["outside"], closest["symbol"], closest["outside"]) == (bad, True, good, False)
    assert (widest["move"], widest["supplied"], widest["model"]) == pytest.approx(
        (-0.08, wrong[0], right[0]), abs=0.011
    )
    assert widest["relative_gap"] == pytest.approx(0.25, abs=1e-4)
    assert closest["gap"] <= 0.01
    assert (summary.tested, summary.compared, summary.outside) == (0, 2, 1)
    assert summary.gross_by_model - summary.gross_supplied == pytest.approx(Decimal(10 * (right[0] - wrong[0])), abs=1)
