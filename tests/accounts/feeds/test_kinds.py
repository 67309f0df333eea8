from datetime import date

import pytest

from tests.accounts.feeds.support import DAY, PUT, read, refusal, rows

POSITIONS = "account,symbol,quantity,price\n"
TRADES = "id,account,time,symbol,quantity,price,cancelled\n"
BUY = "T1,A,10:00:00,IBM,100,200,\n"
INSTRUMENTS = "symbol,kind,underlying,multiplier,expiry,strike,right\n"


def test_repeated_positions_add_up_and_give_one_price():
    feed = read({"positions.csv": POSITIONS + "A,BRK B,0.1,500\nB,GE,0,\nA,BRK/B,0.2,500\n"})
    assert feed.table("positions").select("symbol", "quantity", "row").rows() == [("BRK.B", 0.3, 2), ("GE", 0, 3)]
    assert feed.table("prices").select("symbol", "origin", "price").rows() == [("BRK.B", "position", 500)]


def test_an_options_terms_may_be_in_columns():
    text = "account,symbol,Type,expiration,strike,quantity\nA,IBM,Put,4/17/2026,200,1\nA,IBM,Stock,,0,2\n"
    assert rows("positions", text, "symbol quantity") == [(PUT, 1), ("IBM", 2)]
    text = "underlying,expiry,strike,put/call,price\nIBM,20260417,200,P,7\nIBM,,,,200\n"
    assert rows("prices", text, "symbol price") == [(PUT, 7), ("IBM", 200)]


def test_a_known_unlisted_contract_keeps_its_own_symbol():
    text = "account,symbol,underlying,expiry,strike,right,quantity\n"
    text += "".join(f"A,{symbol},IBM,2026-04-17,200,P,1\n" for symbol in ("DEAL-0001", "4592009X1"))
    assert rows("positions", text, "symbol", known_kinds={"DEAL-0001": "otc_option"}) == [("DEAL-0001",), (PUT,)]


def test_a_mid_stands_in_only_for_a_real_quote():
    text = "symbol,price,bid,ask,iv\nA,5,1,2,\nB,,1,2,25%\nC,,0,0,\nD,,2,1,0.3\nE,N/A,0,0.1,0\nF,,1,,\n"
    expected = [("A", 5, "price", None), ("B", 1.5, "mid", 0.25), ("D", None, None, 0.3), ("E", 0.05, "mid", None)]
    assert rows("prices", text, "symbol price basis volatility") == expected


def test_only_a_swap_or_forward_may_be_negative():
    prices = {"prices.csv": "symbol,price\nSW,-4\n"}
    assert read(prices, known_kinds={"SW": "swap"}).table("prices")["price"][0] == -4
    assert read(prices | {"instruments.csv": "symbol,kind,underlying\nSW,forward,IBM\n"}).table("prices").height == 1
    assert "price '-4' of SW is negative" in refusal(prices, known_kinds={"SW": "stock"})


def test_identical_repeats_are_harmless_but_transfers_without_ids_all_count():
    assert rows("prices", "symbol,price,iv\nIBM,,0.2\nibm,200.0,\nIBM,200,\n", "price volatility row") == [
        (200, 0.2, 3)
    ]
    assert rows("transfers", "id,account,amount\n1,A,5\n1,A,5\n,A,7\n,A,7\n", "amount") == [(5,), (7,), (7,)]


def test_a_repeated_trade_is_one_trade_which_a_later_row_may_cancel():
    assert rows("trades", TRADES + BUY + BUY, "id cancelled") == [("T1", False)]
    assert rows("trades", TRADES + BUY + "T1,A,11:00,IBM,-100,200,yes\n", "quantity cancelled") == [(100, True)]
    feed = read({"trades.csv": TRADES + BUY, "trades_fix.csv": TRADES + BUY.replace("200", "201")})
    assert feed.table("trades")["price"].to_list() == [201]


def test_a_timestamp_dates_a_trade_in_new_york():
    text = "id,account,time,symbol,action,qty,price\n"
    text += "1,A,2026-03-07T00:30:00Z,IBM,Sell,5,2\n2,A,2026-03-05 10:00:00.5,IBM,BOT,5,2\n"
    found = [(day, str(time), quantity) for day, time, quantity in rows("trades", text, "date time quantity", day=None)]
    assert found == [(DAY, "2026-03-06 19:30:00", -5), (date(2026, 3, 5), "2026-03-05 10:00:00.500000", 5)]


def test_debits_and_withdrawals_are_negative_however_marked():
    assert rows("balances", "account,balance,Dr/Cr\nA,5,DR\nB,6,CR\nTotal,1,CR\n", "cash") == [(-5,), (6,)]
    assert rows("balances", "account,debit,credit\nA,5,\nB,,6\n", "cash") == [(-5,), (6,)]
    assert rows("transfers", "account,type,amount\nA,Withdrawal,5\n", "amount time") == [(-5, None)]


