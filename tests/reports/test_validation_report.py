from datetime import date

import pytest

from margin import stored
from reports.validation_files import package_parts
from tests.reports.test_package import text_of
from tests.support import POINTS, close, load

PUT, PERIOD = "CALM260417P00100000", "?first=2026-03-01&last=2026-03-06"
BOOKS = {
    "positions": f"account,symbol,quantity; A,GAP,1000; B,{PUT},1",
    "balances": "account,cash; A,-50000; B,0",
    "theoreticals": f"{POINTS}; {PUT},5,4,3,2,1,-1,-2,-3,-4,-5",
}


def test_an_auditor_validates_a_period_and_finds_it_in_the_package(auditor, client_for):
    client = client_for(auditor)
    assert "No close falls in this period" in client.get(f"/validation/{PERIOD}").text
    for day, price in (("2026-03-05", 100), ("2026-03-06", 78)):
        load(day, prices=f"symbol,price; GAP,{price}; CALM,100; {PUT},4", **BOOKS)
    close("2026-03-06")
    assert "It leaves out 2 closes" in client.get(f"/validation/{PERIOD}").text
    assert "incomplete" in text_of(client.get(f"/validation/pdf/{PERIOD}").content)
    assert client.get("/api/v1/validation/backtest/").status_code == 404

    assert client.post("/validation/compute/?first=2026-03-05&last=2026-03-05").status_code == 302
    assert client.get(f"/api/v1/validation/{PERIOD}").json()["waiting"] == ["2026-03-06"]
    parts = package_parts(auditor.actor, date(2026, 3, 1), date(2026, 3, 6), stored.latest_run())
    document, exceptions, values = (content for _, _, content in parts)
    assert all(words in text_of(document) for words in ("$22,000", "not SEC-approved", "Outside"))
    assert "incomplete" not in text_of(document)
    assert (b"GAP" in exceptions, PUT.encode() in values) == (True, True)

    page = client.get(f"/validation/{PERIOD}").text
    assert all(words in page for words in ("$7,000", "−22.0%", "50.00% of those tested", "CALM 17 Apr 2026 100 put"))
    days = client.get(f"/api/v1/validation/{PERIOD}").json()["results"]
    assert [(it["tested"], it["exceptions"], it["outside"]) for it in days] == [(0, 0, 1), (2, 1, 1)]
    (found,) = client.get(f"/api/v1/validation/exceptions/{PERIOD}").json()["results"]
    assert (found["account"], found["loss"], found["requirement"], found["move"]) == (
        "A",
        22_000,
        15_000,
        pytest.approx(-0.22),
    )
    assert client.get("/api/v1/validation/backtest/?outcome=within").json()["results"][0]["account"] == "B"
    assert client.get("/api/v1/validation/values/").json()["results"][0]["symbol"] == PUT
    assert client.post(f"/api/v1/validation/{PERIOD}").status_code == 400  # nothing is left to do
