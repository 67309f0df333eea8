from datetime import date, datetime

import pytest

from tests.accounts.feeds.support import DAY, read, refusal


def element(tag, **fields):
    return f"<{tag} " + " ".join(f'{name}="{value}"' for name, value in fields.items()) + "/>"


def position(symbol="IBM", position=100, **fields):
    usual = {"assetCategory": "STK", "currency": "USD", "markPrice": 200}
    return element("OpenPosition", symbol=symbol, position=position, **usual | fields)


def trade(id, quantity=10, tag="Trade", **fields):
    usual = {"assetCategory": "STK", "currency": "USD", "symbol": "IBM", "tradePrice": 200}
    return element(tag, tradeID=id, quantity=quantity, dateTime="20260306;101500", **usual | fields)


def cash(currency, amount):
    return element("CashReportCurrency", currency=currency, endingCash=amount)


def statement(*rows, account="U1", day="20260306"):
    return f'<FlexStatement accountId="{account}" toDate="{day}">\n' + "\n".join(rows) + "</FlexStatement>"


def xml(*statements):
    return {"flex.xml": f"<FlexQueryResponse>{''.join(statements)}</FlexQueryResponse>"}


def table(feed, kind, columns):
    return feed.table(kind).select(columns.split()).rows()


SUMMARY = position(levelOfDetail="SUMMARY")
LOTS = [position(position=size, levelOfDetail="LOT") for size in (60, 40)]


@pytest.mark.parametrize("rows", [[SUMMARY], LOTS, [*LOTS, SUMMARY]])
def test_summaries_and_lots_count_once_and_no_cash_report_gives_no_balance(rows):
    feed = read(xml(statement(*rows)))
    assert table(feed, "positions", "account symbol quantity") == [("U1", "IBM", 100)]
    assert table(feed, "prices", "symbol price") == [("IBM", 200)]
    assert feed.table("balances").is_empty()


def test_a_weekend_statement_is_fridays_and_does_not_add_to_it():
    weekend = [statement(SUMMARY, account=account, day="20260307") for account in ("U1", "U2")]
    feed = read(xml(statement(SUMMARY, day="20260305"), statement(SUMMARY), *weekend))
    expected = [(date(2026, 3, 5), "U1", 100), (DAY, "U1", 100), (DAY, "U2", 100)]
    assert table(feed, "positions", "date account quantity") == expected
    assert "2026-03-07 is not a business day" in " ".join(feed.files[0].notes)


def test_currencies_cross_through_a_base_that_is_not_dollars():
    rows = [position(fxRateToBase=0.8), position(currency="EUR", fxRateToBase=0.96), cash("EUR", 100), cash("USD", -20)]
    deposit = element("CashTransaction", type="Deposits/Withdrawals", currency="EUR", amount=-50, dateTime="20260306")
    dividend = element("CashTransaction", type="Dividends", currency="USD", amount=5)
    feed = read(xml(statement(*rows, cash("BASE_SUMMARY", 80), deposit, dividend)))
    assert dict(table(feed, "prices", "symbol price")) == pytest.approx({"IBM": 200, "IBM:EUR": 200, "EURUSD": 1.2})
    assert table(feed, "instruments", "symbol currency") == [("IBM:EUR", "EUR")]
    assert table(feed, "balances", "cash") == [(100,)]
    assert table(feed, "transfers", "amount time kind") == [(-60, None, None), (5, None, "dividend")]


def test_a_missing_rate_is_never_one():
    swiss = position(currency="CHF", fxRateToBase=1)
    assert table(read(xml(statement(swiss))), "prices", "symbol") == [("IBM:CHF",)]
    assert "row 3: has cash in CHF" in refusal(xml(statement(swiss, cash("CHF", 10))))
    assert "has cash in the base currency" in refusal(xml(statement(cash("BASE_SUMMARY", 10))))


