"""Tables as CSV and XLSX. Numbers stay numbers, text stays text, and a missing value is an empty cell."""

import csv
import html
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from typing import Any

from django.utils.html import strip_tags
from django.utils.safestring import SafeString

from accounts.errors import Refused
from accounts.web import formats
from accounts.web.columns import Column
from accounts.web.rows import cell_of

MAX_ROWS = 1_000_000
MAX_CELL = 32_767  # Excel's limit
FORMULA_STARTS = ("=", "+", "-", "@")
CONTENT_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def export(table: Any, kind: str) -> bytes:
    if len(table.rows) > MAX_ROWS:
        raise Refused(f"An export holds at most {MAX_ROWS:,} rows, and this has {len(table.rows):,}. Filter it first.")
    columns = [column for column in table.columns.iterall() if not column.column.exclude_from_export]
    headers = [str(column.header) for column in columns]
    if kind == "csv":
        return to_csv(headers, export_rows(table, columns))
    patterns = [getattr(column.column, "sheet_format", "General") for column in columns]
    return to_xlsx(headers, export_rows(table, columns), patterns)


def to_csv(headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(map(_csv_cell, headers))
    writer.writerows(map(_csv_cell, row) for row in rows)
    return out.getvalue().encode("utf-8-sig")  # without the mark, Excel guesses the encoding


@dataclass(frozen=True)
class Sheet:
    title: str | None
    headers: Sequence[str]  # none for a sheet of facts, which is then neither frozen nor filtered
    rows: Iterable[Sequence[Any]]
    patterns: Sequence[str]
    widths: Sequence[int] = ()
    note: str = ""  # under the last row


@dataclass(frozen=True)
class Fact:
    """A cell with a number format of its own."""

    value: Any
    pattern: str


def to_xlsx(headers: Sequence[str], rows: Iterable[Sequence[Any]], patterns: Sequence[str]) -> bytes:
    return to_workbook([Sheet(None, headers, rows, patterns)])


def to_workbook(sheets: Iterable[Sheet]) -> bytes:
    import xlsxwriter

    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"constant_memory": True, "remove_timezone": True}) as book:
        for sheet in sheets:
            _write_sheet(book, sheet)
    return out.getvalue()


def _write_sheet(book: Any, sheet: Sheet) -> None:
    page, look = book.add_worksheet(sheet.title), {} if sheet.headers else {"align": "left", "valign": "top"}
    style = cache(lambda pattern: book.add_format({"num_format": pattern, **look}))
    heading, prose = book.add_format({"bold": True, "bottom": 1}), book.add_format({"text_wrap": True, **look})
    widths = sheet.widths or [
        max(len(it) + 4, len(of), 18) for it, of in zip(sheet.headers, sheet.patterns, strict=True)
    ]
    for across, width in enumerate(widths):
        page.set_column(across, across, width, None if sheet.headers else prose)
    for across, header in enumerate(sheet.headers):
        page.write_string(0, across, header, heading)
    down = 0
    for down, row in enumerate(sheet.rows, bool(sheet.headers)):
        for across, cell in enumerate(row):
            value, pattern = (cell.value, cell.pattern) if isinstance(cell, Fact) else (cell, sheet.patterns[across])
            write_cell(page, down, across, value, style(pattern))
    if sheet.headers:
        page.freeze_panes(1, 0)
        page.autofilter(0, 0, down, len(sheet.headers) - 1)
    if sheet.note:
        page.write_string(down + 2, 0, sheet.note)


def write_cell(sheet: Any, down: int, across: int, cell: Any, style: Any) -> None:
    if isinstance(cell, int | float | Decimal):
        sheet.write_number(down, across, cell, style)
    elif isinstance(cell, date):
        sheet.write_datetime(down, across, cell, style)
    elif cell is not None:
        text = str(cell)
        if len(text) > MAX_CELL:
            text = text[: MAX_CELL - 40] + " [cut short: export as CSV for it all]"
        if text.startswith("<r>") and text.endswith("</r>"):
            text += " "  # XlsxWriter would take it for its own rich-text markup
        sheet.write_string(down, across, text)


def _csv_cell(cell: Any) -> Any:
    if isinstance(cell, str):
        return f"'{cell}" if cell.lstrip().startswith(FORMULA_STARTS) or cell.startswith(("\t", "\r")) else cell
    if isinstance(cell, Decimal):
        return f"{cell:f}"
    return cell.isoformat(timespec="seconds") if isinstance(cell, datetime) else cell


def export_rows(table: Any, columns: list[Any]) -> Iterator[list[Any]]:
    direct = [isinstance(c.column, Column) and not hasattr(table, f"value_{c.name}") for c in columns]
    readers = [(column, column.accessor, plain) for column, plain in zip(columns, direct, strict=True)]
    for row in table.rows:
        yield [_cell(row, *reader) for reader in readers]


def _cell(row: Any, column: Any, accessor: Any, direct: bool) -> Any:
    if (stored := cell_of(row.record, accessor)) not in (None, "") and direct:
        return column.column.export(stored)
    shown = row.get_cell_value(column.name)
    if shown is None or shown in ("", formats.DASH):
        return None
    if isinstance(shown, SafeString):
        return html.unescape(strip_tags(shown)).strip()
    return shown if isinstance(shown, int | float | Decimal) else str(shown)
