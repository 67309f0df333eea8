"""Which accounts to work through when nobody names any."""

from collections.abc import Iterable

import polars as pl

from margin import stored
from margin.engine import kinds
from margin.models.runs import Run

MOST_TRIED = 20  # of the accounts that hold several index classes, for one whose offsets save anything


def sample_accounts(run: Run) -> dict[str, str]:
    """Why each was chosen, by number. Each reason takes the first account that an earlier one has not."""
    states = stored.result_of(run).accounts
    by_size = sorted(states, key=lambda number: (-states[number].figures.requirement, number))
    series = stored.series_of(run).select("symbol", "kind", "class", "group")
    held = stored.held_positions(run, pl.lit(True)).select("account", "symbol").join(series, on="symbol")

    def among(rows: pl.DataFrame) -> list[str]:
        holders = set(rows["account"].unique())
        return [number for number in by_size if number in holders]

    def saves(number: str) -> bool:
        return any(unit.saved_by_offsets >= 1 for unit in stored.explanation_of(run, number).units if unit.offsets)

    grouped = held.filter(pl.col("group").is_not_null()).group_by("account").agg(pl.col("class").n_unique())
    deficient = [number for number in by_size if states[number].deficiency]
    wanted: dict[str, Iterable[str]] = {
        "Largest requirement": by_size,
        "Has a margin deficiency": sorted(deficient, key=lambda number: -states[number].deficiency),
        "Offsets between index classes": filter(saves, among(grouped.filter(pl.col("class") > 1))[:MOST_TRIED]),
        "Holds options": among(held.filter(pl.col("kind").is_in(kinds.OPTIONS))),
        "Carries strategy margin": (number for number in by_size if states[number].figures.strategy),
    }
    chosen: dict[str, str] = {}
    for reason, candidates in wanted.items():
        if number := next((it for it in candidates if it not in chosen), None):
            chosen[number] = reason
    return chosen
