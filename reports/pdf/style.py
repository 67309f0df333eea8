"""The typeface, colors and text styles of every PDF."""

import unicodedata
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import font_roboto
from reportlab.lib.colors import HexColor
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Paragraph

from accounts.web.formats import DASH

REGULAR, BOLD = "Roboto", "RobotoBold"
EAST_ASIAN = "MicroHei"  # Chinese, Japanese and Korean, in one weight
for _name in (REGULAR, BOLD):
    pdfmetrics.registerFont(TTFont(_name, font_roboto.font_files[_name]))
GLYPHS = frozenset(map(chr, pdfmetrics.getFont(REGULAR).face.charToGlyph))

# Dark enough to survive a fax machine.
INK, MUTED, RULE, ACCENT = HexColor("#111827"), HexColor("#4b5563"), HexColor("#c7ccd4"), HexColor("#1e3a6e")

BODY = ParagraphStyle("body", fontName=REGULAR, bulletFontName=REGULAR, fontSize=10, leading=13.5, textColor=INK)
PARAGRAPH = ParagraphStyle("paragraph", BODY, spaceAfter=8, allowWidows=0)
BULLET = ParagraphStyle("bullet", BODY, leftIndent=14, bulletIndent=3, spaceAfter=3)
TITLE = ParagraphStyle("title", BODY, fontName=BOLD, fontSize=16, leading=20, spaceAfter=2)
SUBTITLE = ParagraphStyle("subtitle", BODY, textColor=MUTED)
HEADING = ParagraphStyle("heading", BODY, fontName=BOLD, fontSize=12, textColor=ACCENT, spaceBefore=8, spaceAfter=5)
SUBHEADING = ParagraphStyle("subheading", BODY, fontName=BOLD, spaceBefore=6, spaceAfter=3)
LETTERHEAD = ParagraphStyle("letterhead", BODY, fontName=BOLD, fontSize=13, leading=16, textColor=ACCENT)
SMALL = ParagraphStyle("small", BODY, fontSize=8, leading=10.5, textColor=MUTED)
CELL = ParagraphStyle("cell", BODY, fontSize=9, leading=11.5)
LABEL = ParagraphStyle("label", CELL, textColor=MUTED)
STRONG = ParagraphStyle("strong", CELL, fontName=BOLD)
FIGURE = ParagraphStyle("figure", CELL, alignment=TA_RIGHT)
STRONG_FIGURE = ParagraphStyle("strong figure", STRONG, alignment=TA_RIGHT)


@cache
def _east_asian_glyphs() -> frozenset[str]:
    """Loaded only for a document that needs it."""
    font = TTFont(EAST_ASIAN, str(Path(__file__).parent / "vendor/wqy-microhei/wqy-microhei.ttc"))
    pdfmetrics.registerFont(font)
    return frozenset(chr(code) for code, glyph in font.face.charToGlyph.items() if glyph)


def printable(value: Any) -> str:
    """A character that both fonts lack is spelled as its code point, so that nothing vanishes from a name."""
    plain = unicodedata.normalize("NFC", DASH if value is None else str(value)).replace("\t", " ")
    return "\n".join(
        "".join(c if c >= " " and (c in GLYPHS or c in _east_asian_glyphs()) else f"[U+{ord(c):04X}]" for c in line)
        for line in plain.splitlines()
    )


def runs(line: str, font: str) -> list[tuple[str, str]]:
    """A printable line in pieces, each with the font that has its characters."""
    return [("".join(piece), font if ours else EAST_ASIAN) for ours, piece in groupby(line, GLYPHS.__contains__)]


def width_of(line: str, font: str, size: float) -> float:
    return sum(pdfmetrics.stringWidth(piece, name, size) for piece, name in runs(line, font))


def text(value: Any, style: ParagraphStyle, **options: Any) -> Paragraph:
    def marked_up(line: str) -> str:
        pieces = runs(line, style.fontName)
        return "".join(
            f'<font name="{it}">{escape(part)}</font>' if it == EAST_ASIAN else escape(part) for part, it in pieces
        )

    return Paragraph("<br/>".join(map(marked_up, printable(value).split("\n"))), style, **options)
