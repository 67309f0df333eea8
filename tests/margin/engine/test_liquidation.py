import random
from decimal import Decimal

import polars as pl
import pytest

from accounts.money import cents
from margin.daily.figures import margin_book
from margin.engine.explain import explain
from margin.engine.liquidation import propose
from tests.support import day_inputs

SPOTS = {"AAA": 100, "BBB": 100, "SPY": 100, "QQQ": 100, "IWM": 100}
OPTIONS = {
    f"{root}26{expiry}{right}{strike * 1000:08}": (root, right, strike)
    for root in SPOTS
    for expiry in ("0417", "0918")
    for right in "CP"
    for strike in (60, 90, 100, 110, 150)
}
CALL, FAR_CALL, LATER_CALL = "AAA260417C00110000", "AAA260417C00150000", "AAA260918C00150000"


@pytest.fixture(scope="module")
def table():
    prices = [f"{symbol},{spot}," for symbol, spot in SPOTS.items()] + [f"{symbol},,0.3" for symbol in OPTIONS]
    held = [f"A,{symbol},1" for symbol in (*SPOTS, *OPTIONS, "JUNK", "AAA1260417C00100000")]
    inputs = day_inputs(
        positions="; ".join(["account,symbol,quantity", *held]),
        prices="; ".join(["symbol,price,volatility", *prices, "JUNK,10,"]),
        instruments="symbol,kind,average_volume; JUNK,non_marginable,5000",
    )
    return margin_book(inputs).series.frame


def frame(book):
    rows = [(None, "A", symbol, float(quantity)) for symbol, quantity in book.items() if quantity]
    schema = {"date": pl.Date, "account": pl.String, "symbol": pl.String, "quantity": pl.Float64}
    return pl.DataFrame(rows, schema=schema, orient="row")


def trades(table, book, deficiency):
    proposal = propose(table, frame(book), Decimal(deficiency))
    return [{leg.symbol: leg.quantity for leg in step.legs} for step in proposal.steps]


def test_it_sells_no_more_shares_than_it_must(table):
    assert trades(table, {"AAA": 10_000}, 15_000) == [{"AAA": -1000}]  # $15 a share
    assert trades(table, {"AAA": 10_000}, "15000.01") == [{"AAA": -1001}]


def test_what_frees_most_for_each_dollar_goes_first(table):
    assert trades(table, {"AAA": 1000, "JUNK": 100}, 1150) == [{"JUNK": -100}, {"AAA": -10}]


def test_the_stock_behind_a_short_call_goes_only_with_the_call(table):
    (step,) = trades(table, {"AAA": 1000, FAR_CALL: -10}, 4400)
    assert step[FAR_CALL] == 3
    assert -300 <= step["AAA"] < 0


def test_a_long_wing_stays_though_selling_it_would_lower_the_minimum(table):
    (step,) = trades(table, {FAR_CALL: -100, LATER_CALL: 100}, 100)
    assert step.get(FAR_CALL, 0) >= -step.get(LATER_CALL, 0)


def test_offsetting_classes_are_cut_together(table):
    (step,) = trades(table, {"SPY": 10_000, "QQQ": -10_000}, 20_000)
    assert step["SPY"] < 0 < step["QQQ"]


def test_a_class_with_an_unpriced_position_is_left_alone(table):
    proposal = propose(table, frame({"AAA": 1000, "AAA1260417C00100000": -10, "BBB": 100}), Decimal(2000))
    assert [leg.symbol for step in proposal.steps for leg in step.legs] == ["BBB"]
    assert (proposal.unpriced, proposal.left_alone, proposal.remaining) == (["AAA1260417C00100000"], ["AAA"], 500)


def test_negative_equity_is_still_owed_when_everything_is_closed(table):
    proposal = propose(table, frame({"AAA": 100.5}), Decimal("2507.50"))
    assert (proposal.steps[0].legs[0].quantity, proposal.remaining, proposal.owing) == (-100.5, 1000, 1000)
    assert propose(table, frame({}), Decimal(70)).owing == 70


def risks(table, book):
    """Each unit's requirement and worst loss, the shares left uncovered each way, and the account's requirement."""
    found, total = {}, 0.0
    if any(book.values()):
        explanation = explain(table, frame(book))
        total = sum(row["strategy_margin"] for row in explanation.positions)
        for unit in explanation.units:
            name = unit.classes[0].name if unit.classes[0].name in ("AAA", "BBB") else "US"
            found |= {(name, "requirement"): unit.requirement, (name, "loss"): unit.worst_loss}
            total += unit.requirement
    for root in SPOTS:
        for right, sign in (("C", 1), ("P", -1)):
            contracts = sum(book[symbol] for symbol in book if OPTIONS.get(symbol, ())[:2] == (root, right))
            found[root, right] = max(-sign * book.get(root, 0) - 100 * contracts, 0)
    return found, cents(total)


@pytest.mark.parametrize("seed", range(30))
def test_it_cures_by_closing_alone_and_no_step_adds_risk(table, seed):
    draw = random.Random(seed)
    roots = draw.sample(list(SPOTS), draw.randint(1, 4))
    options = draw.sample([symbol for symbol in OPTIONS if symbol[:3] in roots], draw.randint(1, 10))
    book = {symbol: draw.choice([-1, 1]) * draw.randint(1, 40) for symbol in options}
    book |= {symbol: draw.randint(-3000, 3000) for symbol in (*roots, "JUNK") if draw.random() < 0.6}
    before, requirement = risks(table, book)
    deficiency = cents(requirement * Decimal(draw.choice(["0.01", "0.2", "0.6", "0.95", "1"])))

    proposal = propose(table, frame(book), deficiency)

    for step in proposal.steps:
        for leg in step.legs:
            assert leg.quantity.is_integer()
            assert 0 < -leg.quantity / book[leg.symbol] <= 1
            book[leg.symbol] += leg.quantity
        after, total = risks(table, book)
        assert {key: (before[key], amount) for key, amount in after.items() if amount > before[key] + 1e-4} == {}
        assert step.requirement == total
        before = after
    assert proposal.requirement_after <= requirement - deficiency
    assert all(step.deficiency > 0 for step in proposal.steps[:-1])
