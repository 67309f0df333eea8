"""What only a large book does is for speed alone. Here a small one is made to do it."""

import pytest

from tests.as_large import THRESHOLDS
from tests.margin.daily.histories import closes, feed_of, plain_history, random_events
from tests.support import close_days, margined


@pytest.fixture
def as_large(monkeypatch):
    return lambda: [monkeypatch.setattr(name, value) for name, value in THRESHOLDS.items()]


def test_a_week_of_trades_splits_and_expiries_closes_alike(as_large):
    days = plain_history(1, 7)
    events = random_events(1, days)
    small = list(closes(feed_of(days, events), days, 150_000))
    as_large()
    assert list(closes(feed_of(days, events), days, 150_000)) == small
    assert any("unexplained_trades" in account.flags for day in small for account in day.accounts.values())


def test_only_what_trades_do_not_explain_is_unexplained(as_large):
    as_large()
    day = {"balances": "account,cash; A,0; B,0; C,0; D,0", "prices": "symbol,price; IBM,100; F,10"}
    before = "account,symbol,quantity; A,IBM,0.1; B,IBM,5; C,IBM,5; D,IBM,5; D,F,1"
    after = "account,symbol,quantity; A,IBM,0.3; B,IBM,6; C,F,5; D,IBM,5"
    trades = "id,account,time,symbol,quantity,price; 1,A,10:00,IBM,0.2,100; 2,D,10:00,F,-1,10"
    closed = close_days([day | {"positions": before}, day | {"positions": after, "trades": trades}])[-1]
    assert closed.details["unexplained"]["account", "symbol"].rows() == [("B", "IBM"), ("C", "F"), ("C", "IBM")]


def test_each_account_keeps_all_its_classes_when_they_are_written_in_parts(as_large):
    as_large()
    held = {"A": ["F", "GE", "IBM"], "B": ["GE"], "C": [], "D": ["F", "GE", "IBM", "T"], "E": ["T"]}
    accounts = margined(
        positions="account,symbol,quantity; " + "; ".join(f"{name},{it},10" for name in held for it in held[name]),
        balances="account,cash; C,1",
        prices="symbol,price; F,100; GE,100; IBM,100; T,100",
    )
    points = {"points": [-150, -120, -90, -60, -30, 30, 60, 90, 120, 150], "minimum": 0}
    assert {name: it["classes"] for name, it in accounts.items()} == {
        name: dict.fromkeys(symbols, points) for name, symbols in held.items()
    }
