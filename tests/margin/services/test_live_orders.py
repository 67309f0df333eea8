"""A holds 10,000 XYZ at $100 with $200,000 of equity: $150,000 is required, and the excess is $50,000."""

from datetime import date, datetime
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from accounts.actors import COMMAND_LINE
from accounts.errors import NotPermitted, Refused
from accounts.models.customers import Account
from accounts.services.firm import change_settings
from margin import stored
from margin.models.intraday import IntradayRun
from margin.models.restrictions import ManualRestriction
from margin.services import order_start
from margin.services.house_rules import approve_rule, propose_rule
from margin.services.intraday import follow_posted, live_figure, live_figures
from margin.services.orders import check_order
from margin.services.restrictions import restrict_account
from tests.support import close, load, load_and_close, status

pytestmark = pytest.mark.django_db
THURSDAY, FRIDAY, NOON = date(2026, 3, 5), date(2026, 3, 6), datetime.fromisoformat("2026-03-06T12:00")
PUT, TRADES = "XYZ260417P00100000", "id,account,time,symbol,quantity,price"


def closed(positions="A,XYZ,10000", balances="A,-800000", **tables):
    tables = {"accounts": "account,uncovered_approved,disclosure_signed; A,2020-01-02,2020-01-02"} | tables
    held, cash = f"account,symbol,quantity; {positions}", f"account,cash; {balances}"
    load(THURSDAY, **{"positions": held, "balances": cash, "prices": "symbol,price; XYZ,100"} | tables)
    return close(THURSDAY)[-1]


def codes(findings):
    return [it.code for it in findings]


def test_it_starts_from_the_days_trades_and_prices_and_takes_a_price_for_any_leg(client_for, auditor):
    run = closed()
    load(FRIDAY, trades=f"{TRADES}; 1,A,10:00,XYZ,-10000,100", prices="time,symbol,price; 11:00,XYZ,90")
    early, later = (check_order(NOON.replace(hour=hour), "A", [("XYZ", -10_000)]).as_json() for hour in (9, 12))
    assert (early["requirement_before"], early["requirement_after"]) == (150_000, 0)
    assert (later["requirement_before"], later["requirement_after"], later["equity"]) == (0, 135_000, 200_000)
    assert check_order(NOON, "A", [("XYZ", 100)], [("xyz", 91)]).as_json()["equity_after"] == 199_900
    assert codes(check_order(run, "A", [(PUT, 100)]).reasons) == ["unpriced"]
    for start in (run, NOON.replace(hour=9)):
        hedged = check_order(start, "A", [(PUT, 100)], [(PUT, 4)]).as_json()
        assert (hedged["allowed"], hedged["equity_after"]) == (True, 200_000)
        assert 35_000 < hedged["requirement_after"] <= 40_000  # it cannot lose more than the premium
    for prices in ([("IBM", 1)], [("XYZ", -1)], [("XYZ", 1), ("xyz", 2)], [("XYZ", float("inf"))]):
        with pytest.raises(Refused):
            check_order(run, "A", [("XYZ", 1)], prices)

    client, order = client_for(auditor), {"account": "A", "legs": [{"symbol": "XYZ", "quantity": -10_000}]}
    for query, after in (("", 135_000), (f"?date={THURSDAY}", 0)):
        answer = client.post(f"/api/v1/order-check/{query}", order, content_type="application/json").json()
        assert answer["requirement_after"] == after
    page = client.get(reverse("order_check"), {"account": "A", "side1": "sell", "quantity1": 10_000, "symbol1": "XYZ"})
    assert all(text in page.text for text in ("Live at Mar 6, 2026 11:00", "$135,000.00", "House excess"))


