"""Option values are checked against QuantLib; the rest is arithmetic."""

import numpy as np
import pytest
import QuantLib as ql

from margin.daily.figures import margin_book
from margin.engine.factors import Factors
from margin.engine.scenarios import GRID, HISTORY, RATES, Scenario, Shock, uniform
from margin.engine.stress import Stresser
from tests.margin.judge import option_value
from tests.support import POINTS, day_inputs

STOCKS = "symbol,price; ACME,100; BOLT,100; SPY,100; QQQ,100; IWM,100; TQQQ,100; BILL,100; PINK,100; VXX,100"
DAYS = {scenario.key.removeprefix("history_"): scenario for scenario in HISTORY}
TERMS = """symbol,kind,beta,sector,expiry
    ACME,stock,1.5,Tools,
    BOLT,stock,,Tools,
    PINK,non_marginable,,,
    BILL,treasury,,,2026-09-01"""


def stresser(positions, prices=STOCKS, instruments=TERMS, **tables):
    inputs = day_inputs(
        positions=f"account,symbol,quantity; {positions}",
        prices=prices,
        instruments=instruments,
        rates="days,rate; 30,0.04",
        **tables,
    )
    book = margin_book(inputs, for_stress=True)
    return Stresser(book.series, inputs.market, book.holdings)


def moves(scenario, *symbols):
    """In per cent: each account holds $100 of one symbol."""
    held = "; ".join(f"A{index},{symbol},1" for index, symbol in enumerate(symbols))
    return stresser(held).run([scenario]).pnl[:, 0].round(6).tolist()


def quantlib_put(spot, strike, volatility, days, american):
    return option_value("P", spot, strike, volatility, days, american)


@pytest.mark.parametrize(("root", "american"), [("ACME", True), ("SPX", False)])
@pytest.mark.parametrize(
    ("scenario", "spot", "volatility", "days"),
    [
        (uniform(-0.25, 1.0), 75, 0.6, 120),
        (uniform(0.25, -0.25), 125, 0.225, 120),
        (Scenario("x", "x", market=-0.05, days=50), 95, 0.3, 70),
        (Scenario("x", "x", volatility=1.0, volatility_fades=True), 100, 0.3 * 1.5, 120),
    ],
)
def test_options_are_revalued_in_full_whatever_was_supplied(root, american, scenario, spot, volatility, days):
    put, price = f"{root}260704P00095000", quantlib_put(100, 95, 0.3, 120, american)
    book = stresser(
        f"A,{put},-1", f"symbol,price; {root},100; {put},{price:.6f}", theoreticals=f"{POINTS}; {put}{',0' * 10}"
    )
    assert book.run([scenario]).pnl[0, 0] == pytest.approx(
        -100 * (quantlib_put(spot, 95, volatility, days, american) - price), abs=1
    )


def test_a_uniform_move_takes_leverage_but_not_beta_and_leaves_bonds():
    assert moves(uniform(-0.4), "ACME", "TQQQ", "PINK", "BILL") == [-40, -100, -40, 0]


@pytest.mark.parametrize(
    ("day", "large", "nasdaq", "small", "vix"),
    [
        ("1987-10-19", -20.47, -15.08, -12.53, 115.60),
        ("2008-10-15", -9.03, -8.82, -9.47, 25.61),
        ("2018-02-05", -4.10, -3.91, -3.63, 115.60),
        ("2020-03-16", -11.98, -12.19, -14.27, 42.99),
        ("2024-08-05", -3.00, -2.96, -3.33, 64.90),
        ("2025-04-09", 9.52, 12.02, 8.66, -35.75),
    ],
)
def test_a_historical_day_moves_each_index_stocks_by_beta_and_volatility_by_the_vix(day, large, nasdaq, small, vix):
    found = moves(DAYS[day], "SPY", "QQQ", "TQQQ", "IWM", "BOLT", "ACME", "VXX")
    assert found == pytest.approx([large, nasdaq, 3 * nasdaq, small, large, 1.5 * large, vix])


