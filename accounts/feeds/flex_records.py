"""Interactive Brokers' Flex statements, XML or CSV, as one list of records. XML's names are used for both."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from xml.sax import ContentHandler, SAXParseException
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException, sax

from accounts.feeds.dates import parse_date, parse_time
from accounts.feeds.grid import Grid, TextGrid
from accounts.feeds.problems import Unreadable

_ELEMENTS = {
    "AccountInformation": "account",
    "OpenPositions": "holdings",
    "OpenPosition": "position",
    "CashReportCurrency": "cash",
    "Trade": "trade",
    "TradeConfirm": "trade",
    "Order": "order",
    "CashTransaction": "movement",
    "ConversionRate": "rate",
    "SecurityInfo": "security",
    "Transfer": "transfer",
    "CorporateAction": "action",
    "OptionEAE": "delivery",
}
_SECTION_CODES = {
    "ACCT": "account",
    "POST": "position",
    "CRTT": "cash",
    "TRNT": "trade",
    "CONF": "trade",
    "CTRN": "movement",
    "RATE": "rate",
    "SECU": "security",
    "TRFR": "transfer",
    "CORP": "action",
    "OPTI": "delivery",
}
# With no section codes, the first set of columns that a header holds tells its section.
_SECTION_COLUMNS = (
    ("delivery", {"transactiontype", "commtax"}),  # exercises and assignments, which the trades repeat
    ("transfer", {"direction", "cashtransfer"}),
    ("action", {"actiondescription"}),
    ("action", {"type", "quantity", "proceeds", "value"}),
    ("other", {"activitycode"}),  # the statement of funds
    ("position", {"markprice", "quantity"}),
    ("position", {"markprice", "position"}),
    ("position", {"positionvalue"}),
    ("cash", {"endingcash"}),
    ("trade", {"tradeprice", "quantity"}),
    ("trade", {"price", "quantity", "buysell"}),
    ("rate", {"fromcurrency", "tocurrency", "rate"}),
    ("movement", {"amount", "type"}),
    ("account", {"accounttype", "currency"}),
)
_XML_NAMES = {"clientaccountid": "accountid", "currencyprimary": "currency", "assetclass": "assetcategory"}
_HEADER_MARKS = {*_XML_NAMES, "fxratetobase", "fromcurrency", "conid", "symbol", "reportdate"}
_NUMBER = re.compile(r"[-+]?(?:\d{1,15}|[1-9]\d{0,2}(?:,\d{3}){1,4}|(?=\.\d))(?:\.\d*)?(?:[Ee]-\d+)?")


@dataclass
class Record:
    section: str
    row: int
    fields: dict[str, str]  # those that are not blank, named in lower case
    commas_group_digits: bool = True

    def text(self, *names: str) -> str:
        return next((self.fields[name] for name in map(str.lower, names) if name in self.fields), "")

    def need(self, *names: str) -> str:
        if not (text := self.text(*names)):
            raise ValueError(f"has no {names[0]}: add that field to the Flex query")
        return text

    def amount(self, *names: str) -> float:
        text = self.need(*names)
        if not _NUMBER.fullmatch(text) or ("," in text and not self.commas_group_digits):
            raise ValueError(f"{names[0]} '{text[:60]}' is not a number")
        return float(text.replace(",", ""))

    def number(self, *names: str) -> float | None:
        return self.amount(*names) if self.text(*names) else None

    def day(self, *names: str) -> date:
        """The date as written, whatever time and zone follow it."""
        text = self.need(*names)
        try:
            return parse_date(re.sub(r"^(\d{8})\d{6}$", r"\1", re.split(r"[;, ]", text)[0]))
        except ValueError as error:
            raise ValueError(f"{names[0]} '{text[:60]}' {error}") from None

    def moment(self) -> datetime | None:
        text = re.sub(r"^(\d{8})(\d{6})", r"\1;\2", self.text("dateTime"))
        if not re.search(r"[;, ]", text):
            text = self.text("tradeTime")
        day = self.day("tradeDate", "dateTime") if text else None
        try:
            return parse_time(text, day) if text else None
        except ValueError as error:
            raise ValueError(f"dateTime '{text[:60]}' {error}") from None

    @property
    def account(self) -> str:
        account = self.need("accountId")
        if len(account) > 64 or not account.isprintable():
            raise ValueError("accountId is longer than 64 characters, or holds a control character")
        return account

    @property
    def currency(self) -> str:
        if not re.fullmatch("[A-Z]{3}", code := self.need("currency")):
            raise ValueError(f"currency '{code[:60]}' is not a three-letter code")
        return code

    @property
    def level(self) -> str:
        return self.text("levelOfDetail").upper()


def _key(name: str) -> str:
    return re.sub("[^a-z]", "", name.lower())


class XmlGrid(TextGrid):
    """Left whole, since XML may be one very long line."""


def xml_grid(name: str, content: bytes) -> Grid | None:
    start = content[:4000].replace(b"\0", b"")
    return XmlGrid(name, [], text=content) if re.search(rb"<Flex(?:Query|Statement)Response\b", start) else None


def is_flex(grid: Grid) -> bool:
    if isinstance(grid, XmlGrid):
        return True
    for _, cells in grid.head[:5]:
        keys = set(map(_key, cells))
        if cells[:2] == ["Statement", "Header"]:
            raise Unreadable(
                "is an Activity statement of Interactive Brokers, which is not read: "
                "run a Flex query with open positions, the cash report and trades, and give its XML or CSV"
            )
        if keys & {"currencyprimary", "fxratetobase"} or {"clientaccountid", "assetclass"} <= keys:
            return True
        if cells[0] in ("BOS", "HEADER") and cells[1:2] and cells[1] in _SECTION_CODES:
            return True
        if {"clientaccountid", "levelofdetail"} <= keys:
            return True
    return False


def flex_records(grid: Grid, notes: list[str]) -> list[Record]:
    if not isinstance(grid, TextGrid):
        raise Unreadable("is a Flex statement saved as a workbook: give the XML or CSV as it was downloaded")
    if not isinstance(grid, XmlGrid):
        return list(_csv_records(grid, notes))
    handler = _Elements()
    try:
        sax.parseString(grid.text.lstrip(b" \t"), handler, forbid_dtd=True)
    except SAXParseException as error:
        raise Unreadable(f"is damaged XML, or cut short: {error.getMessage()}", error.getLineNumber()) from None
    except DefusedXmlException:
        raise Unreadable("declares a document type or entities, which no Flex statement does") from None
    except (LookupError, ValueError):
        raise Unreadable("declares an encoding that cannot be read: save it as UTF-8") from None
    return handler.records


class _Elements(ContentHandler):
    def __init__(self) -> None:
        super().__init__()
        self.records: list[Record] = []
        self.statement: dict[str, str] = {}

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        if name == "FlexStatementResponse":
            raise Unreadable("is a reply from the Flex Web Service, not a statement: fetch the statement again")
        if name != "FlexStatement" and name not in _ELEMENTS:
            return
        fields = {key.lower(): value.strip() for key, value in attrs.items() if value.strip()}
        if name == "FlexStatement":
            self.statement = {key: fields[key] for key in ("accountid", "todate") if key in fields}
        else:
            row = self._locator.getLineNumber()  # type: ignore[attr-defined]
            self.records.append(Record(_ELEMENTS[name], row, self.statement | fields))


def _csv_rows(grid: TextGrid) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(grid.text.decode()), delimiter=grid.separator, strict=True)
    try:
        yield from ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader if any(cells))
    except csv.Error:
        raise Unreadable("has a quotation mark that is not closed", reader.line_num) from None


def _csv_records(grid: TextGrid, notes: list[str]) -> Iterator[Record]:
    statement: dict[str, str] = {}
    header: list[str] = []
    code = section = ""
    unfinished = False
    for row, cells in _csv_rows(grid):
        tag, second = [*cells, ""][:2]
        if tag in ("BOF", "EOF"):
            unfinished = tag == "BOF"
            statement = {"todate": cells[5]} if unfinished and cells[5:6] and cells[5] else {}
        elif tag == "BOA":
            statement = statement | {"accountid": second}
        elif tag in ("BOS", "EOS"):
            code, header = second if tag == "BOS" else "", []
            if code == "POST":
                yield Record("holdings", row, statement)
        elif tag not in ("EOA", "MSG"):
            values = cells[2:] if tag in ("HEADER", "DATA") else cells
            if tag == "HEADER" or (tag != "DATA" and _is_header(values, first=not header)):
                header = [_XML_NAMES.get(key, key) for key in map(_key, values)]
                named = second if tag == "HEADER" else code
                by_columns = next((name for name, columns in _SECTION_COLUMNS if columns <= set(header)), "other")
                section = _SECTION_CODES.get(named, "other") if named else by_columns
                if section == "other":
                    notes.append(f"Passed over the section that starts at row {row}.")
            elif not header:
                raise Unreadable("has no header above it: turn on column headers in the Flex query", row)
            elif section != "other":
                if len(values) < len(header) or any(values[len(header) :]):
                    raise Unreadable(f"has {len(values)} cells where its header has {len(header)}", row)
                fields = {key: value for key, value in zip(header, values, strict=False) if value}
                yield Record(section, row, statement | fields, grid.separator == ",")
    if unfinished:
        raise Unreadable("has a BOF record but no EOF record, so it is cut short")


def _is_header(cells: list[str], first: bool) -> bool:
    if any(cell[:1].isdigit() for cell in cells):
        return False
    return first or not _HEADER_MARKS.isdisjoint(map(_key, cells))
