"""Finds a file's header row, and with it the file's kind and the place of each column."""

import re
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath

from accounts.feeds.columns import CLUES, header_key
from accounts.feeds.grid import Grid
from accounts.feeds.layouts import KNOWN_HEADERS, LAYOUTS, Layout
from accounts.feeds.problems import Unreadable, Unrecognized
from accounts.feeds.schema import DAILY
from accounts.feeds.sources import MAX_COLUMNS

_TRADE_HEADERS = {"tradeid", "execid", "executionid", "orderid", "order", "tradetime", "time", "action", "tradeprice"}
_ACCOUNT_TITLE = re.compile(r"(?i)(?:account|acct)(?: (?:number|no\.?|id))? ?[:# ] ?#?(\S*\d\S*)")


@dataclass(frozen=True)
class Header:
    layout: Layout
    row: int
    cells: list[str]
    places: dict[str, list[int]]  # for each column, the cells that name it equally well
    supplied: dict[str, str] = field(default_factory=dict)  # the value, for every row, of columns that it lacks

    @property
    def missing(self) -> list[str]:
        missing = [name for name in self.layout.required if name not in self.places and name not in self.supplied]
        if (
            "symbol" in missing
            and self.layout.kind in DAILY
            and self.places.keys() & {"underlying", "root"}
            and "strike" in self.places
        ):
            missing.remove("symbol")
        if self.layout.one_of and not {*self.places, *self.supplied} & set(self.layout.one_of):
            missing.append(self.layout.one_of[0])
        return missing


def match_layout(layout: Layout, row: int, cells: list[str]) -> Header:
    keys = [header_key(cell) for cell in cells]
    places, present = {}, set(keys)
    for name, column in layout.columns.items():
        for names in column.names(name):
            if not present.isdisjoint(names):
                places[name] = [index for index, key in enumerate(keys) if key in names]
                break
    if "option_symbol" in places:
        if plain := [place for place in places.get("symbol", ()) if place not in places["option_symbol"]]:
            places["symbol"] = plain
        elif "symbol" not in places:
            places["symbol"] = places.pop("option_symbol")
        else:
            del places["option_symbol"]
    # These only add to other columns, so two of a name are no reason to refuse the file.
    places |= {name: places[name][:1] for name in ("option_symbol", *CLUES) if name in places and layout.kind in DAILY}
    return Header(layout, row, cells, places)


def _with_titled_account(grid: Grid, header: Header) -> Header:
    titles = (" ".join(filter(None, cells)) for row, cells in grid.head if row < header.row)
    named = {match[1] for title in titles if (match := _ACCOUNT_TITLE.fullmatch(title))}
    if len(named) != 1 or header.layout.kind not in ("positions", "trades"):
        return header
    return replace(header, supplied={"account": named.pop()})


def _named(text: str) -> list[Layout]:
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).lower())
    return [one for one in LAYOUTS.values() if any(re.fullmatch(one.file_names, word) for word in words)]


def _plausible(header: Header) -> bool:
    """Whether a header that has a kind's columns is enough, alone, to say that the file is of that kind."""
    keys = set(map(header_key, header.cells))
    if header.layout.kind == "accounts":
        return bool(header.places.keys() - {"account", "name", "type"}) or len(keys - {""}) == len(header.places) > 1
    if header.layout.kind == "transfers":  # with no amount, its columns are those of positions
        return "amount" in header.places
    if header.layout.kind == "actions":
        return bool(header.places.keys() & {"ratio", "new_symbol"})
    if header.layout.kind == "positions":
        return not keys & _TRADE_HEADERS
    if header.layout.kind in ("prices", "instruments"):
        others = match_layout(LAYOUTS["positions"], header.row, header.cells).places
        return not others.keys() & {"account", "quantity"} and not keys & {"d5", "u5"}
    return True


def _best(headers: list[Header]) -> Header:
    """Of the first row that fits any kind, the kind that explains the most of it."""
    first = min(header.row for header in headers)
    ranked = sorted(
        (header for header in headers if header.row == first),
        key=lambda header: (header.layout.kind != "accounts", len(header.places)),
        reverse=True,
    )
    best = ranked[0]
    if len(ranked) > 1 and ranked[1].layout.kind != "accounts" and len(ranked[1].places) == len(best.places):
        kinds = f"{best.layout.kind} or {ranked[1].layout.kind}"
        raise Unrecognized(f"could hold {kinds}: put one of those words in the file's name", first)
    return best


def _stem(grid: Grid) -> str:
    return PurePosixPath(grid.name.removesuffix(f" [{grid.sheet}]")).stem


def named_layouts(grid: Grid) -> list[Layout]:
    file, sheet = _named(_stem(grid)), _named(grid.sheet)
    return (sheet or file) if grid.name.endswith("]") else (file or sheet)


def find_header(grid: Grid) -> Header:
    """The kind comes from the name, else from the header."""
    stem, named = _stem(grid), named_layouts(grid)
    likely = [row for row in grid.head if any(header_key(cell) in KNOWN_HEADERS for cell in row[1])]
    rows = likely or [max(grid.head, key=lambda row: sum(map(bool, row[1])))]
    headers = [match_layout(layout, row, cells) for row, cells in rows for layout in LAYOUTS.values()]
    headers = [_with_titled_account(grid, one) if one.missing == ["account"] else one for one in headers]
    # A title such as "Account: 00123" is no header while a lower row names more columns.
    most = {kind: max(len(one.places) for one in headers if one.layout.kind == kind) for kind in LAYOUTS}
    whole = [one for one in headers if not one.missing and len(one.places) == most[one.layout.kind]]

    fitting = [one for one in whole if one.layout.exact] or [one for one in whole if one.layout in named]
    # "Capital" or "firm" may be just part of a name. A trades file that lacks a column must not pass for positions.
    if not fitting and not any(one.kind in DAILY or re.fullmatch(one.file_names, stem.lower()) for one in named):
        fitting = [one for one in whole if _plausible(one)]
    if not fitting:
        raise _unrecognized(grid, [one for one in headers if one.layout in named], headers)
    header = _best(fitting)
    if len(header.cells) > MAX_COLUMNS:
        raise Unreadable(f"has more than the limit of {MAX_COLUMNS} columns", header.row)
    for name, places in header.places.items():
        if len(places) > 1:
            both = " and ".join(f"'{header.cells[place]}'" for place in places[:2])
            raise Unrecognized(f"{both} could each be the {name}: keep one, or head only that one '{name}'", header.row)
    return header


def _unrecognized(grid: Grid, named: list[Header], headers: list[Header]) -> Unreadable:
    if grid.head[0][1][0].startswith(("<", "{", "[")):
        return Unreadable("is XML, HTML or JSON: export it as CSV or XLSX")
    nearest = max(named or headers, key=lambda header: (len(header.places), -len(header.missing)))
    seen = ", ".join(f"'{cell[:30]}'" for cell in nearest.cells[:12] if cell)
    lacks = f"has no {' or '.join(nearest.missing)} column"
    if len(nearest.cells) == 1 and len(nearest.cells[0].split()) > 1:
        seen += "; columns must be parted by commas, tabs, semicolons or bars"
    if named and nearest.missing:
        return Unrecognized(f"is named as {nearest.layout.kind} but {lacks} (found {seen})", nearest.row)
    if len(nearest.places) > 1 and nearest.missing:
        return Unrecognized(
            f"is not recognized: it is most like {nearest.layout.kind} but {lacks} (found {seen})", nearest.row
        )
    return Unrecognized(
        f"is not recognized: name it for what it holds, such as positions.csv, and give it a header (found {seen})"
    )
