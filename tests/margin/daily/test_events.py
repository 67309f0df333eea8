"""What happens to a book between closes. Each test closes several accounts at once, from Monday 2 March 2026."""

from datetime import date

import pytest

from margin.daily.decisions import Decisions
from margin.daily.suggestions import suggest_actions
from margin.engine.actions import Action
from tests.support import POINTS, close_days, margined

TRADES = "id,account,time,symbol,quantity,price,kind"
ACTIONS = "date,symbol,kind,ratio,new_symbol,cash"
TUESDAY = date(2026, 3, 3)


def day(held, cash, prices, **tables):
    return {
        "positions": f"account,symbol,quantity; {held}",
        "balances": f"account,cash; {cash}",
        "prices": f"symbol,price; {prices}",
        **tables,
    }


def last(*days, **options):
    return close_days(days, **options)[-1].result.accounts


def calls(account):
    return [(call.opened.day, call.outstanding, call.cause) for call in account.calls]


def flagged(accounts, flag):
    return {number for number, account in accounts.items() if flag in account.flags}


def test_a_settlement_stands_whatever_the_underlying_does_next():
    cash_put, at_open, lapsed, assigned = (
        "SPXW260302P06000000",
        "SPX260302P06000000",
        *(f"ABC260302P00{strike}000" for strike in ("099", "110")),
    )
    held = f"CASH,{cash_put},-1; OPEN,{at_open},-1; LAPSED,{lapsed},-1; ASSIGNED,{assigned},-1"
    cash = "CASH,9000; OPEN,9000; LAPSED,9000; ASSIGNED,9000"
    hedging = f"{POINTS}; {cash_put},9,9,9,9,9,9,9,9,9,9"
    accounts = last(day(held, cash, "SPX,5990; ABC,100"), day(held, cash, "SPX,5000; ABC,80", theoreticals=hedging))
    assert {number: (it.figures.equity, it.figures.requirement) for number, it in accounts.items()} == {
        "CASH": (8000, 0),
        "OPEN": (8000, 0),
        "LAPSED": (9000, 0),
        "ASSIGNED": (9000 - 3000, 1200),
    }
    assert flagged(accounts, "estimated_settlement") == {"OPEN"}
    assert flagged(accounts, "stale") | flagged(accounts, "unexplained_trades") == set()


def test_an_expiry_that_no_close_saw_is_settled_from_that_days_prices_or_is_unpriced():
    accounts = margined(
        positions="account,symbol,quantity; KNOWN,SPXW260305P06000000,-1; UNKNOWN,NDXP260305P20000000,-1",
        prices="date,symbol,price; 2026-03-05,SPX,5990; 2026-03-06,SPX,5000; 2026-03-06,NDX,15000",
    )
    assert (accounts["KNOWN"]["equity"], accounts["KNOWN"]["requirement"]) == (-1000, 0)
    assert "unpriced" in accounts["UNKNOWN"]["flags"]


def test_a_halted_short_keeps_its_debt_and_its_options_their_underlying():
    put = "HALT261218P00100000"
    held, cash = f"SHORT,HALT,-1000; PUTS,{put},-1", "SHORT,130000; PUTS,9000"
    closed = close_days([day(held, cash, f"HALT,100; {put},8"), *[day(held, cash, f"{put},8")] * 6])
    stale, unpriced = (it.result.accounts for it in closed[-2:])
    assert flagged(stale, "stale") == flagged(unpriced, "unpriced") == {"SHORT", "PUTS"}
    assert not flagged(stale, "unpriced")
    assert (unpriced["SHORT"].figures.equity, unpriced["SHORT"].figures.requirement) == (30_000, 15_000)
    assert unpriced["PUTS"].figures.requirement == pytest.approx(stale["PUTS"].figures.requirement, abs=5)


