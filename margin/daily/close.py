"""The prior close's state and today's inputs, to today's state."""

from functools import partial

import polars as pl

from accounts.feeds.names import distinct
from accounts.money import ZERO
from accounts.threads import begun
from margin.daily.calls import apply_calls
from margin.daily.circumvention import find_circumvention
from margin.daily.conduct import apply_conduct
from margin.daily.figures import LARGE_BOOK, MarginedBook, margin_book
from margin.daily.hedging import apply_hedging
from margin.daily.house import apply_house
from margin.daily.house_calls import apply_house_calls
from margin.daily.inputs import ClosedDay, DayInputs
from margin.daily.linked import linked_accounts
from margin.daily.results import AccountDay, DayResult
from margin.daily.risk import apply_risk, stress_book
from margin.rules.eligibility import Holds, paperwork_flags, product_flags
from margin.rules.leverage import judge_leverage
from margin.rules.restrictions import call_restrictions


def close_day(inputs: DayInputs) -> ClosedDay:
    book = margin_book(inputs, for_stress=True)
    # Stress needs none of what is judged, so the two can go on at once.
    with begun(partial(_judged, book, inputs), book.positions.height >= LARGE_BOOK) as judged:
        stressed = stress_book(book, inputs, meanwhile=judged)
        result, details = judged()
    details["stress"] = apply_risk(result, book, inputs, stressed)
    return ClosedDay(result, book.series.frame, book.positions, details)


def _judged(book: MarginedBook, inputs: DayInputs) -> tuple[DayResult, dict[str, pl.DataFrame]]:
    """The calls, findings and standing that follow from the margined book, with their evidence."""
    accounts = account_days(book, inputs)
    linked = linked_accounts(inputs)
    apply_calls(accounts, book, linked, inputs)
    details = apply_conduct(accounts, book, inputs)
    apply_hedging(accounts, book, linked, inputs)
    for account in accounts.values():
        account.restrictions[:0] = call_restrictions(inputs.day, account.calls, inputs.market.rulebook)
    stale = {other.customer for other in linked.values() if other.as_of < inputs.day}
    for owner, entry in enumerate(book.entries):
        relies = accounts[entry.account].cover or book.holds.get(owner, Holds()).unlisted
        if relies and entry.customer in stale:
            accounts[entry.account].flags.append("stale_balance")
    standing = judge_leverage(
        inputs.day,
        gross=sum((account.figures.requirement for account in accounts.values()), ZERO),
        net_capital=inputs.net_capital,
        deduction=sum((account.deduction for account in accounts.values()), ZERO),
        complete=all(account.complete for account in accounts.values()),
        prior=inputs.prior.result.firm if inputs.prior else None,
        rules=inputs.market.rulebook.capital,
        warning_leverage=inputs.market.settings.warning_leverage,
        bases=inputs.capital_bases,
    )
    result = DayResult(inputs.day, standing, accounts, linked, suspects=book.suspects)
    result.findings = find_circumvention(accounts, book, details, inputs)
    apply_house(result, book, inputs)
    apply_house_calls(result, inputs)
    return result, details


def account_days(book: MarginedBook, inputs: DayInputs) -> dict[str, AccountDay]:
    """Each account's figures and flags, before its calls."""
    accounts, nothing = {}, Holds()
    traded = set(distinct(inputs.live_trades["account"]))
    for owner, (entry, figures) in enumerate(zip(book.entries, book.figures, strict=True)):
        before = inputs.before(entry.account)
        first_trade = before.first_trade if before else None
        if first_trade is None and (figures.positions or entry.account in traded):
            first_trade = inputs.day
        held = book.holds.get(owner, nothing)
        conditions = {
            "missing": entry.missing,
            "no_balance": not entry.expects_balance,
            "futures_without_fcm": held.index_futures and not inputs.market.settings.fcm,
            "liquidate_or_transfer": held.index_futures and inputs.decisions.firm_event,
        }
        flags = [*figures.flags, *(flag for flag, holds in conditions.items() if holds)]
        paperwork = entry.paperwork
        flags += paperwork_flags(paperwork, inputs.day, first_trade)
        flags += product_flags(paperwork, inputs.day, first_trade, held, inputs.market.rulebook.accounts)
        accounts[entry.account] = AccountDay(
            entry.customer, figures, flags, entry.expects_balance, entry.expects_positions, first_trade
        )
    return accounts
