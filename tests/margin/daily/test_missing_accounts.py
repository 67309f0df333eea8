from datetime import date

import pytest

from accounts.errors import Refused
from accounts.models.customers import Account
from margin.services.confirmations import confirm_absence
from tests.sharing import shared
from tests.support import load_and_close, status

pytestmark = pytest.mark.django_db
PRICES = "symbol,price; ACME,100"
HELD = "account,symbol,quantity; A,ACME,100"
CASH = "account,cash; A,500"


def next_day(day="2026-03-03", **tables):
    return load_and_close(day, prices="symbol,price; ACME,50", **tables)


@pytest.fixture
@shared
def first_day():
    load_and_close("2026-03-02", positions=HELD, balances=CASH, prices=PRICES)


@pytest.mark.parametrize("tables", [{"positions": HELD}, {"balances": CASH}, {}])
def test_an_account_that_loses_its_balance_or_positions_keeps_its_last_figures(first_day, tables):
    day = next_day(**tables)
    account = day["accounts"]["A"]
    assert (account["equity"], account["requirement"], day["firm"]["complete"]) == (10_500, 1500, False)
    assert "missing" in account["flags"]


def test_it_stays_missing_until_the_data_arrives(first_day):
    next_day(balances=CASH)
    assert "missing" in next_day("2026-03-04", balances=CASH)["accounts"]["A"]["flags"]
    assert next_day("2026-03-05", balances=CASH, positions=HELD)["firm"]["complete"]


@pytest.mark.parametrize(("sold", "complete"), [(100, True), (60, False)])
def test_trades_explain_an_empty_account_only_if_they_sell_it_all(first_day, sold, complete):
    trades = f"id,account,time,symbol,quantity,price; T1,A,10:00,ACME,-{sold},50"
    assert next_day(balances=CASH, trades=trades)["firm"]["complete"] is complete


def test_an_expiry_explains_an_empty_account():
    put = "ACME260303P00020000"
    load_and_close(
        "2026-03-02", positions=f"account,symbol,quantity; A,{put},1", balances=CASH, prices=f"{PRICES}; {put},0.01"
    )
    assert next_day(balances=CASH)["firm"]["complete"]


def test_a_row_of_zero_says_that_an_account_is_empty(first_day):
    day = next_day(balances=CASH, positions="account,symbol,quantity; A,ACME,0")
    assert (day["firm"]["complete"], day["accounts"]["A"]["equity"]) == (True, 500)


def test_a_closed_account_leaves_quietly(first_day):
    assert next_day(accounts="account,closed; A,2026-03-03")["firm"]["complete"]
    assert next_day("2026-03-04")["accounts"] == {}


def test_a_confirmation_closes_the_day_again_without_it(first_day, analyst):
    next_day(balances=CASH)
    confirm_absence(analyst.actor, Account.objects.get(), date(2026, 3, 3), "Transferred out")
    day = status("2026-03-03")
    assert (day["firm"]["complete"], day["accounts"]["A"]["equity"]) == (True, 500)
    with pytest.raises(Refused, match="not missing"):
        confirm_absence(analyst.actor, Account.objects.get(), date(2026, 3, 3), "Again")


def test_an_account_that_never_had_a_balance_is_flagged_but_complete():
    day = load_and_close("2026-03-02", positions=HELD, prices=PRICES)
    assert "no_balance" in day["accounts"]["A"]["flags"]
    assert day["firm"]["complete"]
