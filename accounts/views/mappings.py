"""Mapping the columns of a file that was not recognized, and the mappings that are saved."""

from datetime import date, datetime
from typing import Any

import msgspec
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path, reverse
from django.utils.text import slugify

from accounts.actors import Permission
from accounts.errors import Refused
from accounts.feeds.preview import Preview, preview
from accounts.feeds.problems import Unreadable
from accounts.forms.mappings import MappingForm, column_label
from accounts.forms.upload import UploadForm
from accounts.importing.batch import label
from accounts.models.mappings import SavedMapping
from accounts.services.mappings import find_held_upload, held_files, held_samples, remove_mapping, save_mapping
from accounts.views.imports import try_import
from accounts.web import columns, formats
from accounts.web.access import actor_of, requires
from accounts.web.actions import act
from accounts.web.downloads import attachment
from accounts.web.site import MenuItem, Section
from accounts.web.tables import Table, table
from accounts.wording import some


class MappingTable(Table):
    name = columns.Text("Source", link=lambda row: reverse("mapping", args=[row["id"]]))
    kind = columns.Text("Holds")
    header = columns.Text(wrap=True)
    who = columns.Text("Saved by")
    when = columns.Moment()


class ColumnTable(Table):
    place = columns.Number("Position")
    title = columns.Text("Column")
    meaning = columns.Text("Read as")


@requires(Permission.VIEW)
def mappings(request: HttpRequest) -> HttpResponse:
    rows = [
        {"id": one.pk, "name": one.name, "who": one.who, "when": one.when}
        | {"kind": label(one.mapping.kind), "header": some(one.mapping.header, 8)}
        for one in SavedMapping.objects.all()
    ]
    listed = table(
        request,
        MappingTable,
        rows,
        "mappings",
        empty="No mappings. When an uploaded file is not recognized, you are offered one.",
        action=("Upload files", reverse("upload")) if actor_of(request).can(Permission.OPERATE) else None,
    )
    return render(request, "accounts/mappings.html", {"mappings": listed})


@requires(Permission.VIEW)
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    saved = get_object_or_404(SavedMapping, pk=pk)
    mapping = saved.mapping
    rows = [
        {"place": place, "title": title, "meaning": column_label(column) or "Not used"}
        for place, (title, column) in enumerate(zip(mapping.header, mapping.columns, strict=True), 1)
    ]
    marks = {"": "Told from each file", ".": "Decimal point", ",": "Decimal comma"}
    context = {
        "saved": saved,
        "subtitle": f"Saved by {saved.who} on {formats.moment(saved.when)}.",
        "crumbs": [("Mappings", reverse("mappings"))],
        "columns": table(request, ColumnTable, rows, "columns", title="Columns", compact=True),
        "conventions": [
            ("Holds", label(mapping.kind)),
            ("Dates", "Day first" if mapping.day_first else "Month first"),
            ("Numbers", marks[mapping.decimal_mark]),
            *((column_label(name), f"Always {value}") for name, value in mapping.constants.items()),
            *(
                (column_label(name), f"From a title, after “{it.after}”" + (it.before and f" and before “{it.before}”"))
                for name, it in mapping.titles.items()
            ),
            *([("Rows skipped", ", ".join(mapping.skip))] if mapping.skip else []),
        ],
    }
    return render(request, "accounts/mapping.html", context)


@requires(Permission.VIEW)
def download(request: HttpRequest, pk: int) -> HttpResponse:
    saved = get_object_or_404(SavedMapping, pk=pk)
    content = msgspec.json.format(msgspec.json.encode(saved.mapping))
    return attachment(content, f"{slugify(saved.name) or 'mapping'}.json", "application/json")


@requires(Permission.OPERATE)
def remove(request: HttpRequest, pk: int) -> HttpResponse:
    saved = get_object_or_404(SavedMapping, pk=pk)
    return act(request, lambda actor: remove_mapping(actor, saved), done="The mapping is removed.", to="mappings")


@requires(Permission.OPERATE)
def new(request: HttpRequest, pk: int, index: int) -> HttpResponse:
    actor = actor_of(request)
    held = find_held_upload(actor, pk)
    if held is None or index >= len(held.samples):
        messages.info(request, "That upload is no longer kept. Choose the files again.")
        return redirect("upload")
    sample = held_samples(held)[index]
    form = MappingForm(sample, request.POST.dict() or {"date": held.day})
    context = {"form": form, "title": f"Map {sample.name}", "crumbs": [("Upload", reverse("upload"))]}
    if form.is_valid():
        mapping, day = form.mapping(), form.cleaned_data["date"]
        try:
            understood = preview(sample, mapping, form.row, day)
            context |= _shown(understood)
            if "save" in request.POST and request.POST.get("shown") == form.shown and understood.rows.height:
                messages.success(request, f"The mapping '{save_mapping(actor, mapping)}' is saved.")
                return try_import(request, UploadForm(initial={"date": day}), held_files(held), day)
        except (Refused, Unreadable) as refusal:
            context["refusal"] = str(refusal)
    return render(request, "accounts/mapping_new.html", context)


def _shown(understood: Preview) -> dict[str, Any]:
    figures = [dtype.is_numeric() for dtype in understood.rows.dtypes]
    return {
        "preview": understood,
        "headings": list(zip(map(column_label, understood.rows.columns), figures, strict=True)),
        "rows": [list(zip(map(_cell, row), figures, strict=True)) for row in understood.rows.iter_rows()],
    }


def _cell(value: Any) -> str:
    if isinstance(value, datetime):
        return f"{value:%H:%M:%S} ET"
    if isinstance(value, date):
        return formats.day(value)
    if isinstance(value, bool):
        return "Yes" if value else "No"
    return value if isinstance(value, str) else formats.number(value)


urlpatterns = [
    path("mappings/", mappings, name="mappings"),
    path("mappings/<int:pk>/", detail, name="mapping"),
    path("mappings/<int:pk>/file/", download, name="mapping-file"),
    path("mappings/<int:pk>/remove/", remove, name="mapping-remove"),
    path("upload/<int:pk>/map/<int:index>/", new, name="mapping-new"),
]
MENU = [MenuItem(Section.DATA, "Mappings", "mappings", 14, tab="Feeds")]
