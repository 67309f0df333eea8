"""Option chains, futures' spellings, the Treasury's curve, and columns that say what a symbol names."""

import io
import math
import zipfile
from datetime import date

import pytest
import xlsxwriter

from tests.accounts.feeds.support import DAY, PUT, read, refusal, rows
from tests.accounts.feeds.test_formats import CALCULATOR, QUOTES

YAHOO = "contractSymbol,strike,lastPrice,bid,ask,impliedVolatility\n"
HELD = {"positions.csv": f"account,symbol,quantity\nA,{PUT},-1\n"}


def put(strike):
    return f"IBM260417P{strike * 1000:08}"


def chain(*quotes):
    return YAHOO + "".join(f"{put(200 + n)},{200 + n},{quote}\n" for n, quote in enumerate(quotes))


def test_a_chain_takes_the_mid_then_a_last_sale_above_zero():
    text = chain("0,29.8,30.2,0.3", "0.6,4.9,5.1,0.00001", "2,0,0,-1", "0,0,0,0.3")
    expected = [(30, "mid", 0.3), (5, "mid", None), (2, "last_sale", None), (None, None, 0.3)]
    assert rows("prices", text, "price basis volatility", "puts.csv") == expected


def test_the_time_of_a_chains_last_sale_does_not_date_its_quote():
    text = f"symbol,strike,last,bid,ask,time\n{PUT},200,3,4,5,02/27/26\n"
    assert rows("prices", text, "date time price") == [(DAY, None, 4.5)]


def test_a_firms_own_mark_beats_the_mid_unless_it_is_zero_under_a_bid():
    text = f"symbol,price,bid,ask\n{put(1)},3,4,5\n{put(2)},0,4,5\n{put(3)},0,0,0.1\nCHFUSD,0,,\n"
    assert rows("prices", text, "price") == [(3,), (4.5,), (0,)]
    assert rows("prices", "symbol,last,bid,ask\nIBM,201,199,200\nGE,0,59,61\n", "price") == [(201,), (60,)]
    assert read({"positions.csv": "account,symbol,quantity,last\nA,GE,1,0\n"}).table("prices").is_empty()


def test_a_root_names_the_series_and_the_chain_prices_its_underlying():
    text = "underlying_symbol,quote_date,root,expiration,strike,option_type,close,bid_eod,ask_eod,"
    text += "underlying_bid_eod,underlying_ask_eod\n"
    text += "".join(f"^VIX,2026-03-06,{root},2026-04-15,20,C,0,1,2,19,21\n" for root in ("VIX", "VIXW"))
    expected = [("VIX260415C00020000", 1.5), ("VIXW260415C00020000", 1.5), ("VIX", 20)]
    assert rows("prices", text, "symbol price", "eod.csv") == expected
    own = read({"eod.csv": text, "prices.csv": "symbol,price\nVIX,20.4\n"}).table("prices")
    assert own.filter(symbol="VIX")["price"].to_list() == [20.4]


@pytest.mark.parametrize(
    ("columns", "cells", "symbol"),
    [
        ("symbol,root,expiry,strike,right", "AMD,AMD1,2026-04-17,75,C", "AMD1260417C00075000"),
        ("symbol,root,expiry,strike,right", "SPXW,SPX,2026-04-17,75,C", "SPXW260417C00075000"),
        ("root,expiry,strike,right", "IBM,2026-04-17,200,P", PUT),
        ("symbol,root,expiry,strike,right", "IBM,IBM,,,", "IBM"),
        ("symbol,option symbol", f"IBM,{PUT}", PUT),
        ("ticker,occ symbol", "IBM,", "IBM"),
        ("symbol,security type,expiry", "ES,Future,2026-03-20", "ESH6"),
    ],
)
def test_a_second_column_says_which_contract_is_held(columns, cells, symbol):
    assert rows("positions", f"account,quantity,{columns}\nA,1,{cells}\n", "symbol") == [(symbol,)]


