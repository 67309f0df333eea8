"""Applies the call rules to every account."""

from collections import defaultdict
from decimal import Decimal

import polars as pl

from accounts.money import ZERO, cents
from margin.daily.figures import MarginedBook
from margin.daily.inputs import DayInputs
from margin.daily.linked import parent_excess, uncovered
from margin.daily.results import AccountDay, LinkedAccount
from margin.daily.steps import stages_of
from margin.rules.calls import Call, Steps, extended, move_margin_calls, move_minimum_equity_call
from margin.rules.eligibility import Holds, equity_floor


def apply_calls(
    accounts: dict[str, AccountDay], book: MarginedBook, linked: dict[str, LinkedAccount], inputs: DayInputs
) -> None:
    day, rules, calendar = inputs.day, inputs.market.rulebook, inputs.market.settings.calendar
    moved = book.transfers(inputs).group_by("account").agg(pl.sum("amount"))
    deposits = {number: cents(amount) for number, amount in moved.rows()}
    equity = customer_equity(accounts, linked)
    customer_deposits: dict[str, Decimal] = defaultdict(Decimal)
    for number, amount in deposits.items():
        if owned := accounts.get(number) or linked.get(number):
            customer_deposits[owned.customer] += amount
    in_doubt = {account.customer for account in accounts.values() if not account.complete}
    unseen = {account.customer for account in accounts.values() if "missing" in account.flags}
    parents = parent_excess(linked)
    kept = _kept_cover(accounts, book, parents, inputs)
    steps = _steps(accounts, book, parents, deposits, kept, inputs)

    for owner, entry in enumerate(book.entries):
        account, before = accounts[entry.account], _open_calls(entry.account, inputs)
        holds, equities = book.holds.get(owner, Holds()), (equity[entry.customer], account.figures.equity)
        floor = equity_floor(entry.paperwork, holds, inputs.market.settings, rules.minimum_equity)
        # An account that is closed, or has yet to be funded, needs nothing.
        in_use = entry.expects_balance or entry.expects_positions
        shortfall = floor.shortfall(*equities) if floor and in_use else None
        if not (before or shortfall or entry.account in steps):
            continue
        calls: list[Call] = []
        if entry.account in steps:
            margin_calls = [call for call in before if call.kind == "margin"]
            calls, account.payments = move_margin_calls(
                day, margin_calls, steps[entry.account], not account.complete, rules.calls, calendar
            )
            account.deficiency = sum((call.outstanding for call in calls), ZERO)
            account.cover = max(-account.figures.excess, kept.get(entry.account, ZERO)) - steps[entry.account].actual
            account.steps = steps[entry.account]
        deposited, frozen, outdated = (
            customer_deposits[entry.customer],
            entry.customer in in_doubt,
            entry.customer in unseen,
        )
        if floor.tests_account(*equities):
            deposited, frozen, outdated = deposits.get(entry.account, ZERO), not account.complete, entry.missing
        call = next((call for call in before if call.kind == "minimum_equity"), None)
        if call and shortfall and outdated and rules.minimum_equity.deposit_only:
            # A missing account's last equity knows nothing of what has been deposited since.
            shortfall = ZERO
        more, payments = move_minimum_equity_call(
            day, call, shortfall, deposited, frozen, rules.minimum_equity, calendar
        )
        extensions = [extension for extension in inputs.decisions.extensions if extension.account == entry.account]
        account.calls = extended(sorted(calls + more, key=lambda call: call.opened), extensions)
        account.payments += payments


def customer_equity(accounts: dict[str, AccountDay], linked: dict[str, LinkedAccount]) -> dict[str, Decimal]:
    equity: dict[str, Decimal] = defaultdict(Decimal)
    for account in accounts.values():
        equity[account.customer] += account.figures.equity
    for other in linked.values():
        equity[other.customer] += other.equity
    return equity


def _open_calls(number: str, inputs: DayInputs) -> list[Call]:
    before = inputs.before(number)
    return before.calls if before else []


def _kept_cover(
    accounts: dict[str, AccountDay], book: MarginedBook, parents: dict[str, Decimal], inputs: DayInputs
) -> dict[str, Decimal]:
    """An incomplete account goes on drawing what it drew from its parent, so that its data pays no sister's call."""
    return {
        entry.account: min(was.cover, max(parents[entry.parent], ZERO))
        for entry in book.entries
        if entry.parent in parents
        and not accounts[entry.account].complete
        and (was := inputs.before(entry.account))
        and was.cover
    }


def _steps(
    accounts: dict[str, AccountDay],
    book: MarginedBook,
    parents: dict[str, Decimal],
    deposits: dict[str, Decimal],
    kept: dict[str, Decimal],
    inputs: DayInputs,
) -> dict[str, Steps]:
    """For each account that is short now or has a margin call open."""
    involved = {
        number
        for number, account in accounts.items()
        if account.figures.excess < 0 or any(call.kind == "margin" for call in _open_calls(number, inputs))
    } | set(kept)
    # Sub-accounts of one parent draw on the same cover, so they are stepped together.
    shared = {entry.parent for entry in book.entries if entry.account in involved and entry.parent}
    entries = [entry for entry in book.entries if entry.account in involved or entry.parent in shared]
    if not entries:
        return {}
    stages = stages_of([entry.account for entry in entries], book, inputs)
    traded = set(inputs.movements["account"].unique()) if inputs.prior else set()
    # A parent is not margined here. Its transfers are the customer's doing, and the rest of its change the market's.
    unfunded = {number: excess - deposits.get(number, ZERO) for number, excess in parents.items()}

    def after_cover(excess: dict[str, Decimal], cover: dict[str, Decimal]) -> dict[str, Decimal]:
        unneeded = {number: max(kept[number] + min(excess[number], ZERO), ZERO) for number in kept}
        left = uncovered(entries, excess | {number: min(excess[number], -kept[number]) for number in kept}, cover)
        return left | {number: max(left[number] - unneeded[number], ZERO) for number in kept}

    def deficiencies(stage: str, cover: dict[str, Decimal]) -> dict[str, Decimal]:
        return after_cover({number: getattr(staged, stage) for number, staged in stages.items()}, cover)

    market = deficiencies("after_market", unfunded)
    unexplained = deficiencies("after_unexplained", unfunded)
    later = [deficiencies(stage, parents) for stage in ("after_transfers", "after_opening_trades", "after_all_trades")]
    actual = after_cover({number: accounts[number].figures.excess for number in stages}, parents)
    return {
        number: Steps(
            market[number] if inputs.last_fed(number) or number in traded else None,
            later[0][number],
            later[1][number],
            # Cover that a sister account's sale sets free is no liquidation by this one.
            later[2 if stages[number].after_all_trades != stages[number].after_opening_trades else 1][number],
            actual[number],
            unexplained[number],
        )
        for number in stages
        if number in involved
    }
