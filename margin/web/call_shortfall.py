"""How a call's shortfall arose, as the rows that its page, its letter and the API all give."""

from dataclasses import dataclass
from decimal import Decimal

from accounts.feeds.symbols import describe
from accounts.money import ZERO
from accounts.web.formats import day, money, number, percent
from accounts.wording import counted
from margin import stored
from margin.daily.results import AccountDay
from margin.daily.shortfall import ExcessChange, PositionGain, explain_excess
from margin.models.calls import CallLine
from margin.models.runs import Run


@dataclass(frozen=True)
class Row:
    label: str
    detail: str
    amount: Decimal
    total: bool = False


@dataclass(frozen=True)
class Shortfall:
    title: str
    note: str
    rows: list[Row]  # all but the last add up to the last


def shortfall_of(history: list[CallLine], most: int | None = 10) -> Shortfall | None:
    """On the day that added most to a margin or house call, naming the `most` positions that moved most."""
    if history[0].kind not in ("margin", "house"):
        return None
    before = [ZERO, *(line.outstanding for line in history)]
    line, _ = max(zip(history, before, strict=False), key=lambda it: it[0].outstanding - it[1])
    return excess_story(line.run, line.account.number, most, house=line.kind == "house")


def excess_story(run: Run, account: str, most: int | None = 10, *, house: bool = False) -> Shortfall | None:
    """None unless both this close and the one before had the account's own figures."""
    prior, now = run.prior, stored.result_of(run).accounts.get(account)
    was = stored.result_of(prior).accounts.get(account) if prior else None
    if not (prior and was and now) or "missing" in (*was.flags, *now.flags):
        return None
    inputs, closing = stored.cached_inputs(run), stored.cached_market(prior)
    change = explain_excess(account, now, stored.series_of(run), inputs, closing, house=house)
    name = "House excess" if house else "Excess"
    rows = [
        Row(f"{name} at the close of {day(prior.date)}", "", change.excess_before, True),
        *_positions(change.positions, most),
        *_others(change, was, now, house),
        Row(f"{name} at the close of {day(run.date)}", "", change.excess, True),
    ]
    title = "How the shortfall arose" if change.excess < min(change.excess_before, ZERO) else "Why the excess moved"
    return Shortfall(title, "Gain or loss by position", rows)


def _positions(positions: list[PositionGain], most: int | None) -> list[Row]:
    named = sorted(positions, key=lambda it: -abs(it.gain))
    named, rest = (named[:most], named[most:]) if most and len(named) > most + 1 else (named, [])
    rows = [Row(describe(it.symbol), _detail(it), it.gain) for it in sorted(named, key=lambda it: it.gain)]
    return rows + [Row(counted(len(rest), "other position"), "", sum((it.gain for it in rest), ZERO))] * bool(rest)


def _detail(position: PositionGain) -> str:
    parts, before, price = [], position.price_before, position.price
    if position.held:
        held = f"{'Long' if position.held > 0 else 'Short'} {number(abs(position.held))}"
        if before is None or price is None:
            parts.append(f"{held}, with no price at one close")
        else:
            move = f" ({'+' * (price > before)}{percent(price / before - 1)})" if before > 0 else ""
            parts.append(f"{held}, {number(before, 2)} to {number(price, 2)}{move}")
    if position.traded:
        parts.append(f"{'added' if position.traded > 0 else 'gave up'} {number(abs(position.traded))} that day")
    text = "; ".join(parts) or "Traded that day"
    return text[0].upper() + text[1:]


def _others(change: ExcessChange, was: AccountDay, now: AccountDay, house: bool) -> list[Row]:
    first, last = (it.house_requirement if house else it.figures.requirement for it in (was, now))
    verb = "Fell" if last < first else "Rose"
    moved = f"{verb} from {money(first, 0)} to {money(last, 0)}" if first != last else "Unchanged"
    sometimes = [
        Row("Interest, fees and dividends", "", change.income),
        Row("Other changes", "No trade or transfer explains them", change.unexplained),
    ]
    return [
        Row("Deposits and withdrawals", "", change.transfers),
        *(row for row in sometimes if row.amount),
        Row("House requirement" if house else "Requirement", moved, change.requirement),
    ]
