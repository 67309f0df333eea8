"""The validated tables that a feed becomes. A missing value is null, never zero."""

from functools import cache

import polars as pl

POINTS = ("d5", "d4", "d3", "d2", "d1", "u1", "u2", "u3", "u4", "u5")

INSTRUMENT_KINDS = (
    "stock",
    "fund",
    "index",
    "option",
    "warrant",
    "future",
    "future_option",
    "security_future",
    "otc_option",
    "forward",
    "swap",
    "convertible",
    "etn",
    "non_marginable",
    "treasury",
    "investment_grade_bond",
    "bond",
    "money_fund",
)
ACCOUNT_TYPES = ("portfolio", "cross_margin", "margin", "futures")
PARTICIPANTS = ("customer", "broker_dealer", "futures_member")
ACTION_KINDS = ("split", "rename", "spin_off", "merger")
# The first of each is the default, and is stored as null.
TRADE_KINDS = ("trade", "expiry", "exercise", "assignment", "action")
TRANSFER_KINDS = ("transfer", "interest", "fee", "dividend")
LIMIT_MEASURES = ("requirement", "debit", "gross_value", "stress_loss")
CAPITAL_TESTS = ("minimum", "aggregate_debits", "aggregate_indebtedness")  # what early warning measures against

# A symbol has at most one price for a day and time from each origin. `prices.ranked` says which counts.
PRICE_ORIGINS = ("market", "position", "supplier")

_TEXT, _NUMBER, _DATE, _YES = pl.String(), pl.Float64(), pl.Date(), pl.Boolean()
_NEW_YORK_TIME = pl.Datetime("us")  # wall-clock time, without a zone

# Every row says where it came from, so that a figure can be traced to a line of a file.
SOURCE: dict[str, pl.DataType] = {"file": _TEXT, "row": pl.Int32()}

_COLUMNS: dict[str, dict[str, pl.DataType]] = {
    # One row per date, account and symbol. A quantity of zero still names the account.
    "positions": {"date": _DATE, "account": _TEXT, "symbol": _TEXT, "quantity": _NUMBER},
    "balances": {"date": _DATE, "account": _TEXT, "cash": _NUMBER, "equity": _NUMBER, "requirement": _NUMBER},
    # `basis` is `price`, `mid` or `last_sale`. The price columns of positions and theoreticals arrive here too.
    "prices": {
        "date": _DATE,
        "symbol": _TEXT,
        "origin": _TEXT,
        "price": _NUMBER,
        "basis": _TEXT,
        "volatility": _NUMBER,
        "time": _NEW_YORK_TIME,
    },
    "theoreticals": {"date": _DATE, "symbol": _TEXT, **dict.fromkeys(POINTS, _NUMBER)},
    "trades": {
        "date": _DATE,
        "id": _TEXT,
        "account": _TEXT,
        "time": _NEW_YORK_TIME,
        "symbol": _TEXT,
        "quantity": _NUMBER,
        "price": _NUMBER,
        "order": _TEXT,
        "cancelled": _YES,
        "kind": _TEXT,
    },
    # A transfer with no time arrived before the open. One of securities has a symbol, and moves no cash.
    "transfers": {
        "date": _DATE,
        "id": _TEXT,
        "account": _TEXT,
        "time": _NEW_YORK_TIME,
        "amount": _NUMBER,
        "symbol": _TEXT,
        "quantity": _NUMBER,
        "kind": _TEXT,
    },
    # `date` is the first session on the new terms. A cancelled action is taken out of the books.
    "actions": {
        "date": _DATE,
        "symbol": _TEXT,
        "kind": _TEXT,
        "ratio": _NUMBER,  # new shares for each old one
        "new_symbol": _TEXT,
        "cash": _NUMBER,  # for each old share
        "cancelled": _YES,
    },
    # The date of these two is null when neither the file nor the caller gave one.
    "capital": {"date": _DATE, "net_capital": _NUMBER, **dict.fromkeys(CAPITAL_TESTS, _NUMBER)},
    "rates": {"date": _DATE, "days": _NUMBER, "rate": _NUMBER},
    "dividends": {"symbol": _TEXT, "ex_date": _DATE, "amount": _NUMBER},
    "accounts": {
        "account": _TEXT,
        "customer": _TEXT,
        "name": _TEXT,
        "type": _TEXT,
        "parent": _TEXT,
        "participant": _TEXT,
        "ira": _YES,
        "uncovered_approved": _DATE,
        "disclosure_signed": _DATE,
        "cross_margin_signed": _DATE,
        "security_futures_approved": _DATE,
        "closed": _DATE,
        "trades_away": _YES,
        "email": _TEXT,
        "phone": _TEXT,
        "address": _TEXT,
    },
    "instruments": {
        "symbol": _TEXT,
        "kind": _TEXT,
        "underlying": _TEXT,
        "class": _TEXT,
        "group": _TEXT,
        "leverage": _NUMBER,
        "multiplier": _NUMBER,
        "right": _TEXT,  # C or P
        "strike": _NUMBER,
        "expiry": _DATE,
        "style": _TEXT,  # american or european
        "dividend_yield": _NUMBER,
        "conversion_ratio": _NUMBER,
        "conversion_cost": _NUMBER,
        "currency": _TEXT,
        "deliverable": _NUMBER,  # shares of the underlying that one contract delivers
        "deliverable_cash": _NUMBER,
        "beta": _NUMBER,
        "sector": _TEXT,
        "average_volume": _NUMBER,
        "volatility_beta": _NUMBER,
        "coupon": _NUMBER,  # a year, as a fraction of face
    },
    "limits": {"holder": _TEXT, "measure": _TEXT, "amount": _NUMBER, "approved_by": _TEXT, "expires": _DATE},
    # `value` is JSON, already checked against `FirmSettings`.
    "firm": {"setting": _TEXT, "value": _TEXT},
    # OCC's four reference reports. Ranges and offsets are fractions, and `down` is positive.
    "occ_products": {
        "symbol": _TEXT,
        "type": _TEXT,  # OCC's own code: EQUI, OPTN, FUTU and others
        "description": _TEXT,
        "eligible": _YES,
        "minimum": _NUMBER,
        "multiplier": _NUMBER,
        "leverage": _NUMBER,
        "etf": _YES,
        "etn": _YES,
        "class_group": _TEXT,
        "product_group": _TEXT,
    },
    "occ_classes": {"class_group": _TEXT, "description": _TEXT, "product_group": _TEXT, "eligible": _YES},
    "occ_groups": {"product_group": _TEXT, "description": _TEXT, "offset": _NUMBER, "up": _NUMBER, "down": _NUMBER},
    "occ_portfolios": {"portfolio_group": _TEXT, "offset": _NUMBER, "product_group": _TEXT},
}

SCHEMAS = {kind: pl.Schema(columns | SOURCE) for kind, columns in _COLUMNS.items()}
DAILY = ("positions", "balances", "prices", "theoreticals", "trades", "transfers")
OCC_REFERENCE = ("occ_products", "occ_classes", "occ_groups", "occ_portfolios")


def empty(kind: str) -> pl.DataFrame:
    return _empty(kind).clone()


@cache
def _empty(kind: str) -> pl.DataFrame:
    return pl.DataFrame(schema=SCHEMAS[kind])
