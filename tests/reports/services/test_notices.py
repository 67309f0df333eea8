"""1,000 IBM at $200 require $30,000, so net capital under $3,000 is a breach."""

import io
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest
from django.utils import timezone
from pypdf import PdfReader

from accounts.actors import SYSTEM
from accounts.errors import NotPermitted, Refused
from accounts.models.audit import AuditEntry
from margin.models.alerts import Alert
from margin.rules.leverage import judge_leverage
from margin.rules.rulebook import load_rulebook
from reports.models.notices import Notice
from reports.services import notices
from reports.services.notice_drafts import draft_notice
from tests.sharing import shared
from tests.support import close, load

pytestmark = pytest.mark.django_db
MON, TUE, WED = (date(2025, 3, day) for day in (3, 4, 5))
PROFILE = "setting,value; name,Example LLC; dea,Example Exchange; sec_regional_office,Example Regional Office"
EVENING = datetime(2025, 3, 5, 23, tzinfo=UTC)


def closes(*capitals, first=MON, held="A,IBM,1000"):
    for after, capital in enumerate(capitals):
        day = first + timedelta(after)
        books = {"positions": f"account,symbol,quantity; {held}", "balances": "account,cash; A,0"}
        load(day, prices="symbol,price; IBM,200", capital=f"net_capital; {capital}", **books)
    close(day)


def alerted():
    return Alert.objects.filter(kind="notice", severity="critical", holds=True).count()


def printed(client, notice, recipient):
    content = client.get(f"/notices/{notice.pk}/{recipient}/pdf/").content
    return " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(content)).pages).split())


def seen_intraday(day, gross=50_000):
    rules = load_rulebook("cboe-2006").capital
    standing = judge_leverage(day, Decimal(gross), Decimal(4000), Decimal(0), True, None, rules, 8)
    at = datetime(day.year, day.month, day.day, 16, 30, tzinfo=UTC)
    return draft_notice(SYSTEM, standing, at, "intraday run 7", {"estimated": 2})


@pytest.fixture
@shared
def notice():
    load(firm=PROFILE)
    closes(2500)
    return Notice.objects.get()


@pytest.fixture
def approved(notice, analyst, manager):
    notices.submit_notice(analyst.actor, notice, 1)
    return notices.approve_notice(manager.actor, notice, 1)


def test_each_episode_gets_one_notice_and_exactly_ten_times_gets_none():
    closes(2500, 2400, 3000, 2999.99)
    assert [(each.began.day, each.through.day) for each in Notice.objects.all()] == [(6, 6), (3, 4)]
    assert alerted() == 2


def test_the_pdf_has_the_figures_and_is_a_draft_until_approved(notice, analyst, manager, client_for):
    client = client_for(analyst)
    draft = printed(client, notice, "sec")
    assert all(words in draft for words in ("DRAFT", "100 F Street", "$30,000.00", "$5,000.00", "1,200.00%"))
    notices.submit_notice(analyst.actor, notice, 1)
    notices.approve_notice(manager.actor, notice, 1)
    load(firm="setting,value; dea,Another Exchange")
    final = printed(client, notice, "dea")
    assert "Example Exchange This is notice" in final and "DRAFT" not in final
    assert AuditEntry.objects.filter(action="pdf.exported", subject=str(notice)).count() == 2


def test_incomplete_figures_and_blank_recipients_are_stated(analyst, manager, client_for):
    closes(2500, held="A,IBM,1000; A,NOPRICE,5")
    notice = notices.submit_notice(analyst.actor, Notice.objects.get(), 1)
    assert "could not be valued in 1 account" in printed(client_for(analyst), notice, "dea")
    with pytest.raises(Refused, match="SEC regional office, Designated examining authority"):
        notices.approve_notice(manager.actor, notice, 1)


def test_neither_the_editor_nor_the_submitter_approves(notice, administrator, manager, second_manager, analyst):
    notices.edit_notice(administrator.actor, notice, "We will add capital.", 1)
    notices.submit_notice(manager.actor, notice, 2)
    for user in (administrator, manager):
        with pytest.raises(Refused, match="second person"):
            notices.approve_notice(user.actor, notice, 2)
    with pytest.raises(NotPermitted):
        notices.approve_notice(analyst.actor, notice, 2)
    with pytest.raises(Refused, match="changed since"):
        notices.approve_notice(second_manager.actor, notice, 1)
    assert notices.approve_notice(second_manager.actor, notice, 2).state == "approved"


def test_an_earlier_editor_does_not_approve(notice, manager, second_manager, analyst):
    notices.edit_notice(manager.actor, notice, "We will add capital", 1)
    notices.edit_notice(analyst.actor, notice, "We will add capital.", 2)
    notices.submit_notice(analyst.actor, notice, 3)
    with pytest.raises(Refused, match="anyone who has edited"):
        notices.approve_notice(manager.actor, notice, 3)
    assert notices.approve_notice(second_manager.actor, notice, 3).state == "approved"


