"""One call, told in words that an analyst could read to the customer."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise

from accounts.money import ZERO
from accounts.web.formats import day, money
from margin import stored
from margin.call_words import listed, meaning_of, remedy_of, restricted_to, when_overdue, while_open
from margin.daily.results import AccountDay
from margin.models.calls import CallLine
from margin.rules.calls import Steps
from margin.rules.house import HouseMargin
from margin.web.house import PARTS

PAID_BY = {
    "market": "market gains",
    "deposit": "deposits",
    "hedge": "hedging",
    "liquidation": "closing positions",
    "other": "other changes in the account",
}


@dataclass(frozen=True)
class Milestone:
    label: str
    day: date
    meaning: str
    reached: bool


def explanation(history: list[CallLine]) -> list[str]:
    first, last = history[0], history[-1]
    account, rules = first.account_day, stored.rulebook_of(first.run.seal)
    opening = [f"{meaning_of(first.kind, rules)} The call opened on {day(first.opened)} for {money(first.amount)}."]
    if first.kind == "margin" and account and account.steps:
        opening = [_shortfall(first, account), _cause(first, account, account.steps)]
    if first.kind == "house" and account and account.house:
        opening = _house(first, account, account.house)
    if first.kind == "day_trade":
        opening += _day_trade(history)
    if first.kind == "intraday":
        opening.append(
            "That is the day's largest deficit, with positions at the close's prices. The call stands even if the "
            "account ended the day with an excess. It is not deducted from net capital."
        )
    return [*opening, _standing(last)]


def deficiency_steps(first: CallLine) -> list[tuple[str, Decimal | None, Decimal]]:
    """The opening day's changes, each with the deficiency that it left."""
    account = first.account_day
    if first.kind != "margin" or not account or not (steps := account.steps) or steps.after_market is None:
        return []
    level = _already_called(first, account)
    rows: list[tuple[str, Decimal | None, Decimal]] = [("At the prior close", None, level)]
    for label, after in (
        ("Market moves, less any excess", steps.after_market),
        ("Changes that nothing explains", steps.after_unexplained),
        ("Deposits and withdrawals", steps.after_transfers),
        ("Opening trades", steps.after_opening_trades),
        ("Closing trades", steps.after_all_trades),
        ("Other changes", steps.actual),
        ("Kept while data is incomplete", account.deficiency),
    ):
        if after is None:
            continue
        if after != level or len(rows) == 1:
            rows.append((label, after - level, after))
        level = after
    return rows


def clock(line: CallLine) -> list[Milestone]:
    run, rules = line.run, stored.rulebook_of(line.run.seal)
    calendar = run.seal.reference.settings.calendar

    def milestone(on: date, meaning: str) -> Milestone:
        offset = len(list(calendar.between(line.opened, on))) - 1
        return Milestone(f"T+{offset}" if offset else "T", on, meaning, on <= run.date)

    meanwhile = while_open(line.kind, rules)
    held = f" Until it is met: {restricted_to(meanwhile, line.kind, rules)}." if meanwhile else ""
    found = [milestone(line.opened, f"The call opens.{held}")]
    if line.kind == "margin" and rules.calls.deduction_days is not None:
        deduction = calendar.shift(line.opened, rules.calls.deduction_days)
        found.append(milestone(deduction, "From this close, what is unmet is deducted from net capital."))
    if line.kind == "day_trade":
        found += [milestone(on, meaning) for on, meaning in _day_trade_dates(line)]
    after = when_overdue(line.kind, rules, run.seal.reference.settings)
    due = "Due at the close" + (", as extended." if line.extended else ".")
    found.append(milestone(line.due, due + (f" If unmet: {restricted_to(after, line.kind, rules)}." if after else "")))
    if line.ended:
        found.append(milestone(line.ended, f"{line.get_state_display()}."))
    return sorted(found, key=lambda each: each.day)


def house_parts(house: HouseMargin) -> list[tuple[str, Decimal]]:
    return [(label, amount) for part, label in PARTS.items() if (amount := getattr(house, part))]


def _house(line: CallLine, account: AccountDay, house: HouseMargin) -> list[str]:
    parts = listed([f"{money(amount)} ({label.lower()})" for label, amount in house_parts(house)] or ["nothing"])
    text = (
        f"At the close of {day(line.run.date)} the account had equity of {money(account.figures.equity)} against a "
        f"house requirement of {money(account.house_requirement)}. To the rule's "
        f"{money(account.figures.requirement)}, the firm's own rules add {parts}."
    )
    if cover := account.cover + house.cover:
        text += f" The excess in its parent margin account covered {money(cover)}."
    if account.deficiency:
        text += f" Margin calls ask for {money(account.deficiency)}."
    if line.opened < line.run.date:
        text += f" It had been short since {day(line.opened)}."
    return [
        f"{text} This call was for the remaining {money(line.amount)}.",
        "A house call follows the shortfall from close to close, and keeps its first deadline.",
    ]


