"""Expiries ahead and Greeks. Expected values are arithmetic, or QuantLib's."""

import math
from datetime import date

import pytest
import QuantLib as ql

from margin.daily.close import account_days
from margin.daily.figures import margin_book
from margin.daily.inputs import ClosedDay
from margin.daily.linked import linked_accounts
from margin.daily.outlook import outlook
from margin.daily.results import DayResult
from tests.support import DAY, POINTS, day_inputs

TUESDAY, FRIDAY = date(2026, 3, 10), date(2026, 3, 13)
CALL, PUT = "ACME260313C00095000", "ACME260313P00090000"


def ahead(positions, prices, cash=0, parents=None, **tables):
    tables = {"balances": f"account,cash; A,{cash}", "rates": "days,rate; 30,0"} | tables
    held = "; ".join(row if row.count(",") == 2 else f"A,{row}" for row in positions.split("; "))
    quoted = "; ".join(row if row.count(",") == 2 else f"{row}," for row in prices.split("; "))
    inputs = day_inputs(
        positions=f"account,symbol,quantity; {held}", prices=f"symbol,price,volatility; {quoted}", **tables
    )
    book = margin_book(inputs, for_stress=True)
    result = DayResult(DAY, None, account_days(book, inputs), linked_accounts(inputs))
    return outlook(ClosedDay(result, book.series.frame, book.positions), inputs.market, parents or {})


def only(table, *columns):
    (row,) = table.select(columns).rows()
    return row


def test_long_calls_that_need_little_today_become_shares_that_need_much():
    found = ahead(f"{CALL},100", f"ACME,100; {CALL},5.20", cash=20_000)
    assert only(found["expiries"], "expiry", "deficiency_now", "complete") == (FRIDAY, 0, True)
    assert only(found["expiries"], "equity", "requirement", "deficiency") == (70_000, 150_000, 80_000)
    # At -3% they are still exercised, with $2 left; at -6% they lapse and nothing is required.
    worst = only(found["expiries"], "worst_equity", "worst_requirement", "worst_deficiency")
    assert worst == (40_000, 145_500, 105_500)
    line = only(found["expiring"], "symbol", "outcome", "delivered", "worst_move", "worst_outcome")
    assert line == (CALL, "exercised", 10_000, pytest.approx(-0.03), "exercised")


def test_a_put_that_lapses_leaves_its_stock_unhedged():
    found = ahead(f"ACME,1000; {PUT},10", f"ACME,100; {PUT},0.10", cash=-88_000)
    assert only(found["expiries"], "deficiency_now", "equity", "requirement", "deficiency") == (0, 12_000, 15_000, 3000)
    assert only(found["expiring"], "outcome", "delivered") == ("lapses", 0)
    assert only(found["expiries"], "worst_deficiency") == (0.15 * 91_000 - 3000,)


def test_a_spread_is_worst_between_its_strikes_where_only_the_short_is_assigned():
    short, long = "ACME260313P00095000", "ACME260313P00093000"
    found = ahead(f"{short},-100; {long},100", f"ACME,100; {short},0.30; {long},0.10", cash=30_000)
    assert only(found["expiries"], "equity", "requirement", "deficiency") == (30_000, 0, 0)
    assert only(found["expiries"], "worst_equity", "worst_requirement") == (20_000, 141_000)
    assert found["expiring"].select("worst_outcome", "worst_delivered").rows() == [("lapses", 0), ("assigned", 10_000)]


@pytest.mark.parametrize(("spot", "outcome"), [(95.01, "exercised"), (95.009, "lapses")])
def test_a_cent_in_the_money_is_exercised(spot, outcome):
    assert only(ahead(f"{CALL},1", f"ACME,{spot}; {CALL},1")["expiring"], "outcome") == (outcome,)


def test_a_later_session_includes_the_earlier_ones_and_the_sixth_is_left_out():
    early, late = "ACME260310C00095000", "ACME260316C00095000"
    found = ahead(f"{early},10; {CALL},-4; B,{late},5", f"ACME,100; {early},5.1; {CALL},5.2; {late},5.3")
    assert found["expiries"].select("account", "expiry").rows() == [("A", TUESDAY), ("A", FRIDAY)]
    assert found["expiries"].select("equity", "requirement").row(1) == (3000, 0.15 * 600 * 100)


def test_unrelated_stocks_each_take_their_own_worst_and_one_with_no_expiry_stays_put():
    call = "BOLT260313C00110000"
    prices = f"ACME,100; BOLT,100; CALM,100; {PUT},0.1; {call},0.1"
    found = ahead(f"{PUT},-1; {call},-1; CALM,1000", prices)
    assert only(found["expiries"], "worst_equity") == (100_000 - 500 - 500,)
    assert only(found["expiries"], "worst_requirement") == (15_000 + 0.15 * (8500 + 11_500),)


def test_an_index_option_and_a_future_settle_in_cash_and_hedge_no_more():
    put = "SPXW260313P05100000"
    instruments = "symbol,kind,underlying,multiplier,expiry; ES,future,SPX,50,2026-03-13"
    found = ahead(f"SPY,2000; {put},1; ES,-2", f"SPX,5000; SPY,500; ES,5000; {put},110", instruments=instruments)
    assert only(found["expiries"], "equity", "requirement") == (1_010_000, 80_000)
    assert found["expiring"]["outcome"].to_list() == ["cash", "cash"]


