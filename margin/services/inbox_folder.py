"""The inbox on disk: what is in it, and moving files out. Nothing here follows a link."""

import hashlib
import os
import re
import stat
from dataclasses import dataclass
from datetime import UTC, date, datetime
from itertools import count
from pathlib import Path
from typing import BinaryIO

from django.conf import settings

from accounts.errors import Refused
from accounts.feeds.sources import MAX_FILE_BYTES

DONE, REJECTED = "done", "rejected"
_PARTIAL = re.compile(r"(?i)^[.~]|~$|\.(?:part|partial|filepart|tmp|temp|crdownload|download|uploading)(?:\.|$)")
_NO_FEED = re.compile(r"(?i)^readme|^thumbs\.db$|^desktop\.ini$|\.(?:md|done|ok|md5|sha256)$")


@dataclass(frozen=True)
class Entry:
    path: Path
    status: os.stat_result

    @property
    def name(self) -> str:
        return self.path.name.encode(errors="replace").decode()

    @property
    def signature(self) -> str:
        it = self.status
        return hashlib.sha256(ascii((self.path.name, it.st_size, it.st_mtime_ns, it.st_ctime_ns)).encode()).hexdigest()

    @property
    def written(self) -> datetime:
        return datetime.fromtimestamp(self.status.st_mtime, UTC)

    @property
    def partial(self) -> bool:
        return bool(_PARTIAL.search(self.name))

    @property
    def passed_over(self) -> bool:
        return stat.S_ISDIR(self.status.st_mode) or bool(_NO_FEED.search(self.name))


def inbox_folder() -> Path:
    return Path(settings.TENPOINT_INBOX or settings.TENPOINT_HOME / "inbox").expanduser()


def make_inbox() -> None:
    """Only the default one: a missing folder elsewhere may be a share that is not mounted."""
    if not settings.TENPOINT_INBOX:
        inbox_folder().mkdir(mode=0o700, exist_ok=True)


def check_writable() -> None:
    """Before anything is imported, since a file that cannot be moved out holds up every close."""
    for each in (inbox_folder(), inbox_folder() / DONE, inbox_folder() / REJECTED):
        if os.path.lexists(each) and not (each.is_dir() and os.access(each, os.W_OK | os.X_OK)):
            raise Refused(
                f"{each} is not a folder that Tenpoint can write to, so no file can be moved out of the inbox."
                " Check its owner and mode, how it is mounted, and the service file."
            )


def entry_at(place: str) -> Entry | None:
    try:
        return Entry(inbox_folder() / place, (inbox_folder() / place).lstat())
    except OSError:
        return None


def ends_of(entry: Entry, size: int) -> tuple[bytes, bytes] | None:
    """Its first and last bytes, if it can be read."""
    if not stat.S_ISREG(entry.status.st_mode):
        return None
    try:
        with _opened(entry) as file:
            head = file.read(16)
            file.seek(max(0, entry.status.st_size - size))
            return head, file.read(size)
    except OSError:
        return None


def _opened(entry: Entry) -> BinaryIO:
    return os.fdopen(os.open(entry.path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb")


def entries() -> list[Entry]:
    found = []
    try:
        for path in sorted(inbox_folder().iterdir()):
            try:
                entry = Entry(path, path.lstat())
            except FileNotFoundError:
                continue
            if path.name not in (DONE, REJECTED):
                found.append(entry)
    except OSError as error:
        raise Refused(f"The inbox {inbox_folder()} cannot be read: {error.strerror}.") from error
    return found


def read(entry: Entry) -> bytes | None:
    """None if the file has changed or gone since it was listed."""
    if not stat.S_ISREG(entry.status.st_mode):
        raise Refused("is a link or a device, not an ordinary file")
    if entry.status.st_size > MAX_FILE_BYTES:
        raise Refused(f"is larger than the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB a file")
    try:
        with _opened(entry) as file:
            content = file.read(entry.status.st_size + 1)
            return content if Entry(entry.path, os.fstat(file.fileno())).signature == entry.signature else None
    except FileNotFoundError:
        return None
    except OSError as error:
        raise Refused(f"cannot be read: {error.strerror}") from error


def move(entry: Entry, to: str, day: date, problems: str = "") -> Path | None:
    """Overwrites nothing, and leaves in the inbox a newer file that has taken the name. Returns where it went."""
    folder = inbox_folder() / to / day.isoformat()
    try:
        for each in (folder.parent, folder):
            if each.is_symlink():
                raise Refused(f"{each} is a link. Make it an ordinary folder.")
            each.mkdir(exist_ok=True)
        if Entry(entry.path, entry.path.lstat()).signature != entry.signature:
            return None
        for copy in count(1):
            target = folder / (entry.path.name if copy == 1 else f"{entry.path.stem[:50]} ({copy}){entry.path.suffix}")
            note = folder / f"{target.name[:200]}.problems.txt"
            if not os.path.lexists(target) and not (problems and os.path.lexists(note)):
                break
        entry.path.rename(target)
        if problems:
            with note.open("x", encoding="utf-8") as file:
                file.write(problems + "\n")
    except FileNotFoundError:
        return None  # another runner moved it
    except OSError as error:
        raise Refused(f"{entry.name} cannot be moved to {folder}: {error.strerror}.") from error
    return target


def bring_back(entry: Entry, name: str) -> None:
    try:
        entry.path.rename(inbox_folder() / name)
    except FileNotFoundError:
        return  # another scheduler moved it
    except OSError as error:
        raise Refused(f"{entry.name} has changed, and cannot be moved back to the inbox: {error.strerror}.") from error
