from dataclasses import replace
from decimal import Decimal

import pytest
from django.core.management import CommandError, call_command
from django.db import connection
from django.urls import reverse

from accounts import storage
from accounts.models.books import ImportedFile
from accounts.services.audit import chain_head
from margin import stored
from margin.models.runs import AccountResult
from reports.services.proof import replay_run, verify_records
from tests.sharing import shared
from tests.support import load, load_and_close

pytestmark = pytest.mark.django_db
PUT = "ACME260417P00090000"


@pytest.fixture(autouse=True)
@shared
def run():
    held = f"account,symbol,quantity; A,ACME,1000; A,{PUT},-3"
    load_and_close(
        "2026-03-06", positions=held, balances="account,cash; A,-80000", prices=f"symbol,price; ACME,90; {PUT},4"
    )
    return stored.latest_run()


def stored_file(home, name):
    digest = ImportedFile.objects.get(name=name).digest
    return home / "files" / "objects" / digest[:2] / digest


def test_a_replay_ignores_later_changes_and_finds_an_edited_figure(run, auditor, client_for):
    load(
        "2026-03-06",
        prices="symbol,price; ACME,5",
        instruments="symbol,kind; ACME,etn",
        firm="setting,value; default_rate,9%",
    )
    assert (
        "matches to the cent"
        in client_for(auditor).post(reverse("proof"), {"run": run.pk}, follow=True).content.decode()
    )
    AccountResult.objects.update(requirement=Decimal("1.00"))
    assert replay_run(auditor.actor, run).problems == [
        f"The {run}: the account result of A differs in the database: requirement."
    ]
    with pytest.raises(CommandError, match="status 1"):
        call_command("replay", "2026-03-06")


def test_verify_finds_a_file_that_is_altered_cut_short_removed_or_swapped(home, auditor):
    assert verify_records(auditor.actor).passed
    prices, positions = stored_file(home, "prices.csv"), stored_file(home, "positions.csv")
    prices.write_bytes(positions.read_bytes())
    positions.write_bytes(positions.read_bytes()[:-5])
    stored_file(home, "balances.csv").unlink()
    assert sorted(it.split(" of ")[0] for it in verify_records(auditor.actor).problems) == [
        f"The file {kind}.csv" for kind in ("balances", "positions", "prices")
    ]
    ImportedFile.objects.update(digest=storage.put_bytes(b"forged"))
    assert verify_records(auditor.actor).problems[0] == "Import 1 is not as its audit entry describes it."


def test_verify_says_whether_the_head_given_matches(auditor):
    head = chain_head()
    assert f"given for entry {head.entries} matches" in verify_records(auditor.actor, [head]).summary
    wrong = verify_records(auditor.actor, [replace(head, hash="0" * 64)])
    assert not wrong.passed and "matches" not in wrong.summary


@pytest.mark.parametrize(
    ("statement", "found"),
    [
        ("UPDATE accounts_auditentry SET summary = 'x' WHERE id = 1", "Entry 1 has been altered."),
        ("DELETE FROM accounts_auditentry WHERE id = 2", "Entry 2 is missing."),
        ("DELETE FROM accounts_auditentry WHERE id > 1", "The trail ends at entry 1"),
    ],
)
def test_verify_finds_an_entry_that_is_altered_removed_or_cut_off(auditor, audit_unguarded, statement, found):
    head = chain_head()
    with audit_unguarded(), connection.cursor() as cursor:
        cursor.execute(statement)
    assert verify_records(auditor.actor, [head]).problems[0].startswith(found)
