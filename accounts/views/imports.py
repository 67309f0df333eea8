"""Uploading a feed, and looking back at what each import did."""

from dataclasses import replace
from datetime import date
from typing import Any
from urllib.parse import urlencode

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path, reverse

from accounts import originals
from accounts.actors import Permission
from accounts.errors import Refused
from accounts.feeds.problems import WHERE_TO_MAP
from accounts.feeds.results import FeedError
from accounts.feeds.samples import SAMPLES, sample_archive
from accounts.feeds.sources import File, opened
from accounts.forms.upload import MAX_FILES, ReplacementForm, UploadForm
from accounts.hooks import ON_POSTED
from accounts.importing.batch import describe_rows, label
from accounts.models.books import BEGINNING, FeedImport, ImportedFile
from accounts.services import audit
from accounts.services.imports import download_original, import_uploads
from accounts.services.mappings import drop_held_upload, find_held_upload, held_files, hold_upload
from accounts.web import columns, formats, markup
from accounts.web.access import actor_of, requires
from accounts.web.actions import bound
from accounts.web.downloads import attachment
from accounts.web.site import MenuItem, Section
from accounts.web.tables import Table, table
from accounts.wording import some

GUIDE = [(kind, sample.needs, sample.holds) for kind, sample in SAMPLES.items()]


def row_url(import_id: int | None, file: str | None, row: int | None) -> str | None:
    """The page that shows where a stored row came from, if it came from a file."""
    if import_id is None or row is None:
        return None
    return f"{reverse('imported-row', args=[import_id])}?{urlencode({'file': file, 'row': row})}"


class ImportTable(Table):
    id = columns.Link("import", "pk", verbose_name="Import")
    when = columns.Moment()
    who = columns.Text("By")
    days = columns.Text("Days changed", accessor="changed_days", orderable=False)
    kinds = columns.Text("What changed", accessor="changed_kinds", orderable=False, wrap=True)
    warnings = columns.Text(orderable=False)

    def render_id(self, value: int) -> str:
        return f"Import {value}"

    def render_days(self, value: list[str]) -> str:
        return " to ".join(map(formats.day, dict.fromkeys(value[:1] + value[-1:]))) or formats.DASH

    def render_kinds(self, value: list[str]) -> str:
        return some([label(kind) for kind in value], 8)

    def render_warnings(self, value: list[str]) -> str:
        return markup.badge(f"{len(value)} to check", "warning") if value else formats.DASH


class ChangeTable(Table):
    kind = columns.Text()
    date = columns.Day("Day")
    version = columns.Number()
    text = columns.Text("Change", wrap=True)


class FileTable(Table):
    name = columns.Text("File", link=lambda file: file["view"])
    read = columns.Text(wrap=True)
    understood = columns.Text("Columns understood", wrap=True)
    notes = columns.Text("Skipped or assumed", wrap=True)
    original = columns.Text(link=lambda file: file["download"], orderable=False)
    digest = columns.Text("SHA-256", visible=False)


@requires(Permission.OPERATE)
def upload(request: HttpRequest) -> HttpResponse:
    form = bound(request, UploadForm)
    if form.is_valid():
        return try_import(request, form, form.cleaned_data["files"], form.cleaned_data["date"])
    return _upload_page(request, form)


def try_import(request: HttpRequest, form: UploadForm, files: list[File], day: date | None) -> HttpResponse:
    """Leads to the import, or shows why it was refused and holds its files to be replaced or mapped."""
    actor = actor_of(request)
    drop_held_upload(actor)
    try:
        outcome = import_uploads(actor, files, day)
    except FeedError as error:
        files = opened(files)
        held = hold_upload(actor, files, day, error.unrecognized)
        named = {problem.file for problem in error.problems}
        # A workbook's problems are named for its sheets.
        refused = [
            place for place, (name, _) in enumerate(files) if any(f"{one} [".startswith(f"{name} [") for one in named)
        ]
        return _upload_page(
            request,
            UploadForm(initial={"date": day}),
            problems=[replace(one, cause=one.cause.removesuffix(WHERE_TO_MAP)) for one in error.problems],
            unmapped=[(one["name"], reverse("mapping-new", args=[held.pk, n])) for n, one in enumerate(held.samples)],
            again=ReplacementForm(files, (refused or range(len(files)))[:MAX_FILES], initial={"date": day}),
            again_url=reverse("upload-again", args=[held.pk]),
            others=len(files) - len(refused) if refused else 0,
        )
    except Refused as refusal:
        messages.error(request, f"{refusal} Nothing was stored.")
        return _upload_page(request, form)
    if outcome.feed_import is None:
        messages.info(request, "Nothing changed: the books already hold everything in these files.")
        return redirect("upload")
    for react in ON_POSTED:
        react(outcome)
    messages.success(request, "The files are stored.")
    return redirect("import", outcome.feed_import.pk)


