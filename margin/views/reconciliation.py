"""Our requirements beside someone else's, largest break first."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.feeds.reconciliation import MAX_BYTES
from accounts.web import columns
from accounts.web.access import actor_of, requires
from accounts.web.actions import form_page
from accounts.web.downloads import attachment
from accounts.web.site import MenuItem, Section
from accounts.web.tables import Table, table
from margin import stored
from margin.models.reconciliation import Reconciliation
from margin.models.runs import Run
from margin.services.reconciliation import DEFAULT_TOLERANCE, STATES, compare, download_theirs, reconcile
from margin.web.flags import flag_column
from margin.web.viewing import url_at, with_run

TONES = dict.fromkeys(STATES, "warning") | {"break": "danger", "agrees": "success"}


class ToleranceForm(forms.Form):
    tolerance = forms.DecimalField(
        label="Tolerance ($)", min_value=0, max_digits=14, decimal_places=2, help_text="A larger difference is a break."
    )


class UploadForm(ToleranceForm):
    source = forms.CharField(label="Whose figures", max_length=100, help_text="Such as your clearing firm, or OCC.")
    day = forms.DateField(label="For the close of")
    file = forms.FileField()
    field_order = ["source", "day", "file"]


class ReconciliationTable(Table):
    source = columns.Link("reconciliation", "pk")
    date = columns.Day("Close", accessor="run__date")
    breaks = columns.Number(alarm=lambda value: value > 0)
    one_sided = columns.Number("On one side only")
    tolerance = columns.Money()
    who = columns.Text("Uploaded by")
    when = columns.Moment()


@requires(Permission.VIEW)
def reconciliations(request: HttpRequest) -> HttpResponse:
    rows = Reconciliation.objects.select_related("run").defer("theirs")
    empty = "None yet. Upload the requirements that your clearing firm, OCC's calculator or another system gave."
    listed = table(request, ReconciliationTable, rows, "reconciliations", empty=empty)
    return render(request, "margin/reconciliations.html", {"reconciliations": listed})


@requires(Permission.OPERATE)
@with_run
def upload(request: HttpRequest, run: Run) -> HttpResponse:
    def service(actor: Actor, data: dict[str, Any]) -> Reconciliation:
        file, close = data["file"], stored.run_of(data["day"])
        return reconcile(actor, close, data["source"], file.name, file.read(MAX_BYTES + 1), data["tolerance"])

    return form_page(
        request,
        UploadForm,
        service,
        title="Reconcile a close",
        intro="Their figures are kept for comparison only. They change none of ours.",
        button="Compare",
        done="Reconciliation saved.",
        to=lambda made: reverse("reconciliation", args=[made.pk]),
        crumbs=[("Reconciliation", reverse("reconciliations"))],
        initial={"day": run.date, "tolerance": DEFAULT_TOLERANCE},
        facts=[
            ("Columns needed", "Account, requirement"),
            ("Optional", "Equity, date"),
            ("Formats", f"CSV, TSV, XLSX or ZIP, up to {MAX_BYTES / 1e6:.0f} MB"),
        ],
    )


@requires(Permission.VIEW)
def reconciliation(request: HttpRequest, pk: int) -> HttpResponse:
    shown = get_object_or_404(Reconciliation.objects.select_related("run"), pk=pk)
    run, asked = shown.run, ToleranceForm({"tolerance": request.GET.get("tolerance", shown.tolerance)})
    if not asked.is_valid():
        raise Refused("The tolerance must be dollars and cents, and not negative.")
    comparison = compare(shown, asked.cleaned_data["tolerance"])

    class LineTable(Table):
        account = columns.Text(link=lambda row: row["account_id"] and url_at(run, "account", row["account_id"]))
        state = columns.Badge("Result", tones=TONES, labels=STATES)
        ours = columns.Money()
        theirs = columns.Money()
        difference = columns.Money()
        share = columns.Percent("Of theirs")
        our_equity = columns.Money(visible=False)
        their_equity = columns.Money(visible=False)
        equity_difference = columns.Money("Equity difference")
        flags = flag_column()
        row = columns.Number("Row of their file", visible=False)

    lines = table(
        request,
        LineTable,
        comparison.lines,
        "lines",
        title="Requirements",
        note="Ours less theirs, largest break first",
        choices={"state": list(STATES.items())},
        per_page=25,
        as_of=run.date,
    )
    context = {"shown": shown, "run": run, "lines": lines, "totals": comparison.totals}
    return render(request, "margin/reconciliation.html", context)


@requires(Permission.VIEW)
def original(request: HttpRequest, pk: int) -> HttpResponse:
    shown = get_object_or_404(Reconciliation, pk=pk)
    return attachment(download_theirs(actor_of(request), shown), shown.file_name)


urlpatterns = [
    path("reconciliations/", reconciliations, name="reconciliations"),
    path("reconciliations/new/", upload, name="reconciliation_new"),
    path("reconciliations/<int:pk>/", reconciliation, name="reconciliation"),
    path("reconciliations/<int:pk>/file/", original, name="reconciliation_file"),
]
MENU = [MenuItem(Section.DATA, "Reconciliation", "reconciliations", 60)]
