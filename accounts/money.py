"""Dollars and cents. Arrays are float64; from the account level up money is `Decimal` cents."""

from decimal import ROUND_HALF_UP, Context, Decimal

CENT = Decimal("0.01")
ZERO = Decimal("0.00")
MINUS = "−"
_WIDE = Context(prec=400, rounding=ROUND_HALF_UP)


def cents(amount: float | Decimal) -> Decimal:
    """Round half away from zero. Six places come first, so that float noise cannot move an exact half cent."""
    if amount == 0:
        return ZERO
    exact = amount if isinstance(amount, Decimal) else Decimal(f"{amount:.6f}")
    return _WIDE.quantize(exact, CENT) or ZERO  # never -0.00


def figure(amount: Decimal, places: int, prefix: str = "", suffix: str = "") -> str:
    """With thousands separators and a true minus sign, which a figure that rounds to zero does not keep."""
    rounded = amount.quantize(Decimal(1).scaleb(-int(places)), context=_WIDE)
    return f"{MINUS if rounded < 0 else ''}{prefix}{abs(rounded):,f}{suffix}"


def dollars(amount: float | Decimal, places: int = 2) -> str:
    """Money as it reads everywhere: on pages, in alerts, letters and the terminal."""
    return figure(cents(amount) if places == 2 else Decimal(str(amount)), places, "$")
