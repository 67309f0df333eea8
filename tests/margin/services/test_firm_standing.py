from datetime import date

import pytest

from accounts.approvals import missing_approvals
from accounts.errors import NotPermitted, Refused
from margin.models.alerts import Alert
from margin.models.firm_events import FirmEvent
from margin.services.approvals import record_approval, withdraw_approval
from margin.services.firm_events import end_firm_event, record_firm_event
from tests.support import load_and_close, status

MON, TUE, WED, THU = (date(2026, 3, day) for day in (2, 3, 4, 5))
BOOK = {
    "instruments": "symbol,kind,underlying,multiplier,expiry; ESM6,future,SPX,50,2026-06-18",
    "positions": "account,symbol,quantity; F,ESM6,2; S,SPY,10",
    "balances": "account,cash; F,900000; S,0",
    "prices": "symbol,price; ESM6,6000; SPX,6000; SPY,600",
}


def alerted(kind):
    return set(Alert.objects.filter(kind=kind, state="open").values_list("key", flat=True))


def listed(day):
    return [number for number, state in status(day)["accounts"].items() if "liquidate_or_transfer" in state["flags"]]


def test_an_approval_counts_from_its_date_until_it_is_withdrawn(manager, client_for):
    load_and_close(MON, **BOOK)
    assert "dea_approval" in alerted("firm_approval")
    approval = record_approval(manager.actor, "dea_approval", TUE, "L-1", ("letter.pdf", b"%PDF"))
    assert (len(missing_approvals(MON)), len(missing_approvals(TUE))) == (3, 2)
    assert alerted("firm_approval") == {"methodology_filed"}
    assert "Accounts began on Mar 2, 2026" in client_for(manager).get("/approvals/").text
    withdraw_approval(manager.actor, approval, "Entered by mistake")
    assert (len(missing_approvals(TUE)), alerted("firm_approval")) == (3, {"dea_approval"})


def test_only_a_manager_records_for_the_firm(analyst):
    with pytest.raises(NotPermitted):
        record_approval(analyst.actor, "dea_approval", MON, "L-1")
    with pytest.raises(NotPermitted):
        record_firm_event(analyst.actor, "insolvent", MON, "No cash")


def test_futures_without_fcm_status_raise_an_alert(db):
    load_and_close(MON, **BOOK)
    assert {key for key in alerted("eligibility") if "fcm" in key} == {"futures_without_fcm F"}


def test_an_event_lists_futures_accounts_from_the_latest_close_until_it_ends(manager, client_for):
    load_and_close(MON, **BOOK)
    load_and_close(TUE, **BOOK)
    event = record_firm_event(manager.actor, "cannot_compute", WED, "The ledger is down")
    load_and_close(WED, **BOOK)
    load_and_close(THU, **BOOK)
    assert alerted("liquidate_or_transfer") == {"firm"}
    assert "ESM6" in client_for(manager).get("/firm-events/").text
    end_firm_event(manager.actor, event, "The ledger is back")
    assert [listed(day) for day in (MON, TUE, WED, THU)] == [[], ["F"], ["F"], []]
    assert not alerted("liquidate_or_transfer")
    with pytest.raises(Refused, match="already"):
        end_firm_event(manager.actor, event, "Again")


def test_events_and_approvals_by_api(manager, client_for):
    load_and_close(MON, **BOOK)
    client, json = client_for(manager), "application/json"
    client.post("/api/v1/firm-events/", {"ground": "receiver", "date": MON, "description": "By court order"}, json)
    answer = client.get("/api/v1/firm-events/positions/").json()
    assert (answer["in_force"], [(row["account"], row["quantity"]) for row in answer["results"]]) == (
        True,
        [("F", 2)],
    )
    client.post(f"/api/v1/firm-events/{FirmEvent.objects.get().pk}/end/", {"reason": "Discharged"}, json)
    assert listed(MON) == []
    made = client.post("/api/v1/approvals/", {"kind": "dea_approval", "date": MON, "reference": "L-1"}, json).json()
    assert client.post(f"/api/v1/approvals/{made['id']}/withdraw/", {"reason": "Revoked"}, json).json()["withdrawn"]


def test_a_missing_account_stays_on_the_list_with_its_last_futures(manager, client_for):
    load_and_close(MON, **BOOK)
    load_and_close(TUE, positions="account,symbol,quantity; S,SPY,10", balances="account,cash; S,0")
    record_firm_event(manager.actor, "insolvent", TUE, "No cash")
    rows = client_for(manager).get("/api/v1/firm-events/positions/").json()["results"]
    assert [(row["account"], row["symbol"]) for row in rows] == [("F", "ESM6")]
    assert alerted("liquidate_or_transfer") == {"firm"}
