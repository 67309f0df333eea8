"""How each close opens, ages and pays down an account's calls."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Literal

import msgspec
from msgspec.structs import replace

from accounts.calendar import Calendar
from accounts.money import ZERO
from margin.rules.rulebook import CallRules, MinimumEquity

CallKind = Literal["margin", "minimum_equity", "day_trade", "intraday", "house"]
Cause = Literal["market", "activity", "unknown"]
Means = Literal["market", "deposit", "hedge", "liquidation", "other", "lapsed"]


class Call(msgspec.Struct, frozen=True):
    """An account, a kind and the day it opened name a call for good, through every correction."""

    kind: CallKind
    opened: date
    due: date
    amount: Decimal  # as opened
    outstanding: Decimal
    cause: Cause
    deducted: Decimal = ZERO  # from the firm's net capital, at this close

    def overdue(self, day: date) -> bool:
        """After the close of `day`."""
        return self.due <= day


class Payment(msgspec.Struct, frozen=True):
    """By how much a call fell at one close, and why."""

    kind: CallKind
    opened: date
    amount: Decimal
    means: Means


class Extension(msgspec.Struct, frozen=True):
    account: str
    kind: CallKind
    opened: date
    due: date


@dataclass(frozen=True)
class Steps:
    """An account's deficiency as today's changes are added one at a time to the opening book."""

    after_market: Decimal | None  # None when there is no prior close
    after_transfers: Decimal
    after_opening_trades: Decimal
    after_all_trades: Decimal
    actual: Decimal
    after_unexplained: Decimal | None = None  # what nothing explains comes right after the market

    def customer_payments(self, fall: Decimal) -> list[tuple[Means, Decimal]]:
        """Splits what the customer paid. Closing trades get only what transfers and opening trades did not cover."""
        start = self.actual + fall
        paid, left = [], fall
        unexplained = start if self.after_unexplained is None else max(self.after_unexplained, self.after_transfers)
        stages: list[tuple[Means, Decimal]] = [
            ("other", max(unexplained, self.after_opening_trades)),
            ("deposit", min(self.after_transfers, start)),
            ("hedge", self.after_opening_trades),
            ("liquidation", self.after_all_trades),
            ("other", self.actual),
        ]
        for means, level in stages:
            if means in ("deposit", "hedge"):
                level = max(level, self.after_opening_trades)  # money spent on a new position paid no call
            share = max(left - max(level - self.actual, ZERO), ZERO)
            if share:
                paid.append((means, share))
                left -= share
        return paid


def move_margin_calls(
    day: date, calls: Sequence[Call], steps: Steps, frozen: bool, rules: CallRules, calendar: Calendar
) -> tuple[list[Call], list[Payment]]:
    """First the market, whose gains pay the newest call; then the customer, whose payments go to the oldest.

    While the account's data is incomplete its calls are `frozen`: they may grow, but nothing is paid.
    """
    owed = _total(calls)
    actual = max(steps.actual, owed) if frozen else steps.actual
    market = actual if steps.after_market is None else steps.after_market
    if frozen:
        market = min(max(market, owed), actual)

    payments: list[Payment] = []
    older = pay_in_order(list(calls)[::-1], max(owed - market, ZERO), "market", payments)[::-1]
    fresh = max(market - owed, ZERO) + max(actual - market, ZERO)
    for means, amount in steps.customer_payments(max(market - actual, ZERO)):
        # What is left over goes to the part that arose today, which was never called.
        fresh -= max(amount - _total(older), ZERO)
        older = pay_in_order(older, amount, means, payments)
    if fresh:
        added = actual - market
        by_customer = added > 0 and added >= fresh * rules.market_share
        cause: Cause = "unknown" if steps.after_market is None else "activity" if by_customer else "market"
        older.append(Call("margin", day, calendar.shift(day, rules.due_days), fresh, fresh, cause))
    return _with_deductions(day, older, rules, calendar), payments


def move_minimum_equity_call(
    day: date,
    call: Call | None,
    shortfall: Decimal | None,
    deposited: Decimal,
    frozen: bool,
    rules: MinimumEquity,
    calendar: Calendar,
) -> tuple[list[Call], list[Payment]]:
    """One call follows the shortfall, which is None where no minimum applies, on the clock of its first day."""
    if call is None:
        due = calendar.shift(day, rules.due_days)
        return [Call("minimum_equity", day, due, shortfall, shortfall, "unknown")] if shortfall else [], []
    least = ZERO
    if rules.deposit_only and (frozen or shortfall is not None):
        least = call.outstanding - max(deposited, ZERO)
    elif frozen:
        least = call.outstanding
    outstanding = max(shortfall or ZERO, least, ZERO)
    fall = max(call.outstanding - outstanding, ZERO)
    by_deposit = min(fall, max(deposited, ZERO))
    shares: list[tuple[Means, Decimal]] = [("deposit", by_deposit), ("other", fall - by_deposit)]
    payments = [Payment(call.kind, call.opened, amount, means) for means, amount in shares if amount]
    return [replace(call, outstanding=outstanding)] if outstanding else [], payments


def extended(calls: Iterable[Call], extensions: Sequence[Extension]) -> list[Call]:
    due = {(extension.kind, extension.opened): extension.due for extension in extensions}
    return [replace(call, due=due.get((call.kind, call.opened), call.due)) for call in calls]


def _with_deductions(day: date, calls: Iterable[Call], rules: CallRules, calendar: Calendar) -> list[Call]:
    """An extension does not postpone the deduction."""
    if rules.deduction_days is None:
        return list(calls)
    return [
        replace(call, deducted=call.outstanding if calendar.shift(call.opened, rules.deduction_days) <= day else ZERO)
        for call in calls
    ]


def _total(calls: Iterable[Call]) -> Decimal:
    return sum((call.outstanding for call in calls), ZERO)


def pay_in_order(calls: list[Call], amount: Decimal, means: Means, payments: list[Payment]) -> list[Call]:
    """Pays `calls` in the order given, and returns those still open."""
    still_open = []
    for call in calls:
        paid = min(amount, call.outstanding)
        amount -= paid
        if paid:
            payments.append(Payment(call.kind, call.opened, paid, means))
        if paid < call.outstanding:
            still_open.append(replace(call, outstanding=call.outstanding - paid))
    return still_open