def test_either_deficit_is_warned_of_or_refused_as_the_firm_chooses_and_bars_a_withdrawal(analyst, manager):
    terms = {"kind": "range", "scope": "all", "down": 19, "up": 19, "ground": "risk", "reason": "Gaps"}
    approve_rule(manager.actor, propose_rule(analyst.actor, effective=THURSDAY, **terms))
    run = closed()
    more = check_order(run, "A", [("XYZ", 1000)])
    assert (more.allowed, codes(more.warnings)[0]) == (True, "house_deficit")
    assert [more.as_json()[f"house_excess_{when}"] for when in ("before", "after")] == [10_000, -9_000]
    assert check_order(run, "A", [], withdrawal=Decimal(10_000)).allowed
    assert codes(check_order(run, "A", [], withdrawal=Decimal("10000.01")).reasons) == ["house_deficit"]

    change_settings(COMMAND_LINE, {"order_deficit": "refuse"})
    load(FRIDAY, prices="time,symbol,price; 11:00,XYZ,90")
    assert codes(check_order(run, "A", [("XYZ", 1000)]).reasons) == ["house_deficit"]
    assert codes(check_order(NOON, "A", [("XYZ", 1)]).reasons) == ["deficiency", "house_deficit"]
    hedge = check_order(NOON, "A", [(PUT, 5)], [(PUT, 11)])
    assert (hedge.allowed, "deficiency" in codes(hedge.warnings)) == (True, True)


def test_a_forced_cover_is_never_refused_even_over_the_firms_debit_limit():
    limits = "holder,measure,amount,approved_by; FIRM,debit,1000,Board"
    run = closed("A,XYZ,-1000; B,XYZ,1000", "A,90000; B,-50000", limits=limits)
    for start in (run, NOON):
        cover = check_order(start, "A", [("XYZ", 1000)])
        assert (cover.allowed, "credit_limit" in codes(cover.warnings)) == (True, True)
        assert "credit_limit" in codes(check_order(start, "A", [("XYZ", 1001)]).reasons)


def test_a_withdrawal_may_not_break_a_sister_accounts_minimum_or_rest_on_missing_prices():
    run = closed(
        "A,XYZ,1; B,SW,1; C,DARK,1",
        "A,5000900; B,100; C,1000",
        accounts="account,customer; A,ONE; B,ONE; C,TWO",
        instruments="symbol,kind,underlying,multiplier; SW,swap,XYZ,1",
        prices="symbol,price; XYZ,100; SW,0",
    )
    for start in (run, NOON):
        assert check_order(start, "A", [], withdrawal=Decimal(1100)).allowed
        assert codes(check_order(start, "A", [], withdrawal=Decimal("1100.01")).reasons) == ["minimum_equity"]
        assert codes(check_order(start, "C", [], withdrawal=Decimal(1)).reasons) == ["incomplete"]
    for amount in ("0", "-1", "0.001", "NaN"):
        with pytest.raises(Refused):
            check_order(run, "A", [], withdrawal=Decimal(amount))


def test_a_manager_restricts_an_account_until_a_day_and_can_lift_it(client_for, analyst, manager):
    closed()
    account, client = Account.objects.get(number="A"), client_for(manager)
    with pytest.raises(NotPermitted):
        restrict_account(analyst.actor, account, "closing_only", "Why", FRIDAY)
    for reason, until in ((" ", FRIDAY), ("Why", THURSDAY), ("Why", date(2030, 1, 1))):
        with pytest.raises(Refused):
            restrict_account(manager.actor, account, "closing_only", reason, until)
    client.post(
        reverse("account_restrict", args=[account.pk]), {"code": "closing_only", "reason": "Bounced", "until": FRIDAY}
    )
    assert status(THURSDAY)["accounts"]["A"]["restrictions"] == ["closing_only"]
    assert "Bounced" in client.get(reverse("account", args=[account.pk])).text
    assert codes(check_order(NOON, "A", [("XYZ", 1)]).reasons) == ["closing_only"]
    assert check_order(NOON, "A", [("XYZ", -1)]).allowed
    assert check_order(NOON.replace(day=9), "A", [("XYZ", 1)]).allowed

    lift = f"/api/v1/restrictions/{ManualRestriction.objects.get().pk}/lift/"
    assert [client.post(lift, {"reason": "Paid"}).status_code for _ in range(2)] == [200, 400]
    assert check_order(stored.latest_run(), "A", [("XYZ", 1)]).allowed
    assert status(THURSDAY)["accounts"]["A"]["restrictions"] == []


