import pytest
from django.urls import reverse

from accounts.errors import Refused
from margin import stored
from margin.daily import narrowing
from margin.services.orders import check_order
from tests.sharing import shared
from tests.support import POINTS, close, load

pytestmark = pytest.mark.django_db
PUT = "ACME260417P00090000"


@pytest.fixture(autouse=True)
@shared
def book():
    load(
        accounts="""account,ira,uncovered_approved,disclosure_signed
            GOOD,,2020-01-02,2020-01-02
            LATE,,2020-01-02,2020-01-02
            IRA,yes,2020-01-02,2020-01-02
            BARE,,,""",
        instruments="symbol,kind,underlying,multiplier; ES,future,SPX,50; SW,swap,ACME,1",
    )
    for day in ("2026-03-02", "2026-03-05"):
        load(
            day,
            positions="account,symbol,quantity; GOOD,ACME,1000; LATE,ACME,1000; IRA,ACME,10; BARE,ACME,10",
            balances="account,cash; GOOD,0; LATE,-80000; IRA,0; BARE,0",
            prices=f"symbol,price; ACME,90; BOLT,10; ES,5000; SW,0; {PUT},4",
            theoreticals=f"{POINTS}; {PUT},1000,800,600,400,200,-100,-200,-300,-350,-400",
        )
    close("2026-03-05")


def reasons(account, *legs):
    return [reason.code for reason in check_order(stored.latest_run(), account, legs).reasons]


def test_a_sound_account_may_buy_what_nobody_holds_even_into_a_deficiency():
    check = check_order(stored.latest_run(), "GOOD", [("bolt", 100_000)]).as_json()
    assert (check["allowed"], check["requirement_before"], check["requirement_after"]) == (True, 13_500, 163_500)
    assert check["excess_after"] == 90_000 - 163_500
    assert check["warnings"][0].code == "deficiency"


def test_an_overdue_account_may_only_lower_its_requirement():
    assert reasons("LATE", ("BOLT", 1)) == reasons("LATE", ("ACME", -2000)) == ["risk_reducing_only"]
    assert reasons("LATE", ("ACME", -1)) == reasons("LATE", (PUT, 10)) == []
    assert reasons("LATE", ("ACME", -500), ("BOLT", 100)) == []


def test_eligibility_stops_opening_orders_only():
    assert reasons("IRA", ("ACME", 1)) == reasons("IRA", ("ACME", -11)) == ["ira"]
    assert reasons("BARE", ("ACME", 1)) == ["no_uncovered_approval", "no_disclosure"]
    assert reasons("IRA", ("ACME", -10)) == reasons("BARE", ("ACME", -10)) == []
    assert reasons("GOOD", ("ES", -1)) == ["futures_without_fcm"]
    assert reasons("GOOD", ("SW", -5)) == ["minimum_equity"]


def test_a_leg_with_no_price_is_refused_and_has_no_figure():
    check = check_order(stored.latest_run(), "GOOD", [("GONE", 1)]).as_json()
    assert (check["reasons"], check["requirement_after"], check["complete"]) == (["unpriced"], None, False)


def test_nonsense_is_refused():
    for account, legs in (
        ("WHO", [("ACME", 1)]),
        ("GOOD", []),
        ("GOOD", [("ACME", float("nan"))]),
        ("GOOD", [("ACME", 1), ("acme", -1)]),
    ):
        with pytest.raises(Refused):
            check_order(stored.latest_run(), account, legs)


def test_the_page_and_the_api_give_the_reason_with_its_rule(client_for, auditor):
    client = client_for(auditor)
    page = client.get(reverse("order_check"), {"account": "LATE", "side1": "buy", "quantity1": 10, "symbol1": "ACME"})
    assert all(text in page.content.decode() for text in ("Not allowed", "CBOE 12.4(i)(1)", "$13,635.00"))
    order = {"account": "LATE", "legs": [{"symbol": "ACME", "quantity": 10}]}
    answer = client.post("/api/v1/order-check/", order, content_type="application/json").json()
    assert (answer["requirement_after"], answer["explanations"][0]["rule"]) == (13_635, "CBOE 12.4(i)(1)")


@pytest.mark.parametrize("more", [[], [("DARK260515C00100000", -1)]])
def test_a_price_given_for_a_stock_values_the_options_held_on_it_in_a_large_firm(more, monkeypatch):
    monkeypatch.setattr(narrowing, "_SMALL", 0)
    held, prices = "DARK260417P00100000", "DARK260417P00100000,5; DARK260515C00100000,6"
    book = {"positions": f"account,symbol,quantity; SHORT,{held},-100", "balances": "account,cash; SHORT,200000"}
    load("2026-03-06", **book, prices=f"symbol,price; {prices}")
    close("2026-03-06")
    found = check_order(stored.latest_run(), "SHORT", [("DARK", 100), *more], [("DARK", 100)]).as_json()
    assert found["equity"] == 200_000 - 100 * 100 * 5
