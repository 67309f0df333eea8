"""The one way to show rows: sorted, filtered, paged and exported, with the state in the URL."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from inspect import signature
from typing import Any

import django_tables2 as tables
from django import forms
from django.core.paginator import Paginator
from django.forms import BoundField
from django.http import HttpRequest, HttpResponse
from django.template.base import render_value_in_context
from django.template.context import Context
from django.utils.html import conditional_escape, format_html
from django.utils.safestring import SafeString
from django.utils.text import slugify

from accounts.errors import Refused
from accounts.services import audit
from accounts.web import exports, formats
from accounts.web.access import Answered, actor_of
from accounts.web.downloads import attachment
from accounts.web.rows import ListRows, QueryRows, cell_of, rows_of
from accounts.wording import counted

Choices = Mapping[str, Iterable[tuple[Any, str]]]


class Table(tables.Table):
    """Declare columns from `accounts.web.columns`, and hand the class to `table`."""


@dataclass
class Listing:
    """A table as one request sees it. `{% table listing %}` draws it."""

    request: HttpRequest
    name: str
    table: Table
    forms: list[forms.Form]
    title: str
    note: str
    empty: str
    action: tuple[str, str] | None
    totals: Mapping[str, Any] | None

    @property
    def count(self) -> int:
        return len(self.table.rows)

    @property
    def filtered(self) -> bool:
        return any(form.has_changed() or form.errors for form in self.forms)

    @property
    def fields(self) -> list[BoundField]:
        return [field for form in self.forms for field in form]

    def link(self, **changes: Any) -> str:
        query = self.request.GET.copy()
        for key, value in changes.items():
            query.setlist(f"{self.name}-{key}", [] if value is None else [str(value)])
        return f"?{query.urlencode()}"

    def others(self) -> list[tuple[str, str]]:
        """The rest of the URL's state, which filtering this table must keep."""
        own = (*(field.html_name for field in self.fields), f"{self.name}-page")
        return [(key, v) for key, values in self.request.GET.lists() if not key.startswith(own) for v in values]

    def links(self) -> dict[str, str | None]:
        page = self.table.page
        query = self.request.GET.copy()
        for key in [key for key in query if key.startswith(f"{self.name}-")]:
            del query[key]
        return {
            "csv": self.link(export="csv"),
            "xlsx": self.link(export="xlsx"),
            "clear": f"?{query.urlencode()}",
            "previous": self.link(page=page.number - 1) if page.has_previous() else None,
            "next": self.link(page=page.number + 1) if page.has_next() else None,
        }

    def pages(self) -> list[tuple[Any, str | None]]:
        numbers = self.table.paginator.get_elided_page_range(self.table.page.number, on_each_side=1, on_ends=1)
        return [(number, self.link(page=number) if isinstance(number, int) else None) for number in numbers]

    def headers(self) -> list[dict[str, Any]]:
        return [
            {
                "label": column.header,
                "css": getattr(column.column, "css", ""),
                "url": self.link(sort=column.order_by_alias.next, page=None) if column.orderable else None,
                "sorted": column.is_ordered and ("descending" if column.order_by_alias.is_descending else "ascending"),
            }
            for column in self.table.columns
        ]

    def body(self) -> Iterator[tuple[Any, str]]:
        """Each row's attributes and cells. A template's loop would take as long again as working them out."""
        columns, plain = list(self.table.columns), Context()
        starts = [format_html('<td class="{}">', getattr(it.column, "css", "")) for it in columns]
        for column in columns:
            column.render = _with_known_signature(column.render)
        for row in self.table.paginated_rows:
            cells = (_shown(row, column) for column in columns)
            texts = (
                conditional_escape(it) if isinstance(it, str) else render_value_in_context(it, plain) for it in cells
            )
            yield (
                row.attrs,
                SafeString("".join(f"{start}{text}</td>" for start, text in zip(starts, texts, strict=True))),
            )

    def footer(self) -> list[tuple[str, Any]]:
        if not self.totals or self.filtered:
            return []
        cells = []
        for place, bound in enumerate(self.table.columns):
            text = "" if place else "Total"
            if bound.name in self.totals:
                total = self.totals[bound.name]
                text = formats.DASH if total is None else bound.column.render(total)
            cells.append((getattr(bound.column, "css", ""), text))
        return cells


