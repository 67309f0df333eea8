"""A retail broker's list of holdings, whatever its layout: positions, cash rows, and totals that must add up."""

import re
from contextlib import suppress
from datetime import date
from typing import Any, Literal

import polars as pl

from accounts.feeds.cells import Reading, Rows, shaped
from accounts.feeds.chains import LISTED
from accounts.feeds.columns import ACCOUNT, NUMBER, Column, header_key
from accounts.feeds.dates import parse_date
from accounts.feeds.dating import download_session
from accounts.feeds.grid import Grid
from accounts.feeds.problems import Problems
from accounts.money import dollars
from accounts.wording import some

Role = Literal["position", "cash", "total"]

TITLES = {
    "symbol": ("symbol", "instrument"),
    "description": ("description",),
    "quantity": ("quantity", "qty"),
    "price": ("price", "last price", "mark", "close price"),
    "value": ("market value", "mkt val", "current value", "value", "mark value", "close value"),
}
CASH_ROW = (
    r"(?i)^(?:cash(?: (?:&|and) (?:cash investments|money market|cash equivalents|sweep vehicle)| balance)?"
    r"|(?:futures|core|usd) cash|pending +activity|margin (?:balance|debit)|\S+\*\*)$"
)
_COLUMNS = {"account": ACCOUNT, "symbol": Column("symbol"), "quantity": NUMBER, "price": NUMBER, "value": NUMBER}
_LABELS = {name: name for name in _COLUMNS} | {"value": "market value"}
_CUSIP = r"^[0-9]{3}[0-9A-Z]{5}[0-9]$"
_MATURITY = re.compile(r"\b\d\d?/\d\d?/\d{2,4}\b")
_UNIT_ERROR = 5  # a value this many times from quantity × price is in other units, not at another moment's price


class Table:
    """A header, by which the cells of the rows below it are found."""

    def __init__(self, cells: list[str]) -> None:
        # Schwab spells its abbreviations out: "Mkt Val (Market Value)".
        self.keys = [header_key(re.sub(r"\s*\(.*\)$", "", cell)) for cell in cells]
        self.titles = cells
        self.width = max(place for place, cell in enumerate(cells) if cell) + 1

    def has(self, *names: str) -> bool:
        return any(header_key(name) in self.keys for name in names)

    def place(self, *names: str) -> int | None:
        return next((self.keys.index(key) for key in map(header_key, names) if key in self.keys), None)

    def cell(self, cells: list[str], *names: str) -> str:
        place = self.place(*names)
        return cells[place] if place is not None and place < len(cells) else ""


class Holdings:
    """Gathers one file's rows as text, then checks and types them together."""

    def __init__(self, grid: Grid, broker: str, problems: Problems) -> None:
        self.grid, self.problems = grid, problems
        self.reading = Reading(grid.name, notes=[f"{broker}."], yields=True)
        self.lines: list[dict[str, Any]] = []
        self.part = 0  # the rows that the next total covers

    def add(self, role: Role, row: int, account: str, **cells: str) -> None:
        line = {name: text or None for name, text in cells.items()}
        self.lines.append({"role": role, "row": row, "account": account or None, "part": self.part, **line})
        self.part += role == "total"

    def add_position(self, row: int, account: str, table: Table, cells: list[str], symbol: str = "") -> None:
        if len(cells) < table.width or any(cells[table.width :]):
            self.refuse(row, f"has {len(cells)} cells where the header has {table.width}")
            return
        found = {name: table.place(*titles) for name, titles in TITLES.items()}
        self.reading.columns |= {table.titles[at]: name for name, at in found.items() if at is not None}
        text = {name: cells[at] for name, at in found.items() if at is not None}
        self.add("position", row, account, **text | ({"symbol": symbol} if symbol else {}))

    def refuse(self, row: int | None, cause: str) -> None:
        self.problems.add(self.grid.name, row, cause)
        self.lines.append({"role": "refused", "row": row, "part": self.part})

    def finish(self, titles: list[str], day: date | None) -> Reading:
        day, notes = download_session(self.grid, titles, day)
        self.reading.notes += notes
        schema: dict[str, pl.DataType] = {"row": pl.Int32(), "part": pl.Int32()}
        lines = pl.DataFrame(self.lines, schema | dict.fromkeys(("role", "description", *_COLUMNS), pl.String()))
        refused, lines = lines.filter(role="refused")["part"], lines.filter(pl.col("role") != "refused")
        rows = Rows(self.reading, lines, _LABELS, self.problems)
        rows.parse(_COLUMNS, self.grid.separator)
        rows.set(role=lines["role"], part=lines["part"], description=lines["description"], date=pl.lit(day))
        for role, name in (("position", "symbol"), ("position", "quantity"), ("cash", "value")):
            rows.refuse((pl.col("role") == role) & pl.col(name).is_null(), None, f"{_LABELS[name]} is blank")
        _check_totals(rows, refused)
        _check_values(rows)
        _keep(rows)
        return self.reading


