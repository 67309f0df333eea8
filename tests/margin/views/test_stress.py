import json
from decimal import Decimal
from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from django.urls import reverse

from accounts.errors import NotPermitted, Refused
from accounts.models.audit import AuditEntry
from accounts.models.customers import Account
from margin import stored
from margin.engine.scenarios import Scenario, Shock
from margin.services.scenarios import retire_scenario, run_scenario, save_scenario
from margin.services.stress import results_at
from tests.support import close, load_and_close

DAY = "2025-03-03"
# A1 is long $2,000,000 with equity of $350,000; A2 is short $100,000 with equity of $50,000.
BOOKS = {
    "positions": "account,symbol,quantity; A1,IBM,10000; A2,XYZ,-1000",
    "balances": "account,cash; A1,-1650000; A2,150000",
    "prices": "symbol,price; IBM,200; XYZ,100",
    "capital": "net_capital; 300000",
}


def command(*arguments):
    out = StringIO()
    try:
        call_command("stress", DAY, *arguments, stdout=out, stderr=out)
    except CommandError as error:
        return error.returncode, out.getvalue()
    return 0, out.getvalue()


def shock(name, move, title="Gap"):
    return Scenario("", title, shocks=(Shock("symbol", name, move),))


def test_a_fall_of_a_fifth_reads_the_same_everywhere(client_for, auditor):
    load_and_close(DAY, **BOOKS)
    client, account = client_for(auditor), Account.objects.get(number="A1")
    status, out = command("--move", "-20", "--json")
    firm = json.loads(out)["firm"]
    # A1 loses $400,000, and then needs $240,000 with equity of -$50,000. A2 gains $20,000 and needs $12,000.
    assert (status, firm["pnl"], firm["unsecured"], firm["capital"]) == (0, -380_000, 50_000, 10_000)
    assert (firm["leverage"], firm["breach"]) == (25.2, True)
    assert (firm["leverage_if_met"], firm["breach_if_met"]) == (1.008, False)
    assert "is 25.20 times" in command("--move", "-20")[1]
    assert client.get(reverse("api-stress-result", args=["grid_-20_+0"])).json()["firm"] == firm
    for url in (reverse("stress") + "?measure=times", reverse("scenario", args=["grid_-20_+0"])):
        page = client.get(url).text
        assert all(figure in page for figure in ("$400,000", "$50,000", "25.20×", "1.01×"))
    assert "−$400,000" in client.get(reverse("account_stress", args=[account.pk])).text
    assert "IBM alone gaps" in client.get(reverse("customer", args=[account.customer_id])).text
    assert "IBM alone gaps" in client.get(reverse("today")).text
    assert "25.2" in client.get(reverse("stress") + "?grid=1&scenarios-export=csv").text
    assert client.get(reverse("api-stress-worst")).json()["results"][0]["account"] == "A1"
    assert client.get(reverse("scenario", args=["firm_9"])).status_code == 404
    for bad in (("--move", "-101"), ("--move", "nan"), ("--move", "5", "--vol", "-100")):
        assert command(*bad)[0] == 2


def test_incomplete_and_approximated_figures_say_so(client_for, auditor):
    load_and_close(
        DAY,
        positions="account,symbol,quantity; A1,IBM,100; A1,NOPRICE,5; A2,XYZ   250620C00100000,-1",
        prices="symbol,price; IBM,200; XYZ   250620C00100000,5",
        theoreticals="symbol,d5,d4,d3,d2,d1,u1,u2,u3,u4,u5; XYZ   250620C00100000,-5,-4,-3,-2,-1,1,2,3,4,5",
    )
    status, out = command("--move", "-10", "--json")
    assert (status, json.loads(out)["firm"]["complete"]) == (3, False)
    page = client_for(auditor).get(reverse("stress") + "?measure=times").text
    assert all(words in page for words in ("figures are incomplete", "1 account holds options", "No net capital"))


