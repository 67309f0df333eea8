"""Pattern day trading: the mark, buying power, and day-trade calls."""

from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal

import msgspec
from msgspec.structs import replace

from accounts.calendar import Calendar, written
from accounts.money import ZERO, cents, dollars
from margin.rules.calls import Call, Payment, pay_in_order
from margin.rules.day_trades import DayTrade, peak_cost
from margin.rules.restrictions import Restriction, consequences
from margin.rules.rulebook import DayTradingRules, Rulebook


class Tally(msgspec.Struct, frozen=True):
    date: date
    trades: int
    day_trades: int  # those that count
    hedges: int
    exempt: int  # by the account's equity


class PowerTest(msgspec.Struct, frozen=True):
    prior_excess: Decimal
    buying_power: Decimal
    used: Decimal
    by_peak: bool  # false while a call is open, when the whole day's cost is used
    cost: Decimal
    required: Decimal

    @property
    def call(self) -> Decimal:
        return max(self.required - self.prior_excess, ZERO) if self.used > self.buying_power else ZERO


class Pledge(msgspec.Struct, frozen=True):
    """A deposit that paid a call, and has yet to stay long enough."""

    call: Call
    amount: Decimal
    free_after: date


class DayTrading(msgspec.Struct, frozen=True, omit_defaults=True):
    window: tuple[Tally, ...] = ()
    pattern_since: date | None = None
    exempt: bool = False
    test: PowerTest | None = None
    pledges: tuple[Pledge, ...] = ()
    buying_power: Decimal | None = None  # for the next session

    @property
    def day_trades(self) -> int:
        return sum(tally.day_trades for tally in self.window)

    @property
    def trades(self) -> int:
        return sum(tally.trades for tally in self.window)


def count_day(
    day: date, before: DayTrading, today: Tally | None, rules: DayTradingRules, calendar: Calendar
) -> DayTrading:
    """Moves the window on. The mark stays until someone lifts it."""
    first = calendar.shift(day, 1 - rules.window_days)
    window = (*(tally for tally in before.window if tally.date >= first), *([today] if today else []))
    counted = DayTrading(window)
    pattern = counted.day_trades >= rules.pattern_count and counted.day_trades > counted.trades * rules.tolerated_share
    return DayTrading(window, before.pattern_since or (day if pattern else None), pledges=before.pledges)


def buying_power(excess: Decimal, on_call: bool, rules: DayTradingRules) -> Decimal:
    return max(excess, ZERO) * (rules.power_on_call if on_call else rules.power)


def check_power(
    day_trades: Sequence[DayTrade], prior_excess: Decimal, on_call: bool, rules: DayTradingRules
) -> PowerTest:
    cost = sum((trade.cost for trade in day_trades), ZERO)
    rates = [
        rules.non_marginable_rate if trade.opens[0].kind == "non_marginable" else rules.rate for trade in day_trades
    ]
    return PowerTest(
        prior_excess=max(prior_excess, ZERO),
        buying_power=buying_power(prior_excess, on_call, rules),
        used=cost if on_call else peak_cost(day_trades),
        by_peak=not on_call,
        cost=cost,
        required=cents(sum((trade.cost * rate for trade, rate in zip(day_trades, rates, strict=True)), ZERO)),
    )


def deposit_value(cash: Decimal, securities: Decimal, requirement_rise: Decimal) -> Decimal:
    """What a day's transfers pay of a call. Securities, in or out, count at their value less the margin they carry."""
    low, high = sorted((ZERO, securities))
    return cash + min(max(securities - requirement_rise, low), high)


def move_day_trade_calls(
    day: date,
    calls: Sequence[Call],
    pledges: Sequence[Pledge],
    net_transfer: Decimal,
    rules: DayTradingRules,
    calendar: Calendar,
) -> tuple[list[Call], list[Payment], tuple[Pledge, ...]]:
    """Only a deposit, of funds or securities, pays these. A withdrawal before it has stayed its time undoes it."""
    if not (calls or pledges):
        return [], [], ()
    by_day = {call.opened: call for call in calls}
    withdrawn, kept = max(-net_transfer, ZERO), []
    for pledge in reversed([pledge for pledge in pledges if day <= pledge.free_after]):
        undone = min(withdrawn, pledge.amount)
        withdrawn -= undone
        if undone:
            call = by_day.get(pledge.call.opened, replace(pledge.call, outstanding=ZERO))
            by_day[call.opened] = replace(call, outstanding=call.outstanding + undone)
        if undone < pledge.amount:
            kept.append(replace(pledge, amount=pledge.amount - undone))

    payments: list[Payment] = []
    unpaid = pay_in_order([by_day[opened] for opened in sorted(by_day)], max(net_transfer, ZERO), "deposit", payments)
    fresh = [Pledge(by_day[paid.opened], paid.amount, calendar.shift(day, rules.deposit_days)) for paid in payments]
    lapsed = [call for call in unpaid if day >= _restricted_until(call, rules)]
    payments += [Payment(call.kind, call.opened, call.outstanding, "lapsed") for call in lapsed]
    still_open = [
        replace(call, deducted=call.outstanding if calendar.shift(call.opened, rules.deducted_on_day) == day else ZERO)
        for call in unpaid
        if call not in lapsed
    ]
    return still_open, payments, (*reversed(kept), *fresh)


def day_trading_restrictions(
    day: date, state: DayTrading, calls: Sequence[Call], equity: Decimal, rulebook: Rulebook
) -> list[Restriction]:
    rules, restrictions = rulebook.day_trading, []
    if overdue := [call for call in calls if call.overdue(day)]:
        reason = f"The day-trade call of {written(overdue[-1].opened)} was not met by {written(overdue[-1].due)}"
        follows, until = consequences("day_trade", rulebook), _restricted_until(overdue[-1], rules)
        rule = rulebook.cite(follows.key)
        restrictions += [Restriction(code, rule, reason, follows.opening_only, until) for code in follows.when_overdue]
    if state.pattern_since and equity < rules.minimum_equity:
        reason = f"A pattern day trader needs {dollars(rules.minimum_equity)} of equity"
        restrictions.append(Restriction("no_day_trading", rulebook.cite("day_trading.minimum_equity"), reason))
    return restrictions


def _restricted_until(call: Call, rules: DayTradingRules) -> date:
    return call.due + timedelta(rules.restricted_days)