def table(
    request: HttpRequest,
    table_class: type[Table],
    rows: Iterable[Any],
    name: str = "rows",
    *,
    title: str = "",
    note: str = "",
    empty: str = "Nothing to show yet.",
    action: tuple[str, str] | None = None,
    search: Sequence[str] | None = None,
    choices: Choices | None = None,
    filters: Any = None,
    per_page: int = 50,
    exclude: Sequence[str] = (),
    order_by: str | Sequence[str] | None = None,
    totals: Mapping[str, Any] | None = None,
    as_of: date | None = None,
    compact: bool = False,
    count: int | None = None,
) -> Listing:
    """Build a listing; or, if the request asks for this table's export, answer the request with the file.

    `name` prefixes its choices in the query string, so a page can hold several. `search` names the searched fields: by
    default every text column, and `()` for none. `choices` are drop-down filters, and `filters` a `FilterSet`.
    `action` is a label and address for an empty table. `totals` is a footer, hidden while a filter is on. `as_of`
    dates an export, and `compact` drops the search box. `count` is that of a whole model, if the caller knows it.
    """
    filter_forms = []
    if filters:
        filterset = filters(request.GET, queryset=rows, request=request, prefix=name)
        rows = filterset.qs if filterset.is_valid() else filterset.queryset.none()
        filter_forms.append(filterset.form)
    data = rows_of(rows, count)
    built = table_class(data, prefix=f"{name}-", exclude=exclude or None, order_by=(), default=formats.DASH)
    for column in built.columns.iterall():
        if not all(data.can_sort(str(key.bare)) for key in column.order_by):
            column.column.orderable = False
    if search is None:
        text_columns = [str(c.accessor) for c in built.columns.iterall() if getattr(c.column, "searchable", False)]
        search = [] if compact else [field for field in text_columns if data.can_search(field)]
    filter_forms.insert(0, _narrow(request, name, data, search, choices or {}))
    built.order_by = _sort_order(built, request.GET.get(f"{name}-sort", ""), order_by or built._meta.order_by)

    listing = Listing(request, name, built, filter_forms, title, note, empty, action, totals)
    if (kind := request.GET.get(f"{name}-export")) in exports.CONTENT_TYPES:
        raise Answered(_download(listing, str(kind), as_of))
    built.paginator = Paginator(built.rows, per_page)
    built.page = built.paginator.get_page(request.GET.get(f"{name}-page"))
    return listing


def _shown(row: Any, column: Any) -> Any:
    if (cell := row.get_cell(column.name)) == formats.DASH:
        cell_of(row.record, column.accessor)  # raises if the dash stands for an error
    return cell


def _with_known_signature(render: Callable[..., Any]) -> Callable[..., Any]:
    """The table library asks for it again at every cell."""
    known = partial(render)
    known.__signature__ = signature(render)  # type: ignore[attr-defined]
    return known


def _sort_order(built: Table, asked: str, default: str | Sequence[str] | None) -> Sequence[str]:
    column = asked.removeprefix("-")
    if column in built.columns and built.columns[column].orderable:
        return [asked]
    return default.split(",") if isinstance(default, str) else default or ()


def _narrow(
    request: HttpRequest, name: str, data: QueryRows | ListRows, search: Sequence[str], choices: Choices
) -> forms.Form:
    form = forms.Form(request.GET, prefix=name)
    if search:
        form.fields["q"] = forms.CharField(label="Search", required=False, max_length=200, widget=forms.SearchInput)
    options = {field: list(pairs) for field, pairs in choices.items()}
    for field, pairs in options.items():
        label = formats.words(field.rpartition("__")[2])
        form.fields[field] = forms.ChoiceField(label=label, required=False, choices=[("", "All"), *pairs])
    if not form.is_valid():
        data.data = data.data.none() if isinstance(data, QueryRows) else []  # never pass everything off as a match
        return form
    if text := form.cleaned_data.get("q"):
        data.search(search, text)
    for field, pairs in options.items():
        if chosen := form.cleaned_data[field]:
            data.choose(field, next(value for value, _ in pairs if str(value) == chosen))
    return form


def _download(listing: Listing, kind: str, as_of: date | None) -> HttpResponse:
    if any(form.errors for form in listing.forms):
        raise Refused("A filter is not valid. Correct it, then export again.")
    content = exports.export(listing.table, kind)
    filename = f"{slugify(listing.name)}{f'-{as_of}' if as_of else ''}.{kind}"
    audit.record(
        actor_of(listing.request),
        "table.exported",
        f"table {listing.name}",
        f"Exported {counted(listing.count, 'row')} as {filename}",
        page=listing.request.get_full_path(),
        rows=listing.count,
    )
    return attachment(content, filename, exports.CONTENT_TYPES[kind])
