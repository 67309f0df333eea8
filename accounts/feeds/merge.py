"""Joins the files' rows into one table a kind, and checks what no single row can show."""

from collections.abc import Mapping, Sequence

import polars as pl

from accounts.feeds.cells import Reading, row_list
from accounts.feeds.chains import settle_doubts
from accounts.feeds.identities import identify, implied_instruments
from accounts.feeds.problems import Problems, quoted
from accounts.feeds.schema import SCHEMAS, SOURCE

KEYS = {
    "positions": ["date", "account", "symbol"],
    "balances": ["date", "account"],
    "prices": ["date", "symbol", "origin", "time"],
    "theoreticals": ["date", "symbol"],
    "trades": ["id"],
    "transfers": ["date", "account", "id"],
    "actions": ["date", "symbol", "kind"],
    "capital": ["date"],
    "rates": ["date", "days"],
    "dividends": ["symbol", "ex_date"],
    "accounts": ["account"],
    "instruments": ["symbol"],
    "limits": ["holder", "measure"],
    "firm": ["setting"],
    "occ_products": ["symbol", "type", "class_group", "multiplier"],
    "occ_classes": ["class_group"],
    "occ_groups": ["product_group"],
    "occ_portfolios": ["portfolio_group", "product_group"],
}
_MAY_BE_NEGATIVE = ("swap", "forward")
_NEVER_IN_CONFLICT = ("basis", "description", *SOURCE)


def _repeats(frame: pl.DataFrame, key: list[str]) -> bool:
    """False when no key repeats, which is usual. A clash of hashes only costs the slower path."""
    return frame.select(key).hash_rows().n_unique() < frame.height


def _shown(name: str, dtype: pl.DataType) -> pl.Expr:
    text = pl.col(name).cast(pl.String)
    if dtype == pl.Datetime:
        return text.str.strip_suffix(".000000")
    return text.str.strip_suffix(".0") if dtype == pl.Float64 else text


def _refuse_conflicts(frame: pl.DataFrame, key: list[str], problems: Problems, noun: str = "") -> None:
    """Reports each row that gives another value than the first row with the same key."""
    repeated = frame.filter(pl.len().over(key) > 1)
    named = [_shown(name, frame.schema[name]) for name in key if name not in ("origin", "file")]
    subject = pl.concat_str(pl.lit(noun or None, pl.String), *named, separator=" ", ignore_nulls=True)
    reported = pl.Series("at", [], pl.UInt32)
    for name, dtype in frame.schema.items():
        if name in key or name in _NEVER_IN_CONFLICT:
            continue
        given = repeated.with_row_index("at").drop_nulls(name)
        firsts = given.with_columns(pl.col(name, "file", "row").first().over(key).name.prefix("first "))
        clashes = firsts.filter(pl.col(name) != pl.col(f"first {name}"), ~pl.col("at").is_in(reported.implode()))
        reported = pl.concat([reported, clashes["at"]])
        cause = pl.format(
            f"{name} {{}} for {{}} conflicts with {{}} in {{}}, row {{}}",
            quoted(_shown(name, dtype)),
            subject.replace("", "the firm"),
            quoted(_shown(f"first {name}", dtype)),
            "first file",
            "first row",
        )
        problems.add_rows(clashes, cause)