def test_a_short_volatility_note_loses_in_the_spike_and_ignores_the_market():
    book = stresser("A,VXX,-10000; B,SVXY,10000", f"{STOCKS}; SVXY,100")
    pnl = book.run([DAYS["2018-02-05"], uniform(-0.25), uniform(0.25, -0.25)]).pnl
    assert pnl == pytest.approx(np.array([[-1_156_000, 0, 250_000], [-578_000, 0, 125_000]]))
    assert book.largest_name_gap(0.5).outcome.pnl[0, 0] == -500_000


def test_a_vix_future_takes_the_change_in_full_for_thirty_days_and_fades_as_options_do():
    terms = "symbol,kind,underlying,multiplier,expiry; VXH,future,VIX,1000,2026-03-18; VXN,future,VIX,1000,2026-07-04"
    book = stresser("A,VXH,1; B,VXN,1", "symbol,price; VIX,15; VXH,16; VXN,20", terms)
    pnl = book.run([DAYS["2018-02-05"], uniform(-0.2, 0.5)]).pnl
    assert pnl == pytest.approx(np.array([[16_000 * 1.156, 8000], [20_000 * 1.156 / 2, 10_000]]))


PAIR = "symbol,kind,class,leverage,beta,sector; ABC,stock,ABC,,{},{}; ABCL,fund,ABC,2,{},{}"


@pytest.mark.parametrize("stated", [(2, "Tools", "", ""), ("", "", 4, "Tools")])
@pytest.mark.parametrize(
    ("scenario", "move"),
    [
        (DAYS["1987-10-19"], -0.4094),
        (Scenario("x", "x", shocks=(Shock("sector", "tools", -0.2),)), -0.2),
        (Scenario("x", "x", shocks=(Shock("symbol", "abc", -0.3),)), -0.3),
        (Scenario("x", "x", shocks=(Shock("symbol", "ABCL", -0.3),)), -0.15),
    ],
)
def test_a_class_moves_as_one_whichever_member_is_named_or_held(stated, scenario, move):
    prices, terms = "symbol,price; ABC,100; ABCL,100", PAIR.format(*stated)
    assert stresser("A,ABC,20000; A,ABCL,-10000", prices, terms).run([scenario]).pnl[0, 0] == pytest.approx(0, abs=1e-6)
    assert stresser("A,ABCL,1", prices, terms).run([scenario]).pnl[0, 0] == pytest.approx(200 * move)
    assert stresser("A,ABC,1", prices, terms).run([scenario]).pnl[0, 0] == pytest.approx(100 * move)


def quantlib_bond_gain(price, coupon, maturity, shift):
    today = ql.Settings.instance().evaluationDate = ql.Date(6, 3, 2026)
    dates = ql.MakeSchedule(today - 400, ql.DateParser.parseISO(maturity), ql.Period("6M"), backwards=True)
    basis = ql.ActualActual(ql.ActualActual.Bond)
    bond, terms = ql.FixedRateBond(0, 100, dates, [coupon], basis), (basis, ql.Compounded, ql.Semiannual)
    return bond.cleanPrice(bond.bondYield(ql.BondPrice(price, ql.BondPrice.Clean), *terms) + shift, *terms) - price


@pytest.mark.parametrize(
    ("kind", "price", "coupon", "maturity"),
    [("treasury", 97, 0.045, "2055-11-15"), ("treasury", 67, 0, "2036-03-06"), ("bond", 81, 0.08, "2029-06-01")],
)
def test_a_bond_is_revalued_by_its_own_cash_flows(kind, price, coupon, maturity):
    terms = f"symbol,kind,expiry,coupon; B,{kind},{maturity},{coupon}"
    pnl = stresser("A,B,1000000", f"symbol,price; B,{price}", terms).run(RATES).pnl[0]
    shifts = (0.02, -0.02, 0.03 * (kind == "bond"))
    expected = [10_000 * quantlib_bond_gain(price, coupon, maturity, shift) for shift in shifts]
    assert pnl == pytest.approx(expected, rel=1e-3, abs=0.1)


