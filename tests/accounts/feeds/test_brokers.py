"""Retail brokers' position files. Every fixture is fictional."""

from datetime import date

import pytest

from tests.accounts.feeds.support import DAY, PUT, read, refusal

SCHWAB_HEADER = '"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Asset Type",\n'
SCHWAB_ROWS = """"BRK/B","A COMPANY","1,000","50.00","$50,000.00","Equity",
"IBM 04/17/2026 200.00 P","PUT IBM","-2","7.10","-$1,420.00","Option",
"912828ZZ1","US TREASURY 4% DUE 05/15/30","10,000","99.50","$9,950.00","Fixed Income",
"Futures Cash","--","--","--","$30.00","Schwab Futures",
"Futures Positions Market Value","--","--","--","$0.00","Schwab Futures",
"Cash & Cash Investments","--","--","--","-$20,000.00","Cash and Money Market",
"Account Total","","--","--","$38,560.00","--",
"""
SCHWAB = f'"Positions for account Joint ...042 as of 05:10 PM ET, 2026/03/06"\n\n{SCHWAB_HEADER}{SCHWAB_ROWS}'
ETRADE = """Account Summary
Account,Net Account Value,Total Gain $
"Brokerage -0042",4330.00,12

View Summary - All Positions
Filters applied:
Symbol,Security type(s),Sort by,Sort order,
,All,Symbol,Asc,

Symbol,Last Price $,Change $,Quantity,Price Paid $,Value $
CASH,60.00,0.1,100.0000,55,6000.0000
IBM Apr 17 '26 $200 Put,7.10,0,-2.0000,6,-1420.0000
CASH,,,,,-250.00,
TOTAL,,,,4300,4330.00,

Generated at Mar 7 2026 09:12 AM ET
"""
FIDELITY = """Account Number,Account Name,Symbol,Description,Quantity,Last Price,Last Price Change,Current Value,Type
Z01,Joint,SWEEP**,HELD IN MONEY MARKET,,,,$700.00,Cash,
Z01,Joint, -IBM260417P200,IBM APR 17 2026 $200 PUT,-2,$7.10,+$0.10,-$1420.00,Margin,
Z01,Joint,00000XAA1,A COMPANY NOTE,5000,$98.00,$0.00,$4900.00,Margin,
Z01,Joint,Pending Activity,,,,-$300.00,,
Z02,Other,CORE**,CASH,12.5,$1.00,$0.00,$12.50,Cash,

"These figures are for information only, and are not a statement."

"Date downloaded Mar-09-2026 7:14 a.m ET"
"""
POSITION_STATEMENT = """Position Statement for 00000042SCHW (Individual) on 3/6/26 18:14:27

Equities and Equity Options
Instrument,Qty,Days,Trade Price,Mark,Mrk Chng,P/L Open
IBM,,,,,,$10.00
A COMPANY COM,+100,,190.00,200.00,+.50,"$1,000.00"
100 17 APR 26 200 PUT,-2,42,6.00,7.10,+.10,($220.00)
100 17 APR 26 210 PUT,0,42,.00,12.00,+.10,$0.00
SPX,,,,,,$0.00
S&P 500 INDEX,0,,.00,6000.00,+1,$0.00
100 (Weeklys) 17 APR 26 6000 PUT,+1,42,100,112,0,$0.00
100 17 APR 26 [AM] 6000 PUT,+1,42,100,110,0,$0.00
GE,-50,,61.00,60.00,0,$50.00
Subtotals:,,,,,,$840.00

Cash & Sweep Vehicle,"($1,500.00)"
OVERALL P/L YTD,$840.00
AVAILABLE DOLLARS,"$9,000.00"
"""
ACCOUNT_STATEMENT = """Account Statement for 00000042 (margin) since 3/5/26 through 3/6/26

Cash Balance
DATE,TIME,TYPE,REF #,DESCRIPTION,AMOUNT,BALANCE
3/6/26,00:00:00,BAL,,Cash balance at the start of business day,,"1,000.00"
3/6/26,10:00:00,TRD,1,BOT +100 IBM @190,"-19,000.00","-18,000.00"

Futures Statements
Trade Date,Exec Date,Type,Amount,Balance

Equities
Symbol,Description,Qty,Trade Price,Mark,Mark Value
IBM,A COMPANY,+100,190.00,200.00,"$20,000.00"
,OVERALL TOTALS,,,,"$20,000.00"

Options
Symbol,Option Code,Exp,Strike,Type,Qty,Trade Price,Mark,Mark Value
SPX,SPXW260417P6000,17 APR 26,6000,PUT,-1,100,112,"($11,200.00)"
,OVERALL TOTALS,,,,,,,"($11,200.00)"

Profits and Losses
Symbol,Description,P/L Open,Mark Value
IBM,A COMPANY,"$1,000.00","$20,000.00"
"""


def book(text, name="download.csv", **options):
    feed = read({name: text}, None, **options)
    assert set(feed.table("positions")["date"]) == {DAY}
    prices = dict(feed.table("prices")["symbol", "price"].rows())
    held = [(*row, prices.get(row[1])) for row in feed.table("positions")["account", "symbol", "quantity"].rows()]
    return held, dict(feed.table("balances")["account", "cash"].rows())


def test_schwab_names_the_account_in_its_title():
    account = "Joint ...042"
    held = [(account, "BRK.B", 1000, 50), (account, PUT, -2, 7.1), (account, "912828ZZ1", 10_000, 99.5)]
    assert book(SCHWAB) == book(SCHWAB.replace("\n\n", "\nMy holdings\n")) == (held, {account: -19_970})


