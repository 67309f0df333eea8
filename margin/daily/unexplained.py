"""What the closing book and the day's activity leave unexplained. It is taken to have arrived before the open."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from accounts.feeds.names import position_keys
from margin.daily.inputs import DayInputs
from margin.daily.opening import HELD
from margin.engine.expiry import DELIVERS, EXERCISED, PHYSICAL

if TYPE_CHECKING:
    from margin.daily.figures import MarginedBook

_KEY = ["account", "symbol"]
_CHANGES = pl.Schema(
    dict.fromkeys(_KEY, pl.String()) | dict.fromkeys(("before", "traded", "after", "difference"), pl.Float64())
)
_DIFFERENCE = pl.col("difference")
_WORTH_SIFTING = 50_000  # positions


@dataclass(frozen=True)
class Residue:
    """By account and symbol: the quantity `before`, `traded` and `after`, and the `difference`."""

    changes: pl.DataFrame = field(default_factory=_CHANGES.to_frame)  # all that arrived before the open
    unexplained: pl.DataFrame = field(default_factory=_CHANGES.to_frame)  # those of them that nothing accounts for
    fractions: pl.DataFrame = field(default_factory=_CHANGES.to_frame)  # of a share, which an action pays in cash
    # Shares that expired options did or did not deliver, contrary to their closing price.
    contrary: pl.DataFrame = field(default_factory=_CHANGES.to_frame)

    @property
    def arrived(self) -> pl.DataFrame:
        return self.changes.select(*_KEY, quantity="difference")


def unexplained_changes(book: "MarginedBook", inputs: DayInputs) -> pl.DataFrame:
    return book.residue.unexplained


def find_residue(accounts: Sequence[str], series: pl.DataFrame, inputs: DayInputs) -> Residue:
    """`series` need hold only the contracts that have expired. An account's first feed has nothing to explain."""
    return residue_of(changes_beyond_activity(accounts, inputs), series, inputs)


def changes_beyond_activity(accounts: Sequence[str], inputs: DayInputs) -> pl.DataFrame:
    """The first half of `find_residue`, which needs no prices."""
    if not accounts:
        return _CHANGES.to_frame()
    sources = {"before": inputs.opening_positions, "traded": inputs.movements, "after": inputs.positions}
    if inputs.positions.height > _WORTH_SIFTING:
        sources = _unbalanced(sources)
    rows = pl.concat(
        [table.lazy().select(*_KEY, pl.col(HELD[-1]).alias(name)) for name, table in sources.items()], how="diagonal"
    )
    sums = rows.filter(pl.col("account").is_in(accounts)).group_by(_KEY).agg(pl.col(list(sources)).sum())
    return _differing(sums.with_columns(difference=pl.col("after") - pl.col("before") - pl.col("traded")))


def residue_of(changes: pl.DataFrame, series: pl.DataFrame, inputs: DayInputs) -> Residue:
    if changes.is_empty():
        return Residue()
    changes, today = _without_expiries(changes, series, inputs)
    at_this_close = _within(changes, today)
    changes, contrary = changes.filter(~at_this_close), changes.filter(at_this_close)
    known = pl.col("account").is_in([number for number in changes["account"].unique() if inputs.last_fed(number)])
    # A split or a merger pays cash for a fraction of a share.
    fraction = pl.lit(bool(inputs.opening.successors)) & (_DIFFERENCE.abs() < 1) & (pl.col("before") % 1 != 0)
    at_the_last = _within(changes, inputs.opening.expired)
    return Residue(
        changes,
        changes.filter(known, ~fraction, ~at_the_last),
        changes.filter(fraction, ~at_the_last),
        pl.concat([contrary, changes.filter(at_the_last)]),
    )


def _unbalanced(sources: dict[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """Only the rows of the positions that do not add up exactly, which are few."""
    keys = position_keys(*sources.values())
    signed = [table["quantity"].to_numpy() * (1 if name == "after" else -1) for name, table in sources.items()]
    every = np.concatenate(keys)
    order = np.argsort(every, kind="stable")
    position = np.empty(len(order), dtype=np.int64)
    position[order] = np.cumsum(np.diff(every[order], prepend=-1) > 0)
    odd = np.bincount(position, np.concatenate(signed))[position] != 0
    own = np.split(odd, np.cumsum([len(it) for it in keys])[:-1])
    return {name: table.filter(rows) for (name, table), rows in zip(sources.items(), own, strict=True)}


def _differing(rows: pl.LazyFrame) -> pl.DataFrame:
    return rows.filter(_DIFFERENCE.round(6) != 0).with_columns(_DIFFERENCE.round(8)).sort(_KEY).collect()


def _without_expiries(
    changes: pl.DataFrame, series: pl.DataFrame, inputs: DayInputs
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Counts an expired contract as what it delivers, so that the day on which a feed drops it makes no difference.

    Also gives those that left at this close, as `OpeningBook.expired` does for the last.
    """
    if not series["expired"].any():
        return changes, inputs.opening.expired.clear()
    terms = series.filter("expired").select(
        "symbol", "underlying", shares=pl.when(PHYSICAL).then(DELIVERS), exercised=EXERCISED.fill_null(False)
    )
    expected, after = pl.col("before") + pl.col("traded"), pl.col("after")
    contracts = changes.join(terms, on="symbol").with_columns(shares=pl.col("shares") * _DIFFERENCE)
    dropped = contracts.filter(after * expected >= 0, after.abs() < expected.abs())
    ended = pl.concat([dropped, contracts.join(inputs.opening.expired, on=_KEY, how="semi")]).unique(_KEY)
    shares = ended.filter("exercised").select(
        "account", symbol="underlying", before=-pl.col("shares"), difference="shares"
    )
    rows = pl.concat([changes.join(ended, on=_KEY, how="anti"), shares], how="diagonal")
    left = dropped.select(
        *_KEY, "underlying", if_exercised=-pl.col("shares"), delivered=-pl.col("shares") * pl.col("exercised")
    )
    return _differing(rows.lazy().group_by(_KEY).sum()), left


def _within(changes: pl.DataFrame, expired: pl.DataFrame) -> pl.Expr:
    """Any part of an expired option may have been exercised or assigned, whichever side of the strike it closed."""
    if expired.is_empty():
        return pl.lit(False)
    whole, assumed = pl.col("if_exercised"), pl.col("delivered")
    ranges = expired.group_by("account", symbol="underlying").agg(
        least=(whole.clip(upper_bound=0) - assumed).sum(), most=(whole.clip(lower_bound=0) - assumed).sum()
    )
    joined = changes.join(ranges, on=_KEY, how="left", maintain_order="left")
    return pl.lit(joined.select(_DIFFERENCE.is_between(pl.col("least"), pl.col("most")).fill_null(False)).to_series())
