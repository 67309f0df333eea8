"""FINRA's weekly data: each week's deadline, extract and filing."""

from datetime import date

from django import forms
from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.calendar import today
from accounts.services.documents import LARGEST_MB
from accounts.web import formats
from accounts.web.access import requires
from accounts.web.actions import act, form_page
from accounts.web.site import MenuItem, Section
from margin.sealing import rulebook_on
from reports.models.weekly_data import WeeklyExtract
from reports.services.weekly_data import LONGEST_REFERENCE, freeze_extract, record_filing, weeks
from reports.weekly_extract import COLUMNS

_TONES = {"filed": "success", "filed_late": "warning", "overdue": "danger", "due": "info", "not_required": "neutral"}
_PER_PAGE = 26


class FilingForm(forms.Form):
    filed = forms.DateField(label="Filed on")
    reference = forms.CharField(label="FINRA's confirmation", max_length=LONGEST_REFERENCE)
    receipt = forms.FileField(required=False, help_text=f"The receipt or what was filed, up to {LARGEST_MB} MB.")


@requires(Permission.VIEW)
def weekly_data(request: HttpRequest) -> HttpResponse:
    rows = Paginator([(week, _TONES[week.state]) for week in weeks()], _PER_PAGE).get_page(request.GET.get("page"))
    return render(request, "reports/weekly_data.html", {"weeks": rows, "rules": rulebook_on(), "columns": COLUMNS})


@requires(Permission.OPERATE)
def freeze(request: HttpRequest, as_of: str) -> HttpResponse:
    try:
        day = date.fromisoformat(as_of)
    except ValueError:
        raise Http404("There is no such week.") from None
    return act(request, lambda actor: freeze_extract(actor, day), done="The extract is frozen.", to="weekly_data")


@requires(Permission.OPERATE)
def filing(request: HttpRequest, pk: int) -> HttpResponse:
    extract = get_object_or_404(WeeklyExtract, pk=pk)
    return form_page(
        request,
        FilingForm,
        lambda actor, data: record_filing(actor, extract, **data),
        title="Record the weekly data as filed",
        intro="File it with FINRA yourself, then record it here.",
        facts=[
            ("As of", formats.day(extract.as_of)),
            ("Due", formats.day(extract.due)),
            ("Extract", extract.document.name),
        ],
        initial={"filed": extract.filed or today(), "reference": extract.reference},
        button="Record",
        done="The filing is recorded.",
        to="weekly_data",
        crumbs=[("Weekly data", reverse("weekly_data"))],
    )


urlpatterns = [
    path("weekly-data/", weekly_data, name="weekly_data"),
    path("weekly-data/<str:as_of>/freeze/", freeze, name="weekly_data_freeze"),
    path("weekly-data/extracts/<int:pk>/filing/", filing, name="weekly_data_filing"),
]
MENU = [MenuItem(Section.CAPITAL, "Weekly data", "weekly_data", 40)]
