"""Flags in plain words."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from accounts.web import columns


@dataclass(frozen=True)
class Wording:
    label: str
    tone: str
    meaning: str


FLAGS = {
    "missing": Wording(
        "Missing", "danger", "The feed left out its balance or all its positions, so it keeps its last figures."
    ),
    "unpriced": Wording(
        "Unpriced", "danger", "A position has no recent price or cannot be valued, so the figures are incomplete."
    ),
    "suspect_price": Wording(
        "Suspect price", "danger", "A price is implausible, so the figures are incomplete until someone checks it."
    ),
    "ira": Wording("IRA", "danger", "A retirement account may not use portfolio margin."),
    "no_uncovered_approval": Wording(
        "No uncovered approval", "danger", "No approval to write uncovered options is on record."
    ),
    "no_disclosure": Wording(
        "No disclosure", "danger", "No disclosure signed on or before the first trade is on record."
    ),
    "futures_without_fcm": Wording(
        "Futures without FCM", "danger", "It holds index futures, and the firm is not a futures commission merchant."
    ),
    "liquidate_or_transfer": Wording(
        "Liquidate or transfer", "danger", "It holds index futures, which the firm may no longer carry."
    ),
    "futures_outside_cross_margin": Wording(
        "Not cross-margin", "danger", "It holds index futures or their options, which belong in a cross-margin account."
    ),
    "no_cross_margin_disclosure": Wording(
        "No cross-margin disclosure",
        "danger",
        "No cross-margin acknowledgement signed by the first trade is on record.",
    ),
    "no_security_futures_approval": Wording(
        "No security futures approval", "danger", "It holds security futures, and no approval for them is on record."
    ),
    "must_transfer": Wording("Must transfer", "danger", "The time to hedge a position has run out, so it must leave."),
    "entered_unhedged": Wording(
        "Entered unhedged", "danger", "A position was entered with no offset by that day's close."
    ),
    "liquidation_practice": Wording("Liquidation practice", "danger", "It has repeatedly met calls by liquidating."),
    "unhedged": Wording(
        "Unhedged", "warning", "A position has no hedge, or the account holds only paid-up long options."
    ),
    "unexplained_trades": Wording(
        "Unexplained change",
        "warning",
        "Trades, transfers, expiries and actions do not explain the change in its positions.",
    ),
    "unpriced_trades": Wording(
        "Unpriced trade",
        "warning",
        "It traded something that cannot be valued, so its intraday figures are incomplete.",
    ),
    "stale_balance": Wording("Stale balance", "warning", "It relies on another account's balance from an earlier day."),
    "stale": Wording("Stale price", "warning", "A price comes from an earlier day."),
    "unclassified": Wording(
        "Unclassified", "warning", "A ticker is in no reference data, and is margined as an ordinary stock."
    ),
    "ineligible": Wording("Ineligible", "warning", "The rulebook does not admit a position, which is charged in full."),
    "zero_price": Wording("Zero price", "warning", "A security is priced at zero, so it adds nothing to the figures."),
    "no_balance": Wording("No balance", "warning", "No cash balance has been given, so cash is taken as zero."),
    "mark_gap": Wording("Mark gap", "warning", "An option's mark is far from the price behind its theoretical values."),
    "estimated_settlement": Wording(
        "Estimated settlement", "warning", "An expired contract has no settlement price, so that day's close stands in."
    ),
    "fallback_volatility": Wording(
        "Fallback volatility", "neutral", "An option's price implies no volatility, so another was used."
    ),
    "default_rate": Wording(
        "Default rate", "neutral", "No rate curve has been imported, so the house model uses the firm's default."
    ),
    "estimated": Wording("Estimated", "neutral", "Some values come from the house model, which is not SEC-approved."),
}
# These say what an account is or does, where the others say how good its data is.
ACCOUNT_STANDING = (
    *("ira", "no_uncovered_approval", "no_disclosure", "futures_without_fcm"),
    *("liquidate_or_transfer", "liquidation_practice"),
    *("futures_outside_cross_margin", "no_cross_margin_disclosure", "no_security_futures_approval"),
    *("must_transfer", "entered_unhedged", "unhedged"),
)
FLAG_CHOICES = [(flag, wording.label) for flag, wording in FLAGS.items()]


def worded(flags: Iterable[str]) -> list[Wording]:
    """Most serious first."""
    present = set(flags)
    return [wording for flag, wording in FLAGS.items() if flag in present]


def flag_column(**options: Any) -> columns.Badge:
    tones = {flag: wording.tone for flag, wording in FLAGS.items()}
    return columns.Badge("Flags", tones=tones, labels=dict(FLAG_CHOICES), orderable=False, **options)
