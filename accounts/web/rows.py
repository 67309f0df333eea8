"""Gives querysets and lists the same searching, filtering and sorting, with missing values last."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from functools import cached_property
from numbers import Number
from typing import Any

import polars as pl
from django.core.exceptions import FieldError, ObjectDoesNotExist
from django.db.models import F, Q, QuerySet
from django_tables2.data import TableListData, TableQuerysetData
from django_tables2.utils import Accessor, OrderBy

from accounts.web.columns import MANY

_LONG = 1_000  # rows


def cell_of(row: Any, field: str) -> Any:
    """None if the row has no such field. The table library also takes an error in working one out for a blank."""
    for name in Accessor(field).bits:
        if isinstance(row, Mapping):
            row = row.get(name)
        elif hasattr(type(row), name):
            try:
                row = getattr(row, name)
            except ObjectDoesNotExist:
                return None
        elif hasattr(row, "__getitem__") and not isinstance(row, Sequence):
            row = row[name]
        else:
            row = getattr(row, name, None)
        if (row := row() if callable(row) else row) is None:
            break
    return row


def _sort_keys(table: Any, aliases: Iterable[str]) -> list[OrderBy]:
    # A column's `order_by` is already reversed when the table is sorted down by it.
    return [key for alias in aliases for key in table.columns[OrderBy(alias).bare].order_by]


class QueryRows(TableQuerysetData):
    data: QuerySet[Any]
    ordering = None

    def __init__(self, data: QuerySet[Any], count: int | None = None) -> None:
        """`count` spares counting a long table, until something narrows it."""
        super().__init__(data)
        self._count = count

    def __len__(self) -> int:
        return int(super().__len__()) if self._count is None or self.data.query.where else self._count

    def __getitem__(self, key: Any) -> Any:
        """A page of a long table is chosen first, or the database would join every row in order to sort them."""
        if isinstance(key, slice) and self.data.query.select_related and len(self) > _LONG:
            return self.data.filter(pk__in=list(self.data.values_list("pk", flat=True)[key]))
        return self.data[key]

    def __iter__(self) -> Iterator[Any]:
        return self.data.iterator(chunk_size=2000)

    def can_sort(self, field: str) -> bool:
        try:
            self.data.order_by(field)
        except FieldError:
            return False
        return True

    def can_search(self, field: str) -> bool:
        try:
            self.data.filter(**{f"{field}__icontains": "x"})
        except FieldError:
            return False
        return True

    def search(self, fields: Sequence[str], text: str) -> None:
        self.data = self.data.filter(Q(*[(f"{field}__icontains", text) for field in fields], _connector=Q.OR))

    def choose(self, field: str, value: Any) -> None:
        self.data = self.data.filter(**{field: value})

    def order_by(self, aliases: Iterable[str]) -> None:
        keys = [self._expression(key) for key in _sort_keys(self.table, aliases)]
        query = self.data.query
        # Ties need a fixed order, or a row could show on two pages and another on none.
        ties = [] if query.group_by or query.distinct else [*(query.order_by or self.data.model._meta.ordering), "pk"]
        if keys or ties:
            self.data = self.data.order_by(*keys, *ties)

    def _expression(self, key: OrderBy) -> Any:
        name = str(key.bare)
        if any(field.name == name and not field.null for field in self.data.model._meta.fields):
            return str(key)  # plain, so that an index serves it
        return F(name).desc(nulls_last=True) if key.is_descending else F(name).asc(nulls_last=True)


class ListRows(TableListData):
    data: list[Any]

    def can_sort(self, field: str) -> bool:
        return True

    def can_search(self, field: str) -> bool:
        return True

    def search(self, fields: Sequence[str], text: str) -> None:
        wanted = text.casefold()
        self.data = [row for row in self.data if any(wanted in str(cell_of(row, it) or "").casefold() for it in fields)]

    def choose(self, field: str, value: Any) -> None:
        cells = ((row, cell_of(row, field)) for row in self.data)
        self.data = [row for row, cell in cells if (value in cell if isinstance(cell, MANY) else cell == value)]

    def order_by(self, aliases: Iterable[str]) -> None:
        for key in reversed(_sort_keys(self.table, aliases)):
            cells = [(_comparable(cell_of(row, key.bare)), row) for row in self.data]
            known = sorted((c for c in cells if c[0] is not None), key=lambda c: c[0], reverse=key.is_descending)
            self.data = [row for _, row in known] + [row for cell, row in cells if cell is None]


class FrameRows(ListRows):
    """A Polars table, of which `worded` makes rows: only those on the page, unless text must be compared."""

    def __init__(self, frame: pl.DataFrame, worded: Callable[[pl.DataFrame], list[Any]]) -> None:
        self._frame, self._worded = frame, worded

    @cached_property
    def data(self) -> list[Any]:  # type: ignore[override]
        return self._worded(self._frame)

    @property
    def _is_listed(self) -> bool:
        return "data" in vars(self)

    def __len__(self) -> int:
        return len(self.data) if self._is_listed else self._frame.height

    def __getitem__(self, key: Any) -> Any:
        return self._worded(self._frame[key]) if isinstance(key, slice) and not self._is_listed else self.data[key]

    @property
    def model(self) -> None:
        return None

    def order_by(self, aliases: Iterable[str]) -> None:
        keys, frame = _sort_keys(self.table, aliases := list(aliases)), self._frame
        if self._is_listed or not all(key.bare in frame and frame[key.bare].dtype.is_numeric() for key in keys):
            super().order_by(aliases)
        elif keys:
            by = [frame[key.bare].fill_nan(None) if frame[key.bare].dtype.is_float() else str(key.bare) for key in keys]
            descending = [key.is_descending for key in keys]
            self._frame = frame.sort(by, descending=descending, nulls_last=True, maintain_order=True)


def _comparable(cell: Any) -> Any:
    if cell is None or cell == "" or cell != cell:  # the last is NaN
        return None
    if isinstance(cell, MANY):
        return sorted(map(str, cell)) or None
    return cell if isinstance(cell, Number | date | timedelta) else str(cell).casefold()


def rows_of(source: Iterable[Any], count: int | None = None) -> QueryRows | ListRows:
    if isinstance(source, FrameRows):
        return source
    if isinstance(source, QuerySet) and not source.query.is_sliced:
        return QueryRows(source, count)
    return ListRows(list(source))
