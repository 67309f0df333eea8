import io
import zipfile
from datetime import date, time

import pytest
import xlsxwriter

from accounts.feeds import sources
from accounts.feeds.reader import read_feed
from accounts.feeds.results import FeedError
from accounts.feeds.schema import SCHEMAS
from tests.accounts.feeds.support import DAY, PUT, read, refusal, rows

HEADER = "account,symbol,quantity\n"
CLEAN = HEADER + "007,IBM,1000\n007,GE,-5\n"


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def workbook(sheets, finish=None):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "yyyy-mm-dd"}) as book:
        for title, lines in sheets.items():
            sheet = book.add_worksheet(title)
            for number, line in enumerate(lines):
                sheet.write_row(number, 0, line)
        if finish:
            finish(book, sheet)
    return content.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        *[CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")],
        ("Société Fictive\n" + CLEAN).encode("cp1252"),
        *[CLEAN.replace(",", separator) for separator in ("\t", ";", "|", " , ")],
        *[CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",\n", "\n,,\n")],
        CLEAN.rstrip(),
        HEADER + "007,IBM,1000,\n007,GE,-5,\n",
        "Holdings, all\nAs of 03/06/2026\n\nAcct #,TICKER,Qty\n"
        '---,---,---\n="007",ibm,"1,000"\n\'007,GE,(5)\nTotal,,995\n',
        HEADER + "007,IBM,1000\n007 Total,,1000\nPage 1 of 2\n" + HEADER + "007,GE,5-\n007,Total,995\nEnd of report\n",
        "account,symbol,L/S,quantity\n007,IBM,L,1000\n007,GE,S,5\n",
        "account,symbol,Type,quantity\n007,IBM,Long,1000\n007,GE,Short,-5\n",
        "account,symbol,Is Short,quantity\n007,IBM,N,1000\n007,GE,Y,5\n",
        CLEAN + '"This report is for information only and is not advice of any kind."\n',
        "account,symbol,Long Qty,Short Qty\n007,IBM,1000,\n007,GE,0,5\n",
        "account;symbol;quantity\n007;IBM;1.000\n007;GE;-5,00\n",
        'account,"Long\ndescription",symbol,quantity\n007,"two\nlines",IBM,1000\n007,5" pipe,GE,-5\n',
        zipped({"out/positions.csv": CLEAN, "__MACOSX/._positions.csv": "x", "README.txt": "x"}),
        workbook({"Sheet1": [["Report"], [], ["Account", "Symbol", "Qty"], ["007", "IBM", 1000], ["007", "GE", -5]]}),
    ],
    ids=lambda _: "variant",
)
def test_a_back_office_file_reads_like_a_clean_one(text):
    table = read({"export": text}).table("positions")
    assert table.schema == SCHEMAS["positions"]
    assert table.drop("file", "row").rows() == [(DAY, "007", "IBM", 1000), (DAY, "007", "GE", -5)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("account,symbol,quantity,price\nA,IBM,1,2\nA,GE,1\n", "row 3: has 3 cells where the header has 4"),
        (HEADER + "A,IBM,1,000\nA,GE,1\n", "row 2: has 4 cells where the header has 3"),
        ("account,symbol,quantity,price\nA,IBM,1,000,\nA,GE,1,\n", "row 2: has 5 cells"),
        ("account,symbol,quantity,\nA,IBM,1,000\n", "row 2: '000' is in a column with no header"),
        (HEADER + "A,IBM,1\nB\n", "row 3: has 1 cell"),
        ('account,symbol,quantity,note\nA,IBM,1,"x\nA,GE,1,y\n', "row 2: has a quotation mark"),
        ('account,symbol,quantity,note\nA,IBM,1,"x\nA,GE,1,y"\n', "row 2: has a quotation mark"),
        (
            'Title\n\naccount,symbol,quantity,note\nA,IBM,1,"x\ny"\n\nA,GE,1O0,\n',
            "row 7: quantity '1O0' is not a number",
        ),
        (HEADER + "A,IBM,\n", "row 2: quantity is blank"),
        (HEADER + "A,IBM,N/A\n", "row 2: quantity"),
        ("account,symbol,name,quantity\nA,,Total Bond Fund,1\n", "row 2: symbol is blank"),
        (HEADER + ",IBM,1\n", "row 2: account is blank"),
        (HEADER + "A,IBM,5%\n", "is a percentage"),
        (HEADER + "#N/A,IBM,1\n", "account '#N/A' is a spreadsheet error"),
        (HEADER + "1.23457E+11,IBM,1\n", "turned into a number"),
        (HEADER + "A,IBM,1\nTotal,IBM,1\n", "an account or a total"),
        ("account;symbol;quantity\nA;IBM;1,000\n", "'1,000' could have a decimal mark or a thousands separator"),
        ("account;symbol;quantity\nA;IBM;1.5\nA;GE;1,5\n", "row 3: quantity '1,5' is not a number"),
        ("account,symbol,side,quantity\nA,IBM,L,-1\n", "is negative, but its side is L"),
        ("account,symbol,side,quantity\nA,IBM,S,1\nA,GE,,1\n", "row 3: quantity '1' has no sign"),
        ("account,symbol,type,quantity\nA,IBM,Short,1\nA,GE,Cash,1\n", "type 'Cash' is not long or short"),
        ("account,symbol,quantity,short qty\nA,IBM,0,5\n", "does not agree with short qty"),
        ("account,symbol,Quantity,quantity\nA,IBM,1,2\n", "could each be the quantity"),
        ("account,symbol,amount\nA,IBM,1\n", "has no quantity column"),
        (f"{HEADER}Клиент,IBM,1\n".encode("cp1251"), "row 2: is in a mix of encodings"),
        (f"{HEADER}Zoë,IBM,1\n".encode() + b"Zo\xeb,GE,1\n", "save it as UTF-8"),
        ("", "is empty"),
        (HEADER, "holds no rows"),
        (b"%PDF-1.7", "is a PDF"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_what_could_be_misread_is_refused(text, cause):
    assert cause in refusal({"positions.csv": text})


def test_all_bad_rows_of_all_files_are_listed_up_to_a_limit():
    files = {
        "positions.csv": HEADER + "A,IBM,x\n" * 1500,
        "prices.csv": "symbol,price\nIBM,NaN\nGE,-4\n",
        "x.txt": "Hi",
    }
    lines = refusal(files).splitlines()
    assert [line.split(":")[0] for line in lines[-4:-1]] == ["prices.csv, row 2", "prices.csv, row 3", "x.txt"]
    assert f"{1503 - (len(lines) - 1):,} more" in lines[-1]


@pytest.mark.parametrize(
    ("name", "title"),
    [("Positions_20260305.csv", ""), ("2026-03-05/p.csv", ""), ("p.csv", "Printed 03/06/2026\nAs of March 5, 2026\n")],
)
def test_a_date_in_the_name_or_title_counts_and_must_agree(name, title):
    assert set(rows("positions", title + CLEAN, "date", name, day=None)) == {(date(2026, 3, 5),)}
    assert "says 2026-03-05, but the feed is for 2026-03-06" in refusal({name: title + CLEAN})


def test_a_date_column_wins_and_some_date_is_needed():
    assert rows("balances", "date,account,cash\n3/2/2026,A,1\n", "date", "b_20260101.csv") == [(date(2026, 3, 2),)]
    assert "row 2: date is blank" in refusal({"balances.csv": "date,account,cash\n,A,1\n"})
    assert "has no date" in refusal({"positions.csv": CLEAN}, None)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("balances", "account,cash\nA,1"),
        ("transfers", "account,amount\nA,1"),
        ("trades", "id,account,time,symbol,quantity,price\n1,A,10:00,IBM,1,2"),
        ("prices", "symbol,bid,ask\nIBM,1,2"),
        ("instruments", "symbol,kind\nIBM,stock"),
        ("dividends", "symbol,ex_date,amount\nIBM,2026-05-08,1"),
        ("accounts", "account,customer\nA,C"),
        ("limits", "holder,measure,amount,approved_by\nfirm,Gross value,1,Board"),
        ("capital", 'Net Capital\n"$1,000,000"'),
        ("firm", "setting,value\nfcm,yes"),
    ],
)
def test_a_header_alone_gives_the_kind(kind, text):
    feed = read({"acme_capital_export.txt": text})
    assert {name: table.schema for name, table in feed.tables.items()} == {kind: SCHEMAS[kind]}


