"""Finds a feed's files in folders and ZIP archives, within the limits on size."""

import io
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

from accounts.feeds.problems import Problems, Unreadable

MAX_FILES = 2000
MAX_FILE_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 1_000_000_000  # of one archive or workbook
MAX_ROWS = 10_000_000
MAX_COLUMNS = 500

File = tuple[str, bytes]

ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, RuntimeError, NotImplementedError, EOFError, OSError, ValueError)


def _passed_over(name: str) -> bool:
    path = PurePosixPath(name.lower())
    return (
        any(part.startswith((".", "~$", "__macosx")) and part != ".." for part in path.parts)
        or path.name.startswith("readme")
        or path.suffix == ".md"
        or path.name in ("thumbs.db", "desktop.ini")
    )


def _check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise Unreadable(f"is larger than the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB a file")


def load(paths: Sequence[Path], problems: Problems) -> list[File]:
    """Each file once, named from the folder that was given, or with that folder where names would clash."""
    found: dict[Path, tuple[str, str]] = {}
    for path in map(Path, paths):
        if path.is_dir():
            for file in sorted(path.rglob("*")):
                name = file.relative_to(path).as_posix()
                if not file.is_dir() and not _passed_over(name):
                    found.setdefault(file.resolve(), (path.resolve().name, name))
        elif path.exists():
            found.setdefault(path.resolve(), (path.resolve().parent.name, path.name))
        else:
            problems.add(str(path), None, "there is no such file or folder")
    if _too_many(len(found), problems):
        return []
    uses = Counter(name for _, name in found.values())
    files = []
    for path, (folder, short) in found.items():
        name = (short if uses[short] == 1 else f"{folder}/{short}").encode(errors="replace").decode()
        try:
            if not path.is_file():
                raise Unreadable("is not an ordinary file")
            _check_size(path.stat().st_size)
            files.append((name, path.read_bytes()))
        except OSError as error:
            problems.add(name, None, f"cannot be read: {error.strerror}")
        except Unreadable as error:
            problems.add(name, None, str(error))
    return files


def _too_many(count: int, problems: Problems) -> bool:
    if count > MAX_FILES:
        problems.add("The feed", None, f"holds more than the limit of {MAX_FILES:,} files")
    return count > MAX_FILES


def is_zip(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def open_zip(content: bytes) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except ZIP_ERRORS:
        raise Unreadable("is a damaged archive or workbook") from None
    # `zipfile` never returns more than a member declares, so the declared sizes are a true bound.
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise Unreadable(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:,.0f} MB")
    return archive


def _is_archive(content: bytes) -> bool:
    return is_zip(content) and not {"[Content_Types].xml", "mimetype"} & set(open_zip(content).namelist())


def _members(name: str, content: bytes) -> Iterator[File]:
    archive = open_zip(content)
    for member in sorted(archive.infolist(), key=lambda member: member.filename):
        if member.is_dir() or _passed_over(member.filename):
            continue
        _check_size(member.file_size)
        try:
            unpacked = archive.read(member)
        except ZIP_ERRORS:
            raise Unreadable(f"{member.filename} cannot be unpacked: it is damaged or has a password") from None
        if _is_archive(unpacked):
            raise Unreadable(f"holds another archive, {member.filename}: unpack that first")
        yield f"{name}/{member.filename}", unpacked


def opened(files: Sequence[File]) -> list[File]:
    """The files under the names by which problems know them. One that cannot be unpacked stays as it is."""
    unpacked = unpack(files, Problems())
    names = {name for name, _ in unpacked}
    return unpacked + [file for file in files if not any(f"{name}/".startswith(f"{file[0]}/") for name in names)]


def unpack(files: Sequence[File], problems: Problems) -> list[File]:
    """The files with archives opened, each under a name of its own."""
    unpacked: dict[str, bytes] = {}
    for name, content in files:
        try:
            _check_size(len(content))
            for member, data in list(_members(name, content)) if _is_archive(content) else [(name, content)]:
                unique, copy = member, 1
                while unique in unpacked:
                    copy += 1
                    unique = f"{member} ({copy})"
                unpacked[unique] = data
        except Unreadable as error:
            problems.add(name, None, str(error))
    return [] if _too_many(len(unpacked), problems) else list(unpacked.items())
