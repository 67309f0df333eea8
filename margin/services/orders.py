"""The order check: one order or withdrawal against an account, live or after a close. It stores nothing."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import polars as pl

from accounts import books
from accounts.approvals import missing_approvals
from accounts.calendar import written
from accounts.errors import Refused
from accounts.feeds.futures import known_spelling
from accounts.feeds.symbols import canonical
from accounts.hooks import Hook
from accounts.models.customers import Account
from accounts.models.instruments import Instrument
from accounts.money import CENT, ZERO, dollars
from margin import stored
from margin.daily.hedging import left_unhedged
from margin.daily.holds import special_holdings
from margin.daily.inputs import PORTFOLIO_TYPES
from margin.daily.orders import AFTER, BEFORE, OrderedBook, apply_order
from margin.daily.results import INCOMPLETE_FLAGS, AccountDay
from margin.models.runs import Run
from margin.rules.eligibility import EquityFloor, Holds
from margin.rules.hedging import PAID_UP, underlying_is_free
from margin.rules.orders import (
    Applicant,
    Effect,
    Finding,
    deficit_findings,
    eligibility_findings,
    floor_findings,
    restriction_findings,
)
from margin.rules.rulebook import Rulebook
from margin.services.house_rules import house_extras
from margin.services.order_start import OrderStart, at_the_close, live_at
from margin.services.paperwork import paperwork_on_record
from margin.services.restrictions import restrictions_now

MOST_LEGS = 50
LARGEST_QUANTITY = 1e12
LARGEST_PRICE = 1e9
LARGEST_WITHDRAWAL = 10**15


@dataclass(frozen=True)
class Order:
    """What the steps of `ORDER_CHECKS` receive. Each returns its reasons to refuse."""

    run: Run
    account: Account
    state: AccountDay | None  # after the close; None for an account that it did not cover
    book: OrderedBook
    effect: Effect
    start: OrderStart | None = None
    withdrawal: Decimal = ZERO

    @property
    def session(self) -> date:
        return self.start.session if self.start else self.run.seal.reference.settings.calendar.shift(self.run.date, 1)

    @property
    def at(self) -> datetime | None:
        return self.start.at if self.start else None

    @property
    def rules(self) -> Rulebook:
        return self.start.market.rulebook if self.start and self.at else stored.rulebook_of(self.run.seal)

    @property
    def is_complete(self) -> bool:
        now = self.start.accounts.get(self.account.number) if self.start else self.state
        return (now is None or now.complete) and INCOMPLETE_FLAGS.isdisjoint(self.book.after.flags)


ORDER_CHECKS = Hook[Callable[[Order], Iterable[Finding]]]()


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
        return all(reason.code != "unpriced" for reason in self.reasons)

    @property
    def complete(self) -> bool:
        return self.order.book.legs["unpriced_reason"].is_null().all() and self.order.is_complete

    def as_json(self) -> dict[str, Any]:
        order, effect = self.order, self.order.effect
        after = {
            "equity_after": order.book.after.equity,
            "requirement_after": effect.requirement_after,
            "excess_after": effect.excess_after,
            "house_requirement_after": effect.house_after,
            "house_excess_after": effect.house_excess_after,
        }
        return {
            "date": order.run.date,
            "at": order.at,
            "account": order.account.number,
            "allowed": self.allowed,
            "complete": self.complete,
            "equity": order.book.before.equity,
            "requirement_before": effect.requirement_before,
            "excess_before": effect.excess_before,
            "house_requirement_before": effect.house_before,
            "house_excess_before": effect.house_excess_before,
            **(after if self.priced else dict.fromkeys(after)),
            "flags": order.book.after.flags,
            "reasons": [reason.code for reason in self.reasons],
            "explanations": self.reasons,
            "warnings": self.warnings,
        }


def check_order(
    run: Run | datetime,
    number: str,
    legs: Iterable[tuple[str, float]],
    prices: Iterable[tuple[str, float]] = (),
    withdrawal: Decimal | None = None,
    *,
    reuse: bool = False,
) -> OrderCheck:
    """Against a close, or against live figures at a time. With `reuse`, their time value may be a few minutes old.

    `legs` are a symbol in any usual spelling and a quantity, negative for a sale. `prices` are those of some legs.
    """
    account = Account.objects.select_related("customer", "parent").filter(number=number).first()
    if account is None or account.type not in PORTFOLIO_TYPES:
        raise Refused(f"There is no portfolio margin account {number}.")
    amount, day = _amount(withdrawal), run.date if isinstance(run, Run) else run.date()
    netted = _netted(legs, day, needed=not amount)
    given, symbols = _given(prices, netted, day), pl.Series(list(netted), dtype=pl.String)
    if isinstance(run, Run):
        start = at_the_close(run, account, symbols, given)
    else:
        start = live_at(run, account, symbols, given, reuse)
    return _judged(_margined(start, account, netted, given, amount), start)


def _judged(order: Order, start: OrderStart) -> OrderCheck:
    rules, effect, applicant = order.rules, order.effect, _applicant(order, start)
    unpriced = [
        Finding("unpriced", rules.cite("equity"), f"{symbol} cannot be valued. {why}.")
        for symbol, why in order.book.legs.drop_nulls("unpriced_reason").select("symbol", "unpriced_reason").rows()
    ]
    reasons, warnings = [], _warnings(order)
    if order.book.legs.height:
        reasons += restriction_findings(
            effect, restrictions_now(order.run, order.account, order.state, order.session)[0]
        )
        reasons += eligibility_findings(effect, applicant, rules)
        warnings += _hedging_warnings(order, applicant, rules)
    reasons += [finding for check in ORDER_CHECKS for finding in check(order)]
    if order.withdrawal:
        reasons += _withdrawal_findings(order, start, applicant)
    strict = books.firm_settings().order_deficit == "refuse"
    for finding, deepens in reversed(deficit_findings(effect, rules)):
        (reasons if order.withdrawal or (strict and deepens) else warnings).insert(0, finding)
    reasons = unpriced + reasons
    if effect.only_reduces and not order.withdrawal:
        why = " It is allowed even so, because it only closes positions and lowers the requirement."
        reasons, warnings = [], [Finding(it.code, it.rule, it.text + why) for it in reasons] + warnings
    return OrderCheck(order, reasons, warnings)


def _amount(withdrawal: Decimal | None) -> Decimal:
    if withdrawal is None:
        return ZERO
    if not (withdrawal.is_finite() and 0 < withdrawal < LARGEST_WITHDRAWAL and withdrawal == withdrawal.quantize(CENT)):
        raise Refused("A withdrawal is an amount above zero, in whole cents, of at most 15 digits.")
    return withdrawal


def _spelled(text: str, day: date) -> str:
    try:
        symbol = canonical(text)
    except ValueError as error:
        raise Refused(f"The symbol {text!r} cannot be read: {error}") from None
    if known_spelling(symbol, {}, day) is None:
        return symbol
    return known_spelling(symbol, dict(Instrument.objects.order_by().values_list("symbol", "kind")), day) or symbol


def _netted(legs: Iterable[tuple[str, float]], day: date, needed: bool) -> dict[str, float]:
    order: dict[str, float] = defaultdict(float)
    for symbol, quantity in legs:
        if not math.isfinite(quantity) or not 0 < abs(quantity) <= LARGEST_QUANTITY:
            raise Refused(f"The quantity of {symbol} must be above zero and at most {LARGEST_QUANTITY:,.0f}.")
        order[_spelled(symbol, day)] += quantity
    netted = {symbol: quantity for symbol, quantity in order.items() if quantity}
    if not needed <= len(netted) <= MOST_LEGS:
        raise Refused(f"An order needs from 1 to {MOST_LEGS} legs that do not cancel out.")
    return netted


def _given(prices: Iterable[tuple[str, float]], legs: Mapping[str, float], day: date) -> dict[str, float]:
    given: dict[str, float] = {}
    for text, price in prices:
        symbol = _spelled(text, day)
        if symbol not in legs:
            raise Refused(f"{text} has a price, but is no leg of the order.")
        if not math.isfinite(price) or abs(price) > LARGEST_PRICE:
            raise Refused(f"The price of {text} must be a number of at most {LARGEST_PRICE:,.0f}.")
        if price < 0 and not Instrument.objects.filter(symbol=symbol, kind__in=("swap", "forward")).exists():
            raise Refused(f"The price of {text} is negative, which only a swap's or a forward's may be.")
        if given.setdefault(symbol, price) != price:
            raise Refused(f"{text} has two different prices.")
    return given


def _margined(
    start: OrderStart, account: Account, legs: dict[str, float], prices: dict[str, float], withdrawal: Decimal
) -> Order:
    now, run = start.accounts.get(account.number), start.run
    cash = now.figures.cash if now else ZERO
    book = apply_order(start.market.day, start.series, start.positions, cash, legs, prices, withdrawal)
    extras = house_extras(run, account.number, book.series, book.holdings, start.market, start.house)

    def covered(excess: Decimal) -> Decimal:
        return excess + min(max(-excess, ZERO), start.cover)

    def house_covered(excess: Decimal, extra: Decimal) -> Decimal:
        """A parent's excess goes to regulatory deficits first, and is used once."""
        spare = max(start.cover - start.house_spent, covered(excess) - excess)
        return excess - extra + min(max(extra - excess, ZERO), spare)

    effect = Effect(
        book.before.requirement,
        book.after.requirement,
        covered(book.after.excess),
        book.opens,
        book.holds_before,
        book.holds_after,
        excess_before=covered(book.before.excess),
        extra_before=extras[BEFORE],
        extra_after=extras[AFTER],
        house_excess_before=house_covered(book.before.excess, extras[BEFORE]),
        house_excess_after=house_covered(book.after.excess, extras[AFTER]),
    )
    return Order(run, account, stored.result_of(run).accounts.get(account.number), book, effect, start, withdrawal)


