"""Books at the edges of the strategy table and of stress. Each figure is the rule's arithmetic."""

import numpy as np
import pytest

from margin.daily.figures import margin_book
from margin.engine.explain import explain
from margin.engine.requirement import Layout
from margin.engine.scenarios import uniform
from margin.engine.series import Series
from margin.engine.strategy import wholly_under_strategy
from margin.engine.stress import Stresser
from tests.support import close_days, day_inputs

CALL, PUT, FAR_CALL = "AAA260417C00100000", "AAA260417P00100000", "AAA260417C00110000"
MINI_PUT, MINI_FAR_PUT = "AAA7260417P00100000", "AAA7260417P00090000"  # on ten shares
HALF_CALL = "AAA1260417C00100000"  # delivers fifty
VIX_CALL, VIX_PUT = "VIX260617C00020000", "VIX260617P00020000"
PRICES = {"AAA": 100, CALL: 4, PUT: 3.5, FAR_CALL: 1, MINI_PUT: 3.5, MINI_FAR_PUT: 1, HALF_CALL: 2}
PRICES |= {"VIX": 15, VIX_CALL: 2.7, VIX_PUT: 2.7, "SDS": 40, "SDS260417P00042000": 3}
ROOTS = "symbol,kind,underlying,multiplier,deliverable; AAA,stock,,,; AAA1,option,AAA,100,50; AAA7,option,AAA,10,10"
STRATEGY = {
    "VIX_CALL": ({VIX_CALL: -1}, 0.10 * 1500),  # on the index, though parity puts the forward at 20
    "VIX_PUT": ({VIX_PUT: -1}, 0.15 * 1500),
    "MINI_STRADDLE": ({CALL: -1, MINI_PUT: -10}, 2000),
    "MINI_STRADDLE_AND_MORE": ({CALL: -3, MINI_PUT: -25}, 3 * 2000 + 5 * 200),
    "MINI_COLLAR": ({"AAA": 100, MINI_FAR_PUT: 10, FAR_CALL: -1}, 900 + 1000 + 100 - 100),
    "MINI_CONVERSION": ({"AAA": 130, MINI_PUT: 13, CALL: -1}, 1000 + 350 - 400 + 3 * (100 + 35)),
    "MINI_SPREAD": ({MINI_PUT: -10, PUT: 1}, 0),
    "ODD_LOT": ({"AAA": 150, CALL: -2}, 2500 - 400 + 1250 + 2000),
    "ADJUSTED": ({"AAA": 50, HALF_CALL: -1}, 1250 - 200),
    "INVERSE": ({"SDS": -100, "SDS260417P00042000": -1}, 0.60 * 4000 + 200 - 300),
}


def booked(books, prices, **tables):
    rows = "; ".join(f"{name},{symbol},{size}" for name, held in books.items() for symbol, size in held.items())
    quoted = "; ".join(f"{symbol},{price}" for symbol, price in prices.items())
    inputs = day_inputs(positions=f"account,symbol,quantity; {rows}", prices=f"symbol,price; {quoted}", **tables)
    book = margin_book(inputs, for_stress=True)
    return book, inputs, [entry.account for entry in book.entries]


def test_the_strategy_table_is_per_share_of_the_underlying_itself():
    book, inputs, names = booked({name: held for name, (held, _) in STRATEGY.items()}, PRICES, instruments=ROOTS)
    series = Series(wholly_under_strategy(book.series.frame, inputs.market))
    found = dict(zip(names, Layout(series, book.holdings).strategy(series), strict=True))
    assert found == pytest.approx({name: figure for name, (_, figure) in STRATEGY.items()}, abs=0.004)

    positions = inputs.positions.filter(account="MINI_STRADDLE_AND_MORE")
    (straddles,) = explain(series.frame, positions).pairings
    assert dict(straddles.legs) == {CALL: -2, MINI_PUT: -20}


def test_a_volatility_beta_of_zero_takes_nothing_out_of_a_scenario():
    terms = "symbol,kind,volatility_beta; AAA,stock,0; VXX,etn,0"
    book, inputs, _ = booked({"A": {"AAA": 1}, "B": {"VXX": 1}}, {"AAA": 100, "VXX": 100}, instruments=terms)
    outcome = Stresser(book.series, inputs.market, book.holdings).run([uniform(-0.2, 0.5)])
    assert outcome.pnl[:, 0] == pytest.approx([-20, 50])


def test_a_future_on_a_bond_follows_the_bond_and_not_the_stock_market():
    terms = """symbol,kind,underlying,multiplier,expiry,coupon
        ZERO,treasury,,,2036-03-06,0
        ZNM6,future,ZERO,1000,2026-06-18,"""
    books = {"ALONE": {"ZNM6": 10}, "HEDGED": {"ZERO": 1_000_000, "ZNM6": -10}}
    book, inputs, _ = booked(books, {"ZERO": 67, "ZNM6": 67}, instruments=terms)
    stresser = Stresser(book.series, inputs.market, book.holdings)
    loss = 1_000_000 / ((100 / 67) ** (1 / 20) + 0.005) ** 20 - 670_000
    pnl = stresser.run([uniform(0.25), uniform(0.0, rates=100)]).pnl
    assert pnl == pytest.approx(np.array([[0, loss], [0, 0]]), rel=1e-3, abs=0.004)
    assert not stresser.largest_name_gap(0.5).outcome.pnl.any()


def test_a_pairing_counts_in_both_steps_of_a_call():
    """A covered call on a note needs 25% of the stock less the premium, and uncovered 20% of the stock."""

    def day(price, premium, shares, cash, **tables):
        return tables | {
            "instruments": "symbol,kind; AAA,etn",
            "positions": f"account,symbol,quantity; A,AAA,{shares}; A,{CALL},-10",
            "prices": f"symbol,price; AAA,{price}; {CALL},{premium}",
            "balances": f"account,cash; A,{cash}",
        }

    sale = "id,account,time,symbol,quantity,price; T1,A,10:00,AAA,-500,96"
    days = [day(100, 4, 1000, -75_000), day(96, 2, 1000, -75_000), day(96, 2, 500, -27_000, trades=sale)]
    accounts = [closed.result.accounts["A"] for closed in close_days(days)]
    assert [it.figures.requirement for it in accounts] == [21_000, 22_000, 11_000 + 5 * (1920 - 400)]
    calls = [[(call.outstanding, call.cause) for call in it.calls] for it in accounts]
    assert calls == [[], [(3000, "market")], []]
