from dataclasses import replace
from decimal import Decimal
from math import log, sqrt
from statistics import NormalDist

import pytest

from margin.daily.close import close_day
from margin.daily.policy import Policy
from margin.rules.house import Rule
from tests.margin.judge import option_value
from tests.support import day_inputs

INSTRUMENTS = "symbol,kind,sector,average_volume; BIO,stock,Health,1000; OIL,stock,Energy,1000000; NEW,stock,,"
PRICES = "symbol,price,volatility; BIO,100,; OIL,100,; NEW,100,; SPY,100,"
BIOTECH = Rule("range", scope="symbol", name="BIO", down=0.5, up=1.0)


def closed(positions, *rules, cash="A,0", **tables):
    tables = {"prices": PRICES, "instruments": INSTRUMENTS, "balances": f"account,cash; {cash}"} | tables
    inputs = day_inputs(positions=f"account,symbol,quantity; {positions}", **tables)
    return close_day(replace(inputs, policy=Policy(house=rules), net_capital=Decimal(100_000))).result


def test_each_side_takes_the_widest_range_and_none_narrows():
    rules = (
        BIOTECH,
        Rule("range", scope="sector", name="energy", down=0.2, up=0.05),
        Rule("range", scope="stocks", down=0.18, up=0.02),
        Rule("range", scope="group", name="high_cap", down=0.12, up=0.06),
        Rule("range", customer="F", down=0.4, up=0.4),
    )
    accounts = closed("A,BIO,100; B,BIO,-100; C,OIL,100; D,OIL,-100; E,SPY,100; F,OIL,100; G,NEW,100", *rules).accounts
    assert [it.house_requirement for it in accounts.values()] == [5000, 10_000, 2000, 1500, 1200, 4000, 1800]


def test_a_symbol_widens_its_whole_class():
    rule = Rule("range", scope="symbol", name="SPY", down=0.2, up=0.2)
    assert closed("A,IVV,100", rule, prices=f"{PRICES}; IVV,100,").accounts["A"].house_requirement == 2000


def test_an_option_is_revalued_in_full():
    def call(spot):  # Black-Scholes with no interest, a year out at 40%
        d = log(spot / 100) / 0.4 + 0.2
        return spot * NormalDist().cdf(d) - 100 * NormalDist().cdf(d - 0.4 * sqrt(1))

    symbol = "BIO270306C00100000"
    prices = f"{PRICES}; {symbol},{call(100):.4f},0.4"
    account = closed(f"A,{symbol},-1", BIOTECH, prices=prices, rates="days,rate; 365,0").accounts["A"]
    assert float(account.house_requirement) == pytest.approx(100 * (call(200) - call(100)), abs=5)


def test_concentration_charges_only_the_loss_beyond_the_requirement():
    rule = Rule("concentration", classes=1, down=0.3, up=0.3, rest=0.05)
    accounts = closed("A,OIL,100; A,NEW,-300; B,OIL,100; B,NEW,100; B,BIO,100", rule).accounts
    assert accounts["A"].house_requirement == 9000 + 500
    assert accounts["B"].house is None  # 3,000 + 1,000 is under its 4,500


def test_liquidity_grows_by_the_day_to_a_cap_and_reports_unknown_volume():
    rule = Rule("liquidity", free_days=2, daily_rate=0.01, cap=0.1)
    accounts = closed("A,BIO,1000; A,OIL,1000; B,BIO,-10000; C,NEW,5", rule).accounts
    assert accounts["A"].house.liquidity == 3000  # five days at 200 a day, three of them charged
    assert accounts["B"].house.liquidity == 100_000
    assert (accounts["C"].house.extra, accounts["C"].house.no_volume) == (0, 1)


def test_a_customers_amount_is_shared_to_the_cent():
    rules = Rule("add_on", "X", amount=Decimal(100)), Rule("add_on", "X", share=Decimal("0.1"))
    result = closed("A,OIL,100; B,OIL,100; C,OIL,100", *rules, accounts="account,customer; A,X; B,X; C,X")
    assert [str(it.house.add_on) for it in result.accounts.values()] == ["183.33", "183.34", "183.33"]


def test_a_house_call_is_the_shortfall_beyond_the_deficiency_and_changes_nothing_regulatory():
    book = "A,BIO,100; B,BIO,100"
    plain, house = (closed(book, *rules, cash="A,-9000; B,-7000") for rules in ((), (BIOTECH,)))
    assert [(it.deficiency, it.house_call) for it in house.accounts.values()] == [(500, 3500), (0, 2000)]
    for account in house.accounts.values():
        account.house, account.house_calls = None, []
    assert house == plain


def test_a_parent_covers_the_regulatory_shortfall_first():
    result = closed(
        "A,BIO,100; B,OIL,100",
        BIOTECH,
        accounts="account,customer,type,parent; P,X,margin,; A,X,portfolio,P; B,X,portfolio,P",
        balances="account,cash,equity,requirement; A,-7000,,; B,-9000,,; P,,800,0",
    )
    assert (result.accounts["B"].cover, result.accounts["A"].house_call) == (500, 2000 - 300)


