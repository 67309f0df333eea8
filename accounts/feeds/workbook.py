"""An XLSX workbook's sheets as grids of text."""

import io
import re
import zipfile
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta

import polars as pl

from accounts.feeds.grid import Grid, Row, frame_of, head_of
from accounts.feeds.problems import Unreadable
from accounts.feeds.sources import ZIP_ERRORS, open_zip
from accounts.wording import counted

MAX_CELLS = 30_000_000  # in the rectangle that holds a sheet's values
_SMALL, _SPARSEST = 250_000, 50  # a larger rectangle needs a value in one cell of this many

_PROSE = re.compile(r"(?i)read ?me|notes?|cover|about|info|instructions|legend|disclaimer")
_ERROR = re.compile(rb"""(<(?:\w+:)?c [^>]*\bt=["'])e(["'])""")
_UNCALCULATED = re.compile(rb'<c (?![^>]*t="str")(r="\w+")[^>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')
_WHOLE_NUMBER = re.compile(rb'<c (r="\w+") s="(\d+)"(?: t="n")?><v>(\d+)</v></c>')
_TAG = re.compile(rb"""<(c|row)(?=[\s>/])((?:[^<>"']+|"[^"<]*"|'[^'<]*')*+)>""")
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,9})0*(\d{1,18})""")
_PREFIX = re.compile(rb"<(/?)[^\s<>/:!?]+:")
_PREFIXED_CELL = re.compile(rb":(?:c|row)[\s>]")


@dataclass
class SheetGrid(Grid):
    rows: list[Row] = field(default_factory=list)

    def _every_row(self) -> list[Row]:
        return self.rows

    def _body(self, after: int, width: int) -> pl.DataFrame:
        return frame_of(self.rows[after:], width).with_columns(cells=pl.lit(None, pl.Int32))


def _zero_padded_styles(styles: bytes) -> dict[bytes, int]:
    """The styles that show 123 as 00123, with their widths."""
    from defusedxml.ElementTree import fromstring

    root = fromstring(styles)
    codes = {item.get("numFmtId"): item.get("formatCode", "") for item in root.iterfind("{*}numFmts/*")}
    used = (codes.get(style.get("numFmtId"), "") for style in root.iterfind("{*}cellXfs/*"))
    return {str(index).encode(): len(code) for index, code in enumerate(used) if re.fullmatch("00+", code)}


def _check_extent(sheet: bytes) -> None:
    """The reader allots memory to the whole rectangle from A1, so one far cell must not pass."""
    row = column = cells = width = height = 0
    letters: dict[bytes, int] = {}
    for tag, attributes in _TAG.findall(sheet):
        at = _REFERENCE.search(attributes)
        if tag == b"row":
            row, column = int(at[2]) if at else row + 1, 0
            continue
        if at and at[1] not in letters:
            letters[at[1]] = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(at[1].upper())))
        column = letters[at[1]] if at else column + 1
        if not attributes.endswith(b"/"):
            cells, width, height = cells + 1, max(width, column), max(height, int(at[2]) if at else row)
    if width * height > MAX_CELLS:
        raise Unreadable(f"has a sheet that spans more than the limit of {MAX_CELLS:,} cells")
    if width * height > max(_SMALL, cells * _SPARSEST):
        raise Unreadable(
            f"has a sheet of {counted(cells, 'value')} that reaches to row {height:,} and column {width:,}: "
            "delete the stray cells, or save it as CSV"
        )


def _unprefixed(sheet: bytes) -> bytes:
    """Some programs write `<x:c>` for `<c>`, which means the same."""
    return _PREFIX.sub(rb"<\1", sheet) if _PREFIXED_CELL.search(sheet) else sheet


def _as_shown(content: bytes) -> io.BytesIO:
    """A copy in which error cells, uncalculated formulas and leading zeros are text. Calamine would lose them."""
    archive, copy = open_zip(content), io.BytesIO()
    if "xl/workbook.xml" not in archive.namelist():
        raise Unreadable("is not an XLSX workbook: save it as XLSX or CSV")
    widths = _zero_padded_styles(archive.read("xl/styles.xml")) if "xl/styles.xml" in archive.namelist() else {}

    def padded(cell: re.Match[bytes]) -> bytes:
        width = widths.get(cell[2])
        return b'<c %b t="str"><v>%b</v></c>' % (cell[1], cell[3].zfill(width)) if width else cell[0]

    with zipfile.ZipFile(copy, "w") as patched:
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name)
            if name.endswith(".xml") and b"\0" in part[:4]:
                raise Unreadable("is a workbook in UTF-16: open it and save it again as XLSX or CSV")
            if b"sheetData" in part:  # a sheet may have any name
                part = _unprefixed(part)
                _check_extent(part)
                part = _UNCALCULATED.sub(rb'<c \1 t="str"><v>#UNCALCULATED!</v></c>', _ERROR.sub(rb"\1str\2", part))
                part = _WHOLE_NUMBER.sub(padded, part) if widths else part
            patched.writestr(name, part)
    copy.seek(0)
    return copy


def _text(value: object) -> str:
    if isinstance(value, float):
        # A spreadsheet keeps 15 digits. A longer number comes out with an exponent, and is refused as an identifier.
        return f"{value:.15G}"
    if isinstance(value, timedelta) and timedelta() <= value < timedelta(1):
        return (datetime.combine(datetime.min, time()) + value).time().isoformat()  # noqa: DTZ901
    return str(value)


def sheet_grids(name: str, content: bytes) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    grids: list[Grid] = []
    notes = []
    try:
        workbook = CalamineWorkbook.from_filelike(_as_shown(content))
        for sheet in workbook.sheets_metadata:
            if sheet.typ != SheetTypeEnum.WorkSheet:
                continue
            if sheet.visible != SheetVisibleEnum.Visible or _PROSE.fullmatch(sheet.name):
                notes.append(f"Passed over the sheet '{sheet.name}', which is hidden or holds notes.")
                continue
            values = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            rows = [(number, [_text(value) for value in cells]) for number, cells in enumerate(values, 1)]
            if head := head_of(rows):
                grids.append(SheetGrid(f"{name} [{sheet.name}]", head, sheet=sheet.name, rows=rows))
    except (CalamineError, SyntaxError, *ZIP_ERRORS) as error:
        raise Unreadable(f"is a damaged workbook ({error})") from None
    if not grids:
        raise Unreadable("is empty")
    if len(grids) == 1:
        grids[0].name = name
    grids[0].notes += notes
    return grids