def _check_totals(rows: Rows, refused: pl.Series) -> None:
    value, is_total = pl.col("value"), pl.col("role") == "total"
    listed = value.filter(~is_total)
    rows.set(sum=listed.sum().over("part"), slack=(listed.len() + 1).over("part") * 0.005 + 1e-6)
    # A row that is refused already would only be reported twice.
    sound = is_total & ~pl.col("bad").any().over("part") & ~pl.col("part").is_in(refused.implode())
    rows.note(is_total & value.is_null(), "The total has no market value, so it is not checked")
    wrong = rows.frame.filter(sound & ((value - pl.col("sum")).abs() > pl.col("slack")))
    for row, stated, added in wrong.select("row", "value", "sum").iter_rows():
        cause = f"the total is {dollars(stated)}, but the rows above it add up to {dollars(added)}"
        rows.problems.add(rows.reading.name, row, f"{cause}: download the file again, with every position")


def _check_values(rows: Rows) -> None:
    """The broker's own value shows a price's unit: a share, a contract on 100, or 100 of a bond's face."""
    symbol, quantity, price, value = (pl.col(name) for name in ("symbol", "quantity", "price", "value"))
    rows.refuse(price < 0, "price", "cannot be negative")
    rows.set(price=pl.when((price != 0) | (value == 0)).then(price))
    is_bond = symbol.str.contains(_CUSIP) & (value / (quantity * price)).is_between(0.001, 0.05).fill_null(False)
    rows.set(unit=pl.when(symbol.str.contains(LISTED)).then(100.0).when(is_bond).then(0.01).otherwise(1.0))
    expected = quantity * price * pl.col("unit")
    slack = pl.max_horizontal(1, value.abs() * 0.01, (quantity * pl.col("unit")).abs() * 0.005)
    differs = (pl.col("role") == "position") & ((value - expected).abs() > slack)
    rows.refuse(differs & (quantity * value < 0), "value", "does not have the sign of the quantity")
    far = ~(value / expected).is_between(1 / _UNIT_ERROR, _UNIT_ERROR) & (value != 0)
    rows.note(differs & ~far, "The market value is not the quantity times the price, and the price is used")
    rows.reading.claims = (
        rows.good()
        .filter(differs & far)
        .select(
            "row",
            claim=pl.format("its market value of {} is far from its quantity times its price", rows.written("value")),
        )
    )
    # No instruments row can be relied on to explain a listed option's other size.
    rows.refuse(differs & far & symbol.str.contains(LISTED), "value", "is not that of contracts on 100 shares")


def _bond(symbol: str, description: str | None, row: int) -> dict[str, Any]:
    """A Treasury is known by its CUSIP, and needs its maturity. Any other bond has no rating here."""
    if symbol.startswith("912") and (dates := _MATURITY.findall(description or "")):
        with suppress(ValueError):
            return {"symbol": symbol, "kind": "treasury", "expiry": parse_date(dates[-1]), "row": row}
    return {"symbol": symbol, "kind": "bond", "expiry": None, "row": row}


def add_cash(reading: Reading, cash: pl.DataFrame) -> None:
    """Each account's balance for a day is the sum of its cash rows."""
    sums = cash.group_by("date", "account", maintain_order=True).agg(
        pl.col("cash").sum().round(2), pl.col("file", "row").first()
    )
    reading.tables["balances"] = shaped("balances", sums)


def _keep(rows: Rows) -> None:
    reading, good = rows.reading, rows.good()
    listed, cash = good.filter(role="position"), good.filter(role="cash").with_columns(cash="value")
    held = listed.filter(pl.col("quantity") != 0)
    # A quantity of zero says that an account holds nothing, where leaving it out would say nothing.
    flat = good.join(held, "account", "anti").unique("account", keep="first", maintain_order=True)
    flat = flat.with_columns(symbol=pl.lit("CASH"), quantity=pl.lit(0.0))
    reading.tables["positions"] = pl.concat([shaped("positions", held), shaped("positions", flat)])
    priced = listed.drop_nulls("price").with_columns(origin=pl.lit("position"), basis=pl.lit("price"))
    reading.tables["prices"] = shaped("prices", priced)
    add_cash(reading, cash)
    bonds = held.filter(unit=0.01).select("symbol", "description", "row")
    reading.implied = [_bond(*bond) for bond in bonds.iter_rows()]
    if unfunded := sorted(set(held["account"]) - set(cash["account"])):
        reading.notes.append(f"No cash row, and so no balance, for {some(unfunded)}.")
