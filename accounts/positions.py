"""Keeps the `Position` rows equal to the latest day's stored positions, writing only those that differ."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from datetime import date
from functools import lru_cache, partial
from typing import Any

import numpy as np
import polars as pl
from django.db import connection
from django.db.models import QuerySet

from accounts import books
from accounts.feeds.names import distinct, places_in, position_keys
from accounts.feeds.symbols import INDEX_OF_ROOT, option_terms
from accounts.importing import bulk
from accounts.importing.batch import Change
from accounts.models.books import Book, FeedImport
from accounts.models.customers import Account
from accounts.models.instruments import Instrument
from accounts.models.positions import Position
from accounts.threads import begun
from accounts.wording import counted

_HOLDING = {"account_id": pl.Int64(), "symbol": pl.String(), "underlying": pl.String(), "quantity": pl.Float64()}
_SOURCE = {"source_date": pl.Date(), "import_id": pl.Int64(), "file": pl.String(), "row": pl.Int32()}
_COLUMNS = pl.Schema({**_HOLDING, **_SOURCE})
_KEY = ["account_id", "symbol"]
_HELD = pl.col("quantity") != 0
_DATED = {"date": "source_date"}
_MOST_NAMED = 20
_LARGE = 50_000  # rows


def latest_book() -> Book | None:
    return _books().first()


def reading_ahead(incoming: pl.DataFrame) -> AbstractContextManager[object]:
    """Loads the book that a large feed's positions will be compared with, while that feed is stored."""
    book = latest_book() if incoming.height > _LARGE else None
    return begun(partial(_stated, book), book is not None)


def pending_write(
    record: FeedImport, changes: Sequence[Change], stored: Callable[[str, date | None], pl.DataFrame]
) -> Callable[[], None]:
    """Call it, and what it gives, in the import's transaction, once its accounts, instruments and tables are stored.

    It compares stored tables with each other, since reading a million rows back would take several times as long.
    """
    kinds, earlier = {change.kind for change in changes}, _books().exclude(feed_import=record)
    if not kinds & {"positions", "instruments"} or (book := latest_book()) is None:
        return lambda: None
    accounts, wanted = _account_ids(), stored("positions", book.date).rename(_DATED)
    if not Position.objects.exists():
        wanted = _with_ids(wanted.filter(_HELD), accounts)
        return partial(_write, wanted.clear(), _with_underlyings(wanted))
    wanted, holding = wanted.with_row_index("at"), ["account", "symbol", "quantity"]
    changed, gone = _changes(_stated(earlier.first()), wanted)
    stale = [changed]
    for new in _books().filter(feed_import=record, version__gt=1):
        # A correction withdraws rows that may be sources.
        old = _rows(earlier.filter(date=new.date).first())
        withdrawn = old.join(_rows(new), on=[*holding, *_SOURCE], how="anti", nulls_equal=True)
        stale.append(wanted.join(withdrawn, on=["account", "symbol"], how="semi")["at"])
    if "instruments" in kinds:
        named = _frame(Position.objects.values_list("symbol", "underlying").distinct(), "symbol", "underlying")
        moved = _with_underlyings(named.select("symbol")).join(named, on=named.columns, how="anti")
        stale.append(wanted.join(moved, on="symbol", how="semi")["at"])
    added = _with_ids(wanted[pl.concat(stale).unique().sort()].filter(_HELD), accounts)
    return partial(_write, _with_ids(gone, accounts), _with_underlyings(added))


def _changes(before: pl.DataFrame, after: pl.DataFrame) -> tuple[pl.Series, pl.DataFrame]:
    """The places in `after` of what is new or has another quantity, and what `before` held and it does not."""
    old, new = position_keys(before, after)
    was, (had, has) = places_in(new, old), (np.append(it["quantity"].to_numpy(), 0.0) for it in (before, after))
    kept = np.zeros(len(had), dtype=bool)
    kept[was[has[:-1] != 0]] = True
    return pl.Series(np.flatnonzero(had[was] != has[:-1]), dtype=pl.UInt32), before.filter((~kept & (had != 0))[:-1])


