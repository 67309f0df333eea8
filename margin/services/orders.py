"""The order check: one order against an account's state after a close. It stores nothing."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import polars as pl

from accounts.approvals import missing_approvals
from accounts.errors import Refused
from accounts.feeds.symbols import canonical
from accounts.hooks import Hook
from accounts.models.customers import Account
from accounts.money import ZERO, dollars
from margin import stored
from margin.daily.hedging import left_unhedged
from margin.daily.inputs import PORTFOLIO_TYPES
from margin.daily.orders import OrderedBook, apply_order, series_with
from margin.daily.results import AccountDay
from margin.models.runs import Run
from margin.rules.hedging import PAID_UP, underlying_is_free
from margin.rules.orders import Applicant, Effect, Finding, eligibility_findings, restriction_findings
from margin.rules.rulebook import Rulebook
from margin.services.paperwork import paperwork_on_record

MOST_LEGS = 50
LARGEST_QUANTITY = 1e12


@dataclass(frozen=True)
class Order:
    """What the steps of `ORDER_CHECKS` receive. Each returns its reasons to refuse."""

    run: Run
    account: Account
    state: AccountDay | None  # None for an account that the close did not cover
    book: OrderedBook
    effect: Effect


@dataclass(frozen=True)
class OrderCheck:
    order: Order
    reasons: list[Finding]
    warnings: list[Finding]

    @property
    def allowed(self) -> bool:
        return not self.reasons

    @property
    def priced(self) -> bool:
        return self.order.book.legs["unpriced_reason"].is_null().all()

    @property
    def complete(self) -> bool:
        return self.priced and (self.order.state is None or self.order.state.complete)

    def as_json(self) -> dict[str, Any]:
        order = self.order
        return {
            "date": order.run.date,
            "account": order.account.number,
            "allowed": self.allowed,
            "complete": self.complete,
            "equity": order.book.before.equity,
            "requirement_before": order.effect.requirement_before,
            "requirement_after": order.effect.requirement_after if self.priced else None,
            "excess_after": order.effect.excess_after if self.priced else None,
            "flags": order.book.after.flags,
            "reasons": [reason.code for reason in self.reasons],
            "explanations": self.reasons,
            "warnings": self.warnings,
        }


ORDER_CHECKS = Hook[Callable[[Order], Iterable[Finding]]]()


def check_order(run: Run, number: str, legs: Iterable[tuple[str, float]]) -> OrderCheck:
    """`legs` are a symbol in any usual spelling and a quantity, negative for a sale."""
    account = Account.objects.select_related("customer", "parent").filter(number=number).first()
    if account is None or account.type not in PORTFOLIO_TYPES:
        raise Refused(f"There is no portfolio margin account {number}.")
    order = _margined(run, account, _netted(legs))
    rules = stored.rulebook_of(run.seal)
    reasons = [
        Finding("unpriced", rules.cite("equity"), f"{symbol} cannot be valued. {why}.")
        for symbol, why in order.book.legs.drop_nulls("unpriced_reason").select("symbol", "unpriced_reason").rows()
    ]
    reasons += restriction_findings(order.effect, order.state.restrictions if order.state else [])
    applicant = _applicant(order)
    reasons += eligibility_findings(order.effect, applicant, rules)
    reasons += [finding for check in ORDER_CHECKS for finding in check(order)]
    return OrderCheck(order, reasons, _warnings(order) + _hedging_warnings(order, applicant, rules))


def _netted(legs: Iterable[tuple[str, float]]) -> dict[str, float]:
    order: dict[str, float] = defaultdict(float)
    for symbol, quantity in legs:
        if not math.isfinite(quantity) or not 0 < abs(quantity) <= LARGEST_QUANTITY:
            raise Refused(f"The quantity of {symbol} must be above zero and at most {LARGEST_QUANTITY:,.0f}.")
        try:
            order[canonical(symbol)] += quantity
        except ValueError as error:
            raise Refused(f"The symbol {symbol!r} cannot be read: {error}") from None
    netted = {symbol: quantity for symbol, quantity in order.items() if quantity}
    if not 0 < len(netted) <= MOST_LEGS:
        raise Refused(f"An order needs from 1 to {MOST_LEGS} legs that do not cancel out.")
    return netted


def _margined(run: Run, account: Account, legs: dict[str, float]) -> Order:
    state = stored.result_of(run).accounts.get(account.number)
    source = stored.source_run(run, account.number) if state else run
    positions = stored.positions_of(source, account.number)
    symbols = pl.concat([positions["symbol"], pl.Series(list(legs))])
    series = series_with(stored.series_of(source), symbols, stored.cached_market(source))
    book = apply_order(source.date, series, positions, state.figures.cash if state else ZERO, legs)
    excess = book.after.excess
    if excess < 0:
        excess += min(-excess, _cover_available(run, account))
    effect = Effect(
        book.before.requirement, book.after.requirement, excess, book.opens, book.holds_before, book.holds_after
    )
    return Order(run, account, state, book, effect)


def _cover_available(run: Run, account: Account) -> Decimal:
    """The parent's excess, less what its other sub-accounts already use."""
    result = stored.result_of(run)
    parent = account.parent and result.linked.get(account.parent.number)
    if not parent or not parent.excess:
        return ZERO
    others = Account.objects.filter(parent=account.parent).exclude(pk=account.pk).values_list("number", flat=True)
    used = sum((result.accounts[number].cover for number in others if number in result.accounts), ZERO)
    return max(parent.excess - used, ZERO)


