"""Credit limits: their use, their approval and their history."""

from collections import Counter
from typing import Any

import msgspec
from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.models.credit_files import CreditReview, FinancialStatement
from accounts.models.customers import Customer
from accounts.web import formats
from accounts.web.access import requires
from accounts.web.actions import form_page
from accounts.web.proposals import decide
from accounts.web.site import MenuItem, Panel, Section
from accounts.web.tables import Listing, table
from margin import stored
from margin.models.limits import CreditLimit, LimitBreach, Measure, limit_name
from margin.models.runs import Run
from margin.rules.limits import FIRM
from margin.sealing import rulebook_on
from margin.services import limits as service
from margin.services.limit_usage import EXPIRY_NOTICE_DAYS, customers_without_limit, expiring_limits
from margin.web.limits import STATUSES, LimitTable, MissingTable, UseTable, limit_tabs, use_rows
from margin.web.viewing import url_at, viewed_run, with_run

TITLE = "Credit limits"


class LimitForm(forms.Form):
    holder = forms.CharField(max_length=200, help_text=f"A customer's code, or {FIRM} for a firm-wide limit.")
    measure = forms.ChoiceField(choices=Measure.choices)
    amount = forms.DecimalField(label="Limit in dollars", min_value=0, max_digits=16, decimal_places=2)
    temporary = forms.BooleanField(
        label="Temporary increase",
        required=False,
        help_text="Give the increased limit in full. The standing limit returns when it expires.",
    )
    effective = forms.DateField(help_text="The latest close, to apply it at once, or any later day.")
    expires = forms.DateField(required=False, help_text="Its last day in force.")
    reason = forms.CharField(widget=forms.Textarea, max_length=2000)


def limits_page(request: HttpRequest, listing: Listing, **context: Any) -> HttpResponse:
    context |= {"listing": listing, "sections": limit_tabs(), "rules": rulebook_on()}
    return render(request, "margin/limits.html", context)


@requires(Permission.VIEW)
def limits(request: HttpRequest) -> HttpResponse:
    run = viewed_run(request)
    if run is None:
        return limits_page(request, table(request, UseTable, [], "limits", empty="No day has been closed yet."))
    rows, changed = use_rows(run)
    counts = Counter(row["status"][0] for row in rows)
    links = {status: url_at(run, "limits", **{"limits-status": status}) for status in STATUSES}
    listing = table(
        request,
        UseTable,
        rows,
        "limits",
        title="Every limit",
        search=("holder", "name"),
        choices={"status": STATUSES.items(), "measure": Measure.choices},
        order_by="-share",
        empty="No limit was in force at this close.",
        as_of=run.date,
    )
    firm = [row for row in rows if row["customer_id"] is None]
    return limits_page(
        request,
        listing,
        firm=None if listing.filtered else _short(request, run, firm, "Firm-wide", "The firm has no limit of its own."),
        changed=changed,
        counts={status: counts[status] for status in STATUSES} | {"missing": len(customers_without_limit(run))},
        links=links | {"missing": url_at(run, "limits_missing")},
        warning_note=f"From {formats.percent(run.seal.reference.settings.limit_warning, 0)} of the limit",
    )


def _short(request: HttpRequest, run: Run, rows: list[dict[str, Any]], title: str, empty: str) -> Listing:
    return table(
        request,
        UseTable,
        rows,
        "own_limits",
        title=title,
        empty=empty,
        exclude=["holder", "name"],
        compact=True,
        as_of=run.date,
    )


@requires(Permission.VIEW)
@with_run
def missing(request: HttpRequest, run: Run) -> HttpResponse:
    codes, usage = set(customers_without_limit(run)), stored.result_of(run).usage
    customers = Customer.objects.values("pk", "code", "name")
    rows = [row | msgspec.structs.asdict(usage[row["code"]]) for row in customers if row["code"] in codes]
    title, empty = "Customers with no limit in force", "Every customer has a limit."
    return limits_page(
        request,
        table(
            request, MissingTable, rows, "no_limit", title=title, empty=empty, order_by="-requirement", as_of=run.date
        ),
    )


