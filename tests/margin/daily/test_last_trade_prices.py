"""What is traded and gone by the close is often left out of the price file."""

from margin.daily.figures import margin_book
from tests.support import close_days, day_inputs

TRADES = "id,account,time,symbol,quantity,price; 2,A,15:00,FLIP,-1000,101; 1,A,10:00,FLIP,1000,100"
DAY = {"balances": "account,cash; A,6000", "prices": "symbol,price; OTHER,1", "trades": TRADES}


def test_a_round_trip_with_no_closing_price_is_replayed_at_its_last_trade():
    _, today = close_days([{"balances": "account,cash; A,5000"}, DAY])
    # After the purchase: 15% of $101,000, against $5,000 and a gain of $1,000.
    assert today.result.accounts["A"].intraday_deficit == 15_150 - 6000


def test_a_last_trade_does_not_price_what_is_still_held():
    book = margin_book(day_inputs(positions="account,symbol,quantity; B,FLIP,10", **DAY))
    assert book.series.frame.filter(symbol="FLIP")["price"].item() is None
