"""Option chains: their prices, and the bad rows that a vendor's file of thousands of series may hold."""

from collections.abc import Collection, Sequence

import polars as pl

from accounts.feeds.cells import Reading, Rows, row_list, shaped
from accounts.feeds.columns import header_key, header_keys
from accounts.feeds.headers import Header
from accounts.feeds.problems import Problems

LISTED = r"[0-9]{6}[CP][0-9]{8}$"
_LAST_SALE = header_keys("last,last price,last sale,px last,last trade price")
_CLOSE = header_keys("close,closing price,close price,eod price")
_CONTRACT = header_keys("contract symbol,option symbol,contract name,occ symbol,osi symbol,osi,contract")
_FEW, _SHARE = 5, 0.1  # more bad rows than both of these mean that the file is misread, or damaged


def mid(bid: pl.Expr, ask: pl.Expr) -> pl.Expr:
    """Null unless the quote has both sides, is not crossed, and is not 0 at 0."""
    return pl.when((bid <= ask) & ((bid != 0) | (ask != 0))).then(((bid + ask) / 2).round(10))


def is_chain(rows: Rows) -> bool:
    """Whether a price file is a vendor's list of quoted series, rather than the firm's own marks."""
    by_series = rows.has("strike") or header_key(rows.labels.get("symbol", "")) in _CONTRACT
    return by_series and rows.has("bid") and rows.has("ask")


def times_its_sales(header: Header) -> bool:
    """Whether a chain's time is that of each series' last sale, often days old, and not that of its quote."""
    keys = {name: header_key(header.cells[found[0]]) for name, found in header.places.items()}
    return keys.get("time") == "time" and keys.get("price") in _LAST_SALE and {"strike", "bid"} <= keys.keys()


def gives_last_sales(rows: Rows) -> bool:
    return header_key(rows.labels.get("price", "")) in _LAST_SALE


def choose_prices(rows: Rows) -> None:
    """Sets `price` and `basis`. A mark beats the mid, and an option's mid beats its last sale."""
    price, quote = pl.col("price"), mid(pl.col("bid"), pl.col("ask"))
    quoted = rows.has("bid") and rows.has("ask")
    sale = pl.lit(False)
    # Beside quotes, an option's close is its last trade of the day, and 0 if it had none.
    if gives_last_sales(rows) or (quoted and header_key(rows.labels.get("price", "")) in _CLOSE):
        sale = pl.col("symbol").str.contains(LISTED)
        rows.set(price=pl.when((price != 0) | ~(sale | gives_last_sales(rows))).then(price))
    if quoted:
        rows.set(price=pl.when((price != 0) | (pl.col("bid") <= 0).fill_null(True)).then(price))
    rows.note(price.is_null() & (pl.col("bid") > pl.col("ask")), "A crossed quote is not a price")
    by_quote = quote.is_not_null() & (price.is_null() | sale)
    basis = pl.when(sale).then(pl.lit("last_sale")).otherwise(pl.lit("price"))
    rows.set(
        price=pl.when(by_quote).then(quote).otherwise(price),
        basis=pl.when(by_quote).then(pl.lit("mid")).when(price.is_not_null()).then(basis),
    )


def check_volatilities(rows: Rows, chain: bool) -> None:
    """A bare figure above 5 could be a percentage, unless it is an option's and the rest are plainly fractions."""
    if not rows.has("volatility"):
        return
    volatility = pl.col("volatility")
    if not chain:
        rows.refuse(volatility < 0, "volatility", "cannot be negative")
    # Vendors write 0, -1 or 0.00001 where their solver failed.
    rows.set(volatility=pl.when(volatility >= 0.001).then(volatility))
    if "%" in rows.labels["volatility"]:
        return
    bare = ~rows.written("volatility").str.contains("%", literal=True)
    high = bare & (volatility > 5)
    stray = high & pl.col("symbol").str.contains(LISTED) & (high.sum() * 2 <= (bare & (volatility <= 5)).sum() + 1)
    stray &= (bare & (volatility <= 2)).any()
    rows.note(stray, "A volatility above 5 among fractions is not used")
    rows.set(volatility=pl.when(~stray).then(volatility))
    if rows.frame.select(high.any()).item():  # the column is in doubt, so this is no matter of one unheld row
        cause = "could be a fraction or a percentage: write a fraction such as 0.045, or add a % sign"
        rows.refuse(high, "volatility", cause, firmly=True)


def underlying_prices(rows: Rows) -> pl.DataFrame:
    """The price that a chain repeats on each row for its underlying, where the rows agree on it."""
    stated, quote = pl.col("underlying_price"), mid(pl.col("underlying_bid"), pl.col("underlying_ask"))
    level = pl.when(stated > 0).then(stated).when(pl.col("underlying_bid") > 0).then(quote)
    key = ["date", "time", "symbol"]
    named = pl.coalesce("underlying", pl.when(pl.col("own") != pl.col("symbol")).then("own"))
    levels = (
        rows.good().select("date", "time", "file", "row", symbol=named, price=level).drop_nulls(["symbol", "price"])
    )
    levels = levels.unique([*key, "price"], keep="first", maintain_order=True).filter(pl.len().over(key) == 1)
    levels = levels.join(rows.good().drop_nulls("price"), key, "anti", nulls_equal=True)
    return shaped("prices", levels.with_columns(origin=pl.lit("market"), basis=pl.lit("price")))


def refuse_repeats(rows: Rows) -> None:
    differing = pl.struct("price", "volatility").n_unique().over("date", "time", "symbol", "bad") > 1
    rows.refuse(differing, None, pl.format("{} is quoted differently in another row", "symbol"))


def set_aside(rows: Rows, *symbols: str, options: pl.Expr | None = None) -> None:
    """Ends `Rows.spare`: the refused rows wait, by symbol, until the feed shows whether anyone holds them."""
    spared, rows.spared = rows.spared, None
    if not spared:
        return
    doubts = pl.concat(spared)
    if options is not None:  # any other row may price an underlying, which matters without being held
        among = pl.col("row").is_in(rows.frame.filter(options)["row"].implode())
        rows.problems.add_rows(doubts.filter(~among), pl.col("cause"))
        if (doubts := doubts.filter(among)).is_empty():
            return
    bad, total = doubts["row"].n_unique(), rows.frame.height
    if bad == total or bad > max(_FEW, total * _SHARE):
        rows.problems.add_rows(doubts, pl.col("cause"))
    else:
        named = pl.concat(rows.frame.select("row", symbol=name) for name in symbols)
        rows.reading.doubts = doubts.join(named, "row")


def settle_doubts(readings: Sequence[Reading], problems: Problems) -> None:
    """A chain's bad row refuses the feed only if the feed holds or trades its series."""
    for reading in readings:
        if (doubts := reading.doubts) is None:
            continue
        held = doubts.filter(pl.col("symbol").is_in(_held(readings, ("positions", "trades")).implode()))
        problems.add_rows(held.unique(["row", "cause"], maintain_order=True), pl.col("cause"))
        first = doubts.sort("row").row(0, named=True)
        reading.notes.append(
            f"Passed over bad quotes of series that the feed does not hold: {row_list(doubts['row'].unique().sort())} "
            f"(the first: {first['cause']})."
        )


def _held(readings: Sequence[Reading], kinds: Collection[str]) -> pl.Series:
    symbols = [reading.tables[kind]["symbol"] for reading in readings for kind in kinds if kind in reading.tables]
    return pl.concat([pl.Series("symbol", [], pl.String), *symbols])
