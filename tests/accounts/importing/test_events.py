"""Corporate actions, timed prices and the other columns that describe a moving book."""

from datetime import date, datetime, time

import pytest

from accounts import books
from accounts.actors import SYSTEM
from accounts.feeds.prices import ranked
from accounts.feeds.results import FeedError
from accounts.importing.batch import current
from accounts.models.books import NetCapital
from accounts.services.imports import import_uploads

pytestmark = pytest.mark.django_db
DAY = date(2026, 3, 6)
ACTIONS = "date,symbol,kind,ratio,new_symbol,cash,cancelled; "


def send(**files):
    return import_uploads(SYSTEM, [(f"{n}.csv", t.replace("; ", "\n").encode()) for n, t in files.items()], DAY)


def price(at=None):
    return ranked(current("prices", DAY), at and datetime.combine(DAY, time(*at)))["price"].first()


def test_an_action_is_replaced_or_cancelled_by_its_date_symbol_and_kind():
    feed = ACTIONS + "2026-03-06,XYZ,split,3:2,,,; 2026-03-09,XYZ,split,0.1,,,; 2026-03-06,OLD,merger,,,54.2,"
    send(actions=feed)
    assert current("actions", None)["symbol", "ratio", "cash"].rows() == [
        ("OLD", None, 54.2),
        ("XYZ", 1.5, None),
        ("XYZ", 0.1, None),
    ]
    assert not send(actions=feed).changed
    send(actions=ACTIONS + "2026-03-06,XYZ,split,4-for-1,,,; 2026-03-06,OLD,merger,,,,yes")
    assert current("actions", None)["ratio"].to_list() == [4, 0.1]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("split,,,", "needs a ratio"),
        ("split,2:0,,", "above zero"),
        ("split,03:02:00,,", "not a ratio"),
        ("rename,,,", "needs a new_symbol"),
        ("rename,,XYZ,", "its own symbol"),
        ("spin_off,,NEW,", "a new_symbol and a ratio"),
        ("merger,,NEW,5", "is a merger"),
    ],
)
def test_an_action_without_its_terms_is_refused(row, cause):
    with pytest.raises(FeedError, match=f"actions.csv, row 2: .*{cause}"):
        send(actions=f"{ACTIONS}2026-03-06,XYZ,{row},")


def test_timed_prices_are_all_kept_and_the_close_takes_the_last():
    send(prices="symbol,time,price; IBM,14:00,190; IBM,09:35,200")
    send(prices="symbol,time,price; IBM,11:00,195")
    assert [price((9, 30)), price((9, 35)), price((13, 0)), price()] == [None, 200, 195, 190]
    send(prices="symbol,price; IBM,188")
    assert [price((13, 0)), price()] == [195, 188]
    assert not send(prices="symbol,time,price; IBM,11:00,195").changed
    assert "timed prices replace" in send(prices="symbol,time,price; IBM,16:00,189").warnings[0]
    assert price() == 189


def test_two_prices_for_one_time_are_refused():
    with pytest.raises(FeedError, match="row 3: price '191' for 2026-03-06 IBM 2026-03-06 14:00:00 conflicts"):
        send(prices="symbol,time,price; IBM,14:00,190; IBM,14:00,191")


def test_a_file_once_stored_without_its_times_changes_nothing():
    send(prices="symbol,price; IBM,190")
    assert not send(prices="symbol,time,price; IBM,16:00,190").changed


def test_transfers_move_cash_or_securities():
    head = "account,amount,symbol,quantity,kind; "
    send(transfers=head + "A,500,,,transfer; A,,IBM,-100,; A,42,IBM,100,dividend")
    assert current("transfers", DAY)["amount", "symbol", "quantity", "kind"].rows() == [
        (500, None, None, None),
        (0, "IBM", -100, None),
        (42, None, None, "dividend"),
    ]
    for row, cause in (("A,5,IBM,1,", "both an amount"), ("A,,,1,", "has no symbol"), ("A,,IBM,,", "amount is blank")):
        with pytest.raises(FeedError, match=cause):
            send(transfers=head + row)


def test_a_kind_column_may_still_give_the_direction():
    send(transfers="account,amount,kind; A,500,Deposit; A,200,Withdrawal")
    assert current("transfers", DAY)["amount", "kind"].rows() == [(500, None), (-200, None)]


def test_the_default_kind_of_trade_is_stored_as_no_kind():
    send(trades="id,account,time,symbol,quantity,price; 1,A,10:00,IBM,5,200")
    head = "id,account,time,symbol,quantity,price,kind; "
    assert not send(trades=head + "1,A,10:00,IBM,5,200,trade").changed
    send(trades=head + "1,A,10:00,IBM,5,200,Assigned")
    assert current("trades", DAY)["kind"].to_list() == ["assignment"]


def test_capital_accounts_and_instruments_keep_their_further_columns():
    feed = {
        "capital": "net_capital,minimum,aggregate_debits; 6000000,250000,90000000",
        "accounts": "account,trades_away,email,phone; A,yes,a@example.com,+1 212 555 0100; B,,,",
        "instruments": "symbol,kind,expiry,coupon,volatility_beta; T1,treasury,2036-03-06,4.25%,; VX,etn,,,1.5",
    }
    send(**feed)
    entry = NetCapital.objects.get()
    assert (entry.minimum, entry.aggregate_debits, entry.aggregate_indebtedness) == (250_000, 90_000_000, None)
    assert books.accounts_table()["trades_away", "email"].rows() == [(True, "a@example.com"), (False, None)]
    assert books.instruments_table()["coupon", "volatility_beta"].rows() == [(0.0425, None), (None, 1.5)]
    assert not send(**feed).changed
