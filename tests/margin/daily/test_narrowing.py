"""A large firm values a few securities from a part of its market. That must give what the whole market gives."""

from dataclasses import replace
from datetime import datetime, time
from math import exp

import polars as pl
import pytest

from margin.daily import narrowing
from margin.daily.live_book import values_now
from margin.daily.policy import Policy
from margin.rules.house import Rule
from tests.margin.daily.test_live_figures import FRIDAY, MONDAY, TICKS, Firm, black, rows
from tests.support import POINTS

YEARS = 43 / 365  # from the close to 17 April
PAIR = {f"SPX260417{right}06000000": round(black(right, 6000 * exp(-0.05 * YEARS), 6000, 0.07), 4) for right in "CP"}
OTC = "symbol,kind,underlying,right,strike,expiry,style,multiplier; DEAL,otc_option,{},C,{},2026-04-17,european,100"
DEEP = 19  # under a 120 put's intrinsic value, so that it has no volatility of its own
BOOKS = {
    "an unlisted option takes its index's forward": ("DEAL", {"SPX": 6000, **PAIR}, 150, OTC.format("SPX", 6000)),
    "an unlisted option borrows a volatility": (
        "DEAL",
        {"XYZ": 100, "XYZ260417C00100000": 9},
        DEEP,
        OTC.format("XYZ", 80),
    ),
    "a declared root borrows": (
        "ALT260417P00120000",
        {"XYZ": 100, "XYZ260417P00100000": 9},
        DEEP,
        "symbol,kind,underlying; ALT,option,XYZ",
    ),
    "a declared root lends": (
        "XYZ260417P00120000",
        {"XYZ": 100, "ALT260417P00100000": 9},
        DEEP,
        "symbol,kind,underlying; ALT,option,XYZ",
    ),
    "a flexible series lends": ("XYZ260417P00120000", {"XYZ": 100, "2XYZ260417P00100000": 9}, DEEP, None),
    "a weekly root borrows": (
        "OWNW260417P00130000",
        {"OWN": 100, "OWN260417P00100000": 9},
        DEEP,
        "symbol,kind; OWN,index",
    ),
    "the weekly root of an index that ends in a digit lends": (
        "N225260417P00130000",
        {"N225": 100, "N225W260417P00100000": 9},
        DEEP,
        "symbol,kind; N225,index",
    ),
    "a share class lends": ("BRKB260417P00120000", {"BRK.B": 100, "BRKB260417P00100000": 9}, DEEP, None),
}


def valued(firm, symbol, narrowed):
    inputs, symbols, now = firm.inputs(), pl.Series([symbol]), datetime.combine(FRIDAY, time(11))
    inputs, closing = replace(inputs, market=replace(inputs.market, at=now)), firm.closing
    if narrowed:
        inputs, closing = narrowing.for_symbols(inputs, symbols), narrowing.market_for(closing, symbols, inputs.market)
    return values_now(symbols, inputs.trades, inputs, closing).row(0, named=True)


@pytest.mark.parametrize("book", BOOKS)
def test_a_new_leg_is_valued_as_in_the_whole_market(book, monkeypatch):
    symbol, others, mark, instruments = BOOKS[book]
    standing = {"instruments": instruments} if instruments else {}
    firm = Firm("A,KO,1", rows({"KO": 60, symbol: mark, **others}), **standing)
    whole = valued(firm, symbol, narrowed=False)
    assert whole["dividend_yield"] == pytest.approx(0.05, abs=1e-4) or whole["volatility"] > 0.6
    monkeypatch.setattr(narrowing, "_SMALL", 0)
    assert valued(firm, symbol, narrowed=True) == whole


def test_other_roots_and_expiries_are_left_out(monkeypatch):
    monkeypatch.setattr(narrowing, "_SMALL", 0)
    kept = {"SPX": 6000, "KO": 60, **PAIR, "SPXW260417P05000000": 3}
    firm = Firm("A,KO,1", rows(kept | {"SPX260515C06000000": 190, "KO260417C00060000": 2}))
    market = narrowing.market_for(firm.closing, pl.Series(["XSP260417C00600000"]))
    assert set(market.prices["symbol"]) == set(kept)


def test_a_move_in_another_class_still_delivers_what_expired_over_the_weekend(monkeypatch):
    monkeypatch.setattr(narrowing, "_SMALL", 0)
    call = "XYZ260307C00090000"
    firm = Firm(f"A,{call},1; A,KO,10", f"XYZ,100; {call},10; KO,60", FRIDAY, MONDAY)
    first = firm.revalue("10:00", prices=f"{TICKS}; 09:45,XYZ,95")
    moved = firm.revalue("10:01", first, prices=f"{TICKS}; 09:45,XYZ,95; 10:01,KO,61")
    (line,) = moved.accounts.to_dicts()
    assert (moved.workings.valued, line["cash"], line["equity"]) == (1, -9000, 100 * (95 - 90) + 610)


