import io
from datetime import date, datetime, timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from pypdf import PdfReader

from accounts.calendar import NEW_YORK, today
from accounts.errors import NotPermitted, Refused
from accounts.models.books import FeedImport
from margin.models.alerts import Alert
from margin.models.schedule import FeedDay
from reports.services import reviews
from tests.support import close, load, load_and_close

pytestmark = pytest.mark.django_db
MON, TUE, WED, THU = (date(2026, 3, number) for number in (2, 3, 4, 5))
FEED = {
    "positions": "account,symbol,quantity; A,IBM,10",
    "balances": "account,cash; A,0",
    "prices": "symbol,price; IBM,200",
}
REVIEW = {"reviewer": "R. Example", "unit": "Audit", "scope": "Limits <all>", "conclusion": "satisfactory"}
REVIEW |= {"first": MON, "last": TUE, "date": WED, "next_due": THU}


def overdue():
    return sorted(Alert.objects.open().filter(kind="review_overdue").values_list("title", flat=True))


def test_what_is_overdue_alerts_until_it_is_done(manager, analyst, auditor, client_for):
    client = client_for(manager)
    client.post("/reviews/independent/record/", REVIEW | {"report": SimpleUploadedFile("report.txt", b"All well.")})
    review = reviews.latest_independent_review()
    for title, due in (("Late", THU), ("Due today", today())):
        given = {"title": title, "severity": "low", "owner": analyst.username, "due": due}
        added = client.post(f"/api/v1/reviews/independent/{review.pk}/findings/", given, "application/json")
        assert added.status_code == 201
    assert overdue() == ["Review finding overdue: Late", "The next independent review is overdue"]

    late = reviews.open_findings().first()
    client.post(f"/reviews/findings/{late.pk}/close/", {"note": "Limits were set.", "day": today()})
    with pytest.raises(Refused, match="already closed"):
        reviews.close_finding(manager.actor, late, "Again")
    reviews.record_independent_review(manager.actor, **REVIEW | {"date": THU, "next_due": today()})
    assert overdue() == []
    assert [it.title for it in reviews.open_findings()] == ["Due today"]
    assert b"Closed late" in client_for(auditor).get(review.get_absolute_url()).content

    pdf, report = reviews.package_parts(auditor.actor, MON, THU, None)
    text = " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(pdf[2])).pages).split())
    assert all(words in text for words in ("Limits <all>", "Limits were set.", "No management review is on record"))
    assert report[2] == b"All well."


def test_a_review_needs_a_manager_and_dates_that_can_be(manager, analyst):
    with pytest.raises(NotPermitted):
        reviews.record_independent_review(analyst.actor, **REVIEW)
    tomorrow = today() + timedelta(days=1)
    for wrong in (
        {"date": tomorrow},
        {"last": THU},
        {"first": WED},
        {"next_due": WED},
        {"unit": " "},
        {"report": ("a", b"")},
    ):
        with pytest.raises(Refused):
            reviews.record_independent_review(manager.actor, **REVIEW | wrong)
    assert reviews.latest_independent_review() is None


def test_management_freezes_only_facts_that_it_was_shown(manager, client_for):
    client, url = client_for(manager), f"/reviews/management/record/?first={MON}&last={WED}"
    given = {"credit_consistent": "yes", "data_adequate": "no", "next_due": today() + timedelta(days=90)}
    given["seen"] = client.get(url).context["form"]["seen"].value()
    assert b"Say in the notes" in client.post(url, given).content
    load_and_close(MON, **FEED)
    page = client.post(url, given | {"notes": "Feeds are late."})
    assert b"facts changed" in page.content
    client.post(url, given | {"notes": "Feeds are late.", "seen": page.context["form"]["seen"].value()})

    load_and_close(TUE, **FEED)
    review = reviews.latest_management_review()
    assert (review.credit_consistent, review.data_adequate, review.date) == (True, False, today())
    assert dict(review.facts)["Closed"] == "1 of 3 business days"
    assert ("Closed", "2 of 3 business days") in client.get(review.get_absolute_url()).context["changed"]
    period = {"first": MON, "last": WED, "next_due": given["next_due"], "notes": "Seen."}
    assert client.post("/api/v1/reviews/management/", period).status_code == 400
    answered = period | {"credit_consistent": True, "data_adequate": True}
    assert client.post("/api/v1/reviews/management/", answered, "application/json").status_code == 201


def test_timeliness_uses_the_schedule_then_the_imports_and_counts_a_missing_day(auditor, client_for):
    def at(day, *time):
        return datetime(day.year, day.month, day.day, *time, tzinfo=NEW_YORK)

    unpriced = FEED | {"positions": "account,symbol,quantity; A,IBM,10; A,XYZ,5"}
    for day, feed, when in (
        (MON, FEED, at(MON, 20, 0)),
        (TUE, FEED, at(TUE, 20, 0, 1)),
        (WED, unpriced, at(WED, 23, 0)),
    ):
        load(day, **feed)
        FeedImport.objects.filter(day=day).update(when=when)
    FeedDay.objects.create(date=WED, due=at(WED, 19, 0), completed=at(WED, 18, 0))
    close(WED)
    load(WED, prices="symbol,price; IBM,201")
    close(WED)

    measured = reviews.timeliness(date(2026, 2, 1), THU)
    assert [(row.source, row.minutes_late, row.complete, row.restated) for row in measured.rows] == [
        ("imports", 0, True, 0),
        ("imports", 1, True, 0),
        ("schedule", 0, False, 1),
        ("imports", None, None, None),
    ]
    assert (measured.days, measured.on_time, measured.complete) == (4, 2, 2)
    client, query = client_for(auditor), f"reviews/timeliness/?first={MON}&last={THU}"
    assert b"schedule was off for 3 of 4 days" in client.get(f"/{query}").content
    assert client.get(f"/api/v1/{query}").json()["rows"][3]["status"] == "not_received"
