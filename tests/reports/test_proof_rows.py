"""Every column that a close writes for pages to read is covered by `verify`."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, timedelta
from decimal import Decimal

import pytest
from django.apps import apps
from django.db import DatabaseError, connections, transaction

from accounts.actors import COMMAND_LINE
from accounts.discovery import APPS
from accounts.kept_rows import KEPT_MODELS
from accounts.models.books import NetCapital
from accounts.services.notes import add_note
from margin import stored
from margin.models.alerts import Alert
from margin.models.calls import CallLine
from margin.models.limits import LimitBreach
from margin.models.runs import Run
from margin.services.limit_breaches import respond_to_breach
from reports.services import proof
from reports.services.proof import replay_run, verify_records
from tests.support import load, load_and_close

pytestmark = pytest.mark.django_db

COVERED = (
    *("margin.Run", "margin.AccountResult", "margin.CallLine", "margin.BreachDay", "margin.LimitBreach"),
    *("margin.CircumventionFinding", "margin.RiskAnalysis"),
    *("accounts.FeedImport", "accounts.ImportedFile", "accounts.Book", "accounts.NetCapital"),
    *("margin.CreditLimit", "margin.BreachResponse", "accounts.Firm", "accounts.Note"),
)
REBUILT = {"AccountResult", "BreachDay", "CallLine", "CircumventionFinding", "LimitBreach", "Position"}
NOT_COVERED = {
    "StrategyComparison",  # hashed once its job is done, and has no entry until then
    *("Account", "Customer", "Instrument"),  # each close seals its own copy
    *("FirmText", "ResponsiblePerson"),  # a draft, which a version freezes
    *("BegunCall", "HousePreview", "IntradayDetail", "RulebookComparison"),  # estimates that are made again or dropped
    *("Alert", "AlertEvent", "AlertMailbox", "Job", "SchedulerPulse", "OutgoingMail", "Proof", "ReportDelivery"),
    *(
        "DeliverySchedule",
        "FeedDay",
        "HeldUpload",
        "InboxArrival",
        "InboxSighting",
        "SavedMapping",
        "Schedule",
        "TakenFile",
    ),
    *("SecurityPolicy", "Tally", "Token", "User"),
}
WORKING_STATE = {"alert"}  # which alert follows a finding or a breach is no figure


def fill_the_books():
    """Two calls, a limit breach, and a buy in one account that its sister sells."""
    load(
        accounts="account,customer; A,C1; B,C1; D,C2",
        limits="holder,measure,amount,approved_by; C1,debit,1000,Pat",
        capital="net_capital; 1000000",
    )
    tables = {"balances": "account,cash; A,-95000; B,-90000; D,10", "prices": "symbol,price; ACME,100"}
    load_and_close("2026-03-05", positions="account,symbol,quantity; A,ACME,1000; B,ACME,1000", **tables)
    trades = "id,account,time,symbol,quantity,price; 1,A,10:00,ACME,500,100; 2,B,10:05,ACME,-500,100"
    tables["balances"] = "account,cash; A,-145000; B,-40000; D,10"
    load_and_close("2026-03-06", positions="account,symbol,quantity; A,ACME,1500; B,ACME,500", trades=trades, **tables)


def other_value(field, value):
    if field.is_relation:
        return field.related_model.objects.exclude(pk=value).values_list("pk", flat=True).first()
    match value, field.get_internal_type():
        case _, "JSONField":
            return {"forged": 1} if isinstance(value, dict) else ["forged"]
        case _, "BooleanField":
            return not value
        case None, kind:
            return date(2026, 3, 9) if kind == "DateField" else 1
        case date() | datetime(), _:
            return value + timedelta(days=10)
        case str(), _ if field.name.endswith("_json"):
            digit = next(place for place, it in enumerate(value) if it in "12345678" and value[place - 1] != "-")
            return f"{value[:digit]}{int(value[digit]) + 1}{value[digit + 1 :]}"
        case str(), _:
            return f"x{value[1:]}"
    return value + 7


def test_verify_fails_when_any_one_column_is_altered_or_any_row_is_removed(django_capture_on_commit_callbacks, manager):
    with django_capture_on_commit_callbacks(execute=True):
        fill_the_books()
    load(firm="setting,value; name,Example LLC")
    respond_to_breach(manager.actor, LimitBreach.objects.get(), "reduce", "Agreed", date(2026, 3, 9))
    add_note(manager.actor, "account A", "Called")
    assert verify_records(COMMAND_LINE).problems == []

    def noticed(change):
        with transaction.atomic():
            change()
            found = not verify_records(COMMAND_LINE).passed
            transaction.set_rollback(True)
        return found

    unnoticed = []
    for model in map(apps.get_model, COVERED):
        row = model.objects.order_by("pk").last()
        assert row, f"The books have no {model.__name__}"
        rows = model.objects.filter(pk=row.pk)
        for field in model._meta.concrete_fields:
            if field.primary_key or field.name in WORKING_STATE:
                continue
            if field.is_relation and other_value(field, getattr(row, field.attname)) == getattr(row, field.attname):
                continue  # there is nothing else for it to point at
            new = {field.attname: other_value(field, getattr(row, field.attname))}
            try:
                if not noticed(lambda rows=rows, new=new: rows.update(**new)):
                    unnoticed.append(f"{model.__name__}.{field.name}")
            except DatabaseError:
                pass  # a constraint refused the change
        if not noticed(lambda rows=rows: rows._raw_delete("default")):
            unnoticed.append(f"{model.__name__} removed")
    assert unnoticed == []


def test_replay_and_verify_name_calls_that_were_deleted_or_set_to_a_dollar():
    fill_the_books()
    run = stored.latest_run()
    CallLine.objects.filter(run=run, account__number="A").delete()
    CallLine.objects.filter(run=run, account__number="B").update(outstanding=Decimal(1))
    for found in (replay_run(COMMAND_LINE, run), verify_records(COMMAND_LINE)):
        assert f"The {run}: the call line of A, margin, 2026-03-05 is missing from the database." in found.problems
        assert (
            f"The {run}: the call line of B, margin, 2026-03-05 differs in the database: outstanding." in found.problems
        )
    assert Alert.objects.filter(kind="proof", severity="critical").count() == 2


def test_a_record_that_no_entry_accounts_for_is_found():
    NetCapital.objects.create(date=date(2026, 3, 6), amount=10**9, who="nobody")
    assert verify_records(COMMAND_LINE).problems == [f"Net capital {NetCapital.objects.get().pk} has no audit entry."]


def test_every_table_is_checked_or_is_known_not_to_be():
    ours = {model.__name__ for app in APPS for model in apps.get_app_config(app).get_models()}
    assert ours - {model.__name__ for model in KEPT_MODELS} == REBUILT | NOT_COVERED | {"AuditEntry"}


@pytest.mark.parametrize("damage", ["", "{", '{"day": 3}', '{"format": 99}'])
def test_a_damaged_seal_is_reported(damage):
    load_and_close("2026-03-06", positions="account,symbol,quantity; A,ACME,1", prices="symbol,price; ACME,1")
    Run.objects.update(seal_json=damage)
    for found in (verify_records(COMMAND_LINE), replay_run(COMMAND_LINE, stored.latest_run())):
        assert found.problems[0].startswith("The close of 2026-03-06, version 1 is ")


@pytest.mark.django_db(transaction=True)
def test_an_import_that_arrives_during_verify_is_no_finding(monkeypatch):
    load("2026-03-06", positions="account,symbol,quantity; A,ACME,1")
    entries = proof._entries

    def entries_then_an_import(**lookup):
        found = list(entries(**lookup))
        if lookup.get("action") == "feed.imported":
            with ThreadPoolExecutor(1) as other:
                other.submit(load, "2026-03-06", prices="symbol,price; ACME,1").result()
                other.submit(connections.close_all).result()
        return found

    monkeypatch.setattr(proof, "_entries", entries_then_an_import)
    assert verify_records(COMMAND_LINE).problems == []
    assert apps.get_model("accounts.FeedImport").objects.count() == 2
