from datetime import date

import pytest

from accounts.errors import NotPermitted, Refused
from accounts.models.audit import AuditEntry
from margin import stored
from margin.daily.close import close_day
from margin.models.runs import AccountResult, Run
from margin.sealing import first_outdated_day
from margin.services import closes
from tests.sharing import shared
from tests.support import close, load, status

pytestmark = pytest.mark.django_db
DAYS = ("2026-03-02", "2026-03-03", "2026-03-04")


@pytest.fixture(autouse=True)
@shared
def three_days():
    for day in DAYS:
        load(
            day,
            positions="account,symbol,quantity; A,ACME,100",
            balances="account,cash; A,0",
            prices="symbol,price; ACME,100",
        )


def versions():
    return list(Run.objects.filter(current=True).order_by("date").values_list("version", flat=True))


def test_closing_twice_publishes_once():
    assert len(close(DAYS[2])) == 3
    assert close(DAYS[2]) == close(DAYS[0], afresh=True) == []
    assert AuditEntry.objects.filter(action="day.closed").count() == 3


def test_a_correction_gives_a_new_version_of_that_day_and_every_later_one():
    close(DAYS[2])
    load(DAYS[1], prices="symbol,price; ACME,50")
    assert first_outdated_day() == date(2026, 3, 3)
    close(DAYS[1])
    assert versions() == [1, 2, 2]
    assert status(DAYS[1])["accounts"]["A"]["requirement"] == 750
    assert AccountResult.objects.get(run__date=DAYS[1], run__version=1).requirement == 1500
    assert first_outdated_day() is None


def test_new_reference_data_leaves_earlier_days_alone():
    close(DAYS[2])
    load(instruments="symbol,kind; ACME,non_marginable")
    close(DAYS[1])
    assert versions() == [1, 1, 1]
    close(DAYS[2])
    assert [status(day)["accounts"]["A"]["requirement"] for day in DAYS] == [1500, 1500, 10_000]


def test_a_day_can_be_closed_afresh_on_new_reference_data():
    close(DAYS[2])
    load(instruments="symbol,kind; ACME,non_marginable")
    close(DAYS[1], afresh=True)
    assert versions() == [1, 2, 2]


def test_closing_a_day_first_closes_the_open_ones_before_it():
    close(DAYS[0])
    assert [str(run.date) for run in close(DAYS[2], afresh=True)] == list(DAYS[1:])


def test_a_day_that_becomes_a_market_closure_is_withdrawn():
    close(DAYS[2])
    load(firm=f"setting,value; closures,{DAYS[1]}")
    close(DAYS[2])
    assert stored.run_of(date(2026, 3, 4)).prior.date == date(2026, 3, 2)
    assert versions() == [1, 2]


def test_a_seal_gives_the_same_result_after_the_books_have_changed():
    run = close(DAYS[2])[-1]
    load(DAYS[2], prices="symbol,price; ACME,1", instruments="symbol,kind; ACME,etn")
    assert close_day(stored.inputs_of(run.seal)).result == stored.result_of(run)


def test_a_failure_while_publishing_leaves_no_trace(monkeypatch):
    monkeypatch.setattr(closes.audit, "record", lambda *args, **kwargs: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        close(DAYS[0])
    assert not Run.objects.exists() and not AccountResult.objects.exists()


@pytest.mark.parametrize(
    ("day", "message"),
    [
        ("2026-02-27", "no positions or balances"),
        ("2026-03-05", "Nothing has been imported"),
        ("2026-03-07", "not a business day"),
    ],
)
def test_a_day_without_data_is_refused(day, message):
    with pytest.raises(Refused, match=message):
        close(day, afresh=True)


def test_an_auditor_cannot_close(auditor):
    with pytest.raises(NotPermitted):
        closes.close_through(auditor.actor, date(2026, 3, 2))
