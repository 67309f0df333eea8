"""Strategy margin against the table's arithmetic, and against a search of every way to group a small book."""

import random
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pytest

from margin.daily.close import account_days
from margin.daily.figures import margin_book
from margin.daily.strategy import on_leaving, total
from margin.engine.explain import explain
from margin.engine.pairings import saved_by_step
from margin.engine.requirement import Layout
from margin.engine.revaluation import with_every_volatility
from margin.engine.scenarios import uniform
from margin.engine.series import Series, net_holdings
from margin.engine.stress import Stresser
from tests.support import POINTS, close_days, day_inputs, one_account

APRIL, JUNE, DISTANT, TODAY = "260417", "260618", "270115", "260306"
NOTE = "symbol,kind; N,etn"


def option(right, strike, expiry=APRIL, root="N"):
    return f"{root}{expiry}{right}{round(strike * 1000):08}"


def required(*legs, spot=100, instruments=NOTE, **tables):
    """Each leg is a symbol, a quantity and a price."""
    positions = "; ".join(f"{symbol},{quantity}" for symbol, quantity, _ in legs)
    prices = "; ".join(f"{symbol},{price}" for symbol, _, price in [*legs, ("N", 0, spot)])
    return one_account(positions, prices, instruments=instruments, **tables)["requirement"]


LONG, SHORT = ("N", 100, 100), ("N", -100, 100)


@pytest.mark.parametrize(
    ("legs", "requirement"),
    [
        ([(option("C", 100, "261207"), 1, 8)], 600),
        ([(option("C", 100, "261206"), 1, 8)], 800),
        ([(option("P", 95), -1, 3), (option("P", 90), 1, 1)], 100 + 500 - 300),
        ([(option("P", 95, JUNE), -1, 3), (option("P", 90), 1, 1)], 100 + 1500),
        ([(option("C", 100), -1, 3), (option("C", 100, JUNE), 1, 5)], 500 - 300),
        ([(option("P", 95), -3, 3), (option("P", 90), 2, 1)], 2 * 300 + 1500),
        ([(option("C", 105), -1, 2), (option("P", 90), -1, 1)], 1500),
        ([LONG, (option("C", 90), -1, 12)], 0.25 * 9000 + 1000 - 1200),
        ([("N", 150, 100), (option("C", 110), -2, 1)], 3750 - 100 + 1000),
        ([SHORT, (option("P", 105), -1, 7)], 3000 + 500 - 700),
        ([SHORT, (option("C", 105), 1, 2)], 1050 + 500 + 200),
        ([SHORT, (option("C", 105), 1, 2), (option("P", 105), -1, 7)], 1050 + 500 + 200 - 700),
        ([LONG, (option("C", 100), -1, 40)], 0),
        # From its expiry an option hedges nothing, and one in the money is the shares.
        ([LONG, (option("P", 95, TODAY), 1, 0)], 2500),
        ([(option("C", 105, TODAY), -1, 0)], 0),
        ([(option("P", 105, TODAY), -1, 5)], 2500),
        ([LONG, (option("C", 95, TODAY), -1, 5), (option("C", 110), -1, 1)], 1000),
        ([(option("C", 95, TODAY), 1, 5), (option("C", 110), -1, 1)], 2500 - 100),
    ],
)
def test_the_table(legs, requirement):
    assert required(*legs) == requirement


@pytest.mark.parametrize(
    ("leverage", "quantity", "requirement"), [(3, 100, 7500), (5, 100, 10_000), (-2, -100, 6000), (-0.5, 100, 2500)]
)
def test_leverage_raises_a_rate(leverage, quantity, requirement):
    assert required(("N", quantity, 100), instruments=f"symbol,kind,leverage; N,etn,{leverage}") == requirement


@pytest.mark.parametrize(("maturity", "coupon", "requirement"), [(2031, 0, 3000), (2030, 0, 900), (2031, "2%", 1200)])
def test_a_long_zero_requires_three_percent_of_face(maturity, coupon, requirement):
    instruments = f"symbol,kind,expiry,coupon; Z,treasury,{maturity}-03-06,{coupon}"
    assert required(("Z", 100_000, 30), instruments=instruments) == requirement


class Leg(NamedTuple):
    """One contract, or 100 shares. Amounts are per share."""

    sign: int
    right: str
    strike: float = 0
    expiry: str = ""
    european: bool = False
    premium: float = 0


