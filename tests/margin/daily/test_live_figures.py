"""Live figures, with no database. Interest is zero unless a test says otherwise, so Black's formula is the check."""

from dataclasses import replace
from datetime import date, datetime, time
from functools import reduce
from math import log, sqrt
from statistics import NormalDist

import polars as pl
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from margin.daily import narrowing
from margin.daily.close import close_day
from margin.daily.intraday import revalue_book, with_rows
from margin.daily.policy import Policy
from margin.rules.house import Rule
from tests.support import POINTS, day_inputs

THURSDAY, FRIDAY, MONDAY = date(2026, 3, 5), date(2026, 3, 6), date(2026, 3, 9)
TRADES, TICKS = "id,account,time,symbol,quantity,price", "time,symbol,price"


def black(right, spot, strike, deviation):
    d1, normal = log(spot / strike) / deviation + deviation / 2, NormalDist().cdf
    call = spot * normal(d1) - strike * normal(d1 - deviation)
    return call if right == "C" else call - spot + strike


class Firm:
    def __init__(self, positions, prices, closed=THURSDAY, day=FRIDAY, policy=None, **standing):
        self.day, self.standing = day, {"rates": "days,rate; 30,0"} | standing
        self.policy = policy or Policy()
        numbers = sorted({"A", *(row.split(",")[0] for row in positions.split("; "))})
        self.balances = "account,cash; " + "; ".join(f"{number},0" for number in numbers)
        tables = {"positions": f"account,symbol,quantity; {positions}", "prices": f"symbol,price; {prices}"}
        first = replace(day_inputs(closed, balances=self.balances, **tables, **self.standing), policy=self.policy)
        self.standing.pop("theoreticals", None)
        self.closed, self.closing = close_day(first), first.market

    def inputs(self, **tables):
        inputs = day_inputs(self.day, **{"balances": self.balances} | self.standing | tables)
        prices = pl.concat([inputs.market.prices, self.closing.prices])
        return replace(inputs, market=replace(inputs.market, prices=prices), prior=self.closed, policy=self.policy)

    def revalue(self, at, earlier=None, **tables):
        inputs = self.inputs(**tables)
        market = replace(inputs.market, at=datetime.combine(self.day, time.fromisoformat(at)))
        return revalue_book(replace(inputs, market=market), self.closing, earlier and earlier.workings)

    def live(self, at, account="A", **tables):
        return self.revalue(at, **tables).accounts.filter(account=account).to_dicts()[0]

    def equity(self, at, **tables):
        return float(self.live(at, **tables)["equity"])


def test_a_weekend_uses_time_value_at_a_tenth_of_the_rate():
    deviation = 0.2 * sqrt(3 / 365)
    mark = black("C", 6000, 6000, deviation)
    call, put = "SPXW260309C06000000", "SPXW260309P06000000"
    firm = Firm(f"A,{call},1; A,{put},1", f"SPX,6000; {call},{mark:.6f}; {put},{mark:.6f}", FRIDAY, MONDAY)
    for at, hours_left in (("09:30", 6.5), ("15:00", 1)):
        left = hours_left / (65.5 / 10 + 6.5)
        assert firm.equity(at) == pytest.approx(200 * black("C", 6000, 6000, deviation * sqrt(left)), abs=0.5)


def test_an_option_moves_from_its_latest_mark_and_the_underlying_at_that_time():
    put = "SPXW260306P05950000"
    firm = Firm(f"A,{put},1", f"SPX,6000; {put},1")
    mark = black("P", 5980, 5950, 0.01)
    prices = f"{TICKS}; 10:00,SPX,5980; 10:00,{put},{mark:.6f}; 13:00,SPX,5940; 15:00,{put},99"
    assert firm.equity("10:00", prices=prices) == pytest.approx(100 * mark, abs=0.01)
    assert firm.equity("13:00", prices=prices) == pytest.approx(
        100 * black("P", 5940, 5950, 0.01 * sqrt(3 / 6)), abs=0.5
    )


def test_one_first_traded_today_takes_its_volatility_from_its_fill_even_on_a_mini_index():
    put, fill = "XSP260306P00595000", black("P", 600, 595, 0.01)
    firm = Firm("B,IBM,1", "SPX,6000; IBM,100")
    tables = {"trades": f"{TRADES}; 1,A,10:00,{put},-10,{fill:.6f}", "prices": f"{TICKS}; 13:00,SPX,5940"}
    worth = black("P", 594, 595, 0.01 * sqrt(3 / 6))
    assert firm.equity("13:00", **tables) == pytest.approx(1000 * (fill - worth), abs=0.5)