def test_selling_assigned_shares_or_a_long_halted_stock_is_closing():
    short_put, held = "XYZ260305P00110000", "account,symbol,quantity; B,HALT,100"
    load(date(2026, 2, 20), positions=held, balances="account,cash; B,0", prices="symbol,price; HALT,10")
    close(date(2026, 2, 20))
    load(THURSDAY, prices="symbol,price; XYZ,100")
    run = closed(f"A,{short_put},-10; B,HALT,100", "A,50000; B,0", accounts="account,ira; A,true")
    # At the close the puts are still listed, and keep their minimum. By the next session they are shares.
    for start, left in ((run, Decimal("37.50") * 10), (NOON, 0)):
        assigned, halted = check_order(start, "A", [("XYZ", -1000)]), check_order(start, "B", [("HALT", -100)])
        effect = assigned.order.effect
        assert (assigned.reasons, effect.requirement_before, effect.requirement_after) == ([], 15_000, left)
        assert "ira" in codes(check_order(start, "A", [("XYZ", -1001)]).reasons)
        assert (halted.allowed, halted.complete, halted.as_json()["requirement_after"]) == (True, False, 0)
        assert "unpriced" in codes(check_order(start, "B", [("HALT", 1)]).reasons)


def test_a_parents_excess_covers_house_requirements_once_under_the_sessions_rules(analyst, manager):
    """Each sub-account has $15,000 against a house requirement of $20,000 ($25,000 from Friday). P spares $12,000."""
    terms = {"kind": "range", "scope": "all", "ground": "risk", "reason": "Gaps"}
    for day, move in ((THURSDAY, 20), (FRIDAY, 25)):
        approve_rule(manager.actor, propose_rule(analyst.actor, effective=day, down=move, up=move, **terms))
    load(
        THURSDAY,
        accounts="account,customer,type,parent; P,ONE,margin,; A,ONE,portfolio,P; B,ONE,portfolio,P",
        positions="account,symbol,quantity; A,XYZ,1000; B,XYZ,1000",
        balances="account,cash,equity,requirement; A,-85000,,; B,-85000,,; P,,12000,0",
        prices="symbol,price; XYZ,100",
    )
    run = close(THURSDAY)[0]
    assert check_order(run, "A", [], withdrawal=Decimal(2000)).allowed
    assert codes(check_order(run, "A", [], withdrawal=Decimal("2000.01")).reasons) == ["house_deficit"]
    load(FRIDAY, transfers="account,amount; P,-3000; B,3000")
    assert check_order(NOON, "B", [("XYZ", -1)]).order.effect.house_excess_before == -7000
    assert live_figures(COMMAND_LINE, NOON).accounts["house_deficit"].to_list() == [1000, 7000]


def test_an_upload_for_the_open_session_is_revalued_at_once(client_for, analyst):
    closed()
    prices = SimpleUploadedFile("prices.csv", b"date,time,symbol,price\n2026-03-06,11:00,XYZ,90\n")
    client_for(analyst).post(reverse("upload"), {"files": [prices]})
    assert IntradayRun.objects.get().deficit == 135_000 - 100_000


def test_a_check_for_now_reuses_the_latest_revaluation_only_while_nothing_has_come_since(monkeypatch):
    closed("A,XYZ,10000; B,IBM,10", "A,-800000; B,0", prices="symbol,price; XYZ,100; IBM,50; NEW,10")
    load(FRIDAY, trades=f"{TRADES}; 1,A,10:00,XYZ,-2000,100", prices="time,symbol,price; 11:00,XYZ,90; 12:03,XYZ,80")
    live_figures(COMMAND_LINE, NOON)
    valued, values_now = [], order_start.values_now
    monkeypatch.setattr(order_start, "values_now", lambda *given: valued.append(1) or values_now(*given))

    def check(minute, symbol="IBM"):
        at, legs = NOON.replace(minute=minute), [(symbol, 100)]
        exact = check_order(at, "A", legs).as_json()
        valued.clear()
        assert check_order(at, "A", legs, reuse=True).as_json() == exact
        return exact["requirement_after"], bool(valued)

    assert check(2) == (108_000 + 750, False)  # 15% of 8,000 at $90, and of 100 at $50
    assert check(2, "NEW") == (108_000 + 150, True)  # nobody holds it
    assert check(3) == (96_000 + 750, True)  # a price that was in the books has come into force
    live_figures(COMMAND_LINE, NOON.replace(minute=4))
    assert [check(minute)[1] for minute in (2, 4, 9, 10)] == [True, False, False, True]
    load(FRIDAY, prices="time,symbol,price; 12:04,XYZ,70")
    assert check(5) == (84_000 + 750, True)


