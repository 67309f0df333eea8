"""A report as a PDF."""

from functools import partial
from typing import Any

from accounts.firm_settings import FirmSettings
from accounts.web import formats
from reports.exposure.content import Grid, Plot, Report
from reports.pdf.document import Document

_SUMMARY_APART = 520  # points: the tables start a new page, unless the summary has just run over onto one


def report_pdf(report: Report, firm: FirmSettings) -> bytes:
    from reports.pdf import charts

    footer = f"{report.source}\n{report.issue or 'Working copy'}"
    footer += f"\nAudit chain head {report.chain_head}" if report.chain_head else ""
    document = Document(report.title, firm, report.period, footer)
    document.callout(" ".join([report.headline, *report.caveats]))
    document.drawing(partial(charts.tiles, figures=[(it.label, it.written) for it in report.figures]))
    document.drawing(partial(_drawn, report.trend))
    for title, sentences in (("What changed", report.changes), ("What needs a decision", report.decisions)):
        document.heading(title)
        document.bullets(sentences)
    document.room(_SUMMARY_APART)
    document.paragraph(
        "Tables are rounded to the dollar; the workbook has the cents. A dash is a figure that is not known or does "
        "not apply. Responses and reviews are as they stood when the report was drawn up."
    )
    for section in report.sections:
        document.room(70 + (190 if section.plot else 0) + sum(map(_height, section.grids[:1])))
        document.heading(f"{section.title} ({section.rule})")
        document.paragraph(section.text)
        if section.plot:
            document.drawing(partial(_drawn, section.plot))
        for grid in section.grids:
            document.room(_height(grid))
            if len(section.grids) > 1 or grid.cut:
                document.heading(f"{grid.title}. {grid.cut}" if grid.cut else grid.title, 2)
            document.table(list(grid.columns), grid.written, grid.numeric)
    return document.render()


def _height(grid: Grid) -> int:
    """About what keeps a short table in one piece."""
    return 50 + 17 * min(len(grid.written), 10)


def _drawn(plot: Plot, width: float) -> Any:
    from reports.pdf import charts

    if plot.shape == "bars":
        pairs = [(label, value) for label, value in zip(plot.labels, plot.values, strict=True) if value]
        written = formats.compact_money if plot.kind == "money" else formats.percent
        return charts.bar_chart(width, plot.title, pairs, written, plot.limit)
    marks = ((plot.limit, "Limit", charts.DANGER), (plot.warning, "Warning", charts.WARNING))
    levels = [(level, f"{name}, {level:g}×", color) for level, name, color in marks if level]
    days = [formats.day(it) for it in plot.labels]
    return charts.line_chart(width, plot.title, days, plot.values, lambda it: formats.times(it, 0), levels)
