"""Futures' symbols. One contract is ESH6 to one system and ESH26 to another, and the firm's instruments decide."""

import re
from collections.abc import Mapping
from datetime import date

from accounts.feeds.dates import MONTHS

KINDS = ("future", "security_future", "future_option")
MONTH_CODES = "FGHJKMNQUVXZ"

_CODES = {name[:3].upper(): code for name, code in zip(MONTHS, MONTH_CODES, strict=True)}
_CODES |= {f"{number:02}": code for number, code in enumerate(MONTH_CODES, 1)}
_NAMES = "|".join(name[:3].upper() for name in MONTHS)
_ROOT, _YEAR = r"(?P<root>[A-Z0-9]{1,4})", r"(?P<year>(?:20)?\d\d|\d)"
_VENUE = r"(?:[.:](?:X?CME|X?CBT|X?NYM|CMX|XCEC|X?CBF|CFE|GLOBEX)| COMDTY| FUT(?:URES?)?)?"
_SPELLINGS = [
    re.compile(spelling)
    for spelling in (
        rf"{_ROOT} ?(?P<month>[{MONTH_CODES}]){_YEAR}(?P<option>[CP][\d.]+)?{_VENUE}",
        rf"{_ROOT}[ -](?:FUT )?(?:\d\d?[ -]?)?(?P<month>{_NAMES})[ '-]*(?P<year>(?:20)?\d\d){_VENUE}",
        rf"{_ROOT} (?P<month>0[1-9]|1[0-2])-(?P<year>\d\d)",
        rf"{_ROOT} (?P<year>20\d\d)(?P<month>0[1-9]|1[0-2])(?:\d\d)?{_VENUE}",
    )
]
# A product with no month, as quote pages write it.
CONTINUOUS = r"^[A-Z0-9]{1,4}(?:=F| FUT(?:URES?)?|[0-9]? COMDTY)$"


def contract(root: str, expiry: date) -> str:
    return f"{root}{MONTH_CODES[expiry.month - 1]}{expiry.year % 10}"


def known_spelling(symbol: str, kinds: Mapping[str, str], day: date) -> str | None:
    """A future's symbol as `kinds` has it, else in a plain form such as ESH26. None if it is not like a future's."""
    if symbol in kinds:
        return symbol if kinds[symbol] in KINDS else None
    match = next(filter(None, (spelling.fullmatch(symbol) for spelling in _SPELLINGS)), None)
    if match is None:
        return None
    stem, option = match["root"] + _CODES.get(match["month"], match["month"]), match.groupdict().get("option") or ""
    written = match["year"][-2:]
    # One digit names a year from the last one to eight ahead.
    years = [year for year in range(day.year - 1, day.year + 9) if str(year).endswith(written)]
    forms = [written, *(str(year)[-digits:] for year in years for digits in (1, 2, 4))]
    spellings = [f"{stem}{form}{option}" for form in forms]
    return next((one for one in spellings if kinds.get(one) in KINDS), spellings[0])
