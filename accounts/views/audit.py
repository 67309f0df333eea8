"""The audit trail, and the check of its chain."""

import json
from typing import Any

import django_filters
from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path

from accounts.actors import Permission
from accounts.errors import Refused
from accounts.models.audit import AuditEntry
from accounts.services.audit import ChainHead, chain_head, verify_chain
from accounts.web import columns
from accounts.web.access import requires
from accounts.web.site import MenuItem, Section
from accounts.web.tables import Table, table

CHECKED_ON_SIGHT = 5_000  # a longer trail is checked on request, to keep the page quick


class EntryTable(Table):
    id = columns.Link("audit_entry", "id", verbose_name="Entry")
    at = columns.Moment("When")
    actor = columns.Text("Who")
    action = columns.Text()
    subject = columns.Text()
    summary = columns.Text("What happened", wrap=True)
    details_json = columns.Text("Details", visible=False)
    previous_hash = columns.Text(visible=False)
    hash = columns.Text(visible=False)


class EntryFilter(django_filters.FilterSet):
    actor = django_filters.AllValuesFilter(label="Who", empty_label="All")
    action = django_filters.AllValuesFilter(label="Action", empty_label="All")
    first = django_filters.DateFilter("at", "date__gte", label="From")
    last = django_filters.DateFilter("at", "date__lte", label="To")

    class Meta:
        model = AuditEntry
        fields: list[str] = []


class HeadForm(forms.Form):
    head = forms.CharField(
        label="An earlier chain head",
        required=False,
        help_text="As printed on an issued report. It shows whether entries were cut from the end.",
    )

    def clean_head(self) -> list[ChainHead]:
        try:
            return [ChainHead.parse(self.cleaned_data["head"])] if self.cleaned_data["head"] else []
        except Refused as refusal:
            raise forms.ValidationError(str(refusal)) from None


@requires(Permission.VIEW)
def trail(request: HttpRequest) -> HttpResponse:
    entries = table(
        request,
        EntryTable,
        AuditEntry.objects.all(),
        "audit",
        search=("subject", "summary"),
        filters=EntryFilter,
        order_by="-id",
        empty="Nothing has been recorded yet. Every change, sign-in and export will appear here.",
    )
    head = chain_head()
    report = verify_chain() if head.entries <= CHECKED_ON_SIGHT else None
    return render(request, "accounts/audit.html", {"entries": entries, "head": head, "report": report})


@requires(Permission.VIEW)
def check(request: HttpRequest) -> HttpResponse:
    form = HeadForm(request.GET)
    known = form.cleaned_data["head"] if form.is_valid() else []
    report = None if form.errors else verify_chain(*known)
    return render(request, "accounts/audit_check.html", {"form": form, "report": report, "known": known})


@requires(Permission.VIEW)
def entry(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(AuditEntry, pk=pk)
    context: dict[str, Any] = {"entry": found, "sealed": found.digest() == found.hash}
    details: dict[str, Any] = found.details if context["sealed"] else {"as stored": found.details_json}
    before, after = details.get("before", {}), details.get("after", {})
    if isinstance(before, dict) and isinstance(after, dict):
        context["changes"] = [(key, _shown(before.get(key)), _shown(after.get(key))) for key in before | after]
        details = {key: value for key, value in details.items() if key not in ("before", "after")}
    context["details"] = [(key, _shown(value)) for key, value in details.items()]
    return render(request, "accounts/audit_entry.html", context)


def _shown(value: Any) -> str:
    if value is None or value == "":
        return "—"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


urlpatterns = [
    path("audit/", trail, name="audit"),
    path("audit/check/", check, name="audit_check"),
    path("audit/<int:pk>/", entry, name="audit_entry"),
]
MENU = [MenuItem(Section.REPORTS, "Audit trail", "audit", 70)]
