"""Vector charts and headline figures, for `Document.drawing`."""

from collections.abc import Callable, Sequence
from itertools import groupby

from reportlab.graphics.shapes import Circle, Drawing, Group, Line, PolyLine, Rect, String
from reportlab.lib.colors import Color, HexColor

from reports.pdf import style

DANGER, WARNING, BAR, PANEL = HexColor("#b42318"), HexColor("#a15c07"), HexColor("#5578b5"), HexColor("#f1f4f9")
Written = Callable[[float], str]


def _words(
    x: float,
    y: float,
    text: str,
    anchor: str = "start",
    color: Color = style.MUTED,
    size: float = 8,
    font: str = style.REGULAR,
) -> Group:
    line, words = " ".join(style.printable(text).splitlines()), Group()
    x -= {"start": 0, "middle": 0.5, "end": 1}[anchor] * style.width_of(line, font, size)
    for piece, name in style.runs(line, font):
        words.add(String(x, y, piece, fontName=name, fontSize=size, fillColor=color))
        x += style.width_of(piece, font, size)
    return words


def _sheet(width: float, height: float, title: str = "") -> Drawing:
    drawing = Drawing(width, height, initialFontName=style.REGULAR)
    drawing.add(_words(0, height - 10, title, color=style.INK, size=9, font=style.BOLD))
    return drawing


def _shortened(label: str, width: float) -> str:
    text = " ".join(style.printable(label).split())[:200]
    while style.width_of(text, style.REGULAR, 8) > width:
        text = text[:-2] + "…"
    return text


def tiles(width: float, figures: Sequence[tuple[str, str]], across: int = 3) -> Drawing:
    rows, step = -(-len(figures) // across), (width + 6) / across
    drawing = _sheet(width, rows * 40 + 4)
    for number, (label, value) in enumerate(figures):
        x, y = number % across * step, (rows - 1 - number // across) * 40 + 10
        drawing.add(Rect(x, y, step - 6, 34, fillColor=PANEL, strokeColor=None))
        drawing.add(_words(x + 7, y + 22, label))
        drawing.add(_words(x + 7, y + 7, value, color=style.INK, size=12, font=style.BOLD))
    return drawing


def line_chart(
    width: float,
    title: str,
    labels: Sequence[str],
    values: Sequence[float | None],
    written: Written,
    levels: Sequence[tuple[float, str, Color]] = (),
) -> Drawing:
    """From zero. A missing value leaves a gap, and `levels` are labelled lines."""
    drawing, left, right, foot, top = _sheet(width, 138, title), 32, width - 72, 20, 118
    most = max([it for it in values if it is not None] + [it[0] for it in levels] + [1]) * 1.06
    step = next(step for power in range(20) for digit in (1, 2, 5) if most / (step := digit * 10**power) <= 6)

    def x_of(number: int) -> float:
        return left + (right - left) * (number + 0.5) / len(values)

    def y_of(value: float) -> float:
        return foot + (top - foot) * value / most

    for tick in range(0, int(most) + 1, step):
        drawing.add(Line(left, y_of(tick), right, y_of(tick), strokeColor=style.RULE, strokeWidth=0.3))
        drawing.add(_words(left - 4, y_of(tick) - 3, written(tick), "end"))
    for level, name, color in levels:
        y = y_of(level)
        drawing.add(Line(left, y, right, y, strokeColor=color, strokeWidth=0.9, strokeDashArray=[4, 2]))
        drawing.add(_words(right + 4, y - 3, name, color=color))
    points = [None if it is None else (x_of(number), y_of(it)) for number, it in enumerate(values)]
    for known, spell in groupby(points, bool):
        if known and len(joined := [part for point in spell if point for part in point]) > 2:
            drawing.add(PolyLine(joined, strokeColor=style.ACCENT, strokeWidth=1.4))
    for point in filter(None, points):
        drawing.add(Circle(*point, 1.6, fillColor=style.ACCENT, strokeColor=None))
    for number in range(len(labels) - 1, -1, -(len(labels) // 6 + 1)):
        drawing.add(_words(x_of(number), foot - 12, labels[number], "middle"))
    return drawing


def bar_chart(
    width: float, title: str, pairs: Sequence[tuple[str, float]], written: Written, limit: float | None = None
) -> Drawing:
    """Of positive values. A bar beyond `limit` is red."""
    height, left = 26 + 13 * len(pairs), 0.42 * width
    drawing = _sheet(width, height, title)
    scale = (width - left - 46) / max([value for _, value in pairs] + [limit or 0])
    for number, (label, value) in enumerate(pairs):
        y, color = height - 27 - 13 * number, DANGER if limit and value > limit else BAR
        drawing.add(_words(left - 6, y + 1.5, _shortened(label, left - 8), "end", style.INK))
        drawing.add(Rect(left, y, value * scale, 9, fillColor=color, strokeColor=None))
        drawing.add(_words(left + max(value, limit or 0) * scale + 4, y + 1.5, written(value)))
    if limit:
        x = left + limit * scale
        drawing.add(Line(x, 9, x, height - 15, strokeColor=style.INK, strokeWidth=0.7, strokeDashArray=[2, 2]))
    return drawing
