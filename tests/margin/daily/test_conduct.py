"""Whole days through the close's computation, with no database. Each account is one case."""

from datetime import date

import pytest

from tests.support import close_days

TERMS = "symbol,kind,underlying,multiplier; ES,future,SPX,50; PINK,non_marginable,,"
CALL, PUT = "ACME260417C00050000", "ACME260303P00060000"
PRICES = f"symbol,price; ACME,50; BOLT,50; PINK,50; SPY,500; ES,5000; {CALL},2"


def trades(**accounts):
    """Each trade is `quantity symbol [order] [@price]`, a minute after the last."""
    rows = ["id,account,time,symbol,quantity,price,order"]
    for account, listed in accounts.items():
        for minute, trade in enumerate(listed.split(", ")):
            words, _, price = trade.partition(" @")
            quantity, symbol, order = (*words.split(), "")[:3]
            price = price or {"SPY": 500, "ES": 5000, CALL: 2}.get(symbol, 50)
            rows.append(
                f"{account}{minute},{account},{10 + minute // 60}:{minute % 60:02},{symbol},{quantity},{price},{order}"
            )
    return "; ".join(rows)


def day(cash, held="", **tables):
    balances = "; ".join(["account,cash", *(f"{name},{amount}" for name, amount in cash.items())])
    positions = {"positions": f"account,symbol,quantity; {held}"} if held else {}
    return {"balances": balances, "prices": PRICES, "instruments": TERMS, **positions, **tables}


def round_trips(count, shares=10, symbol="ACME"):
    return ", ".join([f"{shares} {symbol}, -{shares} {symbol}"] * count)


def last(*days, **options):
    return close_days(days, **options)[-1].result.accounts


def test_day_trades_are_changes_of_direction():
    cases = {
        "FILLS": ("5 ACME, 5 ACME, -3 ACME, -7 ACME", 1),
        "SHORT": ("-5 ACME, 5 ACME", 1),
        "CROSS": ("5 ACME, -10 ACME, 5 ACME", 2),
        "OPTION": (f"1 {CALL}, -1 {CALL}", 1),
        "APART": ("5 ACME, -5 BOLT", 0),
        "NIGHT": ("-100 ACME, 100 ACME", 0),
        "ADDED": ("10 ACME, -110 ACME", 1),
        "UNQUOTED": ("5 ZED, -5 ZED", 1),
    }
    cash, held = dict.fromkeys(cases, 10**6), "NIGHT,ACME,100; ADDED,ACME,100"
    accounts = last(
        day(cash, held), day(cash, "NIGHT,ACME,100", trades=trades(**{name: it[0] for name, it in cases.items()}))
    )
    assert {name: it.day_trading.day_trades for name, it in accounts.items()} == {
        name: it[1] for name, it in cases.items()
    }
    assert "unpriced_trades" not in accounts["UNQUOTED"].flags


def test_a_cancelled_trade_is_none_and_a_zone_puts_a_trade_in_its_place():
    rows = """id,account,time,symbol,quantity,price,cancelled
        1,GONE,10:00,ACME,5,50,
        2,GONE,10:05,ACME,-5,50,yes
        3,ZONE,11:00,ACME,100,50,
        4,ZONE,2026-03-03T15:30:00Z,ACME,-100,50,"""
    cash = {"GONE": 1000, "ZONE": 1000}
    accounts = last(day(cash, "ZONE,ACME,100"), day(cash, "GONE,ACME,5; ZONE,ACME,100", trades=rows))
    assert [it.day_trading.day_trades for it in accounts.values()] == [0, 0]


def test_a_hedge_must_cut_its_unit_by_a_tenth_with_all_its_legs():
    cases = {
        "ENOUGH": ("-1 ES, 1 ES", 0),  # 20,000 of 200,000
        "LARGER": ("-1 ES, 1 ES", 1),
        "ADDS": ("1 ES, -1 ES", 1),
        "LEGS": ("-2 ES one, 1000 SPY one, 2 ES, -1000 SPY", 2),  # together they cut nothing
        "PILES": ("-2 ES, -28 ES, 30 ES", 1),
    }
    held = "; ".join(f"{name},SPY,{5100 if name == 'LARGER' else 4990}" for name in cases)
    cash = dict.fromkeys(cases, 0)
    accounts = last(day(cash, held), day(cash, held, trades=trades(**{name: it[0] for name, it in cases.items()})))
    assert {name: it.day_trading.day_trades for name, it in accounts.items()} == {
        name: it[1] for name, it in cases.items()
    }