def _day_trade(history: list[CallLine]) -> list[str]:
    first, rules = history[0], stored.rulebook_of(history[0].run.seal).day_trading
    record = first.account_day.day_trading if first.account_day else None
    told = []
    if record and (test := record.test):
        used = "The most open at once" if test.by_peak else "With a call already open, their whole cost counted, and"
        told.append(
            f"{used} was {money(test.used)}, against buying power of {money(test.buying_power)}. That day's day trades "
            f"cost {money(test.cost)} in all and need {money(test.required)} of margin, of which the prior close's "
            f"excess covered {money(test.prior_excess)}."
        )
    told.append(
        f"A deposit must stay for {rules.deposit_days} business days after it arrives. While the call is open, buying "
        f"power is {rules.power_on_call} times the excess."
    )
    told += [
        f"A withdrawal on {day(line.run.date)} came too soon after a deposit, and brought back "
        f"{money(line.outstanding - earlier.outstanding)} of the call."
        for earlier, line in pairwise(history)
        if line.outstanding > earlier.outstanding
    ]
    return told


def _day_trade_dates(line: CallLine) -> list[tuple[date, str]]:
    rules, calendar = stored.rulebook_of(line.run.seal).day_trading, line.run.seal.reference.settings.calendar
    dates = []
    deduction = calendar.shift(line.opened, rules.deducted_on_day)
    if not line.ended or line.ended > deduction:
        dates.append((deduction, "At this close only, what is unmet is deducted from net capital."))
    if line.state == CallLine.State.OVERDUE:
        lapses = calendar.shift(line.due + timedelta(rules.restricted_days - 1), 1)
        dates.append((lapses, f"If still unmet after {rules.restricted_days} days, the call and its restriction end."))
    record = line.account_day.day_trading if line.account_day else None
    if held := [it.free_after for it in (record.pledges if record else ()) if it.call.opened == line.opened]:
        dates.append((max(held), "The deposit must stay through this close, or the call comes back."))
    return dates


def _already_called(line: CallLine, account: AccountDay) -> Decimal:
    older = (call.outstanding for call in account.calls if call.kind == "margin" and call.opened < line.opened)
    return sum(older, ZERO) + sum(paid.amount for paid in account.payments if paid.kind == "margin")


def _shortfall(line: CallLine, account: AccountDay) -> str:
    figures = account.figures
    text = (
        f"At the close of {day(line.opened)} the account had equity of {money(figures.equity)} against a "
        f"requirement of {money(figures.requirement)}, so it was {money(-figures.excess)} short."
    )
    if account.cover:
        text += f" The excess in its parent margin account covered {money(account.cover)}."
    if earlier := account.deficiency - line.amount:
        text += f" Earlier calls account for {money(earlier)}."
    return text + (f" This call is for the remaining {money(line.amount)}." if earlier or account.cover else "")


def _cause(line: CallLine, account: AccountDay, steps: Steps) -> str:
    if steps.after_market is None:
        return "The account has no earlier close to compare with, so the cause is not known."
    called = _already_called(line, account)
    market = steps.after_market
    if not account.complete:
        market = min(max(market, called), account.deficiency)
    by_market, own = max(market - called, ZERO), max(account.deficiency - market, ZERO)
    if not own or line.cause == "market":
        text = f"The market caused it: price moves on the positions held added {money(by_market)} to the deficiency."
        cured = by_market - line.amount
        if cured < 0:
            return f"{text} The account's own activity added the other {money(-cured)}."
        return text + (f" The customer made up {money(cured)} of that the same day." if cured else "")
    unexplained = "changes that no trade or transfer explains"
    opened = steps.after_market if steps.after_unexplained is None else steps.after_unexplained
    levels = (steps.after_market, opened, steps.after_transfers, steps.after_opening_trades, steps.after_all_trades)
    names = (unexplained, "withdrawals", "new positions", "closing trades", unexplained)
    rises = zip(names, levels, (*levels[1:], steps.actual), strict=True)
    causes = dict.fromkeys(name for name, before, after in rises if after > before)
    what = listed(causes or ["changes in its positions and cash"])
    if not by_market:
        return f"The account's own activity caused all of it, through {what}. The market added nothing."
    return f"Market moves caused {money(by_market)} of it, and the account's own activity {money(own)}, through {what}."


def _standing(line: CallLine) -> str:
    paid = [f"{money(amount)} by {PAID_BY[means]}" for means, amount in line.paid.items()]
    if lapsed := sum(payment.amount for payment in line.payments if payment.means == "lapsed"):
        return f"It lapsed on {day(line.ended)} with {money(lapsed)} unmet, when its restriction had run its time."
    if line.state == CallLine.State.ENDED_UNMET:
        return f"The call left the close of {day(line.ended)} without being paid in full. Check how it was settled."
    if line.ended:
        timing = f"after its deadline of {day(line.due)}" if line.ended > line.due else "in time"
        return f"It was met on {day(line.ended)}, {timing}: {listed(paid)}."
    text = f"Paid so far: {listed(paid)}. " if paid else ""
    verb = "was" if line.state == CallLine.State.OVERDUE else "is"
    return (
        f"{text}{money(line.outstanding)} is outstanding, and {verb} due by the close of {day(line.due)}. "
        f"To meet it, {remedy_of(line.kind, stored.rulebook_of(line.run.seal))}."
    )
