"""Shares a large close's parts with the workers.

Whoever does a part holds a PostgreSQL lock on it, which goes when its process does. The close offers the parts, then
does each one that it finds unlocked and undone, so it needs neither a worker nor Redis to finish.
"""

import hashlib
import io
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from functools import partial
from importlib.metadata import version
from uuid import uuid4

import msgspec
import polars as pl
from django.conf import settings
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import connection
from django.utils.module_loading import import_string

from margin import stored
from margin.daily.parts import REBUILD, Spread, Work, in_place
from margin.daily.seal import Seal

SCRATCH = "scratch"
LEFTOVER_SECONDS = 3600
log = logging.getLogger(__name__)


class Offer(msgspec.Struct):
    kind: str
    parts: int
    tables: list[str]
    seal: Seal
    software: str


def spread_for(seal: Seal) -> Spread:
    return partial(_spread, seal) if settings.REDIS_URL and connection.vendor == "postgresql" else in_place


def run_part(batch: str, part: int) -> None:
    """A worker's side. A message that is late or repeated finds nothing to do."""
    with _claim(batch, part) as ours:
        stated = _get(batch, "offer") if ours else None
        if stated is None or _get(batch, part) is not None:
            return
        offer = msgspec.json.decode(stated, type=Offer)
        if offer.software != version("tenpoint"):
            log.warning("Left a part to its close, which runs version %s", offer.software)
            return
        tables = {name: table for name in offer.tables if (table := _get_table(batch, name)) is not None}
        if len(tables) < len(offer.tables):
            return
        work = REBUILD[offer.kind](tables, stored.market_of(offer.seal))
        _put_table(batch, part, work.do(part, offer.parts))
    # Setting up costs as much as a part, so it goes on to those that nobody has begun.
    for later in range(part + 1, offer.parts):
        with _claim(batch, later) as ours:
            if ours and _get(batch, "offer") is not None and _get(batch, later) is None:
                _put_table(batch, later, work.do(later, offer.parts))


def remove_leftovers(now: datetime) -> None:
    """Of closes that died. Should one be alive after all, it does those parts itself."""
    _remove(lambda name: name[:10].isdigit() and int(name[:10]) < now.timestamp() - LEFTOVER_SECONDS)


def _spread(seal: Seal, work: Work) -> list[pl.DataFrame]:
    parts = min(settings.SPREAD_PARTS, work.most_parts)
    if work.series < settings.SPREAD_FROM_SERIES or parts < 2:
        return in_place(work)
    batch, results = f"{int(time.time())}-{uuid4().hex}", {}
    with ExitStack() as until_done:
        claims = until_done.enter_context(ExitStack())  # kept until the offer is gone, so that no part is done twice
        until_done.callback(_remove, lambda name: name.startswith(batch))
        claims.enter_context(_claim(batch, 0))
        if not _offer(batch, seal, work, parts):
            return in_place(work)
        if work.meanwhile:
            work.meanwhile()
        # From the far end, since workers start at the near one.
        waiting, patience = [0, *range(parts - 1, 0, -1)], time.monotonic() + settings.JOB_SILENCE_SECONDS
        while waiting := [part for part in waiting if part not in results]:
            for part in waiting:
                # A machine that hangs or is cut off keeps its lock.
                if claims.enter_context(_claim(batch, part)) or time.monotonic() > patience:
                    theirs = _get_table(batch, part)
                    results[part] = work.do(part, parts) if theirs is None else theirs
            if len(results) < parts:
                time.sleep(0.05)
    return [results[part] for part in range(parts)]


def _offer(batch: str, seal: Seal, work: Work, parts: int) -> bool:
    tables = work.tables()
    for name, table in tables.items():
        _put_table(batch, name, table)
    _put(batch, "offer", msgspec.json.encode(Offer(work.kind, parts, list(tables), seal, version("tenpoint"))))
    send = import_string(f"{settings.JOB_RUNNER}_part")
    try:
        for part in range(1, parts):
            send(batch, part)
    except Exception as error:
        log.warning("The close does its own %s: the queue refused it (%s)", work.kind, type(error).__name__)
        return False
    return True


@contextmanager
def _claim(batch: str, part: int) -> Iterator[bool]:
    def ask(function: str) -> bool:
        with connection.cursor() as cursor:
            cursor.execute(f"SELECT {function}(hashtext(%s), %s::integer)", [batch, part])
            return bool(cursor.fetchone()[0])

    ours = ask("pg_try_advisory_lock")
    try:
        yield ours
    finally:
        if ours:
            ask("pg_advisory_unlock")


def _put(batch: str, name: str | int, data: bytes) -> None:
    default_storage.save(f"{SCRATCH}/{batch}.{name}", ContentFile(hashlib.sha256(data).digest() + data))


def _get(batch: str, name: str | int) -> bytes | None:
    """None also for half a file, which a killed worker can leave."""
    try:
        with default_storage.open(f"{SCRATCH}/{batch}.{name}") as file:
            digest, data = file.read(32), file.read()
    except FileNotFoundError:
        return None
    return data if hashlib.sha256(data).digest() == digest else None


def _put_table(batch: str, name: str | int, table: pl.DataFrame) -> None:
    _put(batch, name, table.write_ipc(None, compression="lz4").getvalue())


def _get_table(batch: str, name: str | int) -> pl.DataFrame | None:
    data = _get(batch, name)
    return None if data is None else pl.read_ipc(io.BytesIO(data))


def _remove(unwanted: Callable[[str], bool]) -> None:
    with suppress(FileNotFoundError):
        for name in filter(unwanted, default_storage.listdir(SCRATCH)[1]):
            default_storage.delete(f"{SCRATCH}/{name}")