def rebuild() -> tuple[int, int]:
    """Mends every row from the stored tables. Hold `lock_books()`. Returns the rows removed and the rows written."""
    wrong, lacking = _wrong_and_lacking()
    _write(wrong, lacking)
    return wrong.height, lacking.height


def differences() -> Iterator[str]:
    """How the rows differ from the stored tables, in any column."""
    wrong, lacking = _wrong_and_lacking()
    found = pl.concat(
        [
            wrong.join(lacking, on=_KEY, how="semi").select(*_KEY, how=pl.lit("differs from the stored positions")),
            wrong.join(lacking, on=_KEY, how="anti").select(*_KEY, how=pl.lit("is not in the stored positions")),
            lacking.join(wrong, on=_KEY, how="anti").select(*_KEY, how=pl.lit("is gone from the database")),
        ]
    ).sort(_KEY)
    named = found.head(_MOST_NAMED)
    numbers = dict(Account.objects.filter(pk__in=named["account_id"].to_list()).values_list("pk", "number"))
    for account, symbol, how in named.iter_rows():
        yield f"The position in {symbol} of account {numbers.get(account, 'unknown')} {how}."
    if rest := found.height - named.height:
        yield f"The database and the stored positions differ in {counted(rest, 'more position')}."


@lru_cache(4)
def count_in(digest: str) -> int:
    """The rows that a stored table of positions makes."""
    return int((books.read("positions", digest)["quantity"] != 0).sum())


def left_out(book: Book) -> tuple[str, ...]:
    """The accounts that held something in the book before, and that this one does not name: flat, or missing."""
    before = _books().filter(date__lt=book.date).first()
    return _left_out(before.digest, book.digest) if before else ()


@lru_cache(4)
def _left_out(before: str, after: str) -> tuple[str, ...]:
    held = books.read("positions", before).filter(pl.col("quantity") != 0)["account"].unique()
    return tuple(held.filter(~held.is_in(books.read("positions", after)["account"].unique().implode())).sort())


def _books() -> QuerySet[Book]:
    return Book.objects.filter(kind="positions").order_by("-date", "-version")


def _frame(rows: QuerySet[Any], *columns: str) -> pl.DataFrame:
    schema = {name: _COLUMNS.get(name, pl.String) for name in columns}
    return pl.DataFrame(list(rows.order_by()), schema=schema, orient="row")


def _account_ids() -> pl.DataFrame:
    return _frame(Account.objects.values_list("number", "pk"), "account", "account_id")


def _rows(book: Book | None) -> pl.DataFrame:
    return _stated(book).filter(_HELD)


def _stated(book: Book | None) -> pl.DataFrame:
    return books.read("positions", book.digest if book else None).rename(_DATED)


def _with_ids(rows: pl.DataFrame, accounts: pl.DataFrame) -> pl.DataFrame:
    return rows.join(accounts, on="account", maintain_order="left")


def _held(book: Book | None, accounts: pl.DataFrame) -> pl.DataFrame:
    return _with_ids(_rows(book), accounts)


def _wrong_and_lacking() -> tuple[pl.DataFrame, pl.DataFrame]:
    """A row is right if the latest book has its quantity, and its source still stands and states that quantity."""
    stored, accounts = _stored(), _account_ids()
    wanted = _with_underlyings(_held(latest_book(), accounts))
    if stored.is_empty():
        return stored, wanted
    right = [stored.clear()]
    for (day,), rows in stored.join(wanted, on=list(_HOLDING), how="semi").group_by("source_date"):
        stated = _held(_books().filter(date=day).first(), accounts)
        right.append(rows.join(stated, on=[*_KEY, "quantity", *_SOURCE], how="semi", nulls_equal=True))
    kept = pl.concat(right)
    return stored.join(kept, on=_KEY, how="anti"), wanted.join(kept, on=_KEY, how="anti", maintain_order="left")


