"""One spelling per security: upper case, `BRK.B` for a share class, unpadded OCC for a listed option."""

import re
from datetime import date

import polars as pl

from accounts.feeds import names
from accounts.feeds.dates import MONTHS, parse_date

MAX_LENGTH = 40

_OCC = r"^([A-Z0-9]{1,6})([0-9]{6})([CP])([0-9]{8})$"
_ROOT = r"[$^]?(?P<root>[A-Z0-9]{1,6}(?:[./ -][A-Z])??)"
_STRIKE = r"\$?(?P<strike>(?:[1-9]\d?,\d{3}|[1-9]\d{0,4}|0)(?:\.\d+)?|\.\d+)"
_RIGHT = r"(?P<right>CALL|PUT|C|P)"
_EXPIRY = (
    r"(?P<expiry>\d\d?/\d\d?/\d{2,4}|\d{4}-\d\d-\d\d|\d{8}|\d{6}"
    r"|\d\d?[- ]?[A-Z]{3,9}[- ]?'?\d{2,4}|[A-Z]{3,9}[- ]?\d\d?[-, ']+\d{2,4})"
)
_BETWEEN = r"(?: US| 100)?(?: \((?P<cycle>[A-Z ]+)\))?"  # Bloomberg's market; thinkorswim's multiplier and cycle
_OPTION_SPELLINGS = [
    re.compile(spelling)
    for spelling in (
        rf"(?:O:|[-+.])?{_ROOT}[- _]*(?P<expiry>\d{{6}}) ?(?P<right>[CP]) ?(?P<thousandths>\d{{8}})",  # OCC
        rf"[-+.]?{_ROOT} ?(?P<expiry>\d{{6}})(?P<right>[CP]){_STRIKE}",  # Fidelity, thinkorswim
        rf"{_ROOT}_(?P<month_first>\d{{6}})(?P<right>[CP]){_STRIKE}",  # thinkorswim's older form
        rf"{_ROOT}{_BETWEEN} {_EXPIRY} {_STRIKE} ?{_RIGHT}",  # Interactive Brokers, Schwab, E*Trade
        rf"{_ROOT}{_BETWEEN} {_EXPIRY} {_RIGHT} ?{_STRIKE}(?: EQUITY| INDEX)?",
        rf"{_RIGHT} {_ROOT} {_EXPIRY} {_STRIKE}",
        rf"{_ROOT}:(?P<expiry>\d{{4}}:\d\d?:\d\d?):{_RIGHT}:{_STRIKE}",  # E*Trade's API
    )
]
# What is left of an option that no spelling fits must not pass for a stock.
_LIKE_AN_OPTION = re.compile(r"\d{5} ?[CP] ?\d{2}|\d.* (?:CALL|PUT)$| (?:CALL|PUT) .*\d| .*\d.* [CP]$")
_CUSIP_OR_ISIN = re.compile(r"[A-Z0-9]{8}\d|[A-Z]{2}[A-Z0-9]{9}\d")
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"^(\S+)(?: US EQUITY| INDEX)$", r"\1"),
        (r"^\$([A-Z0-9]+)\.X$", r"\1"),
        (r"^[$^.](?=[A-Z])", ""),
        (r"^(?:\.?/|@)(?=[A-Z0-9]{1,4}[FGHJKMNQUVXZ](?:20)?\d\d?(?: ?[CP][\d.]+)?(?::[A-Z]+)?$)", ""),
        (r"^([A-Z0-9]{1,4}[FGHJKMNQUVXZ]\d\d?) ([CP][\d.]+)$", r"\1\2"),  # an option on a future
        (r"^([A-Z]{1,5})[ /-]([A-Z])$", r"\1.\2"),
        (r"^([A-Z]{3})[./]USD$", r"\1USD"),
    )
]

# Roots that differ from their index's symbol, mostly because they settle at the close.
INDEX_OF_ROOT = {
    **dict.fromkeys(("SPXW", "SPXQ", "SPXPM"), "SPX"),
    **dict.fromkeys(("RUTW", "RUTQ"), "RUT"),
    "NDXP": "NDX",
    "VIXW": "VIX",
    "DJXW": "DJX",
    "XEO": "OEX",
}
# thinkorswim names a series by its index and its cycle, such as "SPX 100 (Weeklys)".
WEEKLY_ROOT = {"SPX": "SPXW", "RUT": "RUTW", "NDX": "NDXP", "VIX": "VIXW", "DJX": "DJXW"}


def option_symbol(root: str, expiry: date, right: str, strike: float) -> str:
    """The unpadded OCC symbol. Raises `ValueError` for terms that it cannot hold."""
    root, thousandths = re.sub(r"[./ $^-]", "", root.upper()), round(strike * 1000)
    if not re.fullmatch(r"[A-Z0-9]{1,6}", root):
        raise ValueError("has an option root that is not one to six letters and digits")
    if right.upper() not in ("C", "P", "CALL", "PUT"):
        raise ValueError("is neither a call nor a put")
    if not 0 < thousandths < 10**8 or abs(float(strike) * 1000 - thousandths) > 1e-4:
        raise ValueError("has a strike that is not between 0.001 and 99,999.999, in thousandths")
    if not 2000 <= expiry.year <= 2099:
        raise ValueError("has an expiry that is not between 2000 and 2099")
    return f"{root}{expiry:%y%m%d}{right[0].upper()}{thousandths:08d}"