@pytest.mark.parametrize("name", ["trades.csv", "export.csv"])
def test_trades_without_ids_do_not_pass_for_positions(name):
    assert "no id column" in refusal({name: "account,time,symbol,quantity,price\nA,10:00,IBM,1,2\n"})


def test_a_folder_is_read_once_without_its_notes(tmp_path):
    for name, text in {"positions.csv": CLEAN, "README.md": "x", ".DS_Store": "x"}.items():
        (tmp_path / name).write_text(text)
    (report,) = read_feed([tmp_path, tmp_path / "positions.csv"], DAY).files
    assert (report.name, report.rows, report.content) == ("positions.csv", {"positions": 2}, CLEAN.encode())
    with pytest.raises(FeedError, match="no such file"):
        read_feed([tmp_path / "absent"], DAY)


def test_size_limits_hold_for_files_and_archives(monkeypatch):
    monkeypatch.setattr(sources, "MAX_FILE_BYTES", 1000)
    monkeypatch.setattr(sources, "MAX_UNPACKED_BYTES", 2000)
    assert "larger than the limit" in refusal({"positions.csv": CLEAN * 50})
    assert "unpacks to more" in refusal({"feed.zip": zipped({"positions.csv": CLEAN * 50})})


def test_each_sheet_of_a_workbook_is_a_file():
    trades = [["date", "id", "account", "time", "symbol", "quantity", "price"], [DAY, 1, 7, "10:30", PUT, 1, 0.1]]
    feed = read(
        {"feed.xlsx": workbook({"Notes": [["Hello"]], "Cash": [["account", "cash"], [7, 1.5]], "Trades": trades})}
    )
    assert feed.table("balances").select("account", "cash", "file").rows() == [("7", 1.5, "feed.xlsx [Cash]")]
    assert feed.table("trades").select("id", "price", "row").rows() == [("1", 0.1, 2)]
    assert feed.table("trades")["time"][0].time() == time(10, 30)