def _with_underlyings(rows: pl.DataFrame) -> pl.DataFrame:
    """As the reference data states it for the symbol or its option root, or else as the root spells it."""
    known = dict(Instrument.objects.order_by().values_list("symbol", "underlying"))
    stated = {symbol: underlying for symbol, underlying in known.items() if underlying}
    # An option root drops the dot of a share class, so BRKB is on BRK.B.
    dotted = {name.replace(".", ""): name for name in sorted(known) if name.replace(".", "") not in known}

    def of_root(root: str) -> str:
        bare = root if root in known else root.strip("0123456789") or root  # FLEX 2SPY, and adjusted AMD1
        return stated.get(root) or INDEX_OF_ROOT.get(bare) or dotted.get(bare, bare)

    symbols = distinct(rows["symbol"]).to_frame().with_columns(root=option_terms(pl.col("symbol")).struct.field("root"))
    roots = {root: of_root(root) for root in symbols["root"].drop_nulls().unique()}
    own = pl.col("symbol").replace_strict(stated, default=None, return_dtype=pl.String)
    found = symbols.select("symbol", underlying=pl.coalesce(own, pl.col("root").replace(roots), "symbol"))
    return rows.join(found, on="symbol", maintain_order="left")


def _stored() -> pl.DataFrame:
    names = [connection.ops.quote_name(name) for name in _COLUMNS]
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            text = io.BytesIO()
            with cursor.copy(f"COPY {Position._meta.db_table} ({', '.join(names)}) TO STDOUT (FORMAT csv)") as copy:
                for line in copy:
                    text.write(line)
            return pl.read_csv(text.getvalue(), has_header=False, schema=_COLUMNS, raise_if_empty=False)
        # As text, or the driver would make a date object for each row.
        selected = ", ".join(names).replace('"source_date"', 'CAST("source_date" AS TEXT)')
        cursor.execute(f"SELECT {selected} FROM {Position._meta.db_table}")
        as_text = pl.Schema({**_COLUMNS, "source_date": pl.String()})
        parts = [pl.DataFrame(schema=as_text)]
        while rows := cursor.fetchmany(_LARGE):
            parts.append(pl.DataFrame(rows, schema=as_text, orient="row"))
        return pl.concat(parts).with_columns(pl.col("source_date").str.to_date("%Y-%m-%d", strict=False))


def _write(removed: pl.DataFrame, added: pl.DataFrame) -> None:
    added, table = added.select(_COLUMNS.names()), Position._meta.db_table
    if connection.vendor == "postgresql" and not Position.objects.exists():
        _fill(added)
        return
    gone = removed.select(_KEY).join(added, on=_KEY, how="anti").sort(_KEY)
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            # Found one by one, or the planner would scan the whole table for them.
            row = f"SELECT ctid FROM {table} WHERE account_id = gone.account AND symbol = gone.symbol"
            rows = f"SELECT ({row}) FROM unnest(%s::bigint[], %s::text[]) AS gone(account, symbol)"
            for part in gone.iter_slices(_LARGE):
                values = [part[name].to_list() for name in _KEY]
                cursor.execute(f"DELETE FROM {table} WHERE ctid = ANY(ARRAY({rows}))", values)
        else:
            cursor.executemany(f"DELETE FROM {table} WHERE account_id = %s AND symbol = %s", gone.rows())
    with _indexed_afterward(added):
        bulk.upsert(Position, added, *_KEY)


def _fill(rows: pl.DataFrame) -> None:
    table, columns = Position._meta.db_table, ", ".join(map(connection.ops.quote_name, rows.columns))
    statement = f"COPY {table} ({columns}) FROM STDIN (FORMAT csv)"
    with _indexed_afterward(rows), connection.cursor() as cursor, cursor.copy(statement) as copy:
        for part in rows.iter_slices(_LARGE):  # so that the server starts on one while the next is written
            copy.write(part.write_csv(include_header=False, quote_style="non_numeric"))


@contextmanager
def _indexed_afterward(added: pl.DataFrame) -> Iterator[None]:
    """Into an empty table, a large book goes faster so. On a failure, the transaction brings the index back."""
    indexes = Position._meta.indexes if added.height > _LARGE and not Position.objects.exists() else []
    with connection.cursor() as cursor:
        for index in indexes:
            cursor.execute(f"DROP INDEX {index.name}")
        yield
        for index in indexes:
            cursor.execute(f"CREATE INDEX {index.name} ON {Position._meta.db_table} ({', '.join(index.fields)})")
