"""Whether an order may be accepted."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import msgspec

from accounts.firm_settings import FirmSettings
from accounts.money import ZERO, dollars
from margin.rules.eligibility import (
    EquityFloor,
    Holds,
    Paperwork,
    cite_flag,
    equity_floor,
    paperwork_flags,
    product_flags,
)
from margin.rules.restrictions import Restriction
from margin.rules.rulebook import Rulebook

PAPERWORK = {
    "ira": "The account is an IRA, which may not use portfolio margin.",
    "no_uncovered_approval": "The customer has not been approved to write uncovered options.",
    "no_disclosure": "The customer's signed acknowledgement of the disclosure is not on record.",
    "futures_outside_cross_margin": "Index futures and their options belong in a separate cross-margin account.",
    "no_cross_margin_disclosure": "The customer's signed cross-margin acknowledgement is not on record.",
    "no_security_futures_approval": "The customer has not been approved for security futures.",
}


class Finding(msgspec.Struct, frozen=True):
    code: str
    rule: str
    text: str


@dataclass(frozen=True)
class Effect:
    """What an order or a withdrawal does to an account."""

    requirement_before: Decimal
    requirement_after: Decimal
    excess_after: Decimal  # with any cover from a parent account
    opens: Holds | None  # what it opens or adds to; None if it only closes
    holds_before: Holds
    holds_after: Holds
    excess_before: Decimal = ZERO
    extra_before: Decimal = ZERO  # what house rules add to the requirement
    extra_after: Decimal = ZERO
    house_excess_before: Decimal = ZERO
    house_excess_after: Decimal = ZERO

    @property
    def house_before(self) -> Decimal:
        return self.requirement_before + self.extra_before

    @property
    def house_after(self) -> Decimal:
        return self.requirement_after + self.extra_after

    @property
    def only_reduces(self) -> bool:
        """Such an order is never refused."""
        return self.opens is None and self.requirement_after < self.requirement_before


@dataclass(frozen=True)
class Applicant:
    """The account and the firm, as they stand for the session that the order would trade in."""

    session: date
    paperwork: Paperwork
    closed: date | None
    customer_equity: Decimal
    is_new: bool
    fcm: bool
    monitoring: str
    firm_event: bool
    new_accounts_allowed: bool
    equity: Decimal | None = None  # of the account alone
    firm: FirmSettings | None = None

    def floor(self, holds: Holds, rules: Rulebook) -> EquityFloor:
        firm = self.firm or FirmSettings().changed({"intraday_monitoring": self.monitoring})
        return equity_floor(self.paperwork, holds, firm, rules.minimum_equity)

    @property
    def equities(self) -> tuple[Decimal, Decimal]:
        return self.customer_equity, self.customer_equity if self.equity is None else self.equity


def restriction_findings(effect: Effect, restrictions: list[Restriction]) -> list[Finding]:
    findings = []
    for restriction in restrictions:
        if restriction.opening_only and effect.opens is None:
            continue
        rise, excess, name = effect.requirement_after - effect.requirement_before, effect.excess_after, "requirement"
        if restriction.house:
            rise, excess, name = (
                effect.house_after - effect.house_before,
                effect.house_excess_after,
                "house requirement",
            )
        barred, rule = {
            "risk_reducing_only": (rise >= 0, f"must lower the {name}"),
            "no_increase": (rise > 0, f"may not raise the {name}"),
            "funds_on_hand": (rise > 0 and excess < 0, "must be covered by the excess already in the account"),
            "closing_only": (effect.opens is not None, "may only close positions"),
        }.get(restriction.code, (False, ""))
        if barred:
            findings.append(Finding(restriction.code, restriction.rule, f"{restriction.reason}, so an order {rule}."))
    return findings


def deficit_findings(effect: Effect, rules: Rulebook) -> list[tuple[Finding, bool]]:
    """Each deficit that would be left, and whether the order makes or deepens it."""
    kinds = [("deficiency", "calls.due_days", "requirement", effect.excess_before, effect.excess_after)]
    if effect.extra_after:
        amounts = (effect.house_excess_before, effect.house_excess_after)
        kinds.append(("house_deficit", "house_margin", "house requirement", *amounts))
    found = []
    for code, key, name, before, after in kinds:
        if after < 0:
            text = f"The account would be {dollars(-after)} short of its {name}."
            text += f" It is {dollars(-before)} short already." if before < 0 else ""
            found.append((Finding(code, rules.cite(key), text), after < before))
    return found


def floor_findings(what: str, floor: EquityFloor, applicant: Applicant, rules: Rulebook) -> list[Finding]:
    """`applicant` has the equity that would be left."""
    if not (short := floor.shortfall(*applicant.equities)):
        return []
    if floor.tests_account(*applicant.equities):
        text, key = f"{dollars(floor.account)} of equity in the account, which would be", "by_monitoring"
    else:
        text = f"{dollars(floor.customer)} of equity over the customer's accounts, which would be"
        key = "unlisted" if floor.customer > rules.minimum_equity.every_account else "due_days"
    return [Finding("minimum_equity", rules.cite(f"minimum_equity.{key}"), f"{what} {text} {dollars(short)} short.")]


def eligibility_findings(effect: Effect, applicant: Applicant, rules: Rulebook) -> list[Finding]:
    """Only opening orders are held to these: a customer may always get out."""
    if effect.opens is None:
        return []
    flags = paperwork_flags(applicant.paperwork, applicant.session, None)
    flags += product_flags(applicant.paperwork, applicant.session, None, effect.opens, rules.accounts)
    texts = {flag: PAPERWORK[flag] for flag in flags}
    if effect.opens.index_futures and not applicant.fcm:
        texts["futures_without_fcm"] = "Index futures need the firm to be a futures commission merchant that clears."
    if effect.opens.index_futures and applicant.firm_event:
        texts["liquidate_or_transfer"] = "The firm has recorded an event that bars it from carrying index futures."
    findings = [Finding(code, cite_flag(code, rules), text) for code, text in texts.items()]

    # An account that has fallen below its minimum has a call, and time to restore it. One cannot begin below it.
    needed, before = (applicant.floor(holds, rules) for holds in (effect.holds_after, effect.holds_before))
    if effect.opens.unlisted or needed.customer > before.customer or not effect.requirement_before:
        findings += floor_findings("This order needs", needed, applicant, rules)
    if applicant.is_new and not applicant.new_accounts_allowed:
        text = "The firm may not open new portfolio margin accounts until it is back within ten times its net capital."
        findings.append(Finding("new_accounts_blocked", rules.cite("capital.grace_days"), text))
    if applicant.closed and applicant.closed <= applicant.session:
        findings.append(Finding("closed", rules.cite("sub_account"), f"The account was closed on {applicant.closed}."))
    return findings
