"""Breaches of credit limits, and management's response to each."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.models.customers import Customer
from accounts.web import formats
from accounts.web.access import requires
from accounts.web.actions import form_page
from accounts.web.charts import ACCENT, DANGER, DOLLARS, chart
from accounts.web.site import Panel
from accounts.web.tables import table
from margin.models.limits import BreachDay, BreachResponse, LimitBreach
from margin.models.runs import Run
from margin.sealing import rulebook_on
from margin.services.alert_work import possible_owners
from margin.services.limit_breaches import all_breaches, open_breaches, respond_to_breach
from margin.views.limits import TITLE, limits_page
from margin.web.limits import BreachTable
from margin.web.viewing import is_latest

SHOWN = 8


class ResponseForm(forms.Form):
    decision = forms.ChoiceField(choices=BreachResponse.Decision.choices, widget=forms.RadioSelect)
    reason = forms.CharField(label="What was agreed, and why", widget=forms.Textarea, max_length=2000)
    due = forms.DateField(label="By when", help_text="If the breach outlasts this date, it is escalated.")
    owner = forms.ModelChoiceField(possible_owners(), required=False, help_text="Who sees it through.")


@requires(Permission.VIEW)
def breaches(request: HttpRequest) -> HttpResponse:
    listing = table(
        request,
        BreachTable,
        all_breaches().order_by("-last_day", "first_day"),
        "breaches",
        search=("holder", "customer__name"),
        choices={"state": LimitBreach.State.choices},
        empty="No limit has been breached.",
    )
    return limits_page(request, listing)


@requires(Permission.VIEW)
def breach(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(all_breaches(), pk=pk)
    context = {
        "breach": found,
        "crumbs": [(TITLE, reverse("limits")), ("Breaches", reverse("limit_breaches"))],
        "excess": found.used - found.limit,
        "tone": "danger" if found.state == found.State.OPEN else "",
        "peak_note": f"Peak {formats.money(found.peak_excess, 0)}",
        "since_note": f"Since {formats.day(found.first_day)}",
        "overdue": found.response and found.response.due < found.last_day,
        "trend": _trend(found),
        "rules": rulebook_on(),
    }
    return render(request, "margin/limit_breach.html", context)


def _trend(found: LimitBreach) -> Any:
    rows = BreachDay.objects.filter(
        holder=found.holder, measure=found.measure, date__range=(found.first_day, found.last_day)
    ).order_by("date")
    if len(rows) < 2:
        return None
    days, dashed = [formats.day(row.date) for row in rows], {"color": DANGER, "dash": "dash", "shape": "hvh"}
    traces = [
        {"type": "bar", "x": days, "y": [row.used for row in rows], "name": "Used", "marker": {"color": ACCENT}},
        {"mode": "lines", "x": days, "y": [row.limit for row in rows], "name": "Limit", "line": dashed},
    ]
    alt = f"Use against the limit at {len(rows)} closes, ending at {formats.money(found.used, 0)}."
    return chart(traces, {"yaxis": DOLLARS, "xaxis": {"type": "category"}}, alt=alt, height=240)


@requires(Permission.APPROVE)
def respond(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(all_breaches(), pk=pk)
    return form_page(
        request,
        ResponseForm,
        lambda actor, data: respond_to_breach(actor, found, **data),
        title="Respond to the breach",
        intro="A response does not lift the limit. Orders that add to the breach are still refused.",
        initial={"owner": (found.alert and found.alert.owner_id) or request.user.pk},
        facts=[
            ("Limit", formats.money(found.limit)),
            ("Used", formats.money(found.used)),
            ("Over since", formats.day(found.first_day)),
        ],
        button="Record the response",
        done="The response is on record.",
        to=found.get_absolute_url(),
        crumbs=[(TITLE, reverse("limits")), (str(found), found.get_absolute_url())],
    )


def _card(request: HttpRequest, run: Run | None, customer: Customer | None = None, **_: Any) -> dict[str, Any] | None:
    """Episodes stand as of the latest close, so an earlier day's page does not show them."""
    rows = open_breaches().filter(customer=customer) if customer else open_breaches()
    count = rows.count()
    if not count or not is_latest(request, run):
        return None
    return {"breaches": rows[:SHOWN], "tally": f"The oldest {SHOWN} of {count:,}" if count > SHOWN else ""}


urlpatterns = [
    path("limits/breaches/", breaches, name="limit_breaches"),
    path("limits/breaches/<int:pk>/", breach, name="limit_breach"),
    path("limits/breaches/<int:pk>/respond/", respond, name="limit_breach_respond"),
]
PANELS = [Panel(slot, "margin/limit_breach_card.html", _card, 20) for slot in ("today", "customer")]
