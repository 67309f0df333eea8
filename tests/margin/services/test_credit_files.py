from datetime import date, timedelta
from decimal import Decimal

import pytest

from accounts.calendar import today
from accounts.errors import NotPermitted, Refused
from accounts.models.audit import AuditEntry
from accounts.models.credit_files import FinancialStatement
from accounts.models.customers import Customer
from margin.models.alerts import Alert
from margin.services.credit_files import latest_entries, record_review, record_statement
from tests.support import load, load_and_close

PAST = date(2025, 3, 6)
JSON = "application/json"


def open_alerts():
    return {it.title: it.severity for it in Alert.objects.filter(kind__startswith="credit_", holds=True)}


def test_late_and_lacking_reviews_are_alerts_until_a_review_is_recorded(analyst, client_for):
    accounts = "account,customer,type; A,C1,portfolio; B,C2,portfolio; D,C3,portfolio; M,C4,margin"
    tables = {"positions": "account,symbol,quantity; A,IBM,100", "prices": "symbol,price; IBM,100"}
    load_and_close("2026-03-06", accounts=accounts, balances="account,cash; A,0", **tables)
    assert open_alerts() == {"3 customers have no reviewed credit file": "low"}

    first, second = Customer.objects.all()[:2]
    record_review(analyst.actor, first, PAST, rating=4, summary="Thin.", next_review=date(2026, 3, 5))
    record_review(analyst.actor, second, PAST, rating=2, summary="Sound.", next_review=date(2026, 3, 6))
    lacking = {"1 customer has no reviewed credit file": "low"}
    assert open_alerts() == lacking | {"The credit review of C1 is overdue": "high"}
    client = client_for(analyst)
    assert "The review is overdue" in client.get(f"/customers/{first.pk}/credit-file/").text

    review = {"day": today(), "rating": 3, "summary": "Better.", "next_review": today() + timedelta(days=90)}
    assert client.post(f"/customers/{first.pk}/credit-file/review/", review).status_code == 302
    record_review(analyst.actor, first, date(2024, 1, 2), rating=5, summary="Entered late.", next_review=PAST)
    assert open_alerts() == lacking
    rows = client.get("/api/v1/credit-files/").json()["results"]
    assert [(row["customer"], row["status"]) for row in rows] == [
        ("C3", "no_file"),
        ("C2", "overdue"),
        ("C1", "current"),
    ]
    assert (rows[-1]["rating"], rows[-1]["requirement"]) == (3, 1500)
    assert "3 Adequate" in client.get("/credit-files/?credit-files-rating=3").text
    assert "3 Adequate" in client.get(f"/customers/{first.pk}/").text
    assert first.credit_reviews.count() == 3
    assert AuditEntry.objects.filter(action="credit_file.reviewed", subject="customer C1").count() == 3


def test_a_blank_figure_stays_unknown_and_zero_stays_zero(analyst, client_for):
    customer, client = Customer.objects.create(code="C1"), client_for(analyst)
    given = {"date": "2025-12-31", "audited": False, "liquid_assets": 0}
    assert client.post("/api/v1/customers/C1/financial-statements/", given, JSON).status_code == 201
    body = client.get("/api/v1/customers/C1/credit-file/").json()
    assert (body["status"], body["statements"][0]["net_worth"]) == ("not_reviewed", None)
    assert customer.financial_statements.get().liquid_assets == 0
    assert "Unknown" in client.get(f"/customers/{customer.pk}/credit-file/").text


def test_the_latest_statement_is_the_last_entered_for_the_latest_date(analyst):
    load(accounts="account,customer; A,C1; B,C2")
    first, second = Customer.objects.all()
    entered = [(first, PAST, 1), (first, PAST, 2), (first, PAST - timedelta(1), 3), (second, PAST - timedelta(9), 4)]
    for customer, day, worth in entered:
        record_statement(analyst.actor, customer, day, net_worth=Decimal(worth), audited=False)
    assert sorted(latest_entries(FinancialStatement).values_list("net_worth", flat=True)) == [2, 4]


def test_bad_entries_are_refused(analyst, auditor):
    customer = Customer.objects.create(code="C1")
    for figures, why in (({}, "at least one"), ({"liquid_assets": Decimal(-1)}, "negative")):
        with pytest.raises(Refused, match=why):
            record_statement(analyst.actor, customer, PAST, audited=True, **figures)
    good = {"day": PAST, "rating": 2, "summary": "Sound.", "next_review": date(2026, 3, 6)}
    for bad in ({"rating": 6}, {"summary": " "}, {"next_review": PAST}, {"next_review": date(2035, 1, 2)}):
        with pytest.raises(Refused):
            record_review(analyst.actor, customer, **good | bad)
    with pytest.raises(NotPermitted):
        record_review(auditor.actor, customer, **good)
    assert not customer.credit_reviews.exists()