def test_the_back_offices_rows_count_once_and_are_never_the_customers():
    early, expired = "ABC260417P00110000", "ABC260302P00110000"
    monday = day(
        f"EARLY,{early},-10; BARE,{early},-10; EXPIRED,{expired},-10; SPLIT,TWO,500; "
        "CALLED,ABC,100; CALLED,ABC260303C00090000,-1",
        "EARLY,50000; BARE,50000; EXPIRED,50000; SPLIT,0; CALLED,0",
        f"ABC,100; TWO,100; {early},10; ABC260303C00090000,10",
    )
    rows = [f"EARLY,16:20,{early},10,0,assignment", "EARLY,16:20,ABC,1000,110,assignment"]
    rows += [f"BARE,06:00,{early},10,0,assignment", "SPLIT,06:00,TWO,500,0,action"]
    rows += [f"EXPIRED,06:00,{expired},10,0,assignment", "EXPIRED,06:00,ABC,1000,110,assignment"]
    for account, symbol, price in [
        *((name, "ABC", 100) for name in ("EARLY", "BARE", "EXPIRED")),
        ("SPLIT", "TWO", 50),
    ]:
        rows += [f"{account},10:00,{symbol},-1000,{price},", f"{account},11:00,{symbol},1000,{price},"]
    tuesday = day(
        "EARLY,ABC,1000; BARE,ABC,1000; EXPIRED,ABC,1000; SPLIT,TWO,1000",
        "EARLY,-60000; BARE,-60000; EXPIRED,-60000; SPLIT,0; CALLED,9000",
        "ABC,100; TWO,50",
        trades="; ".join([TRADES, *(f"{number},{row}" for number, row in enumerate(rows))]),
        actions=f"{ACTIONS}; {TUESDAY},TWO,split,2,,",
    )
    accounts = last(monday, tuesday)
    assert flagged(accounts, "unexplained_trades") | flagged(accounts, "missing") == set()
    assert [(it.day_trading.trades, it.day_trading.day_trades) for it in accounts.values() if it.day_trading] == [
        (2, 0)
    ] * 4


def test_exercising_what_was_bought_today_is_no_day_trade():
    call = "ABC260417C00090000"
    rows = f"1,A,10:00,{call},10,10,; 2,A,11:00,{call},-10,0,exercise; 3,A,12:00,ABC,-1000,100,"
    quiet = day("A,ABC,0", "A,12000", f"ABC,100; {call},10")
    account = last(quiet, quiet | {"trades": f"{TRADES}; {rows}"})["A"]
    assert (account.day_trading.day_trades, account.intraday_deficit) == (0, 15_000 - 12_000)
    assert "unexplained_trades" not in account.flags


def test_a_takeover_and_a_fee_are_the_markets_step():
    monday = day("SOLD,OLD,1000; FEE,ABC,1000", "SOLD,-90000; FEE,-85000", "OLD,100; ABC,100")
    tuesday = day(
        "FEE,ABC,1000",
        "SOLD,10000; FEE,-85400",
        "ABC,100",
        actions=f"{ACTIONS}; {TUESDAY},OLD,merger,,,100",
        transfers="account,amount,kind; FEE,-400,fee",
    )
    accounts = last(monday, tuesday)
    assert [(it.amount, it.means) for it in accounts["SOLD"].payments] == [(5000, "market")]
    assert calls(accounts["FEE"]) == [(3, 400, "market")]
    assert all(it.complete for it in accounts.values())


def test_a_deposit_or_a_sale_on_the_day_of_an_undeclared_split_pays_as_what_it_is():
    monday = day("PAYS,SHT,-1000; SELLS,LNG,1000", "PAYS,110000; SELLS,-90000", "SHT,100; LNG,100")
    tuesday = day(
        "PAYS,SHT,-2000; SELLS,LNG,500",
        "PAYS,111000; SELLS,-15000",
        "SHT,50; LNG,50",
        transfers="account,amount; PAYS,1000",
        trades=f"{TRADES}; 1,SELLS,10:00,LNG,-1500,50,",
    )
    paid = {
        number: [(it.amount, it.means) for it in account.payments] for number, account in last(monday, tuesday).items()
    }
    assert paid == {"PAYS": [(1000, "deposit")], "SELLS": [(5000, "liquidation")]}


def test_a_missing_account_goes_through_a_split():
    present = day("A,ABC,1000; B,ABC,1", "A,-90000; B,0", "ABC,100")
    absent = day("B,ABC,2", "B,0", "ABC,50", actions=f"{ACTIONS}; {TUESDAY},ABC,split,2,,")
    account = last(present, absent, absent | day("A,ABC,2000; B,ABC,2", "A,-90000; B,0", "ABC,50"))["A"]
    assert calls(account) == [(2, 5000, "unknown")]
    assert "unexplained_trades" not in account.flags