def test_a_workbook_keeps_the_leading_zeros_that_it_shows():
    def finish(book, sheet):
        sheet.write(1, 0, 123, book.add_format({"num_format": "00000"}))

    content = workbook({"Sheet1": [["account", "cash"], ["", 1]]}, finish)
    assert rows("balances", content, "account", "balances.xlsx") == [("00123",)]


@pytest.mark.parametrize("value", ["#DIV/0!", ""])
def test_an_error_or_uncalculated_formula_is_not_a_blank(value):
    content = workbook(
        {"Sheet1": [["symbol", "price"], ["IBM"]]}, lambda _, s: s.write_formula(1, 1, "=1/0", None, value)
    )
    assert "row 2: price '#" in refusal({"prices.xlsx": content})


def test_files_read_side_by_side_are_refused_in_the_same_words(monkeypatch):
    bad = {"prices.csv": "symbol,price\nIBM,1\nF,x\n", "balances.csv": "account,cash\nA,y\n", "empty.csv": "\n"}
    in_turn = refusal(bad)
    monkeypatch.setattr("accounts.feeds.reader._WORTH_A_THREAD", 0)
    assert refusal(bad) == in_turn
    assert all(place in in_turn for place in ("prices.csv, row 3", "balances.csv, row 2", "empty.csv"))
