"""Backs up a running firm, and restores it into an empty home on either database."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import msgspec
from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.management.color import no_style
from django.db import DatabaseError, connection, models, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader
from django.utils import timezone

from accounts import storage
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.locks import snapshot
from accounts.services import audit
from accounts.wording import counted
from margin import stored_files
from margin.services.spreading import SCRATCH
from pmsite import archive as backups
from pmsite import database, home
from pmsite.archive import FORMAT, MANIFEST, SECRET_KEY, Manifest, Table
from pmsite.demo.home import is_demo

BATCH = 2000
LEFT_OUT = {"django_session", "margin_schedulerpulse", "accounts_tally"}  # of a running site, not of the firm
SELF_FILLED = LEFT_OUT | {"django_content_type", "auth_permission"}  # even an empty home has rows in these
Models = dict[str, type[models.Model]]
_PLAIN_NAME = re.compile(r"\w[\w.-]*", re.ASCII)
_LISTED = 20


class IncompleteBackup(Refused):
    """What could be saved was saved, under a name that says so."""


@dataclass(frozen=True)
class RestoreReport(audit.ChainReport):
    lost_files: list[str]


def back_up(actor: Actor, path: Path) -> Manifest:
    actor.require(Permission.ADMINISTER)
    if path.exists():
        raise Refused(f"{path} already exists. Choose a new name.")
    if path.resolve().is_relative_to(settings.MEDIA_ROOT.resolve()):
        raise Refused(f"A backup cannot go among the stored files in {settings.MEDIA_ROOT}.")
    if is_demo(settings.TENPOINT_HOME):  # restored, it would put the demo's sign-ins in a firm's home
        raise Refused(f"{settings.TENPOINT_HOME} holds the demo, which is not backed up. Copy the folder instead.")
    if not _filled_table():
        raise Refused(f"{settings.TENPOINT_HOME} holds no data to back up. Check TENPOINT_HOME and DATABASE_URL.")
    # One lost file must not stop every later backup, but such a backup must never pass for a whole one.
    incomplete = path.with_name(f"{path.name}.incomplete")
    try:
        with _written(incomplete) as file, ZipFile(file, "w") as archive:
            manifest, named = _write_database(archive)
            lost = _write_files(archive, manifest, named)
            if (key := settings.TENPOINT_HOME / "secret-key").exists():
                backups.add(archive, manifest, SECRET_KEY, _chunks(key))
            archive.writestr(MANIFEST, msgspec.json.encode(manifest))
        if not lost:
            incomplete.replace(path)
    except OSError as error:
        raise Refused(f"Cannot write the backup {path}: {error}") from error
    if lost:
        summary = f"Backed up to {incomplete.name} without {counted(len(lost), 'stored file')}"
        audit.record(actor, "backup.incomplete", "backup", summary, chain_head=manifest.chain_head, lost=lost[:_LISTED])
        raise IncompleteBackup(f"{list_lost(lost)}\nThe backup is incomplete. All the rest is in {incomplete}.")
    audit.record(actor, "backup.made", "backup", f"Backed up to {path.name}", chain_head=manifest.chain_head)
    return manifest


def restore(actor: Actor, path: Path) -> tuple[Manifest, RestoreReport]:
    actor.require(Permission.ADMINISTER)
    archive, manifest = backups.open_verified(path)
    with archive:
        if _release(manifest.version) > _release(version("tenpoint")) or _unknown(manifest.migrations):
            raise Refused(f"{path} was made by a newer Tenpoint ({manifest.version}). Upgrade this one first.")
        tables = _models(manifest.migrations)
        expected = {name: _columns(model) for name, model in tables.items() if name not in LEFT_OUT}
        if {name: table.columns for name, table in manifest.tables.items()} != expected:
            raise Refused(f"The tables in {path} are not those of Tenpoint {manifest.version}.")
        database.prepare()
        if held := _filled_table() or next(_stored_files(), None):
            raise Refused(f"This home already holds data ({held}). Restore into a new home and an empty database.")
        _migrate_back_to(manifest.migrations)
        _load(archive, manifest, tables)
    database.prepare()  # brings an older backup up to date
    entries, digest = manifest.chain_head.split(":")
    chain = audit.verify_chain(audit.ChainHead(int(entries), digest))
    summary = f"Restored the backup of {manifest.made:%Y-%m-%d %H:%M} UTC from {path.name}"
    lost = list(stored_files.damaged(stored_files.every_file()))
    problems = chain.problems + lost[:_LISTED]
    audit.record(actor, "backup.restored", "backup", summary, chain_head=manifest.chain_head, problems=problems)
    return manifest, RestoreReport(chain.head, chain.problems, lost)


def _write_database(archive: ZipFile) -> tuple[Manifest, dict[str, str]]:
    """Also gives the stored files that those rows name."""
    with snapshot():
        applied = sorted(MigrationLoader(connection).applied_migrations)
        if _unknown(applied):
            raise Refused("A newer Tenpoint has upgraded this database. Back it up with that one.")
        manifest = Manifest(FORMAT, version("tenpoint"), timezone.now(), applied, str(audit.chain_head()))
        for name, model in _models(applied).items():
            if name not in LEFT_OUT:
                manifest.tables[name] = table = Table(_columns(model), 0)
                backups.add(archive, manifest, f"tables/{name}.jsonl", _lines(model, table))
        return manifest, stored_files.every_file()


def _write_files(archive: ZipFile, manifest: Manifest, named: dict[str, str]) -> list[str]:
    """Returns what is wrong with the named ones. A file is stored before any row names it, and never changes."""
    lost = []
    for digest, what in named.items():
        try:
            content = storage.get_as_stored(digest)
        except (storage.StorageCorrupt, OSError) as fault:
            lost.append(f"{what}: {fault}")
        else:
            backups.add(archive, manifest, f"files/objects/{digest[:2]}/{digest}", [content])
    for other in _stored_files():
        if other.name not in named:
            name = f"files/{other.relative_to(settings.MEDIA_ROOT).as_posix()}"
            backups.add(archive, manifest, name, _chunks(other))
    return lost


def list_lost(lost: list[str]) -> str:
    more = [f"And {len(lost) - _LISTED:,} more, which `tenpoint verify` lists."] * (len(lost) > _LISTED)
    return "\n".join([f"Missing or damaged: {counted(len(lost), 'stored file')}.", *lost[:_LISTED], *more])


def _lines(model: type[models.Model], table: Table) -> Iterator[bytes]:
    # Not Django's serializer, which cuts times to the millisecond and so breaks the audit hashes.
    rows = model._base_manager.order_by("pk").values_list(*table.columns).iterator(BATCH)
    while batch := list(islice(rows, BATCH)):
        table.rows += len(batch)
        yield msgspec.json.Encoder().encode_lines(batch)


def _load(archive: ZipFile, manifest: Manifest, tables: Models) -> None:
    """All or nothing. Foreign keys are checked at the commit, so the tables' order does not matter."""
    targets = {name: settings.MEDIA_ROOT / name.removeprefix("files/") for name in manifest.files}
    if SECRET_KEY in manifest.checksums:
        targets[SECRET_KEY] = settings.TENPOINT_HOME / "secret-key"
    written = []
    try:
        with transaction.atomic(), connection.cursor() as cursor:
            for name in SELF_FILLED & tables.keys():
                cursor.execute(f"DELETE FROM {connection.ops.quote_name(name)}")
            for name, table in manifest.tables.items():
                with archive.open(f"tables/{name}.jsonl") as lines:
                    if _insert(tables[name], lines) != table.rows:
                        raise ValueError(f"{name} does not have the {table.rows} rows that the manifest counts")
            for statement in connection.ops.sequence_reset_sql(no_style(), list(tables.values())):
                cursor.execute(statement)
            for name, target in targets.items():
                home.create(target.parent)
                with archive.open(name) as member, _written(target) as file:
                    shutil.copyfileobj(member, file)
                written.append(target)
    except BaseException as error:
        for target in written:
            target.unlink()
        if isinstance(error, (DatabaseError, ValidationError, *backups.DAMAGE)):
            raise Refused(f"Nothing was restored: {error}") from error
        raise


