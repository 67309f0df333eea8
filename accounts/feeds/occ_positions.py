"""The position file of OCC's margin calculator: a header, rows of 18 fields, and a trailer with totals."""

import re
from datetime import date

import polars as pl

from accounts.feeds.cells import Reading, Rows, shaped
from accounts.feeds.columns import ACCOUNT, DAY, ID, NOT_NEGATIVE, RIGHT, SYMBOL, Column, need
from accounts.feeds.dates import parse_date
from accounts.feeds.dating import agreed
from accounts.feeds.futures import MONTH_CODES
from accounts.feeds.grid import Grid
from accounts.feeds.layouts import LAYOUTS
from accounts.feeds.numbers import parse_numbers
from accounts.feeds.problems import Problems, Unreadable
from accounts.feeds.symbols import INDEX_OF_ROOT, option_symbol

WIDTH = 18

_TYPES = Column("choice", choices={code.lower(): code for code in "SOFIW"}, expects="S, O, F, I or W", required=True)
_FIELDS = {
    "firm": (2, ID),
    "account": (3, ACCOUNT),
    "right": (4, RIGHT),
    "symbol": (5, SYMBOL),
    "style": (7, LAYOUTS["instruments"].columns["style"]),
    "expiry": (10, DAY),
    "strike": (11, NOT_NEGATIVE),
    "side": (12, Column("choice", choices={"l": 1.0, "s": -1.0}, expects="L or S", required=True)),
    "type": (13, _TYPES),
    "market value": (14, NOT_NEGATIVE),
    "quantity": (15, need(NOT_NEGATIVE)),
}
_TERMS = ["type", "symbol", "expiry", "right", "strike"]
_EUROPEAN_ROOTS = [*INDEX_OF_ROOT, "SPX", "XSP", "NDX", "XND", "RUT", "MRUT", "DJX", "MID"]


def is_calculator_file(grid: Grid) -> bool:
    cells = grid.head[0][1]
    return cells[0] == "346" and len(cells) > 3


def read_calculator_file(grid: Grid, day: date | None, problems: Problems) -> Reading:
    header_row, header = grid.head[0]
    if header[1].upper() != "H":
        raise Unreadable("is an OCC calculator file with no header: 346,H,0,YYYYMMDD", header_row)
    try:
        day = agreed(parse_date(header[3]), "header", day)
    except ValueError as error:
        raise Unreadable(f"the header's date '{header[3]}' {error}", header_row) from None

    body = grid.body(header_row, WIDTH).with_columns(file=pl.lit(grid.name))
    trailer = body.tail(1).filter(pl.col("1").is_in(["T", "t"]))
    body = body.head(body.height - trailer.height)
    wrong = (pl.col("cells") != WIDTH).fill_null(False) | pl.col("beyond").is_not_null()
    wrong |= pl.col("0").ne_missing("346") | pl.col("1").is_not_null()
    problems.add_rows(body.filter(wrong), pl.lit(f"is not a position: {WIDTH} fields, starting with 346 and a blank"))

    labels = {name: f"{name} (field {place + 1})" for name, (place, _) in _FIELDS.items()}
    reading = Reading(
        grid.name, columns={f"field {place + 1}": name for name, (place, _) in _FIELDS.items()}, yields=True
    )
    text = body.filter(~wrong).select("row", **{name: pl.col(str(place)) for name, (place, _) in _FIELDS.items()})
    text = text.with_columns(pl.when(~pl.col("expiry").str.contains("^0+$")).then("expiry"))
    rows = Rows(reading, text, labels, problems)
    rows.parse({name: column for name, (_, column) in _FIELDS.items()}, grid.separator)
    if trailer.is_empty():
        problems.add(grid.name, None, "has no trailer (346,T,0,LONG,SHORT), so it may have been cut short")
    elif rows.good().height == body.height:
        _check_totals(rows, trailer)
    shared = pl.col("firm").drop_nulls().n_unique().over("account") > 1
    rows.refuse(shared, "account", "appears under more than one firm: import each firm's file on its own")
    _name_contracts(rows)
    rows.set(date=pl.lit(day), size=pl.col("quantity"), quantity=pl.col("quantity") * pl.col("side"))
    reading.tables["positions"] = shaped("positions", rows.good())
    _keep_prices(rows)
    _keep_styles(rows)
    warrants = rows.good().filter(type="W")
    strike = pl.when(pl.col("strike") > 0).then("strike")
    reading.implied = warrants.select("symbol", "right", "expiry", "row", strike, kind=pl.lit("warrant")).to_dicts()
    reading.claims = warrants.select("row", claim=pl.lit("its type is W, a warrant"))
    return reading


