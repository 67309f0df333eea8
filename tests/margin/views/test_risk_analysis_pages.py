import pytest
from django.template import Context, Template

from accounts.models.customers import Account
from margin import stored
from margin.models.alerts import Alert
from margin.models.risk_analysis import RiskAnalysis
from tests.support import close, load

BOOKS = {
    "positions": "account,symbol,quantity; A,IBM,1000",
    "prices": "symbol,price; IBM,100",
    "balances": "account,cash; A,-80000",
    "instruments": "symbol,kind,sector,average_volume; IBM,stock,Technology,400",
}


def test_the_latest_close_is_analysed_and_others_on_request(
    analyst, auditor, client_for, django_capture_on_commit_callbacks
):
    load("2026-03-05", **BOOKS)
    load("2026-03-06", **BOOKS)
    with django_capture_on_commit_callbacks(execute=True):
        close("2026-03-06")
    assert [str(it.run.date) for it in RiskAnalysis.objects.all()] == ["2026-03-06"]
    assert {it.title for it in Alert.objects.filter(kind__in=["reverse_stress", "concentration"])} == {
        "Account A loses all its equity if IBM falls 20.0%",
        "Customers' positions in IBM would take 12.5 days to liquidate",
    }

    reader = client_for(auditor)
    page = reader.get("/reverse-stress/")
    assert "−20.0%" in page.text
    assert "No net capital is entered" in page.text
    for path in ("", "customers/", "sectors/", "accounts/", "holders/?underlying=IBM", "holders/?sector=Technology"):
        assert "$100,000" in reader.get(f"/concentration/{path}").text
    assert reader.get("/concentration/holders/?underlying=KO").status_code == 404
    run = stored.latest_run()
    values = {"account": Account.objects.get(), "run": run, "state": stored.result_of(run).accounts["A"]}
    slot = Template('{% panels "account_stress" account=account run=run state=state %}')
    context = Context(values | {"request": page.wsgi_request})
    context.request = page.wsgi_request
    panels = slot.render(context)
    assert "fall of 20.0% in IBM" in panels
    assert "5.0×" in panels

    assert reader.get("/api/v1/reverse-stress/").json()["results"][0]["move"] == pytest.approx(-0.2)
    assert reader.get("/api/v1/concentration/").json()["results"][0]["days"] == 12.5
    assert reader.get("/api/v1/concentration/exposures/?account=A").json()["results"][0]["shares"] == 1000
    assert all(reader.get(f"/api/v1/concentration/?by={by}").json()["count"] for by in ("sector", "account"))
    (customer,) = reader.get("/api/v1/concentration/?by=customer").json()["results"]
    assert (customer["gap_loss"], customer["gap"], customer["gap_of_equity"]) == (50_000, -0.5, 2.5)
    assert reader.get("/api/v1/concentration/exposures/").status_code == 400

    earlier, operator = "?date=2026-03-05", client_for(analyst)
    assert reader.get(f"/api/v1/reverse-stress/{earlier}").status_code == 404
    assert reader.post(f"/reverse-stress/compute/{earlier}").status_code == 403
    assert "Not computed" in operator.get(f"/concentration/{earlier}").text
    assert "−20.0%" in operator.post(f"/reverse-stress/compute/{earlier}", follow=True).text
    assert operator.post(f"/api/v1/risk-analysis/{earlier}").json()["computed"]
    assert RiskAnalysis.objects.count() == 2


def test_more_risk_clears_no_alert(db, django_capture_on_commit_callbacks):
    def titles(day, positions, balances):
        load(
            day, positions=f"account,symbol,quantity; {positions}", balances=f"account,cash; {balances}", prices=prices
        )
        with django_capture_on_commit_callbacks(execute=True):
            close(day)
        return dict(Alert.objects.filter(kind="reverse_stress", holds=True).values_list("key", "title"))

    prices, alert = "symbol,price; IBM,100; SPY,100", {"account:A": "Account A loses all its equity if IBM falls 28.6%"}
    assert titles("2026-03-05", "A,IBM,7000", "A,-500000") == alert
    others = ("".join(f"; {it},IBM,100" for it in "BCDEF"), "".join(f"; {it},-8000" for it in "BCDEF"))
    later = titles("2026-03-06", "A,IBM,7000; A,SPY,8400" + others[0], "A,-1340000" + others[1])
    assert later == alert | {"many": "6 accounts have a point of no return within twice the ten-point range"}
