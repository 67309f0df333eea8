"""The types of column, and the names that back offices give to those that several files share."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import Literal

CellType = Literal["text", "id", "symbol", "number", "fraction", "percent", "date", "time", "choice"]


@lru_cache(maxsize=4096)
def header_key(text: str) -> str:
    """A header without case, spacing, punctuation or units: "Acct. No" is "acctno"."""
    text = re.sub(r"\((?:\$|%|usd|us\$|shares|et|quantity)\)", "", text.lower()).replace("#", "no")
    return re.sub(r"[\W_]", "", text)


@cache
def header_keys(names: str) -> frozenset[str]:
    return frozenset(header_key(name) for name in names.split(",") if name)


def _words(**meanings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in header_keys(f"{meaning},{words}")}


def _signs(positive: str, negative: str) -> dict[str, float]:
    return dict.fromkeys(header_keys(positive), 1.0) | dict.fromkeys(header_keys(negative), -1.0)


@dataclass(frozen=True)
class Column:
    type: CellType
    aliases: str = ""
    fallbacks: str = ""  # names that count only when the file has no better one
    required: bool = False
    choices: Mapping[str, object] = field(default_factory=dict)
    expects: str = ""  # the choices, in words
    sign: Literal["any", "positive", "not negative"] = "any"
    bare_limit: float = 0  # a fraction above this, with no % sign, may be a percentage

    def names(self, own: str) -> tuple[frozenset[str], ...]:
        """Its header keys, best first."""
        return header_keys(own), header_keys(self.aliases), header_keys(self.fallbacks)


def need(column: Column) -> Column:
    return replace(column, required=True)


def choice(values: tuple[str, ...], aliases: str = "", fallbacks: str = "", **synonyms: str) -> Column:
    choices = _words(**dict.fromkeys(values, "") | synonyms)
    return Column("choice", aliases, fallbacks, choices=choices, expects=f"one of {', '.join(values)}")


YES_OR_NO = dict.fromkeys(("yes", "y", "true", "t", "1", "x", "on"), True) | dict.fromkeys(
    ("no", "n", "false", "f", "0", "off"), False
)
YES = Column("choice", choices=YES_OR_NO, expects="yes or no")
TEXT, ID, NUMBER, DAY = Column("text"), Column("id"), Column("number"), Column("date")
POSITIVE, NOT_NEGATIVE = Column("number", sign="positive"), Column("number", sign="not negative")

DATE = Column(
    "date",
    "as of,as of date,business date,bus date,position date,balance date,price date,quote date,valuation date,cob date",
    "report date,effective date,trade date,process date,statement date",
)
ACCOUNT = Column(
    "id",
    "account number,account no,account num,account nbr,account id,account code,acct,acct no,acct num,acct nbr,"
    "acct number,acct id,a/c,a/c no,client account,client account id,customer account",
    required=True,
)
SYMBOL = Column(
    "symbol",
    "ticker,ticker symbol,sym,security symbol,option symbol,occ symbol,osi symbol,osi,symbol/cusip,contract symbol",
    "security,security id,sec id,instrument,instrument id,contract,contract name,cusip,isin",
    required=True,
)
QUANTITY = Column(
    "number",
    "qty,net quantity,net qty,position quantity,position qty,quantity held,shares/contracts,filled qty,exec qty",
    "shares,position,net position,pos,units,contracts,size",
)
PRICE = Column(
    "number",
    "close,closing price,close price,mark,mark price,market price,mkt price,settlement price,settle price,px,eod price",
    "last,last price,last sale,last trade price,px last,current price,settle,unit price",
)
UNDERLYING = Column("symbol", "underlying symbol,underlying ticker,underlier,und", "root,option root,root symbol")
EXPIRY = Column("date", "expiration,expiration date,expiry date,exp date,exp,expires", "maturity,maturity date")
STRIKE = Column("number", "strike price,exercise price", sign="not negative")
RIGHT = choice(("C", "P"), "put/call,call/put,p/c,c/p,option type,opt type,cp flag", C="call,calls", P="put,puts")
TIME = Column("time", "trade time,execution time,exec time,fill time,transfer time,timestamp,date/time,executed at")
TERMS = {"underlying": UNDERLYING, "expiry": EXPIRY, "strike": STRIKE, "right": RIGHT}
# In a daily file, a root or an option's own symbol may stand beside the symbol of its underlying.
SERIES = TERMS | {
    "underlying": replace(UNDERLYING, fallbacks=""),
    "root": Column("symbol", "option root,root symbol,trading class"),
    "option_symbol": Column("symbol", "occ symbol,osi symbol,osi,contract symbol,option code"),
}
# What shows that a row is no stock, whatever its symbol. Neither is stored.
CLUES = {
    "security_type": Column("text", "asset type,asset class,asset category,sec type,instrument type,product type"),
    "multiplier": Column("text", "contract multiplier,contract size"),
}
CURRENCY = Column("id", "ccy,curr,currency code")


def side(aliases: str, positive: str, negative: str, expects: str) -> Column:
    return Column("choice", aliases, choices=_signs(positive, negative), expects=expects)