@pytest.mark.parametrize(
    ("columns", "cells", "cause"),
    [
        ("symbol,root", f"{PUT},IBM1", "root 'IBM1' disagrees"),
        ("symbol,asset class", "ES,FUT", "ES would pass for a stock, but its type is 'FUT'"),
        ("symbol,asset class", "IBM,Option", "would pass for a stock"),
        ("symbol,multiplier", "ES,50", "its multiplier is 50"),
        ("symbol,expiration", "ES,2026-03-20", "it has an expiry"),
        ("symbol", "/ES", "a future with no month"),
        ("symbol", "ES=F", "a future with no month"),
    ],
)
def test_a_contract_never_passes_for_a_stock(columns, cells, cause):
    assert cause in refusal({"positions.csv": f"account,quantity,{columns}\nA,1,{cells}\n"})


@pytest.mark.parametrize("known", ["ESH6", "ESH26"])
@pytest.mark.parametrize("written", ["/ESH26", "ESH6", "ESH2026", "/ESH26:XCME", "@ESH26", "ES MAR26", "ES 03-26"])
def test_a_future_takes_the_spelling_of_its_instrument(known, written):
    feed = read(
        {"positions.csv": f"account,symbol,quantity,price\nA,{written},1,6000\n"}, known_kinds={known: "future"}
    )
    assert feed.table("positions")["symbol"].to_list() == feed.table("prices")["symbol"].to_list() == [known]


def test_a_future_of_another_decade_is_another_contract():
    assert rows("positions", "account,symbol,quantity\nA,ESH36,1\n", "symbol", known_kinds={"ESH6": "future"}) == [
        ("ESH36",)
    ]


def test_the_calculators_warrant_is_no_share():
    text = CALCULATOR.replace(",GE,,,,,,,L,S,", ",GEW,,,,,,,L,W,")
    assert ("GEW", "warrant") in rows("instruments", text, "symbol kind")
    assert "its type is W" in refusal({"cpm.csv": text}, known_kinds={"GEW": "stock"})


def test_a_few_volatilities_above_five_are_dropped_but_percentages_are_refused():
    assert rows("prices", chain("1,1,2,8.75", "1,1,2,0.3", "1,1,2,0.3"), "volatility") == [(None,), (0.3,), (0.3,)]
    assert "fraction or a percentage" in refusal({"puts.csv": chain("1,1,2,4.5", "1,1,2,30", "1,1,2,31")})


@pytest.mark.parametrize("bad", ["1,-1,2,0.3", "1,NaN,2,0.3", "1,#VALUE!,2,0.3"])
def test_a_bad_quote_refuses_the_feed_only_if_it_is_held(bad):
    feed = read(HELD | {"puts.csv": chain("1,1,2,0.3", bad)})
    assert feed.table("prices")["symbol"].to_list() == [PUT]
    assert "does not hold: row 3" in " ".join(feed.files[1].notes)
    assert "puts.csv, row 2: bid" in refusal(HELD | {"puts.csv": chain(bad, "1,1,2,0.3")})
    assert "puts.csv, row 3: bid" in refusal(HELD | {"puts.csv": chain("1,1,2,0.3", *[bad] * 6)})


def test_a_series_quoted_twice_or_badly_in_any_vendors_file_matters_only_if_held():
    twice = chain("1,1,2,0.3", "1,1,2,0.3") + f"{put(201)},201,1,3,4,0.3\n"
    assert read(HELD | {"puts.csv": twice}).table("prices")["symbol"].to_list() == [PUT]
    assert read(HELD | {"spx.csv": QUOTES.replace(",11.5", ",x")}).table("prices").height == 3


@pytest.mark.parametrize("taken", ["March 8, 2026 at 9:15 PM EDT", "March 9, 2026 at 6:05 AM EDT"])
def test_a_quote_table_saved_while_the_market_is_shut_holds_the_last_close(taken):
    text = QUOTES.replace("March 6, 2026 at 4:30 PM EST", taken)
    assert set(rows("prices", text, "date", day=None)) == set(rows("prices", text, "date")) == {(DAY,)}
    assert "holds the close of 2026-03-06" in refusal({"spx.csv": text}, date(2026, 3, 5))


