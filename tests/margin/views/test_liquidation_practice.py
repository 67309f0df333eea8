from django.urls import reverse

from accounts.models.customers import Account
from tests.liquidations import DAYS, feed, liquidate
from tests.support import close, load


def test_a_market_call_is_shown_apart_and_unexplained_trades_cast_doubt(auditor, client_for):
    feed(0, 1000)
    feed(1, 1000, price=98)  # $14,000 against $14,700
    feed(2, 890, -100, price=98, cash=-73_220)  # ten more shares left than were sold
    # Those ten left before the open, which paid $147 of the $700.
    close(DAYS[2])
    client, account = client_for(auditor), Account.objects.get(number="A")
    for name, key in (("account_liquidations", account.pk), ("customer_liquidations", account.customer_id)):
        page = client.get(reverse(name, args=[key])).text
        assert all(words in page for words in ("Not counted", "paid $553.00", "This finding may be wrong"))
    panel = client.get(reverse("customer", args=[account.customer_id])).text
    assert reverse("customer_liquidations", args=[account.customer_id]) in panel
    (row,) = client.get(reverse("api-liquidations")).json()["results"]
    assert (row["standing"], row["count"], row["market"]) == ("below", 0, 1)


def test_the_api_gives_the_evidence_and_takes_a_managers_decision(analyst, manager, client_for):
    load(firm="setting,value; liquidation_count,1")
    account, client = liquidate(1), client_for(manager)
    case = client.get(reverse("api-account-liquidations", args=["A"])).json()
    assert (case["finding"], case["restricted_until"], case["decision"]) == ("2026-03-04", "2026-06-02", "undecided")
    (found,) = case["calls"][0]["liquidations"]
    assert [float(amount) for amount in found["deficiencies"].values()] == [2000, 2000, 2000, 2000, 0, 0]
    assert (found["counted"], found["unexplained_trades"]) == (True, False)
    across = client.get(reverse("api-customer-liquidations", args=[account.customer.code])).json()
    assert across["calls"] == case["calls"]

    url = reverse("api-practice-decisions", args=["A"])
    body = {"finding": "2026-03-04", "decision": "uphold", "reason": "Warned twice"}
    assert client_for(analyst).post(url, body, "application/json").status_code == 403
    assert client.post(url, body | {"finding": "2026-03-03"}, "application/json").status_code == 400
    assert [client.post(url, body, "application/json").status_code for _ in range(2)] == [201, 400]
    assert "Upheld" in client.get(reverse("liquidations")).text


def test_a_second_sale_in_one_spell_says_why_it_does_not_count(auditor, client_for):
    for index, (shares, traded) in enumerate([(1000, 0), (1200, 200), (1100, -100), (1000, -100)]):
        feed(index, shares, traded)
    close(DAYS[3])
    (call,) = client_for(auditor).get(reverse("api-account-liquidations", args=["A"])).json()["calls"]
    assert [(float(it["amount"]), it["counted"]) for it in call["liquidations"]] == [(1500, True), (500, False)]
    assert "since Mar 3, 2026, and that spell was counted on Mar 4, 2026" in call["liquidations"][1]["why"]