@requires(Permission.VIEW)
def expiring(request: HttpRequest) -> HttpResponse:
    rows = CreditLimit.objects.in_bulk([term.pk for term in expiring_limits(service.current_day())]).values()
    title, empty = f"Expiring within {EXPIRY_NOTICE_DAYS} days", "No limit is about to expire."
    return limits_page(
        request, table(request, LimitTable, rows, "expiring", title=title, empty=empty, order_by="expires")
    )


@requires(Permission.VIEW)
def waiting(request: HttpRequest) -> HttpResponse:
    rows, empty = CreditLimit.objects.filter(state=CreditLimit.State.PROPOSED), "No proposal awaits approval."
    return limits_page(request, table(request, LimitTable, rows, "proposals", empty=empty, exclude=["decided_by"]))


@requires(Permission.VIEW)
def history(request: HttpRequest) -> HttpResponse:
    choices = {"state": CreditLimit.State.choices, "measure": Measure.choices}
    rows, empty = CreditLimit.objects.all(), "No limit has been proposed or imported."
    return limits_page(request, table(request, LimitTable, rows, "history", choices=choices, empty=empty))


@requires(Permission.VIEW, post=Permission.OPERATE)
def limit(request: HttpRequest, pk: int) -> HttpResponse:
    found, run = get_object_or_404(CreditLimit, pk=pk), stored.latest_run()
    if request.method == "POST":
        return decide(
            request, found, approve=service.approve_limit, reject=service.reject_limit, withdraw=service.withdraw_limit
        )
    others = CreditLimit.objects.filter(holder=found.holder)
    customer = Customer.objects.filter(code=found.holder).first()
    usage = stored.result_of(run).usage.get(found.holder) if run else None
    context = {
        "limit": found,
        "usage": usage,
        "review": customer and CreditReview.objects.filter(customer=customer).first(),
        "statement": customer and FinancialStatement.objects.filter(customer=customer).first(),
        "heading": limit_name(found.holder, found.measure),
        "crumbs": [(TITLE, reverse("limits"))],
        "customer": customer,
        "run": run,
        "used": getattr(usage, found.measure, None),
        "current": service.limits_on(service.current_day(), [found.holder]).get((found.holder, found.measure)),
        "history": table(request, LimitTable, others, "history", title="History", exclude=["holder"], compact=True),
    }
    return render(request, "margin/limit.html", context)


@requires(Permission.OPERATE)
def propose(request: HttpRequest) -> HttpResponse:
    holder, run = request.GET.get("holder", ""), stored.latest_run()
    usage = stored.result_of(run).usage.get(holder) if run else None
    return form_page(
        request,
        LimitForm,
        lambda actor, data: service.propose_limit(actor, **data),
        title="Propose a credit limit",
        intro="It binds once a manager other than you approves it.",
        initial={"holder": holder, "measure": request.GET.get("measure"), "effective": service.current_day()},
        facts=[(f"{it.label} now", formats.money(getattr(usage, it))) for it in Measure if usage],
        button="Propose",
        done="The limit awaits approval.",
        to=lambda proposed: proposed.get_absolute_url(),
        crumbs=[(TITLE, reverse("limits"))],
    )


def _on_customer(request: HttpRequest, customer: Customer, run: Run | None, **_: Any) -> dict[str, Any] | None:
    if run is None:
        return None
    rows = use_rows(run, customer.code)[0]
    return {"listing": _short(request, run, rows, TITLE, "This customer had no credit limit at this close.")}


def _breached(request: HttpRequest) -> int:
    return LimitBreach.objects.filter(state=LimitBreach.State.OPEN).count()


def _button(request: HttpRequest, customer: Customer, **_: Any) -> dict[str, Any]:
    return {"code": customer.code}


urlpatterns = [
    path("limits/", limits, name="limits"),
    path("limits/missing/", missing, name="limits_missing"),
    path("limits/expiring/", expiring, name="limits_expiring"),
    path("limits/waiting/", waiting, name="limits_waiting"),
    path("limits/history/", history, name="limits_history"),
    path("limits/propose/", propose, name="limit_propose"),
    path("limits/<int:pk>/", limit, name="limit"),
]
MENU = [MenuItem(Section.RISK, "Credit limits", "limits", 50, count=_breached, urgent=True)]
PANELS = [
    Panel("customer", "margin/customer_limits.html", _on_customer, 21),
    Panel("customer_actions", "margin/limit_button.html", _button, 20, Permission.OPERATE),
]
