"""Events that meet a halt, a weekend, a bad price or each other. Each test closes several accounts at once."""

from dataclasses import replace
from datetime import date

from margin.action_words import doubt_about
from margin.daily.close import close_day
from margin.daily.decisions import Decisions
from tests.margin.daily.test_events import ACTIONS, TRADES, calls, day, flagged, last
from tests.support import close_days, day_inputs

THURSDAY, FRIDAY, MONDAY = date(2026, 3, 19), date(2026, 3, 20), date(2026, 3, 23)


def test_a_split_during_a_halt_explains_the_price_at_which_it_reopens():
    cash = "A,-80000; B,-80000"
    accounts = last(
        day("A,REV,1000; B,BAD,1000", cash, "REV,90; BAD,90"),
        day("A,REV,100; B,BAD,100", cash, "OTHER,1"),
        day("A,REV,100; B,BAD,100", cash, "REV,900; BAD,90000"),
    )
    assert flagged(accounts, "suspect_price") == {"B"}
    assert calls(accounts["A"]) == [(2, 13500 - 10000, "unknown")]


def test_an_option_that_expires_on_a_saturday_is_shares_by_monday():
    sold, split = "XYZ260321P00100000", "ABC260321P00100000"
    accounts = last(
        day(
            f"SOLD,{sold},-10; SPLIT,ABC,0; LISTED,{split},-10; SPLIT,{split},-10",
            "SOLD,20000; SPLIT,20000; LISTED,20000",
            f"XYZ,90; ABC,90; {sold},10; {split},10",
        ),
        day(
            f"SOLD,XYZ,0; SPLIT,ABC,2000; LISTED,{split},-10",
            "SOLD,10000; SPLIT,-80000; LISTED,20000",
            "XYZ,90; ABC,45",
            trades=f"{TRADES}; 1,SOLD,10:00,XYZ,-1000,90,",
            actions=f"{ACTIONS}; 2026-03-23,ABC,split,2,,",
        ),
        start=FRIDAY,
    )
    assert accounts["SOLD"].liquidations.count == 1
    for number in ("SPLIT", "LISTED"):
        assert (accounts[number].figures.equity, accounts[number].figures.requirement) == (10000, 13500)
    assert flagged(accounts, "unexplained_trades") == set()


def test_a_late_settlement_price_and_a_contrary_assignment_are_the_markets_step():
    quoted, booked, put = "SPX260320P05900000", "SPX260320P05800000", "XYZ260320P00100000"
    accounts = last(
        day(
            f"QUOTED,{quoted},-10; BOOKED,{booked},-10; DREW,{booked},-10; PINNED,{put},-10",
            "QUOTED,40000; BOOKED,40000; DREW,40000; PINNED,20000",
            "SPX,6000; XYZ,100.5",
        ),
        day(
            f"QUOTED,{quoted},-10; PINNED,XYZ,1000",
            "QUOTED,40000; BOOKED,-10000; DREW,-15000; PINNED,-80000",
            f"SPX,6000; {quoted},50; XYZ,90",
            trades=f"""{TRADES}; 1,BOOKED,06:00,{booked},10,50,assignment; 2,DREW,06:00,{booked},10,50,assignment
                3,PINNED,06:00,XYZ,1000,100,assignment""",
        ),
        start=FRIDAY,
    )
    assert {number: calls(account) for number, account in accounts.items()} == {
        "QUOTED": [(23, 50000 - 40000, "market")],
        "BOOKED": [(23, 50000 - 40000, "market")],
        "DREW": [(23, 50000 + 5000 - 40000, "activity")],
        "PINNED": [(23, 13500 - 10000, "market")],
    }


