"""What each rulebook does differently, a row of the table in docs/rulebooks.md at a time."""

from datetime import date
from functools import cache

import msgspec
import pytest

from margin.daily.orders import apply_order
from margin.engine.liquidation import propose
from margin.engine.series import Series
from margin.rules.eligibility import Holds
from margin.rules.orders import Effect, restriction_findings
from margin.rules.rulebook import load_rulebook, parse_rulebook, rulebook_names
from tests.support import POINTS, close_days, margined

OLD, NYSE_OLD, NYSE, CBOE, FINRA = "cboe-2005", "nyse-2005", "nyse-2006-proposed", "cboe-2006-proposed", "finra-4210"
ALL = (OLD, NYSE_OLD, NYSE, CBOE, FINRA)
CALL, INDEX_CALL = "ACME260417C00100000", "SPY260417C00100000"
LINEAR = "-1500,-1200,-900,-600,-300,300,600,900,1200,1500"
LIKE_SPY = "-800,-640,-480,-320,-160,120,240,360,480,600"
MARKET = {
    "instruments": """symbol,kind,underlying,multiplier
        SF,security_future,ACME,100
        SW,swap,ACME,1
        WT,warrant,ACME,1
        ES,future,SPX,1""",
    "theoreticals": f"{POINTS}; {CALL},{LINEAR}; WT,{LINEAR}; {INDEX_CALL},{LIKE_SPY}",
}


def prices(spy=100):
    return f"symbol,price; ACME,100; SPY,{spy}; TQQQ,100; SF,100; SW,0; WT,20; ES,100; {CALL},50; {INDEX_CALL},50"


def day(held, cash, spy=100, dealers="", **tables):
    balances = "; ".join(["account,cash", *(f"{name},{amount}" for name, amount in cash.items())])
    accounts = {"accounts": "; ".join(["account,participant", *(f"{name},broker_dealer" for name in dealers)])}
    positions = {"positions": f"account,symbol,quantity; {held}"}
    return MARKET | positions | (accounts if dealers else {}) | {"balances": balances, "prices": prices(spy)} | tables


def kinds(account):
    return [(call.kind, call.outstanding) for call in account.calls]


@pytest.mark.parametrize(
    ("rulebook", "admitted"),
    [
        (OLD, {"SPY", INDEX_CALL, "ES"}),
        (NYSE_OLD, {"SPY", INDEX_CALL, "ES"}),
        (NYSE, {"SPY", INDEX_CALL, "ES", CALL, "SF"}),
        (CBOE, {"SPY", INDEX_CALL, "ES", CALL, "SF", "ACME", "SW"}),
        (FINRA, {"SPY", INDEX_CALL, "ES", CALL, "SF", "ACME", "SW", "WT", "TQQQ"}),
    ],
)
def test_what_each_admits(rulebook, admitted):
    symbols = ("SPY", INDEX_CALL, "ES", CALL, "SF", "ACME", "SW", "WT", "TQQQ")
    accounts = margined(rulebook=rulebook, **day("; ".join(f"{it},{it},1" for it in symbols), {"SPY": 0}))
    assert {name for name, account in accounts.items() if account["classes"]} == admitted


@pytest.mark.parametrize(
    ("rulebook", "monitoring", "fund", "options", "swap"),
    [
        (OLD, "full", 5_000_000, 5_000_000, 5_000_000),
        (NYSE_OLD, "full", 5_000_000, 5_000_000, 5_000_000),
        (NYSE, "full", 5_000_000, 0, 5_000_000),
        (CBOE, "full", 0, 0, 5_000_000),
        (FINRA, "full", 100_000, 100_000, 5_000_000),
        (FINRA, "partial", 150_000, 150_000, 5_000_000),
        (FINRA, "none", 500_000, 500_000, 5_000_000),
    ],
)
def test_minimum_equity(rulebook, monitoring, fund, options, swap):
    held, cash = f"F,SPY,1; O,{CALL},1; O,SF,1; S,SW,1; D,SW,1", {"F": 9_900, "O": 5_000, "S": 10_000, "D": 10_000}
    firm = f"setting,value; intraday_monitoring,{monitoring}"
    (closed,) = close_days([day(held, cash, dealers="D", firm=firm)], rulebook=rulebook)
    called = {
        name: dict(kinds(it)).get("minimum_equity", -10_000) + 10_000 for name, it in closed.result.accounts.items()
    }
    assert called == {"F": fund, "O": options, "S": swap, "D": 0}


