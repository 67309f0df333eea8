"""The paper: US Letter, the letterhead, the footer, page numbers and the watermark."""

import io
from typing import Any

from reportlab.lib.pagesizes import LETTER, landscape
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import (
    BaseDocTemplate,
    CondPageBreak,
    Frame,
    HRFlowable,
    KeepTogether,
    PageBreak,
    PageTemplate,
    Spacer,
)

from reports.pdf import style
from reports.pdf.document import Document
from reports.pdf.style import text
from reports.pdf.typeset import Typesetter

SIDE, TOP, FOOT = 60, 46, 28
NUMBER_WIDTH = 80


def print_document(document: Document) -> bytes:
    size = landscape(LETTER) if document.landscape else LETTER
    width = size[0] - 2 * SIDE
    footer = text(document.footer or document.title, style.SMALL)
    rule = FOOT + footer.wrap(width - NUMBER_WIDTH, size[1])[1] + 5
    page = Typesetter(width, size[1] - TOP - rule - 8)

    def furnish(canvas: Canvas, _: Any) -> None:
        canvas.saveState()
        footer.drawOn(canvas, SIDE, FOOT)
        canvas.setStrokeColor(style.RULE)
        canvas.setLineWidth(0.4)
        canvas.line(SIDE, rule, SIDE + width, rule)
        canvas.doForm(f"number{canvas.getPageNumber()}")
        if document.watermark:
            _watermark(canvas, style.printable(document.watermark), *size)
        canvas.restoreState()

    class Numbered(Canvas):
        def save(self) -> None:
            """Each page refers to a form that is drawn only now, when the count is known."""
            pages = self.getPageNumber() - 1
            for number in range(1, pages + 1):
                self.beginForm(f"number{number}")
                self.setFont(style.REGULAR, style.SMALL.fontSize)
                self.setFillColor(style.MUTED)
                self.drawRightString(SIDE + width, rule - 13, f"Page {number} of {pages}")
                self.endForm()
            super().save()

    out = io.BytesIO()
    frame = Frame(SIDE, rule + 8, width, page.height, 0, 0, 0, 0)
    BaseDocTemplate(
        out,
        pagesize=size,
        pageTemplates=[PageTemplate("page", [frame], onPage=furnish)],
        title=document.title,
        author=document.firm.name,
        creator="Tenpoint",
        lang="en-US",
        initialFontName=style.REGULAR,
    ).build([*_head(document), *_body(document, page)], canvasmaker=Numbered)
    return out.getvalue()


def _body(document: Document, page: Typesetter) -> list[Any]:
    """The last few blocks stay together, so that no signature or closing line stands alone on a page."""
    blocks, height = [block(page) for block in document.blocks], 0.0
    ending: list[Any] = []
    while blocks and not any(isinstance(it, PageBreak) for it in blocks[-1]):
        shown = [it for it in blocks[-1] if not isinstance(it, CondPageBreak)]
        is_heading = len(shown) < len(blocks[-1])
        taller = height + sum(it.wrap(page.width, page.height)[1] for it in shown)
        if not is_heading and (height > page.height / 4 or taller > page.height * 2 / 3):
            break
        ending, height = shown + ending, taller
        blocks.pop()
    return [*(item for block in blocks for item in block), *([KeepTogether(ending)] if ending else [])]


def _head(document: Document) -> list[Any]:
    firm = document.firm
    details = [
        ", ".join(firm.address.splitlines()),
        firm.crd_number and f"CRD No. {firm.crd_number}",
        firm.sec_number and f"SEC File No. {firm.sec_number}",
    ]
    return [
        text(firm.name, style.LETTERHEAD),
        text(" · ".join(filter(None, details)), style.SMALL),
        HRFlowable(width="100%", thickness=1, color=style.ACCENT, spaceBefore=5, spaceAfter=12),
        text(document.title, style.TITLE),
        text(document.subtitle, style.SUBTITLE),
        Spacer(0, 10),
    ]


def _watermark(canvas: Canvas, words: str, width: float, height: float) -> None:
    size = min(130, 0.9 * width / stringWidth(words, style.BOLD, 1))
    canvas.translate(width / 2, height / 2)
    canvas.rotate(35)
    canvas.setFont(style.BOLD, size)
    canvas.setFillGray(0.87)
    canvas.drawCentredString(0, -size / 3, words)
