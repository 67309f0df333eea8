"""Events at the firm, and the accounts that it must then liquidate or transfer."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.calendar import today
from accounts.models.customers import Account
from accounts.web import columns, formats
from accounts.web.access import requires
from accounts.web.actions import form_page
from accounts.web.site import MenuItem, Panel, Section
from accounts.web.tables import Table, table
from margin.forms.paperwork import ReasonForm
from margin.models.firm_events import FirmEvent
from margin.models.runs import Run
from margin.sealing import rulebook_on
from margin.services.firm_events import end_firm_event, record_firm_event, related_positions
from margin.web.viewing import url_at, viewed_run

TITLE = "Liquidate or transfer"


class EventForm(forms.Form):
    ground = forms.ChoiceField(choices=FirmEvent.Ground.choices, widget=forms.RadioSelect)
    day = forms.DateField(label="Date of the event")
    description = forms.CharField(label="What happened", widget=forms.Textarea, max_length=2000)


class RelatedTable(Table):
    account = columns.Text(link=lambda row: row["url"])
    name = columns.Text(wrap=True)
    symbol = columns.Text("Contract")
    kind = columns.Badge(labels={"future": "Index future", "future_option": "Option on a future"})
    expiry = columns.Day()
    quantity = columns.Number()


@requires(Permission.VIEW)
def firm_events(request: HttpRequest) -> HttpResponse:
    run, events = viewed_run(request), list(FirmEvent.objects.all())
    rows = _rows(run) if run else []
    binding = bool(run and run.seal.dated.decisions.firm_event)
    listing = table(
        request,
        RelatedTable,
        rows,
        "positions",
        title="Accounts to liquidate or transfer" if binding else "Accounts that an event would affect",
        note=f"{len({row['account'] for row in rows}):,} with index futures or options on them",
        empty="No account holds index futures or options on them." if run else "No day has been closed yet.",
        as_of=run.date if run else None,
    )
    context = {
        "listing": listing,
        "in_force": [event for event in events if not event.ended],
        "ended": [event for event in events if event.ended],
        "grounds": FirmEvent.Ground.labels,
        "rules": rulebook_on(),
    }
    return render(request, "margin/firm_events.html", context)


def _rows(run: Run) -> list[dict[str, Any]]:
    positions = related_positions(run)
    accounts = Account.objects.in_bulk({row["account"] for row in positions}, field_name="number")
    return [
        row | {"name": accounts[row["account"]].name, "url": url_at(run, "account", accounts[row["account"]].pk)}
        for row in positions
    ]


@requires(Permission.APPROVE)
def firm_event_record(request: HttpRequest) -> HttpResponse:
    return form_page(
        request,
        EventForm,
        lambda actor, data: record_firm_event(actor, **data),
        title="Record an event at the firm",
        intro="Every account with index futures or options on them must then be liquidated or transferred at once.",
        initial={"day": today()},
        button="Record the event",
        danger=True,
        done="The event is on record, and takes effect from the latest close.",
        to="firm_events",
        crumbs=[(TITLE, reverse("firm_events"))],
    )


@requires(Permission.APPROVE)
def firm_event_end(request: HttpRequest, pk: int) -> HttpResponse:
    event = get_object_or_404(FirmEvent, pk=pk)
    return form_page(
        request,
        ReasonForm,
        lambda actor, data: end_firm_event(actor, event, data["reason"]),
        title="End the event",
        intro="It is lifted from the latest close. Earlier closes keep it.",
        facts=[("Ground", str(event)), ("Date", formats.day(event.date))],
        button="End the event",
        done="The event is over.",
        to="firm_events",
        crumbs=[(TITLE, reverse("firm_events"))],
    )


def _notice(request: HttpRequest, state: Any = None, **_: Any) -> dict[str, Any] | None:
    return {} if state and "liquidate_or_transfer" in state.flags else None


urlpatterns = [
    path("firm-events/", firm_events, name="firm_events"),
    path("firm-events/record/", firm_event_record, name="firm_event_record"),
    path("firm-events/<int:pk>/end/", firm_event_end, name="firm_event_end"),
]
MENU = [MenuItem(Section.FIRM, "Firm events", "firm_events", 14, tab="Firm")]
PANELS = [Panel("account_top", "margin/firm_event_notice.html", _notice, 5)]
