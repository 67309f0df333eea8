"""How each close opens and pays down an account's house call."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from accounts.calendar import Calendar
from accounts.money import ZERO
from margin.rules.calls import Call, Cause, Means, Payment


@dataclass(frozen=True)
class HouseDay:
    """What one close found, and what the account did that day."""

    shortfall: Decimal  # of the house requirement, beyond what margin calls already ask
    since: date  # earlier than the close for a shortfall that no call has recorded
    frozen: bool  # its data is incomplete
    cause: Cause
    deposited: Decimal  # net, and not spent on a margin call
    gained: Decimal  # the rise in its excess that only the market can explain


def move_house_call(
    call: Call | None, found: HouseDay, due_days: int, calendar: Calendar
) -> tuple[list[Call], list[Payment]]:
    """One call follows the shortfall on the clock of its first day, so that no swing restarts it."""
    if call is None:
        due, amount = calendar.shift(found.since, due_days), found.shortfall
        return [Call("house", found.since, due, amount, amount, found.cause)] if amount else [], []
    outstanding = max(found.shortfall, call.outstanding) if found.frozen else found.shortfall
    left, payments = max(call.outstanding - outstanding, ZERO), []
    sources: list[tuple[Means, Decimal]] = [("deposit", found.deposited), ("market", found.gained), ("other", left)]
    for means, most in sources:
        if share := min(left, max(most, ZERO)):
            payments.append(Payment(call.kind, call.opened, share, means))
            left -= share
    return [replace(call, outstanding=outstanding)] if outstanding else [], payments
