"""Puts a hash of database rows into the audit entry that wrote them, so that `verify` can tell if they change later.

The entry names the columns that it hashed, so a column added by a later release disturbs nothing.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

import msgspec
from django.apps import apps
from django.db import models, transaction

from accounts.actors import SYSTEM
from accounts.hooks import Hook
from accounts.services import audit

# The tables in which every row has such an entry, so that one with none was put there by other means.
KEPT_MODELS = Hook[type[models.Model]]()
# Each step builds some rows again from their record, and says how the database differs.
ROW_CHECKS = Hook[Callable[[], Iterable[str]]]()

# What may change with no entry of its own, and is checked another way.
_UNKEPT = {"margin.run": ("current",)}


def kept_rows(*rows: models.Model) -> dict[str, Any]:
    """The `rows` of an audit entry. They are read back, so that what is hashed is what the database holds."""
    wanted: dict[type[models.Model], list[Any]] = defaultdict(list)
    for row in rows:
        wanted[type(row)].append(row.pk)
    kept = {}
    for model, keys in wanted.items():
        label = model._meta.label_lower
        columns = [it.attname for it in model._meta.concrete_fields if it.name not in _UNKEPT.get(label, ())]
        kept[label] = {"columns": " ".join(columns), "hashes": dict(_row_hashes(model, columns, keys))}
    return kept


def _row_hashes(model: type[models.Model], columns: Sequence[str], keys: Sequence[Any]) -> Iterable[tuple[str, str]]:
    for start in range(0, len(keys), 500):
        for key, *values in model._base_manager.filter(pk__in=keys[start : start + 500]).values_list("pk", *columns):
            text = msgspec.json.encode([_plain(value) for value in values], order="sorted")
            yield str(key), hashlib.sha256(text).hexdigest()[:32]


def _plain(value: Any) -> Any:
    """The same on SQLite and PostgreSQL, since a backup of one restores into the other."""
    if isinstance(value, Decimal):
        return f"{value.normalize() + 0:f}"
    return value.astimezone(UTC) if isinstance(value, datetime) else value


def unlike_kept_rows(entries: Iterable[dict[str, Any]], covered: Iterable[type[models.Model]]) -> Iterator[str]:
    """`entries` are the `rows` of the trail's entries, oldest first. A row's last entry speaks for it."""
    last: dict[str, dict[str, tuple[str, str]]] = defaultdict(dict)
    for rows in entries:
        for label, kept in rows.items():
            last[label] |= {key: (kept["columns"], digest) for key, digest in kept["hashes"].items()}
    for label, known in last.items():
        model, by_columns = apps.get_model(label), defaultdict(list)
        for key, (columns, _) in known.items():
            by_columns[columns].append(key)
        now = {key: it for columns, keys in by_columns.items() for key, it in _row_hashes(model, columns.split(), keys)}
        for key, (_, digest) in known.items():
            if now.get(key) != digest:
                how = "is not as its audit entry recorded it" if key in now else "is gone from the database"
                yield f"{_named(model, key)} {how}."
    for model in covered:
        hashed = last.get(model._meta.label_lower, {})
        keys = model._base_manager.values_list("pk", flat=True)
        yield from (f"{_named(model, key)} has no audit entry." for key in keys if str(key) not in hashed)


@transaction.atomic
def keep_earlier_rows() -> None:
    """Release 0.1.0 hashed no rows. The upgrade enters them as it finds them, so that a later change shows."""
    for model in KEPT_MODELS:
        if rows := list(model._base_manager.only("pk")):
            name = model._meta.verbose_name_plural
            audit.record(SYSTEM, "records.upgraded", "records", f"Entered the {name} on record", rows=kept_rows(*rows))


def _named(model: type[models.Model], key: object) -> str:
    return f"{str(model._meta.verbose_name).capitalize()} {key}"
