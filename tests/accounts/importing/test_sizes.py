from datetime import date

import pytest

from accounts.feeds.results import FeedError
from accounts.models.books import FeedImport

HELD = "account,symbol,quantity;A,GE,5;"


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"positions": HELD + "A,IBM,900000000000000"}, "positions.csv, row 3: 900,000,000,000,000 of IBM"),
        ({"positions": HELD + "A,IBM,-90000000000", "prices": "symbol,price;IBM,200"}, "at 200.00 each"),
        ({"positions": HELD + "A,IBM260417P00200000,-900000000"}, "at 20,000.00 each"),
        ({"trades": "id,account,time,symbol,quantity,price;1,A,10:00,IBM,100,900000000000"}, "trades.csv, row 2"),
        (
            {
                "positions": HELD + "A,ESM6,10",
                "prices": "symbol,price;SPX,6000",
                "instruments": "symbol,kind,underlying,multiplier;ESM6,future,SPX,5000000000",
            },
            "10 of ESM6",
        ),
    ],
)
def test_an_absurd_position_is_refused(load, files, cause):
    with pytest.raises(FeedError, match=cause):
        load(**files)
    assert not FeedImport.objects.exists()


def test_the_quantity_and_the_price_may_come_apart(load):
    load(positions=HELD + "A,PENNY,5000000000", prices="symbol,price;PENNY,0.01;IBM,200")
    with pytest.raises(FeedError, match=r"prices\.csv, row 2: 5,000,000,000 of PENNY"):
        load(prices="symbol,price;PENNY,9000")
    with pytest.raises(FeedError, match=r"of IBM in account A on 2026-03-09 at 200\.00"):
        load(date(2026, 3, 9), positions=HELD + "A,IBM,90000000000")
