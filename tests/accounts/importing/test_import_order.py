"""What must not depend on which file came first."""

from datetime import date, datetime, time

import pytest

from accounts.feeds.prices import ranked
from accounts.importing.batch import current

DAY = date(2026, 3, 6)
TIMED = "symbol,time,price;"
SPLIT = "date,symbol,kind,ratio,cancelled;"


def best(column="price", at=None):
    return ranked(current("prices", DAY), at and datetime.combine(DAY, time(*at)))[column].drop_nulls().first()


def test_an_earlier_quote_does_not_displace_the_closing_price(load):
    load(prices=TIMED + "IBM,14:00,190")
    load(prices="symbol,price;IBM,188")
    assert load(prices=TIMED + "IBM,11:00,195").warnings == []
    assert [best(at=(11, 30)), best(at=(15, 59)), best(at=(16, 0)), best()] == [195, 190, 188, 188]


def test_a_quote_may_be_corrected_to_the_closing_price(load):
    load(prices=TIMED + "IBM,14:00,1880")
    load(prices="symbol,price;IBM,188")
    load(prices=TIMED + "IBM,14:00,188")
    assert [best(at=(15, 0)), best()] == [188, 188]


@pytest.mark.parametrize("first", ["symbol,volatility;IBM,0.3", "symbol,price,volatility;IBM,188,0.3"])
def test_timed_prices_alone_do_not_erase_a_volatility(load, first):
    load(prices=first)
    load(prices=TIMED + "IBM,16:00,190")
    assert [best(), best("volatility")] == [190, 0.3]
    assert not load(prices=TIMED + "IBM,16:00,190").changed


def test_one_action_on_two_dates_is_warned_of(load):
    assert load(actions=SPLIT + "2026-03-05,XYZ,split,1:3,;2026-03-04,XYZ,split,2,").warnings == []
    (warning,) = load(actions=SPLIT + "2026-03-06,XYZ,split,0.33333,").warnings
    assert "applied on both: XYZ (2026-03-05 and 2026-03-06)" in warning
    assert load(actions=SPLIT + "2026-03-04,XYZ,split,,yes;2026-03-03,XYZ,split,2,").warnings == []
    assert load(actions=SPLIT + "2025-03-03,XYZ,split,2,").warnings == []
