import io

import pytest
from pypdf import PdfReader

from accounts.firm_settings import FirmSettings
from reports.pdf.charts import bar_chart
from reports.pdf.document import Document

FIRM = FirmSettings(name="Smith & <Sons>", address="1 Pier Road", crd_number="123")


def pages(document):
    return [page.extract_text() for page in PdfReader(io.BytesIO(document.render())).pages]


def test_text_stays_text_in_every_block():
    words = "<b>A&amp;B</b> Ωμέγα Жук Łódź −5 8×"
    document = Document(words, FIRM, subtitle=words, footer=words)
    for add in (document.heading, document.paragraph, document.callout):
        add(words)
    for add in (document.address, document.bullets, document.signature):
        add([words])
    document.facts([("Name", words)])
    document.table(["Name"], [[words]])
    [page] = pages(document)
    assert page.count(words) == 11
    assert "Smith & <Sons>" in page


def test_line_breaks_are_kept_and_no_character_vanishes():
    document = Document("Letter", FIRM)
    document.paragraph("one\r\ntwo 😀")
    assert "one\ntwo [U+1F600]" in pages(document)[0]


def test_chinese_japanese_and_korean_names_print_in_an_embedded_font():
    name = "Chen 陈伟 陳偉 髙橋さくら トヨタ 김민준 & Co"
    document = Document(name, FIRM, footer=name)
    document.paragraph(name)
    document.table([name], [[name]])
    document.drawing(lambda width: bar_chart(width, name, [(name, 1.0)], str))
    [page] = PdfReader(io.BytesIO(document.render())).pages
    assert "".join(page.extract_text().split()).count("".join(name.split())) == 7
    fonts = [font.get_object() for font in page["/Resources"]["/Font"].values()]
    assert any("MicroHei" in font["/BaseFont"] and "/FontFile2" in font["/FontDescriptor"] for font in fonts)


def test_a_long_table_repeats_its_header_on_numbered_watermarked_pages():
    document = Document("Accounts", FIRM, watermark="DRAFT", landscape=True)
    document.table(["Holder", "Amount"], [[f"A{n}", n] for n in range(70)], numeric=[1], total=["Total", "2,415"])
    printed = pages(document)
    assert len(printed) > 1
    for number, page in enumerate(printed, 1):
        assert all(words in page for words in ("Holder", "DRAFT", f"Page {number} of {len(printed)}"))
    assert "2,415" in printed[-1]


def test_a_cell_taller_than_a_page_is_split():
    document = Document("Notes", FIRM)
    document.table(["Who", "Note"], [["Ann", "word " * 2500]])
    assert "".join(pages(document)).count("word") == 2500


def test_a_short_row_is_refused():
    with pytest.raises(ValueError, match="2 items"):
        Document("Notes", FIRM).table(["Who", "Note"], [["Ann"]])


def test_a_signature_never_stands_alone_on_the_last_page():
    for lines in range(26, 38):
        document = Document("Letter", FIRM)
        for number in range(lines):
            document.paragraph(f"Line {number}.")
        document.signature(["Signed"])
        *earlier, last = pages(document)
        assert "Signed" in last
        assert last.count("Line") >= 8
    assert len(earlier) == 1
