"""The product's terms. A heading, label or column that is one of them is linked to its meaning by itself."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from django.urls import reverse
from django.utils.html import format_html
from django.utils.text import slugify


@dataclass(frozen=True)
class Term:
    name: str
    meaning: str
    labels: tuple[str, ...] = ()  # other labels that it explains

    @property
    def anchor(self) -> str:
        return slugify(self.name)

    @property
    def url(self) -> str:
        return f"{reverse('glossary')}#{self.anchor}"


TERMS = (
    Term("Class", "All of an account's positions on one underlying, whose gains and losses net fully."),
    Term("Close", "The end-of-day run. It seals the day's inputs, margins every account and binds the next session."),
    Term("Conversion loss", "What the holder of a convertible would lose by converting it. It is required in full."),
    Term("Cushion", "Excess as a share of the requirement. Below zero the account is short."),
    Term("Day trade", "Opening trades in a security, followed by closing trades in it on the same day."),
    Term(
        "Deduction",
        "The calls that have stayed unmet long enough to be taken off net capital.",
        ("Deducted", "Less unmet calls"),
    ),
    Term("Deficiency", "The requirement less equity at a close, after any cover from a parent account."),
    Term("Equity", "Long value less short value, plus cash."),
    Term("Estimated", "It rests on the house model, which the SEC has not approved, and not on OCC's values."),
    Term("Excess", "Equity less the regulatory requirement.", ("Regulatory excess",)),
    Term("Gross requirement", "The sum of the regulatory requirements of all portfolio margin accounts."),
    Term("Headroom", "How much the gross requirement could grow before it passed ten times net capital."),
    Term("House call", "What an account owes under the firm's own rules. It is never deducted from net capital."),
    Term("House excess", "Equity less the requirement under the firm's own rules, which is never the lower one."),
    Term("Incomplete", "Some of the account's data is missing, unpriced or suspect, so its figures may be wrong."),
    Term("Live excess", "Excess now: the last close with the day's events, trades, transfers and latest prices."),
    Term("Minimum", "The least that a class requires for its contracts, however well they are hedged."),
    Term("Net capital", "The firm's own capital under SEC Rule 15c3-1, as entered, before the deduction."),
    Term(
        "Offset group",
        "Index classes whose gains may offset part of each other's losses, or one class by itself. "
        "An account requires the sum over its offset groups.",
    ),
    Term("Point of no return", "The move in one underlying that takes an account's equity to zero."),
    Term(
        "Ratio if calls go unmet",
        "The ten-times ratio after a scenario, with every deficiency that it causes taken off net capital.",
    ),
    Term(
        "Ratio if calls are met",
        "The ten-times ratio after a scenario, with only the unsecured losses taken off net capital.",
    ),
    Term(
        "Requirement",
        "The margin that the rulebook requires: the worst loss at ten points or the minimum, "
        "plus strategy margin and conversion losses.",
    ),
    Term(
        "Restated",
        "A day whose inputs or figures were corrected after it closed. Applying a decision restates nothing.",
    ),
    Term("Strategy margin", "The fixed rates of an ordinary margin account, for what portfolio margin does not admit."),
    Term(
        "Stress loss",
        "The loss in the worst standard scenario, as the house model estimates it.",
        ("Stress loss, estimated",),
    ),
    Term(
        "Supplier's values",
        "Theoretical gains at the ten points that the firm imported, such as OCC's. "
        "They always win over the house model.",
    ),
    Term("Ten-times ratio", "The gross requirement divided by net capital after the deduction. Above ten is a breach."),
    Term("Total owed", "The one deposit that would meet all of an account's calls, regulatory and house."),
    Term(
        "Unsecured",
        "An account's loss beyond its equity. Accounts are added up with no netting.",
        ("Unsecured exposure",),
    ),
    Term("Worst loss", "The largest loss at the ten valuation points: five equal steps down and five up."),
)


@cache
def _by_label() -> dict[str, Term]:
    return {label.casefold(): term for term in TERMS if term.name != "Close" for label in (term.name, *term.labels)}


def terms_among(labels: Iterable[object]) -> list[Term]:
    return list(dict.fromkeys(filter(None, (_by_label().get(str(label).casefold()) for label in labels))))


def explained(label: str, link: bool = True) -> str:
    """The label with its meaning at hand, if it is a term. Inside another link, it cannot be one itself."""
    for term in terms_among([label]):
        if link:
            return format_html('<a class="term" href="{}" title="{}">{}</a>', term.url, term.meaning, label)
        return format_html('<span class="term" title="{}">{}</span>', term.meaning, label)
    return label
