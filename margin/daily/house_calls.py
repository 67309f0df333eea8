"""What the firm itself demands of each account: house calls, and the restrictions that it chose."""

from accounts.money import ZERO
from margin.daily.inputs import DayInputs
from margin.daily.results import AccountDay, DayResult
from margin.rules.calls import Cause
from margin.rules.house_calls import HouseDay, move_house_call
from margin.rules.restrictions import house_restrictions


def apply_house_calls(result: DayResult, inputs: DayInputs) -> None:
    """After `apply_house`, which finds the shortfalls."""
    settings, traded = inputs.market.settings, None
    for number, account in result.accounts.items():
        before = inputs.before(number)
        call = before.house_calls[0] if before and before.house_calls else None
        if not (call or account.house_call):
            continue
        traded = set(inputs.live_trades["account"].unique()) if traded is None else traded
        found = _house_day(number, account, number in traded, inputs)
        account.house_calls, account.house_payments = move_house_call(
            call, found, settings.house_call_days, settings.calendar
        )
        account.restrictions += house_restrictions(inputs.day, account.house_calls, inputs.market.rulebook, settings)
    for number, restriction in inputs.decisions.restricted:
        if number in result.accounts:
            result.accounts[number].restrictions.append(restriction)


def _house_day(number: str, account: AccountDay, traded: bool, inputs: DayInputs) -> HouseDay:
    before, moved = inputs.last_fed(number), inputs.net_transfers.get(number, ZERO)
    since = (account.house.since if account.house else None) or inputs.day
    cause: Cause = "unknown"
    if before and since == inputs.day:
        extra = before.house.extra if before.house else ZERO
        if traded or moved < 0:
            cause = "activity"
        elif account.figures.excess < min(extra, before.figures.excess) and extra:
            cause = "market"
    spent = sum((it.amount for it in account.payments if (it.kind, it.means) == ("margin", "deposit")), ZERO)
    gained = account.figures.excess - before.figures.excess - moved if before and not traded else ZERO
    return HouseDay(account.house_call, since, not account.complete, cause, moved - spent, gained)
