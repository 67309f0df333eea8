"""Entering net capital, and its history."""

from collections.abc import Iterator
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path, reverse

from accounts import books
from accounts.actors import Permission
from accounts.calendar import today
from accounts.feeds.schema import CAPITAL_TESTS
from accounts.forms.capital import CapitalForm
from accounts.models.books import NetCapital
from accounts.services.capital import set_net_capital
from accounts.web import columns, formats
from accounts.web.access import requires
from accounts.web.actions import bound, submit
from accounts.web.site import MenuItem, Section
from accounts.web.tables import Table, table


class CapitalTable(Table):
    date = columns.Day("From")
    amount = columns.Money("Net capital")
    minimum = columns.Money()
    aggregate_debits = columns.Money("Debit items")
    aggregate_indebtedness = columns.Money("Indebtedness")
    state = columns.Badge(tones={"in_force": "success", "upcoming": "info"})
    who = columns.Text("By")
    when = columns.Moment("Entered")
    note = columns.Text("Source", wrap=True, link=lambda row: row["url"])


@requires(Permission.VIEW, post=Permission.OPERATE)
def capital(request: HttpRequest) -> HttpResponse:
    form = bound(request, CapitalForm, initial={"date": next(reversed(books.book_days()), today())})
    if response := submit(
        request,
        form,
        lambda actor, data: set_net_capital(actor, data["date"], data["amount"], data["note"], data),
        done=lambda entry: f"Net capital is {formats.money(entry.amount)} from {formats.day(entry.date)}.",
        to="capital",
    ):
        return response
    in_force = books.net_capital_on(today())
    empty = "No figures yet. Enter one here, or upload a capital file."
    context = {
        "form": form,
        "in_force": in_force,
        "since": in_force and f"From {'the beginning' if in_force.from_the_beginning else formats.day(in_force.date)}",
        "last": NetCapital.objects.order_by("-id").first(),
        "history": table(request, CapitalTable, list(_history(in_force)), "capital", title="History", empty=empty),
    }
    return render(request, "accounts/capital.html", context)


def _history(in_force: NetCapital | None) -> Iterator[dict[str, Any]]:
    later = None
    for entry in NetCapital.objects.all():
        if later and later.date == entry.date:
            state = "superseded"
        else:
            state = "in_force" if entry == in_force else "upcoming" if entry.date > today() else "past"
        later = entry
        yield {
            "date": None if entry.from_the_beginning else entry.date,
            "amount": entry.amount,
            **{name: getattr(entry, name) for name in CAPITAL_TESTS},
            "state": state,
            "who": entry.who,
            "when": entry.when,
            "note": entry.note,
            "url": reverse("import", args=[entry.feed_import_id]) if entry.feed_import_id else None,
        }


urlpatterns = [path("capital/", capital, name="capital")]
MENU = [MenuItem(Section.CAPITAL, "Net capital", "capital", 20)]
