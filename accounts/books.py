"""Reading the books as they stand. Hold `lock_books()` to get a consistent view across several calls."""

from datetime import date
from functools import cache
from typing import Any

import polars as pl
from django.db.models import QuerySet

from accounts import storage
from accounts.feeds.schema import DAILY, SCHEMAS, SOURCE
from accounts.firm_settings import FirmSettings
from accounts.models.books import Book, NetCapital
from accounts.models.customers import Account
from accounts.models.firm import Firm
from accounts.models.instruments import Instrument
from accounts.models.owners import acknowledged

ACCOUNTS = pl.Schema(
    {name: dtype for name, dtype in SCHEMAS["accounts"].items() if name not in SOURCE}
    | {"first_seen": pl.Date(), "opened": pl.Date()}
)


def schema(kind: str) -> pl.Schema:
    """A stored table's columns: the feed's, and the import that each row came from."""
    return pl.Schema({**SCHEMAS[kind], "import_id": pl.Int64()})


def firm_settings() -> FirmSettings:
    return FirmSettings().changed(Firm.objects.values_list("settings", flat=True).first() or {})


def current_digests(first: date, last: date) -> dict[tuple[str, date], str]:
    """The latest version of each daily table, by kind and day."""
    versions = Book.objects.filter(kind__in=DAILY, date__range=(first, last)).order_by("version")
    return {(kind, day): digest for kind, day, digest in versions.values_list("kind", "date", "digest") if day}


def undated_digests() -> dict[str, str]:
    """The latest version of the dividends and of each of OCC's reference tables."""
    return dict(Book.objects.filter(date=None).order_by("version").values_list("kind", "digest"))


def rates_digest(day: date) -> str | None:
    curves = Book.objects.filter(kind="rates", date__lte=day).order_by("-date", "-version")
    return curves.values_list("digest", flat=True).first()


def net_capital_on(day: date) -> NetCapital | None:
    return NetCapital.objects.filter(date__lte=day).order_by("-date", "-id").first()


def book_days() -> list[date]:
    """The days with positions or balances, ascending."""
    days = Book.objects.filter(kind__in=("positions", "balances")).values_list("date", flat=True)
    return [day for day in days.distinct().order_by("date") if day]


def read(kind: str, digest: str | None) -> pl.DataFrame:
    none, columns = _no_rows(kind)
    return none.clone() if digest is None else _upgraded(storage.get_table(digest), columns)


@cache
def _no_rows(kind: str) -> tuple[pl.DataFrame, pl.Schema]:
    return pl.DataFrame(schema=schema(kind)), schema(kind)


def read_reference(kind: str, digest: str) -> pl.DataFrame:
    """A sealed copy of `accounts_table` or `instruments_table`."""
    return _upgraded(storage.get_table(digest), ACCOUNTS if kind == "accounts" else SCHEMAS[kind])


def _upgraded(table: pl.DataFrame, columns: pl.Schema) -> pl.DataFrame:
    """A column that the feed gained after the table was stored is empty there."""
    held = table.columns
    if not columns.keys() - held:
        return table
    kept = [pl.col(name) if name in held else pl.lit(None, dtype).alias(name) for name, dtype in columns.items()]
    return table.select(*kept, *(name for name in held if name not in columns))


def accounts_table() -> pl.DataFrame:
    fields = {"account": "number", "customer": "customer__code", "parent": "parent__number"}
    table = _table(Account.objects.annotate(signed=acknowledged()), ACCOUNTS, fields | {"disclosure_signed": "signed"})
    return table.with_columns(pl.col("name").replace("", None)).sort("account")


def instruments_table() -> pl.DataFrame:
    return _table(Instrument.objects.all(), SCHEMAS["instruments"], {"class": "class_name"}).sort("symbol")


def _table(rows: QuerySet[Any], columns: pl.Schema, fields: dict[str, str]) -> pl.DataFrame:
    values = rows.order_by().values_list(*(fields.get(name, name) for name in columns))
    by_column = list(zip(*values, strict=True))
    return pl.DataFrame(dict(zip(columns, by_column, strict=True)) if by_column else None, schema=columns)
