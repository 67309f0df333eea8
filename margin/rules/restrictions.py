"""What an account may no longer do."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import msgspec

from accounts.calendar import written
from accounts.firm_settings import FirmSettings
from margin.rules.calls import Call
from margin.rules.rulebook import Rulebook


class Restriction(msgspec.Struct, frozen=True, omit_defaults=True):
    code: str
    rule: str
    reason: str
    opening_only: bool = False  # it bars only orders that open or add to a position
    until: date | None = None
    house: bool = False  # it judges an order by the house requirement
    by_hand: bool = False


@dataclass(frozen=True)
class Consequences:
    """The restrictions that a kind of call brings. The close, the pages and the letter all read them here."""

    while_open: tuple[str, ...] = ()
    when_overdue: tuple[str, ...] = ()
    opening_only: bool = False
    key: str = "calls.when_overdue"  # of the citation for what follows once it is overdue


def consequences(kind: str, rules: Rulebook, settings: FirmSettings | None = None) -> Consequences:
    """Only a house call needs the `settings`."""
    calls, equity = rules.calls, rules.minimum_equity
    if kind == "margin":
        return Consequences(tuple(calls.while_open), tuple(calls.when_overdue), calls.opening_only)
    if kind == "minimum_equity":
        return Consequences((), tuple(equity.when_overdue), equity.opening_only, "minimum_equity.when_overdue")
    if kind == "intraday":
        return Consequences((), ("risk_reducing_only",), calls.opening_only, "intraday")
    if kind == "day_trade":
        return Consequences((), ("funds_on_hand",), calls.opening_only, "day_trading.restricted_days")
    chosen = settings.house_call_restriction if settings else "none"
    return Consequences((), () if chosen == "none" else (chosen,), False, "house_margin")


def call_restrictions(day: date, calls: Iterable[Call], rules: Rulebook) -> list[Restriction]:
    """Those of a day-trade call can outlast it, so `day_trading` keeps them."""
    found: dict[tuple[str, str], Restriction] = {}
    for call in calls:
        if call.kind == "day_trade":
            continue
        follows = consequences(call.kind, rules)
        if call.overdue(day):
            codes, key, reason = follows.when_overdue, follows.key, _unmet(call)
        else:
            codes, key, reason = follows.while_open, "calls.while_open", f"{_called(call)} is open"
        for code in codes:
            found.setdefault((call.kind, code), Restriction(code, rules.cite(key), reason, follows.opening_only))
    return list(found.values())


def house_restrictions(day: date, calls: Iterable[Call], rules: Rulebook, settings: FirmSettings) -> list[Restriction]:
    follows = consequences("house", rules, settings)
    return [
        Restriction(code, rules.cite(follows.key), _unmet(call), house=True)
        for call in calls
        if call.overdue(day)
        for code in follows.when_overdue
    ]


def _called(call: Call) -> str:
    return f"The {call.kind} call of {written(call.opened)}"


def _unmet(call: Call) -> str:
    if call.kind == "minimum_equity":
        return f"Minimum equity was not restored by {written(call.due)}"
    return f"{_called(call)} was not met by {written(call.due)}"
