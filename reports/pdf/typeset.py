"""Turns a document's blocks into reportlab's flowables."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from reportlab.platypus import CondPageBreak, LongTable, PageBreak, Spacer, Table

from reports.pdf import style
from reports.pdf.style import text

PADDING, GUTTER = 4, 8
ALL = ((0, 0), (-1, -1))
GRID = [
    ("FONTNAME", *ALL, style.REGULAR),
    ("VALIGN", *ALL, "TOP"),
    ("LEFTPADDING", *ALL, PADDING),
    ("RIGHTPADDING", *ALL, PADDING),
    ("TOPPADDING", *ALL, 2.5),
    ("BOTTOMPADDING", *ALL, 3),
]
RULED = [*GRID, ("LINEBELOW", *ALL, 0.4, style.RULE)]


@dataclass(frozen=True)
class Typesetter:
    width: float
    height: float

    def heading(self, words: str, level: int) -> list[Any]:
        return [CondPageBreak(80), text(words, style.HEADING if level == 1 else style.SUBHEADING)]

    def paragraph(self, words: str) -> list[Any]:
        return [text(words, style.PARAGRAPH)]

    def bullets(self, items: Sequence[str]) -> list[Any]:
        return [*(text(item, style.BULLET, bulletText="•") for item in items), Spacer(0, 5)]

    def facts(self, pairs: Sequence[tuple[str, Any]]) -> list[Any]:
        cells = [[text(label, style.LABEL), text(value, style.CELL)] for label, value in pairs]
        return self._grid(cells, [0.31 * self.width, 0.69 * self.width], RULED) if cells else []

    def table(
        self,
        header: Sequence[str],
        rows: Sequence[Sequence[Any]],
        numeric: Collection[int],
        widths: Sequence[float] | None,
        total: Sequence[Any] | None,
    ) -> list[Any]:
        def line(row: Sequence[Any], words: Any, figures: Any) -> list[Any]:
            return [text(cell, figures if across in numeric else words) for across, cell in enumerate(row)]

        cells = [line(header, style.STRONG, style.STRONG_FIGURE)]
        cells += [line(row, style.CELL, style.FIGURE) for row in rows]
        rules = [*RULED, ("LINEBELOW", (0, 0), (-1, 0), 0.9, style.INK), ("VALIGN", (0, 0), (-1, 0), "BOTTOM")]
        if total:
            cells.append(line(total, style.STRONG, style.STRONG_FIGURE))
            rules.append(("LINEABOVE", (0, len(cells) - 1), (-1, len(cells) - 1), 0.9, style.INK))
        # A right-aligned figure would otherwise touch the words that follow it.
        after_figures = [across for across in range(len(header)) if across - 1 in numeric and across not in numeric]
        rules += [("LEFTPADDING", (across, 0), (across, -1), PADDING + GUTTER) for across in after_figures]
        shares = widths or self._fit(header, [*rows, *([total] if total else [])], after_figures)
        return self._grid(cells, [self.width * share / sum(shares) for share in shares], rules, repeat=1)

    def callout(self, words: str) -> list[Any]:
        padded = [(f"{side}PADDING", *ALL, 7) for side in ("LEFT", "RIGHT", "TOP", "BOTTOM")]
        return self._grid([[text(words, style.BODY)]], [self.width], [*GRID, *padded, ("BOX", *ALL, 0.9, style.INK)])

    def signature(self, labels: Sequence[str]) -> list[Any]:
        lines = []
        for first in range(0, len(labels), 3):
            row = labels[first : first + 3]
            cells = [cell for label in row for cell in (text(label, style.LABEL), "")]
            rules = [("LINEABOVE", (2 * n, 1), (2 * n, 1), 0.6, style.INK) for n in range(len(row))]
            widths = [self.width / max(len(row), 2) - 18, 18] * len(row)
            whole = [*GRID, *rules, ("NOSPLIT", *ALL)]
            lines.append(Table([[""] * len(cells), cells], widths, [26, None], whole, hAlign="LEFT", spaceAfter=6))
        return lines

    def room(self, points: float) -> list[Any]:
        return [CondPageBreak(points)]

    def page_break(self) -> list[Any]:
        return [PageBreak()]

    def _grid(self, cells: list[list[Any]], widths: list[float], rules: list[Any], repeat: int = 0) -> list[Any]:
        # A row is kept whole unless it is so tall that it might fit on no page.
        tall = any(
            cell.wrap(width - 2 * PADDING, self.height)[1] > self.height / 2
            for row in cells
            for cell, width in zip(row, widths, strict=True)
        )
        return [LongTable(cells, widths, style=rules, repeatRows=repeat, splitInRow=int(tall), spaceAfter=10)]

    def _fit(self, header: Sequence[str], rows: Sequence[Sequence[Any]], indented: Collection[int]) -> list[float]:
        """Each column's natural width, with the widest narrowed until all fit, so that prose wraps before figures."""
        natural = []
        for across, title in enumerate(header):
            lines = [part for row in rows for part in style.printable(row[across]).splitlines()]
            pieces = style.printable(title).split() + lines
            widest = max((style.width_of(piece, style.BOLD, style.CELL.fontSize) for piece in pieces), default=0)
            natural.append(widest + 2 * PADDING + 2 + GUTTER * (across in indented))
        left = self.width
        for done, width in enumerate(sorted(natural)):
            if width > (share := left / (len(natural) - done)):
                return [min(each, share) for each in natural]
            left -= width
        return natural
