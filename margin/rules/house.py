"""The firm's own margin rules, and what they add to an account."""

from datetime import date
from decimal import Decimal
from typing import Literal

import msgspec

from accounts.money import ZERO


class Rule(msgspec.Struct, frozen=True, omit_defaults=True):
    """Moves and rates are fractions. Each kind reads only its own terms."""

    kind: Literal["range", "concentration", "liquidity", "add_on"]
    customer: str = ""  # every customer, if empty
    scope: Literal["all", "stocks", "symbol", "group", "sector"] = "all"
    name: str = ""  # of the symbol, group or sector
    down: float = 0.0
    up: float = 0.0
    classes: int = 0  # how many of the riskiest move by `down` and `up`
    rest: float = 0.0  # the move, each way, of the others
    free_days: float = 0.0
    daily_rate: float = 0.0  # of a name's exposure, for each day to liquidate beyond the free ones
    cap: float = 0.0
    amount: Decimal = ZERO
    share: Decimal = ZERO  # of the regulatory requirement
    volatility: float = 0.0  # a relative change; the moves are tried with it and without


class HouseMargin(msgspec.Struct, frozen=True):
    """What the firm asks on top of the regulatory requirement."""

    ranges: Decimal
    concentration: Decimal
    liquidity: Decimal
    add_on: Decimal
    no_volume: int = 0  # names that a liquidity rule covers but could not measure
    cover: Decimal = ZERO  # from what the regulatory requirement left of a parent's excess
    call: Decimal = ZERO
    since: date | None = None

    @property
    def extra(self) -> Decimal:
        return self.ranges + self.concentration + self.liquidity + self.add_on
