"""A report as a page, and as a download."""

from hashlib import sha256
from typing import Any

from django.http import Http404, HttpRequest, HttpResponse

from accounts.services import audit
from accounts.web.access import actor_of
from accounts.web.charts import ACCENT, DANGER, DOLLARS, WARNING, Chart, chart, limit_line
from accounts.web.downloads import attachment
from accounts.web.exports import CONTENT_TYPES
from reports.exposure.content import Plot, Report
from reports.pdf.response import pdf_response


def page_context(report: Report) -> dict[str, Any]:
    sections = [(it, it.plot and _chart(it.plot)) for it in report.sections]
    return {"report": report, "trend": _chart(report.trend), "sections": sections}


def _chart(plot: Plot) -> Chart:
    if plot.shape == "line":
        marks = ((plot.limit, "Limit", DANGER), (plot.warning, "Warning", WARNING))
        lines = [limit_line(level, f"{name}, {level:g}×", color) for level, name, color in marks if level]
        layout = {part: [item for line in lines for item in line[part]] for part in ("shapes", "annotations")}
        axes = {"yaxis": {"ticksuffix": "×", "rangemode": "tozero"}, "xaxis": {"type": "date", "tickformat": "%b %-d"}}
        trace = {
            "type": "scatter",
            "mode": "lines+markers",
            "x": plot.labels,
            "y": plot.values,
            "name": "Ten-times ratio",
        }
        return chart([trace], layout | axes, alt=f"{plot.title}.", height=260)
    places = list(range(len(plot.labels)))  # two customers may share a name
    colors = [DANGER if plot.limit and it and it > plot.limit else ACCENT for it in plot.values]
    bar = {"type": "bar", "orientation": "h", "x": plot.values, "y": places, "marker": {"color": colors}}
    sides = {
        "xaxis": (DOLLARS if plot.kind == "money" else {"tickformat": ".0%"}) | {"title": {"text": plot.title}},
        "yaxis": {"tickvals": places, "ticktext": plot.labels, "autorange": "reversed", "showgrid": False},
    }
    return chart([bar | {"hoverinfo": "x"}], sides, alt=f"{plot.title}, largest first.", height=70 + 22 * len(places))


def known_kind(kind: str) -> str:
    if kind not in ("pdf", "xlsx"):
        raise Http404("A report comes as pdf or xlsx.")
    return kind


def download(request: HttpRequest, content: bytes, filename: str, subject: str) -> HttpResponse:
    if filename.endswith(".pdf"):
        return pdf_response(request, content, filename, subject)
    audit.record(
        actor_of(request), "report.exported", subject, f"Exported {filename}", sha256=sha256(content).hexdigest()
    )
    return attachment(content, filename, CONTENT_TYPES["xlsx"])