def test_a_change_to_an_account_between_two_prices_reaches_live_figures():
    closed()
    for hour, change in ((10, None), (11, None), (12, "account,ira; A,yes")):
        if change:
            load(accounts=change)
        load(FRIDAY, prices=f"time,symbol,price; {hour}:00,XYZ,{hour * 10}")
        (line,) = live_figures(COMMAND_LINE, NOON.replace(hour=hour)).accounts.to_dicts()
        assert (line["requirement"], "ira" in line["flags"]) == (hour * 15_000, bool(change))


@pytest.fixture
def post(client_for, analyst, django_capture_on_commit_callbacks):
    """Uploads for Friday, each followed by its revaluation. `post.buy` checks A's order for the present."""
    client = client_for(analyst)

    def upload(**tables):
        with django_capture_on_commit_callbacks(execute=True):
            follow_posted(load(FRIDAY, **tables))

    def buy(symbol, quantity, **more):
        order = {"account": "A", "legs": [{"symbol": symbol, "quantity": quantity}], **more}
        return client.post("/api/v1/order-check/", order, content_type="application/json").json()

    upload.buy = buy
    return upload


def test_a_price_for_what_nobody_holds_now_reaches_the_next_order_and_fill(post):
    closed("A,IBM,100; B,XYZ,100; B,XYZ260305C00090000,-1", "A,20000; B,0", prices="symbol,price; XYZ,100; IBM,50")
    post(prices="time,symbol,price; 12:00,IBM,50")
    post(prices="time,symbol,price; 12:01,XYZ,140")  # B's shares were called away
    assert post.buy("XYZ", 1500)["requirement_after"] == 750 + 0.15 * 1500 * 140
    post(trades=f"{TRADES}; 1,A,12:02,XYZ,1000,140")
    line = {name: live_figure(stored.latest_run(), name)["A"] for name in ("equity", "requirement")}
    assert (line["equity"], line["requirement"]) == (25_000, 750 + 21_000)


@pytest.mark.parametrize("holder", ["B,{},1", "B,XYZ,1"])
@pytest.mark.parametrize(("symbol", "close", "wrong"), [("IBM", 50, 0.5), (PUT, 4, 400)])
def test_an_order_at_a_doubtful_price_is_incomplete_whoever_holds_it(post, holder, symbol, close, wrong):
    held, prices = f"A,XYZ,10000; {holder.format(symbol)}", f"symbol,price; XYZ,100; {symbol},{{}}"
    closed(held, "A,-800000; B,1000", prices=prices.format(close))
    post(prices="time,symbol,price; 12:00,XYZ,100")
    assert post.buy(symbol, 1)["complete"]
    post(prices=f"time,symbol,price; 12:01,{symbol},{wrong}")
    answers = [post.buy(symbol, 1), post.buy(symbol, 1, at="2026-03-06T12:01")]
    tables = {"positions": f"account,symbol,quantity; {held}", "balances": "account,cash; A,-800000; B,1000"}
    load_and_close(FRIDAY, **tables, prices=prices.format(wrong))
    answers.append(check_order(stored.latest_run(), "A", [(symbol, 1)]).as_json())
    assert [(it["complete"], "suspect_price" in it["flags"]) for it in answers] == [(False, True)] * 3