def _applicant(order: Order, start: OrderStart) -> Applicant:
    """Paperwork is as it stands now, so that a signature recorded this morning counts at once."""
    run, account, settings = order.run, order.account, start.market.settings
    return Applicant(
        session=start.session,
        paperwork=paperwork_on_record(account),
        closed=account.closed,
        customer_equity=start.customer_equity + order.book.after.equity - order.book.before.equity,
        is_new=order.state is None,
        fcm=settings.fcm,
        monitoring=settings.intraday_monitoring,
        firm_event=run.seal.dated.decisions.firm_event,
        new_accounts_allowed=run.standing.new_accounts_allowed,
        equity=order.book.after.equity,
        firm=settings,
    )


def _withdrawal_findings(order: Order, start: OrderStart, applicant: Applicant) -> list[Finding]:
    """Beyond the deficits that it would leave."""
    rules, after, findings = order.rules, order.book.after, []
    if not order.is_complete:
        text = "The account's figures are incomplete, so nothing shows that it can spare the money."
        findings.append(Finding("incomplete", rules.cite("equity"), text))
    emptied = not after.positions and not after.equity
    floor = EquityFloor() if emptied else applicant.floor(order.effect.holds_after, rules)
    if sisters := [
        number for number, it in start.accounts.items() if number != order.account.number and it.figures.positions
    ]:
        series, positions = start.customer_book()
        holds = special_holdings(series, series.holdings(positions, pl.Series(sisters)))
        floors = (applicant.floor(holds.get(owner, Holds()), rules).customer for owner in range(len(sisters)))
        floor = replace(floor, customer=max(floor.customer, *floors))
    if order.state and order.state.day_trading and order.state.day_trading.pattern_since and not emptied:
        needed = rules.day_trading.minimum_equity
        if after.equity < needed:
            text = f"A pattern day trader needs {dollars(needed)} of equity, and {dollars(after.equity)} would be left."
            findings.append(Finding("minimum_equity", rules.cite("day_trading.minimum_equity"), text))
    return findings + floor_findings("The rule asks for", floor, applicant, rules)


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
    rules, state, warnings = order.rules, order.state, []
    if not (order.is_complete or order.withdrawal or order.book.legs["unpriced_reason"].is_not_null().any()):
        text = "The account's data is incomplete, so these figures may be wrong."
        warnings.append(Finding("incomplete", rules.cite("equity"), text))
    if state and state.owed:
        text = f"The account owes {dollars(state.owed)} on its calls, as of the close of {written(order.run.date)}."
        warnings.append(Finding("open_call", rules.cite("calls.due_days" if state.calls else "house_margin"), text))
    if order.withdrawal and state and state.day_trading and state.day_trading.pledges:
        text = "A deposit for a day-trade call has yet to stay its time. Withdrawing it brings the call back."
        warnings.append(Finding("deposit_held", rules.cite("day_trading.deposit_days"), text))
    if "estimated" in order.book.after.flags:
        text = "The requirement rests in part on the house model, which is not SEC-approved."
        warnings.append(Finding("estimated", rules.cite("theoretical_values"), text))
    # Tenpoint cannot tell an approval that was never given from one that was never typed in.
    if order.effect.opens and (missing := missing_approvals(order.session)):
        text = f"The firm has not recorded: {'; '.join(missing)}."
        warnings.append(Finding("no_firm_approval", rules.cite("dea_approval"), text))
    return warnings