def test_an_edit_withdraws_the_approval(approved, analyst):
    notices.edit_notice(analyst.actor, approved, "Other words.", 1)
    assert (approved.state, approved.approved_by) == ("draft", None)
    with pytest.raises(Refused, match="once the notice is approved"):
        notices.record_sent(analyst.actor, approved, "sec", EVENING, "fax", "1")


def test_one_copy_freezes_the_text_and_only_the_last_clears_the_alert(approved, analyst):
    for recipient in ("sec", "sec", "dea"):
        notices.record_sent(analyst.actor, approved, recipient, EVENING, "fax", "1")
    with pytest.raises(Refused, match="copy has been sent"):
        notices.edit_notice(analyst.actor, approved, "Other words.", 1)
    assert (approved.state, alerted()) == ("sending", 1)
    notices.record_sent(analyst.actor, approved, "sec_regional", EVENING, "fax", "2")
    assert (approved.state, alerted()) == ("sent", 0)


def test_an_impossible_record_is_refused(approved, analyst):
    for cause, record in {
        "future": ("sec", timezone.now() + timedelta(hours=1), "fax", "1"),
        "before the breach": ("sec", EVENING - timedelta(9), "fax", "1"),
        "reference": ("sec", EVENING, "fax", " "),
        "recipient": ("irs", EVENING, "fax", "1"),
    }.items():
        with pytest.raises(Refused, match=cause):
            notices.record_sent(analyst.actor, approved, *record)


def test_a_correction_refreshes_an_untouched_draft_even_to_an_earlier_first_day():
    closes(4000, 4000, 2500)
    closes(2000, 2000, 2500)
    notice = Notice.objects.get()
    assert (notice.finding.day, notice.finding.standing.net_capital, notice.correction) == (MON, 2000, "")


def test_a_correction_keeps_what_people_wrote(notice, analyst, manager, client_for):
    notices.edit_notice(analyst.actor, notice, "Our words.", 1)
    notices.submit_notice(analyst.actor, notice, 2)
    closes(2000)
    notice = Notice.objects.get()
    assert (notice.finding.standing.net_capital, notice.corrected.standing.net_capital) == (2500, 2000)
    assert "$2,000.00" in client_for(manager).get(notice.get_absolute_url()).text
    with pytest.raises(Refused, match="corrected figures"):
        notices.approve_notice(manager.actor, notice, 2)
    notices.refresh_notice(analyst.actor, notice)
    assert (notice.text, notice.finding.standing.net_capital, notice.state) == ("Our words.", 2000, "draft")


def test_a_notice_is_withdrawn_only_after_a_correction_and_a_returning_breach_gets_another(notice, manager):
    with pytest.raises(Refused, match="must be sent"):
        notices.withdraw_notice(manager.actor, notice, "Inconvenient")
    closes(4000)
    assert "no longer show" in Notice.objects.get().correction
    notices.withdraw_notice(manager.actor, notice, "Capital was mistyped")
    assert alerted() == 0
    closes(2500)
    assert [each.state for each in Notice.objects.all()] == ["draft", "withdrawn"]


def test_corrections_that_split_and_join_episodes_leave_none_unreported():
    closes(2500, 2500, 2500)
    closes(2500, 4000, 2500)
    assert [each.began for each in Notice.objects.all()] == [WED, MON]
    closes(2500, 2500, 2500)
    later, first = Notice.objects.order_by("-id")
    assert (later.same_as, first.correction) == (first, "")


@pytest.mark.parametrize("capital", [2500, 4000])
def test_an_intraday_notice_stands_whatever_the_close_shows(capital):
    closes(4000)
    assert seen_intraday(TUE, gross=40_000) is None
    notice = seen_intraday(TUE)
    assert seen_intraday(TUE, gross=60_000) == notice
    closes(capital, first=TUE)
    notice = Notice.objects.get()
    assert (notice.finding.when, notice.correction) == ("11:30 ET on March 4, 2025", "")
    assert "not approved by the SEC" in notice.finding.caveats[0]


def test_an_intraday_breach_joins_the_episode_of_the_last_close(notice):
    assert seen_intraday(TUE) == notice
    closes(4000, first=TUE)
    assert seen_intraday(WED) != notice


def test_the_api_takes_a_notice_from_draft_to_sent(notice, analyst, manager, client_for):
    def post(user, step, **body):
        return client_for(user).post(f"/api/v1/notices/{notice.pk}/{step}/", body, content_type="application/json")

    assert post(analyst, "submit", revision=1).json()["state"] == "submitted"
    assert post(manager, "return", reason="Give the cause").json()["state"] == "draft"
    assert post(analyst, "edit", text="A loss.", revision=2).json()["revision"] == 3
    post(analyst, "submit", revision=3)
    assert post(manager, "approve", revision=3).json()["approved_by"] == "manager"
    post(analyst, "sent", recipient="dea", sent_at=EVENING.isoformat(), method="fax", reference="77")
    [listed] = client_for(analyst).get("/api/v1/notices/").json()["results"]
    assert [copy["reference"] for copy in listed["copies"]] == [None, None, "77"]
    assert listed["figures"]["gross_requirement"] == 30_000
    assert client_for(analyst).get(f"/api/v1/notices/{notice.pk}/dea/pdf/").content.startswith(b"%PDF")