def options(volatility, *symbols):
    return {"prices": "; ".join([PRICES, *(f"{it},,{volatility}" for it in symbols)]), "rates": "days,rate; 30,0.04"}


def test_a_loss_between_the_points_is_found_and_a_wider_rule_does_not_step_over_it():
    legs = {"BIO260309C00122000": -300, "BIO260309C00130000": 600, "BIO260309C00138000": -300}
    book = "; ".join(f"A,{symbol},{size}" for symbol, size in legs.items())
    loss = -100 * sum(size * option_value("C", 130, int(it[-6:-3]), 0.05, 3, True) for it, size in legs.items())
    narrow = Rule("range", down=0.3, up=0.3)
    for rules in ((narrow,), (narrow, BIOTECH), (BIOTECH,), (Rule("concentration", classes=1, down=0.5, up=1.0),)):
        account = closed(book, *rules, **options(0.05, *legs)).accounts["A"]
        assert float(account.house_requirement) == pytest.approx(loss, abs=30)


@pytest.mark.parametrize("root", ["SPY", "BIO"])
@pytest.mark.parametrize(("supplied_loss", "required"), [(900, 9000), (0, 375)])
def test_the_regulatory_points_and_minimum_still_count_under_a_house_range(root, supplied_loss, required):
    put = f"{root}260417P00050000"
    supplied = f"symbol,d5,d4,d3,d2,d1,u1,u2,u3,u4,u5; {put},0,0,0,0,0,{supplied_loss},0,0,0,0"
    result = closed(f"A,{put},-10", Rule("range", down=0.2, up=0.2), theoreticals=supplied, **options(0.2, put))
    assert result.accounts["A"].house_requirement == result.accounts["A"].figures.requirement == required


NOTES = {
    "instruments": "symbol,kind,sector,expiry; NOTE,etn,,; IOU,bond,,; BILL,treasury,Government,2026-09-01; VXX,etn,,;"
    " PINK,non_marginable,,",
    "prices": "symbol,price; NOTE,100; IOU,100; BILL,100; VXX,100; OIL,100; PINK,100",
}


def test_a_range_charges_what_is_outside_portfolio_margin_beyond_its_strategy_margin():
    book = "A,NOTE,-1000; B,NOTE,1000; C,IOU,100000; D,BILL,100000"
    general, named = Rule("range", down=0.4, up=0.5), Rule("range", scope="sector", name="Government", down=0.1)
    assert [it.house_requirement for it in closed(book, general, named, **NOTES).accounts.values()] == [
        50_000,
        40_000,
        20_000,  # a bond takes only a range that names it
        10_000,
    ]


def test_concentration_covers_notes_and_bonds_and_no_other_margin_absorbs_it():
    rule = Rule("concentration", classes=1, down=0.5, up=1.0, rest=0.05)
    book = "A,NOTE,-10000; B,NOTE,-10000; B,PINK,50000; B,OIL,9000; C,IOU,100000; D,BILL,100000"
    extras = [it.house_requirement - it.figures.requirement for it in closed(book, rule, **NOTES).accounts.values()]
    assert extras == [700_000, 700_000, 30_000, 0]


def test_house_rules_move_a_fund_by_its_leverage_and_with_its_stock():
    tables = {
        "instruments": "symbol,kind,class,leverage,sector; ABC,stock,ABC,,Tools; ABCL,fund,ABC,2,",
        "prices": "symbol,price; ABC,100; ABCL,100",
    }
    for rule in (
        Rule("range", scope="stocks", down=0.3, up=0.3),
        Rule("range", scope="sector", name="Tools", down=0.3, up=0.3),
        Rule("concentration", scope="stocks", classes=1, down=0.3, up=0.3),
    ):
        assert closed("A,ABCL,100", rule, **tables).accounts["A"].house_requirement == 6000


def test_a_customer_pays_the_same_for_liquidity_in_one_account_or_five():
    rule = Rule("liquidity", free_days=2, daily_rate=0.01, cap=0.5)
    tables = {"instruments": "symbol,kind,average_volume; BIO,stock,100000"}
    tables["accounts"] = "account,customer; " + "; ".join(f"{it},X" for it in "BCDEFG")
    book = "A,BIO,200000; " + "; ".join(f"{it},BIO,40000" for it in "BCDEF") + "; G,BIO,-40000; H,BIO,40000"
    accounts = closed(book, rule, **tables).accounts
    charged = [it.house_requirement - it.figures.requirement for it in accounts.values()]
    assert charged == [1_600_000, *[320_000] * 5, 0, 0]


def test_a_volatility_shock_is_tried_beside_the_moves_without_it():
    def put(spot, volatility):
        return 1000 * option_value("P", spot, 90, volatility, 182, True)

    symbol, rule = "BIO260904P00090000", Rule("range", down=0.2, up=0.2, volatility=0.5)
    accounts = closed(f"A,{symbol},-10; B,{symbol},10", rule, **options(0.4, symbol)).accounts
    expected = [put(80, 0.6) - put(100, 0.4), put(100, 0.4) - put(120, 0.4)]
    assert [float(it.house_requirement) for it in accounts.values()] == pytest.approx(expected, abs=10)
    assert closed("A,VXX,-1000", rule, **NOTES).accounts["A"].house_requirement == 50_000