def test_contracts_and_bonds_get_their_terms():
    option = {"strike": 60, "putCall": "C", "expiry": "20260619"}
    rows = [
        position("CLM6", 1, assetCategory="FUT", multiplier=1000),
        position("ESM6 C60", 1, assetCategory="FOP", multiplier=50, underlyingSymbol="ESM6", **option),
        position("C SAP", 1, assetCategory="OPT", multiplier=10, underlyingSymbol="SAP", currency="EUR", **option),
        position("X 4 30", 5000, assetCategory="BOND", cusip="000000AA1", markPrice=98, positionValue=4900),
    ]
    feed = read(xml(statement(*rows)))
    assert set(table(feed, "instruments", "symbol kind underlying multiplier")) == {
        ("CLM6", "future", "CL:FUT", 1000),
        ("ESM6C60", "future_option", "ESM6", 50),
        ("ESM6", "future", "SPX", 50),
        ("SAP:EUR:2026-06-19:C:60", "option", "SAP:EUR", 10),
        ("000000AA1", "bond", None, 0.01),
    }
    assert "gives the underlying: CLM6." in " ".join(feed.files[0].notes)


def test_executions_count_once_with_cancellations_and_corrections():
    rows = [
        trade("", 30, tag="Order"),
        trade(1),
        trade(1, levelOfDetail="CLOSED_LOT"),
        trade(2),
        trade("", -10, transactionType="TradeCancel", origTradeID=2),
        trade(3),
        trade("", -10, transactionType="TradeCancel", origTradeID=3),
        trade(3, 7),
        trade(4),
        trade(5, 8, transactionType="TradeCorrect", origTradeID=4),
        trade(6, assetCategory="CASH", symbol="EUR.USD"),
        trade("", -10, transactionType="TradeCancel", origTradeID=9, tradePrice=1),
    ]
    feed = read(xml(statement(*rows)))
    live, cancelled = {("1", 10), ("3", 7), ("5", 8)}, {("2", 10), ("4", 10), ("9", 10)}
    expected = {(*one, False) for one in live} | {(*one, True) for one in cancelled}
    assert set(table(feed, "trades", "id quantity cancelled")) == expected
    assert set(feed.table("trades")["time"]) == {datetime.fromisoformat("2026-03-06 10:15")}


@pytest.mark.parametrize("trailers", [False, True])
@pytest.mark.parametrize("codes", [False, True])
def test_csv_with_and_without_trailers_and_section_codes(trailers, codes):
    common, owner = "ClientAccountID,CurrencyPrimary", "U1,USD"
    sections = {
        "POST": (
            "AssetClass,Symbol,Quantity,MarkPrice,LevelOfDetail",
            "STK,BRK B,5,400,SUMMARY",
            "STK,BRK B,5,400,LOT",
        ),
        "EQUT": ("ReportDate,Total", "20260306,1"),
        "CRTT": ("EndingCash", "-250.5"),
        "TRNT": ("AssetClass,Symbol,TradeID,DateTime,Quantity,TradePrice", "STK,BRK B,7,20260306;093100,5,399"),
    }
    lines = []
    for code, (header, *rows) in sections.items():
        body = [f"HEADER,{code}," * codes + f"{common},{header}"]
        body += [f"DATA,{code}," * codes + f"{owner},{row}" for row in rows]
        lines += [f"BOS,{code},Title", *body, f"EOS,{code},1"] if trailers else body
    if trailers:
        lines = ["BOF,U1,Daily,4,20260306,20260306", "BOA,U1", *lines, "EOA,U1", "EOF,U1"]
        assert "cut short" in refusal({"flex.csv": "\n".join(lines[:-1])})
    feed = read({"flex.csv": "\n".join(lines)})
    assert table(feed, "positions", "date symbol quantity") == [(DAY, "BRK.B", 5)]
    assert table(feed, "balances", "cash") == [(-250.5,)]
    assert table(feed, "trades", "id price") == [("7", 399)]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (xml(statement(position(position="1O0"))), "row 2: position '1O0' is not a number"),
        (xml(statement(position(positionValue=200))), "is not its quantity times"),
        (xml(statement(position("ESM6", assetCategory="FUT"))), "has no multiplier"),
        (xml(statement(position(assetCategory="CFD"))), "'CFD' cannot be margined"),
        (xml(statement(SUMMARY, SUMMARY)), "repeats IBM"),
        ({"flex.xml": "<FlexQueryResponse><FlexStatement>"}, "cut short"),
        ({"flex.xml": '<!DOCTYPE a [<!ENTITY b "c">]><FlexQueryResponse/>'}, "document type"),
    ],
)
def test_bad_statements_are_refused(files, cause):
    assert cause in refusal(files)