def _insert(model: type[models.Model], lines: Any) -> int:
    fields, quote, count = _fields(model), connection.ops.quote_name, 0
    columns, marks = ", ".join(quote(field.column) for field in fields), ", ".join(["%s"] * len(fields))
    while batch := list(islice(lines, BATCH)):
        rows = [
            [
                field.get_db_prep_save(field.to_python(value), connection)
                for field, value in zip(fields, msgspec.json.decode(line), strict=True)
            ]
            for line in batch
        ]
        with connection.cursor() as cursor:
            cursor.executemany(f"INSERT INTO {quote(model._meta.db_table)} ({columns}) VALUES ({marks})", rows)
        count += len(rows)
    return count


def _models(migrations: list[tuple[str, str]]) -> Models:
    """The tables as they were after those migrations."""
    apps = MigrationLoader(None).project_state(migrations).apps  # type: ignore[arg-type]
    found = apps.get_models(include_auto_created=True)
    return {model._meta.db_table: model for model in found if model._meta.managed and not model._meta.proxy}


def _fields(model: type[models.Model]) -> list[Any]:
    return sorted(model._meta.local_concrete_fields, key=lambda field: field.attname)


def _columns(model: type[models.Model]) -> list[str]:
    return [field.attname for field in _fields(model)]


def _unknown(migrations: list[tuple[str, str]]) -> bool:
    return not set(migrations) <= MigrationLoader(None).graph.nodes.keys()


