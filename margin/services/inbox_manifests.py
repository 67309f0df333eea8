"""A manifest names the files of a delivery. They wait, and so does the close, until each is there and matches."""

import csv
import hashlib
import io
import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import PureWindowsPath

from django.utils import timezone

from accounts.errors import Refused
from margin.services import inbox_endings as endings
from margin.services import inbox_folder as folder
from margin.services import inbox_taken
from margin.services.inbox_folder import Entry

OVERDUE = timedelta(minutes=15)
LATE_MANIFEST = timedelta(hours=1)  # it may follow files that have already been taken
MAX_BYTES = 1_000_000
_NAME = re.compile(r"(?i)\.(?:md5|sha256)$|^(?:md5|sha256)sums\b|manifest")
_SUM = re.compile(r"(?i)([0-9a-f]{64}|[0-9a-f]{32})(?:\s+\*?(.+))?")
_HEADERS = {
    "file": ("file", "filename", "name"),
    "rows": ("rows", "records", "rowcount", "recordcount", "count"),
    "bytes": ("bytes", "size"),
    "sha256": ("sha256",),
    "md5": ("md5",),
}
Listing = dict[str, dict[str, str]]  # by file, what it should measure


@dataclass
class Review:
    held: set[str] = field(default_factory=set)  # the names of files that must wait
    proven: set[str] = field(default_factory=set)  # those known to be whole, to the last byte
    waiting: bool = False
    problems: list[str] = field(default_factory=list)


def listing_of(entry: Entry) -> Listing:
    """Empty if this is no manifest that can be read."""
    if entry.partial or not _NAME.search(entry.name) or entry.status.st_size > MAX_BYTES:
        return {}
    try:
        text = (folder.read(entry) or b"").decode("utf-8-sig", errors="surrogateescape")
        return _checksums(text, entry.path.stem) or _table(text)
    except (Refused, csv.Error):
        return {}


def review(manifests: dict[Entry, Listing], files: dict[str, Entry], now: datetime) -> Review:
    """Also moves to `done` each manifest whose files have all gone before it."""
    found = Review()
    for manifest, listing in manifests.items():
        here = listing.keys() & files.keys()
        taken = {name: inbox_taken.last_taken(name, manifest.written - LATE_MANIFEST) for name in listing.keys() - here}
        overdue = now - max([manifest.written, *(files[name].written for name in here)]) >= OVERDUE
        if overdue and not here and not any(taken.values()):
            continue  # left over from an earlier delivery, or far ahead of its own
        copies = {name: inbox_taken.copy_of(it) for name, it in taken.items() if it and not it.rejected}
        faults = [f"{name} has not come" for name in sorted(taken) if not taken[name]]
        for name, entry in sorted(({name: files[name] for name in here} | copies).items()):
            if entry and (fault := _fault(entry, listing[name])):
                faults.append(f"{name} {fault}")
        if faults:
            found.held |= here
            found.waiting = True
            if overdue:
                said = f"{manifest.name} is not satisfied: {'; '.join(faults[:5])}. Send the files, or remove it."
                found.problems.append(said.encode(errors="replace").decode().replace("\0", ""))
        elif here:
            found.proven |= {name for name in here if listing[name].keys() - {"rows"}}
        elif overdue or all(it and it.at >= manifest.written for it in taken.values()):
            folder.move(manifest, folder.DONE, timezone.localdate())
    return found


def _checksums(text: str, stem: str) -> Listing:
    """As `sha256sum` and `md5sum` write them. A checksum alone is of the file that this one is named after."""
    lines = [_SUM.fullmatch(line.strip()) for line in text.splitlines() if line.strip()]
    if not all(lines):
        return {}
    return {_base(it[2] or stem): {"md5" if len(it[1]) == 32 else "sha256": it[1].lower()} for it in lines if it}


def _table(text: str) -> Listing:
    header, *rows = [row for row in csv.reader(io.StringIO(text, newline="")) if row] or [[]]
    words = [re.sub(r"[^a-z0-9]", "", cell.lower()) for cell in header]
    columns = [next((name for name, known in _HEADERS.items() if word in known), None) for word in words]
    listing = {}
    for row in rows:
        cells = {name: cell.strip() for name, cell in zip(columns, row, strict=False) if name and cell.strip()}
        if name := cells.pop("file", ""):
            listing[_base(name)] = {measure: cell.lower().replace(",", "") for measure, cell in cells.items()}
    return listing


def _base(name: str) -> str:
    return PureWindowsPath(name).name  # it takes either kind of slash


def _fault(entry: Entry, expected: dict[str, str]) -> str:
    for measure, stated in expected.items():
        actual = _measured(entry, entry.signature, measure)
        if actual.lstrip("0") != stated.lstrip("0") or not actual:
            counted = measure in ("rows", "bytes") and actual
            return f"has {actual} {measure}, not {stated[:20]}" if counted else f"does not match its {measure}"
    return ""


@lru_cache(maxsize=256)
def _measured(entry: Entry, signature: str, measure: str) -> str:
    """Kept, so that a file that waits is not read again each minute."""
    if measure == "bytes":
        return str(entry.status.st_size)
    try:
        content = folder.read(entry)
    except Refused:
        content = None
    if content is None:
        return ""
    if measure == "rows":
        return str(endings.count_rows(content))
    return hashlib.new(measure, content, usedforsecurity=False).hexdigest()
