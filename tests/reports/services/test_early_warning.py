"""One account is $8,500 short from T, which is deducted from T+1. See `tests.calls`."""

from datetime import UTC, datetime

import pytest

from accounts.actors import SYSTEM
from margin import stored
from margin.models.alerts import Alert
from margin.services.early_warning import early_warning
from margin.services.intraday import revalue
from reports.models.notices import Notice
from reports.services import notices
from tests.calls import T1, T2, T, day
from tests.reports.services.test_notices import PROFILE, printed
from tests.support import close, load

pytestmark = pytest.mark.django_db
CAPITAL = "net_capital,minimum,aggregate_debits; 20000,5000,240000"  # the line for debits is at 12,000


def test_an_unmet_call_crosses_a_line_and_its_notice_goes_through_approval(analyst, manager, client_for):
    assert day(T, capital=CAPITAL, firm=PROFILE)["firm"]["capital_warnings"] == []
    tests = {test.code: test for test in early_warning(stored.latest_run()).tests}
    assert (tests["debits_5"].headroom, tests["debits_5"].headroom_if_calls_unmet) == (8000, -500)
    assert tests["debits_5"].stress_headroom < -500
    assert tests["indebtedness_1200"].floor is None
    assert not Notice.objects.exists()

    assert day(T1)["firm"]["capital_warnings"] == day(T2)["firm"]["capital_warnings"] == ["debits_5"]
    notice, client = Notice.objects.get(), client_for(analyst)
    assert (notice.topic, notice.began, notice.through) == ("debits_5", T1, T2)
    assert Alert.objects.get(kind="notice").deadline == T2
    assert Alert.objects.get(kind="early_warning").amount == 500
    assert "within 24 hours" in client.get("/").text
    assert "Crossed" in client.get("/ten-times/").text
    assert client.get("/api/v1/ten-times/").json()["early_warning"][2]["headroom"] == -500
    notices.submit_notice(analyst.actor, notice, 1)
    notices.approve_notice(manager.actor, notice, 1)
    letter = printed(client, notice, "sec")
    assert all(words in letter for words in ("240.17a-11", "5 percent of aggregate debit", "$11,500.00", "$12,000.00"))
    assert "DRAFT" not in letter

    # A correction of the debits alone restates the days, and the approved notice says so.
    client.post("/capital/", {"date": T, "amount": "20,000", "aggregate_debits": "100,000"})
    close(T2)
    assert [line.floor for line in stored.latest_run().standing.capital_lines] == [5000, 6000, 5000]
    assert Notice.objects.get().removed
    assert not Alert.objects.get(kind="early_warning").holds


def test_each_line_has_its_own_notice_beside_the_breach_and_one_seen_live_is_not_drafted_twice():
    day(T, price=100, capital="net_capital; 1000")
    load(T1, capital="net_capital,minimum; 1000,1100", prices="symbol,price; IBM,100")
    revalue(SYSTEM, datetime(2026, 3, 9, 15, tzinfo=UTC))
    first = Notice.objects.get(topic="below_minimum")
    assert early_warning(stored.latest_run()).tests[0].live_headroom == -100
    day(T1, price=100)
    assert sorted(Notice.objects.values_list("topic", "began")) == [
        ("below_minimum", T1),
        ("minimum_120", T1),
        ("ten_times", T),
    ]
    assert Alert.objects.get(kind="notice", key=str(first.pk)).deadline == T1
