from datetime import date

import numpy as np
import pytest

from accounts.errors import NotPermitted, Refused
from margin import stored
from margin.engine.cure_search import as_holdings
from margin.engine.series import Series
from margin.models.alerts import Alert
from margin.models.house import HouseRule
from margin.services.house_rules import approve_rule, house_extras, in_force, propose_ending, propose_rule, terms_of
from tests.support import load, load_and_close, status

pytestmark = pytest.mark.django_db
THURSDAY, FRIDAY, MONDAY = date(2026, 3, 5), date(2026, 3, 6), date(2026, 3, 9)
BOOK = {
    "positions": "account,symbol,quantity; A,BIO,100",
    "prices": "symbol,price; BIO,100",
    "balances": "account,cash; A,-7000",
}
RULE = {"kind": "range", "scope": "symbol", "name": "bio", "down": 50, "up": 100, "ground": "risk", "reason": "Trial"}


def test_a_rule_is_previewed_approved_by_another_and_ended(manager, second_manager, auditor, client_for):
    load_and_close(THURSDAY, **BOOK)
    client = client_for(manager)
    page = client.post("/house-margin/rules/propose/?kind=range", RULE | {"effective": THURSDAY}, follow=True)
    rule = HouseRule.objects.get()
    assert (page.context["newly"], page.context["called"]) == (1, 2000)
    assert client.get(f"/api/v1/house-rules/{rule.pk}/preview/").json()["results"][0]["call_after"] == 2000
    assert status(THURSDAY)["accounts"]["A"]["house_call"] == 0
    with pytest.raises(NotPermitted):
        approve_rule(manager.actor, rule)
    with pytest.raises(Refused, match="before the latest close"):
        propose_rule(manager.actor, **RULE, effective=date(2026, 3, 4))

    decision = f"/api/v1/house-rules/{rule.pk}/decision/", {"decision": "approve"}
    assert client_for(auditor).post(*decision).status_code == 403
    assert client_for(second_manager).post(*decision).status_code == 200
    account = load_and_close(FRIDAY, **BOOK)["accounts"]["A"]
    assert (account["requirement"], account["house_requirement"], account["house_call"]) == (1500, 5000, 2000)
    assert (account["calls"], account["restrictions"], account["deduction"]) == ([], [], 0)
    assert stored.result_of(stored.latest_run()).accounts["A"].house.since == THURSDAY
    assert Alert.objects.get(kind="house_call").title == "A is on house call for $2,000.00"
    for url in ("/house-margin/", "/house-margin/rules/"):
        assert client.get(url).status_code == 200

    approve_rule(second_manager.actor, propose_ending(manager.actor, rule, FRIDAY, "Results are out"))
    assert [status(day)["accounts"]["A"]["house_call"] for day in (THURSDAY, FRIDAY)] == [2000, 0]
    assert not Alert.objects.get(kind="house_call").holds


def test_a_rule_holds_from_its_first_day_through_its_last(analyst, manager):
    load(instruments="symbol,kind; BIO,stock")
    approve_rule(manager.actor, propose_rule(analyst.actor, **RULE, effective=FRIDAY, until=FRIDAY))
    assert [len(in_force(day)) for day in (THURSDAY, FRIDAY, MONDAY)] == [0, 1, 0]


def test_unclear_terms_are_refused(analyst):
    for change, cause in (
        ({}, "no symbol named"),
        ({"down": 0.5, "up": 1}, "in percent"),
        ({"down": 101}, "from 0 to 100"),
        ({"up": None}, "is needed"),
        ({"amount": 5}, "no part of"),
        ({"ground": ""}, "Give the ground"),
        ({"scope": "all", "name": "", "until": THURSDAY}, "last day is before"),
    ):
        with pytest.raises(Refused, match=cause):
            propose_rule(analyst.actor, **RULE | change, effective=FRIDAY)
    assert not HouseRule.objects.exists()


def test_a_rule_that_can_charge_nothing_is_refused(analyst):
    load(instruments="symbol,kind,sector; BIO,stock,Health; NOTE,etn,; CASH,money_fund,")
    liquidity = {"kind": "liquidity", "down": None, "up": None, "free_days": 1, "daily_rate": 1, "cap": 10}
    concentration = {"kind": "concentration", "classes": 1, "rest": 5}
    for change, cause in (
        ({"down": 15, "up": 10}, "−15% / \\+15%"),
        ({"scope": "stocks", "name": "", "down": 12, "up": 12} | concentration, "−15% / \\+15%"),
        ({"scope": "group", "name": "high_cap", "down": 8, "up": 6}, "−8% / \\+6%"),
        ({"name": "NOTE", "down": 25, "up": 30}, "−25% / \\+30%"),
        ({"name": "CASH"}, "covers no security"),
        ({"name": "SPX"} | liquidity, "leaves out broad indexes"),
        ({"scope": "sector", "name": "health"} | liquidity, "has an average volume"),
    ):
        with pytest.raises(Refused, match=f"could charge nothing.*{cause}"):
            propose_rule(analyst.actor, **RULE | change, effective=FRIDAY)
    assert not HouseRule.objects.exists()
    propose_rule(analyst.actor, **RULE | {"name": "NOTE", "down": 0} | concentration, effective=FRIDAY)
    shock = propose_rule(analyst.actor, **RULE | {"down": 0, "up": 0, "volatility": 50}, effective=FRIDAY)
    assert (terms_of(shock).volatility, shock.terms) == (0.5, "the usual range, volatility +50%")


def test_an_order_is_charged_beside_the_customers_other_accounts(analyst, manager):
    load(instruments="symbol,kind,average_volume; BIO,stock,1000", accounts="account,customer; A,X; B,X")
    terms = {"kind": "liquidity", "down": None, "up": None, "free_days": 0, "daily_rate": 1, "cap": 50}
    approve_rule(manager.actor, propose_rule(analyst.actor, **RULE | terms, effective=FRIDAY))
    day = load_and_close(FRIDAY, **BOOK | {"positions": "account,symbol,quantity; A,BIO,100; B,BIO,300"})
    run, books = stored.latest_run(), as_holdings(np.array([[100.0], [500.0]]))
    # With B's 300 shares, two days and four at 200 a day.
    assert house_extras(run, "A", Series(stored.series_of(run)), books, stored.cached_market(run)) == [200, 2000]
    assert day["accounts"]["A"]["house_requirement"] == 1500 + 200
