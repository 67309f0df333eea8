"""How figures and dates read on a page. A missing value is a dash, never zero."""

from datetime import date, datetime
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Any

from django.utils import timezone

from accounts import money as _money
from accounts.calendar import written

DASH = "—"
MINUS = _money.MINUS
ACRONYMS = {"dea", "etn", "fcm", "ira", "occ", "otc", "sec"}
SCALES = ((10**12, "T"), (10**9, "B"), (10**6, "M"), (10**3, "K"))


def exact(value: Any) -> Decimal | None:
    if value is None or value == "":
        return None
    amount = Decimal(f"{value:.9f}" if isinstance(value, float) else str(value))
    return amount if amount.is_finite() else None


def _figure(amount: Decimal | None, places: int, prefix: str = "", suffix: str = "") -> str:
    return DASH if amount is None else _money.figure(amount, places, prefix, suffix)


def money(value: Any, places: int = 2) -> str:
    amount = exact(value)
    return DASH if amount is None else _money.dollars(amount, places)


def compact_money(value: Any) -> str:
    """Three significant figures."""
    amount = exact(value)
    if amount is None:
        return DASH
    rounded = Context(prec=3, rounding=ROUND_HALF_UP).plus(amount)
    for scale, letter in SCALES:
        if abs(rounded) >= scale:
            return _figure(rounded / scale, max(0, 2 - (rounded / scale).adjusted()), "$", letter)
    return _figure(amount, 0, "$")


def number(value: Any, places: int | None = None) -> str:
    """With no `places`, as many as the value has, up to six."""
    if places is None:
        return _figure(exact(value), 6).rstrip("0").rstrip(".")
    return _figure(exact(value), places)


def percent(fraction: Any, places: int = 1) -> str:
    amount = exact(fraction)
    return _figure(None if amount is None else amount * 100, places, suffix="%")


def times(value: Any, places: int = 1) -> str:
    return _figure(exact(value), places, suffix="×")


def day(value: date | str | None) -> str:
    if not value:
        return DASH
    if isinstance(value, str):
        value = datetime.fromisoformat(value)
    if isinstance(value, datetime):
        value = local(value)
    return written(value)


def moment(value: datetime | str | None) -> str:
    if not value:
        return DASH
    at = local(datetime.fromisoformat(value) if isinstance(value, str) else value)
    return f"{day(at)} {at:%H:%M} ET"


def local(at: datetime) -> datetime:
    return timezone.localtime(at) if timezone.is_aware(at) else at


def words(code: Any) -> str:
    text = "" if code is None else str(code).replace("_", " ")
    text = " ".join(word.upper() if word in ACRONYMS else word for word in text.split(" "))
    return text[:1].upper() + text[1:] or DASH