def test_a_zero_mark_creates_no_money_beside_neighbours_that_have_a_volatility():
    dead, near = "XYZ260417C00130000", "XYZ260417C00110000"
    firm = Firm(f"A,{dead},1000; B,{near},1", f"XYZ,100; {dead},0; {near},4")
    line = firm.live("10:00", prices="symbol,price; XYZ,100")
    assert (line["equity"], line["requirement"], "fallback_volatility" in line["flags"]) == (0, 0, True)
    assert firm.equity("10:00", prices="symbol,price; XYZ,150") >= 1000 * 100 * 20


def test_an_option_is_worth_its_intrinsic_value_at_least_but_a_european_box_gains_nothing_overnight():
    put = "XYZ260417P00100000"
    assert (
        Firm(f"A,{put},1", f"XYZ,100; {put},3").equity("11:00", prices=f"{TICKS}; 11:00,XYZ,80; 11:00,{put},3") == 2000
    )
    deep = "SPX270319P08000000"
    firm = Firm(f"A,{deep},1", f"SPX,6000; {deep},1750", rates="days,rate; 30,0.04")
    assert firm.equity("10:00") == pytest.approx(175_000, abs=100)


def test_what_settled_at_the_open_stops_moving():
    put = "SPX260306P06000000"
    firm = Firm(f"A,{put},-1", f"SPX,6000; {put},20")
    prices = f"{TICKS}; 09:00,{put},15; 09:31,SPX,5990; 14:00,SPX,5700"
    line = firm.live("14:00", prices=prices)
    assert (line["equity"], line["requirement"]) == (-1000, 0)
    assert firm.equity("14:00", prices=f"{prices}; 11:00,{put},12.5") == -1250


def test_a_future_follows_its_index_from_its_own_latest_price():
    firm = Firm("A,FUT,1", "SPX,5000; FUT,5050", instruments="symbol,kind,underlying,multiplier; FUT,future,SPX,50")
    prices = f"{TICKS}; 10:00,SPX,4900; 10:00,FUT,4960; 11:00,SPX,4851"
    assert firm.equity("11:00", prices=prices) == pytest.approx(50 * (4960 * 0.99 - 5050), abs=0.01)
    assert firm.equity("11:00", prices="symbol,price; SPX,4900; FUT,4960") == 50 * (4960 - 5050)


def test_going_from_supplied_values_to_the_model_is_no_move():
    call = "XYZ261218C00100000"
    supplied = f"{POINTS}; {call},-500,-400,-300,-200,-100,400,800,1200,1600,2000"
    firm = Firm(f"A,{call},-1", f"XYZ,100; {call},10", theoreticals=supplied)
    assert float(firm.live("09:30", prices="symbol,price; XYZ,100")["requirement"]) == pytest.approx(2000, abs=3)


def test_a_flag_at_the_close_stays_until_its_cause_ends():
    firm = Firm("A,DARK,10; A,IBM,10", "IBM,100")
    assert {"unpriced", "no_disclosure"} <= set(firm.live("10:00", prices="symbol,price; IBM,101")["flags"])
    assert "unpriced" not in firm.live("10:00", prices="symbol,price; DARK,5")["flags"]
    assert "suspect_price" in firm.live("10:00", prices="symbol,price; DARK,5; IBM,1000")["flags"]


def test_a_split_changes_neither_shares_nor_options():
    put, actions = "XYZ260417P00100000", "date,symbol,kind,ratio; 2026-03-06,XYZ,split,4"
    plain, split = (Firm(f"A,XYZ,100; A,{put},2", f"XYZ,100; {put},5", **more) for more in ({}, {"actions": actions}))
    was = plain.equity("12:00", prices="symbol,price; XYZ,96")
    assert split.equity("12:00", prices="symbol,price; XYZ,24") == pytest.approx(was, abs=0.5)


SECURITIES = {
    "XYZ": 100,
    "SPY": 600,
    "FUT": 6030,
    "XYZ260417P00095000": 3,
    "XYZ260306C00100000": 1,
    "SPX260417C06100000": 90,
    "SPX260417P06100000": 170,
    "SPXW260306P05990000": 12,
}
FUTURE = "symbol,kind,underlying,multiplier; FUT,future,SPX,50"


def rows(prices, prefix=""):
    return "; ".join(f"{prefix}{symbol},{price}" for symbol, price in prices.items())


