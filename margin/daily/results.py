"""The state after a close. It is what `status` prints, and all that the next close knows of the past."""

from datetime import date
from decimal import Decimal

import msgspec

from accounts.money import ZERO
from margin.engine.scenarios import Scenario
from margin.rules.calls import Call, Payment, Steps
from margin.rules.circumvention import Finding, Lift, ThinHedge
from margin.rules.day_trading import DayTrading
from margin.rules.hedging import Unhedged
from margin.rules.house import HouseMargin
from margin.rules.leverage import Standing
from margin.rules.limits import Breach, Usage
from margin.rules.liquidations import LiquidationRecord
from margin.rules.prices import Suspect
from margin.rules.restrictions import Restriction

INCOMPLETE_FLAGS = frozenset({"unpriced", "missing", "suspect_price"})


class Figures(msgspec.Struct, frozen=True):
    as_of: date  # earlier than the close for a missing account
    cash: Decimal
    long_value: Decimal
    short_value: Decimal
    equity: Decimal
    portfolio: Decimal
    strategy: Decimal
    conversion_loss: Decimal
    requirement: Decimal
    positions: int
    flags: tuple[str, ...]

    @property
    def excess(self) -> Decimal:
        return self.equity - self.requirement


class WorstStress(msgspec.Struct, frozen=True):
    """An account's worst standard scenario, and the name that would cost it most by gapping alone."""

    scenario: str
    loss: Decimal
    unsecured: Decimal
    largest_name: str | None
    name_move: float


class StressSummary(msgspec.Struct, frozen=True):
    """The firm after one scenario, if none of the calls that it causes is met."""

    scenario: Scenario
    pnl: Decimal
    loss: Decimal
    unsecured: Decimal
    unsecured_accounts: int
    deficiency: Decimal
    deficient_accounts: int
    gross_requirement: Decimal
    capital: Decimal | None  # less `deficiency`
    leverage: float | None
    breach: bool | None


class AccountDay(msgspec.Struct, omit_defaults=True):
    customer: str
    figures: Figures
    flags: list[str]
    expects_balance: bool = False
    expects_positions: bool = False
    first_trade: date | None = None

    cover: Decimal = ZERO  # from the margin account of which this is a sub-account
    deficiency: Decimal = ZERO  # the sum of the open margin calls
    calls: list[Call] = []  # open, oldest first
    payments: list[Payment] = []  # made at this close
    steps: Steps | None = None
    restrictions: list[Restriction] = []
    intraday_deficit: Decimal = ZERO
    day_trading: DayTrading | None = None
    liquidations: LiquidationRecord | None = None
    stress: WorstStress | None = None
    house: HouseMargin | None = None
    lift: Lift | None = None
    thin_hedges: list[ThinHedge] = []
    unhedged: list[Unhedged] = []
    house_calls: list[Call] = []  # at most one; apart from `calls`, which are the rule's
    house_payments: list[Payment] = []

    @property
    def house_requirement(self) -> Decimal:
        return self.figures.requirement + (self.house.extra if self.house else ZERO)

    @property
    def house_call(self) -> Decimal:
        if self.house_calls:
            return self.house_calls[0].outstanding
        return self.house.call if self.house else ZERO

    @property
    def owed(self) -> Decimal:
        """The one deposit that would meet every call. It counts at once toward each kind but margin and house."""
        by_kind = {"margin": self.house_call}
        for call in self.calls:
            by_kind[call.kind] = by_kind.get(call.kind, ZERO) + call.outstanding
        return max(by_kind.values())

    @property
    def complete(self) -> bool:
        return INCOMPLETE_FLAGS.isdisjoint(self.flags)

    @property
    def deduction(self) -> Decimal:
        return sum((call.deducted for call in self.calls), ZERO)

    @property
    def restriction_codes(self) -> list[str]:
        return list(dict.fromkeys(restriction.code for restriction in self.restrictions))


class LinkedAccount(msgspec.Struct, frozen=True):
    """A margin or futures account, as its balance gave it."""

    customer: str
    as_of: date
    equity: Decimal
    excess: Decimal | None


class DayResult(msgspec.Struct):
    date: date
    firm: Standing
    accounts: dict[str, AccountDay]
    linked: dict[str, LinkedAccount]
    stress: list[StressSummary] = []
    usage: dict[str, Usage] = {}  # by customer, and for the firm
    breaches: list[Breach] = []
    findings: list[Finding] = []  # of circumvention
    suspects: list[Suspect] = []
