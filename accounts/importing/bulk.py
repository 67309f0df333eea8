"""Writing many rows at once, by PostgreSQL's COPY where there is one."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter, itemgetter
from typing import Any, TypeVar

import polars as pl
from django.db import connection, models

M = TypeVar("M", bound=models.Model)

_BATCH = 1000
_WORTH_COPYING = 50  # rows
_STAGING = "incoming"


def insert(model: type[M], rows: Iterable[M]) -> None:
    """As `bulk_create`, for a model of plain columns. The rows are not told their keys."""
    if connection.vendor != "postgresql":
        model._default_manager.bulk_create(rows, batch_size=_BATCH)
        return
    fields = [it for it in model._meta.concrete_fields if not it.primary_key]
    _copy(model._meta.db_table, fields, map(attrgetter(*(it.attname for it in fields)), rows))


def insert_values(model: type[models.Model], rows: Iterable[dict[str, Any]]) -> None:
    """As `insert`, from every column's value by its `attname`, which spares making the objects."""
    if connection.vendor != "postgresql":
        insert(model, (model(**row) for row in rows))
        return
    fields = [it for it in model._meta.concrete_fields if not it.primary_key]
    _copy(model._meta.db_table, fields, map(itemgetter(*(it.attname for it in fields)), rows))


def save(model: type[M], new: Sequence[M], changed: Sequence[M]) -> None:
    """Inserts `new`, which are told their keys, and writes every column of `changed`. The columns must be plain."""
    fields, table = list(model._meta.concrete_fields), model._meta.db_table
    if connection.vendor != "postgresql" or len(new) + len(changed) < _WORTH_COPYING:
        model._default_manager.bulk_create(new, _BATCH)
        # An upsert: `bulk_update` builds a CASE for every cell, and takes many times as long.
        names = [it.name for it in fields if not it.primary_key]
        model._default_manager.bulk_create(
            changed, _BATCH, update_conflicts=True, update_fields=names, unique_fields=["id"]
        )
        return
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT nextval(pg_get_serial_sequence(%s, 'id')) FROM generate_series(1, %s)", [table, len(new)]
        )
        for row, (key,) in zip(new, cursor.fetchall(), strict=True):
            row.pk, row._state.adding, row._state.db = key, False, connection.alias
    with _merged(model, [str(it.column) for it in fields], ["id"]):
        _copy(_STAGING, fields, map(attrgetter(*(it.attname for it in fields)), [*new, *changed]))


def upsert(model: type[models.Model], rows: pl.DataFrame, key: str, *more: str) -> None:
    """Insert `rows`, whose columns are the database's, updating those whose `key` and `more` are there already."""
    if rows.is_empty():
        return
    if connection.vendor == "postgresql":
        statement = f"COPY {_STAGING} FROM STDIN (FORMAT csv)"
        with _merged(model, rows.columns, [key, *more]), connection.cursor() as cursor, cursor.copy(statement) as copy:
            copy.write(rows.write_csv(include_header=False, quote_style="non_numeric"))
        return
    marks, values = ", ".join(["%s"] * rows.width), rows.with_columns(pl.col(pl.Date).cast(pl.String)).rows()
    with connection.cursor() as cursor:
        cursor.executemany(_upsert(model, rows.columns, f"VALUES ({marks})", [key, *more]), values)


def _listed(names: Iterable[str]) -> str:
    return ", ".join(map(connection.ops.quote_name, names))


def _upsert(model: type[models.Model], columns: list[str], source: str, key: list[str]) -> str:
    updates = ", ".join(f"{_listed([name])} = excluded.{_listed([name])}" for name in columns if name not in key)
    into = f"INSERT INTO {_listed([model._meta.db_table])} ({_listed(columns)})"
    return f"{into} {source} ON CONFLICT ({_listed(key)}) DO UPDATE SET {updates}"


@contextmanager
def _merged(model: type[models.Model], columns: list[str], key: list[str]) -> Iterator[None]:
    """Upserts what is copied into the staging table meanwhile. On a failure, the transaction drops that table."""
    chosen = f"SELECT {_listed(columns)} FROM"
    with connection.cursor() as cursor:
        cursor.execute(f"CREATE TEMPORARY TABLE {_STAGING} AS {chosen} {_listed([model._meta.db_table])} WITH NO DATA")
        yield
        cursor.execute(_upsert(model, columns, f"{chosen} {_STAGING}", key))
        cursor.execute(f"DROP TABLE {_STAGING}")


def _copy(table: str, fields: list[Any], values: Iterable[tuple[Any, ...]]) -> None:
    listed = list(values)  # making them may take a query, which cannot run during a copy
    statement = f"COPY {_listed([table])} ({_listed(it.column for it in fields)}) FROM STDIN"
    with connection.cursor() as cursor, connection.wrap_database_errors, cursor.copy(statement) as copy:
        for row in listed:
            copy.write_row(row)
