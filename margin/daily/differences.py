"""What differs between two computations of one day. Fields are found by reflection, so a new one is compared too."""

from collections.abc import Iterator
from dataclasses import dataclass, is_dataclass
from datetime import date
from typing import Any, Literal

import msgspec
import polars as pl

from margin.daily.results import AccountDay, DayResult
from margin.rules.calls import Call

PROVENANCE = ("import_id", "file", "row")
_OCCURRENCE = "occurrence"

# The columns that name a row. Rows that share them are paired in order of content.
KEYS = {
    "positions": ("account", "symbol"),
    "balances": ("account",),
    "prices": ("date", "symbol", "origin", "time"),
    "actions": ("date", "symbol", "kind"),
    "theoreticals": ("symbol",),
    "trades": ("id",),
    "transfers": ("account", "id"),
    "rates": ("days",),
    "dividends": ("symbol", "ex_date"),
    "accounts": ("account",),
    "instruments": ("symbol",),
    "occ_products": ("symbol", "type"),
    "occ_classes": ("class_group",),
    "occ_groups": ("product_group",),
    "occ_portfolios": ("portfolio_group", "product_group"),
    "series": ("symbol",),
}


@dataclass(frozen=True)
class Change:
    field: str  # a dotted path, as `figures.equity`
    before: Any
    after: Any


@dataclass(frozen=True)
class AccountChange:
    account: str
    before: AccountDay | None
    after: AccountDay | None
    changes: list[Change]  # empty if the account is in one version only


@dataclass(frozen=True)
class CallChange:
    account: str
    kind: str
    opened: date
    before: Call | None
    after: Call | None

    @property
    def outcome(self) -> Literal["appeared", "vanished", "changed"]:
        return "appeared" if self.before is None else "vanished" if self.after is None else "changed"


@dataclass(frozen=True)
class Differences:
    firm: list[Change]
    accounts: list[AccountChange]
    calls: list[CallChange]
    other: list[Change]  # in the rest of the result, such as linked accounts

    def __bool__(self) -> bool:
        return bool(self.firm or self.accounts or self.other)


@dataclass(frozen=True)
class RowChange:
    key: dict[str, Any]
    before: dict[str, Any] | None  # the whole row, with its file and line
    after: dict[str, Any] | None
    changes: list[Change]


@dataclass(frozen=True)
class TableChanges:
    kind: str
    count: int  # of all the rows that differ
    rows: list[RowChange]  # up to the limit asked for


def differences(old: DayResult, new: DayResult) -> Differences:
    accounts = []
    for number in sorted(old.accounts.keys() | new.accounts.keys()):
        before, after = old.accounts.get(number), new.accounts.get(number)
        if before != after:
            accounts.append(AccountChange(number, before, after, changes(before, after) if before and after else []))
    rest = [name for name in DayResult.__struct_fields__ if name not in ("firm", "accounts")]
    other = [change for name in rest for change in changes(getattr(old, name), getattr(new, name), name)]
    return Differences(changes(old.firm, new.firm), accounts, call_changes(old, new), other)


def call_changes(old: DayResult, new: DayResult) -> list[CallChange]:
    before, after = (
        {(number, call.kind, call.opened): call for number, state in result.accounts.items() for call in state.calls}
        for result in (old, new)
    )
    keys = sorted(before.keys() | after.keys())
    return [CallChange(*key, before.get(key), after.get(key)) for key in keys if before.get(key) != after.get(key)]


def changes(before: Any, after: Any, path: str = "") -> list[Change]:
    """Each field that differs, at any depth of structs, dataclasses and dicts. A list is compared whole."""
    if before == after:
        return []
    old, new = _fields(before), _fields(after)
    if old is None or new is None:
        return [Change(path, before, after)]
    prefix = f"{path}." if path else ""
    return [change for name in old | new for change in changes(old.get(name), new.get(name), f"{prefix}{name}")]


def _fields(value: Any) -> dict[Any, Any] | None:
    if isinstance(value, msgspec.Struct):
        return msgspec.structs.asdict(value)
    if is_dataclass(value):
        return vars(value)
    return value if isinstance(value, dict) else None


def table_changes(kind: str, old: pl.DataFrame, new: pl.DataFrame, limit: int | None = None) -> TableChanges:
    """The rows that were added, removed or altered. A row that only came from another file or line is the same."""
    key = list(KEYS[kind])
    content = [name for name in new.columns if name in old.columns and name not in PROVENANCE]
    old, new = _unmatched(old, new, content)
    old, new = (_numbered(table.sort(content), key) for table in (old, new))
    named = [*key, _OCCURRENCE]
    keys = pl.concat([old.select(named), new.select(named)]).unique().sort(named)
    shown = keys if limit is None else keys.head(limit)
    before, after = (dict(_keyed(table, shown)) for table in (old, new))
    rows = []
    for name in shown.iter_rows():
        was, now = before.get(name), after.get(name)
        values = [{column: row[column] for column in content if column not in key} if row else {} for row in (was, now)]
        rows.append(RowChange(dict(zip(key, name, strict=False)), was, now, changes(values[0], values[1])))
    return TableChanges(kind, keys.height, rows)


def _unmatched(old: pl.DataFrame, new: pl.DataFrame, content: list[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Rows that are alike in every column, as two transfers may be, match one for one."""
    if old.select(content).is_duplicated().any() or new.select(content).is_duplicated().any():
        old, new, content = _numbered(old, content), _numbered(new, content), [*content, _OCCURRENCE]
    return (
        old.join(new, on=content, how="anti", nulls_equal=True),
        new.join(old, on=content, how="anti", nulls_equal=True),
    )


def _numbered(table: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    return table.with_columns(pl.int_range(pl.len()).over(by).alias(_OCCURRENCE))


def _keyed(table: pl.DataFrame, keys: pl.DataFrame) -> Iterator[tuple[tuple[Any, ...], dict[str, Any]]]:
    for row in table.join(keys, on=keys.columns, how="semi", nulls_equal=True).iter_rows(named=True):
        name = tuple(row[column] for column in keys.columns)
        del row[_OCCURRENCE]
        yield name, row