def test_capital_and_rates_may_have_no_date():
    assert rows("capital", "net_capital\n5\n", "date net_capital", day=None) == [(None, 5)]
    assert rows("rates", "days,rate\n30,4.5%\n90,0.04\n", "date rate") == [(DAY, 0.045), (DAY, 0.04)]
    assert rows("rates", "days,Rate (%)\n30,4.5\n", "rate") == [(0.045,)]


def test_reference_files_say_which_columns_they_had_and_leave_blanks_null():
    instruments = f"symbol,kind,underlying,deliverable\n{PUT},option,,\nAMD1,option,amd,172\n"
    feed = read({"accounts.csv": "account,type,ira\nA,,\nB,Cross margin,Y\n", "instruments.csv": instruments})
    assert feed.stated == {"accounts": {"type", "ira"}, "instruments": {"underlying", "deliverable"}}
    assert feed.table("accounts").select("type", "ira").rows() == [(None, None), ("cross_margin", True)]
    assert feed.table("instruments")["underlying"].to_list() == [None, "AMD"]
    assert rows("firm", "setting,value\nFCM,yes\nname,Total\n", "setting value") == [
        ("fcm", "true"),
        ("name", '"Total"'),
    ]


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        (
            "positions",
            POSITIONS + "A,IBM,1,200\nB,IBM,1,201\n",
            "row 3: price '201' for 2026-03-06 IBM conflicts with '200'",
        ),
        ("positions", "account,symbol,strike,right,quantity\nA,IBM,200,P,1\n", "option with no expiry"),
        ("positions", f"account,symbol,strike,quantity\nA,{PUT},210,1\n", "strike '210' disagrees"),
        ("positions", "account,symbol,expiry,strike,quantity\nA,IBM,2026-04-17,,1\n", "no right or strike"),
        ("prices", "symbol,price,currency\nNESN,90,CHF\n", "NESN is in 'CHF'"),
        ("prices", "symbol,volatility\nIBM,25\n", "fraction or a percentage"),
        ("prices", "symbol,bid,ask\nIBM,-1,3\n", "'-1' of IBM is negative"),
        ("rates", "days,rate\n30,4.5\n", "fraction or a percentage"),
        ("balances", "account,cash\nA,1\nA,2\n", "conflicts"),
        ("balances", "account,cash,equity\nA,,\n", "neither cash nor equity"),
        ("balances", "account,cash,currency\nA,1,EUR\n", "is not USD"),
        ("transfers", "account,amount,status\nA,1,Rejected\n", "status 'Rejected' is not completed"),
        ("capital", "net_capital\n1\n2\n", "conflicts"),
        ("accounts", "account,type\nA,margin\nA,futures\n", "conflicts"),
        ("accounts", "account,disclosure_signed\nA,yes\n", "is not a date"),
        ("trades", TRADES + BUY + BUY.replace("100", "50"), "row 3: quantity '50' for trade T1 conflicts"),
        ("trades", TRADES + BUY.replace("10:00:00", "25:00:00"), "is not a time"),
        ("trades", f"date,{TRADES}2026-03-06,T1,A,2026-03-05 10:00,IBM,1,2,\n", "falls on 2026-03-05"),
        ("instruments", INSTRUMENTS + "ESM6,future,,,,,\n", "needs: underlying, multiplier"),
        ("instruments", INSTRUMENTS + "CV,convertible,IBM,,,,\n", "needs: conversion_ratio"),
        ("instruments", INSTRUMENTS + "T28,treasury,,,,,\n", "needs: expiry"),
        ("instruments", INSTRUMENTS + "X,option,IBM,,2026-04-17,,C\n", "needs: strike"),
        ("instruments", INSTRUMENTS + f"{PUT},stock,,,,,\n", "an option's symbol"),
        ("instruments", INSTRUMENTS + "X,stock,,0,,,\n", "must be above zero"),
        ("instruments", INSTRUMENTS + "X,crypto,,,,,\n", "is not one of stock"),
        ("firm", "setting,value\nfcm,maybe\n", "row 2: fcm 'maybe' is not yes or no"),
    ],
)
def test_a_row_that_makes_no_sense_is_refused(kind, text, cause):
    assert cause in refusal({f"{kind}.csv": text})


def test_files_cannot_double_positions_or_swallow_another_days_trades():
    text = POSITIONS + "A,IBM,1,\n"
    assert "would count twice" in refusal({"positions.csv": text, "positions (1).csv": text})
    assert "conflicts" in refusal({"trades_20260305.csv": TRADES + BUY, "trades_20260306.csv": TRADES + BUY}, None)


def test_an_evening_sessions_trade_belongs_to_the_date_in_its_row():
    text = f"date,{TRADES}2026-03-09,T1,A,2026-03-08 20:30,IBM,1,2,\n2026-03-06,T2,A,2026-03-05 18:00,IBM,1,2,\n"
    assert [(day.day, time.day) for day, time in rows("trades", text, "date time")] == [(9, 8), (6, 5)]
    assert "falls on 2026-03-05" in refusal({"trades.csv": text.replace("03-08", "03-05")})
