"""A class leaves its product group overnight, while one of its options keeps the earlier close's values."""

import pytest

from tests.margin.daily.test_attribution import FRIDAY, THURSDAY, day, parts, split
from tests.margin.daily.test_live_figures import TRADES, Firm
from tests.support import POINTS, close_days

CALL = "AAA260417C00050000"
VALUES = f"{POINTS}; {CALL},-150,-120,-90,-60,-30,30,60,90,120,150"
TOGETHER, APART = (f"symbol,kind,class,group; AAA,fund,X,{it}; BBB,fund,X,{it}; CCC,fund,Y,G" for it in "GH")
PRICES, PAIR = "BBB,100; CCC,100", "A,BBB,1000; A,CCC,-1000"
UNHEDGED = 2 * 15_000  # 15% of each side


@pytest.mark.parametrize("more", ["", "; 3,B,10:00,CCC,1,100; 4,B,11:00,CCC,-1,100"])
def test_the_replay_offsets_nothing_that_the_close_does_not(more):
    same = {"balances": "account,cash; A,10000; B,1000"}
    first = {"positions": f"account,symbol,quantity; {PAIR}; B,{CALL},1", "instruments": TOGETHER}
    first |= {"prices": f"symbol,price; {PRICES}; AAA,50; {CALL},2", "theoreticals": VALUES}
    second = {"positions": f"account,symbol,quantity; {PAIR}; B,CCC,0", "instruments": APART}
    second |= {"prices": f"symbol,price; {PRICES}; AAA,50"}
    second |= {"trades": f"{TRADES}; 1,A,10:00,BBB,1,100; 2,A,11:00,BBB,-1,100{more}"}
    account = close_days([same | first, same | second])[-1].result.accounts["A"]
    assert (account.figures.requirement, account.intraday_deficit) == (UNHEDGED, UNHEDGED + 15 - 10_000)


def test_nor_do_live_figures():
    firm = Firm(f"{PAIR}; B,{CALL},1", f"{PRICES}; {CALL},2", instruments=TOGETHER, theoreticals=VALUES)
    assert firm.live("10:00", instruments=APART)["requirement"] == UNHEDGED


def test_the_lost_offset_is_a_change_of_parameters():
    pair = "BBB,1000; CCC,-1000"
    before = day(THURSDAY, f"{pair}; {CALL},1", f"{PRICES}; {CALL},2", instruments=TOGETHER, theoreticals=VALUES)
    found = split(before, day(FRIDAY, pair, PRICES, instruments=APART))
    assert (found.carried, parts(found.total)[2]) == ([CALL], -150)  # only the call's own loss leaves with it
