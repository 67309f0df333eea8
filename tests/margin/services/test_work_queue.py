from datetime import timedelta
from decimal import Decimal

import pytest
from django.urls import reverse

from accounts.calendar import today
from accounts.errors import NotPermitted, Refused
from margin.models.alerts import Alert
from margin.services.alert_escalation import escalate_alerts
from margin.services.alert_work import assign_alerts, reopen_alert, resolve_alerts, wait_on_alerts
from margin.services.alerts import Condition, sync_alerts
from margin.services.work_queue import awaiting_decision, queue_length, queue_of, top_of_queue
from tests.support import load

pytestmark = pytest.mark.django_db
TODAY = today()
SOON = TODAY + timedelta(days=2)


def found(title, severity="medium", amount=None, **options):
    return Condition(title, title, severity, "Rule", amount=amount and Decimal(amount), **options)


def sync(*conditions, kind="call", day=TODAY):
    sync_alerts(kind, conditions, day)
    return list(Alert.objects.filter(kind=kind).order_by("pk").values_list("pk", flat=True))


def titles(matters):
    return [it.title for it in matters]


def test_dollars_outrank_a_step_of_severity_and_an_account_is_one_row(analyst):
    load(accounts="account; A; B; C")
    sync(
        found("regulatory", "high", 580_000, account="A"),
        found("house", "medium", 10_700_000, account="A"),
        found("overdue", "critical", 50, account="C"),
    )
    sync(
        found("small deficit", "high", 249, account="B"),
        found("deficit", "high", 600_000, account="A"),
        kind="intraday",
    )
    sync(found("paperwork"), kind="paperwork")
    rows = [(it.title, it.amount, len(it.alerts)) for it in queue_of(analyst.actor)]
    assert top_of_queue(analyst.actor, 2) == (queue_of(analyst.actor)[:2], len(rows))
    assert rows == [("overdue", 50, 1), ("house", 11_280_000, 3), ("paperwork", None, 1), ("small deficit", 249, 1)]
    assert queue_length(analyst.actor) == 4


def test_the_top_of_the_queue_follows_a_change_in_dollars_alone(analyst):
    sync(found("first", "high", 900), found("second", "high", 800))
    assert titles(top_of_queue(analyst.actor, 1)[0]) == ["first"]
    Alert.objects.filter(title="second").update(amount=901)
    assert titles(top_of_queue(analyst.actor, 1)[0]) == ["second"]


def test_a_call_leads_its_row_ahead_of_a_larger_loss_that_is_only_possible(analyst):
    load(accounts="account; A")
    sync(found("owed", amount=30_000, account="A"))
    sync(found("possible", amount=520_000, account="A"), kind="no_return")
    assert titles(queue_of(analyst.actor)) == ["owed"]


def test_the_queue_holds_only_what_this_person_can_act_on(analyst, manager, auditor):
    _, taken, _ = sync(found("mine"), found("taken"), found("sign", for_manager=True))
    assign_alerts(manager.actor, [taken], manager)
    assert (titles(queue_of(analyst.actor)), awaiting_decision(analyst.actor)) == (["mine"], [])
    assert (titles(queue_of(manager.actor)), titles(awaiting_decision(manager.actor))) == (["mine", "taken"], ["sign"])
    assert len(queue_of(auditor.actor)) == 3


def test_waiting_finishes_an_analysts_queue_and_hides_nothing_critical_from_a_manager(analyst, manager):
    ids = sync(found("overdue", "critical", 1000), found("open", amount=1000))
    wait_on_alerts(analyst.actor, ids, SOON, "Funds are promised")
    assert queue_of(analyst.actor) == []
    assert titles(awaiting_decision(manager.actor)) == ["overdue"]
    wait_on_alerts(manager.actor, ids, SOON, "Agreed")
    assert awaiting_decision(manager.actor) == []
    assert Alert.objects.open().count() == 2


@pytest.mark.parametrize(("now", "back"), [(("medium", 1200), False), (("medium", 1250), True), (("high", 1000), True)])
def test_a_waiting_alert_returns_when_it_gets_worse(analyst, now, back):
    wait_on_alerts(analyst.actor, sync(found("call", amount=1000)), SOON, "Funds are promised")
    sync(found("call", *now))
    assert bool(queue_of(analyst.actor)) == back


def test_a_wait_ends_on_its_day_and_cannot_pass_a_deadline(analyst):
    ids = sync(found("call", deadline=SOON))
    for day in (TODAY, SOON + timedelta(days=1)):
        with pytest.raises(Refused):
            wait_on_alerts(analyst.actor, ids, day, "Later")
    wait_on_alerts(analyst.actor, ids, SOON, "Later")
    Alert.objects.update(waiting_until=TODAY)
    assert titles(queue_of(analyst.actor)) == ["call"]


def test_only_a_manager_resolves_a_live_critical_or_escalated_alert(analyst, manager):
    sync(found("old"), kind="paperwork", day=TODAY - timedelta(days=90))
    escalate_alerts(manager.actor, TODAY)
    sync(found("overdue", "critical"))
    for alert in Alert.objects.all():
        with pytest.raises(NotPermitted, match="manager"):
            resolve_alerts(analyst.actor, [alert.pk], "ok")
        resolve_alerts(manager.actor, [alert.pk], "Settled with the customer")
    assert not Alert.objects.open().exists()


def test_reopening_keeps_an_alerts_age(analyst):
    raised = TODAY - timedelta(days=3)
    (pk,) = sync(found("call"), day=raised)
    resolve_alerts(analyst.actor, [pk], "ok")
    reopen_alert(analyst.actor, pk, "Not yet")
    resolve_alerts(analyst.actor, [pk], "ok")
    sync(found("call", "critical"))
    assert Alert.objects.values_list("state", "raised_on").get() == ("open", raised)


def test_the_page_and_the_api_set_a_wait(analyst, auditor, client_for):
    first, second = sync(found("one"), found("two"))
    client, asked = client_for(analyst), {"until": SOON, "reason": "Wire on its way"}
    assert client.post(f"{reverse('alerts_wait')}?alerts={first}", asked).status_code == 302
    assert titles(queue_of(analyst.actor)) == ["two"]
    assert [it["alerts"] for it in client.get(reverse("api-work-queue")).json()["queue"]] == [[second]]
    url, body = reverse("api-alerts-wait"), asked | {"alerts": [second]}
    assert client_for(auditor).post(url, body, "application/json").status_code == 403
    assert client.post(url, body, "application/json").json() == {"changed": 1}
