import csv
from datetime import date

import pytest

from accounts import storage
from accounts.calendar import Calendar
from accounts.errors import Refused
from margin.models.alerts import Alert
from margin.rules.rulebook import load_rulebook
from margin.rules.weekly_data import due_date
from reports.services.weekly_data import freeze_extract, record_filing, weeks
from reports.weekly_extract import COLUMNS
from tests.calls import T1, T2, day

FINRA = "setting,value; rulebook,finra-4210"


@pytest.mark.parametrize(
    ("close", "due"),
    [
        ("2024-04-30", "2024-05-06"),
        ("2024-04-29", None),
        ("2024-05-01", None),
        ("2024-05-21", "2024-05-28"),  # Memorial Day is the Monday
        ("2024-06-18", "2024-06-25"),  # Juneteenth is the Wednesday
        ("2023-07-03", "2023-07-10"),  # the Tuesday is the Fourth of July
        ("2024-05-28", "2024-06-03"),  # a holiday before the Tuesday does not count
    ],
)
def test_when_a_weeks_data_is_due(close, due):
    found = due_date(date.fromisoformat(close), load_rulebook("finra-4210").weekly_data, Calendar())
    assert found == (due and date.fromisoformat(due))


@pytest.mark.django_db
def test_the_deadline_holds_until_a_filing_is_recorded_and_a_correction_leaves_the_extract(analyst, client_for):
    day(T1, firm=FINRA, capital="net_capital; 1000000", accounts="account,participant; A,broker_dealer")
    with pytest.raises(Refused, match="No week's data"):
        freeze_extract(analyst.actor, T1)
    day(T2)
    assert Alert.objects.get(kind="weekly_data", holds=True).deadline == date(2026, 3, 16)

    extract = freeze_extract(analyst.actor, T2)
    content = storage.get_bytes(extract.document.digest)
    firm, account = csv.DictReader(content.decode("utf-8-sig").splitlines())
    assert list(firm) == list(COLUMNS)
    figures = [account[name] for name in ("as_of", "long_value", "debit", "credit", "requirement", "deduction")]
    assert figures == ["2026-03-10", "90000.00", "85000.00", "0.00", "13500.00", "8500.00"]
    assert (firm["equity"], firm["net_capital"], firm["oldest_call"]) == ("5000.00", "1000000.00", "2026-03-09")
    assert freeze_extract(analyst.actor, T2) == extract

    with pytest.raises(Refused, match="filing date"):
        record_filing(analyst.actor, extract, T1, "C-1")
    client = client_for(analyst)
    client.post(f"/weekly-data/extracts/{extract.pk}/filing/", {"filed": "2026-03-17", "reference": "C-1"})
    assert client.get("/api/v1/weekly-data/").json()["results"][0]["state"] == "filed_late"
    assert not Alert.objects.filter(kind="weekly_data", holds=True).exists()

    day(T2, price=91)
    (week,) = weeks()
    assert (week.frozen, week.extracts[0].document.digest) == (False, extract.document.digest)
    assert Alert.objects.filter(kind="weekly_data_corrected").count() == 1
    page = client.get("/weekly-data/").text
    assert all(words in page for words in ("not in FINRA", "Closed again since", "Freeze a new extract"))


@pytest.mark.django_db
def test_another_rulebook_sets_no_deadline():
    day(T2)
    assert [week.state for week in weeks()] == ["not_required"]
    assert not Alert.objects.filter(kind="weekly_data").exists()