def test_a_bond_with_no_coupon_stated_is_taken_to_yield_the_curve():
    book = stresser("A,B,1000000", "symbol,price; B,100", "symbol,kind,expiry; B,treasury,2046-03-06")
    par = 2 * np.expm1(0.04 / 2)
    assert book.run(RATES[:1]).pnl[0, 0] == pytest.approx(1e4 * quantlib_bond_gain(100, par, "2046-03-06", 0.02), 1e-3)


def test_rates_move_an_options_value():
    put, price = "SPX270306P00100000", option_value("P", 100, 100, 0.3, 365, False)
    book = stresser(f"A,{put},1", f"symbol,price; SPX,100; {put},{price:.6f}")
    later = option_value("P", 100, 100, 0.3, 365, False, rate=0.06)
    assert book.run(RATES[:1]).pnl[0, 0] == pytest.approx(100 * (later - price), abs=0.01)


def test_what_a_scenario_cannot_move_is_named_with_the_reason():
    terms = f"{TERMS}\nCASH,money_fund,,,\nIOU,bond,,,"
    book = stresser("A,ACME,1; A,BILL,1; A,CASH,1; A,GONE,1; A,IOU,1; A,VXX,1", f"{STOCKS}; CASH,1; IOU,90", terms)
    factors = Factors(book.series.frame, book.market)
    always = ["money_fund", "unpriced", "no_maturity"]
    assert factors.unmoved(uniform(-0.1)).to_list() == [None, "no_rates", *always, "no_volatility"]
    assert factors.unmoved(uniform(0, 0.5, rates=100)).to_list() == [None, None, *always, None]
    default = Scenario("x", "x", shocks=(Shock("symbol", "IOU", -0.6),))
    assert (factors.unmoved(default)[4], book.run([default]).pnl[0, 0]) == (None, pytest.approx(-0.54))


def test_batches_of_scenarios_give_the_same_figures(monkeypatch):
    put = "ACME260704P00095000"
    held, scenarios = (f"A,{put},-3; A,ACME,100; B,SPY,5", f"{STOCKS}; {put},4"), [*GRID[::3], *HISTORY, *RATES]
    whole = stresser(*held).run(scenarios)
    monkeypatch.setattr("margin.engine.stress._ROWS_AT_ONCE", 7)
    monkeypatch.setattr("margin.engine.pricing.values._CELLS_IN_CACHE", 1)
    parts = stresser(*held).run(scenarios)
    assert np.array_equal(whole.pnl, parts.pnl)
    assert np.array_equal(whole.requirement_change, parts.requirement_change)


def test_the_narrowest_shock_wins():
    shocks = (Shock("symbol", "ACME", -0.5), Shock("sector", "tools", -0.2), Shock("symbol", "NDX", 0.1))
    assert moves(Scenario("x", "x", market=-0.01, shocks=shocks), "ACME", "BOLT", "TQQQ", "SPY") == [-50, -20, 30, -1]


def test_the_requirement_is_margined_again_at_the_shocked_prices():
    outcome = stresser("A,ACME,100; A,PINK,10; B,SPY,-100").run([uniform(-0.2), uniform(0.0)])
    assert outcome.requirement_change == pytest.approx(np.array([[-300 - 200, 0], [-120, 0]]))


def test_only_the_costliest_name_gaps_and_never_a_broad_index():
    gap = stresser("A,ACME,100; A,BOLT,-300; A,SPY,9000; B,SPY,1; C,PINK,10").largest_name_gap(0.5)
    assert (gap.names, gap.moves.tolist()) == (["BOLT", None, "PINK"], [0.5, 0, -0.5])
    assert gap.outcome.pnl[:, 0].tolist() == [-15_000, 0, -500]
    assert gap.outcome.requirement_change[:, 0] == pytest.approx([15_000 * 0.15, 0, -500])


def test_supplied_values_with_no_underlying_are_read_off_their_points():
    put = "ZED260704P00095000"
    book = stresser(
        f"A,{put},1",
        f"symbol,price; {put},3",
        theoreticals=f"{POINTS}; {put},900,700,500,300,100,-50,-100,-150,-200,-250",
    )
    assert book.run([uniform(-0.21), uniform(0.045)]).pnl[0] == pytest.approx([1300, -75])
