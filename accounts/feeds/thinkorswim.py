"""thinkorswim's position statement, and the positions and cash in its account statement."""

import re
from datetime import date
from itertools import pairwise

from accounts.feeds.cells import Reading
from accounts.feeds.grid import Grid
from accounts.feeds.holdings import TITLES, Holdings, Table
from accounts.feeds.problems import Problems, Unreadable

_TITLE = re.compile(r"(Position|Account) Statement for (?P<account>\S+).*? (?:on|through) (?P<when>\d.*)")
_OPTION = re.compile(r"(?i).*\d.* (?:CALL|PUT)")
_SYMBOL = re.compile(r"[/$]?[A-Z0-9]+(?:[./:][A-Z]+)?")
_TOTAL = re.compile(r"(?i)(?:sub|overall )totals?:?")
_FIGURES = re.compile(r"OVERALL P/L|BP ADJUSTMENT|OVERNIGHT FUTURES BP|AVAILABLE DOLLARS")  # below the last table
_POSITIONS = ("Equities", "Options", "Futures", "Futures Options", "Others", "Mutual Funds", "Bonds", "Fixed Income")


def _title(grid: Grid) -> re.Match[str] | None:
    return next(filter(None, (_TITLE.fullmatch(cells[0]) for _, cells in grid.head[:3])), None)


def is_statement(grid: Grid) -> bool:
    return _title(grid) is not None


def read_statement(grid: Grid, day: date | None, problems: Problems) -> Reading:
    title = _title(grid)
    assert title is not None
    holdings = Holdings(grid, f"thinkorswim {title[1].lower()} statement", problems)
    (_position_statement if title[1] == "Position" else _account_statement)(holdings, title["account"])
    if not holdings.lines:
        raise Unreadable("lists no positions and no cash: export it again, with its sections expanded")
    return holdings.finish([title["when"]], day)


def _held(quantity: str) -> bool:
    return re.search("[1-9]", quantity) is not None


def _position_statement(holdings: Holdings, account: str) -> None:
    """Under each underlying's symbol come its shares, by the company's name, then its options, by their terms."""
    table, underlying, heading = None, "", False
    for row, cells in holdings.grid.all_rows():
        label, quantity = cells[0], table.cell(cells, "qty") if table else ""
        below_heading, heading = heading, False
        if label.lower() == "instrument":
            table, underlying = Table(cells), ""
            if not table.has("qty"):
                raise Unreadable("has no Qty column: add it to the position statement and export it again", row)
        elif label.lower().startswith("cash & sweep vehicle"):
            holdings.add("cash", row, account, value=next(filter(None, cells[1:]), ""))
            table = None
        elif table is None and sum(map(bool, cells)) > 2 and not _TOTAL.fullmatch(label):
            raise Unreadable("is in a table whose first column is not Instrument", row)
        elif table is None or _TOTAL.fullmatch(label) or not (any(cells[1:]) or _SYMBOL.fullmatch(label)):
            underlying = ""
        elif _FIGURES.match(label):
            table = None
        elif _OPTION.fullmatch(label):
            if _held(quantity):
                _add_option(holdings, row, account, table, cells, underlying)
        else:
            # A company's name may look like a symbol, but it follows a heading that has no quantity.
            own = _SYMBOL.fullmatch(label) and not (below_heading and quantity)
            if own:
                underlying, heading = label, not quantity
            # A row with no shares still prices the underlying of the options below it.
            if (own or below_heading) and (_held(quantity) or (quantity and not underlying.startswith("/"))):
                holdings.add_position(row, account, table, cells, underlying)
            elif _held(quantity):
                holdings.refuse(row, f"'{label[:60]}' has no symbol above it: group the statement by underlying")


def _add_option(holdings: Holdings, row: int, account: str, table: Table, cells: list[str], underlying: str) -> None:
    if not re.match(r"100 (?:\(.+\) )?\d\d? [A-Z]{3} ", cells[0]) or not underlying or underlying.startswith("/"):
        cause = "is not a standard option with its day of expiry: export the account statement, which gives its code"
        holdings.refuse(row, f"'{cells[0][:60]}' {cause}")
    else:
        holdings.add_position(row, account, table, cells, f"{underlying} {re.sub(r' .(?:AM|PM). ', ' ', cells[0])}")


def _account_statement(holdings: Holdings, account: str) -> None:
    """Sections, each a name, a header and rows. The cash section's last balance is the account's."""
    section, table, balance = "", None, None
    for (_, above), (row, cells) in pairwise(holdings.grid.all_rows()):
        if not any(cells[1:]):
            table = None
        elif not any(above[1:]):
            section, table = above[0], Table(cells)
            holdings.part += 1
        elif table and section == "Cash Balance" and table.cell(cells, "balance"):
            balance = row, table.cell(cells, "balance")
        elif table and (section in _POSITIONS or all(map(table.has, ("symbol", "qty", "mark")))):
            if any(map(_TOTAL.fullmatch, cells[:2])):
                if table.has(*TITLES["value"]):
                    holdings.add("total", row, account, value=table.cell(cells, *TITLES["value"]))
            elif section == "Futures Options":
                holdings.refuse(row, "is an option on a future, whose terms are not given: use a positions file")
            else:
                holdings.add_position(row, account, table, cells, table.cell(cells, "option code"))
    if balance:
        holdings.part += 1
        holdings.add("cash", balance[0], account, value=balance[1])
