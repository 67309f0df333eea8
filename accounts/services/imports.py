"""Storing a feed in the books, all or nothing."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl
from django.db import transaction

from accounts import books, positions, storage
from accounts.actors import Actor, Permission
from accounts.feeds import reader
from accounts.feeds.results import Feed, FeedError, FileReport, Problem
from accounts.importing import checks, reference, sizes, standing, tables
from accounts.importing.batch import Batch, Change
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.models.books import FeedImport, ImportedFile, NetCapital
from accounts.models.instruments import Instrument
from accounts.services import audit
from accounts.services.firm import change_settings, differences
from accounts.services.mappings import drop_expired_uploads, saved_mappings
from accounts.signals import feed_importing
from accounts.threads import begun
from accounts.wording import some


@dataclass(frozen=True)
class ImportOutcome:
    feed_import: FeedImport | None  # None when the books held all of it already
    files: list[FileReport]
    changes: list[Change]
    notes: list[str]
    warnings: list[str]

    @property
    def changed(self) -> bool:
        return self.feed_import is not None

    def as_json(self) -> dict[str, Any]:
        return {
            "changed": self.changed,
            "id": self.feed_import and self.feed_import.pk,
            "summary": [change.as_json() for change in self.changes],
            "notes": self.notes,
            "warnings": self.warnings,
            "files": [{"name": f.name, "rows": f.rows, "columns": f.columns, "notes": f.notes} for f in self.files],
        }


def import_paths(actor: Actor, paths: Sequence[str | Path], day: date | None = None) -> ImportOutcome:
    actor.require(Permission.OPERATE)
    feed = reader.read_feed([Path(path) for path in paths], day, known_kinds=_known_kinds(), mappings=saved_mappings())
    return import_feed(actor, feed, day)


def import_uploads(actor: Actor, files: Sequence[tuple[str, bytes]], day: date | None = None) -> ImportOutcome:
    actor.require(Permission.OPERATE)
    return import_feed(actor, read_uploads(files, day), day)


def read_uploads(files: Sequence[tuple[str, bytes]], day: date | None = None) -> Feed:
    """Reads files with the instruments and mappings on file, and stores nothing."""
    return reader.read_files(files, day, known_kinds=_known_kinds(), mappings=saved_mappings())


@transaction.atomic
def import_feed(actor: Actor, feed: Feed, day: date | None = None) -> ImportOutcome:
    actor.require(Permission.OPERATE)
    if not (feed.table("firm").is_empty() and feed.table("limits").is_empty()):
        actor.require(Permission.ADMINISTER)
    lock_books()
    drop_expired_uploads()
    batch = Batch(actor, feed, FeedImport.objects.create(who=actor.name, day=day))

    _store_settings(batch)
    problems = checks.date_problems(feed, books.firm_settings().calendar) + checks.capital_problems(feed)
    try:
        reference.store_accounts(batch)
    except FeedError as error:
        problems += error.problems
    if problems:
        raise FeedError(sorted(problems, key=lambda problem: (problem.file, problem.row or 0)))
    reference.store_instruments(batch)
    standing.store_capital(batch)
    standing.store_rates(batch)
    tables.store_undated(batch)
    with positions.reading_ahead(feed.table("positions")):
        tables.store_daily(batch)
    if problems := sizes.size_problems(batch):
        raise FeedError(problems)
    write_positions = positions.pending_write(batch.record, batch.changes, batch.current)
    # Compressing lets go of the interpreter's lock, while the database works.
    with begun(lambda: [storage.put_bytes(file.content) for file in feed.files], bool(batch.changes)) as originals:
        write_positions()
        checks.warn_of_surprises(batch)
    _offer_to_higher_layers(batch)

    if not batch.changes:
        transaction.set_rollback(True)
        return ImportOutcome(None, feed.files, [], [], [])
    _record(batch, originals())
    return ImportOutcome(batch.record, feed.files, batch.changes, batch.notes, batch.warnings)


def download_original(actor: Actor, file: ImportedFile) -> bytes:
    actor.require(Permission.VIEW)
    content = storage.get_bytes(file.digest)
    audit.record(actor, "feed.downloaded", f"import {file.feed_import_id}", f"Downloaded {file.name}")
    return content


def _known_kinds() -> dict[str, str]:
    return dict(Instrument.objects.order_by().values_list("symbol", "kind"))


def _store_settings(batch: Batch) -> None:
    values = {name: json.loads(value) for name, value in batch.feed.table("firm")["setting", "value"].iter_rows()}
    if values:
        before = books.firm_settings()
        for name, (old, new) in differences(before, change_settings(batch.actor, values)).items():
            old, new = (json.dumps(value, ensure_ascii=False) for value in (old, new))
            batch.changes.append(Change("firm", None, f"{name} changed from {old} to {new}"))


def _offer_to_higher_layers(batch: Batch) -> None:
    taken = set()

    def take(kind: str) -> pl.DataFrame:
        taken.add(kind)
        return batch.feed.table(kind)

    batch.record.notes, batch.record.warnings = batch.notes, batch.warnings
    batch.record.summary = [change.as_json() for change in batch.changes]
    replies = feed_importing.send(FeedImport, actor=batch.actor, feed=batch.feed, feed_import=batch.record, take=take)
    for _, lines in replies:
        batch.changes += [line if isinstance(line, Change) else Change("other", None, line) for line in lines or ()]
    limits = batch.feed.table("limits")
    if not limits.is_empty() and "limits" not in taken:
        raise FeedError([Problem(limits["file"][0], None, "This installation cannot store credit limits.")])


def _record(batch: Batch, digests: list[str]) -> None:
    record = batch.record
    record.summary = [change.as_json() for change in batch.changes]
    record.save()
    files = ImportedFile.objects.bulk_create(
        ImportedFile(
            feed_import=record,
            name=file.name,
            digest=digest,
            size=len(file.content),
            rows=file.rows,
            columns=list(file.columns.items()),
            notes=file.notes,
        )
        for file, digest in zip(batch.feed.files, digests, strict=True)
    )
    audit.record(
        batch.actor,
        "feed.imported",
        f"import {record.pk}",
        f"Imported {some([file.name for file in files]) or 'a feed'}",
        files={file.name: file.digest for file in files},
        books={str(book): book.digest for book in record.books.order_by("id")},
        changes=record.summary,
        edits=batch.edits,
        rows=kept_rows(
            record, *record.files.all(), *record.books.all(), *NetCapital.objects.filter(feed_import=record)
        ),
    )
