"""An import under way: what it reads, and its account of what it has done."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl

from accounts import books, storage
from accounts.actors import Actor
from accounts.feeds.results import Feed
from accounts.feeds.schema import DAILY
from accounts.models.books import Book, FeedImport
from accounts.wording import counted

PROVENANCE = ("file", "row", "import_id")


@dataclass(frozen=True)
class Change:
    kind: str
    date: date | None
    text: str
    version: int | None = None

    def as_json(self) -> dict[str, Any]:
        return {"kind": self.kind, "date": self.date and str(self.date), "text": self.text, "version": self.version}


@dataclass
class Batch:
    actor: Actor
    feed: Feed
    record: FeedImport
    changes: list[Change] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    edits: dict[str, Any] = field(default_factory=dict)  # before and after, for the audit trail
    stored: dict[tuple[str, date | None], pl.DataFrame] = field(default_factory=dict)  # by kind and day

    def incoming(self, kind: str) -> pl.DataFrame:
        table = self.feed.table(kind).with_columns(import_id=pl.lit(self.record.pk, pl.Int64))
        return table.select(books.schema(kind).names())

    def daily_dates(self) -> list[date]:
        return sorted({day for kind in DAILY for day in self.feed.table(kind)["date"].drop_nulls().unique()})

    def omitted(self, column: str) -> pl.Expr:
        """Rows from a file with no such column. Their nulls say nothing, whereas an empty cell clears a value."""
        names = [file.name for file in self.feed.files if column not in file.columns.values()]
        return pl.col("file").is_in(pl.Series(names, dtype=pl.String).implode())

    def store(self, kind: str, day: date | None, table: pl.DataFrame, text: str) -> None:
        latest = latest_book(kind, day)
        version = latest.version + 1 if latest else 1
        digest = storage.put_table(table)
        Book.objects.create(
            kind=kind, date=day, version=version, digest=digest, rows=table.height, feed_import=self.record
        )
        self.changes.append(Change(kind, day, text, version))
        self.stored[kind, day] = table

    def current(self, kind: str, day: date | None) -> pl.DataFrame:
        """As the function, without reading back what it has just written."""
        return self.stored[kind, day] if (kind, day) in self.stored else current(kind, day)


def latest_book(kind: str, day: date | None) -> Book | None:
    return Book.objects.filter(kind=kind, date=day).order_by("-version").first()


def current(kind: str, day: date | None) -> pl.DataFrame:
    book = latest_book(kind, day)
    return books.read(kind, book.digest if book else None)


def count(number: int, noun: str) -> str:
    return counted(number, noun)


def tally(noun: str, **numbers: int) -> str:
    """Such as `3 accounts added, 1 replaced`."""
    (first, number), *others = [(verb, number) for verb, number in numbers.items() if number]
    return ", ".join([f"{count(number, noun)} {first}", *(f"{number:,} {verb}" for verb, number in others)])


def label(kind: str) -> str:
    """A kind of table as people read it."""
    return {"capital": "Net capital", "firm": "Firm settings", "actions": "Corporate actions"}.get(
        kind, kind.capitalize().replace("Occ_", "OCC ")
    )


def describe_rows(rows: dict[str, int]) -> str:
    return ", ".join(f"{label(kind)}: {count(number, 'row')}" for kind, number in rows.items()) or "Nothing"