def test_a_three_for_two_split_leaves_a_fraction_and_options_to_the_back_office():
    old, new = "XYZ260618P00080000", "XYZ1260618P00080000"
    accounts = last(
        day(f"ODD,XYZ,1001; PUTS,{old},-5", "ODD,-80000; PUTS,50000", f"XYZ,90; {old},2"),
        day(
            f"ODD,XYZ,1501; PUTS,{new},-5",
            "ODD,-80000; PUTS,50000",
            f"XYZ,60; {new},2",
            actions=f"{ACTIONS}; 2026-03-03,XYZ,split,3:2,,",
            trades=f"{TRADES}; 1,PUTS,00:00,{old},5,0,action; 2,PUTS,00:00,{new},-5,0,action",
            instruments="symbol,kind,underlying,multiplier,deliverable; XYZ1,option,XYZ,100,150",
        ),
    )
    assert calls(accounts["ODD"]) == [(2, 3423.5, "unknown"), (3, 30 - 4.5, "market")]
    assert flagged(accounts, "unexplained_trades") == set()


def test_an_option_hedges_and_loses_until_the_close_of_its_last_day():
    put = "XYZ260302P00100000"
    trades = f"""id,account,time,symbol,quantity,price,order
        1,HEDGED,10:00,XYZ,1000,100,IN; 2,HEDGED,10:00,{put},10,0.5,IN
        3,HEDGED,15:00,XYZ,-1000,100,OUT; 4,HEDGED,15:00,{put},-10,0.5,OUT
        5,NAKED,10:00,{put},-100,0.5,; 6,NAKED,15:00,{put},100,0.5,"""
    accounts = last(day("HEDGED,XYZ,0", "HEDGED,5000; NAKED,5000", "XYZ,100", trades=trades))
    assert accounts["HEDGED"].intraday_deficit == 0
    assert accounts["NAKED"].intraday_deficit == 100 * 100 * 15 - 5000 - 5000


def test_a_settlement_on_a_suspect_close_stays_suspect():
    call = "SPXW260320C06000000"

    def index_at(level):
        return day(f"A,XYZ,1000; A,{call},1", "A,-80000", f"XYZ,90; SPX,{level}; SPXW260320P01000000,0")

    first = index_at(5000) | {"prices": f"symbol,price; XYZ,90; SPX,5000; {call},0"}
    closed = close_days([first, index_at(500000), index_at(5000), index_at(5000)], start=THURSDAY)
    for it in closed[2:]:
        assert "suspect_price" in it.result.accounts["A"].flags
        assert calls(it.result.accounts["A"]) == [(19, 3500, "unknown")]
    (suspect,) = closed[2].result.suspects
    assert "500,000.00" in doubt_about(suspect)

    def monday(tables, **confirmed):
        decisions = Decisions(confirmed_prices=tuple(confirmed.items()))
        return close_day(replace(day_inputs(MONDAY, **tables), prior=closed[1], decisions=decisions)).result.accounts

    assert monday(first)["A"].complete
    assert monday(index_at(490000), SPX=490000)["A"].complete


def test_an_exercised_option_that_is_still_listed_enters_nothing_and_keeps_its_clock():
    put = "SPY260320P00610000"
    listed = day(f"LISTED,{put},-10; SWAPPED,{put},-10", "LISTED,6000000; SWAPPED,6000000", "SPY,600")
    swapped = day(f"LISTED,{put},-10; SWAPPED,SPY,1000", "LISTED,6000000; SWAPPED,5390000", "SPY,600")
    for account in last(listed, swapped, start=FRIDAY, rulebook="cboe-2005").values():
        assert [(it.since, it.entered) for it in account.unhedged] == [(FRIDAY, None)]


def test_a_bad_price_in_one_sub_account_pays_no_call_of_its_sister():
    def at(price, cover=2000):
        return {
            "accounts": "account,type,parent,customer; M,margin,,C; A,portfolio,M,C; B,portfolio,M,C",
            "positions": "account,symbol,quantity; A,XYZ,1000; B,ABC,1000",
            "balances": f"account,cash,equity,requirement; A,-80000,,; B,-80000,,; M,,{cover},0",
            "prices": f"symbol,price; XYZ,{price}; ABC,90",
        }

    for closed in close_days([at(90), at(9000), at(9000), at(90), at(9000, cover=0)]):
        assert [calls(account) for account in closed.result.accounts.values()] == [
            [(2, 3500 - 2000, "unknown")],
            [(2, 3500, "unknown")],
        ]
