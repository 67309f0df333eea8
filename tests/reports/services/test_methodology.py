import io
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

import msgspec
import pytest
from django.utils import timezone
from pypdf import PdfReader

from accounts.calendar import today
from accounts.errors import NotPermitted, Refused
from accounts.services.firm import change_settings
from margin.models.alerts import Alert
from margin.models.house import HouseRule
from margin.models.limits import CreditLimit
from margin.services.approvals import record_approval, withdraw_approval
from margin.services.schedule import change_schedule
from margin.services.scheduler import tick
from reports.methodology import procedures
from reports.methodology.live import read_live
from reports.models.methodology import MethodologyVersion
from reports.services import methodology as service
from tests.support import load_and_close


def text_of(pdf):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(pdf)).pages).split())


def open_alerts():
    return list(Alert.objects.filter(kind="methodology", holds=True))


@pytest.fixture
def proposed(analyst, administrator):
    change_settings(administrator.actor, {"name": "Example Securities", "warning_leverage": 7.5})
    service.name_person(analyst.actor, "Pat Example", "Risk Officer", "The risk function")
    service.write_section(analyst.actor, "credit_limits", "Reviewed <b>monthly</b> & minuted.")
    return service.propose_version(analyst.actor, "First version")


@pytest.fixture
def approved(proposed, manager):
    service.approve_version(manager.actor, proposed)
    return proposed


def test_the_pdf_covers_the_rule_and_stays_frozen(approved, administrator, auditor, client_for):
    client, url = client_for(auditor), f"/methodology/versions/{approved.pk}/pdf/"
    pdf = client.get(url).content
    text = text_of(pdf)
    for words in (
        *(f"15.8A(c)({item})" for item in range(1, 9)),
        "The house model is not SEC-approved",
        "−8% to +6% 90%",
        "minimum of $0.375",
        "due within 3 business days",
        "warns above 7.5 times",
        "1% CBOE 12.4(d)(4) Unconfirmed",
        "Pat Example Risk Officer",
        "Reviewed <b>monthly</b> & minuted.",
    ):
        assert words in text
    assert "DRAFT" not in text

    change_settings(administrator.actor, {"warning_leverage": 6})
    draft = text_of(client.get("/api/v1/methodology/pdf/").content)
    assert client.get(url).content == pdf
    assert "warns above 6 times" in draft
    assert "DRAFT" in draft


def test_the_prose_follows_the_rulebook(db):
    live = read_live()
    capital = msgspec.structs.replace(live.rules.capital, multiple=12, grace_days=1, notice_to=["dea"])
    other = replace(live, rules=msgspec.structs.replace(live.rules, capital=capital))
    text = " ".join(block.text for block in procedures.overall_risk(other))
    assert all(words in text for words in ("exceed 12 times", "After 1 business day in", "notice to the DEA ("))


def test_a_version_needs_a_person_a_change_and_a_second_approver(manager, second_manager, auditor, administrator):
    change_settings(administrator.actor, {"name": "Example Securities"})
    with pytest.raises(Refused, match="at least one person"):
        service.propose_version(manager.actor, "First")
    with pytest.raises(NotPermitted):
        service.write_section(auditor.actor, "scope", "Mine")
    service.name_person(manager.actor, "Pat", "Risk Officer", "Risk")
    service.reject_version(second_manager.actor, service.propose_version(manager.actor, "First"), "Too thin")
    version = service.propose_version(manager.actor, "Again")
    with pytest.raises(Refused, match="awaiting approval"):
        service.propose_version(manager.actor, "Twice")
    with pytest.raises(NotPermitted):
        service.approve_version(manager.actor, version)
    assert (service.approved_version(), len(open_alerts())) == (None, 1)
    service.approve_version(second_manager.actor, version)
    assert (service.approved_version().number, open_alerts()) == (1, [])
    with pytest.raises(Refused, match="Nothing has changed"):
        service.propose_version(manager.actor, "Same")