def test_a_quote_tables_level_is_that_of_the_share_class():
    assert rows("prices", QUOTES.replace("SPXW", "BRKB"), "symbol")[0] == ("BRK.B",)
    assert rows("prices", QUOTES.replace("SPXW", "ZEDA"), "symbol", known_kinds={"ZED.A": "stock"})[0] == ("ZED.A",)
    assert rows("prices", QUOTES.replace("SPXW", "ZEDA"), "symbol")[0] == ("ZEDA",)


def test_par_yields_become_continuous_zero_rates():
    text = 'Date,"1 Mo","4 Mo","6 Mo","1 Yr","10 Yr"\n03/06/2026,4,N/A,4,5,5\n03/05/2026,4,,4,4,4\n'
    curve = {(day.day, days): rate for day, days, rate in rows("rates", text, "date days rate", "yields.csv")}
    year = (1 - 0.025 / 1.02) / 1.025  # the discount at which a one-year 5% note is worth par
    expected = {(6, 30): 12 * math.log(1 + 0.04 / 12), (6, 365): -math.log(year), (5, 3650): 2 * math.log(1.02)}
    assert {key: curve[key] for key in expected} == pytest.approx(expected, abs=1e-8)
    assert len(curve) == 8
    both = read({"yields.csv": text, "rates.csv": "days,rate\n90,0.03\n"}).table("rates")
    assert both.filter(date=DAY)["rate"].to_list() == [0.03]


def test_words_for_events_are_found_in_any_column():
    text = "id,account,time,symbol,action,qty,price\n"
    text += f"1,A,10:00,IBM,Sell,-5,2\n2,A,,{PUT},Expired,2,\n3,A,,IBM,Assigned,100,200\n"
    expected = [(-5, 2, None), (2, 0, "expiry"), (100, 200, "assignment")]
    assert rows("trades", text, "quantity price kind") == expected
    assert "row 3: qty '2' has no sign" in refusal({"trades.csv": text.replace("-5", "5")})
    assert "row 2: time is blank" in refusal({"trades.csv": text.replace("10:00", "")})
    text = "account,type,amount\nA,Deposit,50\nA,Withdrawal,20\nA,Fee,3\nA,Dividend,7\n"
    assert rows("transfers", text, "amount kind") == [(50, None), (-20, None), (-3, "fee"), (7, "dividend")]


def workbook(stray, rewrite=lambda sheet: sheet):
    with xlsxwriter.Workbook(plain := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for number, cells in enumerate([("symbol", "price"), ("IBM", 200)]):
            sheet.write_row(number, 0, cells)
        if stray:
            sheet.write(stray, 1)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(changed := io.BytesIO(), "w") as target:
        for name in source.namelist():
            target.writestr(name, rewrite(source.read(name)) if "worksheets/" in name else source.read(name))
    return {"prices.xlsx": changed.getvalue()}


def prefixed(sheet):
    sheet = sheet.replace(b"<", b"<x:").replace(b"<x:/", b"</x:").replace(b"<x:?", b"<?")
    return sheet.replace(b"xmlns=", b"xmlns:x=")


@pytest.mark.parametrize(
    "rewrite",
    [lambda sheet: sheet, prefixed, lambda sheet: sheet.replace(b"<c r=", b'<c s="0" r=').replace(b'"', b"'")],
)
def test_a_stray_cell_is_refused_before_the_sheet_is_laid_out(rewrite):
    assert read(workbook(None, rewrite)).table("prices")["price"].to_list() == [200]
    assert "5 values that reaches to row 1,048,576 and column 28" in refusal(workbook("AB1048576", rewrite))
    assert "more than the limit of 30,000,000 cells" in refusal(workbook("AD1048576", rewrite))
