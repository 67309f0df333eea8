"""Refuses a position or trade too large to be real, which would otherwise stop the whole firm's close."""

from datetime import date
from typing import Any

import polars as pl

from accounts import books
from accounts.feeds.results import Problem
from accounts.feeds.schema import POINTS
from accounts.feeds.symbols import option_terms
from accounts.importing.batch import Batch
from accounts.models.books import Book
from accounts.models.instruments import Instrument

LARGEST_POSITION = 1e13  # units, and dollars
_KINDS = ("positions", "prices", "theoreticals", "trades", "transfers")
_LISTED = 20
_HIGHEST_STRIKE = 100_000  # that an OCC symbol can hold


def size_problems(batch: Batch) -> list[Problem]:
    """Call it once the feed is stored, since the quantity and the price may come in different imports."""
    days = {change.date for change in batch.changes if change.kind in _KINDS and change.date}
    if batch.feed.table("instruments").height:
        days.update(books.book_days()[-1:])
    if not days:
        return []
    stated = Instrument.objects.order_by().exclude(
        multiplier=None, underlying=None, deliverable=None, conversion_ratio=None
    )
    fields = ("symbol", "underlying", "multiplier", "deliverable", "conversion_ratio")
    schema = dict.fromkeys(fields[:2], pl.String()) | dict.fromkeys(fields[2:], pl.Float64())
    terms = pl.DataFrame(list(stated.values_list(*fields)), schema, orient="row")
    terms = terms.select("symbol", "underlying", size=pl.max_horizontal(fields[2:]))
    return [problem for day in sorted(days) for problem in _of_day(batch, day, terms)]


def _largest(values: pl.Series) -> float:
    return float(values.abs().fill_null(0).to_numpy().max(initial=0))


def _of_day(batch: Batch, day: date, terms: pl.DataFrame) -> list[Problem]:
    source = ("file", "row", "import_id")
    tables = {kind: batch.current(kind, day) for kind in _KINDS}
    tables["trades"] = tables["trades"].filter(~pl.col("cancelled"))
    earlier = Book.objects.filter(kind="prices", date__lt=day).order_by("-date", "-version").first()
    quoted = [tables["prices"], tables["trades"], books.read("prices", earlier.digest if earlier else None)]
    supplied = tables["theoreticals"].with_columns(price=pl.max_horizontal(pl.col(POINTS).abs()) / 100)
    held = [tables[kind] for kind in ("positions", "trades", "transfers")]
    dearest = max(_HIGHEST_STRIKE, *(_largest(table["price"]) for table in (*quoted, supplied)))
    # No row with a smaller quantity can reach the limit, and that is nearly always every row.
    least = LARGEST_POSITION / dearest / max(100, _largest(terms["size"]))
    if all(_largest(table["quantity"]) < least for table in held):
        return []

    large = pl.concat(
        table.filter(pl.col("quantity").abs() >= least).select("account", "symbol", "quantity", *source)
        for table in held
    )
    prices = pl.concat(table.select("symbol", pl.col("price").abs(), *source) for table in (*quoted, supplied))
    prices = prices.drop_nulls("price").sort("price", descending=True).unique("symbol", keep="first")
    option = option_terms(pl.col("symbol")).struct
    rows = (
        large.join(terms, "symbol", "left")
        .with_columns(strike=option.field("strike"), underlying=pl.coalesce("underlying", option.field("root")))
        .join(prices, "symbol", "left", suffix="_price")
        .join(prices.select(underlying="symbol", level="price"), "underlying", "left")
        .with_columns(
            each=pl.max_horizontal("price", "level", "strike")
            * pl.coalesce("size", pl.when(pl.col("strike").is_null()).then(1).otherwise(100))
        )
        .filter(pl.col("quantity").abs() * pl.max_horizontal("each", 1) >= LARGEST_POSITION)
    )
    return [_problem(batch, day, row) for row in rows.sort(source).head(_LISTED).iter_rows(named=True)]


def _problem(batch: Batch, day: date, row: dict[str, Any]) -> Problem:
    each = f" at {row['each']:,.2f} each" if row["each"] else ""
    cause = (
        f"{row['quantity']:,.0f} of {row['symbol']} in account {row['account']} on {day}{each} reaches the limit of "
        "ten trillion units or dollars: check its quantity, price and multiplier"
    )
    if row["import_id"] == batch.record.pk:
        return Problem(row["file"], row["row"], cause)
    if row["import_id_price"] == batch.record.pk:
        return Problem(row["file_price"], row["row_price"], cause)
    return Problem("The feed", None, cause)