def _applicant(order: Order) -> Applicant:
    """Paperwork is as it stands now, so that a signature recorded this morning counts at once."""
    run, account, result = order.run, order.account, stored.result_of(order.run)
    settings = run.seal.reference.settings
    owned = [
        result.accounts.get(number) or result.linked.get(number)
        for number in account.customer.accounts.values_list("number", flat=True)
    ]
    return Applicant(
        session=settings.calendar.shift(run.date, 1),
        paperwork=paperwork_on_record(account),
        closed=account.closed,
        customer_equity=sum(
            (it.figures.equity if isinstance(it, AccountDay) else it.equity for it in owned if it), ZERO
        ),
        is_new=order.state is None,
        fcm=settings.fcm,
        monitoring=settings.intraday_monitoring,
        firm_event=run.seal.dated.decisions.firm_event,
        new_accounts_allowed=run.standing.new_accounts_allowed,
    )


def _hedging_warnings(order: Order, applicant: Applicant, rules: Rulebook) -> list[Finding]:
    """Never a refusal: the offset may come later that day."""
    if rules.hedging is None:
        return []
    free = underlying_is_free(applicant.paperwork.participant, applicant.customer_equity, rules.hedging)
    clock = f"transferred out within {rules.hedging.days} business days"
    warnings = []
    for symbol, family, opened in left_unhedged(order.book, free, rules.hedging):
        if family == PAID_UP:
            text = f"The account would hold only paid-up long options, which must be {clock}."
            warnings.append(Finding("unhedged", rules.cite("hedging.paid_up_options_leave"), text))
        elif opened and family in rules.hedging.same_day:
            text = f"{symbol} would have no offset. One must be in the account by the same day's close."
            warnings.append(Finding("entered_unhedged", rules.cite("hedging.same_day"), text))
        else:
            text = f"{symbol} would have no offset, and must be hedged or {clock}."
            warnings.append(Finding("unhedged", rules.cite("hedging.needed_by"), text))
    return list(dict.fromkeys(warnings))


def _warnings(order: Order) -> list[Finding]:
    rules, effect = stored.rulebook_of(order.run.seal), order.effect
    warnings = []
    if effect.excess_after < 0:
        text = f"The account would be {dollars(-effect.excess_after)} short of its requirement."
        warnings.append(Finding("deficiency", rules.cite("calls.due_days"), text))
    if order.state and not order.state.complete:
        text = "The account's data is incomplete, so these figures may be wrong."
        warnings.append(Finding("incomplete", rules.cite("equity"), text))
    if "estimated" in order.book.after.flags:
        text = "The requirement rests in part on the house model, which is not SEC-approved."
        warnings.append(Finding("estimated", rules.cite("theoretical_values"), text))
    # Tenpoint cannot tell an approval that was never given from one that was never typed in.
    if effect.opens and (
        missing := missing_approvals(order.run.seal.reference.settings.calendar.shift(order.run.date, 1))
    ):
        text = f"The firm has not recorded: {'; '.join(missing)}."
        warnings.append(Finding("no_firm_approval", rules.cite("dea_approval"), text))
    return warnings
