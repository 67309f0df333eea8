"""A large firm values a few securities from a part of its market. That must give what the whole market gives."""

from dataclasses import replace
from datetime import datetime, time
from math import exp

import polars as pl
import pytest

from margin.daily import narrowing
from margin.daily.live_book import values_now
from tests.margin.daily.test_live_figures import FRIDAY, MONDAY, TICKS, Firm, black, rows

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
