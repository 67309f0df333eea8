"""Stressing a closed day's book, and reading the results that are stored."""

from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any

import msgspec
import polars as pl

from accounts import storage
from accounts.errors import Refused
from margin import stored
from margin.daily.formats import read_table
from margin.daily.results import StressSummary
from margin.daily.stress import from_cents, stress_table, summarise, with_consequences
from margin.engine.revaluation import APPROXIMATED
from margin.engine.scenarios import GRID, HISTORY, LARGEST_NAME, RATES, Scenario
from margin.models.runs import Run
from margin.models.scenarios import SavedScenario, ScenarioResult
from margin.services.unmoved import unmoved_value

LARGEST_RISE = 10.0
LONGEST_WAIT = 365
MOST_SHOCKS = 50
LARGEST_SHIFT = 2000  # basis points
AMOUNTS = ("equity", "pnl", "loss", "equity_after", "unsecured", "requirement_after", "deficiency")


@dataclass(frozen=True)
class Stressed:
    """One scenario's result at one run."""

    run: Run
    summary: StressSummary
    on_demand: ScenarioResult | None = None  # otherwise the close made it

    @property
    def scenario(self) -> Scenario:
        return self.summary.scenario

    @property
    def capital_if_met(self) -> Decimal | None:
        """Net capital if every call is met, so that only unsecured losses come off it."""
        capital = self.run.standing.net_capital
        return None if capital is None else capital - self.summary.unsecured

    @property
    def leverage_if_met(self) -> float | None:
        capital = self.capital_if_met
        return round(float(self.summary.gross_requirement / capital), 4) if capital and capital > 0 else None

    @property
    def breach_if_met(self) -> bool | None:
        capital, multiple = self.capital_if_met, stored.rulebook_of(self.run.seal).capital.multiple
        return None if capital is None else self.summary.gross_requirement > capital * multiple

    @property
    def share_of_capital(self) -> Decimal | None:
        return share_of_capital(self.run, self.summary.unsecured)

    @property
    def unmoved_value(self) -> Decimal:
        return unmoved_value(self.run, self.scenario)

    @property
    def capital_warnings(self) -> list[str]:
        """The early warnings that would hold if no call were met."""
        return list(self.run.standing.warnings_at(self.summary.capital))

    def table(self) -> pl.DataFrame:
        if self.on_demand:
            return read_table("stress", storage.get_table(self.on_demand.table))
        return stored.details_of(self.run, "stress").filter(pl.col("scenario") == self.scenario.key)


def share_of_capital(run: Run, amount: Decimal) -> Decimal | None:
    """Of net capital after the day's deduction, as in the ten-times test."""
    firm = run.standing
    if firm.net_capital is None or firm.net_capital <= firm.deduction:
        return None
    return amount / (firm.net_capital - firm.deduction)


def check_scenario(scenario: Scenario) -> None:
    # Each test is written so that NaN fails it.
    most = f"{LARGEST_RISE:+,.0%}"
    moves = [("The market move", scenario.market), *((f"The move of {it.name}", it.move) for it in scenario.shocks)]
    for what, move in moves:
        if not -1 <= move <= LARGEST_RISE:
            raise Refused(f"{what} must be from -100% to {most}, not {move * 100:g}%.")
    if not -1 < scenario.volatility <= LARGEST_RISE:
        raise Refused(f"The volatility change must be above -100% and at most {most}, not {scenario.volatility:.0%}.")
    if not 0 <= scenario.days <= LONGEST_WAIT:
        raise Refused(f"The days passing must be from 0 to {LONGEST_WAIT}, not {scenario.days}.")
    for what, shift in (("rates", scenario.rates), ("credit spreads", scenario.credit)):
        if not abs(shift) <= LARGEST_SHIFT:
            raise Refused(
                f"The shift in {what} must be within {LARGEST_SHIFT:,} basis points either way, not {shift:g}."
            )
    if len(scenario.shocks) > MOST_SHOCKS:
        raise Refused(f"A scenario holds at most {MOST_SHOCKS} shocks.")


def stress_run(run: Run, scenario: Scenario) -> tuple[StressSummary, pl.DataFrame]:
    """Revalues the whole book, and stores nothing."""
    check_scenario(scenario)
    result = stored.result_of(run)
    table = stress_table(result.accounts, [scenario], stored.stresser_of(run).run([scenario]))
    multiple = stored.rulebook_of(run.seal).capital.multiple
    (summary,) = summarise(with_consequences(table, result.accounts), [scenario], result.firm, multiple)
    return summary, table


