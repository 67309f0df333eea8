"""What a reader must know about a figure. An account carries the flags of all its positions."""

from enum import IntFlag, auto

import polars as pl


class Flag(IntFlag):
    UNPRICED = auto()
    STALE = auto()
    ESTIMATED = auto()
    UNCLASSIFIED = auto()
    INELIGIBLE = auto()
    FALLBACK_VOLATILITY = auto()
    DEFAULT_RATE = auto()
    MARK_GAP = auto()
    ZERO_PRICE = auto()
    SUSPECT_PRICE = auto()
    ESTIMATED_SETTLEMENT = auto()


def flag_names(bits: int) -> list[str]:
    return [name.lower() for name, flag in Flag.__members__.items() if bits & flag.value]


def flag_column(conditions: dict[Flag, pl.Expr]) -> pl.Expr:
    return pl.sum_horizontal(when.fill_null(False).cast(pl.Int32) * flag.value for flag, when in conditions.items())
