"""Immutable files, named by the SHA-256 of their content, on Django's default storage."""

import hashlib
import io
import os
import tempfile
import threading
import zlib
from collections import OrderedDict
from pathlib import Path

import polars as pl
from django.core.files.base import ContentFile
from django.core.files.storage import FileSystemStorage, storages

from accounts.errors import Refused

CACHE_BYTES = 384 * 2**20  # two days of a million positions, which the pages compare
_PARQUET = b"PAR1"


class StorageCorrupt(Refused):
    """A stored file is gone, or is no longer what was written."""


def put_bytes(data: bytes) -> str:
    digest = hashlib.sha256(data).hexdigest()
    if not is_intact(digest):  # so storing the same content again also mends a damaged copy
        _write(_name(digest), data if data.startswith(_PARQUET) else zlib.compress(data, 1))
    return digest


def get_bytes(digest: str) -> bytes:
    return _unpacked(digest, _read(digest))


def get_as_stored(digest: str) -> bytes:
    """The file itself, checked, for a backup."""
    stored = _read(digest)
    _unpacked(digest, stored)
    return stored


def is_intact(digest: str) -> bool:
    try:
        get_bytes(digest)
    except StorageCorrupt:
        return False
    return True


def put_table(table: pl.DataFrame) -> str:
    buffer = io.BytesIO()
    # One chunk and a fixed group size keep the bytes independent of how the table was put together.
    table.rechunk().write_parquet(buffer, compression="zstd", statistics=False, row_group_size=250_000)
    return put_bytes(buffer.getvalue())


_cache: OrderedDict[str, pl.DataFrame] = OrderedDict()
_sizes: dict[str, float] = {}
_cache_lock = threading.Lock()


def get_table(digest: str) -> pl.DataFrame:
    with _cache_lock:
        if digest in _cache:
            _cache.move_to_end(digest)
            return _cache[digest].clone()
    table = pl.read_parquet(io.BytesIO(get_bytes(digest)))
    with _cache_lock:
        _cache[digest], _sizes[digest] = table, table.estimated_size()
        while len(_cache) > 256 or sum(_sizes.values()) > CACHE_BYTES:
            del _sizes[_cache.popitem(last=False)[0]]
    return table.clone()


def clear_cache() -> None:
    with _cache_lock:
        _cache.clear()
        _sizes.clear()


def _name(digest: str) -> str:
    return f"objects/{digest[:2]}/{digest}"


def _read(digest: str) -> bytes:
    try:
        with storages["default"].open(_name(digest)) as file:
            return file.read()
    except (FileNotFoundError, NotADirectoryError):
        raise _corrupt(digest, "is missing") from None


def _unpacked(digest: str, stored: bytes) -> bytes:
    try:
        data = stored if stored.startswith(_PARQUET) else zlib.decompress(stored)
    except zlib.error:
        raise _corrupt(digest, "is damaged") from None
    if hashlib.sha256(data).hexdigest() != digest:
        raise _corrupt(digest, "has changed since it was written")
    return data


def _corrupt(digest: str, fault: str) -> StorageCorrupt:
    return StorageCorrupt(f"The stored file {_name(digest)} {fault}. Restore it from a backup.")


def _write(name: str, stored: bytes) -> None:
    storage = storages["default"]
    if not isinstance(storage, FileSystemStorage):
        # An object store's writes are atomic. If another writer got there first, ours went under a spare name.
        storage.delete(name)
        if (saved := storage.save(name, ContentFile(stored))) != name:
            storage.delete(saved)
        return
    # Django writes in place, where a crash would leave half a file under the final name.
    path = Path(storage.path(name))
    for parent in reversed(path.parents[:3]):  # one by one, since `parents` ignores the mode
        parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    handle, partial = tempfile.mkstemp(dir=path.parent, suffix=".partial")
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(stored)
            file.flush()
            os.fsync(file.fileno())
        Path(partial).replace(path)
    finally:
        Path(partial).unlink(missing_ok=True)
    if os.name == "posix":  # the new name must reach the disk before the database row that points at it
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