def alone(leg, spot):
    if leg.right == "S":
        return (0.25 if leg.sign > 0 else 0.30) * spot
    if leg.sign > 0:
        return leg.premium * (0.75 if leg.expiry == DISTANT else 1)
    out = max(leg.strike - spot if leg.right == "C" else spot - leg.strike, 0)
    return leg.premium + max(0.2 * spot - out, 0.1 * (spot if leg.right == "C" else leg.strike))


def by_the_rule(group, spot):
    """Each figure that the table allows for exactly these legs: longs paid for, and short premiums included."""
    if len(group) == 1:
        yield alone(group[0], spot)
        return
    shape = " ".join(f"{'+' if leg.sign > 0 else '-'}{leg.right}" for leg in group)
    options = [leg for leg in group if leg.right != "S"]
    longs, shorts = ([leg for leg in options if leg.sign == sign] for sign in (1, -1))
    paid, strikes = sum(leg.premium for leg in longs), [leg.strike for leg in options]
    call, put = (next((leg.strike for leg in options if leg.right == right), 0) for right in "CP")
    american, together = not any(leg.european for leg in options), len({leg.expiry for leg in options}) == 1
    if shape == "-C +S":
        yield 0.25 * min(spot, call) + max(spot - call, 0)
    if shape == "-P -S":
        yield 0.30 * spot + max(put - spot, 0)
    if shape == "+P +S" and american:
        yield paid + min(0.1 * put + max(spot - put, 0), 0.25 * spot)
    if shape == "+C -S" and american:
        yield paid + min(0.1 * call + max(call - spot, 0), 0.30 * spot)
    if shape == "-C +P +S" and american and together and put <= call:
        collar = min(0.1 * put + max(spot - put, 0), 0.25 * call)
        yield paid + (0.1 * put if put == call else collar) + max(spot - call, 0)
    if shape == "+C -P -S" and american and together and put == call:
        yield paid + 0.1 * call + max(put - spot, 0)
    if shape == "-C -P":
        yield max((round(alone(a, spot), 8), alone(a, spot) + b.premium) for a, b in (group, group[::-1]))[1]
    balanced = all(sum(leg.sign for leg in group if leg.right == right) == 0 for right in "CP")
    if len(options) < len(group) or not balanced or len({leg.european for leg in group}) > 1:
        return
    if max(leg.expiry for leg in shorts) <= min(leg.expiry for leg in longs):
        worth = [
            sum(leg.sign * max(end - leg.strike if leg.right == "C" else leg.strike - end, 0) for leg in group)
            for end in strikes
        ]
        yield paid + min(sum(alone(leg, spot) for leg in shorts), max(-min(worth), 0))
        high, low = strikes[:2]
        if shape == "-C +C -P +P" and not american and together and high > low and strikes[2:] == [low, high]:
            received = sum(leg.premium for leg in shorts)
            yield (high - low) / 2 + max(paid - received - (high - low), 0) + received


def charge(group, spot):
    received = sum(leg.premium for leg in group if leg.sign < 0)
    return max(min(by_the_rule(group, spot), default=np.inf) - received, 0)


@cache
def searched(legs, spot):
    """The least over every partition."""
    if not legs:
        return 0
    first, others = legs[0], range(1, len(legs))
    return min(
        cost + searched(tuple(legs[n] for n in others if n not in chosen), spot)
        for size in range(len(legs))
        for chosen in combinations(others, size)
        if (cost := charge((first, *(legs[n] for n in chosen)), spot)) < np.inf
    )


