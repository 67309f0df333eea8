"""Cboe's quote table as downloaded: title rows, then a call and a put on each row."""

import re
from datetime import date

import polars as pl

from accounts.feeds.cells import Reading, shaped
from accounts.feeds.chains import mid, set_aside
from accounts.feeds.columns import NOT_NEGATIVE, SYMBOL, Column, header_key
from accounts.feeds.dating import download_session
from accounts.feeds.grid import Grid, Row
from accounts.feeds.numbers import parse_numbers
from accounts.feeds.problems import Problems, Unreadable
from accounts.feeds.records import rows_at
from accounts.feeds.symbols import INDEX_OF_ROOT, option_terms

# Cboe's IV is always a fraction, and above 10 for some series near expiry.
_VOLATILITY = Column("fraction", sign="not negative", bare_limit=float("inf"))
_SHARE_CLASSES = ("BRK.B", "BF.B")
_QUOTE = {"lastsale": NOT_NEGATIVE, "bid": NOT_NEGATIVE, "ask": NOT_NEGATIVE, "iv": _VOLATILITY}


def _header(grid: Grid) -> Row | None:
    return next((row for row in grid.head if {"calls", "puts", "bid", "ask"} <= set(map(header_key, row[1]))), None)


def is_quote_table(grid: Grid) -> bool:
    return _header(grid) is not None


def read_quote_table(grid: Grid, day: date | None, problems: Problems) -> Reading:
    header_row, cells = _header(grid) or (0, [])
    titles = [cell for row, cells in grid.head if row < header_row for cell in cells]
    day, dating = download_session(grid, titles, day)
    keys = [header_key(cell) for cell in cells]
    calls, puts = keys.index("calls"), keys.index("puts")
    columns, places = {}, {}
    for side, start, end in (("call", calls, puts), ("put", puts, len(keys))):
        columns[side], places[side] = SYMBOL, start
        for key, column in _QUOTE.items():
            if key not in keys[start:end]:
                raise Unreadable(f"is a Cboe quote table, but its {side}s have no {key} column", header_row)
            columns[f"{side} {key}"], places[f"{side} {key}"] = column, keys.index(key, start, end)

    labels = {
        name: cells[place] if " " not in name else f"{name.split()[0]} {cells[place]}" for name, place in places.items()
    }
    meanings = {"lastsale": "price", "iv": "volatility", "call": "symbol", "put": "symbol"}
    reading = Reading(grid.name, notes=dating, yields=True)
    reading.columns = {label: meanings.get(name.split()[-1], name.split()[-1]) for name, label in labels.items()}
    rows = rows_at(grid, (header_row, cells), places, reading, problems, labels)
    rows.spare()
    rows.parse(columns, grid.separator)
    for side in ("call", "put"):
        right = option_terms(pl.col(side)).struct.field("right")
        rows.refuse(right.ne_missing(side[0].upper()), side, f"is not a {side}'s symbol")
    set_aside(rows, "call", "put")

    quotes = pl.concat(_quotes(rows.good(), side) for side in ("call", "put"))
    on_last_sale, unpriced = (quotes["basis"] == "last_sale").sum(), quotes["price"].null_count()
    reading.notes.append(
        f"Cboe quote table of {quotes.height:,} series: {on_last_sale:,} have only a last sale, {unpriced:,} no price."
    )
    quoted = quotes.filter(pl.col("price").is_not_null() | pl.col("volatility").is_not_null())
    prices = pl.concat([_level(grid, header_row, quotes, reading), quoted], how="diagonal_relaxed")
    prices = prices.with_columns(date=day, origin=pl.lit("market"), file=pl.lit(grid.name))
    reading.tables["prices"] = shaped("prices", prices.sort("row", maintain_order=True))
    return reading


def _quotes(frame: pl.DataFrame, side: str) -> pl.DataFrame:
    last, bid, ask, iv = (pl.col(f"{side} {key}") for key in _QUOTE)
    return frame.select(
        "row",
        symbol=side,
        price=pl.coalesce(mid(bid, ask), pl.when(last > 0).then(last)),
        basis=pl.when(mid(bid, ask).is_not_null()).then(pl.lit("mid")).when(last > 0).then(pl.lit("last_sale")),
        volatility=pl.when(iv > 0).then(iv),
    )


def _level(grid: Grid, header_row: int, quotes: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """The underlying's price. The title names it only in words, so its symbol comes from the options' roots."""
    roots = quotes.select(option_terms(pl.col("symbol")).struct.field("root").unique()).to_series()
    symbols = {INDEX_OF_ROOT.get(root, root) for root in roots if root.isalpha()}
    titles = ((row, cell) for row, cells in grid.head if row < header_row for cell in cells)
    levels = [(row, match[1]) for row, cell in titles if (match := re.fullmatch(r"(?i)last: *(.+)", cell))]
    level = parse_numbers(pl.Series([levels[0][1]]))["value"][0] if levels else 0
    if level is None or level < 0:
        raise Unreadable(f"Last '{levels[0][1]}' is not a price", levels[0][0])
    if not level or len(symbols) != 1:
        reading.notes.append("No price is taken for the underlying: the title has none, or the roots do not name one.")
        return quotes.clear()
    symbol = symbols.pop()
    dotted = f"{symbol[:-1]}.{symbol[-1]}"  # a root drops the period of a share class
    if dotted in _SHARE_CLASSES or dotted in re.split(r"[^A-Z.]", grid.name.upper()):
        symbol = dotted
    else:
        reading.level_of = symbol
    reading.notes.append(f"The title's level, {levels[0][1]}, is taken for {symbol}.")
    return pl.DataFrame({"row": levels[0][0], "symbol": symbol, "price": level, "basis": "price"})