@settings(max_examples=8, phases=[Phase.generate])
@given(
    held=st.lists(st.integers(-20, 20), min_size=8, max_size=8),
    traded=st.lists(st.integers(-20, 20), min_size=8, max_size=8),
    moves=st.lists(st.floats(0.9, 1.1), min_size=9, max_size=9),
    stamp=st.sampled_from(["", "16:00"]),
)
def test_live_figures_at_the_closing_prices_equal_the_closes(held, traded, moves, stamp):
    before = SECURITIES | {"SPX": 6000}
    after = {symbol: round(price * move, 2) for (symbol, price), move in zip(before.items(), moves, strict=True)}
    standing = {
        "instruments": FUTURE,
        "rates": "days,rate; 30,0.04",
        "policy": Policy(house=(Rule("range", down=0.3, up=0.3),)),
    }
    firm = Firm(rows(dict(zip(SECURITIES, held, strict=True)), "A,"), rows(before), **standing)
    cash, fills, positions = 500.0, [f"{TRADES}"], {}
    for (symbol, fill), start, size in zip(SECURITIES.items(), held, traded, strict=True):
        positions[symbol] = start + size
        fills += [f"{symbol},A,11:00,{symbol},{size},{fill}"] * bool(size)
        multiplier = 100 if len(symbol) > 3 else 1
        cash += (start + size) * 50 * (after[symbol] - fill) if symbol == "FUT" else -size * fill * multiplier
    tables = {
        "prices": f"{TICKS}; 10:00,SPX,6010; 10:00,XYZ260417P00095000,3.1; {rows(after, f'{stamp},')}",
        "transfers": "account,amount; A,500",
    } | ({"trades": "; ".join(fills)} if any(traded) else {})
    books = {
        "positions": f"account,symbol,quantity; {rows(positions, 'A,')}",
        "balances": f"account,cash; A,{cash:.2f}",
    }
    closed, live = close_day(firm.inputs(**tables, **books)).result.accounts["A"], firm.live("16:00", **tables)
    assert (live["equity"], live["requirement"]) == (closed.figures.equity, closed.figures.requirement)
    assert (live["deficit"], live["house_deficit"]) == (closed.deficiency, closed.house_call)


def test_a_move_revalues_only_its_class_and_gives_what_the_whole_firm_would(monkeypatch):
    monkeypatch.setattr(narrowing, "_SMALL", 0)
    prices = SECURITIES | {"SPX": 6000, "IBM": 50, "IBM260417C00050000": 2}
    firm = Firm(
        f"{rows(dict.fromkeys(SECURITIES, -3), 'A,')}; B,IBM260417C00050000,-5; C,XYZ,9",
        rows(prices),
        instruments=FUTURE,
    )
    ticks = f"{TICKS}; 10:00,IBM,51"
    steps = [
        ({"prices": f"{ticks}; 10:00,XYZ,90"}, 3),
        ({"prices": f"{ticks}; 10:00,XYZ,90; 10:00,SPX,5900"}, 5),
        ({"trades": f"{TRADES}; 1,B,10:00,XYZ,7,91; 2,D,10:00,IBM260417P00050000,1,2"}, 2),
        ({"prices": f"{ticks}; 10:00,XYZ,80; 10:00,SPX,5900"}, 3),
        ({"transfers": "account,amount; C,100"}, 0),
    ]
    tables = {"prices": ticks}
    found = firm.revalue("10:00", **tables)
    for change, valued in steps:
        tables |= change
        found, whole = firm.revalue("10:00", found, **tables), firm.revalue("10:00", **tables)
        assert (found.workings.valued, found.standing) == (valued, whole.standing)
        assert found.accounts.to_dicts() == whole.accounts.to_dicts()
    assert firm.revalue("10:06", found, **tables).workings.valued == 10


@given(st.lists(st.sets(st.integers(0, 60)), min_size=2, max_size=5))
def test_fresh_rows_replace_or_join_the_old_ones_in_order(batches):
    tables = [
        pl.DataFrame({"symbol": [f"S{it:02}" for it in sorted(batch)]}, {"symbol": pl.String}).with_columns(age=age)
        for age, batch in enumerate(batches)
    ]
    expected = {symbol: age for table in tables for symbol, age in table.rows()}
    assert reduce(with_rows, tables).rows() == sorted(expected.items())


def test_an_ex_date_moves_no_option_or_future_by_itself():
    call, mark = "XYZ270319C00100000", black("C", 98, 100, 0.3)
    firm = Firm(
        f"A,{call},1; B,SSF,1",
        f"XYZ,100; {call},{mark:.6f}; SSF,98",
        dividends="symbol,ex_date,amount; XYZ,2026-03-06,2",
        instruments="symbol,kind,underlying,style,right,strike,expiry; SSF,security_future,XYZ,,,,",
    )
    dropped = f"{TICKS}; 11:00,XYZ,98"
    for tables in ({}, {"prices": dropped}, {"prices": f"{dropped}; 09:40,{call},{mark:.6f}"}):
        assert firm.equity("11:00", **tables) == pytest.approx(100 * mark, abs=3)
    assert firm.live("11:00", "B", prices=dropped)["equity"] == 0