def test_who_is_a_pattern_day_trader():
    cash = {"FOUR": 24_999.99, "THREE": 10**5, "BUSY": 10**5, "LESS": 10**5, "RICH": 5 * 10**6, "NEARLY": 5 * 10**6 - 1}
    listed = {name: round_trips(3 if name == "THREE" else 4) for name in cash}
    listed["BUSY"] += ", 1 BOLT" * 59  # 4 of 67 is under 6%, and 4 of 66 is over
    listed["LESS"] += ", 1 BOLT" * 58
    days = [day(cash), day(cash, trades=trades(**listed)), *[day(cash)] * 5]
    accounts = last(*days)
    assert {name for name, it in accounts.items() if it.day_trading and it.day_trading.pattern_since} == {
        "FOUR",
        "LESS",
        "NEARLY",
    }
    assert (accounts["FOUR"].day_trading.day_trades, accounts["FOUR"].restriction_codes) == (0, ["no_day_trading"])
    unmonitored = [it | {"firm": "setting,value; intraday_monitoring,none"} for it in days[:2]]
    assert last(*unmonitored)["RICH"].day_trading.pattern_since == date(2026, 3, 3)


def test_buying_power_is_tested_at_the_peak_and_the_call_is_on_the_whole_cost():
    cash = dict.fromkeys(("WITHIN", "OVER", "PINK"), 30_000)
    listed = {
        "WITHIN": round_trips(4, 2400),
        "OVER": f"{round_trips(3, 2400)}, 2401 ACME, -2401 ACME",
        "PINK": round_trips(4, 2500, "PINK"),
    }
    accounts = last(day(cash), day(cash, trades=trades(**listed)))
    owed = {name: [call.outstanding for call in it.calls] for name, it in accounts.items()}
    assert owed == {"WITHIN": [], "OVER": [0.25 * 9601 * 50 - 30_000], "PINK": [500_000 - 30_000]}
    assert (accounts["WITHIN"].day_trading.buying_power, accounts["OVER"].day_trading.buying_power) == (120_000, 60_000)


def test_the_intraday_deficit_is_the_worst_after_any_order_or_transfer():
    cash = dict.fromkeys(("BIG", "LEGS", "PAID", "DEAR"), 1000)
    listed = {
        "BIG": "1000 ACME, -1000 ACME",
        "LEGS": "500 SPY one, -1 ES one, -500 SPY two, 1 ES two",
        "PAID": "1000 ACME, -1000 ACME",
        "DEAR": "1000 ACME @52, -1000 ACME @52",
    }
    today = day(cash | {"PAID": 7000}, trades=trades(**listed), transfers="account,amount; PAID,6000")
    accounts = last(day(cash), today)
    assert {name: it.intraday_deficit for name, it in accounts.items()} == {
        "BIG": 6500,
        "DEAR": 8500,
        "LEGS": 0,
        "PAID": 500,
    }


def test_a_first_day_is_worked_back_from_its_close():
    account = last(day({"A": -4000}, "A,ACME,100", trades=trades(A="-100 ACME, 100 ACME, 1000 ACME, -1000 ACME")))["A"]
    assert (account.day_trading.day_trades, account.intraday_deficit) == (1, 1100 * 7.5 - 1000)


@pytest.mark.parametrize(("shares", "explained"), [(0, True), (-100, False)])
def test_an_exercise_explains_a_change_in_shares_only_up_to_its_size(shares, explained):
    first = day({"A": 0, "B": 0}, f"A,ACME,100; A,{PUT},1; B,ACME,5", prices=f"{PRICES}; {PUT},10")
    accounts = last(first, day({"A": 0, "B": 0}, f"A,ACME,{shares}; B,ACME,6"))
    assert ("unexplained_trades" not in accounts["A"].flags) is explained
    assert "unexplained_trades" in accounts["B"].flags
