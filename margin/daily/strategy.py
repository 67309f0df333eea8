"""What accounts would require if they left portfolio margin. It is computed on demand, and is no part of a close."""

from collections.abc import Iterable
from decimal import Decimal

import msgspec
import numpy as np
import polars as pl

from accounts.money import ZERO, cents
from margin.daily.results import AccountDay
from margin.engine.market import Market
from margin.engine.requirement import Layout
from margin.engine.series import Series
from margin.engine.strategy import wholly_under_strategy


class Leaving(msgspec.Struct, frozen=True):
    """One account, or the sum of several, under both methods."""

    equity: Decimal
    requirement: Decimal
    strategy_requirement: Decimal
    call: Decimal  # the strategy requirement beyond the account's own equity
    unrated: Decimal  # the part of it that is 100% of positions for which the table has no rate, such as index futures
    complete: bool


def on_leaving(
    accounts: dict[str, AccountDay], series_table: pl.DataFrame, positions: pl.DataFrame, market: Market
) -> dict[str, Leaving]:
    series = Series(wholly_under_strategy(series_table, market))
    holdings = series.holdings(positions, pl.Series(list(accounts), dtype=pl.String))
    held, frame = holdings.series, series.frame
    # Supplied values can margin an option at ten points without its underlying's price. The table cannot.
    long, short = (frame[f"strategy_{side}"].is_null().to_numpy()[held] for side in ("long", "short"))
    unknown = holdings.total(np.where(holdings.quantity > 0, long, short).astype(float))
    no_rate = (frame["treatment"] == "ineligible").to_numpy()[held]
    unrated = holdings.total(series.charge("strategy", held, holdings.quantity) * no_rate)
    required = Layout(series, holdings).strategy(series)
    found = {}
    for (number, account), *amounts, lacking in zip(accounts.items(), required, unrated, unknown, strict=True):
        figures, (strategy, whole) = account.figures, map(cents, amounts)
        call = max(strategy - figures.equity, ZERO)
        complete = account.complete and not lacking
        found[number] = Leaving(figures.equity, figures.requirement, strategy, call, whole, complete)
    return found


def total(accounts: Iterable[Leaving]) -> Leaving:
    """One account's excess covers no other's call."""
    rows = [msgspec.structs.astuple(account) for account in accounts]
    equity, requirement, strategy, call, unrated = (sum((row[part] for row in rows), ZERO) for part in range(5))
    return Leaving(equity, requirement, strategy, call, unrated, all(row[-1] for row in rows))


def leaving_json(leaving: Leaving) -> dict[str, Decimal | bool]:
    return {
        "strategy_requirement": leaving.strategy_requirement,
        "strategy_call": leaving.call,
        "strategy_unrated": leaving.unrated,
        "strategy_complete": leaving.complete,
    }
