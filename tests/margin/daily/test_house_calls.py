"""1,000 shares at $100 need $15,000 by the rule, and $30,000 by the firm's range of 30%."""

from dataclasses import replace
from datetime import date

from accounts.calendar import Calendar
from margin.daily.close import close_day
from margin.daily.policy import Policy
from margin.rules.house import Rule
from tests.support import day_inputs

MONDAY, THURSDAY = date(2026, 3, 2), date(2026, 3, 5)
WIDE = Policy(house=(Rule("range", down=0.3, up=0.3),))


def book(price=100, cash=-80_000, also="", **tables):
    return {
        "positions": f"account,symbol,quantity; A,IBM,1000{also}",
        "prices": f"symbol,price; IBM,{price}",
        "balances": f"account,cash; A,{cash}",
        **tables,
    }


def closes(*days, **settings):
    closed = []
    for offset, tables in enumerate(days):
        inputs = day_inputs(Calendar().shift(MONDAY, offset), **tables)
        market = replace(inputs.market, settings=inputs.market.settings.changed(settings))
        closed.append(close_day(replace(inputs, market=market, policy=WIDE, prior=closed[-1] if closed else None)))
    return [day.result.accounts["A"] for day in closed]


def test_it_keeps_its_first_deadline_is_never_deducted_and_restricts_only_if_the_firm_chooses():
    days = closes(book(), book(99), book(101), book(), house_call_restriction="no_increase")
    assert [(it.house_calls[0].due, it.house_calls[0].outstanding) for it in days] == [
        (THURSDAY, owed) for owed in (10_000, 10_700, 9_300, 10_000)
    ]
    assert [(it.calls, it.deduction) for it in days] == [([], 0)] * 4
    assert [it.restriction_codes for it in days] == [[], [], [], ["no_increase"]]
    late = closes(book(), book(), house_call_days=1)[-1]
    assert late.house_calls[0].overdue(date(2026, 3, 3))
    assert late.restrictions == []


def test_the_total_owed_is_the_margin_call_and_the_house_call_and_a_deposit_meets_the_margin_call_first():
    paid = book(cash=-84_000, transfers="account,amount; A,6000")
    first, second = closes(book(cash=-90_000), paid)
    assert (first.deficiency, first.house_call, first.owed) == (5_000, 15_000, 20_000)
    assert (second.deficiency, second.house_call, second.owed) == (0, 14_000, 14_000)
    assert [(it.means, it.amount) for it in second.house_payments] == [("deposit", 1_000)]


def test_the_market_can_open_it_and_meet_it():
    _, opened, met = closes(book(120), book(100), book(120))
    assert opened.house_calls[0].cause == "market"
    assert (met.house_calls, [(it.means, it.amount) for it in met.house_payments]) == ([], [("market", 10_000)])


def test_it_is_not_reduced_while_the_account_is_incomplete():
    assert closes(book(), book(120, also="; A,DARK,1"))[-1].house_call == 10_000