def test_a_long_halted_stock_keeps_the_price_that_only_other_expiries_carry(monkeypatch):
    monkeypatch.setattr(narrowing, "_SMALL", 0)
    held, ordered = "XYZ260417C00100000", "XYZ260515C00100000"
    firm = Firm(f"A,{held},1", f"XYZ,100; {held},5")
    inputs = firm.inputs()
    inputs = replace(inputs, market=replace(inputs.market, prices=inputs.market.prices.filter(symbol=held)))
    for symbol in (ordered, "XYZ"):
        assert narrowing.for_symbols(inputs, pl.Series([symbol])).market.quote("XYZ")["price"] == 100


def after_a_tick(firm, before, tick, **tables):
    """The line of account A, which must be what revaluing the whole firm gives."""
    first = firm.revalue("10:00", prices=f"{TICKS}; {before}", **tables)
    part, whole = (firm.revalue("10:00", it, prices=f"{TICKS}; {before}; {tick}", **tables) for it in (first, None))
    assert part.accounts.equals(whole.accounts)
    return part.accounts.row(0, named=True)


def test_a_long_name_is_not_taken_for_a_listed_option(monkeypatch):
    monkeypatch.setattr(narrowing, "_SMALL", 0)
    future = "EMINI-SP500-CME-JUN26"
    instruments = f"symbol,kind,underlying,multiplier; {future},future,SPX,50"
    firm = Firm(f"A,{future},10; A,KO,1", f"SPX,6000; {future},6000; KO,60", instruments=instruments)
    assert after_a_tick(firm, f"09:45,{future},5800", "10:00,KO,61")["equity"] == 10 * 50 * (5800 - 6000) + 61
    assert narrowing.market_for(firm.closing, pl.Series(["KO"])).quote(future)["price"] == 6000


def test_house_margin_still_borrows_a_volatility_after_a_tick_in_another_class(monkeypatch):
    monkeypatch.setattr(narrowing, "_SMALL", 0)
    deep, near = "XYZ260417P00120000", "XYZ260417P00100000"
    policy = Policy(house=(Rule("range", down=0.3, up=0.3),))
    firm = Firm(f"A,{deep},100; A,KO,1", f"XYZ,100; {deep},20; {near},9; KO,60", policy=policy)
    supplied = f"{POINTS}; {deep},1500,1200,900,600,300,-300,-600,-900,-1100,-1300"
    line = after_a_tick(firm, f"10:00,XYZ,100; 10:00,{deep},20; 10:00,{near},9", "10:00,KO,61", theoreticals=supplied)
    assert line["house_excess"] < line["excess"]


def test_an_old_exchange_rate_that_only_an_option_carries_is_kept(monkeypatch):
    monkeypatch.setattr(narrowing, "_SMALL", 0)
    call, instruments = "SAP260417C00100000", "symbol,kind,currency; SAP,stock,EUR; BMW,stock,EUR"
    inputs = Firm(f"A,{call},1", f"SAP,100; BMW,50; {call},5; EURUSD,1.1", instruments=instruments).inputs()
    market = replace(inputs.market, prices=inputs.market.prices.filter(pl.col("symbol") != "EURUSD"))
    assert narrowing.market_for(market, pl.Series(["BMW"])).quote("EURUSD")["price"] == 1.1


@pytest.mark.parametrize(
    ("actions", "parent"),
    [("2026-03-06,XYZ,spin_off,SPUN,1", "XYZ"), ("2026-03-06,XYZ,rename,NEW,; 2026-03-06,NEW,spin_off,SPUN,1", "NEW")],
)
def test_the_first_price_of_a_spin_off_comes_out_of_a_parent_that_has_none_yet(actions, parent):
    firm = Firm("A,XYZ,1000; B,XYZ,1", "XYZ,100; KO,60", actions=f"date,symbol,kind,new_symbol,ratio; {actions}")
    line = after_a_tick(firm, "09:45,KO,60", "10:00,SPUN,30")
    assert (line["equity"], line["requirement"]) == (1000 * (70 + 30), 15_000)
    assert after_a_tick(firm, "09:45,SPUN,30", f"10:00,{parent},60")["equity"] == 1000 * (60 + 30)


@pytest.mark.parametrize(
    ("closed", "tick", "requirement"),
    [(400, "BRK.B,300", 0), (400, "BRKB,400", 0), (300, "BRK.B,400", 525), (300, "BRKB,400", 525)],
)
def test_a_price_that_joins_or_parts_a_share_class_and_its_undotted_twin_revalues_both(closed, tick, requirement):
    firm = Firm("A,BRKB,5; A,BRK.B,-5", f"BRK.B,{closed}; BRKB,300")
    assert after_a_tick(firm, "09:45,KO,60", f"10:00,{tick}")["requirement"] == requirement  # 15% of 5 × (300 + 400)


def test_a_price_for_a_weekly_root_takes_its_options_from_the_index():
    call = "OWNW260417C00100000"
    firm = Firm(f"A,{call},1", f"OWN,100; {call},5", instruments="symbol,kind; OWN,index")
    assert after_a_tick(firm, "09:45,KO,60", "10:00,OWNW,150")["equity"] >= 100 * (150 - 100)
