"""The exposure report: as it stands, as issued, and its delivery."""

from datetime import date
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.errors import Refused
from accounts.web import columns
from accounts.web.access import actor_of, requires
from accounts.web.actions import form_page
from accounts.web.site import MenuItem, Section
from accounts.web.tables import Table, table
from margin.models.runs import Run
from margin.services.alert_mail import mail_configured
from margin.web.viewing import with_run
from reports.exposure.page import download, known_kind, page_context
from reports.exposure.summary import build_report
from reports.models.exposure import DeliverySchedule, IssuedReport
from reports.services import exposure as service
from reports.services.exposure_delivery import change_delivery, delivery_schedule, unsent

STATES = {"waiting": "Awaiting acknowledgement", "read": "Acknowledged", "replaced": "Issued again"}


class PeriodForm(forms.Form):
    first = forms.DateField(label="First day")
    last = forms.DateField(label="Last day", help_text="The same day twice gives the daily report.")


class AcknowledgeForm(forms.Form):
    comment = forms.CharField(required=False, max_length=service.MAX_COMMENT, widget=forms.Textarea({"rows": 4}))


class DeliveryForm(forms.Form):
    enabled = forms.BooleanField(label="Issue and email the report automatically", required=False)
    frequency = forms.ChoiceField(choices=DeliverySchedule.Frequency.choices)
    recipients = forms.ModelMultipleChoiceField(service.managers(), required=False, widget=forms.CheckboxSelectMultiple)


class IssuedTable(Table):
    name = columns.Link("exposure_issued", "pk", verbose_name="Report", order_by="pk")
    first = columns.Day("From")
    last = columns.Day("To")
    issued_at = columns.Moment("Issued")
    version = columns.Number("Version")
    state = columns.Badge("Status", tones={"waiting": "warning", "read": "success"}, labels=STATES)
    readers = columns.Text("Acknowledged by", wrap=True)
    chain_head = columns.Text("Audit chain head", visible=False)


def _tabs() -> list[tuple[Any, ...]]:
    return [("Report", reverse("exposure")), ("Issued", reverse("exposure_reports"), IssuedReport.objects.count())]


def _query(first: date, run: Run) -> str:
    return run.query + ("" if first == run.date else f"&first={first}")


def _first(request: HttpRequest, run: Run) -> date:
    try:
        return date.fromisoformat(request.GET["first"]) if request.GET.get("first") else run.date
    except ValueError:
        raise Refused("The period's first day must be a date, such as 2026-03-02.") from None


@requires(Permission.VIEW, post=Permission.OPERATE)
@with_run
def exposure(request: HttpRequest, run: Run) -> HttpResponse:
    first = _first(request, run)
    if request.method == "POST":
        return redirect("job", service.start_issue(actor_of(request), first, run.date).pk)
    report = build_report(first, run, whole=False)
    context = page_context(report) | {"run": run, "query": _query(first, run), "tabs": _tabs()}
    context["issued"] = IssuedReport.objects.filter(first=first, run=run).first()
    return render(request, "reports/exposure.html", context | {"issue_url": reverse("exposure") + _query(first, run)})


@requires(Permission.VIEW)
@with_run
def draft_file(request: HttpRequest, run: Run, kind: str) -> HttpResponse:
    first = _first(request, run)
    content = service.rendered(build_report(first, run), known_kind(kind))
    return download(request, content, f"exposure-report-{first}-to-{run.date}.{kind}", f"close {run.date}")


@requires(Permission.VIEW, post=Permission.VIEW)
@with_run
def period(request: HttpRequest, run: Run) -> HttpResponse:
    first = _first(request, run)
    return form_page(
        request,
        PeriodForm,
        lambda actor, data: _query(data["first"], service.run_for(**data)),
        title="Choose a period",
        button="Show the report",
        done="Balances are those of the period's last close.",
        to=lambda query: reverse("exposure") + query,
        crumbs=[("Exposure report", reverse("exposure"))],
        initial={"first": first.replace(day=1) if first == run.date else first, "last": run.date},
    )