@requires(Permission.OPERATE)
def upload_again(request: HttpRequest, pk: int) -> HttpResponse:
    """Tries a held upload again, with some of its files replaced or left out."""
    held = find_held_upload(actor_of(request), pk)
    if held is None or request.method != "POST":
        messages.info(request, "That upload is no longer open. Choose the files again.")
        return redirect("upload")
    files = held_files(held)
    form = ReplacementForm(files, range(len(files)), request.POST, request.FILES)
    if not form.is_valid():
        messages.error(request, " ".join(str(cause) for causes in form.errors.values() for cause in causes))
        return try_import(request, UploadForm(), files, held.day)
    if not (files := form.corrected()):
        drop_held_upload(actor_of(request))
        messages.info(request, "Every file was left out, so nothing was stored.")
        return redirect("upload")
    return try_import(request, UploadForm(), files, form.cleaned_data["date"])


@requires(Permission.VIEW)
def sample(request: HttpRequest, name: str) -> HttpResponse:
    if name == "samples.zip":
        content, kind = sample_archive(), "application/zip"
    elif name.endswith(".csv") and (found := SAMPLES.get(name.removesuffix(".csv"))):
        content, kind = found.content, "text/csv"
    else:
        raise Http404
    audit.record(actor_of(request), "sample.exported", "sample files", f"Exported the sample {name}")
    return attachment(content, name, kind)


def _upload_page(request: HttpRequest, form: UploadForm, **context: Any) -> HttpResponse:
    return render(request, "accounts/upload.html", {"form": form, "guide": GUIDE, **context})


@requires(Permission.VIEW)
def imports(request: HttpRequest) -> HttpResponse:
    listed = table(
        request,
        ImportTable,
        FeedImport.objects.all(),
        "imports",
        search=("who", "summary"),
        order_by="-id",
        empty="Nothing has been imported. A day's positions and prices are enough to start.",
        action=("Upload files", reverse("upload")) if actor_of(request).can(Permission.OPERATE) else None,
    )
    return render(request, "accounts/imports.html", {"imports": listed})


@requires(Permission.VIEW)
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    record = get_object_or_404(FeedImport, pk=pk)
    changes = [
        change | {"kind": label(change["kind"]), "date": None if change["date"] == str(BEGINNING) else change["date"]}
        for change in record.summary
    ]
    files = [_described(file) for file in record.files.order_by("name")]
    context = {
        "record": record,
        "subtitle": _origin(record) + (f" Business date given: {formats.day(record.day)}." if record.day else ""),
        "crumbs": [("Imports", reverse("imports"))],
        "latest": not FeedImport.objects.filter(pk__gt=pk).exists(),
        "changes": table(request, ChangeTable, changes, "changes", title="What changed", compact=len(changes) < 20),
        "files": table(request, FileTable, files, "files", title="Files", compact=len(files) < 20),
    }
    return render(request, "accounts/import.html", context)


@requires(Permission.VIEW)
def original(request: HttpRequest, pk: int, file_id: int) -> HttpResponse:
    file = get_object_or_404(ImportedFile, feed_import=pk, pk=file_id)
    return attachment(download_original(actor_of(request), file), originals.download_name(file))


@requires(Permission.VIEW)
def imported_row(request: HttpRequest, pk: int) -> HttpResponse:
    record = get_object_or_404(FeedImport, pk=pk)
    file = next((file for file in record.files.all() if file.name == request.GET.get("file")), None)
    asked = request.GET.get("row", "0")
    if file is None or not (asked.isdecimal() and len(asked) < 10):
        raise Http404
    row = int(asked)
    excerpt = originals.excerpt(file, row or originals.AROUND)
    if row and row not in [line[0] for line in (excerpt.header, *excerpt.rows) if line]:
        raise Http404
    context = {
        "title": f"{file.name}, row {row:,}" if row else file.name,
        "subtitle": _origin(record),
        "crumbs": [("Imports", reverse("imports")), (str(record), reverse("import", args=[pk]))],
        "file": file,
        "row": row,
        "excerpt": excerpt,
        "read": describe_rows(file.rows),
    }
    return render(request, "accounts/imported_row.html", context)


def _origin(record: FeedImport) -> str:
    return f"Imported by {record.who} on {formats.moment(record.when)}."


def _described(file: ImportedFile) -> dict[str, Any]:
    return {
        "name": file.name,
        "read": describe_rows(file.rows),
        "understood": [header if header == column else f"{header} → {column}" for header, column in file.columns],
        "notes": " ".join(file.notes),
        "digest": file.digest,
        "original": "Download",
        "view": row_url(file.feed_import_id, file.name, 0),
        "download": reverse("imported-file", args=[file.feed_import_id, file.pk]),
    }


urlpatterns = [
    path("upload/", upload, name="upload"),
    path("upload/<int:pk>/again/", upload_again, name="upload-again"),
    path("upload/samples/<str:name>", sample, name="upload-sample"),
    path("imports/", imports, name="imports"),
    path("imports/<int:pk>/", detail, name="import"),
    path("imports/<int:pk>/files/<int:file_id>/", original, name="imported-file"),
    path("imports/<int:pk>/row/", imported_row, name="imported-row"),
]
MENU = [
    MenuItem(Section.DATA, "Upload", "upload", 12, Permission.OPERATE, tab="Feeds"),
    MenuItem(Section.DATA, "Imports", "imports", 10, tab="Feeds"),
]
