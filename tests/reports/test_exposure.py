import io
from datetime import date, timedelta

import openpyxl
import pytest
from django.urls import reverse
from django.utils import timezone
from django.utils.html import escape
from pypdf import PdfReader

from accounts.calendar import Calendar
from accounts.errors import NotPermitted, Refused
from accounts.models.audit import AuditEntry
from margin.models.alerts import Alert
from reports.models.exposure import IssuedReport, ReportDelivery
from reports.services import exposure, exposure_delivery
from reports.services.proof import verify_records
from tests.sharing import shared
from tests.support import close, load, load_and_close, status

MON, TUE, WED = (date(2026, 3, day) for day in (2, 3, 4))
NAME = "=SUM(A1) <b>&Co"
BOOK = {
    "positions": "account,symbol,quantity; A,IBM,1000; B,IBM,2000",
    "balances": "account,cash; A,-90000; B,0",
    "prices": "symbol,price; IBM,100",
}


@pytest.fixture
@shared
def closed(db):
    """A needs 15,000 against equity of 10,000, so 5,000 is deducted on Tuesday. B needs 30,000."""
    load(
        MON,
        accounts=f"account,customer,name; A,C1,{NAME}; B,C2,Other",
        capital=f"date,net_capital; {MON},10000",
        limits="holder,measure,limit,approved_by; C1,debit,80000,Committee",
        **BOOK,
    )
    return load_and_close(TUE, **BOOK)


def pages(content):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(content)).pages]


def unread():
    return Alert.objects.open().filter(kind="exposure_report").count()


def test_an_issued_report_links_to_its_own_close_even_after_a_correction(closed, analyst, client_for):
    report, client = exposure.issue_report(analyst.actor, TUE, TUE), client_for(analyst)
    load_and_close(TUE, **BOOK | {"prices": "symbol,price; IBM,110"})
    largest, _, calls, *_ = report.content.sections
    for url, figure in (
        (largest.grids[0].urls[0][0], "$30,000"),
        (calls.grids[0].urls[0][0], "$5,000"),
        (report.content.figures[0].url, "$45,000"),
    ):
        assert f'href="{escape(url)}"' in client.get(report.get_absolute_url()).text
        assert figure in client.get(url).text


@pytest.mark.parametrize(("debits", "warned"), [(100_000, False), (100_001, True)])
def test_the_headline_tells_of_an_early_warning(closed, analyst, client_for, debits, warned):
    """Net capital after the deduction is 5,000, which is 5% of 100,000."""
    load(TUE, capital=f"date,net_capital,aggregate_debits; {TUE},10000,{debits}")
    close(TUE)
    page = client_for(analyst).get(reverse("exposure")).text
    assert ("Early warning: the firm has net capital under 5% of aggregate debit items." in page) == warned
    assert ("Add net capital to end the early warning." in page) == warned


def test_page_pdf_workbook_and_api_give_the_figures_of_status(closed, analyst, client_for):
    report, firm = exposure.issue_report(analyst.actor, MON, TUE), closed["firm"]
    assert (firm["gross_requirement"], firm["deduction"], firm["leverage"]) == (45_000, 5_000, 9)
    first, *rest = pages(report.read("pdf"))
    client = client_for(analyst)
    page = client.get(report.get_absolute_url()).content.decode()
    book = openpyxl.load_workbook(io.BytesIO(report.read("xlsx")))
    summary = dict(book["Summary"].values)
    api = client.get(reverse("api_exposure_issued", args=[report.pk])).json()["content"]["figures"]
    labels = {
        "Gross requirement": "gross_requirement",
        "Net capital, before deduction": "net_capital",
        "Deduction for unmet calls": "deduction",
    }
    for label, key in labels.items():
        assert summary[label] == api[label] == firm[key]
        assert f"{label} ${firm[key]:,.2f}" in first
        assert f"${firm[key]:,.2f}" in page
    assert "Within the limit, but near it" in first
    assert "from 4.50× to 9.00×" in first
    assert "$10,000 over" in first
    assert report.chain_head in first
    assert NAME in rest[0]
    assert NAME not in page

    _, other, own = book["Customers"].rows
    assert (own[0].value, own[0].data_type) == (NAME, "s")
    for row, account in ((own, closed["accounts"]["A"]), (other, closed["accounts"]["B"])):
        assert [row[n].value for n in (1, 3, 4)] == [account[it] for it in ("requirement", "equity", "deficiency")]
    (call,), (breach,) = closed["accounts"]["A"]["calls"], closed["breaches"]
    _, line = book["Open calls"].values
    assert (line[2].date().isoformat(), line[3]) == (call["due"], call["outstanding"])
    assert list(book["Limit use"].values)[1][2:4] == (breach["limit"], breach["used"])
    assert [row[2] for row in list(book["Closes"].values)[1:]] == [45_000, status(MON)["firm"]["gross_requirement"]]
    parts = {path: content for path, _, content in exposure.package_parts(analyst.actor, MON, TUE, report.run)}
    assert parts[f"reports/issued/{report.filename('pdf')}"] == report.read("pdf")
    assert "$45,000.00" in pages(parts["reports/exposure-report.pdf"])[0]


