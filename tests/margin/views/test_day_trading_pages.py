from datetime import date

import pytest
from django.urls import reverse

from accounts.errors import NotPermitted, Refused
from accounts.models.customers import Account
from margin import stored
from margin.call_register import all_calls, history_of
from margin.day_trading import why
from margin.models.alerts import Alert
from margin.services.day_trading import lift_mark
from margin.services.orders import check_order
from margin.web import call_story
from reports.call_letter import call_letter
from tests.support import close, load, load_and_close

pytestmark = pytest.mark.django_db
MON, TUE, WED, THU = (date(2026, 3, day) for day in range(2, 6))


def trades(*quantities, ids="T"):
    rows = (f"{ids}{n},A,10:{n:02}:00,IBM,{quantity},100" for n, quantity in enumerate(quantities))
    return "id,account,time,symbol,quantity,price; " + "; ".join(rows)


def day(on, cash, held=100, **tables):
    """Account A holds KO at $10, which needs 15% of its value."""
    load_and_close(
        on,
        positions=f"account,symbol,quantity; A,KO,{held}",
        balances=f"account,cash; A,{cash}",
        prices="symbol,price; IBM,100; KO,10",
        **tables,
    )
    return stored.latest_run()


def titles(kind="day_trading"):
    return {alert.title for alert in Alert.objects.filter(kind=kind, holds=True)}


def test_a_day_trade_call_is_shown_met_and_brought_back(client_for, analyst):
    day(MON, 29_150)  # an excess of 30,000
    run = day(TUE, 29_150, trades=trades(3000, -3000, *[100, -100] * 3))
    client, account = client_for(analyst), Account.objects.get()
    # 25% of 330,000 less 30,000; and 15% of 300,000 less 30,000.
    body = client.get("/api/v1/day-trading/accounts/A/").json()
    assert (float(body["buying_power_test"]["call"]), float(body["intraday_deficit"])) == (52_500, 15_000)
    assert [row["standing"] for row in client.get("/api/v1/day-trading/").json()["results"]] == ["pattern"]
    page = client.get(reverse("account_trading", args=[account.pk])).text
    assert all(text in page for text in ("$120,000.00", "$52,500.00", "Peak deficit $15,000.00", "by $45,000.00"))
    assert "may be wrong" not in page
    assert "$15,000.00" in client.get(reverse("day_trading")).text
    assert titles() == {"New pattern day trader: A", "Peak deficit on Mar 3, 2026: A"}
    line = all_calls(run).get()
    assert [step.label for step in call_story.clock(line)] == ["T", "T+3", "T+6"]
    assert call_letter(run, account).render().startswith(b"%PDF")

    assert all_calls(day(WED, 81_650, transfers="id,account,amount; 1,A,52500")).get().state == "met"
    run = day(THU, 61_650, transfers="id,account,amount; 2,A,-20000")
    line = all_calls(run).get()
    assert (line.ended, line.outstanding, line.paid) == (None, 20_000, {"deposit": 32_500})
    assert "brought back $20,000.00" in " ".join(call_story.explanation(history_of(line.key, run)))


def test_a_barred_account_may_not_day_trade_until_a_manager_lifts_the_mark(client_for, analyst, manager):
    run = day(MON, 9_000, trades=trades(*[10, -10] * 4))
    account = Account.objects.get()
    assert "Pattern day trader under $25,000: A" in titles()

    def refused(symbol, quantity):
        return "no_day_trading" in [reason.code for reason in check_order(run, "A", [(symbol, quantity)]).reasons]

    assert not refused("IBM", -10)
    load(TUE, trades=trades(10, ids="U"))
    assert (refused("IBM", -10), refused("IBM", 10), refused("KO", -100)) == (True, False, False)

    day(TUE, 9_000, trades=trades(10, -10, ids="U"))
    assert "Day trading while barred on Mar 3, 2026: A" in titles()
    with pytest.raises(NotPermitted):
        lift_mark(analyst.actor, account, "Stopped")
    with pytest.raises(Refused, match="reason"):
        lift_mark(manager.actor, account, " ")
    client = client_for(manager)
    assert (
        client.post("/api/v1/day-trading/accounts/A/lift/", {"reason": "Wrote to us"}, "application/json").status_code
        == 201
    )
    close(TUE)
    assert stored.result_of(stored.latest_run()).accounts["A"].restrictions == []
    assert titles() == {"Day trading while barred on Mar 3, 2026: A"}
    assert "Cleared when the mark was lifted" in client.get(reverse("account_trading", args=[account.pk])).text
    with pytest.raises(Refused, match="not marked"):
        lift_mark(manager.actor, account, "Again")


def test_an_unexplained_change_casts_doubt_on_the_days_after_it(client_for, analyst):
    day(MON, 9_000)
    assert not any("Trades are missing" in title for title in titles("data"))
    day(TUE, 9_000, held=877)
    day(WED, 9_000, held=877)
    page = client_for(analyst).get(reverse("account_trading", args=[Account.objects.get().pk])).text
    assert "These findings may be wrong" in page and "777" in page
    assert "Trades are missing or unpriced: A" in titles("data")
    assert titles() == set()


def test_a_firm_that_sends_no_trades_gets_one_alert():
    for on, held in ((MON, 1), (TUE, 2)):
        rows = "; ".join(f"A{n},KO,{held}" for n in range(11))
        load_and_close(on, positions=f"account,symbol,quantity; {rows}", prices="symbol,price; KO,10")
    assert [title for title in titles("data") if "Trades" in title] == ["Trades are missing or unpriced: 11 accounts"]


@pytest.mark.parametrize(
    ("verdict", "cut", "said"),
    [("hedge", 100.0, "(10.00%), which meets the firm's 10%"), ("counted", 99.0, "(9.90%), short of the firm's 10%")],
)
def test_a_hedge_is_explained_with_its_figures(verdict, cut, said):
    assert said in why({"verdict": verdict, "unit_before": 1000.0, "cut": cut}, 0.1, None)
