"""Who holds what in the latest book."""

from typing import Any
from urllib.parse import urlencode

from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.feeds.symbols import canonical, describe, is_option
from accounts.models.customers import Customer
from accounts.models.positions import Position
from accounts.positions import count_in, latest_book, left_out
from accounts.services.positions import rebuild_positions
from accounts.views.imports import row_url
from accounts.web import columns
from accounts.web.access import actor_of, requires
from accounts.web.actions import act
from accounts.web.positions import PositionFilter
from accounts.web.site import Hit, MenuItem, Panel, Search, Section
from accounts.web.tables import Table, table
from accounts.wording import counted, some

_SLOW_TO_COUNT = 100_000  # rows


def _filtered(name: str, value: str) -> str:
    return f"{reverse('positions')}?{urlencode({f'positions-{name}': value})}"


class _Security(columns.Text):
    def render(self, value: str) -> str:
        return describe(value)


class PositionTable(Table):
    account = columns.Link("account", "account_id", accessor="account__number", verbose_name="Account")
    customer = columns.Link(
        "customer", "account__customer_id", accessor="account__customer__code", verbose_name="Customer"
    )
    name = columns.Text("Name", accessor="account__customer__name", wrap=True)
    symbol = _Security("Security", link=lambda row: _filtered("symbol", row.symbol))
    underlying = columns.Text(link=lambda row: _filtered("underlying", row.underlying))
    quantity = columns.Number()
    file = columns.Text("Source", link=lambda row: row_url(row.feed_import_id, row.file, row.row))
    row = columns.Number()
    source_date = columns.Day("Source's day")


@requires(Permission.VIEW)
def positions(request: HttpRequest) -> HttpResponse:
    book = latest_book()
    absent = left_out(book) if book else ()
    listed = table(
        request,
        PositionTable,
        Position.objects.select_related("account__customer"),
        "positions",
        search=(),
        filters=PositionFilter,
        empty="The latest book holds no positions." if book else "No positions yet. They arrive with the daily feed.",
        action=("Upload files", reverse("upload")) if actor_of(request).can(Permission.OPERATE) else None,
        as_of=book.date if book else None,
        count=count_in(book.digest) if book and book.rows > _SLOW_TO_COUNT and Position.objects.exists() else None,
    )
    context = {
        "positions": listed,
        "book": book,
        "absent": some(absent, 10),
        "how_many": counted(len(absent), "account"),
    }
    return render(request, "accounts/positions.html", context)


@requires(Permission.ADMINISTER)
def rebuild(request: HttpRequest) -> HttpResponse:
    return act(request, rebuild_positions, done=str, to="positions")


def _find(request: HttpRequest, text: str) -> list[Hit]:
    try:
        symbol = canonical(text)
    except ValueError:
        return []
    for name in ("symbol",) if is_option(symbol) else ("underlying", "symbol"):
        found = Position.objects.filter(**{name: symbol}).aggregate(
            rows=Count("pk"), accounts=Count("account", distinct=True)
        )
        if found["rows"]:
            detail = f"{counted(found['rows'], 'position')} in {counted(found['accounts'], 'account')}"
            return [Hit(f"Positions in {describe(symbol)}", _filtered(name, symbol), detail)]
    return []


def _customer_button(request: HttpRequest, customer: Customer, **_: Any) -> dict[str, Any]:
    return {"url": _filtered("customer", customer.code)}


urlpatterns = [
    path("positions/", positions, name="positions"),
    path("positions/rebuild/", rebuild, name="positions_rebuild"),
]
MENU = [MenuItem(Section.ACCOUNTS, "Positions", "positions", 30)]
PANELS = [Panel("customer_actions", "accounts/positions_button.html", _customer_button, 10)]
SEARCHES = [Search("Positions", _find, 35)]
