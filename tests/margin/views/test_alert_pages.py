from datetime import date

import pytest

from margin.models.alerts import Alert
from margin.services.alerts import Condition, sync_alerts
from tests.support import DAY, load_and_close


@pytest.fixture
def alerts(db):
    load_and_close(DAY, positions="account,symbol,quantity; A,SPY,1", prices="symbol,price; SPY,500")
    found = [
        Condition("1", "Finding undated", "critical", "Rule 1"),
        Condition("2", "Finding <b>late</b>", "high", "Rule 1", deadline=date(2026, 3, 11), account="A"),
        Condition("3", "Finding low", "low", "Rule 1", deadline=date(2026, 3, 9)),
        Condition("4", "Finding high", "high", "Rule 1", deadline=date(2026, 3, 9)),
    ]
    sync_alerts("test", found, DAY)
    return list(Alert.objects.filter(kind="test").order_by("key"))


def keys(client, query=""):
    return [row.record.key for row in client.get(f"/alerts/?alerts-kind=test&{query}").context["listing"].table.rows]


def test_the_queue_runs_by_deadline_then_severity_and_exports(alerts, client_for, analyst):
    client = client_for(analyst)
    assert keys(client) == ["4", "3", "2", "1"]
    assert "Finding undated" in client.get("/alerts/?alerts-export=csv").text


def test_alerts_are_taken_resolved_and_reopened(alerts, client_for, manager):
    client, ids = client_for(manager), [alert.pk for alert in alerts[:2]]
    client.post("/alerts/", {"action": "take", "alerts": ids})
    assert keys(client, "show=mine") == keys(client, f"alerts-owner={manager.pk}") == ["2", "1"]
    assert "Give a reason" in client.post("/alerts/", {"action": "resolve", "alerts": ids}, follow=True).text
    client.post("/alerts/", {"action": "resolve", "alerts": ids, "reason": "Checked"})
    page = client.post(f"/alerts/{ids[0]}/reopen/", {"reason": "Not so"}, follow=True).text
    assert all(text in page for text in ("Alert reopened.", "Checked", "Not so"))
    assert keys(client, "show=closed") == ["2"]


def test_an_alert_shows_as_text_wherever_it_belongs(alerts, client_for, auditor):
    alert = alerts[1]
    pages = ("/", "/alerts/", f"/alerts/{alert.pk}/", f"/accounts/{alert.account_id}/")
    for url in (*pages, f"/customers/{alert.customer_id}/"):
        assert "Finding &lt;b&gt;late" in client_for(auditor).get(url).text, url


def test_the_queue_says_when_mail_is_off(client_for, analyst, settings):
    settings.EMAIL_BACKEND = "django.core.mail.backends.dummy.EmailBackend"
    assert "Email is not set up" in client_for(analyst).get("/alerts/").text


def test_the_api_lists_assigns_and_resolves(alerts, client_for, analyst):
    client = client_for(analyst)
    [found] = client.get("/api/v1/alerts/?kind=test&account=A").json()["results"]
    url = f"/api/v1/alerts/{found['id']}"
    assert client.post(f"{url}/assign/", {"owner": "analyst"}).json()["owner"] == "analyst"
    history = client.post(f"{url}/resolve/", {"reason": "Done"}).json()["history"]
    assert [event["what"] for event in history] == ["raised", "taken", "resolved"]
    assert client.post(f"{url}/resolve/", {"reason": "Done"}).status_code == 400
    assert client.get("/api/v1/alerts/?state=lost").status_code == 400


def test_the_api_works_on_several_alerts_or_none(alerts, client_for, analyst):
    client, ids, json = client_for(analyst), [alert.pk for alert in alerts[1:3]], "application/json"
    assert client.post("/api/v1/alerts/assign/", {"alerts": ids, "owner": "analyst"}, json).json() == {"changed": 2}
    assert client.post("/api/v1/alerts/resolve/", {"alerts": [*ids, 10**30], "reason": "Done"}, json).status_code == 400
    assert client.post("/api/v1/alerts/resolve/", {"alerts": ids, "reason": "Done"}, json).json() == {"changed": 2}
