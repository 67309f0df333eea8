"""Calls and restrictions in plain words. A code with no entry here reads as its own words."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import get_args

from accounts.firm_settings import FirmSettings
from accounts.web.formats import day, money, words
from margin.rules.calls import CallKind
from margin.rules.restrictions import consequences
from margin.rules.rulebook import Rulebook


@dataclass(frozen=True)
class Kind:
    label: str  # before the word "call"
    section: str  # of the rulebook, holding its `due_days` and `when_overdue`
    meaning: str
    remedy: str  # completes "To meet it, ..."


KINDS = {
    "margin": Kind(
        "Margin",
        "calls",
        "The account's equity is below its portfolio margin requirement.",
        "deposit cash or eligible securities, or enter a hedge that lowers the requirement",
    ),
    "minimum_equity": Kind(
        "Minimum equity",
        "minimum_equity",
        "The customer's equity, over all its accounts, is below the minimum that its positions call for.",
        "deposit cash or eligible securities, or close the positions that need the minimum",
    ),
    "day_trade": Kind(
        "Day-trade",
        "day_trading",
        "The account is a pattern day trader, and its day trades cost more than its buying power.",
        "deposit funds and leave them in the account; closing positions, hedging and market gains do not count",
    ),
    "intraday": Kind(
        "Intraday",
        "intraday",
        "During the day, the account's trades or withdrawals took its requirement above its equity.",
        "deposit funds; closing positions, hedging and market gains do not count",
    ),
    "house": Kind(
        "House",
        "house_margin",
        "The account's equity is below the firm's own requirement, which is higher than the rule's.",
        "deposit cash or eligible securities, hedge, or close positions",
    ),
}
CAUSES = {"market": "Market", "activity": "Activity", "unknown": "Unknown"}
MEANS = {"market": "Market", "deposit": "Deposit", "hedge": "Hedge", "liquidation": "Liquidation", "other": "Other"}
STATE_TONES = {
    "open": "info",
    "due_today": "warning",
    "overdue": "danger",
    "extended": "info",
    "met": "success",
    "met_late": "warning",
    "ended_unmet": "warning",
}
RESTRICTIONS = {
    "risk_reducing_only": ("Risk-reducing only", "Only orders that lower the requirement may be accepted."),
    "no_increase": ("No increase", "No order that raises the requirement may be accepted."),
    "must_liquidate": ("Must liquidate", "The firm must liquidate enough positions to remove the deficiency."),
    "funds_on_hand": ("Funds on hand", "An order must be covered by the excess already in the account."),
    "closing_only": ("Closing orders only", "No order that opens or adds to a position may be accepted."),
    "no_day_trading": ("No day trading", "A position may not be closed on the day that it is opened."),
}


def kind_of(code: str) -> Kind:
    return KINDS.get(code) or Kind(words(code), code, "", "deposit cash or eligible securities")


def kind_choices() -> list[tuple[str, str]]:
    return [(code, kind_of(code).label) for code in get_args(CallKind)]


def rule_of(code: str, rules: Rulebook) -> str:
    keys = (f"{kind_of(code).section}.due_days", f"{code}_call", code, kind_of(code).section)
    return rules.cite(next((key for key in keys if key in rules.sources or key in rules.citations), "calls.due_days"))


def restriction_label(code: str) -> str:
    return RESTRICTIONS[code][0] if code in RESTRICTIONS else words(code)


def restriction_meaning(code: str) -> str:
    return RESTRICTIONS[code][1] if code in RESTRICTIONS else ""


def when_overdue(code: str, rules: Rulebook, settings: FirmSettings | None = None) -> list[str]:
    """The restrictions that follow if a call of this kind is not met in time."""
    return list(consequences(code, rules, settings).when_overdue)


def while_open(code: str, rules: Rulebook) -> list[str]:
    """The restrictions that hold before the call is due."""
    return list(consequences(code, rules).while_open)


def opening_only(code: str, rules: Rulebook) -> bool:
    """Whether the restrictions of this kind of call leave closing orders free."""
    return consequences(code, rules).opening_only


def spelled_out(codes: Iterable[str], kind: str, rules: Rulebook) -> str:
    """What the restrictions mean, in the sentences that the account's page uses."""
    codes = list(codes)
    told = [restriction_meaning(code) for code in codes]
    if opening_only(kind, rules) and set(codes) - {"must_liquidate"}:
        told.append("Orders that only close positions stay free.")
    return " ".join(told)


def restricted_to(codes: Iterable[str], kind: str, rules: Rulebook) -> str:
    free = opening_only(kind, rules)
    return listed(
        restriction_label(code).lower() + " (for opening orders)" * (free and code != "must_liquidate")
        for code in codes
    )


def is_deducted(code: str, rules: Rulebook) -> bool:
    return code == "day_trade" or (code == "margin" and rules.calls.deduction_days is not None)


def meaning_of(code: str, rules: Rulebook) -> str:
    if code == "minimum_equity" and rules.minimum_equity.by_monitoring:
        return "The account's own equity, or with unlisted derivatives the customer's, is below the rule's minimum."
    if code == "minimum_equity" and rules.minimum_equity.every_account:
        return "The customer's equity, over all its accounts, is below the minimum that the rule sets for it."
    return kind_of(code).meaning


def remedy_of(code: str, rules: Rulebook) -> str:
    terms = rules.minimum_equity
    if code == "minimum_equity" and terms.deposit_only:
        return "deposit cash or eligible securities; market gains do not count"
    if code == "minimum_equity" and (terms.by_monitoring or terms.every_account):
        return "deposit cash or eligible securities"
    return kind_of(code).remedy


def no_day_trading_rules(rules: Rulebook, on: date, kept_until: date | None) -> str:
    """Why the pattern-day-trader rules do not apply on a day. Empty if they do."""
    terms = rules.day_trading
    if terms.in_force(on, kept_until):
        return ""
    if terms.repealed_on is None:
        return f"Portfolio margin accounts are exempt from the day-trading rules ({rules.cite('day_trading.applies')})."
    return (
        f"The pattern-day-trader rules were repealed from {day(terms.repealed_on)} "
        f"({rules.cite('day_trading.repealed_on')}, unconfirmed), and the firm no longer applies them."
    )


def intraday_call_terms(rules: Rulebook) -> str:
    if rules.intraday is None:
        return ""
    return (
        f"An account with under {money(rules.intraday.exempt_equity, 0)} of equity must keep margin for its risk "
        f"during the day ({rules.cite('intraday.exempt_equity')}). Reading: a deficit that its trades or withdrawals "
        f"cause opens an intraday call, due in {rules.intraday.due_days} business days. Only a deposit meets it, and "
        "it is not deducted from net capital."
    )


def listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last
