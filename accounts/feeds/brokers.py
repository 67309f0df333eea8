"""The position files of Schwab, E*Trade and Fidelity, as downloaded."""

import re
from datetime import date
from itertools import pairwise

from accounts.feeds.cells import Reading
from accounts.feeds.grid import Grid, Row
from accounts.feeds.holdings import CASH_ROW, TITLES, Holdings, Table
from accounts.feeds.problems import Problems, Unreadable

_SCHWAB_TITLE = re.compile(r"(?i)positions for (?:account (?P<account>.+?)|all[- ]accounts|custaccs) +as of\b.*")
_TOTAL = re.compile(r"(?i)(?:(?:account|positions) )?total")
_NOTHING = ("", "--", "n/a", "N/A")
_CUT_SHORT = "has neither a cash row nor a total for {}, so it may have been cut short"


def _is_header(cells: list[str]) -> bool:
    table = Table(cells)
    return table.has("symbol") and table.has(*TITLES["quantity"])


def _lone(cells: list[str]) -> bool:
    return not any(cells[1:])


def _add_row(holdings: Holdings, row: int, account: str, table: Table, cells: list[str]) -> None:
    """A position, a cash row or a total. CASH is also a ticker, but then it has a quantity."""
    label, value = table.cell(cells, "symbol"), table.cell(cells, *TITLES["value"])
    counted = table.cell(cells, *TITLES["quantity"]) not in _NOTHING
    if _TOTAL.fullmatch(label):
        holdings.add("total", row, account, value=value)
    elif re.match(CASH_ROW, label) and (label.endswith("**") or not counted):
        holdings.add("cash", row, account, value=value)
    else:
        holdings.add_position(row, account, table, cells)


def _check_ends(holdings: Holdings) -> None:
    """Cash and the total are an account's last rows."""
    ended = {line["account"] for line in holdings.lines if line["role"] in ("cash", "total")}
    for account in dict.fromkeys(line.get("account") for line in holdings.lines):
        if account and account not in ended:
            holdings.refuse(None, _CUT_SHORT.format(account))
    if not holdings.lines:
        raise Unreadable("lists no positions and no cash, so it may have been cut short")


def is_schwab(grid: Grid) -> bool:
    titled = _SCHWAB_TITLE.fullmatch(_title(grid.head[0]))
    header = next((Table(cells) for _, cells in grid.head if titled and _is_header(cells)), None)
    return header is not None and not header.has("account", "account number")


def _title(row: Row) -> str:
    return ", ".join(filter(None, row[1]))  # a title saved without its quotes is split at its comma


def read_schwab(grid: Grid, day: date | None, problems: Problems) -> Reading:
    """One account, named in the title; or several, each named on a row above its own header."""
    holdings, title = Holdings(grid, "Schwab positions", problems), _title(grid.head[0])
    match = _SCHWAB_TITLE.fullmatch(title)
    account, table = (match and match["account"]) or "", None
    rows = grid.all_rows()[1:]
    for (row, cells), (_, following) in zip(rows, [*rows[1:], (0, ["end"])], strict=True):
        if _lone(cells) and _is_header(following):
            if table or cells[0].startswith(account):  # above the first header, a title's account stands
                account = cells[0]
        elif _is_header(cells):
            if not account or any(line.get("account") == account for line in holdings.lines):
                raise Unreadable("has a header with no account of its own named above it", row)
            table, holdings.part = Table(cells), holdings.part + 1
        elif table is None:
            raise Unreadable("has a row above its header that names no account", row)
        elif table.cell(cells, "symbol") == "Futures Positions Market Value":
            if re.search("[1-9]", table.cell(cells, *TITLES["value"])):
                holdings.refuse(row, "shows futures that the file does not list: give this account in a positions file")
        else:
            _add_row(holdings, row, account, table, cells)
    _check_ends(holdings)
    return holdings.finish([title.rpartition(" as of")[2] or title], day)


def is_etrade(grid: Grid) -> bool:
    names = [cells[:2] for _, cells in grid.head[:3]]
    return ["Account", "Net Account Value"] in names and any(_is_header(cells) for _, cells in grid.head)


def read_etrade(grid: Grid, day: date | None, problems: Problems) -> Reading:
    """A summary that names the account, the filters in force, then the positions."""
    holdings, rows = Holdings(grid, "E*Trade portfolio", problems), grid.all_rows()
    start = next(place for place, (_, cells) in enumerate(rows) if _is_header(cells))
    account = ""
    for (_, above), (row, cells) in pairwise(rows[:start]):
        if above[:2] == ["Account", "Net Account Value"]:
            account = cells[0]
        elif above[:2] == ["Symbol", "Security type(s)"] and (cells[0] or cells[1:2] != ["All"]):
            raise Unreadable("was filtered, so it may lack positions: download it with all security types", row)
    if re.match(r"(?i)all (?:brokerage )?accounts", account):
        raise Unreadable("adds several accounts together: download each account on its own")
    table, footers = Table(rows[start][1]), []
    for row, cells in rows[start + 1 :]:
        if cells[0].startswith("Generated at"):
            footers.append(" ".join(cells))
        else:
            _add_row(holdings, row, account, table, cells)
    _check_ends(holdings)
    return holdings.finish(footers, day)


def _fidelity_header(grid: Grid) -> Row | None:
    for row, cells in grid.head[:3]:
        table = Table(cells)
        telling = all(map(table.has, ("symbol", "quantity", "last price", "current value")))
        if telling and table.has("account number", "account name/number", "account name") and not table.has("date"):
            return row, cells
    return None


def is_fidelity(grid: Grid) -> bool:
    return _fidelity_header(grid) is not None


def read_fidelity(grid: Grid, day: date | None, problems: Problems) -> Reading:
    """Every account in one table, with no totals. The sweep fund's symbol ends in two stars."""
    holdings = Holdings(grid, "Fidelity positions", problems)
    start, header = _fidelity_header(grid) or (0, [])
    table, titles, account = Table(header), [], ""
    for row, cells in grid.all_rows():
        if row < start or (_lone(cells) and " " in cells[0]):
            titles += [" ".join(cells)] if re.match("(?i)date (?:downloaded|exported)|as of", cells[0]) else []
        elif cells != header:
            named = table.cell(cells, "account number", "account name/number", "account name")
            pending = next((at for at, cell in enumerate(cells) if re.fullmatch("(?i)pending +activity", cell)), None)
            if pending is None:
                account = named
                _add_row(holdings, row, account, table, cells)
            elif len(amounts := [cell for cell in cells[pending + 1 :] if re.search(r"\d", cell)]) > 1:
                holdings.refuse(row, "is pending activity with more than one amount")
            elif amounts:  # its amount is not always under Current Value
                holdings.add("cash", row, named if pending else account, value=amounts[0])
    return holdings.finish(titles, day)
