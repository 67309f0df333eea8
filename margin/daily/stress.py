"""Stress results in cents: a table by account and scenario, and the firm's position after each."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import polars as pl

from accounts.money import ZERO
from margin.daily.results import AccountDay, StressSummary
from margin.engine.scenarios import GRID, HISTORY, LARGEST_NAME, RATES, Scenario
from margin.engine.stress import NameGap, Outcome, Stresser
from margin.rules.leverage import Standing

STANDARD_KEYS = (*(scenario.key for scenario in (*GRID, *HISTORY)), LARGEST_NAME, *(it.key for it in RATES))


def run_standard(stresser: Stresser, own: Sequence[Scenario] = ()) -> tuple[list[Scenario], Outcome, NameGap]:
    """The standard scenarios, in the order of `STANDARD_KEYS`, and then the firm's own."""
    size = stresser.market.settings.name_gap
    title = f"Each account's largest name gaps {size:.0%} against it"
    scenarios = [*GRID, *HISTORY, Scenario(LARGEST_NAME, title, "name"), *RATES, *own]
    (outcome, gap), at = stresser.run_with_gap([*GRID, *HISTORY, *RATES, *own], size), [len(GRID) + len(HISTORY)]
    merged = Outcome(
        np.insert(outcome.pnl, at, gap.outcome.pnl, axis=1),
        np.insert(outcome.requirement_change, at, gap.outcome.requirement_change, axis=1),
    )
    return scenarios, merged, gap


def whole_cents(dollars: np.ndarray) -> np.ndarray:
    """As `accounts.money.cents` rounds, for an array."""
    return (np.sign(dollars) * np.floor((np.abs(dollars) * 100).round(4) + 0.5)).astype(np.int64)


def from_cents(amount: int) -> Decimal:
    return Decimal(int(amount)).scaleb(-2)


def stress_table(accounts: dict[str, AccountDay], scenarios: Sequence[Scenario], outcome: Outcome) -> pl.DataFrame:
    """Sorted by account, with amounts in whole cents. `accounts` are in the order of the outcome's owners."""
    requirement = np.array([int(it.figures.requirement * 100) for it in accounts.values()], dtype=np.int64)[:, None]
    owner, scenario = np.divmod(np.arange(len(accounts) * len(scenarios)), len(scenarios))
    return pl.DataFrame(
        {
            "account": pl.Series(list(accounts), dtype=pl.String).gather(owner),
            "scenario": pl.Series([it.key for it in scenarios], dtype=pl.String).gather(scenario),
            "pnl": whole_cents(outcome.pnl).ravel(),
            "requirement_after": np.maximum(requirement + whole_cents(outcome.requirement_change), 0).ravel(),
        }
    )


def with_consequences(table: pl.DataFrame, accounts: dict[str, AccountDay]) -> pl.DataFrame:
    """Adds, in whole cents, the equity left, the loss beyond it, and the deficiency after today's parent cover."""
    rows = [(number, it.customer, int(it.figures.equity * 100), int(it.cover * 100)) for number, it in accounts.items()]
    schema = {"account": pl.String, "customer": pl.String, "equity": pl.Int64, "cover": pl.Int64}
    after = pl.col("equity") + pl.col("pnl")
    return table.join(
        pl.DataFrame(rows, schema=schema, orient="row"), on="account", maintain_order="left"
    ).with_columns(
        equity_after=after,
        loss=(-pl.col("pnl")).clip(lower_bound=0),
        unsecured=(-after).clip(lower_bound=0),
        deficiency=(pl.col("requirement_after") - after - pl.col("cover")).clip(lower_bound=0),
    )


def summarise(
    consequences: pl.DataFrame, scenarios: Sequence[Scenario], firm: Standing, multiple: int
) -> list[StressSummary]:
    """Nothing nets between accounts, except in `pnl`."""
    amounts = ("pnl", "loss", "unsecured", "deficiency", "requirement_after")
    counts = (pl.col("unsecured", "deficiency") > 0).sum().name.suffix("_accounts")
    totals = (
        consequences.group_by("scenario")
        .agg(pl.col(amounts).sum(), counts)
        .rows_by_key("scenario", named=True, unique=True)
    )
    summaries = []
    for scenario in scenarios:
        row = totals.get(scenario.key, {})
        pnl, loss, unsecured, deficiency, gross = (from_cents(row.get(name, 0)) for name in amounts)
        capital = None if firm.net_capital is None else firm.net_capital - deficiency
        summaries.append(
            StressSummary(
                scenario=scenario,
                pnl=pnl,
                loss=loss,
                unsecured=unsecured,
                unsecured_accounts=row.get("unsecured_accounts", 0),
                deficiency=deficiency,
                deficient_accounts=row.get("deficiency_accounts", 0),
                gross_requirement=gross,
                capital=capital,
                leverage=round(float(gross / capital), 4) if capital is not None and capital > ZERO else None,
                breach=None if capital is None else gross > capital * multiple,
            )
        )
    return summaries
