"""Counts and short lists, as they read in a sentence."""

from collections.abc import Sequence
from decimal import Decimal


def counted(number: float | Decimal, one: str, many: str = "") -> str:
    """Such as `1 account` or `1,200 accounts`. Give `many` where an `s` will not do."""
    figure = f"{number:,f}".rstrip("0").rstrip(".") if number % 1 else f"{int(number):,}"
    return f"{figure} {one if number == 1 else many or one + 's'}"


def some(names: Sequence[str], most: int = 5, total: int | None = None) -> str:
    """Such as `A, B and 3 more`. Give `total` where `names` are only the first of them."""
    shown = names[:most]
    rest = (len(names) if total is None else total) - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest > 0 else "")
