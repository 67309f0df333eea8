"""What a symbol is taken for, and what it may offset."""

from dataclasses import replace

import polars as pl
import pytest

from margin.engine.groups import underlyings
from margin.engine.securities import classify
from margin.engine.valuation import value_securities
from tests.margin.engine.test_occ_reference import PRODUCTS
from tests.support import POINTS, close_days, day_inputs, one_account

TERMS = "symbol,kind,underlying,multiplier,class,group"
OCC = f"""{PRODUCTS.splitlines()[0]}
    BEAR,EQUI,x,Yes,Yes,0,0,1,-1,Yes,No,00154,154
    BND,EQUI,x,Yes,Yes,0,0,1,1,Yes,No,00154,154
    LONG,EQUI,x,Yes,Yes,0,0,1,1,Yes,No,00154,154
    LONG,OPTN,x,Yes,Yes,25,37.5,100,1,Yes,No,00154,154
    2LONG,OPTN,x,Yes,Yes,25,37.5,100,1,Yes,No,00154,154
    CHIP,EQUI,x,Yes,Yes,0,0,1,1,Yes,No,00104,104
    4WAFR,OPTN,x,Yes,Yes,25,37.5,100,1,No,No,00104,104
    WAFRW,OPTN,x,Yes,Yes,25,37.5,100,1,No,No,00104,104
    WAFR,OPTN,x,Yes,Yes,25,37.5,100,1,No,No,00104,104
    NZD,CURR,x,Yes,No,0,,1,1,No,No,00402,402
    KIWI,EQUI,x,Yes,Yes,0,0,1,1,Yes,No,00402,402
    ACME,EQUI,x,Yes,Yes,0,0,1,1,No,No,ACME,999
    ACMEW,WARR,x,Yes,Yes,0.25,0.375,1,1,No,No,ACME,999
    ACMEWS,WARR,x,Yes,No,0.25,,1,1,No,No,ACME,999"""
GROUPS = """Product Group,Product Group Description,Product Group Offset %,CPM % Up,CPM % Down
    104,CHIPS,80,15,15; 154,BONDS,90,6,6; 402,DOLLAR,95,20,20; 999,EQUITY,0,15,15"""
REPORTS = {"RBHCPMIncludedProductsReport": OCC, "RBHCPMProductGroupsReport": GROUPS}


def terms(symbol, *columns, prices="SPX,5000", **tables):
    inputs = day_inputs(positions="account,symbol,quantity; A,SPX,0", prices=f"symbol,price; {prices}", **tables)
    return classify(pl.Series([symbol]), inputs.market).select(columns).row(0)


@pytest.mark.parametrize(
    ("root", "underlying", "name", "at_open"),
    [
        ("SPX", "SPX", "SPX", True),
        ("SPXW", "SPX", "SPX", False),
        ("DJX", "DJX", "DJX", True),
        ("DJXW", "DJX", "DJX", False),
        ("NDX", "NDX", "NDX", True),
        ("NDXP", "NDX", "NDX", False),
        ("RUT", "RUT", "RUT", True),
        ("RUTW", "RUT", "RUT", False),
        ("VIXW", "VIX", "VIX", True),
        ("2SPY", "SPY", "SPX", False),
        ("2SPX", "SPX", "SPX", True),
        ("4SPX", "SPX", "SPX", False),
        ("4XSP", "XSP", "SPX", False),
        ("WAFRW", "WAFR", "WAFR", False),
        ("1ACME", "ACME", "ACME", False),
        ("SNOW", "SNOW", "SNOW", False),
    ],
)
def test_a_root_belongs_to_its_underlyings_class(root, underlying, name, at_open):
    found = terms(f"{root}260417C00100000", "underlying", "class", "settles_at_open", "adjusted", **REPORTS)
    assert found == (underlying, name, at_open, False)


def test_a_flex_root_can_be_adjusted_too():
    assert terms("2ACME1260417C00100000", "underlying", "adjusted") == ("ACME", True)


def test_the_vix_has_a_group_of_its_own_that_offsets_no_other():
    instruments = f"{TERMS}; VX,future,VIX,1000,,"
    account = one_account("VX,-1; SPY,-100", "VX,20; SPY,500", instruments=instruments)
    assert account["requirement"] == 0.20 * 20_000 + 0.06 * 50_000
    assert one_account("VX,1; SPY,-100", "VX,20; SPY,500", instruments=instruments)["requirement"] == 7000


@pytest.mark.parametrize(("symbol", "name"), [("BEAR", "LONG"), ("BND", "LONG"), ("CHIP", "WAFR"), ("KIWI", "KIWI")])
def test_a_numbered_class_is_named_for_its_index_or_else_its_plain_fund(symbol, name):
    assert terms(symbol, "class", "breadth", **REPORTS) == (name, "narrow")


@pytest.mark.parametrize("filed", [{}, {"instruments": "symbol,kind; ACMEW,stock"}])
def test_occs_warrant_does_not_cancel_a_short_stock(filed):
    account = one_account("ACMEW,10000; ACME,-2000", "ACME,10; ACMEW,2", **REPORTS, **filed)
    assert "unpriced" in account["flags"]
    assert (account["equity"], account["classes"]["ACME"]["points"][-1]) == (0, -3000)


