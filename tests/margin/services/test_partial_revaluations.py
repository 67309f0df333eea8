"""Revaluing a few accounts, or checking an order against one, must give what revaluing the whole firm gives."""

from datetime import date, datetime

import pytest

from accounts.actors import COMMAND_LINE
from margin.daily.intraday import revalue_book
from margin.services.intraday import live_figures
from margin.services.live_inputs import start_at
from margin.services.orders import check_order
from tests.support import load, load_and_close

pytestmark = pytest.mark.django_db
THURSDAY, FRIDAY, NOON = date(2026, 3, 5), date(2026, 3, 6), datetime.fromisoformat("2026-03-06T12:00")
TRADES, TICKS = "id,account,time,symbol,quantity,price", "time,symbol,price"
PARENT = "account,cash,equity,requirement; P,0,20000,0; A,-100000,,"
NEW_CALL = "IPO260417C00010000"


def closed(positions, prices, balances="account,cash; A,0; B,0", **tables):
    tables |= {"positions": f"account,symbol,quantity; {positions}", "prices": f"symbol,price; {prices}"}
    load_and_close(THURSDAY, balances=balances, **tables)


def lines_after(first, then):
    load(FRIDAY, **first)
    start = start_at(NOON)
    earlier = revalue_book(start.inputs_at(NOON), start.closing).workings
    load(FRIDAY, **then)
    start = start_at(NOON)
    part, whole = (revalue_book(start.inputs_at(NOON), start.closing, it) for it in (earlier, None))
    assert (part.accounts.rows(), part.standing) == (whole.accounts.rows(), whole.standing)
    return part.accounts.rows_by_key("account", named=True, unique=True)


def checked(account, symbol):
    live_figures(COMMAND_LINE, NOON)
    reused, afresh = (check_order(NOON, account, [(symbol, 1)], reuse=it).as_json() for it in (True, False))
    assert reused == afresh
    return afresh


def test_a_parents_cover_is_not_given_twice_through_a_customers_other_account():
    accounts = "account,customer,type,parent; P,X,margin,; A,X,portfolio,P; B,Y,portfolio,P; C,Y,portfolio,"
    closed("A,XYZ,1000; B,XYZ,1000; C,KO,1", "XYZ,100; KO,60", f"{PARENT}; B,-100000,,; C,0,,", accounts=accounts)
    lines = lines_after({"prices": f"{TICKS}; 10:00,KO,60"}, {"prices": f"{TICKS}; 11:00,KO,61"})
    assert (lines["A"]["deficit"], lines["B"]["deficit"]) == (0, 2 * 15_000 - 20_000)


def test_a_withdrawal_from_a_parent_of_another_customer_still_counts():
    closed("A,XYZ,1000", "XYZ,100", PARENT, accounts="account,customer,type,parent; P,X,margin,; A,Y,portfolio,P")
    lines = lines_after({"transfers": "account,time,amount; P,10:00,-20000"}, {"prices": f"{TICKS}; 11:00,XYZ,100"})
    assert lines["A"]["deficit"] == 15_000


def test_a_fill_prices_a_series_whose_close_a_split_has_outdated():
    old, new = "XYZ260417C00100000", "XYZ260417C00050000"
    closed(f"A,{old},10; B,{new},1", f"XYZ,100; {old},5; {new},50.5")
    split = {"actions": "date,symbol,kind,ratio; 2026-03-06,XYZ,split,2", "prices": f"{TICKS}; 10:00,XYZ,50"}
    assert lines_after(split, {"trades": f"{TRADES}; 1,B,12:00,{new},1,4"})["A"]["equity"] == 20 * 100 * 4


def test_a_booked_split_ends_the_doubt_on_a_price_for_holders_and_orders():
    closed("A,XYZ,100; B,KO,100", "XYZ,100; KO,60")
    booked = {"trades": f"{TRADES},kind; 1,A,09:00,XYZ,900,0,action"}
    assert "suspect_price" not in lines_after({"prices": f"{TICKS}; 10:00,XYZ,10"}, booked)["A"]["flags"]
    assert checked("B", "XYZ")["complete"]


def test_a_deposit_raises_no_doubt_that_most_holders_have_answered():
    closed("A,XYZ,100; B,XYZ,100; C,XYZ,100", "XYZ,100", "account,cash; A,0; B,0; C,0")
    booked = f"{TRADES},kind; 1,A,09:00,XYZ,900,0,action; 2,B,09:00,XYZ,900,0,action"
    first, deposit = {"prices": f"{TICKS}; 10:00,XYZ,10", "trades": booked}, "account,time,amount; C,11:00,1"
    assert "suspect_price" not in lines_after(first, {"transfers": deposit})["C"]["flags"]


def test_a_trade_corrected_away_from_a_new_account_leaves_it_no_line():
    closed("A,XYZ,100", "XYZ,100", "account,cash; A,0")
    wrong, right = ({"trades": f"{TRADES}; 1,{it},10:00,XYZ,10,100"} for it in "NA")
    assert list(lines_after(wrong, right)) == ["A"]


def test_an_option_takes_its_underlyings_price_from_a_fill_in_another_account():
    closed("A,KO,1; B,KO,1", "KO,60")
    first = {"trades": f"{TRADES}; 1,B,12:00,IPO,100,10", "prices": f"{TICKS}; 12:00,{NEW_CALL},1"}
    lines = lines_after(first, {"transfers": f"account,time,symbol,quantity; A,11:00,{NEW_CALL},-10"})
    assert lines["A"]["equity"] == checked("A", "KO")["equity"] == 60 - 10 * 100 * 1