def test_a_deposit_pays_a_day_trade_call_while_incomplete_and_securities_pay_less_their_margin():
    names = ("BLIND", "SHARES")
    trips = [f"{name}{n},{name},10:0{n},ABC,{2000 * (-1) ** n},100," for name in names for n in range(8)]
    monday = day("BLIND,ABC,0", "BLIND,30000; SHARES,30000", "ABC,100", trades="; ".join([TRADES, *trips]))
    tuesday = day(
        "BLIND,NONE,1; SHARES,ABC,1000",
        "BLIND,130000; SHARES,30000",
        "ABC,100",
        transfers="account,amount,symbol,quantity; BLIND,100000,,; SHARES,,ABC,1000",
    )
    accounts = last(monday, tuesday)
    called = 0.25 * 4 * 200_000 - 30_000
    assert not accounts["BLIND"].complete
    assert [accounts[name].calls[0].outstanding for name in names] == [called - 100_000, called - 85_000]


def test_only_legs_that_fill_within_a_minute_go_together():
    fills = {
        "NEAR": ["10:00:00,SPY,1000", "10:00:59,IVV,-1000"],
        "APART": ["10:00:00,SPY,1000", "10:01:01,IVV,-1000"],
        "TWICE": ["10:00:00,SPY,500", "10:00:01,IVV,-500", "10:00:59,SPY,500", "10:01:01,IVV,-500"],
    }
    rows = [f"{name}{n},{name},{fill},500,{name}" for name, own in fills.items() for n, fill in enumerate(own)]
    held, cash = "; ".join(f"{name},SPY,1000; {name},IVV,-1000" for name in fills), "NEAR,1000; APART,1000; TWICE,1000"
    accounts = last(
        day(held, cash, "SPY,500; IVV,500", trades="; ".join(["id,account,time,symbol,quantity,price,order", *rows]))
    )
    assert {name: it.intraday_deficit for name, it in accounts.items()} == {"NEAR": 0, "APART": 39_000, "TWICE": 0}


def test_which_prices_are_suspect_and_for_how_long():
    put, call = "UP260417P00100000", "FLAT260417C00100000"
    names = ("UP", "DOWN", "FOUR", "REV", "STALE", "FLAT")

    def closing(prices, **sizes):
        held = "; ".join(f"{name},{name},{sizes.get(name, 100)}" for name in names)
        return day(f"{held}; PUT,{put},1; CALL,{call},1; BOUGHT,STALE,100", "UP,0", f"FLAT,100; {put},1; {prices}")

    monday = closing(f"UP,100; DOWN,100; FOUR,100; REV,100; STALE,100; {call},5")
    later = closing(f"UP,500; DOWN,20; FOUR,499; REV,1000; {call},500", REV=10, STALE=150)
    vouched = later | {"decisions": Decisions(confirmed_prices=(("DOWN", 20.0), (call, 500.0)))}
    mended = closing(f"UP,101; DOWN,19; FOUR,499; REV,1000; STALE,66; {call},500", REV=10, STALE=150)
    found = [flagged(it.result.accounts, "suspect_price") for it in close_days([monday, later, vouched, mended])]
    assert found == [set(), {"UP", "PUT", "DOWN", "STALE", "CALL"}, {"UP", "PUT", "STALE"}, set()]


def test_the_likely_action_is_suggested_and_a_missing_trade_is_not_taken_for_one():
    monday = day(
        "A,ODD,1001; B,ODD,300; A,OLD,100; B,PREY,400; A,MOM,100; B,BUY,100",
        "A,0; B,0",
        "ODD,90; OLD,40; PREY,30; MOM,100; BUY,50",
    )
    tuesday = day(
        "A,ODD,1501; B,ODD,450; A,NEW,100; B,BIG,100; A,MOM,100; A,KID,50; B,BUY,200",
        "A,0; B,0",
        "ODD,61; NEW,41; BIG,125; MOM,80; KID,42; BUY,49",
    )
    before, after = close_days([monday, tuesday])
    found = suggest_actions(TUESDAY, after.details["unexplained"], after.series, before.series, before.positions)
    assert [it.action for it in found] == [
        Action(TUESDAY, "MOM", "spin_off", 0.5, "KID"),
        Action(TUESDAY, "ODD", "split", 1.5),
        Action(TUESDAY, "OLD", "rename", None, "NEW"),
        Action(TUESDAY, "PREY", "merger", 0.25, "BIG"),
    ]