def random_books(count, seed):
    """On one note, whose options of root E are European."""
    rng, spot = random.Random(seed), 100
    premiums = {
        (right, strike, expiry, european): round(max(gain, 0) + rng.uniform(0.05, 9), 2)
        for strike in (80, 95, 100, 110)
        for right, gain in (("C", spot - strike), ("P", strike - spot))
        for expiry in (APRIL, JUNE, DISTANT)
        for european in (False, True)
    }
    books = {}
    for number in range(count):
        expiries, styles = rng.choice([[APRIL], [APRIL, JUNE, DISTANT]]), rng.choice([[False], [True], [False, True]])
        listed = [terms for terms in premiums if terms[2] in expiries and terms[3] in styles]
        held = {terms: rng.choice([-2, -1, -1, 1, 1, 2]) for terms in rng.sample(listed, rng.randint(1, 5))}
        if number % 10 == 0:
            box = {("C", 95): 1, ("P", 95): -1, ("C", 110): -1, ("P", 110): 1}
            held = dict(list(held.items())[:1]) | {(*terms, APRIL, True): sign for terms, sign in box.items()}
        books[f"A{number:04}"] = (held, rng.choice([0, 0, 0, 1, 1, 2, -1, -2]))

    def symbol(terms):
        return option(*terms[:3], root="E" if terms[3] else "N")

    rows = [f"{name},{symbol(terms)},{size}" for name, (held, _) in books.items() for terms, size in held.items()]
    rows += [f"{name},N,{100 * lots}" for name, (_, lots) in books.items()]
    inputs = day_inputs(
        positions="; ".join(["account,symbol,quantity", *rows]),
        prices="; ".join(["symbol,price", f"N,{spot}", *(f"{symbol(it)},{price}" for it, price in premiums.items())]),
        instruments="symbol,kind,underlying,style; N,etn,,; E,option,N,european",
    )
    legs = {
        name: [Leg(np.sign(size), *terms, premiums[terms]) for terms, size in held.items() for _ in range(abs(size))]
        + [Leg(np.sign(lots), "S")] * abs(lots)
        for name, (held, lots) in books.items()
    }
    return inputs, {name: tuple(sorted(it, key=lambda leg: (leg.right, leg))) for name, it in legs.items()}


def test_the_grouping_is_the_least_that_a_search_finds_and_never_more_than_leg_by_leg():
    inputs, legs = random_books(250, seed=1)
    book = margin_book(inputs)
    found = dict(zip(book.accounts, book.margins.strategy / 100, strict=True))
    assert found == pytest.approx({name: searched(it, 100) for name, it in legs.items()}, abs=1e-6)
    unpaired = {name: sum(charge((leg,), 100) for leg in it) for name, it in legs.items()}
    assert all(found[name] <= unpaired[name] + 1e-6 for name in legs)
    assert sum(found[name] < unpaired[name] - 0.01 for name in legs) > 150
    grouping = Layout(book.series, book.holdings).grouping(book.series)
    assert {grouping.names[name] for name in grouping.name} == {
        *("spread", "straddle", "long_box", "covered_call", "covered_put", "protective_put", "protective_call"),
        *("conversion", "reverse_conversion", "collar"),
    }


def test_an_explanation_adds_up_to_the_figure_and_uses_no_leg_twice():
    inputs, _ = random_books(12, seed=2)
    book = margin_book(inputs)
    for name, figure in zip(book.accounts, book.margins.strategy, strict=True):
        found = explain(book.series.frame, book.positions.filter(account=name))
        assert sum(row["strategy_margin"] for row in found.positions) == pytest.approx(figure)
        for row in found.positions:
            paired = sum(size for line in found.pairings for symbol, size in line.legs if symbol == row["symbol"])
            assert 0 <= paired / row["quantity"] <= 1


def test_a_book_too_large_to_search_gets_whole_balanced_spreads_and_prints_nothing(capfd):
    rng = random.Random(1)
    terms = [(right, strike, expiry) for right in "CP" for strike in range(80, 121, 2) for expiry in (APRIL, JUNE)]
    held = {option(*it): rng.choice([-1, 1]) * rng.randint(1, 99) for it in terms}
    prices = [f"{option(*it)},{max((100 - it[1]) * (1 if it[0] == 'C' else -1), 0) + 2}" for it in terms]
    rows = "; ".join(f"A,{symbol},{size}" for symbol, size in held.items())
    tables = {"positions": f"account,symbol,quantity; {rows}", "prices": "; ".join(["symbol,price; N,100", *prices])}
    book = margin_book(day_inputs(**tables, instruments=NOTE))
    lines = explain(book.series.frame, book.positions).pairings
    legs = [leg for line in lines for leg in line.legs]
    assert all(size == round(size) for _, size in legs)
    assert all(0 <= sum(size for symbol, size in legs if symbol == name) / held[name] <= 1 for name in held)
    spreads = [line.legs for line in lines if line.name == "spread"]
    assert {sum(size for symbol, size in it if right in symbol) for it in spreads for right in "CP"} == {0}
    assert (
        book.margins.strategy[0]
        < book.series.charge("strategy", book.holdings.series, book.holdings.quantity).sum() / 2
    )
    assert capfd.readouterr().out == ""