def test_drift_alerts_at_the_tick_and_the_close_and_clears(approved, analyst, manager, administrator):
    decided = {"state": "approved", "reason": "x", "decided_at": timezone.now()}
    CreditLimit.objects.create(holder="A", measure="debit", amount=Decimal(5), **decided)
    service.write_section(analyst.actor, "scope", "Only words.")
    assert service.drift() == []
    assert "Purpose and scope" in service.sections_without_firm_text()
    assert "Credit limits" not in service.sections_without_firm_text()

    change_settings(administrator.actor, {"name_gap": 0.4})
    tick()
    assert [it.detail for it in open_alerts()] == ["Settings, risk: Single-name gap changed from “50%” to “40%”."]

    CreditLimit.objects.create(holder="FIRM", measure="debit", amount=Decimal(9000), **decided)
    HouseRule.objects.create(
        kind="range", ground="risk", down=20, up=20, effective=today(), binds_from=today(), **decided
    )
    change_schedule(administrator.actor, due_minutes=60)
    load_and_close("2026-03-02", positions="account,symbol,quantity; A,IBM,1", prices="symbol,price; IBM,100")
    (alert,) = open_alerts()
    assert all(words in alert.detail for words in ("“No limit set” to “$9,000.00”", "−20% / +20%", "60 minutes"))

    service.approve_version(manager.actor, service.propose_version(analyst.actor, "Catch up"))
    assert (service.drift(), open_alerts()) == ([], [])


def test_a_filing_counts_for_the_version_approved_when_it_was_made(approved, analyst, manager):
    def dates():
        return [(it.filed_with_dea, it.submitted_to_sec) for it in service.approved_versions()]

    record_approval(manager.actor, "methodology_submitted", today() - timedelta(days=9), "OLD")
    record_approval(manager.actor, "methodology_filed", today(), "F-1")
    service.write_section(analyst.actor, "scope", "More.")
    service.approve_version(manager.actor, service.propose_version(analyst.actor, "Second"))
    sent = record_approval(manager.actor, "methodology_submitted", today(), "S-2")
    assert dates() == [(None, today()), (today(), None)]

    parts = service.package_parts(analyst.actor, today(), today(), None)
    assert [path.removeprefix("methodology/") for path, _, _ in parts] == [
        "methodology-version-2.pdf",
        "methodology-version-1.pdf",
        "versions-and-filings.pdf",
    ]
    assert "reference S-2" in text_of(parts[-1][2])
    withdraw_approval(manager.actor, sent, "Mistake")
    assert dates()[0] == (None, None)


def test_with_no_version_the_package_says_so(analyst):
    draft, history = service.package_parts(analyst.actor, today(), today(), None)
    assert "not approved" in draft[1]
    assert "No version of the methodology has been approved" in text_of(history[2])


def test_pages_edit_approve_and_compare(proposed, analyst, manager, client_for):
    client = client_for(analyst)
    client_for(manager).post(proposed.get_absolute_url(), {"decision": "approve"})
    assert b"&lt;b&gt;monthly" in client.get("/methodology/sections/credit_limits/").content
    client.post("/methodology/sections/credit_limits/", {"text": "Reviewed weekly & minuted."})
    assert b"It differs from version 1" in client.get("/methodology/").content
    assert b"<ins>weekly </ins>" in client.get("/methodology/compare/").content
    assert b"weekly" not in client.get(proposed.get_absolute_url()).content


def test_the_api_writes_proposes_decides_and_compares(approved, analyst, manager, client_for):
    client, root = client_for(analyst), "/api/v1/methodology/"
    send = {"content_type": "application/json"}
    assert client.put(f"{root}sections/nowhere/", {"text": "x"}, **send).status_code == 400
    client.put(f"{root}sections/intraday/", {"text": "Hourly."}, **send)
    person = client.post(f"{root}people/", {"name": "Lee", "title": "CFO", "duty": "Capital"}, **send).json()
    assert client.delete(f"{root}people/{person['id']}/").status_code == 204
    pk = client.post(f"{root}versions/", {"reason": "Second"}, **send).json()["id"]
    client_for(manager).post(f"{root}versions/{pk}/decision/", {"decision": "approve"}, **send)
    assert client.get(root).json()["approved"]["number"] == 2
    assert client.get(f"{root}versions/{pk}/").json()["digest"] == MethodologyVersion.objects.get(pk=pk).digest != ""
    assert client.get(f"{root}compare/?before={approved.pk}&after={pk}").json() == {
        "configuration": [],
        "text": [{"section": "15. Intraday risk", "before": "", "after": "Hourly."}],
    }