def stress_by_key(run: Run, key: str) -> tuple[StressSummary, pl.DataFrame]:
    """A standard scenario, or one of the firm's as it is defined now. It stores nothing."""
    if key == LARGEST_NAME:
        at_close = results_at(run)[key]
        return at_close.summary, at_close.table()
    own = [it.definition for it in SavedScenario.objects.filter(retired=False)]
    known = {it.key: it for it in (*GRID, *HISTORY, *RATES, *own)}
    if key not in known:
        named = ", ".join([*(it.key for it in known.values() if it.family != "grid"), LARGEST_NAME])
        raise Refused(f"There is no scenario {key!r}. The keys are {named}, and the grid's, such as {GRID[0].key}.")
    return stress_run(run, known[key])


def results_at(run: Run) -> dict[str, Stressed]:
    """By scenario key. A run on demand comes after the close, so the latest one stands in for the close's own."""
    found = {it.scenario.key: Stressed(run, it) for it in stored.result_of(run).stress}
    for result in ScenarioResult.objects.filter(run=run):
        found[result.summary.scenario.key] = Stressed(run, result.summary, result)
    return found


def account_rows(run: Run, table: pl.DataFrame) -> list[dict[str, Any]]:
    """A stress table's rows in dollars, with their consequences. The largest unsecured loss comes first."""
    states, approximated = stored.result_of(run).accounts, approximated_accounts(run)
    rows = with_consequences(table, {number: states[number] for number in table["account"].unique()})
    rows = rows.sort("unsecured", "loss", descending=True, maintain_order=True)
    listed = rows.select("account", "customer", "scenario", *AMOUNTS).to_dicts()
    for row in listed:
        state = states[row["account"]]
        row |= {name: from_cents(row[name]) for name in AMOUNTS}
        row |= {"flags": state.flags, "complete": state.complete, "approximated": row["account"] in approximated}
    return listed


def rows_for_accounts(run: Run, numbers: Collection[str]) -> list[dict[str, Any]]:
    """A few accounts under every scenario that has a result."""
    later = [it for it in results_at(run).values() if it.on_demand]
    at_close = _of_accounts(stored.details_of(run, "stress"), numbers)
    at_close = at_close.filter(~pl.col("scenario").is_in([it.scenario.key for it in later]))
    return account_rows(run, pl.concat([at_close, *(_of_accounts(it.table(), numbers) for it in later)]))


def _of_accounts(table: pl.DataFrame, numbers: Collection[str]) -> pl.DataFrame:
    if len(numbers) > 50:
        return table.filter(pl.col("account").is_in(list(numbers)))
    return pl.concat([table.clear(), *(stored.rows_of(table, "account", number) for number in sorted(numbers))])


def approximated_accounts(run: Run) -> frozenset[str]:
    """Those that hold an option whose stress values are read off its ten supplied points."""
    return _approximated(run.outputs.series, run.outputs.positions).intersection(stored.result_of(run).accounts)


@lru_cache(maxsize=8)
def _approximated(series: str, positions: str) -> frozenset[str]:
    symbols = stored.series_table(series).filter(APPROXIMATED)["symbol"]
    if symbols.is_empty():
        return frozenset()
    held = storage.get_table(positions).filter(pl.col("symbol").is_in(symbols.implode()), pl.col("quantity") != 0)
    return frozenset(held["account"])


def firm_json(stressed: Stressed) -> dict[str, Any]:
    figures = msgspec.structs.asdict(stressed.summary)
    del figures["scenario"]
    derived = ("capital_if_met", "leverage_if_met", "breach_if_met", "unmoved_value", "capital_warnings")
    labels = {"estimated": True, "complete": stressed.run.standing.complete}
    return figures | {name: getattr(stressed, name) for name in derived} | labels


def worst_rows(run: Run, numbers: Collection[str]) -> list[dict[str, Any]]:
    """Each account under its worst standard scenario. One that loses in none is left out."""
    states = stored.result_of(run).accounts
    pairs = [(number, worst.scenario) for number in numbers if (worst := states[number].stress)]
    wanted = pl.DataFrame(pairs, schema={"account": pl.String, "scenario": pl.String}, orient="row")
    table = _of_accounts(stored.details_of(run, "stress"), numbers)
    table = table.join(wanted, on=["account", "scenario"], how="semi", maintain_order="left")
    return account_rows(run, table)