def _option(terms: dict[str, str]) -> str:
    written = terms.get("expiry") or terms["month_first"][4:] + terms["month_first"][:4]
    try:
        expiry = parse_date(f"20{written}" if re.fullmatch(r"\d{6}", written) else written.replace(":", "-"))
    except ValueError as error:
        raise ValueError(f"has an expiry that {error}") from None
    strike = int(terms["thousandths"]) / 1000 if "thousandths" in terms else float(terms["strike"].replace(",", ""))
    root = WEEKLY_ROOT.get(terms["root"], terms["root"]) if terms.get("cycle") not in (None, "AM") else terms["root"]
    return option_symbol(root, expiry, terms["right"], strike)


def _spell(text: str) -> str:
    """`canonical`, with a cause that reads on from the value."""
    symbol = " ".join(text.upper().replace("’", "'").split())
    if symbol in ("", "N/A"):
        raise ValueError("is not a symbol")
    if re.search(r"[\t\r\n]", text.strip()):
        raise ValueError("holds a tab or a line break")
    if len(symbol) > 2 * MAX_LENGTH:
        raise ValueError(f"is longer than {MAX_LENGTH} characters")
    identifier = _CUSIP_OR_ISIN.fullmatch(symbol)
    if identifier and symbol[0].isdigit():
        return symbol
    for spelling in _OPTION_SPELLINGS:
        if match := spelling.fullmatch(symbol):
            try:
                return _option(match.groupdict())
            except ValueError:
                if not identifier:
                    raise
    if not identifier and _LIKE_AN_OPTION.search(symbol):
        raise ValueError("looks like an option but cannot be read as one: write it like IBM260417P00200000")
    if re.fullmatch(r"\d(?:[.,]\d+)?E\+\d+", symbol):
        raise ValueError("was turned into a number by a spreadsheet: export the column as text")
    for pattern, replacement in _REWRITES:
        symbol = pattern.sub(replacement, symbol)
    if re.fullmatch(r"[/@][A-Z0-9]{1,4}(?::[A-Z]+)?|[A-Z0-9]{1,4}\d!", symbol):
        raise ValueError("is a future with no month: name the contract, such as ESH6")
    if not re.fullmatch(r"[A-Z0-9][-A-Z0-9 ._/:+#*@%&^=]*", symbol):
        raise ValueError("is not a symbol: it must start with a letter or digit and hold no special characters")
    if len(symbol) > MAX_LENGTH:
        raise ValueError(f"is longer than {MAX_LENGTH} characters")
    return symbol


def canonical(text: str) -> str:
    """The one spelling of a security. Raises `ValueError` naming the text and the cause."""
    try:
        return _spell(text)
    except ValueError as error:
        raise ValueError(f"'{text}' {error}") from None


def respell(symbols: pl.Series, odd: set[str] | None = None) -> tuple[dict[str, str], dict[str, str]]:
    """The new spelling of each symbol that changes, and the cause for each that is refused.

    `odd` gains those that are neither a plain ticker nor a listed option, which are few.
    """
    distinct = names.distinct(symbols).drop_nulls().to_frame("written")
    if distinct["written"].str.contains(r"^[A-Z]{1,9}$").all():
        return {}, {}
    written, expiry = pl.col("written"), pl.col("written").str.slice(-15, 6)
    occ = written.str.contains(r"^(?:[A-Z0-9]{1,6}|[A-Z0-9]{1,5} +)[0-9]{6}[CP][0-9]{8}$")
    days = distinct.select(expiry.unique()).filter(("20" + written).str.to_date("%Y%m%d", strict=False).is_not_null())
    distinct = distinct.with_columns(
        occ=occ & expiry.is_in(days["written"].implode()) & ~written.str.ends_with("0" * 8)
    )
    padded = distinct.filter("occ", written.str.contains(" ", literal=True))
    changed = dict(padded.select(written, symbol=written.str.replace_all(" ", "", literal=True)).iter_rows())
    others = distinct.filter(~pl.col("occ"), ~written.str.contains(r"^[A-Z]{1,9}$"))
    refused = {}
    for text in others["written"]:
        try:
            if (symbol := _spell(text)) != text:
                changed[text] = symbol
            if odd is not None and not is_option(symbol):
                odd.add(symbol)
        except ValueError as error:
            refused[text] = str(error)
    return changed, refused


def option_terms(symbol: pl.Expr) -> pl.Expr:
    """Of canonical symbols: a struct of root, expiry, right and strike, all null for anything but a listed option."""
    expiry = ("20" + symbol.str.slice(-15, 6)).str.to_date("%Y%m%d", strict=False)
    terms = pl.struct(
        root=symbol.str.head(-15),
        expiry=expiry,
        right=symbol.str.slice(-9, 1),
        # Parsed as a decimal, so that it is the same float as the strike written out in a file.
        strike=(symbol.str.slice(-8, 5) + "." + symbol.str.tail(3)).cast(pl.Float64, strict=False),
    )
    return pl.when(symbol.str.contains(_OCC) & expiry.is_not_null()).then(terms)


def is_option(symbol: str) -> bool:
    return re.match(_OCC, symbol) is not None


def describe(symbol: str) -> str:
    """A listed option in words, "IBM 17 Apr 2026 200 put"; any other symbol as it is."""
    match = re.match(_OCC, symbol)
    if not match or not 1 <= int(match[2][2:4]) <= 12:
        return symbol
    root, expiry, right, thousandths = match.groups()
    strike = f"{int(thousandths) / 1000:.3f}".rstrip("0").rstrip(".")
    month = MONTHS[int(expiry[2:4]) - 1][:3]
    return f"{root} {int(expiry[4:])} {month} 20{expiry[:2]} {strike} {'call' if right == 'C' else 'put'}"