def _migrate_back_to(migrations: list[tuple[str, str]]) -> None:
    """Gives the empty database the shape that an older backup had."""
    executor = MigrationExecutor(connection)
    graph = executor.loader.graph
    order = dict.fromkeys(key for leaf in graph.leaf_nodes() for key in graph.forwards_plan(leaf))
    if plan := [(graph.nodes[key], True) for key in reversed(order) if key not in migrations]:
        executor.migrate([], plan)


def _release(text: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", text)[:3]]


def _filled_table() -> str | None:
    with connection.cursor() as cursor:
        for name in sorted(set(connection.introspection.django_table_names(only_existing=True)) - SELF_FILLED):
            cursor.execute(f"SELECT 1 FROM {connection.ops.quote_name(name)} LIMIT 1")
            if cursor.fetchone():
                return name
    return None


def _stored_files() -> Iterator[Path]:
    def refuse(error: OSError) -> None:  # or a folder that cannot be read would be passed over
        raise Refused(f"Cannot read the stored files: {error}")

    if settings.MEDIA_ROOT.exists():
        for folder, inner, names in os.walk(settings.MEDIA_ROOT, onerror=refuse, followlinks=True):
            # Workers' files come and go, and a share has folders of its own, such as .snapshot and lost+found.
            inner[:] = [name for name in inner if name != SCRATCH and _PLAIN_NAME.fullmatch(name)]
            yield from (Path(folder, it) for it in names if _PLAIN_NAME.fullmatch(it) and not it.endswith(".partial"))


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(lambda: file.read(2**20), b"")


@contextmanager
def _written(path: Path) -> Iterator[Any]:
    """A file that only its owner can read, and that takes its name once it is whole."""
    handle, partial = tempfile.mkstemp(dir=path.parent, suffix=".partial")
    try:
        with os.fdopen(handle, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        Path(partial).replace(path)
    finally:
        Path(partial).unlink(missing_ok=True)