@pytest.mark.parametrize(("rulebook", "left"), [(OLD, []), (NYSE_OLD, [600]), (NYSE, [600])])
def test_only_a_deposit_cures_minimum_equity_under_the_nyse_texts(rulebook, left):
    rally = day("A,SPY,1000", {"A": 4_899_400}, spy=110, transfers="account,amount; A,400")
    account = close_days([day("A,SPY,1000", {"A": 4_899_000}), rally], rulebook=rulebook)[-1].result.accounts["A"]
    assert [call.outstanding for call in account.calls] == left


@cache
def unmet_call(rulebook):
    """A call of $1,000 that opens on Monday, at each close through T+3."""
    return close_days([day("A,SPY,1000", {"A": -93_000}, dealers="A")] * 4, rulebook=rulebook)


@pytest.mark.parametrize(
    ("rulebook", "due", "deducted"), [(OLD, 3, 0), (NYSE_OLD, 3, 0), (NYSE, 5, 1000), (CBOE, 5, 1000), (FINRA, 5, 1000)]
)
def test_when_a_call_is_due_and_deducted(rulebook, due, deducted):
    opened, next_day = (it.result.accounts["A"] for it in unmet_call(rulebook)[:2])
    assert (opened.calls[0].due, opened.deduction, next_day.deduction) == (date(2026, 3, due), 0, deducted)


def refuses(closed, before, after, opens):
    effect = Effect(before, after, -1, Holds() if opens else None, Holds(), Holds())
    return bool(restriction_findings(effect, closed.result.accounts["A"].restrictions))


@pytest.mark.parametrize(
    ("rulebook", "meanwhile", "overdue"),
    [
        (OLD, [False, False, False], [True, True, True]),
        (NYSE_OLD, [False, False, False], [True, True, False]),
        (NYSE, [True, True, False], [True, True, False]),
        (CBOE, [True, False, True], [True, True, True]),
        (FINRA, [False, False, False], [True, True, False]),
    ],
)
def test_which_orders_a_call_bars(rulebook, meanwhile, overdue):
    """An opening order that raises the requirement, one that leaves it, and a closing order that raises it."""
    for closed, expected in ((unmet_call(rulebook)[0], meanwhile), (unmet_call(rulebook)[3], overdue)):
        assert [refuses(closed, 1, 2, True), refuses(closed, 1, 1, True), refuses(closed, 1, 2, False)] == expected
        assert not refuses(closed, 2, 1, True)


@pytest.mark.parametrize("rulebook", ALL)
def test_the_minimum_per_contract(rulebook):
    held = f"SMALL,ACME,100; SMALL,{CALL},-1; LARGE,ACME,100; LARGE,{CALL},-1"
    held += f"; BARE,{CALL},-1; BROAD,SPY,100; BROAD,{INDEX_CALL},-1"
    accounts = margined(rulebook=rulebook, **day(held, {"LARGE": 4_995_000}))
    minimums = {name: sum(it["minimum"] for it in account["classes"].values()) for name, account in accounts.items()}
    usual = 0 if rulebook in (OLD, NYSE_OLD) else 37.5  # those do not admit a stock option at all
    assert minimums == {"SMALL": 75 if rulebook == CBOE else usual, "LARGE": usual, "BARE": usual, "BROAD": 37.5}


