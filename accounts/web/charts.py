"""The one way to draw a chart: Plotly's figures as plain dicts, themed, with users' text kept as text."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import msgspec
from django.utils.safestring import SafeString

from accounts.web import formats

ACCENT = "#1f56c3"
MUTED = "#8592a6"
DANGER = "#b42318"
WARNING = "#a15c07"
SUCCESS = "#13714a"
INK = "#17202e"
GRID = "#e9edf2"
LOSS_TO_GAIN = [[0, "#e58a7f"], [0.5, "#fafbfc"], [1, "#86a9ea"]]  # give the trace `"zmid": 0`
DOLLARS = {"tickformat": "$~s", "hoverformat": "$,.0f"}

_AXIS = {
    "gridcolor": GRID,
    "linecolor": "#cfd6e0",
    "zerolinecolor": "#aab4c3",
    "automargin": True,
    "fixedrange": True,
    "ticklabelstandoff": 6,
    "title": {"standoff": 10, "font": {"size": 12}},
}
THEME = {
    "font": {"family": "Inter, system-ui, sans-serif", "size": 12, "color": "#556175"},
    "colorway": [ACCENT, MUTED, "#0e8291", "#7a4fbf", WARNING, INK],
    "paper_bgcolor": "rgba(0,0,0,0)",
    "plot_bgcolor": "rgba(0,0,0,0)",
    "margin": {"l": 8, "r": 16, "t": 12, "b": 8},
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
    "hoverlabel": {"bgcolor": "#fff", "bordercolor": "#cfd6e0", "font": {"color": INK}, "namelength": -1},
    "autotypenumbers": "strict",  # an account called 10023 is a name, not a number
    "dragmode": False,
    "bargap": 0.3,
    "xaxis": _AXIS | {"showgrid": False, "showline": True},
    "yaxis": _AXIS,
}
# Plotly's toolbar can send a chart, and so customers' figures, to Plotly's cloud.
CONFIG = {"displayModeBar": False, "showSendToCloud": False, "displaylogo": False, "responsive": True}
AUTHORED = ("hovertemplate", "texttemplate", "urls")


@dataclass(frozen=True)
class Chart:
    json: str
    alt: str
    height: int


def chart(
    traces: Sequence[Mapping[str, Any]], layout: Mapping[str, Any] | None = None, *, alt: str, height: int = 280
) -> Chart:
    """`alt` says what the chart shows to someone who cannot see it. A trace's `urls` make its points links.

    All text is escaped but `hovertemplate` and `texttemplate`: pass users' text as `text` or `customdata`.
    """
    figure = {
        "data": _plain(traces),
        "layout": {"template": {"layout": THEME}} | _plain(layout or {}),
        "config": CONFIG,
    }
    return Chart(msgspec.json.encode(figure).decode(), alt, height)


def limit_line(level: float | Decimal, label: str, colour: str = DANGER) -> dict[str, Any]:
    """Layout for a labelled horizontal line."""
    line = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": level, "y1": level}
    note = {"xref": "paper", "x": 0, "y": level, "xanchor": "left", "yanchor": "bottom", "showarrow": False}
    return {
        "shapes": [line | {"line": {"color": colour, "width": 1.5, "dash": "dash"}}],
        "annotations": [note | {"text": label, "font": {"color": colour}}],
    }


def _plain(value: Any, escape: bool = True) -> Any:
    """JSON's types, with text escaped, since Plotly draws some HTML tags and links."""
    if isinstance(value, str):
        text = "".join(value)  # a plain str, whatever subclass came in
        return html.escape(text, quote=False) if escape and not isinstance(value, SafeString) else text
    if isinstance(value, Mapping):
        return {key: _plain(item, escape and key not in AUTHORED) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, escape) for item in value]
    if isinstance(value, datetime):
        return formats.local(value).replace(tzinfo=None).isoformat()
    if isinstance(value, Decimal):
        return float(value)
    if hasattr(value, "tolist"):
        return _plain(value.tolist(), escape)
    if value is None or isinstance(value, int | float | date):
        return value
    raise TypeError(f"A chart cannot hold a {type(value).__name__}")