def test_a_scenario_is_checked_audited_and_run_with_the_close(analyst, auditor, client_for):
    load_and_close(DAY, **BOOKS)
    with pytest.raises(NotPermitted):
        save_scenario(auditor.actor, shock("IBM", -0.3))
    for bad, why in ((shock("IMB", -0.3), "IMB"), (shock("IBM", -1.5), "-100%"), (shock("IBM", 0), "changes nothing")):
        with pytest.raises(Refused, match=why):
            save_scenario(analyst.actor, bad)
    saved = save_scenario(analyst.actor, shock("ibm", -0.3), every_close=True)
    close(DAY)
    run, client, url = stored.latest_run(), client_for(analyst), reverse("scenario", args=[saved.key])
    assert results_at(run)[saved.key].summary.unsecured == Decimal(250_000)

    saved = save_scenario(analyst.actor, shock("IMB", -0.3), saved, keep_unmatched=True)
    assert "has been edited" in client.get(url).text
    run_scenario(analyst.actor, saved, run)
    page = client.get(url).text
    assert "moves nothing" in page
    assert "has been edited" not in page
    rows = client.get(reverse("api-stress-account", args=["A1"])).json()["results"]
    assert [row["pnl"] for row in rows if row["scenario"] == saved.key] == [0]
    retire_scenario(analyst.actor, saved)
    actions = AuditEntry.objects.filter(action__startswith="scenario.").order_by("id").values_list("action", flat=True)
    assert list(actions) == ["scenario.added", "scenario.changed", "scenario.run", "scenario.retired"]


def test_the_api_saves_and_runs_a_scenario(analyst, auditor, client_for):
    load_and_close(DAY, **BOOKS)
    client, body = (
        client_for(analyst),
        {"title": "Squeeze", "shocks": [{"scope": "symbol", "name": "XYZ", "move": 0.8}]},
    )

    def post(who, data):
        return who.post(reverse("api-scenarios"), data, content_type="application/json")

    assert post(client_for(auditor), body).status_code == 403
    assert post(client, body | {"volatilty": 0.5}).status_code == 400
    saved = post(client, body).json()
    result = reverse("api-stress-result", args=[saved["key"]])
    assert client.get(result).status_code == 404
    assert (
        client.post(reverse("api-scenario-run", args=[saved["id"]]), content_type="application/json").status_code == 202
    )
    first = client.get(result).json()["results"][0]
    assert (first["account"], first["pnl"], first["unsecured"]) == ("A2", -80_000, 30_000)


def test_treasuries_lose_on_rates_and_are_listed_where_they_do_not_move(client_for, analyst):
    day = load_and_close(
        DAY,
        positions="account,symbol,quantity; A1,LONG,100000000; A1,SPY,10",
        balances="account,cash; A1,-93900000",
        prices="symbol,price; LONG,100; SPY,100",
        instruments="symbol,kind,expiry,coupon; LONG,treasury,2055-03-03,0.04",
    )
    loss = 1e8 * (0.03 - 0.02) * (1 - 1.03**-60) / 0.03  # a par bond, thirty years at 6% in place of 4%
    assert day["accounts"]["A1"]["stress_loss"] == pytest.approx(loss, rel=1e-3)
    for arguments in (("--scenario", "rates_+200"), ("--rates", "200"), ("--move", "0", "--rates", "200")):
        account = json.loads(command(*arguments, "--json")[1])["accounts"]["A1"]
        assert (account["pnl"], account["unmoved"]) == (-day["accounts"]["A1"]["stress_loss"], [])

    crash = json.loads(command("--scenario", "history_1987-10-19", "--json")[1])
    assert (crash["firm"]["pnl"], crash["firm"]["unmoved_value"]) == (-204.7, 1e8)
    assert [(it["symbol"], it["value"]) for it in crash["accounts"]["A1"]["unmoved"]] == [("LONG", 1e8)]
    assert "yield unchanged" in command("--credit", "300")[1]
    client = client_for(analyst)
    assert "$100,000,000 long and short" in client.get(reverse("scenario", args=["grid_-20_+0"])).text
    assert client.get(reverse("api-stress-unmoved", args=["largest_name"])).json()["results"][0]["value"] == 1e8
    for arguments in ((), ("--scenario", "nothing"), ("--scenario", "largest_name", "--move", "1"), ("--rates", "nan")):
        assert command(*arguments)[0] == 2

    form = {"title": "Steepener", "market": 0, "volatility": 0, "days": 0, "rates": 200}
    saved = client.post(reverse("scenario_new"), form, follow=True)
    assert "+200 basis points" in saved.text
    assert (
        json.loads(command("--scenario", saved.context["scenario"].key, "--json")[1])["firm"]["pnl"] == account["pnl"]
    )
    # A member that nobody holds moves its class, and a class takes one shock.
    save_scenario(analyst.actor, shock("IVV", -0.1))
    with pytest.raises(Refused, match="moves as one"):
        save_scenario(
            analyst.actor, Scenario("", "Two", shocks=(Shock("symbol", "SPY", 0.1), Shock("symbol", "SH", 0.1)))
        )