@pytest.mark.parametrize(("reports", "underlying"), [(REPORTS, "ACME"), ({}, None)])
def test_a_warrant_in_occs_position_file_finds_its_stock_in_occs_report(reports, underlying):
    inputs = day_inputs(
        positions="account,symbol,quantity; A,ACMEW,1", prices="symbol,price; ACMEW,2; ACME,10", **reports
    )
    row = pl.DataFrame({"symbol": ["ACMEW"], "kind": ["warrant"]})
    market = replace(inputs.market, instruments=pl.concat([inputs.market.instruments, row], how="diagonal"))
    found = value_securities(row["symbol"], market).row(0, named=True)
    assert (found["underlying"], found["unpriced_reason"] is None) == (underlying, False)


def test_occs_warrant_is_margined_on_supplied_values_unless_it_is_not_eligible():
    values = f"{POINTS}; ACMEW,-0.5,-0.4,-0.3,-0.2,-0.1,0.1,0.2,0.3,0.4,0.5"
    account = one_account("ACMEW,1000", "ACME,10; ACMEW,2", theoreticals=values, **REPORTS)
    assert (account["requirement"], account["classes"]["ACME"]["minimum"]) == (500, 375)
    assert terms("ACME.WS", "kind", "admitted", **REPORTS) == ("warrant", False)


@pytest.mark.parametrize(
    ("prices", "underlying"),
    [("BRK.B,500", "BRK.B"), ("BRK.B,500; BRKB,500.4", "BRK.B"), ("BRK.B,500; BRKB,12", "BRKB"), ("BRKB,500", "BRKB")],
)
def test_a_share_classes_options_stay_with_it_unless_the_root_is_another_security(prices, underlying):
    assert terms("BRKB260417C00500000", "underlying", "class", prices=prices) == (underlying, underlying)
    assert terms("BRKB", "class", prices=prices) == (underlying,)


@pytest.mark.parametrize(
    ("row", "kind", "admitted", "under_finra"),
    [
        ("SPX,50,,", "future", True, True),
        ("WAFR,50,,", "future", True, False),
        ("OWN,50,,chips", "future", True, False),  # an index known only by the group that its future states
        ("ACME,100,,", "security_future", True, True),
        ("UNKNOWN,100,,", "security_future", True, True),
        ("LONG,100,,", "future", False, False),
        ("YIELD,100,LONG,", "future", False, False),
        ("NZD,100,,", "future", False, False),
    ],
)
def test_only_a_future_on_an_index_or_a_stock_is_admitted(row, kind, admitted, under_finra):
    option = "OPT,future_option,FUT,50,,"
    tables = {"instruments": f"{TERMS}; FUT,future,{row}; {option}", **REPORTS}
    assert terms("FUT", "kind", "admitted", **tables) == (kind, admitted)
    assert terms("FUT", "admitted", rulebook="finra-4210", **tables) == (under_finra,)
    if row.endswith(",,"):
        assert terms("OPT", "admitted", "on_future", **tables) == (admitted, True)


def test_a_gold_future_offsets_nothing():
    instruments = f"{TERMS}; GLD,fund,,,,; GC,future,GLD,100,,"
    account = one_account("GLD,10000; GC,-10", "GLD,300; GC,3000", instruments=instruments)
    assert account["requirement"] == 0.15 * 3_000_000 + 3_000_000
    assert "ineligible" in account["flags"]


@pytest.mark.parametrize("symbol", ["/ESH26", "CLM6", "6EZ26", "M2KH6", "ESH26.CME", "ESH6 C6000"])
def test_what_looks_like_a_future_is_unpriced_until_its_terms_are_given(symbol):
    account = one_account(f"{symbol},10", f"{symbol},6000")
    assert (account["equity"], "unpriced" in account["flags"]) == (0, True)


def test_a_future_with_no_terms_can_be_held_and_traded_across_closes():
    day = {"positions": "account,symbol,quantity,price; A,CLM6,2,70", "balances": "account,cash; A,1000"}
    traded = {"trades": "id,account,time,symbol,quantity,price; 1,A,10:00,CLM6,1,71"}
    _, last = close_days([day, day | traded | {"positions": "account,symbol,quantity,price; A,CLM6,3,71"}])
    assert not last.result.accounts["A"].complete


def test_the_firm_can_say_that_such_a_symbol_is_a_stock():
    assert one_account("ABCH1,10", "ABCH1,100", instruments="symbol,kind; ABCH1,stock")["requirement"] == 150


@pytest.mark.parametrize(
    ("symbol", "beta"),
    [
        ("VIX260617C00020000", 1),
        ("VX", 1),
        ("UVXY", 1.5),
        ("SVXY260417P00050000", -0.5),
        ("VXX", 0.9),  # the firm's own figure
        ("TWICE", 1.8),
        ("BEAR", -1),
        ("SPY", None),
    ],
)
def test_volatility_products_carry_their_beta(symbol, beta):
    instruments = """symbol,kind,underlying,multiplier,leverage,volatility_beta
        VX,future,VIX,1000,,; VXX,etn,,,,0.9; TWICE,fund,VXX,,2,; BEAR,fund,VIX,,-1,; UVXY,fund,,,1.5,"""
    assert terms(symbol, "volatility_beta", instruments=instruments) == (beta,)


def test_a_copy_of_a_market_with_other_instruments_is_classified_by_its_own():
    def market(kind):
        return day_inputs(positions="account,symbol,quantity; A,ACME,1", instruments=f"symbol,kind; ACME,{kind}").market

    first = market("stock")
    copy = replace(first, instruments=market("etn").instruments)
    kinds = [underlyings(it).filter(symbol="ACME")["kind"].item() for it in (first, copy, first)]
    assert kinds == ["stock", "etn", "stock"]
