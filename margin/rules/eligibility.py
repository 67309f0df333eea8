"""Who may have a portfolio margin account, and what it may hold."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from accounts.firm_settings import FirmSettings
from accounts.money import ZERO, cents
from margin.rules.rulebook import AccountRules, MinimumEquity, Rulebook

# A flag that is not here is cited under its own name.
PROVISIONS = {
    "futures_outside_cross_margin": "accounts.separate_cross_margin",
    "no_cross_margin_disclosure": "no_disclosure",
    "no_security_futures_approval": "accounts.security_futures_approval",
}


@dataclass(unsafe_hash=True)  # a frozen one takes five times as long to make
class Paperwork:
    participant: str
    ira: bool
    uncovered_approved: date | None
    disclosure_signed: date | None
    cross_margin_signed: date | None = None
    security_futures_approved: date | None = None
    type: str = "portfolio"
    trades_away: bool = False


@dataclass(frozen=True)
class Holds:
    """The kinds of position that bring conditions with them."""

    index_futures: bool = False
    unlisted: bool = False
    unlisted_beyond_hedges: bool = False  # some of it does not hedge the account's index futures
    only_stock_derivatives: bool = True  # stock options and security futures, or nothing at all
    security_futures: bool = False


@dataclass(frozen=True)
class EquityFloor:
    """The least equity that an account may have. False where there is none."""

    customer: Decimal = ZERO  # over every account in the same ownership
    account: Decimal = ZERO  # in this account alone

    def __bool__(self) -> bool:
        return bool(self.customer or self.account)

    def shortfall(self, customer_equity: Decimal, account_equity: Decimal) -> Decimal:
        """A deposit to the account counts toward both, so the greater is what is owed."""
        tests = ((self.customer, customer_equity), (self.account, account_equity))
        return max([ZERO, *(needed - equity for needed, equity in tests if needed)])

    def tests_account(self, customer_equity: Decimal, account_equity: Decimal) -> bool:
        """Whether the account's own test is the tighter, so that its sisters' equity and deposits are of no help."""
        tighter = not self.customer or self.account - account_equity > self.customer - customer_equity
        return bool(self.account) and tighter


def paperwork_flags(paperwork: Paperwork, day: date, first_trade: date | None) -> list[str]:
    """A disclosure that was signed after the first trade stays flagged: a later signature does not undo that."""
    failures = {
        "ira": paperwork.ira,
        "no_uncovered_approval": not _by(paperwork.uncovered_approved, day),
        "no_disclosure": not _by(paperwork.disclosure_signed, first_trade or day),
    }
    return [flag for flag, failed in failures.items() if failed]


def product_flags(
    paperwork: Paperwork, day: date, first_trade: date | None, holds: Holds, rules: AccountRules
) -> list[str]:
    """What only some rulebooks ask of an account that holds futures."""
    separate, cross_margin = rules.separate_cross_margin, paperwork.type == "cross_margin"
    acknowledged = _by(paperwork.cross_margin_signed, first_trade or day)
    approved = _by(paperwork.security_futures_approved, day)
    failures = {
        "futures_outside_cross_margin": separate and holds.index_futures and not cross_margin,
        "no_cross_margin_disclosure": separate and cross_margin and not acknowledged,
        "no_security_futures_approval": rules.security_futures_approval and holds.security_futures and not approved,
    }
    return [flag for flag, failed in failures.items() if failed]


def cite_flag(flag: str, rules: Rulebook) -> str:
    return rules.cite(PROVISIONS.get(flag, flag))


def equity_floor(paperwork: Paperwork, holds: Holds, firm: FirmSettings, rules: MinimumEquity) -> EquityFloor:
    customer = _customer_minimum(paperwork.participant, holds, rules)
    if paperwork.participant != "customer" or not rules.by_monitoring:
        return EquityFloor(customer)
    return EquityFloor(customer, max(monitoring_tier(firm, rules), rules.trading_away * paperwork.trades_away))


def monitoring_tier(firm: FirmSettings, rules: MinimumEquity) -> Decimal:
    """With partial monitoring the firm sets its own figure, between that tier and the one for no monitoring."""
    tier = rules.by_monitoring.get(firm.intraday_monitoring, ZERO)
    if tier and firm.intraday_monitoring == "partial":
        return min(max(tier, cents(firm.partial_minimum_equity)), rules.by_monitoring["none"])
    return tier


def minimum_equity(participant: str, holds: Holds, monitoring: str, rules: MinimumEquity) -> Decimal:
    """The greatest minimum that the rulebook itself sets. `equity_floor` says whose equity each one tests."""
    tier = rules.by_monitoring.get(monitoring, ZERO) if participant == "customer" else ZERO
    return max(_customer_minimum(participant, holds, rules), tier)


def _customer_minimum(participant: str, holds: Holds, rules: MinimumEquity) -> Decimal:
    if participant != "customer":
        return rules.unlisted if participant == "futures_member" and holds.unlisted_beyond_hedges else ZERO
    waived = rules.waived_for_stock_derivatives and holds.only_stock_derivatives
    return max(rules.unlisted if holds.unlisted else ZERO, ZERO if waived else rules.every_account)


def _by(recorded: date | None, day: date) -> bool:
    return recorded is not None and recorded <= day
