from datetime import date

import polars as pl
import pytest

from margin.engine.actions import Action, Adjustments
from tests.support import margined

BEFORE, DAY = date(2026, 3, 5), date(2026, 3, 6)
CALL = "ABC260417C00100000"


def proceeds(symbol, *actions, **options):
    instruments = pl.DataFrame(schema={"symbol": pl.String, "kind": pl.String})
    adjustments = Adjustments.of(tuple(Action(DAY, *it) for it in actions), instruments, pl.Series(["ABC"]))
    found = adjustments.proceeds(symbol, BEFORE, **options)
    return found.units, found.cash


@pytest.mark.parametrize(
    ("actions", "shares", "cash", "calls"),
    [
        ([("ABC", "split", 3)], {"ABC": 3}, 0, {"ABC260417C00033330": 3}),
        ([("ABC", "split", 1.5)], {"ABC": 1.5}, 0, {CALL: 1}),
        ([("ABC", "split", 2), ("ABC", "rename", None, "ABC1")], {"ABC": 2}, 0, {"ABC1260417C00100000": 1}),
        ([("NEW", "split", 2), ("ABC", "rename", None, "NEW")], {"NEW": 2}, 0, {"NEW260417C00050000": 2}),
        ([("ABC", "spin_off", 0.25, "KID")], {"ABC": 1, "KID": 0.25}, 0, {CALL: 1}),
        ([("ABC", "merger", 0.5, "BIG", 12)], {"BIG": 0.5}, 12, {CALL: 1}),
        ([("ABC", "merger", None, None, 105)], {}, 105, {CALL: 1}),
    ],
)
def test_what_a_share_and_a_call_become(actions, shares, cash, calls):
    actions = [(symbol, kind, ratio and float(ratio), *rest) for symbol, kind, ratio, *rest in actions]
    assert (proceeds("ABC", *actions), proceeds(CALL, *actions)) == ((shares, cash), (calls, 0))


def test_a_strike_can_keep_its_thousandths_and_an_expired_option_is_left_alone():
    assert proceeds(CALL, ("ABC", "split", 3.0), exact_strikes=True)[0] == {"ABC260417C00033333": 3}
    assert proceeds("ABC260305C00100000", ("ABC", "split", 2.0))[0] == {"ABC260305C00100000": 1}


@pytest.mark.parametrize(
    ("held", "action", "equity"),
    [("ABC,200", "split,2,", 10_000), ("NEW,100", "rename,,NEW", 10_000), ("ABC,100", "spin_off,0.5,KID", 8000)],
)
def test_a_stale_price_follows_the_action(held, action, equity):
    account = margined(
        positions=f"account,symbol,quantity; A,{held}",
        prices=f"date,symbol,price; {BEFORE},ABC,100; {DAY},KID,40",
        actions=f"date,symbol,kind,ratio,new_symbol; {DAY},ABC,{action}",
    )["A"]
    assert (account["equity"], "stale" in account["flags"]) == (equity, True)