def _first_values(frame: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """One row a key, with the first value given for each column."""
    if "price" in frame:  # so that the source is the row that gave the price
        frame = frame.sort(pl.col("price").is_null(), maintain_order=True)
    return frame.group_by(key, maintain_order=True).agg(pl.all().first(ignore_nulls=True)).select(frame.columns)


def _distinct(kind: str, frame: pl.DataFrame, problems: Problems) -> pl.DataFrame:
    key = KEYS[kind]
    if not _repeats(frame, key):
        return frame
    frame = frame.unique([name for name in frame.columns if name not in SOURCE], keep="first", maintain_order=True)
    if not _repeats(frame, key):
        return frame
    _refuse_conflicts(frame, key, problems)
    return _first_values(frame, key)


def _note(readings: Sequence[Reading], rows: pl.DataFrame, text: str) -> None:
    for reading in readings if rows.height else ():
        if len(own := rows.filter(pl.col("file") == reading.name)["row"]):
            reading.notes.append(f"{text}: {row_list(own)}.")


def _refuse_copies(kind: str, readings: Sequence[Reading], problems: Problems) -> None:
    """Rows that add up would count twice if a file were there twice."""
    seen: dict[tuple[int, int], str] = {}
    for reading in readings if len(readings) > 1 else ():
        frame = reading.tables[kind].drop(*SOURCE)
        if frame.height and (kind == "positions" or frame["id"].has_nulls()):
            first = seen.setdefault((frame.height, int(frame.hash_rows().sum())), reading.name)
            if first != reading.name:
                problems.add(reading.name, None, f"has the same {kind} as {first}, which would count twice: remove one")


def _positions(frame: pl.DataFrame, readings: Sequence[Reading]) -> pl.DataFrame:
    key = KEYS["positions"]
    # Few rows repeat, so only those whose hashes do are grouped.
    hashes = frame.select(key).hash_rows()
    ordered = hashes.sort()
    repeated = ordered.filter(ordered == ordered.shift())
    if repeated.is_empty():
        return frame
    suspects = frame.with_row_index("at").filter(hashes.is_in(repeated.implode()))
    if len(readings) > 1:
        again = suspects.filter(pl.col("file") != pl.col("file").first().over(key))
        _note(readings, again, "Added to the same position in another file")
    sums = suspects.group_by(key).agg(pl.col("at").first(), pl.col("quantity").sum()).sort("at")
    kept = pl.repeat(True, frame.height, eager=True).scatter(suspects["at"], False).scatter(sums["at"], True)
    return frame.with_columns(frame["quantity"].clone().scatter(sums["at"], sums["quantity"].round(9))).filter(kept)


def _trades(frame: pl.DataFrame, readings: Sequence[Reading], problems: Problems) -> pl.DataFrame:
    if not _repeats(frame, ["id"]):
        return frame
    cancelled = pl.col("cancelled")
    live = frame.filter(~cancelled)
    _refuse_conflicts(live, ["id", "file"], problems, "trade")
    # Ids that start again each day would pass for corrections, and the earlier trades would be lost.
    days = live.unique(["id", "file"], keep="first", maintain_order=True).select("id", "date", *SOURCE)
    _refuse_conflicts(days, ["id"], problems, "trade")
    latest = frame.filter(pl.col("file") == pl.col("file").last().over("id"))
    terms = pl.struct(pl.exclude("cancelled", *SOURCE)).hash()
    corrected = live.filter(terms != terms.last().over("id"))
    _note(readings, corrected, "Corrected by the same id in a later file")
    # A cancelling row may reverse the quantity or bear a later date, so the trade keeps its own terms.
    kept = pl.concat([live.reverse(), frame.filter(cancelled)]).unique("id", keep="first", maintain_order=True)
    ids = latest.filter(cancelled)["id"].implode()
    order = frame.select("id").unique(maintain_order=True)
    return (
        order.join(kept, "id", maintain_order="left")
        .with_columns(cancelled=pl.col("id").is_in(ids))
        .select(frame.columns)
    )


def _table(kind: str, readings: Sequence[Reading], problems: Problems) -> pl.DataFrame:
    frame = pl.concat(reading.tables[kind] for reading in readings)
    if kind in ("positions", "transfers"):
        _refuse_copies(kind, readings, problems)
    if kind == "positions":
        return _positions(frame, readings)
    if kind == "trades":
        return _trades(frame, readings, problems)
    if kind == "transfers":
        named = _distinct(kind, frame.drop_nulls("id"), problems)
        return pl.concat([named, frame.filter(pl.col("id").is_null())]).sort(*SOURCE)
    if len({reading.yields for reading in readings}) > 1:
        ranks = ([one.tables[kind] for one in readings if one.yields == yields] for yields in (False, True))
        own, yielding = (_distinct(kind, pl.concat(rank), problems) for rank in ranks)
        if kind == "rates":  # a curve is taken whole
            yielding = yielding.join(own, "date", "anti")
        return _first_values(pl.concat([own, yielding]), KEYS[kind])
    return _distinct(kind, frame, problems)


def _check_prices(readings: Sequence[Reading], kinds: Mapping[str, str], problems: Problems) -> None:
    allowed = pl.Series([symbol for symbol, kind in kinds.items() if kind in _MAY_BE_NEGATIVE], dtype=pl.String)
    price = quoted(_shown("price", pl.Float64()))
    cause = pl.format("price {} of {} is negative, and only a swap's or a forward's may be", price, "symbol")
    for reading in readings:
        for kind in reading.tables.keys() & {"prices", "trades", "negatives"}:
            negative = reading.tables[kind].filter(pl.col("price") < 0)
            problems.add_rows(negative.filter(~pl.col("symbol").is_in(allowed.implode())), cause)


def _check_currencies(
    readings: Sequence[Reading], instruments: pl.DataFrame, known_kinds: Mapping[str, str], problems: Problems
) -> None:
    """A price is in its instrument's currency, so one that a file calls foreign must not be taken for dollars."""
    for reading in readings:
        if (foreign := reading.tables.get("currencies")) is not None and foreign.height:
            rows = foreign.join(instruments.select("symbol", stated="currency"), "symbol", "left").sort("row")
            in_books = pl.col("stated").is_null() & pl.col("symbol").is_in(
                pl.Series(list(known_kinds), dtype=pl.String).implode()
            )
            cause = pl.format(
                "{} is in {}: give it an instruments row with that currency", "symbol", quoted(pl.col("currency"))
            )
            problems.add_rows(rows.filter(pl.col("currency").ne_missing(pl.col("stated")) & ~in_books), cause)
            _note([reading], rows.filter(in_books), "Not in dollars, and valued in the currency that the books give")


def _drop_unsafe_styles(readings: Sequence[Reading], known_kinds: Mapping[str, str]) -> None:
    """An import blanks a stated column that a row leaves empty, so a bare style must not reach the books that way."""
    holders = [reading for reading in readings if "instruments" in reading.tables]
    if all(reading.yields for reading in holders):
        return
    if any(symbol in known_kinds for reading in holders for symbol in reading.tables["instruments"]["symbol"]):
        for reading in holders:
            if reading.yields:
                _note(
                    [reading],
                    reading.tables.pop("instruments"),
                    "Not applied; state this style in the instruments file",
                )
                reading.stated.clear()


def merge(readings: Sequence[Reading], known_kinds: Mapping[str, str], problems: Problems) -> dict[str, pl.DataFrame]:
    def table(kind: str, problems: Problems = problems) -> pl.DataFrame | None:
        holders = [reading for reading in readings if kind in reading.tables]
        return _table(kind, holders, problems) if holders else None

    _drop_unsafe_styles(readings, known_kinds)
    instruments = table("instruments")
    stated = pl.DataFrame(schema=SCHEMAS["instruments"]) if instruments is None else instruments
    kinds = {**known_kinds, **dict(stated.select("symbol", "kind").iter_rows())}
    identify(readings, kinds, problems)
    settle_doubts(readings, problems)
    if any(reading.implied or reading.odd_symbols for reading in readings):
        implied_instruments(readings, kinds)
        instruments = table("instruments", Problems())  # its conflicts are reported already
    _check_prices(readings, kinds, problems)
    _check_currencies(readings, stated, known_kinds, problems)
    tables = {kind: instruments if kind == "instruments" else table(kind) for kind in SCHEMAS}
    return {kind: frame for kind, frame in tables.items() if frame is not None and frame.height}