@pytest.mark.parametrize(("future_expires", "requirement"), [("2026-06-18", 20_000), ("2026-03-13", 0)])
def test_an_option_on_a_future_delivers_one_contract_unless_that_expires_too(future_expires, requirement):
    instruments = f"""symbol,kind,underlying,multiplier,right,strike,expiry
        ES,future,SPX,50,,,{future_expires}; ESC,future_option,ES,50,C,4900,2026-03-13"""
    found = ahead("ESC,1", "ES,5000; ESC,110", instruments=instruments)
    assert only(found["expiries"], "equity", "requirement") == (5000, requirement)


def test_an_adjusted_contract_delivers_its_own_number_of_shares():
    call = "ACME1260313C00095000"
    instruments = "symbol,kind,underlying,deliverable; ACME1,option,ACME,150"
    found = ahead(f"{call},2", f"ACME,100; {call},55.5", instruments=instruments)
    assert only(found["expiries"], "equity", "requirement") == (11_000, 0.15 * 300 * 100)


def test_shares_that_the_rulebook_does_not_admit_carry_strategy_margin():
    found = ahead(f"{CALL},10", f"ACME,100; {CALL},5.2", instruments="symbol,kind; ACME,etn")
    assert only(found["expiries"], "requirement") == (25_000,)


def test_an_option_with_no_underlying_price_cannot_be_settled_and_says_so():
    found = ahead(f"{CALL},1", f"{CALL},5", theoreticals=f"{POINTS}; {CALL},-500,-400,-300,-200,-100,1,2,3,4,5")
    assert only(found["expiries"], "requirement", "complete") == (500, False)
    assert only(found["expiring"], "outcome", "delivered") == ("unknown", None)


def test_a_margin_accounts_excess_covers_its_sub_account():
    tables = {
        "accounts": "account,type,parent,customer; M,margin,,C; A,portfolio,M,C",
        "balances": "account,cash,equity,requirement; A,20000,,; M,,50000,20000",
    }
    found = ahead(f"{CALL},100", f"ACME,100; {CALL},5.20", parents={"A": "M"}, **tables)
    assert only(found["expiries"], "deficiency") == (80_000 - 30_000,)


def quantlib_greeks(right, spot, strike, days, volatility, rate, american):
    today = ql.Settings.instance().evaluationDate = ql.Date(6, 3, 2026)
    flat, count = (lambda it: ql.YieldTermStructureHandle(ql.FlatForward(today, it, count))), ql.Actual365Fixed()

    def value(price=spot, sigma=volatility, left=days):
        surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), sigma, count))
        process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(price)), flat(0.0), flat(rate), surface)
        exercise = ql.AmericanExercise(today, today + left) if american else ql.EuropeanExercise(today + left)
        option = ql.VanillaOption(ql.PlainVanillaPayoff(right, strike), exercise)
        option.setPricingEngine(ql.QdFpAmericanEngine(process) if american else ql.AnalyticEuropeanEngine(process))
        return option.NPV()

    below, now, above = value(spot * 0.999), value(), value(spot * 1.001)
    vega = (value(sigma=volatility + 0.001) - value(sigma=volatility - 0.001)) * 5
    return (above - below) / 0.002, (above - 2 * now + below) * 1e4, vega, value(left=days - 1) - now


@pytest.mark.parametrize(
    ("symbol", "name", "spot", "leverage", "terms"),
    [
        ("SPX260417C05100000", "SPX", 5000, 1, (ql.Option.Call, 5000, 5100, 42, 0.3, 0.05, False)),
        ("ACME260417P00105000", "ACME", 100, 1, (ql.Option.Put, 100, 105, 42, 0.3, 0.05, True)),
        ("ACME260309P00100000", "ACME", 100, 1, (ql.Option.Put, 100, 100, 3, 0.3, 0.05, True)),
        ("SQQQ260417P00050000", "NDX", 50, -3, (ql.Option.Put, 50, 50, 42, 0.3, 0.05, True)),
    ],
)
def test_an_options_greeks_agree_with_quantlib(symbol, name, spot, leverage, terms):
    found = ahead(f"{symbol},-2", f"{symbol[:-15]},{spot}; {symbol},,0.3", rates="days,rate; 30,0.05")
    delta, gamma, vega, theta = quantlib_greeks(*terms)
    expected = [-200 * it for it in (delta * leverage, gamma * leverage**2, vega, theta)]
    assert only(found["greeks"], "class", "complete") == (name, True)
    assert only(found["greeks"], "delta", "gamma", "vega", "theta") == pytest.approx(expected, rel=0.01)


def test_a_dividend_due_tomorrow_is_no_part_of_theta():
    put = "ACME260417P00100000"
    dividends = "symbol,ex_date,amount; ACME,2026-03-07,2"
    (theta,) = only(ahead(f"{put},1", f"ACME,100; {put},,0.3", dividends=dividends)["greeks"], "theta")
    later, now = (ql.blackFormula(ql.Option.Put, 100, 98, 0.3 * math.sqrt(days / 365)) for days in (41, 42))
    assert theta == pytest.approx(100 * (later - now), rel=0.05)


def test_totals_keep_volatility_products_apart_leave_bonds_out_and_admit_what_is_unknown():
    instruments = "symbol,kind,expiry; NOTE,treasury,2030-01-15; VXX,etn,"
    held = "SPY,100; SDS,1000; VXX,-100; NOTE,1000; B,SPY,10; B,GONE,5"
    found = ahead(held, "SPY,500; SDS,20; VXX,50; NOTE,99", instruments=instruments)
    by_account = found["account_greeks"].select("account", "delta", "volatility_delta", "vega", "complete")
    assert by_account.rows() == [("A", 10_000, -5000, 0, True), ("B", 5000, 0, 0, False)]
    by_class = found["class_greeks"].select("class", "delta", "accounts")
    assert by_class.rows() == [("GONE", 0, 1), ("SPX", 15_000, 2), ("VXX", -5000, 1)]
