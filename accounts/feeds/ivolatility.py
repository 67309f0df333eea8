"""iVolatility's end-of-day option file: one series a row, each with its underlying's close."""

from datetime import date

import polars as pl

from accounts.feeds.cells import Reading, shaped
from accounts.feeds.chains import mid, set_aside
from accounts.feeds.columns import NOT_NEGATIVE, SYMBOL, Column, header_key
from accounts.feeds.grid import Grid, Row
from accounts.feeds.problems import Problems, Unreadable
from accounts.feeds.records import rows_at
from accounts.feeds.symbols import option_terms

_STYLES = {"a": "american", "e": "european"}
_COLUMNS = {
    "underlying": ("symbol", SYMBOL),
    "date": ("date", Column("date", required=True)),
    "close": ("stock_price_close", NOT_NEGATIVE),
    "symbol": ("option_symbol", SYMBOL),
    "bid": ("bid", NOT_NEGATIVE),
    "ask": ("ask", NOT_NEGATIVE),
    # Always a fraction, and -1 where the vendor has none.
    "volatility": ("iv", Column("fraction", bare_limit=float("inf"))),
    "style": ("style", Column("choice", choices=_STYLES, expects="A or E")),
}
_TELLING = {header_key(name) for name in ("option_symbol", "stock_price_close")}


def _header(grid: Grid) -> Row | None:
    return next((row for row in grid.head if set(map(header_key, row[1])) >= _TELLING), None)


def is_option_file(grid: Grid) -> bool:
    return _header(grid) is not None


def read_option_file(grid: Grid, day: date | None, problems: Problems) -> Reading:
    header_row, cells = _header(grid) or (0, [])
    keys = [header_key(cell) for cell in cells]
    places = {name: keys.index(header_key(title)) for name, (title, _) in _COLUMNS.items() if header_key(title) in keys}
    if lacking := [title for name, (title, _) in _COLUMNS.items() if name not in {*places, "volatility", "style"}]:
        raise Unreadable(f"is an iVolatility option file with no {' or '.join(lacking)} column", header_row)
    labels = {name: cells[place] for name, place in places.items()}
    reading = Reading(grid.name, columns={label: name for name, label in labels.items()}, yields=True)
    rows = rows_at(grid, (header_row, cells), places, reading, problems, labels)
    rows.spare()
    rows.parse({name: column for name, (_, column) in _COLUMNS.items()}, grid.separator)
    rows.set(root=option_terms(pl.col("symbol")).struct.field("root"), price=mid(pl.col("bid"), pl.col("ask")))
    rows.refuse(pl.col("root").is_null(), "symbol", "is not an option's symbol")
    set_aside(rows, "symbol")
    rows.note(pl.col("price").is_null(), "No price, since the quote is one-sided, crossed, or 0 at 0")

    good, price, volatility = rows.good(), pl.col("price"), pl.col("volatility")
    series = good.with_columns(
        basis=pl.when(price.is_not_null()).then(pl.lit("mid")), volatility=pl.when(volatility > 0).then(volatility)
    ).filter(price.is_not_null() | volatility.is_not_null())
    closes = good.filter(pl.col("close") > 0).unique(["date", "underlying", "close"], keep="first", maintain_order=True)
    closes = closes.select("date", "file", "row", symbol="underlying", price="close", basis=pl.lit("price"))
    prices = pl.concat([closes, series], how="diagonal_relaxed").with_columns(origin=pl.lit("market"))
    reading.tables["prices"] = shaped("prices", prices)
    _instruments(good, reading)
    reading.notes.insert(0, f"iVolatility option file of {good.height:,} quotes, priced at the mid of bid and ask.")
    return reading


def _instruments(quotes: pl.DataFrame, reading: Reading) -> None:
    """A row for each European series. The rest are left to the usual style, which for a stock is American."""
    european = quotes.filter(style="european").unique("symbol", keep="first", maintain_order=True)
    if european.height:
        rows = european.select("symbol", "style", "file", "row", kind=pl.lit("option"))
        reading.tables["instruments"] = shaped("instruments", rows)
        reading.stated["instruments"] = {"style"}