def test_an_impossible_mark_stays_suspect_while_it_is_moved():
    put = "XYZ260417P00100000"
    bad, good = (Firm(f"A,{put},1", f"XYZ,100; {put},{mark}") for mark in (400, 4))
    assert "suspect_price" in bad.live("10:00", prices="symbol,price; XYZ,101")["flags"]
    assert "suspect_price" not in bad.live("10:00", prices=f"{TICKS}; 09:45,{put},4")["flags"]
    assert "suspect_price" in good.live("10:00", prices=f"{TICKS}; 09:45,{put},400")["flags"]


@pytest.mark.parametrize(("priced", "flag"), [(date(2026, 3, 3), "stale"), (date(2026, 2, 20), "unpriced")])
def test_following_its_index_makes_no_old_price_fresh(priced, flag):
    firm = Firm("A,FUT,1", "SPX,5000; FUT,5050", priced, THURSDAY, instruments=FUTURE)
    thursday = firm.inputs(positions="account,symbol,quantity; A,FUT,1", prices="symbol,price; SPX,5000")
    firm.closed, firm.closing, firm.day = close_day(thursday), thursday.market, FRIDAY
    assert flag in firm.closed.result.accounts["A"].flags
    assert flag in firm.live("10:00", prices="symbol,price; SPX,5010")["flags"]
    assert flag not in firm.live("10:00", prices="symbol,price; SPX,5010; FUT,5060")["flags"]


def test_what_only_a_close_can_end_stays_flagged():
    firm = Firm("A,XYZ,100", "XYZ,100", firm="setting,value; rulebook,nyse-2006-proposed")
    was = firm.closed.result.accounts["A"]
    was.flags.append("liquidation_practice")
    assert {"liquidation_practice", *was.flags} <= set(firm.live("10:00", prices="symbol,price; XYZ,100")["flags"])


def test_a_fill_after_the_bell_gives_way_to_the_closing_mark():
    put = "SPXW260320P05900000"
    tables = {"trades": f"{TRADES}; 1,A,16:10,{put},1,50", "prices": f"symbol,price; SPX,6000; {put},45"}
    assert Firm("B,IBM,1", "SPX,6000; IBM,100").equity("17:00", **tables) == -500


def test_an_early_close_after_a_holiday_counts_its_own_hours():
    call, deviation = "SPXW261127C06000000", 0.01
    prices = f"SPX,6000; {call},{black('C', 6000, 6000, deviation):.6f}"
    firm = Firm(f"A,{call},1", prices, date(2026, 11, 25), date(2026, 11, 27))
    left = 1 / (41.5 / 10 + 3.5)
    assert firm.equity("12:00") == pytest.approx(100 * black("C", 6000, 6000, deviation * sqrt(left)), abs=0.5)
    line = firm.live("13:30", prices=f"{TICKS}; 13:00,SPX,6010")
    assert (line["equity"], line["requirement"]) == (1000, 0)


def test_a_vix_option_moves_with_its_future_and_a_cancelled_fill_counts_nothing():
    call, future = "VIX261216C00020000", "symbol,kind,underlying,multiplier,expiry; VXZ6,future,VIX,1000,2026-12-16"
    firm = Firm(f"A,{call},1", f"VIX,15; VXZ6,20; {call},{black('C', 20, 20, 0.5):.6f}", instruments=future)
    tables = {
        "prices": f"{TICKS}; 10:00,VIX,30; 10:00,VXZ6,24",
        "trades": f"{TRADES},cancelled; 1,A,09:45,{call},5,1,true",
    }
    assert firm.equity("10:00", **tables) == pytest.approx(100 * black("C", 24, 20, 0.5), abs=0.5)


def test_an_option_keeps_its_worth_and_its_risk_through_a_rename():
    put, actions = "XYZ260417P00100000", "date,symbol,kind,new_symbol; 2026-03-06,XYZ,rename,NEW"
    plain, renamed = (Firm(f"A,XYZ,100; A,{put},2", f"XYZ,100; {put},5", **more) for more in ({}, {"actions": actions}))
    was, now = plain.live("12:00", prices="symbol,price; XYZ,96"), renamed.live("12:00", prices="symbol,price; NEW,96")
    assert (now["equity"], now["requirement"]) == (was["equity"], was["requirement"])
