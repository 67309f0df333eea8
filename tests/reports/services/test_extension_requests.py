from datetime import date
from io import BytesIO

import pytest
from pypdf import PdfReader

from accounts import storage
from accounts.errors import NotPermitted, Refused
from accounts.models.customers import Account
from margin import stored
from margin.models.alerts import Alert
from margin.models.calls import CallKey
from margin.services.call_extensions import is_aged
from reports.models.extensions import ExtensionRequest
from reports.package.evidence import call_papers
from reports.services.extensions import record_denial, record_grant, request_extension, withdraw_request
from tests.calls import T1, T3, T4, T5, T, day, line
from tests.support import close, load

pytestmark = pytest.mark.django_db


@pytest.fixture
def key():
    day(T)
    return CallKey(Account.objects.get(number="A"), "margin", T)


def waiting():
    return Alert.objects.filter(kind="extension_request", holds=True, for_manager=True).count()


def test_only_a_grant_moves_the_deadline_and_the_deduction_stays(key, analyst, manager, client_for):
    client = client_for(analyst)
    client.post(key.url("extension_request"), {"sought": T5, "reason": "A storm <closed> the bank."})
    asked = ExtensionRequest.objects.get()
    letter = " ".join(PdfReader(BytesIO(storage.get_bytes(asked.letter.digest))).pages[0].extract_text().split())
    assert all(words in letter for words in ("A storm <closed> the bank.", "$8,500.00", "Mar 13, 2026", "12.4(i)(4)"))
    assert (line().due, waiting()) == (T3, 1)
    assert "Request for Mar 13, 2026" in client.get(key.url()).text
    with pytest.raises(NotPermitted):
        record_grant(analyst.actor, asked, T4, "EXT-1")

    url, body = f"/api/v1/extension-requests/{asked.pk}/grant/", {"due": str(T4), "reference": "EXT-1"}
    assert client_for(manager).post(url, body, content_type="application/json").json()["state"] == "granted"
    assert (line().due, waiting()) == (T4, 0)
    assert day(T1)["firm"]["deduction"] == 8500


def test_a_denial_or_a_refusal_changes_no_deadline(key, analyst, manager, second_manager):
    with pytest.raises(Refused, match="later than the present one"):
        request_extension(analyst.actor, key, T3, "Why")
    asked = request_extension(manager.actor, key, T5, "Why")
    with pytest.raises(Refused, match="awaiting its answer"):
        request_extension(analyst.actor, key, T4, "Why")
    with pytest.raises(Refused, match="other than the one who prepared"):
        record_denial(manager.actor, asked, "No")
    with pytest.raises(Refused, match="not a business day"):
        record_grant(second_manager.actor, asked, date(2026, 3, 14), "EXT-1")
    record_denial(second_manager.actor, asked, "Not extraordinary.", answer=("answer.txt", b"No"))
    with pytest.raises(Refused, match="already been denied"):
        record_grant(second_manager.actor, asked, T5, "EXT-1")
    withdraw_request(analyst.actor, request_extension(analyst.actor, key, T4, "Again"), "The wire arrived.")
    assert list(ExtensionRequest.objects.values_list("state", flat=True)) == ["denied", "withdrawn"]
    assert (line().due, waiting()) == (T3, 0)
    papers = call_papers(manager.actor, T, T3, stored.latest_run())
    assert [title.split(" for ")[0] for _, title, _ in papers] == ["Request", "Request", "Answer to the request"]
    assert papers[-1][2] == b"No"


@pytest.mark.slow
def test_a_call_is_flagged_at_its_fifteenth_close(key, auditor, client_for):
    fourteenth, fifteenth = date(2026, 3, 26), date(2026, 3, 27)
    for on in stored.latest_run().seal.reference.settings.calendar.between(T1, fifteenth):
        load(
            on,
            positions="account,symbol,quantity; A,IBM,1000",
            prices="symbol,price; IBM,90",
            balances="account,cash; A,-85000",
        )
    close(fourteenth)
    assert not is_aged(T, stored.latest_run())
    assert not Alert.objects.filter(kind="aged_call").exists()
    close(fifteenth)
    assert Alert.objects.get(kind="aged_call").rule == "FINRA 4210(f)(6)"
    assert "still open after 15 business days" in client_for(auditor).get(key.url()).text