def test_a_correction_supersedes_a_report_and_leaves_it_as_it_was(closed, analyst, client_for, audit_unguarded):
    client, trail = client_for(analyst), AuditEntry.objects.count()
    for _ in range(2):
        client.post(reverse("exposure"))
    report = IssuedReport.objects.get()
    url = reverse("exposure_issued_file", args=[report.pk, "pdf"])
    before = client.get(url).content
    load(TUE, prices="symbol,price; IBM,120")
    close(TUE)
    page = client.get(report.get_absolute_url()).content.decode()
    assert "Superseded" in page
    assert "$45,000.00" in page
    assert client.get(url).content == before
    assert "$54,000.00" in client.get(reverse("exposure")).content.decode()
    assert exposure.issue_report(analyst.actor, TUE, TUE) != report
    assert unread() == 1
    with audit_unguarded():
        AuditEntry.objects.filter(pk__gt=trail).delete()
    assert not verify_records(analyst.actor).passed
    assert [str(it) for it in exposure.printed_heads()][-1] == report.chain_head


def test_missing_data_and_bad_periods_are_named(db, analyst, auditor, client_for):
    load_and_close(MON, **BOOK | {"positions": "account,symbol,quantity; A,IBM,10; B,GONE,5"})
    report = exposure.issue_report(analyst.actor, MON, MON)
    first = pages(report.read("pdf"))[0]
    assert "Not tested" in first
    assert "Incomplete: data is missing or unpriced in 1 account" in first
    assert dict(openpyxl.load_workbook(io.BytesIO(report.read("xlsx")))["Summary"].values)["Ten-times ratio"] is None
    for period, cause in (((TUE, MON), "after its last"), ((MON, TUE), "has not been closed")):
        with pytest.raises(Refused, match=cause):
            exposure.issue_report(analyst.actor, *period)
    with pytest.raises(NotPermitted):
        exposure.issue_report(auditor.actor, MON, MON)
    assert client_for(auditor).get(reverse("exposure") + "?first=soon").status_code == 400


def test_delivery_is_retried_sent_once_and_acknowledged_by_each_reader(
    closed, analyst, manager, second_manager, client_for, mailoutbox, monkeypatch
):
    readers, tick, now = [manager, second_manager], exposure_delivery.queue_delivery, timezone.now()
    for user in readers:
        user.email = f"{user.username}@example.com"
        user.save()
    with pytest.raises(Refused, match="not an active manager"):
        exposure_delivery.change_delivery(manager.actor, True, "daily", [analyst])
    terms = {"enabled": True, "frequency": "daily", "recipients": [it.username for it in readers]}
    assert client_for(manager).put(reverse("api_exposure_delivery"), terms, "application/json").json() == terms
    assert "daily, after each close" in exposure.delivery_description()
    tick(now)
    assert not IssuedReport.objects.exists()

    def down(message):
        raise ConnectionRefusedError("down")

    load_and_close(WED, **BOOK)
    with monkeypatch.context() as patch:
        patch.setattr("django.core.mail.EmailMessage.send", down)
        tick(now)
    assert ReportDelivery.objects.filter(sent_at=None, error__contains="down").count() == 2
    assert "did not go" in client_for(manager).get(reverse("exposure_reports")).content.decode()
    for minutes in (16, 60):
        tick(now + timedelta(minutes=minutes))
    report = IssuedReport.objects.get(first=WED, last=WED)
    sent = [(it.to, it.attachments[0][1]) for it in mailoutbox if it.attachments]
    assert sent == [([it.email], report.read("pdf")) for it in readers]

    url = reverse("api_exposure_acknowledge", args=[report.pk])
    assert client_for(analyst).post(url).status_code == 403
    assert [client_for(manager).post(url, {"comment": "Seen"}, "application/json").status_code for _ in range(2)] == [
        201,
        400,
    ]
    assert unread() == 1
    client_for(second_manager).post(reverse("exposure_acknowledge", args=[report.pk]), {"comment": ""})
    assert unread() == 0


@pytest.mark.parametrize(
    ("day", "frequency", "first"),
    [
        (date(2026, 3, 5), "weekly", None),
        (date(2026, 4, 2), "weekly", date(2026, 3, 30)),  # the eve of Good Friday
        (date(2026, 2, 27), "monthly", date(2026, 2, 1)),
        (date(2026, 3, 27), "monthly", None),
    ],
)
def test_a_period_ends_on_its_last_business_day(day, frequency, first):
    assert exposure_delivery.period_ending(day, frequency, Calendar()) == (first and (first, day))