@requires(Permission.VIEW)
def reports(request: HttpRequest) -> HttpResponse:
    waiting, rows = set(service.outstanding_reports().values_list("pk", flat=True)), []
    for it in IssuedReport.objects.select_related("run").prefetch_related("acknowledgements__user"):
        readers = [str(each.user) for each in it.acknowledgements.all()]
        state = ["waiting" if it.pk in waiting else "read" if readers else "replaced", *["superseded"] * it.superseded]
        own = {name: getattr(it, name) for name in ("pk", "first", "last", "issued_at", "chain_head")}
        rows.append(own | {"name": f"Report {it.pk}", "version": it.run.version, "state": state, "readers": readers})
    problem = ""
    if not mail_configured() and delivery_schedule().enabled:
        problem = "Email is not set up. Set EMAIL_HOST on the server, and the waiting reports will go."
    elif failed := unsent().exclude(error="").first():
        problem = f"The email to {failed.user} did not go ({failed.error}). It will be tried again."
    lead = ("Open the latest report", reverse("exposure"))
    listed = table(request, IssuedTable, rows, "reports", empty="No report has been issued.", action=lead)
    context = {"listed": listed, "tabs": _tabs(), "delivery": service.delivery_description(), "problem": problem}
    return render(request, "reports/exposure_reports.html", context)


@requires(Permission.VIEW)
def issued(request: HttpRequest, pk: int) -> HttpResponse:
    report, actor = get_object_or_404(IssuedReport, pk=pk), actor_of(request)
    read, now = list(report.acknowledgements.select_related("user")), Run.objects.filter(current=True, date=report.last)
    context = page_context(report.content) | {
        "issued": report,
        "heading": f"Exposure report, {report.period}",
        "crumbs": [("Issued reports", reverse("exposure_reports"))],
        "acknowledgements": read,
        "deliveries": report.deliveries.select_related("user"),
        "may_acknowledge": actor.can(Permission.APPROVE) and all(it.user_id != actor.user_id for it in read),
        "corrected": next((reverse("exposure") + _query(report.first, run) for run in now), ""),
    }
    return render(request, "reports/exposure_issued.html", context)


@requires(Permission.VIEW)
def issued_file(request: HttpRequest, pk: int, kind: str) -> HttpResponse:
    report = get_object_or_404(IssuedReport, pk=pk)
    return download(request, report.read(known_kind(kind)), report.filename(kind), report.subject)


@requires(Permission.APPROVE)
def acknowledge(request: HttpRequest, pk: int) -> HttpResponse:
    report = get_object_or_404(IssuedReport, pk=pk)
    return form_page(
        request,
        AcknowledgeForm,
        lambda actor, data: service.acknowledge_report(actor, report, **data),
        title="Acknowledge the report",
        intro="This records that you have read it, and cannot be undone.",
        facts=[("Report", str(report)), ("Standing", report.content.headline)],
        button="Acknowledge",
        done="Your acknowledgement is recorded.",
        to=report.get_absolute_url(),
    )


@requires(Permission.APPROVE)
def delivery(request: HttpRequest) -> HttpResponse:
    now = delivery_schedule()
    return form_page(
        request,
        DeliveryForm,
        lambda actor, data: change_delivery(actor, **data),
        title="Delivery of the exposure report",
        intro="Starting with the next close, each manager chosen gets the PDF by email and must acknowledge it.",
        done="The delivery schedule is saved.",
        to="exposure_reports",
        crumbs=[("Issued reports", reverse("exposure_reports"))],
        initial={"enabled": now.enabled, "frequency": now.frequency, "recipients": list(now.recipients.all())},
    )


urlpatterns = [
    path("exposure/", exposure, name="exposure"),
    path("exposure/period/", period, name="exposure_period"),
    path("exposure/delivery/", delivery, name="exposure_delivery"),
    path("exposure/report.<slug:kind>", draft_file, name="exposure_file"),
    path("exposure/issued/", reports, name="exposure_reports"),
    path("exposure/issued/<int:pk>/", issued, name="exposure_issued"),
    path("exposure/issued/<int:pk>/acknowledge/", acknowledge, name="exposure_acknowledge"),
    path("exposure/issued/<int:pk>/report.<slug:kind>", issued_file, name="exposure_issued_file"),
]
MENU = [MenuItem(Section.REPORTS, "Exposure report", "exposure", 10)]
