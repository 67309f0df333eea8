import io
from datetime import date

import openpyxl
import pytest
from pypdf import PdfReader

from accounts.calendar import today
from accounts.models.audit import AuditEntry
from margin import stored
from margin.services.limit_breaches import open_breaches, respond_to_breach
from reports.registers import REGISTERS
from reports.review_facts import period_facts
from reports.services.registers import package_parts
from tests.support import load, load_and_close

pytestmark = pytest.mark.django_db
MON, TUE, WED = (date(2026, 3, number) for number in (2, 3, 4))


def day(when, cash, **tables):
    """Each account holds $200,000 of stock and needs $30,000."""
    return load_and_close(
        when,
        positions="account,symbol,quantity; 007,IBM,1000; B,IBM,1000",
        prices="symbol,price; IBM,200",
        balances=f"account,cash; 007,-180000.25; B,{cash}",
        **tables,
    )


def sheets(content):
    book = openpyxl.load_workbook(io.BytesIO(content))
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    tables = {sheet.title: list(sheet.values) for sheet in book}
    return {title: [dict(zip(rows[0], row, strict=True)) for row in rows[1:]] for title, rows in tables.items()}


def test_the_files_match_status_and_keep_to_their_period(manager, auditor, client_for):
    load(MON, accounts="account; 007; B", limits="holder,measure,amount,approved_by; 007,debit,100000,Committee")
    monday = day(MON, -175_000, capital="net_capital; 15000")
    day(TUE, -170_000, transfers="account,amount; B,5000")
    status = day(WED, -170_000)
    respond_to_breach(manager.actor, open_breaches().get(), "reduce", "=1+1 <b>agreed</b>", today())

    (_, _, workbook), (_, _, pdf) = package_parts(auditor.actor, MON, WED, stored.latest_run())
    book, [call], [breach] = sheets(workbook), status["accounts"]["007"]["calls"], status["breaches"]
    unmet, met = book["Calls"]
    assert (unmet["Account"], unmet["Deadline"].date().isoformat()) == ("007", call["due"])
    assert unmet["Outstanding"] == call["outstanding"] == 10_000.25 == unmet["Deducted"] == status["firm"]["deduction"]
    assert (met["State"], met["Paid by deposit"], met["Outstanding"]) == ("Met", 5000, 0)
    assert [(it["Limit"], it["Used"]) for it in book["Limit breaches"]] == [(breach["limit"], breach["used"])]
    assert [it["Limit"] for it in book["Limit decisions"]] == [100_000]
    assert book["Responses"][0]["Reason"] == "=1+1 <b>agreed</b>"
    assert [it["Gross requirement"] for it in book["Notices"]] == [status["firm"]["gross_requirement"]] * 3
    assert book["Alerts"]
    assert len(book["Audit trail"]) >= 3 + 3  # each day's import and close, though they were written today
    text = " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(pdf)).pages).split())
    for words in (
        "Total $15,000.25 $10,000.25 $10,000.25",
        "Deposit $5,000.00",
        "$180,000.25",
        "<b>agreed</b>",
        "Not sent",
    ):
        assert words in text

    client = client_for(auditor)
    then = sheets(client.get(f"/registers/all.xlsx?first={MON}&last={MON}").content)
    assert [it["Outstanding"] for it in then["Calls"]] == [it["deficiency"] for it in monday["accounts"].values()]
    assert not then["Notices"]
    assert AuditEntry.objects.filter(action="registers.exported").count() == 1
    assert client.get(f"/api/v1/registers/?first={WED}&last={WED}").json()["rows"]["calls"] == 1
    for register in REGISTERS:
        page = client.get(f"/registers/{register.key}/?first={MON}&last={today()}")
        assert page.context["listing"].count == register.count(page.context["span"]) > 0
    audit = client.get("/registers/audit/?audit-action=registers.exported")
    assert audit.context["listing"].count == 1

    facts = dict(period_facts(MON, WED))
    assert facts["Closes above the capital limit"] == str(status["firm"]["breach_days"]) == "2"
    assert (facts["Calls open in the period"], facts["Calls unmet at their deadline"]) == ("2", "0")
    day(date(2026, 3, 5), -170_000)
    assert dict(period_facts(MON, date(2026, 3, 5)))["Calls unmet at their deadline"] == "1"


def test_an_empty_firm_has_empty_registers_and_a_bad_period_is_refused(auditor, client_for):
    client = client_for(auditor)
    for path in (
        "/registers/",
        "/registers/all.pdf",
        "/api/v1/registers/all.xlsx",
        "/reviews/all.pdf",
        "/reviews/timeliness/",
    ):
        assert client.get(path).status_code == 200
    for query in ("first=soon", f"first={TUE}&last={MON}", "last=0001-01-01", "first=2000-01-01&last=9999-12-31"):
        assert client.get(f"/registers/?{query}").status_code == 400
    assert client.get("/registers/other/").status_code == 404
