"""Each account's house margin in cents, and its house call. Nothing regulatory reads either."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import msgspec
import numpy as np
import polars as pl

from accounts.money import ZERO, cents
from margin.daily.figures import MarginedBook
from margin.daily.inputs import ClosedDay, DayInputs
from margin.daily.linked import parent_excess, uncovered
from margin.daily.results import DayResult
from margin.daily.roster import Entry
from margin.engine.concentration import exposures
from margin.engine.house_margin import house_charges
from margin.engine.market import Market
from margin.engine.requirement import Layout
from margin.engine.series import Floats, Holdings, Series
from margin.rules.house import HouseMargin, Rule


class Effect(msgspec.Struct, frozen=True):
    """What a change of rules does to one account."""

    account: str
    equity: Decimal
    requirement: Decimal
    house_before: Decimal
    house_after: Decimal
    call_before: Decimal
    call_after: Decimal
    no_volume: int


def apply_house(result: DayResult, book: MarginedBook, inputs: DayInputs) -> None:
    margins = house_margins(inputs.policy.house, result, book.entries, book.series, book.holdings, inputs)
    for number, margin in margins.items():
        result.accounts[number].house = margin


def house_margins(
    rules: Sequence[Rule],
    result: DayResult,
    entries: list[Entry],
    series: Series,
    holdings: Holdings,
    inputs: DayInputs,
) -> dict[str, HouseMargin]:
    """Only for the accounts that the rules touch. `result` has its regulatory calls, and is not changed."""
    if not rules:
        return {}
    charges = house_charges(series, holdings, [entry.customer for entry in entries], rules, inputs.market)
    add_ons = _add_ons(rules, result)
    columns = (charges.ranges, charges.concentration, charges.liquidity, charges.no_volume)
    margins, excess = {}, {}
    for entry, *parts, no_volume in zip(entries, *(column.tolist() for column in columns), strict=True):
        ranges, concentration, liquidity = map(cents, parts)
        margin = HouseMargin(ranges, concentration, liquidity, add_ons.get(entry.account, ZERO), no_volume)
        if margin.extra or no_volume:
            account = result.accounts[entry.account]
            margins[entry.account] = margin
            excess[entry.account] = account.figures.excess + account.cover + account.deficiency - margin.extra

    # A parent's excess goes to regulatory deficiencies first.
    spare = parent_excess(result.linked)
    for entry in entries:
        if entry.parent in spare:
            spare[entry.parent] -= result.accounts[entry.account].cover
    for number, call in uncovered([entry for entry in entries if entry.account in margins], excess, spare).items():
        if excess[number] < 0:
            since = _began(number, inputs) if call else None
            margins[number] = msgspec.structs.replace(
                margins[number], cover=-excess[number] - call, call=call, since=since
            )
    return margins


@dataclass(frozen=True)
class HouseTerms:
    """All that one account's house margin depends on beside its own positions."""

    rules: tuple[Rule, ...]  # those that apply to its customer
    customer: str
    elsewhere: pl.DataFrame  # the `exposures` of the customer's other accounts
    other_requirements: tuple[Decimal, ...]

    def extras(self, series: Series, books: Holdings, market: Market) -> Floats:
        """What the rules add to each of the account's alternative `books`. `series` must have every volatility."""
        charges = house_charges(series, books, [self.customer] * books.owners, self.rules, market, self.elsewhere)
        extras = charges.ranges + charges.concentration + charges.liquidity
        if add_ons := [rule for rule in self.rules if rule.kind == "add_on"]:
            own = Layout(series, books).requirement(series)
            total, equally = own + float(sum(self.other_requirements)), 1 / (1 + len(self.other_requirements))
            weight = np.divide(own, total, out=np.full(len(own), equally), where=total > 0)
            extras += sum(float(rule.amount) * weight + float(rule.share) * own for rule in add_ons)
        return extras


def house_terms(rules: Sequence[Rule], closed: ClosedDay, number: str, customer: str) -> HouseTerms | None:
    """With the customer's other accounts as they closed. None if no rule applies to the customer."""
    own = tuple(rule for rule in rules if rule.customer in ("", customer))
    if not own:
        return None
    others = {key: it for key, it in closed.result.accounts.items() if it.customer == customer and key != number}
    elsewhere = pl.DataFrame(schema={"base": pl.String, "shares": pl.Float64})
    if others and any(rule.kind == "liquidity" for rule in own):
        positions = closed.positions.filter(pl.col("account").is_in(list(others)))
        series = Series.of(closed.series, positions["symbol"])
        elsewhere = exposures(series, series.holdings(positions, pl.Series(list(others))))
    return HouseTerms(own, customer, elsewhere, tuple(it.figures.requirement for it in others.values()))


def effects(result: DayResult, before: dict[str, HouseMargin], after: dict[str, HouseMargin]) -> list[Effect]:
    nothing = HouseMargin(ZERO, ZERO, ZERO, ZERO)
    changed = []
    for number in sorted(before.keys() | after.keys()):
        old, new, figures = before.get(number, nothing), after.get(number, nothing), result.accounts[number].figures
        if (old.extra, old.call, old.no_volume) != (new.extra, new.call, new.no_volume):
            house = figures.requirement + old.extra, figures.requirement + new.extra
            changed.append(
                Effect(number, figures.equity, figures.requirement, *house, old.call, new.call, new.no_volume)
            )
    return changed


def _began(number: str, inputs: DayInputs) -> date:
    before = inputs.before(number)
    return (before.house.since if before and before.house else None) or inputs.day


def _add_ons(rules: Sequence[Rule], result: DayResult) -> dict[str, Decimal]:
    """A customer's amount is asked once, shared among its accounts by their requirements."""
    owned: dict[str, dict[str, Decimal]] = {rule.customer: {} for rule in rules if rule.kind == "add_on"}
    for number, account in result.accounts.items():
        if account.customer in owned:
            owned[account.customer][number] = account.figures.requirement
    add_ons: dict[str, Decimal] = {}
    for rule in rules:
        if rule.kind != "add_on":
            continue
        requirements = owned[rule.customer]
        total, weight, given = sum(requirements.values()), ZERO, ZERO
        for number, requirement in requirements.items():
            # Rounding the running total keeps the shares adding up to the amount.
            weight += requirement if total else 1
            due = cents(rule.amount * weight / (total or len(requirements)))
            add_ons[number] = add_ons.get(number, ZERO) + due - given + cents(rule.share * requirement)
            given = due
    return add_ons