def _check_totals(rows: Rows, trailer: pl.DataFrame) -> None:
    for place, side, word in (("3", 1, "long"), ("4", -1, "short")):
        stated = parse_numbers(trailer[place])["value"][0]
        total = rows.frame.filter(pl.col("side") == side)["quantity"].sum()
        if stated is None or abs(stated - total) > 1e-4:
            cause = f"the trailer's {word} total is '{trailer[place][0] or ''}', but the rows add up to {total:.15g}"
            rows.problems.add(rows.reading.name, trailer["row"][0], cause)


def contract_spellings(kind: str, root: str, expiry: date | None, right: str | None, strike: float | None) -> list[str]:
    """A contract's symbol, then others under which the firm's instruments may know it."""
    if expiry is None or (kind != "F" and not (right and strike)):
        raise ValueError("needs an expiry" if kind == "F" else "needs P or C, an expiry and a strike")
    if kind == "O":
        return [option_symbol(root, expiry, right or "", strike or 0)]
    # A future's bare root could be a stock's symbol (ES), so it takes its month and year (ESM6).
    month = f"{root}{MONTH_CODES[expiry.month - 1]}"
    dated = re.fullmatch(rf".{{2,}}[{MONTH_CODES}]\d\d?", root)
    futures = [root] if dated else [f"{month}{expiry.year % 10}", f"{month}{expiry:%y}"]
    if kind == "F":
        return [*futures, root]
    listed = [option_symbol(root, expiry, right or "", strike or 0)] if len(root) <= 6 else []
    return [*(f"{future}{right}{strike:.10g}" for future in futures), *listed]


def _name_contracts(rows: Rows) -> None:
    contracts = rows.good().filter(pl.col("type").is_in(["O", "F", "I"])).select(_TERMS).unique()
    results: list[tuple[str | None, str | None]] = []
    for terms in contracts.iter_rows():
        try:
            symbol, *others = contract_spellings(*terms)
        except ValueError as error:
            results.append((None, str(error)))
        else:
            results.append((symbol, None))
            if terms[0] != "O":
                rows.reading.other_spellings[symbol] = others
    named = contracts.hstack(pl.DataFrame(results, {"contract": pl.String, "cause": pl.String}, orient="row"))
    rows.frame = rows.frame.join(named, _TERMS, "left", nulls_equal=True, maintain_order="left")
    rows.refuse(pl.col("cause").is_not_null(), "symbol", pl.col("cause"))
    rows.refuse((pl.col("type") == "S") & pl.col("right").is_not_null(), "right", "is given for a stock")
    also_shares = (pl.col("type") == "W") & (pl.col("type") == "S").any().over("symbol")
    rows.refuse(also_shares, "symbol", "is both a warrant and a stock: give the warrant its own symbol")
    rows.set(root=pl.col("symbol"), symbol=pl.coalesce("contract", "symbol"))


def _keep_prices(rows: Rows) -> None:
    """The market value may be one share's or the position's. A stock's is used where its rows settle which."""
    value, size = pl.col("market value"), pl.col("size")
    given = rows.good().filter(value > 0, size > 0, pl.col("type") == "S")
    each = (value / size).round(6)
    several = (size.n_unique() > 1).over("symbol")
    price = (
        pl.when((value.n_unique() == 1).over("symbol") & (several | (size == 1)))
        .then(value)
        .when((each.n_unique() == 1).over("symbol") & several)
        .then(each)
    )
    prices = given.with_columns(price=price, origin=pl.lit("position"), basis=pl.lit("price")).drop_nulls("price")
    if prices.height:
        rows.reading.tables["prices"] = shaped("prices", prices)
    unused = (value > 0) & ~pl.col("row").is_in(prices["row"].implode())
    rows.note(unused, "A market value that could be one unit's or the whole position's is not used")


def _keep_styles(rows: Rows) -> None:
    """Only a style that the root does not already imply needs an instruments row."""
    options = rows.good().filter(pl.col("type") == "O", pl.col("style").is_not_null())
    mixed = (pl.col("style").n_unique() > 1).over("symbol")
    unusual = (pl.col("style") == "european") != pl.col("root").is_in(_EUROPEAN_ROOTS)
    styles = options.filter(~mixed & unusual).unique("symbol", keep="first", maintain_order=True)
    if styles.height:
        columns = styles.select("symbol", "style", "file", "row", kind=pl.lit("option"))
        rows.reading.tables["instruments"] = shaped("instruments", columns)
        rows.reading.stated["instruments"] = {"style"}
    disputed = options.filter(mixed)["row"].implode()
    rows.note(pl.col("row").is_in(disputed), "A series marked both American and European keeps its usual style")
