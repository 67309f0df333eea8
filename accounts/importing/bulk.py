"""Writing many rows at once, by PostgreSQL's COPY where there is one."""

from collections.abc import Iterable
from operator import attrgetter
from typing import TypeVar

import polars as pl
from django.db import connection, models

M = TypeVar("M", bound=models.Model)


def insert(model: type[M], rows: Iterable[M]) -> None:
    """As `bulk_create`, for a model of plain columns. The rows are not told their keys."""
    if connection.vendor != "postgresql":
        model._default_manager.bulk_create(rows, batch_size=1000)
        return
    fields, quote = [it for it in model._meta.concrete_fields if not it.primary_key], connection.ops.quote_name
    values, columns = attrgetter(*(it.attname for it in fields)), ", ".join(quote(str(it.column)) for it in fields)
    listed = list(rows)  # making them may take a query, which cannot run during a copy
    statement = f"COPY {quote(model._meta.db_table)} ({columns}) FROM STDIN"
    with connection.cursor() as cursor, connection.wrap_database_errors, cursor.copy(statement) as copy:
        for row in listed:
            copy.write_row(values(row))


def upsert(model: type[models.Model], rows: pl.DataFrame, key: str, *more: str) -> None:
    """Insert `rows`, whose columns are the database's, updating those whose `key` and `more` are there already."""
    if rows.is_empty():
        return
    quote = connection.ops.quote_name
    table, columns = quote(model._meta.db_table), ", ".join(map(quote, rows.columns))
    updates = ", ".join(f"{quote(name)} = excluded.{quote(name)}" for name in rows.columns if name not in (key, *more))
    on_conflict = f"ON CONFLICT ({', '.join(map(quote, (key, *more)))}) DO UPDATE SET {updates}"
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute(f"CREATE TEMPORARY TABLE incoming AS SELECT {columns} FROM {table} WITH NO DATA")
            with cursor.copy("COPY incoming FROM STDIN (FORMAT csv)") as copy:
                copy.write(rows.write_csv(include_header=False, quote_style="non_numeric"))
            cursor.execute(f"INSERT INTO {table} ({columns}) SELECT {columns} FROM incoming {on_conflict}")
            cursor.execute("DROP TABLE incoming")
        else:
            marks = ", ".join(["%s"] * rows.width)
            values = rows.with_columns(pl.col(pl.Date).cast(pl.String)).rows()
            cursor.executemany(f"INSERT INTO {table} ({columns}) VALUES ({marks}) {on_conflict}", values)
