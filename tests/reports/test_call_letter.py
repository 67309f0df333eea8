import io
from datetime import UTC, datetime, timedelta

import pytest
from django.urls import reverse
from django.utils import timezone
from pypdf import PdfReader

from accounts.errors import Refused
from margin import stored
from margin.models.calls import SentLetter
from reports.services.call_letters import record_letter_sent
from tests.calls import BEFORE, T1, T2, T3, T, called, day
from tests.support import load_and_close

pytestmark = pytest.mark.django_db
LETTER = "/api/v1/accounts/A/call-letter/"


def text_of(response):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(response.content)).pages).split())


def test_the_letter_gives_each_call_and_what_follows(client_for, auditor):
    called(T1, T2)
    day(T3, price=88)
    client = client_for(auditor)
    text = text_of(client.get(LETTER))
    for expected in (
        "$10,200.00",
        "Mar 11, 2026 (overdue)",
        "$8,500.00",
        "Mar 16, 2026",
        "$1,700.00",
        "the account is now restricted",
    ):
        assert expected in text
    assert "IBM Modeled loss if the price falls 15.0% $13,200.00" in text
    assert "incomplete" not in text
    assert "no open call" in client.get(LETTER, {"date": BEFORE}).json()["detail"]


def test_the_letter_says_when_its_figures_are_incomplete(client_for, auditor):
    called()
    load_and_close(T, positions="account,symbol,quantity; A,IBM,1000; A,NOPX,5")
    assert "These figures are incomplete" in text_of(client_for(auditor).get(LETTER))


def test_the_copy_that_was_sent_outlives_a_correction(client_for, analyst):
    key, client = called(), client_for(analyst)
    sent = {"sent": "2026-03-09T07:30", "method": "email", "recipient": "owner@customer.example"}
    assert client.post(reverse("call_letter_sent", args=[key.account.pk]), sent).url == key.url()
    assert client.post(LETTER, sent | {"method": "fax"}).status_code == 201
    day(T, price=100)
    assert "Email to owner@customer.example, Mar 9, 2026 07:30 ET" in client.get(key.url()).text
    assert "$8,500.00" in text_of(client.get(reverse("call_letter_copy", args=[SentLetter.objects.first().pk])))


def test_a_letter_goes_after_its_close_and_before_now(analyst):
    account = called().account
    for sent, reason in [
        (datetime(2026, 3, 6, 15, tzinfo=UTC), "before then"),
        (timezone.now() + timedelta(1), "future"),
    ]:
        with pytest.raises(Refused, match=reason):
            record_letter_sent(analyst.actor, stored.latest_run(), account, sent, "email", "Owner")
