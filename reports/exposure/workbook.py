"""A report as a workbook: the first page, then a sheet for each table."""

from accounts.web.exports import Fact, Sheet, to_workbook
from reports.exposure.content import Grid, Kind, Report, typed

PATTERNS: dict[Kind, str] = {
    "text": "@",
    "day": "yyyy-mm-dd",
    "money": "#,##0.00",
    "count": "#,##0",
    "days": "#,##0.0",
    "percent": "0.0%",
    "times": '0.00"×"',
}


def report_workbook(report: Report) -> bytes:
    return to_workbook([_summary(report), *(_table(grid) for section in report.sections for grid in section.grids)])


def _summary(report: Report) -> Sheet:
    lines: list[tuple[str, Kind, str | None]] = [
        (report.title, "text", report.period),
        ("Firm", "text", report.firm),
        ("Standing", "text", report.headline),
        *(("Caution", "text", it) for it in report.caveats),
        *((it.label, it.kind, it.cell) for it in report.figures),
        *(("What changed", "text", it) for it in report.changes),
        *(("Needs a decision", "text", it) for it in report.decisions),
        *((it.title, "text", it.text) for it in report.sections),
        *((label, "text", it) for label, it in report.provenance),
    ]
    rows = [(label, Fact(typed(kind, cell), PATTERNS[kind])) for label, kind, cell in lines]
    return Sheet("Summary", (), rows, ("@", "@"), (32, 110))


def _table(grid: Grid) -> Sheet:
    kinds, widths = list(grid.columns.values()), []
    for across, (label, kind) in enumerate(grid.columns.items()):
        longest = max(len(row[across] or "") for row in grid.rows) if kind == "text" else 16
        widths.append(min(max(longest, len(label) + 2) + 2, 90))
    rows = ([typed(kind, cell or None) for kind, cell in zip(kinds, row, strict=False)] for row in grid.rows)
    note = f"These are the first {len(grid.rows):,} of {grid.count:,} rows." if grid.count > len(grid.rows) else ""
    return Sheet(grid.title, list(grid.columns), rows, [PATTERNS[kind] for kind in kinds], widths, note)
