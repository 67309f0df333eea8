"""Collects everything that is wrong with a feed, so that one attempt shows it all."""

from typing import TYPE_CHECKING

import polars as pl

from accounts.feeds.results import FeedError, Problem

if TYPE_CHECKING:
    from accounts.feeds.grid import Grid

MAX_LISTED = 1000
WHERE_TO_MAP = ". To map its columns, upload it on the Upload page"


class Unreadable(Exception):
    """Nothing more can be read from this file."""

    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(cause)
        self.row = row


class Unrecognized(Unreadable):
    """The file is a table, but its kind or its columns are not known."""

    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(cause + WHERE_TO_MAP, row)


class Problems:
    def __init__(self) -> None:
        self._listed: list[Problem] = []
        self._count = 0
        self.unrecognized: list[Grid] = []

    def add(self, file: str, row: int | None, cause: str) -> None:
        self._count += 1
        self._listed.append(Problem(file, row, cause))

    def add_rows(self, rows: pl.DataFrame, cause: pl.Expr) -> None:
        """One problem for each of `rows`, which have a `file` and a `row`."""
        if rows.height:
            self._count += rows.height
            listed = rows.head(MAX_LISTED).select("file", "row", cause.alias("cause"))
            self._listed += [Problem(*problem) for problem in listed.iter_rows()]

    def include(self, others: "Problems") -> None:
        self._listed += others._listed
        self._count += others._count
        self.unrecognized += others.unrecognized

    def raise_any(self) -> None:
        if not self._count:
            return
        by_file: dict[str, list[Problem]] = {}
        for problem in sorted(self._listed, key=lambda problem: (problem.file, problem.row or 0)):
            by_file.setdefault(problem.file, []).append(problem)
        # Each file gets its share of the list, so that one very bad file cannot hide the others.
        share = MAX_LISTED if self._count <= MAX_LISTED else max(1, MAX_LISTED // len(by_file))
        listed = [problem for problems in by_file.values() for problem in problems[:share]]
        if more := self._count - len(listed):
            listed.append(Problem("The feed", None, f"{more:,} more problems are not listed"))
        raise FeedError(listed, self.unrecognized)


def quoted(value: pl.Expr) -> pl.Expr:
    """A cell as a message shows it: in quotes, on one line, and cut short."""
    text = value.cast(pl.String).fill_null("").str.replace_all(r"\p{Cc}", " ")
    return pl.format(
        "'{}{}'", text.str.head(60), pl.when(text.str.len_chars() > 60).then(pl.lit("…")).otherwise(pl.lit(""))
    )
