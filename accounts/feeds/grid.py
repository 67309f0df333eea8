"""A file as rows of text cells, before anything is known of what they mean."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import polars as pl

from accounts.feeds.columns import header_key
from accounts.feeds.layouts import KNOWN_HEADERS
from accounts.feeds.problems import Unreadable
from accounts.feeds.sources import MAX_COLUMNS, MAX_ROWS

HEAD_ROWS = 60  # the header is looked for this far down
SEPARATORS = ",\t;|"

Row = tuple[int, list[str]]  # its number as an editor shows it, and its cells

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TABLES = {
    b"%PDF": "is a PDF: export the report as CSV or XLSX",
    b"\xd0\xcf\x11\xe0": "is an old Excel workbook, or has a password: save it as XLSX or CSV, with no password",
    b"\x1f\x8b": "is compressed with gzip: unpack it, or use ZIP",
}
# Nearly any bytes decode as Windows-1252, but Western text has neither UTF-8's pairs nor long runs of accents.
_NOT_WESTERN = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80|[\xa1-\xff]{4}|[\x82\x83][\x40-\xff][\x82\x83]")
_PADDING = " \t\n\u00a0\u202f\u2009\u3000\u200b\u200e\u200f\ufeff"


@dataclass
class Grid:
    name: str
    head: list[Row]  # the first rows that are not blank
    separator: str = ""  # none in a workbook
    sheet: str = ""
    notes: list[str] = field(default_factory=list)
    may_be_padded: bool = True

    def body(self, after: int, width: int) -> pl.DataFrame:
        """The rows below row `after` that are not blank.

        Cells are columns "0" to `width` - 1, trimmed, and null when blank. `row` is the row's number, `cells` how
        many it had (null in a workbook), and `beyond` its first value past `width`.
        """
        names = [str(index) for index in range(width)]
        cells = pl.col(names)
        frame = self._body(after, width)
        if self.may_be_padded:
            frame = frame.with_columns(cells.str.strip_chars(_PADDING))
        if blank := [name for name in names if (frame[name] == "").any()]:
            frame = frame.with_columns(pl.when(pl.col(blank) != "").then(pl.col(blank)).name.keep())
        return frame.filter(pl.any_horizontal(pl.col(*names, "beyond").is_not_null()))

    def _body(self, after: int, width: int) -> pl.DataFrame:
        raise NotImplementedError

    def all_rows(self) -> list[Row]:
        """Every row that is not blank, trimmed. It is for small files whose rows differ in shape."""
        return list(_trimmed(self._every_row()))

    def _every_row(self) -> Iterable[Row]:
        return self.head


def signature(cells: Sequence[str]) -> tuple[str, ...]:
    """What makes two headers the same: their names and order, whatever their case and spacing."""
    names = [" ".join(cell.casefold().split()) for cell in cells]
    while names and not names[-1]:
        names.pop()
    return tuple(names)


def _trimmed(rows: Iterable[Row]) -> Iterator[Row]:
    trimmed = ((number, [cell.strip(_PADDING) for cell in cells[: MAX_COLUMNS + 1]]) for number, cells in rows)
    return (row for row in trimmed if any(row[1]))


def head_of(rows: Iterable[Row]) -> list[Row]:
    return list(islice(_trimmed(rows), HEAD_ROWS))


def frame_of(rows: Iterable[Row], width: int) -> pl.DataFrame:
    padding = [""] * width
    records = [
        (*(cells + padding)[:width], number, len(cells), next((cell for cell in cells[width:] if cell.strip()), None))
        for number, cells in rows
    ]
    schema = {str(index): pl.String() for index in range(width)}
    return pl.DataFrame(
        records, {**schema, "row": pl.Int32(), "cells": pl.Int32(), "beyond": pl.String()}, orient="row"
    )


def _decode(content: bytes) -> tuple[bytes, str]:
    """The text as UTF-8 with plain line ends, and the encoding that it was in."""
    for start, cause in _NOT_TABLES.items():
        if content.startswith(start):
            raise Unreadable(cause)
    encodings: Sequence[str] = [encoding for mark, encoding in _BOMS if content.startswith(mark)][:1]
    if not encodings and b"\0" in content[:4]:
        encodings = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    encoding = "utf-8"
    if encodings or not content.isascii():
        for encoding in encodings or ("utf-8", "cp1252"):
            if encoding == "cp1252" and (odd := _NOT_WESTERN.search(content)):
                cause = "is in a mix of encodings, or in one other than UTF-8, UTF-16 or Windows-1252: save it as UTF-8"
                raise Unreadable(cause, content.count(b"\n", 0, odd.start()) + 1)
            try:
                content = content.decode(encoding).encode()
                break
            except UnicodeError:
                continue
        else:
            raise Unreadable("is not text in UTF-8, UTF-16 or Windows-1252, nor an XLSX workbook")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if content.endswith((b"\x1a", b"\x1a\n", b"\0")):
        content = content.rstrip(b"\x1a\0\n")
    if b"\0" in content:
        raise Unreadable("is not text, nor an XLSX workbook")
    return content, encoding


def _rows(text: bytes, separator: str, first: int = 1, strict: bool = True) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", errors="replace", newline="\n")
    padded = re.compile(rf'" +(?=[{separator}]|$)')
    reader = csv.reader(
        (padded.sub('"', line) for line in lines), delimiter=separator, skipinitialspace=True, strict=strict
    )
    number = first
    try:
        for cells in reader:
            spans_lines = first + reader.line_num > number + 1
            # Two stray quotes make one cell of all the rows between them.
            if strict and spans_lines and any(_holds_rows(cell, separator, len(cells)) for cell in cells):
                raise csv.Error
            yield number, cells
            number = first + reader.line_num
    except csv.Error:
        if strict:
            raise Unreadable(
                "has a quotation mark that is not closed, or a cell that is far too long", number
            ) from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    return width > 2 and any(line.count(separator) >= width - 1 for line in cell.split("\n")[1:])


@dataclass
class TextGrid(Grid):
    text: bytes = b""

    def _every_row(self) -> Iterable[Row]:
        return _rows(self.text, self.separator)

    def _body(self, after: int, width: int) -> pl.DataFrame:
        lines = io.BytesIO(self.text)
        for _ in range(after):
            lines.readline()
        # The header itself may hold a line break.
        while self.text.count(b'"', 0, lines.tell()) % 2 and any(
            "\n" in "".join(c) for n, c in self.head if n == after
        ):
            if not lines.readline():
                break
        first = self.text.count(b"\n", 0, lines.tell()) + 1
        text = lines.read()
        regular = self._regular(text, first, width) if re.search(b"[^\n]", text) else None
        return frame_of(_rows(text, self.separator, first), width) if regular is None else regular

    def _regular(self, text: bytes, first: int, width: int) -> pl.DataFrame | None:
        """The fast way, for text with one row a line, no long rows and no stray quotes."""
        separator = self.separator
        lines = None
        if b'"' in text:
            cell = f'(?:"(?:[^"]|"")*"|[^"{separator}]*)'
            lines = _lines(text)
            if not lines.str.contains(f"^{cell}(?:[{separator}]{cell})*$").all():
                return None
        schema = {str(index): pl.String() for index in range(width)}
        try:
            frame = pl.read_csv(text, has_header=False, separator=separator, schema=schema, truncate_ragged_lines=False)
        except pl.exceptions.PolarsError:
            return None
        if frame.height != _count(text, "\n") + (not text.endswith(b"\n")):
            return None
        cells: pl.Expr | pl.Series = pl.lit(width, pl.Int32)
        # Polars pads a short row with nulls and forgives a separator at the end, so count unless all adds up.
        if frame[str(width - 1)].null_count() or _count(text, separator) != frame.height * (width - 1):
            bare = _lines(text) if lines is None else lines.str.replace_all('"[^"]*"', "")
            cells = (bare.str.count_matches(separator, literal=True) + 1).cast(pl.Int32)
            if (cells > width).any():
                return None
        rows = pl.int_range(first, first + frame.height, dtype=pl.Int32)
        return frame.with_columns(row=rows, cells=cells, beyond=pl.lit(None, pl.String))


def _count(text: bytes, mark: str) -> int:
    """As `text.count`, for one character. It is several times as fast, and lets other files be read meanwhile."""
    codes = np.frombuffer(text, np.uint8)
    return sum(int(np.count_nonzero(codes[at : at + 2**19] == ord(mark))) for at in range(0, len(codes), 2**19))


def _lines(text: bytes) -> pl.Series:
    return pl.Series([text.decode().removesuffix("\n")]).str.split("\n").explode()


def text_grid(name: str, content: bytes) -> Grid:
    text, encoding = _decode(content)
    if _count(text, "\n") - text.endswith(b"\n") > MAX_ROWS:  # the header is not one of them
        raise Unreadable(f"has more than the limit of {MAX_ROWS:,} rows")
    heads = {separator: head_of(_rows(text[:500_000], separator, strict=False)) for separator in SEPARATORS}

    def fit(separator: str) -> tuple[int, int]:
        rows = [cells for _, cells in heads[separator]]
        known = max((sum(header_key(cell) in KNOWN_HEADERS for cell in cells) for cells in rows), default=0)
        if not known:  # decimal commas may outnumber the separators, but they do not part the header too
            width, count = max(Counter(map(len, rows)).items(), key=lambda seen: (seen[1], seen[0]), default=(0, 0))
            return 0, count * MAX_COLUMNS + width if width > 1 else 0
        return known, sum(map(len, rows)) if known != 1 else 0

    separator = max(SEPARATORS, key=fit)
    if not heads[separator]:
        raise Unreadable("is empty")
    notes = ["Read as Windows-1252, since it is not UTF-8."] if encoding == "cp1252" else []
    padded = not text.isascii() or any(mark in text for mark in (b" ", b'"', b"\t") if mark != separator.encode())
    return TextGrid(name, heads[separator], separator, notes=notes, may_be_padded=padded, text=text)
