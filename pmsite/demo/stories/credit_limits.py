"""Limits carried over for most customers, a temporary increase, a proposal, and one customer who outgrows its limit."""

import math
from collections import defaultdict
from datetime import timedelta
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from accounts.services.imports import import_uploads
from margin.rules.limits import FIRM
from margin.services.limit_breaches import open_breaches, respond_to_breach
from margin.services.limits import approve_limit, limits_on, propose_limit
from pmsite.demo.firm import Firm
from pmsite.demo.market import LAST

if TYPE_CHECKING:
    from pmsite.demo.install import Staff

LEVERED, OVER_FROM, ANSWERED = "C-8001", 21, 22
NEAR = ("C-1036", "C-1119")
WITHOUT, EXPIRING, INCREASED = (5, 17, 29), (3, 13), 2  # places in the list of customers


def _rounded_up(amount: float) -> int:
    step = 10 ** (int(math.log10(max(amount, 100_000))) - 1)
    return int(max(math.ceil(amount / step), 1) * step)


def before_closes(firm: Firm, staff: "Staff") -> None:
    requirement: dict[str, Any] = defaultdict(float)
    debit: dict[str, Any] = defaultdict(float)
    for account in firm.ledger.accounts.values():
        if account.columns["type"] in ("portfolio", "cross_margin"):
            needed, owed = firm.requirement(account), np.maximum(-firm.ledger.cash(account), 0)
            for holder in (account.columns["customer"], FIRM):
                requirement[holder] += needed
                debit[holder] += owed
    last, random = firm.market.days[LAST], firm.market.random("credit limits")
    rows = ["holder,measure,amount,approved_by,expires"]
    for place, holder in enumerate(sorted(requirement)):
        if place in WITHOUT and holder not in (LEVERED, FIRM):
            continue
        room = 1.45 if holder == FIRM else random.uniform(1.4, 2.4)
        amounts = {"requirement": requirement[holder].max() * room}
        if debit[holder].any():
            amounts["debit"] = debit[holder].max() * (1.1 if holder in NEAR else room)
        if holder == FIRM:
            amounts["stress_loss"] = requirement[holder].max() * 4
            # Below the legal limit, ten times the latest net capital, even once it is rounded up.
            amounts["requirement"] = min(amounts["requirement"], 9 * max(firm.net_capital().items())[1])
        if holder == LEVERED:
            amounts = {"requirement": requirement[holder][OVER_FROM - 1] * 1.01}
        expires = last + timedelta(days=18 if place in EXPIRING else int(random.integers(60, 300)))
        rows += [f"{holder},{name},{_rounded_up(it)},Credit committee,{expires}" for name, it in amounts.items()]
    import_uploads(staff.administrator.actor, [("limits.csv", "\n".join(rows).encode())])


def respond(firm: Firm, staff: "Staff") -> None:
    reason = "The customer agreed by phone to stop buying and to sell down to its limit within a week. No increase."
    for breach in open_breaches().filter(holder=LEVERED):
        respond_to_breach(staff.manager.actor, breach, "reduce", reason, firm.market.days[ANSWERED + 5], staff.analyst)

    start, end = firm.market.days[ANSWERED + 1], firm.market.days[LAST] + timedelta(days=12)
    standing = [term for _, term in sorted(limits_on(start).items()) if term.measure == "requirement"][INCREASED]
    reason = "Room to hold both legs while it rolls its hedges. It returns to the standing limit afterward."
    amount = standing.amount * Decimal("1.25")
    increase = propose_limit(staff.analyst.actor, standing.holder, "requirement", amount, start, reason, end, True)
    approve_limit(staff.manager.actor, increase, "The credit review is current and the position is hedged.")


def after_closes(firm: Firm, staff: "Staff") -> None:
    last = firm.market.days[LAST]
    ending = min(
        (term for term in limits_on(last).values() if not term.temporary), key=lambda term: (term.expires, term.holder)
    )
    reason, amount = "Annual renewal, with a tenth more for its larger account.", ending.amount * Decimal("1.1")
    propose_limit(staff.analyst.actor, ending.holder, ending.measure, amount, last, reason, last + timedelta(days=365))


AFTER_CLOSE = {ANSWERED: respond}
