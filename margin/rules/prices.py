"""A price that a person must confirm or correct before any figure rests on it."""

from datetime import date
from typing import Literal

import msgspec

Doubt = Literal["jump", "stale_growth", "above_bound", "settlement"]


class Suspect(msgspec.Struct, frozen=True, omit_defaults=True):
    symbol: str
    doubt: Doubt
    price: float
    price_date: date
    # By doubt: the last trusted close, a position's growth, the most an option can be worth, the close it settled on.
    against: float
    since: date  # the first close to doubt it
    accounts: tuple[str, ...] = ()  # those that it makes incomplete
    confirmed: bool = False