def test_a_split_or_a_rename_neither_enters_a_fund_unhedged_nor_restarts_its_clock():
    funds = {"instruments": "symbol,kind,class; OLD,fund,SPX; NEW,fund,SPX"}
    monday = day("A,SPY,100; B,OLD,100", "A,6000000; B,6000000", "SPY,600; OLD,60", **funds)
    tuesday = day("A,SPY,200; B,NEW,100", "A,6000000; B,6000000", "SPY,300; NEW,60", **funds)
    accounts = last(monday, tuesday, rulebook="cboe-2005")
    assert [(it.since.day, it.entered) for account in accounts.values() for it in account.unhedged] == [(2, None)] * 2


def test_futures_and_their_options_settle_as_the_markets_step():
    terms = "symbol,kind,underlying,multiplier,right,strike,expiry; ESM6,future,SPX,50,,,2026-06-18; "
    terms += "ESH6,future,SPX,50,,,2026-03-03; WEEKLY,future_option,ESM6,50,C,5900,2026-03-02; "
    terms += "LAST,future_option,ESH6,50,C,5900,2026-03-03"
    monday = day(
        "EXERCISES,WEEKLY,1; ENDS,ESH6,1; CASHES,LAST,1",
        "EXERCISES,19000; ENDS,24000; CASHES,0",
        "SPX,6000; ESM6,6000; ESH6,6000; LAST,105",
        instruments=terms,
    )
    held, cash = "EXERCISES,ESM6,1; ENDS,ESH6,1; CASHES,LAST,1", "EXERCISES,21500; ENDS,21500; CASHES,0"
    tuesday = day(held, cash, "SPX,5950; ESM6,5950; ESH6,5950", instruments=terms)
    closed = close_days([monday, tuesday, tuesday | {"prices": "symbol,price; SPX,5000; ESM6,5950"}])
    for accounts in (it.result.accounts for it in closed[1:]):
        assert calls(accounts["EXERCISES"]) == [(3, 0.08 * 50 * 5950 - 21_500, "market")]
        assert [(accounts[it].figures.equity, accounts[it].figures.requirement) for it in ("ENDS", "CASHES")] == [
            (21_500, 0),
            (2500, 0),
        ]
        assert flagged(accounts, "unexplained_trades") | flagged(accounts, "stale") == set()


def test_options_go_to_an_adjusted_root_and_a_fraction_of_a_share_to_cash():
    old, new = "ABC260417C00010000", "ABC1260417C00010000"
    monday = day(f"CALLS,{old},-10; ODD,ABC,1005", "CALLS,1500; ODD,0", f"ABC,10; {old},1")
    tuesday = day(
        f"CALLS,{new},-10; ODD,ABC,100",
        "CALLS,1500; ODD,50",
        "ABC,100",
        actions=f"{ACTIONS}; {TUESDAY},ABC,split,1:10,,; {TUESDAY},ABC,rename,,ABC1,",
        instruments="symbol,kind,underlying,deliverable; ABC1,option,ABC,10",
    )
    before, after = (it.result.accounts for it in close_days([monday, tuesday]))
    assert after["CALLS"].figures.equity == 500
    assert after["CALLS"].deficiency == pytest.approx(before["CALLS"].deficiency, abs=10)
    assert (after["CALLS"].calls[0].opened.day, after["CALLS"].steps.after_market) == (2, after["CALLS"].deficiency)
    assert flagged(after, "unexplained_trades") | flagged(after, "suspect_price") == set()


def test_a_deposit_pays_a_deposit_only_minimum_equity_call_while_the_account_is_missing():
    monday = day("A,SPY,1; B,SPY,1", "A,3999400; B,6000000", "SPY,600")
    absent = day("B,SPY,1", "B,6000000", "SPY,600")
    paid = absent | {"transfers": "account,amount; A,400000"}
    account = last(monday, paid, absent, rulebook="nyse-2005")["A"]
    assert [(call.kind, call.outstanding) for call in account.calls] == [("minimum_equity", 600_000)]
