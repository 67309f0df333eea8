"""The risk analysis that every close makes: stress tests, and the use of credit limits."""

from collections import defaultdict
from collections.abc import Callable
from decimal import Decimal

import numpy as np
import polars as pl
from msgspec.structs import replace

from accounts.feeds.names import distinct, index_in
from accounts.money import ZERO
from margin.daily.figures import MarginedBook
from margin.daily.inputs import DayInputs
from margin.daily.parts import SpreadStresser
from margin.daily.results import DayResult, WorstStress
from margin.daily.stress import STANDARD_KEYS, from_cents, run_standard, stress_table, summarise, with_consequences
from margin.engine.scenarios import Scenario
from margin.engine.stress import NameGap, Outcome
from margin.rules.limits import FIRM, Usage, breaches

Stressed = tuple[list[Scenario], Outcome, NameGap]


def stress_book(book: MarginedBook, inputs: DayInputs, meanwhile: Callable[[], object] | None = None) -> Stressed:
    """`meanwhile` is called only if workers take part."""
    stresser = SpreadStresser(book.series, inputs.market, book.holdings, inputs.spread, meanwhile)
    return run_standard(stresser, inputs.policy.scenarios)


def apply_risk(
    result: DayResult, book: MarginedBook, inputs: DayInputs, stressed: Stressed | None = None
) -> pl.DataFrame:
    """Fills in the result, and returns the stress table."""
    scenarios, outcome, gap = stressed or stress_book(book, inputs)
    table = stress_table(result.accounts, scenarios, outcome)
    consequences = with_consequences(table, result.accounts)
    result.stress = summarise(consequences, scenarios, result.firm, inputs.market.rulebook.capital.multiple)

    # The firm's own scenarios are left out, so that editing one cannot move a customer into or out of a breach.
    standard = consequences.filter(pl.col("scenario").is_in(STANDARD_KEYS))
    worst = standard.group_by("account", maintain_order=True).agg(
        pl.col("scenario", "loss", "unsecured").get(pl.col("loss").arg_max())
    )
    for (number, scenario, loss, unsecured), name, move in zip(
        worst.rows(), gap.names, gap.moves.tolist(), strict=True
    ):
        if loss:
            result.accounts[number].stress = WorstStress(scenario, from_cents(loss), from_cents(unsecured), name, move)
    result.usage = usage_by_holder(result, stress_losses(standard))
    result.breaches = breaches(inputs.policy.limits, result.usage)
    return table


def stress_losses(consequences: pl.DataFrame) -> dict[str, Decimal]:
    """For each customer and the firm, its accounts' losses in the one scenario where their sum is greatest."""
    customers, scenarios = distinct(consequences["customer"]), distinct(consequences["scenario"])
    cell = index_in(consequences["customer"], customers), index_in(consequences["scenario"], scenarios)
    sums = np.zeros((len(customers), len(scenarios)), dtype=np.int64)
    np.add.at(sums, cell, consequences["loss"].to_numpy())
    losses = dict(zip(customers, sums.max(axis=1, initial=0).tolist(), strict=True))
    losses[FIRM] = sums.sum(axis=0).max(initial=0)
    return {holder: from_cents(loss) for holder, loss in losses.items()}


def usage_by_holder(result: DayResult, stress: dict[str, Decimal]) -> dict[str, Usage]:
    sums: dict[str, list[Decimal]] = defaultdict(lambda: [ZERO] * 3)
    for account in result.accounts.values():
        figures = account.figures
        own = (figures.requirement, max(-figures.cash, ZERO), figures.long_value + figures.short_value)
        for holder in {account.customer, FIRM}:
            sums[holder] = [total + part for total, part in zip(sums[holder], own, strict=True)]
    return {holder: replace(Usage(*sums[holder]), stress_loss=stress.get(holder, ZERO)) for holder in sorted(sums)}