@pytest.mark.parametrize(
    ("fields", "kind"),
    [
        ({"transactionType": "ExchTrade", "notes": "P"}, None),
        ({"transactionType": "BookTrade", "notes": "C;Ep"}, "expiry"),
        ({"transactionType": "BookTrade", "notes": "A"}, "assignment"),
        ({"notes": "Ex;O"}, "exercise"),
        ({"transactionType": "BookTrade", "tradeDate": "20260306"}, "assignment"),
        ({"transactionType": "FracShare"}, "action"),
    ],
)
def test_what_flex_books_as_a_trade_keeps_its_kind(fields, kind):
    delivery = element("OptionEAE", symbol="IBM", date="20260306", transactionType="Buy")
    assert table(read(xml(statement(trade(1, **fields), delivery))), "trades", "kind") == [(kind,)]


def test_cash_in_lieu_is_cancelled_on_a_later_day_or_in_a_later_file():
    first = trade("", -0.4, transactionType="FracShare", transactionID=1, tradeDate="20260306")
    cancel = trade("", 0.4, transactionType="FracShareCancel", transactionID=2, tradeDate="20260309")
    assert table(read(xml(statement(first, cancel))), "trades", "id cancelled") == [("1", True)]
    assert table(read(xml(statement(cancel))), "trades", "quantity cancelled kind") == [(0.4, False, "action")]


def test_transfers_move_securities_and_cash():
    usual = {"currency": "USD", "date": "20260306"}
    shares = element("Transfer", assetCategory="STK", symbol="IBM", quantity=-30, direction="OUT", **usual)
    money = element("Transfer", assetCategory="CASH", quantity=0, cashTransfer=900, direction="IN", **usual)
    interest = element("CashTransaction", type="Broker Interest Paid", amount=-4, **usual)
    expected = [(0, "IBM", -30, None), (900, None, None, None), (-4, None, None, "interest")]
    assert table(read(xml(statement(shares, money, interest))), "transfers", "amount symbol quantity kind") == expected


def action(terms, symbol, quantity, **fields):
    usual = {"assetCategory": "STK", "currency": "USD", "reportDate": "20260306", "dateTime": "20260305;202500"}
    described = f"OLD(US0000000001) {terms} ({symbol}, A COMPANY, US0000000002)"
    return element("CorporateAction", description=described, symbol=symbol, quantity=quantity, **usual | fields)


@pytest.mark.parametrize(
    ("terms", "moves", "expected"),
    [
        ("SPLIT 4 FOR 1", {"OLD": 300}, ("split", 4, None, None)),
        ("SPLIT 1 FOR 10", {"OLD.OLD": -100, "OLD": 10}, ("split", 0.1, None, None)),
        ("SPINOFF  1 FOR 4", {"NEW": 25}, ("spin_off", 0.25, "NEW", None)),
        ("MERGED(Acquisition) FOR USD 54.20 PER SHARE", {"OLD": -100}, ("merger", None, None, 54.2)),
        ("MERGED(Acquisition) WITH US0000000002 3 FOR 2", {"OLD": -100, "NEW": 150}, ("merger", 1.5, "NEW", None)),
        ("CUSIP/ISIN CHANGE TO (US0000000002)", {"OLD": -100, "NEW": 100}, ("rename", None, "NEW", None)),
    ],
)
def test_an_action_with_plain_terms_is_declared_once_for_all_accounts(terms, moves, expected):
    rows = [action(terms, symbol, quantity) for symbol, quantity in moves.items()]
    feed = read(xml(statement(*rows), statement(*rows, account="U2")))
    assert table(feed, "actions", "date symbol kind ratio new_symbol cash") == [(DAY, "OLD", *expected)]
    assert feed.table("trades").is_empty()


@pytest.mark.parametrize(
    "terms", ["TENDERED TO US0000000002 1 FOR 1", "MERGED(Voluntary Offer Allocation) FOR USD 25.00 PER SHARE"]
)
def test_any_other_action_is_booked_as_the_shares_that_it_moved(terms):
    feed = read(xml(statement(action(terms, "OLD", -100, proceeds=2500))))
    assert table(feed, "trades", "date symbol quantity price kind") == [(DAY, "OLD", -100, 25, "action")]
    assert feed.table("actions").is_empty()
