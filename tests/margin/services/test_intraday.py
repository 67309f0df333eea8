from datetime import datetime
from math import log, sqrt
from statistics import NormalDist

import pytest

from accounts.actors import SYSTEM
from accounts.calendar import NEW_YORK
from accounts.errors import NotPermitted, Refused
from margin.models.alerts import Alert
from margin.models.intraday import IntradayDetail, IntradayRun
from margin.services import intraday
from margin.services.intraday import detail_of, revalue
from reports.models.notices import Notice
from tests.support import POINTS, load, load_and_close, status

pytestmark = pytest.mark.django_db
MONDAY, TUESDAY = "2026-03-02", "2026-03-03"
BOOK = {"positions": "account,symbol,quantity; A,IBM,1000", "balances": "account,cash; A,-80000"}


def at(hour):
    return datetime(2026, 3, 3, hour, tzinfo=NEW_YORK)


def lines(run):
    return {row["account"]: row for row in detail_of(run).accounts.to_dicts()}


def open_kinds():
    return sorted(Alert.objects.open().filter(kind__startswith="intraday_").values_list("kind", flat=True))


def test_a_breach_alerts_once_drafts_the_notice_and_starts_no_clock(monkeypatch):
    monkeypatch.setattr(intraday, "DETAILS_KEPT", 1)
    with pytest.raises(Refused, match="no day has been closed"):
        revalue(SYSTEM, at(10))
    load_and_close(MONDAY, **BOOK, prices="symbol,price; IBM,100", capital="net_capital; 2000")
    load(
        TUESDAY,
        prices="symbol,price; IBM,90",
        trades="id,account,time,symbol,quantity,price; 1,A,10:30,IBM,1000,92",
        transfers="id,account,time,amount; 1,A,11:30,500",
    )
    early, first, _, last = (revalue(SYSTEM, at(hour)) for hour in (10, 11, 12, 13))
    assert (early.standing.gross_requirement, early.deficit) == (13_500, 3_500)
    assert lines(last)["A"]["equity"] == 180_000 - 80_000 - 92_000 + 500
    assert (last.standing.verdict, last.standing.breach_days, last.deficit) == ("breach", 0, 27_000 - 8_500)
    assert revalue(SYSTEM, at(13)) == last
    revalue(SYSTEM, at(9))  # older, and within the limit
    assert IntradayRun.objects.first() == last
    assert open_kinds() == ["intraday_deficit", "intraday_ten_times"]
    assert Notice.objects.get().intraday.at == first.at
    assert {it.pk for it in IntradayDetail.objects.all()} == {first.pk, last.pk}
    assert status(MONDAY)["accounts"]["A"]["calls"] == []

    flat = {"positions": "account,symbol,quantity; A,IBM,100", "balances": "account,cash; A,5000"}
    closed = load_and_close(TUESDAY, **flat)
    assert (closed["accounts"]["A"]["calls"], closed["firm"]["breach_days"], open_kinds()) == ([], 0, [])
    with pytest.raises(Refused, match="already closed"):
        revalue(SYSTEM, at(14))


def test_what_has_no_fresh_price_follows_its_underlying_or_keeps_the_close():
    put, dark = "SPXW260303P05000000", "XYZ260619C00050000"
    load_and_close(
        MONDAY,
        instruments="symbol,kind,underlying,multiplier; FUT,future,SPX,50",
        positions=f"account,symbol,quantity; P,{put},1; F,FUT,2; D,{dark},1",
        balances="account,cash; P,0; F,100000; D,0",
        prices=f"symbol,price,volatility; SPX,5000,; FUT,5050,; {put},,0.3; {dark},4,",
        theoreticals=f"{POINTS}; {dark},-250,-200,-150,-100,-50,50,100,150,200,250",
        rates="days,rate; 30,0",
    )
    load(TUESDAY, prices="symbol,price; SPX,4990")
    run = revalue(SYSTEM, at(10))
    now, deviation, normal = lines(run), 0.3 * sqrt(6 / (6.5 + 1.75) / 365), NormalDist().cdf
    d1 = log(4990 / 5000) / deviation + deviation / 2
    assert float(now["P"]["equity"]) == pytest.approx(100 * (5000 * normal(deviation - d1) - 4990 * normal(-d1)), abs=2)
    assert now["F"]["equity"] == 100_000 - 2 * 50 * 101 // 10
    assert (now["D"]["equity"], now["D"]["requirement"], "stale" in now["D"]["flags"]) == (400, 250, True)
    assert run.prices == {"fresh": 0, "modelled": 2, "kept": 1, "unpriced": 0}
    assert lines(revalue(SYSTEM, at(16)))["P"]["equity"] == 1000


def test_pages_and_api_show_an_exceeded_limit_and_today_refreshes_on_a_change(client_for, analyst, auditor):
    limits = "holder,measure,amount,approved_by; FIRM,gross_value,105000,Board"
    load_and_close(MONDAY, **BOOK, prices="symbol,price; IBM,100", limits=limits)
    load(TUESDAY, prices="symbol,price; IBM,110")
    client = client_for(analyst)
    poll = client.get("/").text.split('hidden hx-get="')[1].split('"')[0]
    assert client.get(poll).status_code == 204
    with pytest.raises(NotPermitted):
        revalue(auditor.actor, at(10))
    assert client.post("/api/v1/intraday/", {"at": "2999-03-04T10:00"}).status_code == 400
    assert client.post("/api/v1/intraday/", {"at": "2026-03-03T10:00"}).json()["state"] == "done"
    assert "today-changed" in client.get(poll).headers["HX-Trigger"]
    assert open_kinds() == ["intraday_limit"]
    assert "Estimated at Mar 3, 2026 10:00" in client.get("/").text
    assert "Firm-wide gross value limit" in client.get("/intraday/").text
    (listed,) = client.get("/api/v1/intraday/").json()["results"]
    assert client.get(f"/api/v1/intraday/{listed['id']}/accounts/?account=A").json()["count"] == 1
    assert float(client.get(f"/api/v1/intraday/{listed['id']}/").json()["breaches"][0]["used"]) == 110_000