def test_each_step_of_a_replay_saves_what_the_book_after_it_does():
    book, rng = margin_book(random_books(4, seed=3)[0]), np.random.default_rng(3)
    series, start, step = book.series, book.holdings, np.repeat(np.arange(12), 2)
    owner, held = step % 4, rng.integers(series.frame.height, size=24)
    quantity = rng.choice([-1.0, 1.0], 24) * np.where(series.frame["symbol"].to_numpy()[held] == "N", 100, 1)

    def saved(steps):
        parts = ((start.owner, owner), (start.series, held), (start.quantity, quantity))
        now = net_holdings(4, *(np.concatenate([before, legs[step < steps]]) for before, legs in parts))
        return series.charge("strategy", now.series, now.quantity).sum() - Layout(series, now).strategy(series).sum()

    expected = np.diff([saved(steps) for steps in range(13)])
    assert np.count_nonzero(expected.round(6)) > 3
    assert saved_by_step(series, start, step, owner, held, quantity, 12) == pytest.approx(expected, abs=1e-6)


SPREAD = {
    "positions": f"account,symbol,quantity; A,{option('P', 95)},-10; A,{option('P', 90)},10",
    "prices": f"symbol,price; N,100; {option('P', 95)},3; {option('P', 90)},1",
    "instruments": NOTE,
}


def test_a_spread_traded_as_one_order_makes_no_intraday_deficit():
    legs = f"1,A,10:00,{option('P', 95)},-10,3,x; 2,A,10:00,{option('P', 90)},10,1,x"
    first = {"balances": "account,cash; A,2900", "prices": SPREAD["prices"], "instruments": NOTE}
    second = SPREAD | {
        "balances": "account,cash; A,4900",
        "trades": f"id,account,time,symbol,quantity,price,order; {legs}",
    }
    account = close_days([first, second])[-1].result.accounts["A"]
    assert (account.figures.requirement, account.intraday_deficit) == (3000, 100)


def test_under_stress_a_spreads_loss_and_requirement_still_sum_to_its_width():
    inputs = day_inputs(**SPREAD)
    book = margin_book(inputs)
    series = Series(with_every_volatility(book.series.frame, inputs.market))
    outcome = Stresser(series, inputs.market, book.holdings).run([uniform(-0.1)])
    assert outcome.pnl[0, 0] < -500
    assert outcome.requirement_change[0, 0] == pytest.approx(outcome.pnl[0, 0])


def leaving(**tables):
    inputs = day_inputs(**tables)
    book = margin_book(inputs)
    return on_leaving(account_days(book, inputs), book.series.frame, book.positions, inputs.market)


def test_leaving_portfolio_margin_calls_each_account_alone():
    found = leaving(
        positions="account,symbol,quantity; A,IBM,1000; B,IBM,1000; B,ES,1",
        prices="symbol,price; IBM,100; SPX,5000; ES,5000",
        balances="account,cash; A,-80000; B,900000",
        instruments="symbol,kind,underlying,multiplier,expiry; ES,future,SPX,50,2026-06-18",
    )
    assert (found["A"].requirement, found["A"].strategy_requirement, found["A"].call) == (15_000, 25_000, 5000)
    firm = total(found.values())
    assert (firm.strategy_requirement, firm.unrated, firm.call, firm.complete) == (300_000, 250_000, 5000, True)


def test_a_short_option_with_no_underlying_price_leaves_the_strategy_figure_incomplete():
    call = option("C", 100, root="IBM")
    found = leaving(
        positions=f"account,symbol,quantity; A,{call},-1; B,{call},1",
        prices=f"symbol,price; {call},3",
        theoreticals=f"{POINTS}; {call},-5,-4,-3,-2,-1,1,2,3,4,5",
    )
    assert (found["A"].complete, found["B"].complete, found["B"].strategy_requirement) == (False, True, 300)


def test_a_long_that_settles_at_the_open_does_not_cover_a_short_of_that_afternoon():
    am, pm = option("P", 4900, root="SPX"), option("P", 4900, root="SPXW")
    found = leaving(
        positions=f"account,symbol,quantity; A,{am},1; A,{pm},-1; B,{am},-1; B,{pm},1",
        prices=f"symbol,price; SPX,5000; {am},50; {pm},51",
    )
    assert [found[name].strategy_requirement for name in "AB"] == [5000 + 75_000 - 10_000, 100]
