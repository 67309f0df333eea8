"""What a report says, as plain data. A cell is kept as exact text, and its kind says how to read it."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from decimal import Decimal
from itertools import islice, repeat
from typing import Any, Literal

import msgspec

from accounts.web import formats

Kind = Literal["text", "day", "money", "count", "days", "percent", "times"]
Cell = str | None
KEPT = 10_000  # rows of one table
WRITTEN: dict[Kind, Callable[[Any], str]] = {
    "text": lambda text: text or "",
    "day": formats.day,
    "money": lambda amount: formats.money(amount, 0),
    "count": formats.number,
    "days": lambda days: formats.number(days, 1),
    "percent": formats.percent,
    "times": lambda ratio: formats.times(ratio, 2),
}


def typed(kind: Kind, cell: Cell) -> str | date | Decimal | None:
    if cell is None or kind == "text":
        return cell
    return date.fromisoformat(cell) if kind == "day" else Decimal(cell)


def cell_of(value: Any) -> Cell:
    value = formats.exact(value) if isinstance(value, float) else value
    return None if value is None else f"{value:f}" if isinstance(value, Decimal) else str(value)


class Linked(str):
    """A cell's text, and the page that explains its row. The address is worked out only for rows that are shown."""

    url: Callable[[], str]

    def __new__(cls, text: str, url: Callable[[], str]) -> "Linked":
        made = super().__new__(cls, text)
        made.url = url
        return made


class Figure(msgspec.Struct, frozen=True):
    label: str
    kind: Kind
    cell: Cell
    url: str = ""

    @property
    def written(self) -> str:
        return formats.money(self.cell) if self.kind == "money" else WRITTEN[self.kind](self.cell)


class Grid(msgspec.Struct, frozen=True):
    title: str
    columns: dict[str, Kind]
    rows: list[list[Cell]]
    count: int
    shown: int  # on the page and in the PDF; the workbook has every row that was kept
    urls: list[list[str]] = []  # of each cell that is shown

    @property
    def numeric(self) -> list[int]:
        return [across for across, kind in enumerate(self.columns.values()) if kind not in ("text", "day")]

    @property
    def written(self) -> list[list[str]]:
        kinds = list(self.columns.values())
        return [[WRITTEN[kind](it) for kind, it in zip(kinds, row, strict=True)] for row in self.rows[: self.shown]]

    @property
    def linked(self) -> list[list[tuple[str, str]]]:
        urls = self.urls or repeat([""] * len(self.columns))
        return [list(zip(row, its, strict=False)) for row, its in zip(self.written, urls, strict=False)]

    @property
    def cut(self) -> str:
        rest = "them all" if self.count <= KEPT else f"the first {KEPT:,}"
        return f"The first {self.shown} of {self.count:,}. The workbook has {rest}." if self.count > self.shown else ""


class Plot(msgspec.Struct, frozen=True):
    title: str
    shape: Literal["line", "bars"]  # a line's labels are dates
    kind: Kind
    labels: list[str]
    values: list[float | None]
    limit: float | None = None
    warning: float | None = None


class Section(msgspec.Struct, frozen=True):
    title: str
    rule: str
    text: str
    plot: Plot | None = None
    grids: list[Grid] = []
    url: str = ""


class Report(msgspec.Struct, frozen=True):
    firm: str
    first: date
    last: date
    source: str  # the run, in words
    tone: str
    headline: str
    caveats: list[str]
    figures: list[Figure]
    trend: Plot
    changes: list[str]
    decisions: list[str]
    sections: list[Section]
    issue: str = ""  # its number, and who issued it when
    chain_head: str = ""

    @property
    def title(self) -> str:
        return "Daily exposure report" if self.first == self.last else "Exposure report for a period"

    @property
    def period(self) -> str:
        return period_words(self.first, self.last)

    @property
    def provenance(self) -> list[tuple[str, str]]:
        facts = [("Figures from", self.source), ("Issue", self.issue or "A working copy. Its figures may yet change.")]
        return facts + ([("Audit chain head", self.chain_head)] if self.chain_head else [])


def period_words(first: date, last: date) -> str:
    return formats.day(last) if first == last else f"{formats.day(first)} to {formats.day(last)}"


def grids(
    title: str,
    columns: dict[str, Kind],
    rows: Iterable[Any],
    shown: int = 10,
    whole: bool = True,
    *,
    worded: Callable[[Any], Sequence[Any]] = lambda row: row,
) -> list[Grid]:
    """One table, or none if there are no rows. Unless `whole`, it holds only the rows that are shown.

    Only those that it holds are `worded`. A basis must be the last of a row both before and after.
    """
    listed = list(rows)
    cells = [worded(row) for row in listed[: max(KEPT if whole else 0, shown)]]
    kept = [[cell_of(value) for value in row] for row in cells]
    if list(columns)[-1] == "Basis" and not any(row[-1] for row in listed[:KEPT]):  # nothing is estimated or incomplete
        columns, kept = dict(list(columns.items())[:-1]), [row[:-1] for row in kept]
    urls = [[it.url() if isinstance(it, Linked) else "" for it in row] for row in cells[:shown]]
    return [Grid(title, columns, kept, len(listed), shown, urls)] if listed else []


def bars(title: str, kind: Kind, pairs: Iterable[tuple[str, Any]], limit: float | None = None) -> Plot | None:
    """Of the first few that have a value."""
    drawn = list(islice(((str(label), float(value)) for label, value in pairs if value), 8))
    return Plot(title, "bars", kind, [it[0] for it in drawn], [it[1] for it in drawn], limit) if drawn else None
