from datetime import date

import msgspec

from margin.rules.calls import Extension
from margin.rules.restrictions import Restriction


class Decisions(msgspec.Struct, frozen=True, omit_defaults=True):
    """What people recorded that bears on the day. It is kept apart from what is derived, so corrections keep it."""

    confirmed: tuple[str, ...] = ()  # accounts whose absence from the day's feed is real
    extensions: tuple[Extension, ...] = ()  # those that take effect on the day; a call then carries its new date
    firm_event: bool = False  # the firm has recorded an event that makes it give up accounts with index futures
    lifted: tuple[str, ...] = ()  # accounts whose pattern-day-trader mark ends with the day
    waived: tuple[tuple[str, date], ...] = ()  # practices of liquidation, by account and day found, that end today
    restricted: tuple[tuple[str, Restriction], ...] = ()  # by hand, by account, for the next session
    confirmed_prices: tuple[tuple[str, float], ...] = ()  # suspect prices that a person vouches for
