"""How to read one source's files, when their header or their conventions are not ones that the reader knows."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Literal

import msgspec

from accounts.errors import Refused
from accounts.feeds.columns import header_key
from accounts.feeds.grid import Grid, signature
from accounts.feeds.headers import Header, named_layouts
from accounts.feeds.layouts import KNOWN_HEADERS, LAYOUTS
from accounts.feeds.problems import Unreadable
from accounts.feeds.sources import MAX_COLUMNS

_FIGURE = re.compile(r"[-+$(),./:\d ]*")
KINDS = [kind for kind, layout in LAYOUTS.items() if not layout.exact]
MAX_BYTES = 1_000_000
MAX_SKIPPED, MAX_TEXT = 50, 200


class TitleValue(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The text that follows `after` in a row above the header, up to `before` or the end of its cell."""

    after: str
    before: str = ""

    def find(self, titles: Sequence[list[str]]) -> set[str]:
        end = rf"(?={re.escape(self.before.strip())})" if self.before.strip() else r"(?=\t|$)"
        pattern = re.compile(rf"(?i){re.escape(self.after.strip())}[\s:]*([^\t]+?)[\s,]*{end}")
        return {match[1] for cells in titles if (match := pattern.search("\t".join(cells)))}


class ColumnMapping(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    name: str
    kind: str
    header: list[str]
    columns: list[str]  # what each cell of the header stands for, or "" if it is not used
    day_first: bool = False
    decimal_mark: Literal["", ".", ","] = ""  # "" to tell from each file's numbers
    named_as: list[str] = []  # other kinds that the source's file names suggest
    constants: dict[str, str] = {}  # by column, a value for every row
    titles: dict[str, TitleValue] = {}  # by column, where a title gives that value
    skip: list[str] = []  # rows with one of these in a cell are passed over; a final * stands for any ending

    def check(self) -> None:
        if self.kind not in KINDS:
            raise Refused(f"The kind must be one of {', '.join(KINDS)}.")
        if len(self.header) != len(self.columns) or len(self.header) > MAX_COLUMNS:
            raise Refused(f"Give one choice for each column of the header, for up to {MAX_COLUMNS} columns.")
        for title, column in zip(self.header, self.columns, strict=True):
            if not column:
                continue
            if column not in LAYOUTS[self.kind].columns:
                raise Refused(f"A file of {self.kind} has no column '{column}'.")
            if self.columns.count(column) > 1:
                raise Refused(f"Only one column can be the {column.replace('_', ' ')}.")
            if _FIGURE.fullmatch(title) and self.kind != "theoreticals":
                raise Refused(f"'{title}' is not the name of a column. The file needs a header above its rows.")
        self._check_extras()
        supplied = dict.fromkeys([*self.constants, *self.titles], "")
        if missing := replace(self.at(0, self.header), supplied=supplied).missing:
            raise Refused(f"Choose a column for: {', '.join(missing).replace('_', ' ')}.")

    def _check_extras(self) -> None:
        if "date" in self.constants:
            raise Refused("A constant date would apply to every later file. Give the business date with the upload.")
        given = [*filter(None, self.columns), *self.constants, *self.titles]
        for column in (*self.constants, *self.titles):
            if column not in LAYOUTS[self.kind].columns:
                raise Refused(f"A file of {self.kind} has no column '{column}'.")
            if given.count(column) > 1:
                raise Refused(f"Take the {column.replace('_', ' ')} from only one of a column, a constant and a title.")
        texts = [*self.constants.values(), *(title.after for title in self.titles.values())]
        texts += [text.removesuffix("*") for text in self.skip]
        if len(self.skip) > MAX_SKIPPED or not all(text.strip() and len(text) <= MAX_TEXT for text in texts):
            raise Refused(f"Give up to {MAX_SKIPPED} rows to skip, and 1 to {MAX_TEXT} characters for each text.")

    def supplied(self, grid: Grid, row: int) -> dict[str, str]:
        """The values that no column holds, for the file whose header is at `row`."""
        values = dict(self.constants)
        for column, title in self.titles.items():
            found = title.find([cells for number, cells in grid.head if number < row])
            if len(found) != 1:
                many = "more than one title" if found else "no title"
                raise Unreadable(f"has {many} with '{title.after}', where the mapping finds the {column}", row)
            values[column] = found.pop()
        return values

    def at(self, row: int, cells: list[str]) -> Header:
        places = {column: [place] for place, column in enumerate(self.columns) if column}
        return Header(LAYOUTS[self.kind], row, cells, places)

    @property
    def note(self) -> str:
        return f"Read with the mapping '{self.name}'{', dates day first' if self.day_first else ''}."


def find_mapping(grid: Grid, mappings: Sequence[ColumnMapping]) -> tuple[ColumnMapping, Header] | None:
    """The mapping for exactly this header: the same names in the same order, in any case."""
    for row, cells in grid.head if mappings else ():
        fitting = [one for one in mappings if signature(one.header) == signature(cells)]
        if not fitting:
            continue
        mapping = fitting[0]
        if other := next((one for one in fitting if one != mapping), None):
            raise Unreadable(f"fits two mappings, '{mapping.name}' and '{other.name}': give only one", row)
        named = [layout.kind for layout in named_layouts(grid)]
        if named and not {mapping.kind, *mapping.named_as} & set(named):
            cause = f"is named as {named[0]}, but its header is that of the mapping '{mapping.name}' for {mapping.kind}"
            raise Unreadable(f"{cause}: rename the file, or change a name in its header", row)
        return mapping, mapping.at(row, cells)
    return None


def why_not_mappable(grid: Grid) -> str:
    """A mapping reads one header over its rows. For any other file this says so; for such a one it is empty."""

    def words(cells: list[str]) -> int:
        filled = list(filter(None, cells))
        return 0 if any(map(_FIGURE.fullmatch, filled)) else len(filled)

    rows = [cells for _, cells in grid.head]
    widest = max(sum(map(bool, cells)) for cells in rows)
    headers = [cells for cells, below in pairwise(rows) if words(cells) * 2 > widest and len(below) > 1]
    if not headers:
        return "It has no header above rows of data, so its columns cannot be mapped"
    # Above the first row of figures, any row of words may be a title. Below it, one that names columns starts a table.
    first = next(place for place, cells in enumerate(rows) if cells is headers[0])
    later = [cells for cells in rows[first + 1 :] if words(cells) > 2 and len(cells) != len(headers[0])]
    if sum(sum(header_key(cell) in KNOWN_HEADERS for cell in cells) > 1 for cells in later) > 1:
        return "It holds several tables, so its columns cannot be mapped: save the one that is needed on its own"
    return ""


def load_mapping(path: Path) -> ColumnMapping:
    try:
        with path.open("rb") as file:
            mapping = msgspec.json.decode(file.read(MAX_BYTES).removeprefix(b"\xef\xbb\xbf"), type=ColumnMapping)
        mapping.check()
    except OSError as error:
        raise Refused(f"{path} cannot be read: {error.strerror}.") from None
    except (msgspec.DecodeError, UnicodeError, Refused) as error:
        raise Refused(f"{path} is not a mapping as downloaded from the Mappings page: {error}") from None
    return mapping
