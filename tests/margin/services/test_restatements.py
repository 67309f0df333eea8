"""A day is restated when its inputs or figures are corrected, not when a decision is applied or Tenpoint upgraded."""

from datetime import date
from decimal import Decimal

import pytest

from accounts.actors import COMMAND_LINE
from margin import sealing, stored
from margin.models.alerts import Alert
from margin.models.runs import Run
from reports import replaying
from reports.models.package import ExaminationPackage
from reports.services import package, proof
from reports.services.exposure import issue_report
from reports.timeliness import timeliness
from tests.sharing import shared
from tests.support import close, load, load_and_close

pytestmark = pytest.mark.django_db
DAY = date(2026, 3, 6)
LIMIT = "holder,measure,amount,approved_by; A,debit,1000,Pat"


@pytest.fixture(autouse=True)
@shared
def first():
    held = "account,symbol,quantity; A,ACME,1000"
    load_and_close(DAY, positions=held, balances="account,cash; A,-90000", prices="symbol,price; ACME,100")
    return stored.latest_run()


def restatements():
    return timeliness(DAY, DAY).rows[0].restated


def test_a_limit_makes_a_version_and_a_corrected_price_a_restatement():
    report = issue_report(COMMAND_LINE, DAY, DAY)
    load(limits=LIMIT)
    close(DAY)
    report.refresh_from_db()
    assert (stored.latest_run().version, restatements(), report.superseded) == (2, 0, False)

    load_and_close(DAY, prices="symbol,price; ACME,99")
    report.refresh_from_db()
    assert (stored.latest_run().version, restatements(), report.superseded) == (3, 1, True)
    Run.objects.update(restated=None)  # as the first release stored them
    assert [run.is_restatement for run in Run.objects.order_by("version")] == [False, False, True]


def test_reference_data_restates_a_day_only_if_it_changes_a_figure():
    load_and_close(DAY, instruments="symbol,kind; ACME,stock")
    assert (stored.latest_run().version, restatements()) == (2, 0)
    load_and_close(DAY, instruments="symbol,kind; ACME,non_marginable")
    assert restatements() == 1


def test_a_package_stays_with_the_version_that_it_began_on(first, monkeypatch):
    sample = package.sample_accounts

    def sample_then_decide(run):
        load(limits=LIMIT)
        close(DAY)
        return sample(run)

    monkeypatch.setattr(package, "sample_accounts", sample_then_decide)
    assert package.start_package(COMMAND_LINE).state == "done"
    built = ExaminationPackage.objects.get()
    assert (built.run, built.run.current, built.superseded) == (first, False, False)


def test_an_upgrade_restates_nothing_and_its_corrected_method_is_no_alert(first, monkeypatch):
    for module in (sealing, replaying):
        monkeypatch.setattr(
            module, "version", lambda name, was=module.version: "9.0.0" if name == "tenpoint" else was(name)
        )
    assert close(DAY, afresh=True) == []
    assert proof.replay_run(COMMAND_LINE, first).passed

    def corrected_method(inputs, close_day=proof.close_day):
        closed = close_day(inputs)
        closed.result.accounts["A"].intraday_deficit = Decimal(5)
        return closed

    monkeypatch.setattr(proof, "close_day", corrected_method)
    found = proof.replay_run(COMMAND_LINE, first)
    assert found.problems == ["Account A: intraday_deficit was published as 0.00, and is now 5."]
    assert f"computed by Tenpoint {first.seal.code_version}, and replayed by Tenpoint 9.0.0." in found.summary
    assert not found.passed and not Alert.objects.filter(kind="proof").exists()