def test_the_raised_minimum_holds_in_the_replay_the_order_check_and_a_proposed_liquidation():
    trades = f"id,account,time,symbol,quantity,price,order; 1,A,10:00,ACME,100,100,x; 2,A,10:00,{CALL},-1,50,x"
    first = day(f"A,ACME,100; A,{CALL},-1", {"A": -4_900})
    closed = close_days([first, day(f"A,ACME,200; A,{CALL},-2", {"A": -9_900}, trades=trades)], rulebook=CBOE)[-1]
    account = closed.result.accounts["A"]
    assert (account.figures.requirement, account.intraday_deficit, account.calls[0].cause) == (150, 50, "activity")
    series = Series(closed.series)
    assert (
        apply_order(closed.result.date, series, closed.positions, 0, {"ACME": 100, CALL: -1}).after.requirement == 225
    )
    assert propose(closed.series, closed.positions, account.deficiency).steps[-1].requirement == 75  # one pair is left


def day_trader(rulebook, start=date(2026, 3, 2), cash=200_000, **tables):
    sizes = [100, -100] * 3 + [20_000, -20_000]
    trades = "; ".join(
        ["id,account,time,symbol,quantity,price", *(f"{n},A,10:0{n},ACME,{size},100" for n, size in enumerate(sizes))]
    )
    (closed,) = close_days([day("A,SPY,0", {"A": cash}, dealers="A", trades=trades, **tables)], start, rulebook)
    account = closed.result.accounts["A"]
    return bool(account.day_trading and account.day_trading.pattern_since), kinds(account)


@pytest.mark.parametrize("rulebook", ALL[:4])
def test_the_earlier_texts_exempt_day_trading(rulebook):
    assert day_trader(rulebook) == (False, [])


def test_finra_replaces_pattern_day_trading_with_intraday_calls_on_a_date():
    pattern, intraday = (True, [("day_trade", 0.25 * 2_030_000 - 200_000)]), (False, [("intraday", 100_000)])
    kept = {"firm": "setting,value; day_trading_rules_until,2030-01-01"}
    assert day_trader(FINRA, date(2026, 6, 3)) == day_trader(FINRA, date(2027, 10, 19), **kept) == pattern
    assert day_trader(FINRA, date(2026, 6, 4)) == day_trader(FINRA, date(2027, 10, 20), **kept) == intraday


@pytest.mark.parametrize(
    ("rulebook", "flagged", "restrictions"),
    [(OLD, True, []), (NYSE_OLD, True, []), (NYSE, False, []), (CBOE, True, []), (FINRA, True, ["funds_on_hand"])],
)
def test_a_practice_of_liquidation(rulebook, flagged, restrictions):
    firm = "setting,value; liquidation_count,1"
    sold = day(
        "A,SPY,500",
        {"A": -43_000},
        dealers="A",
        firm=firm,
        trades="id,account,time,symbol,quantity,price; 1,A,10:00,SPY,-500,100",
    )
    account = close_days([day("A,SPY,1000", {"A": -93_000}, dealers="A"), sold], rulebook=rulebook)[-1].result.accounts[
        "A"
    ]
    assert ("liquidation_practice" in account.flags, account.restriction_codes) == (flagged, restrictions)


@pytest.mark.parametrize("name", rulebook_names())
def test_every_citation_is_to_the_rulebooks_own_authority(name):
    rules, others = load_rulebook(name), {"CBOE", "NYSE"} - {name[:4].upper()}
    cites = [*rules.citations.values(), *(source.cite for source in rules.sources.values())]
    assert [cite for cite in cites if cite[:4] in others] == []


@pytest.mark.parametrize("difference", ['[calls]\ndue = { value = 1, cite = "x" }', '[citations]\nequty = "x"'])
def test_an_unknown_key_among_the_differences_is_refused(difference):
    with pytest.raises(msgspec.ValidationError):
        parse_rulebook("x", f'title = "x"\nstanding = "x"\nextends = "cboe-2006"\n{difference}')
