from datetime import date

import pytest

from margin import stored
from margin.daily.decisions import Decisions
from margin.models.alerts import Alert
from margin.models.runs import Run
from margin.rules.calls import Extension
from tests.sharing import shared
from tests.support import close, load

DAYS = ["2026-03-04", "2026-03-05", "2026-03-06"]


@pytest.fixture
@shared
def short(db):
    """A is short $350 for three days: 15% of $9,000 against $1,000 of equity."""
    for day in DAYS:
        load(
            day,
            positions="account,symbol,quantity; A,IBM,100",
            balances="account,cash; A,-8000",
            prices="symbol,price; IBM,90",
        )
    load(DAYS[0], capital="net_capital; 100000")
    close(DAYS[-1])


def corrected(day, **tables):
    load(day, **tables)
    close(DAYS[-1])
    return stored.run_of(date.fromisoformat(day))


def alerts():
    return list(Alert.objects.filter(kind="correction"))


def test_the_page_shows_the_row_the_account_and_the_call(short, client_for, auditor):
    run, client = corrected(DAYS[0], prices="symbol,price; IBM,100"), client_for(auditor)
    url = f"/runs/{run.pk}/changes/"
    page = client.get(url)
    (row,) = page.context["inputs"].table.data
    assert (row["before"], row["after"]) == ("90.00", "100.00")
    assert client.get(row["new_url"]).status_code == 200
    assert all(text in page.text for text in ("Changed: prices", "Vanished", "$350.00", "$2,000.00", "+$150.00"))
    assert url in client.get(f"/runs/{run.pk}/").text
    assert url in client.get("/").text
    assert url in client.get(f"/runs/{stored.latest_run().pk}/changes/").text
    assert client.get(f"/calls/{run.results.get().account_id}/margin/{DAYS[0]}/").status_code == 200
    assert client.get(f"{url}?against=7").status_code == 404

    body = client.get(f"/api/v1{url}").json()
    assert body["tables"][0]["rows"][0]["changes"] == [{"field": "price", "before": 90, "after": 100}]
    assert [call["outcome"] for call in client.get(f"/api/v1{url}calls/").json()["results"]] == ["vanished"]


def test_one_alert_covers_every_day_that_a_correction_reaches(short):
    corrected(DAYS[0], prices="symbol,price; IBM,100")
    assert Run.objects.filter(version=2).count() == 3
    assert [alert.title for alert in alerts()] == ["A correction to Mar 4, 2026 changed 2 calls"]


def test_only_a_changed_verdict_or_call_raises_an_alert(short):
    corrected(DAYS[0], capital="net_capital; 90000")
    assert not alerts()
    corrected(DAYS[0], capital="net_capital; 100")
    assert [(alert.severity, "ten-times" in alert.title) for alert in alerts()] == [("critical", True)]


def test_applying_a_decision_is_no_correction(short, monkeypatch, client_for, auditor):
    extension = Extension("A", "margin", date(2026, 3, 4), date(2026, 3, 16))
    decided = {date(2026, 3, 6): Decisions(extensions=(extension,))}
    monkeypatch.setattr("margin.sealing._decisions", lambda days: {day: decided.get(day, Decisions()) for day in days})
    (run,) = close(DAYS[-1])
    client = client_for(auditor)
    assert "Due from Mar 9, 2026 to Mar 16, 2026" in client.get(f"/runs/{run.pk}/changes/").text
    assert not alerts()
    assert "Restated days" not in client.get("/").text


def test_a_late_trade_is_listed_as_added(short, client_for, auditor):
    run = corrected(DAYS[2], trades="id,account,time,symbol,quantity,price; T1,A,10:00,IBM,5,90")
    client = client_for(auditor)
    (row,) = client.get(f"/runs/{run.pk}/changes/").context["inputs"].table.data
    assert (row["item"], row["field"].partition(":")[0]) == ("A, IBM, T1", "Added")
    for part in ("accounts", "calls"):
        listed = client.get(f"/api/v1/runs/{run.pk}/changes/{part}/").json()["results"]
        assert len(listed) == client.get(f"/api/v1/runs/{run.pk}/changes/").json()[f"{part}_changed"]
    assert client.get(f"/api/v1/runs/{run.pk}/changes/").json()["tables"][0]["count"] == 1
