"""Cures with a market to judge them by, from a closed day."""

from dataclasses import replace
from decimal import Decimal

import pytest

from margin.daily.close import close_day
from margin.daily.house import house_terms
from margin.daily.policy import Policy
from margin.engine.liquidation import propose
from margin.rules.house import Rule
from tests.support import day_inputs


def cure(positions, prices, short=None, rules=(), **tables):
    """Account A's, for what the close calls or else for `short`."""
    inputs = day_inputs(positions=f"account,symbol,quantity; {positions}", prices=prices, **tables)
    closed = close_day(replace(inputs, policy=Policy(house=rules)))
    account = closed.result.accounts["A"]
    house = house_terms(rules, closed, "A", account.customer)
    deficiency = account.deficiency if short is None else Decimal(short)
    held = closed.positions.filter(account="A")
    return propose(closed.series, held, deficiency, inputs.market, account.house_call, house and house.extras)


def test_stock_is_sold_and_not_the_index_puts_that_hedge_it():
    names, put = [f"STK{letter}" for letter in "ABCDEFGHIJ"], "SPX260619P05700000"
    prices = "; ".join(["symbol,price", "SPX,6000", f"{put},118.19", *(f"{it},100" for it in names)])
    proposal = cure("; ".join([f"A,{put},17", *(f"A,{it},10000" for it in names)]), prices, 100_000)
    assert (proposal.cured, put in proposal.trades, sum(proposal.trades.values())) == (True, False, -6667)
    assert proposal.risk_after.market_loss < proposal.risk_before.market_loss


def test_uncovered_calls_are_bought_back_before_any_stock_is_sold():
    call = "AAA260313C00100000"
    proposal = cure(f"A,AAA,5000; A,{call},-150", f"symbol,price; AAA,100; {call},2.25", 40_000)
    assert proposal.trades == {call: 32}  # each frees about 1,500 - 225 at +15%


def test_a_market_neutral_pair_is_cut_on_both_sides_in_one_step():
    (step,) = cure("A,AAA,1000; A,BBB,-1000", "symbol,price; AAA,100; BBB,100", 3000).steps
    assert {leg.symbol: leg.quantity for leg in step.legs} == {"AAA": -100, "BBB": 100}


def test_a_hedge_stays_if_selling_it_would_raise_the_worst_gap():
    put = "AAA260417P00075000"
    prices = f"symbol,price,volatility; AAA,100,; SPY,100,; {put},,0.6"
    proposal = cure(f"A,AAA,1000; A,{put},30; A,SPY,-90000", prices, 1000)
    assert proposal.cured
    assert proposal.risk_after.gap_loss <= proposal.risk_before.gap_loss


def test_what_cannot_be_sold_is_skipped():
    prices = "date,symbol,price; 2026-03-05,HALT,100; " + "; ".join(
        f"2026-03-06,{it},100" for it in ("LOCK", "DRY", "OK")
    )
    terms = "symbol,kind,average_volume; LOCK,non_marginable,; DRY,stock,0"
    proposal = cure("A,HALT,100; A,LOCK,100; A,DRY,100; A,OK,100", prices, 2000, instruments=terms)
    assert (proposal.trades, proposal.remaining, proposal.cured) == ({"OK": -100}, 500, False)
    assert proposal.left_alone == ["DRY", "HALT", "LOCK"]
    assert "halted" in proposal.why_left["HALT"]


@pytest.mark.parametrize(("right", "price", "traded"), [("P", 80, -250), ("C", 125, 160)])
def test_shares_that_arrive_by_assignment_can_be_traded(right, price, traded):
    proposal = cure(f"A,AAA260306{right}00100000,-10", f"symbol,price; AAA,{price}", 3000)
    assert (proposal.trades, proposal.cured) == ({"AAA": traded}, True)
    assert proposal.steps[0].legs[0].held == proposal.arriving["AAA"] == (1000 if right == "P" else -1000)


def test_a_house_call_is_met_with_the_position_that_the_rule_charges():
    rules = (Rule("range", scope="symbol", name="BIO", down=0.5, up=1.0),)
    prices = "symbol,price; BIO,100; OIL,100"
    proposal = cure("A,BIO,1000; A,OIL,1000", prices, rules=rules, balances="account,cash; A,-150025")
    assert (proposal.deficiency, proposal.house_call) == (0, 15_025)
    assert (proposal.trades, proposal.cured) == ({"BIO": -301}, True)


def test_a_house_cure_counts_the_customers_other_accounts():
    rules = Rule("liquidity", free_days=0, daily_rate=0.01, cap=1), Rule("add_on", "X", share=Decimal("0.2"))
    proposal = cure(
        "A,BIO,1000; B,BIO,1000",
        "symbol,price; BIO,100",
        rules=rules,
        instruments="symbol,kind,average_volume; BIO,stock,1000",
        accounts="account,customer; A,X; B,X",
        balances="account,cash; A,-87240",
    )
    # n shares need 15 n, a fifth more, and 100 n × 1% × (n + 1,000) / 200: 12,750 at 500 shares and 12,778 at 501.
    assert (proposal.deficiency, proposal.house_call) == (2240, 13_000)
    assert (proposal.trades, proposal.cured) == ({"BIO": -500}, True)


def test_a_spread_under_strategy_margin_is_cut_without_uncovering_its_short_leg():
    short, long = "AAA260417P00100000", "AAA260417P00095000"
    prices = f"symbol,price; AAA,100; {short},4; {long},2"
    proposal = cure(f"A,{short},-100; A,{long},100", prices, 3000, rulebook="cboe-2005")
    # Each spread can lose its $500 width less the $200 that it is marked at. A long put left alone needs its $200.
    assert proposal.requirement == 30_000
    assert (proposal.trades, proposal.requirement_after) == ({short: 10, long: -10}, 27_000)