def test_schwab_names_each_of_several_accounts_above_its_own_header():
    second = '"Cash & Cash Investments","--","--","--","$5.00","--",\n"Positions Total","","--","--","$5.00","--",\n'
    text = '"Positions for All-Accounts as of 09:13 PM ET, 03/08/2026"\n\n'
    text += f'"Joint ...042"\n{SCHWAB_HEADER}{SCHWAB_ROWS}\n"Trust ...043"\n{SCHWAB_HEADER}{second}'
    held, cash = book(text)
    assert cash == {"Joint ...042": -19_970, "Trust ...043": 5}
    assert held[-1] == ("Trust ...043", "CASH", 0, None)
    assert "no account of its own" in refusal({"a.csv": text.replace('"Trust ...043"\n', "")})


def test_a_bond_is_known_by_its_value_unless_the_books_describe_it():
    def bonds(text, **options):
        return read({"a.csv": text}, **options).table("instruments")["symbol", "kind", "expiry"].rows()

    assert bonds(SCHWAB) == [("912828ZZ1", "treasury", date(2030, 5, 15))]
    assert bonds(FIDELITY) == [("00000XAA1", "bond", None)]
    assert bonds(FIDELITY, known_kinds={"00000XAA1": "investment_grade_bond"}) == []


def test_etrade_tells_the_ticker_cash_from_its_cash_row():
    account = "Brokerage -0042"
    assert book(ETRADE) == ([(account, "CASH", 100, 60), (account, PUT, -2, 7.1)], {account: -250})


def test_fidelitys_sweep_and_pending_rows_are_the_balance():
    held = [("Z01", PUT, -2, 7.1), ("Z01", "00000XAA1", 5000, 98), ("Z02", "CASH", 0, None)]
    assert book(FIDELITY, "Portfolio_Positions_Mar-09-2026.csv") == (held, {"Z01": 400, "Z02": 12.5})


def test_thinkorswims_options_take_their_root_from_the_heading_and_their_cycle():
    held, cash = book(POSITION_STATEMENT)
    assert [row[1:] for row in held] == [
        ("IBM", 100, 200),
        (PUT, -2, 7.1),
        ("SPXW260417P06000000", 1, 112),
        ("SPX260417P06000000", 1, 110),
        ("GE", -50, 60),
    ]
    assert cash == {"00000042SCHW": -1500}
    assert read({"a.csv": POSITION_STATEMENT}).table("prices").filter(symbol="SPX")["price"].to_list() == [6000]


def test_thinkorswims_account_statement_gives_positions_and_the_last_balance():
    held = [("00000042", "IBM", 100, 200), ("00000042", "SPXW260417P06000000", -1, 112)]
    assert book(ACCOUNT_STATEMENT) == (held, {"00000042": -18_000})


def test_a_balances_file_beats_a_brokers_cash_rows():
    feed = read({"a.csv": ETRADE, "balances.csv": "account,cash\nBrokerage -0042,-900\n"})
    assert feed.table("balances")["cash"].to_list() == [-900]


def test_any_positions_file_may_have_its_account_above_and_cash_among_its_rows():
    text = "Account:,0042\nSymbol,Quantity,Price,Market Value\nGE,10,60,600\nCash,,,(100)\nPending activity,,,40\n"
    assert book(text, "positions_20260306.csv") == ([("0042", "GE", 10, 60)], {"0042": -60})
    second = "Account:,0043\nSymbol,Quantity,Price,Market Value\nGE,5,60,300\n"
    assert "row 7: starts a second table" in refusal({"positions.csv": text + second.replace("0043", "")})


@pytest.mark.parametrize(
    ("text", "old", "new", "cause"),
    [
        (
            SCHWAB,
            "$38,560.00",
            "$38,561.00",
            "row 10: the total is $38,561.00, but the rows above it add up to $38,560",
        ),
        (SCHWAB, SCHWAB[SCHWAB.index('"Futures Cash') :], "", "may have been cut short"),
        (SCHWAB, '"$0.00"', '"$125.00"', "shows futures that the file does not list"),
        (SCHWAB, '"-2"', '"2"', "does not have the sign of the quantity"),
        (SCHWAB, '"50.00"', '"0.50"', "far from its quantity times its price"),
        (SCHWAB, '"1,000"', '"1,0O0"', "row 4: quantity '1,0O0' is not a number"),
        (SCHWAB, "2026/03/06", "2026/03/05", "title says 2026-03-05"),
        (ETRADE, "-250.00", "-25.00", "the total is $4,330.00"),
        (ETRADE, ",All,", ",Stocks,", "was filtered"),
        (FIDELITY, "$700.00", "", "row 2: market value is blank"),
        (POSITION_STATEMENT, "100 17 APR 26 200", "25/100 17 APR 26 200", "is not a standard option"),
        (POSITION_STATEMENT, "100 17 APR 26 200 PUT", "VERTICAL SPREAD", "has no symbol above it"),
        (POSITION_STATEMENT, "Instrument,", "Security,", "first column is not Instrument"),
        (ACCOUNT_STATEMENT, ',,,,"$20,000.00"', ',,,,"$26,000.00"', "the total is $26,000.00"),
        ("Statement,Header,Field Name,Field Value\nStatement,Data,Title,x\n", "x", "Activity", "run a Flex query"),
    ],
)
def test_a_download_that_does_not_hold_together_is_refused(text, old, new, cause):
    message = refusal({"download.csv": text.replace(old, new)})
    assert cause in message and "map" not in message
