from datetime import date
from decimal import Decimal

from accounts.models.audit import AuditEntry
from accounts.models.customers import Account
from margin.models.alerts import Alert
from margin.models.studies import Study
from margin.stored_files import every_file
from tests.support import close, load

CALL, PUT = "ACME260313C00095000", "ACME260313P00090000"
BOOKS = {
    "positions": f"account,symbol,quantity; CALLS,{CALL},100; PUTS,{PUT},-10; RICH,{PUT},-1; RICH,ACME,100",
    "prices": f"symbol,price; ACME,100; {CALL},5.20; {PUT},0.10",
    "balances": "account,cash; CALLS,20000; PUTS,10000; RICH,100000",
}


def test_expiries_and_greeks_follow_the_latest_close(analyst, auditor, client_for, django_capture_on_commit_callbacks):
    load("2026-03-05", **BOOKS)
    load("2026-03-06", **BOOKS)
    with django_capture_on_commit_callbacks(execute=True):
        close("2026-03-06")
    alerts = Alert.objects.open().filter(kind="expiry").order_by("rank")
    friday = date(2026, 3, 13)
    # PUTS is assigned 1,000 shares at $85: it has $5,000 left against $12,750.
    assert list(alerts.values_list("account__number", "severity", "amount", "deadline")) == [
        ("CALLS", "high", Decimal(80_000), friday),
        ("PUTS", "medium", Decimal(7750), friday),
    ]
    study = Study.objects.get(subject="outlook")
    assert set(study.tables.values()) <= every_file().keys()
    assert AuditEntry.objects.filter(action="risk.studied").count() == 2

    reader = client_for(auditor)
    page = reader.get("/expiries/").text
    assert "1 account deficient, 1 more if prices move" in page
    assert "ACME 13 Mar 2026 95 call" in page
    one = reader.get(alerts[1].url).text
    assert ("$7,750" in one, "$80,000" in one) == (True, False)
    assert "Estimated" in reader.get("/expiries/?expiries-export=csv").text

    answer = reader.get("/api/v1/expiries/?standing=deficient").json()
    (row,) = answer["results"]
    assert (row["account"], row["expiry"], row["deficiency"], answer["sessions"][-1]) == (
        "CALLS",
        str(friday),
        80_000,
        str(friday),
    )
    assert [(it["symbol"], it["outcome"], it["delivered"]) for it in row["series"]] == [(CALL, "exercised", 10_000)]
    assert reader.get("/api/v1/expiries/?standing=grim").status_code == 400

    accounts = reader.get("/api/v1/greeks/?by=account").json()["results"]
    (whole,) = reader.get("/api/v1/greeks/?by=class").json()["results"]
    assert (whole["accounts"], round(whole["delta"] - sum(it["delta"] for it in accounts))) == (3, 0)
    assert reader.get("/api/v1/greeks/?by=class&account=PUTS").status_code == 400
    assert f"${whole['delta']:,.0f}" in reader.get("/greeks/").text
    assert "PUTS" in reader.get("/greeks/?class=ACME").text
    assert "No account held this class" in reader.get("/greeks/?class=NONE").text
    assert "Gamma, 1%" in reader.get(f"/accounts/{Account.objects.get(number='PUTS').pk}/stress/").text

    # An earlier close is computed on request, by those who may, and leaves today's alerts alone.
    earlier = "?date=2026-03-05"
    assert "An analyst or a manager can compute them" in reader.get(f"/expiries/{earlier}").text
    assert reader.get(f"/api/v1/greeks/{earlier}").status_code == 404
    assert reader.post(f"/expiries/compute/{earlier}").status_code == 403
    assert client_for(analyst).post(f"/api/v1/outlook/{earlier}").json()["computed"]
    assert "Nothing held expires in the next five sessions" in reader.get(f"/expiries/{earlier}").text
    assert alerts.count() == 2

    load("2026-03-09", **BOOKS | {"balances": "account,cash; CALLS,200000; PUTS,10000; RICH,100000"})
    with django_capture_on_commit_callbacks(execute=True):
        close("2026-03-09")
    assert [it.account.number for it in alerts.all()] == ["PUTS"]
