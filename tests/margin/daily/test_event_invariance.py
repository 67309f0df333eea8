"""Nothing that leaves a customer's wealth and risk unchanged may move a call, a breach or a finding."""

import random

import pytest

from tests.margin.daily.histories import closes, feed_of, plain_history, random_events

CAPITAL = 150_000
INTRADAY_CALLS = {"rulebook": "finra-4210", "day_trading_rules_until": "2026-06-04"}


def record(account):
    return {
        "figures": (account.figures.equity, account.figures.requirement, account.complete),
        "calls": account.calls,
        "payments": account.payments,
        "restrictions": account.restrictions,
        "day trading": account.day_trading,
        "intraday deficit": account.intraday_deficit,
        "liquidations": account.liquidations,
    }


@pytest.mark.parametrize(
    ("seed", "length", "firm"),
    [
        (1, 7, {}),
        *(pytest.param(seed, 15, {}, marks=pytest.mark.slow) for seed in (2, 3)),
        pytest.param(4, 15, INTRADAY_CALLS, marks=pytest.mark.slow),
    ],
)
def test_events_change_no_call_clock_deduction_breach_or_finding(seed, length, firm):
    days, rng = plain_history(seed, length), random.Random(seed)
    events, late = random_events(seed, days), {account: rng.randint(0, 3) for account in days[0].held}
    plain = list(closes(feed_of(days), days, CAPITAL, **firm))
    eventful = list(closes(feed_of(days, events, late), days, CAPITAL, **firm))

    for want, got in zip(plain, eventful, strict=True):
        for number, account in want.accounts.items():
            assert record(got.accounts[number]) == record(account), f"{number} on {want.date}"
        assert got.firm == want.firm
        assert [(it.kind, it.amount) for it in got.findings] == [(it.kind, it.amount) for it in want.findings]

    doubted = {n for n, it in enumerate(eventful) if any("unexplained_trades" in a.flags for a in it.accounts.values())}
    assert doubted == {event.day for event in events if not event.declared}
    # The history must hold what the events could disturb.
    accounts = [account for result in plain for account in result.accounts.values()]
    calls = [call for account in accounts for call in account.calls]
    assert {"margin", "intraday" if firm else "day_trade"} <= {call.kind for call in calls}
    assert {"market", "activity"} <= {call.cause for call in calls}
    assert any("must_liquidate" in account.restriction_codes for account in accounts)
    assert any(account.liquidations and account.liquidations.count for account in accounts)
    assert max(result.firm.breach_days for result in plain) >= 2
