"""Corporate actions: what each kind must state."""

import re

import polars as pl

from accounts.feeds.cells import Rows

_PART = r"([0-9]{1,9}(?:\.[0-9]+)?|\.[0-9]+)"
_RATIO = re.compile(rf"{_PART}(?: ?(?::|/|-?for-?) ?{_PART})?", re.IGNORECASE)


def parse_ratio(text: str) -> float:
    """New shares for each old one, from `2`, `0.1`, `3:2` or `3-for-2`. Raises `ValueError` with the cause."""
    if not (match := _RATIO.fullmatch(text.strip())):
        raise ValueError("is not a ratio of new shares to old, such as 2, 0.1 or 3:2")
    new, old = float(match[1]), float(match[2] or 1)
    if not (new and old):
        raise ValueError("must be above zero")
    return new / old


def check_actions(rows: Rows) -> None:
    rows.convert("ratio", parse_ratio, pl.Float64())
    rows.set(cancelled=pl.when("cancelled").then(True))
    kind, ratio, new, cash = (pl.col(name) for name in ("kind", "ratio", "new_symbol", "cash"))
    faults = {
        "is a split, which needs a ratio": (kind == "split") & ratio.is_null(),
        "is a rename, which needs a new_symbol": (kind == "rename") & new.is_null(),
        "is a spin-off, which needs a new_symbol and a ratio": (kind == "spin_off") & (new.is_null() | ratio.is_null()),
        "is a merger, which needs cash, or a new_symbol and a ratio, or all three": (kind == "merger")
        & ((new.is_null() != ratio.is_null()) | (new.is_null() & cash.is_null())),
        "has its own symbol as its new_symbol": (kind != "split") & (new == pl.col("symbol")),
    }
    for cause, where in faults.items():
        rows.refuse(where & pl.col("cancelled").is_null(), None, cause)
    rows.set(new_symbol=pl.when(new != pl.col("symbol")).then(new))
