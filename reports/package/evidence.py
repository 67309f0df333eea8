"""What lets an examiner check the package without the firm's help: the files, figures and trail behind it."""

from collections.abc import Iterator
from datetime import date

import msgspec
from django.db.models import Q

from accounts import books, originals, storage
from accounts.actors import Actor
from accounts.models.audit import AuditEntry
from accounts.models.books import ImportedFile, NetCapital
from accounts.models.documents import Document
from accounts.web import formats
from accounts.web.exports import Sheet, to_csv, to_workbook
from margin import stored
from margin.models.calls import CallExtension, SentLetter
from margin.models.runs import Run
from reports.models.extensions import ExtensionRequest

Parts = list[tuple[str, str, bytes]]
MOST_INPUT_BYTES = 500 * 2**20
_MONEY = "#,##0.00"
_ENTRY = ("id", "at", "actor", "user_id", "action", "subject", "summary", "details_json", "previous_hash", "hash")


def input_files(actor: Actor, first: date, last: date, run: Run) -> Parts:
    """The original of every file that a row of the close's inputs came from."""
    parts, left_out, room = [], [], MOST_INPUT_BYTES
    for file in _cited(run):
        if file.size > room:
            left_out.append((file.feed_import_id, file.name, file.size, file.digest))
            continue
        room -= file.size
        path = f"inputs/import-{file.feed_import_id}/{originals.download_name(file)}"
        parts.append((path, f"Input: {file.name}, of import {file.feed_import_id}", storage.get_bytes(file.digest)))
    if left_out:
        title = f"Inputs beyond the package's {MOST_INPUT_BYTES // 2**20} MB: download each from its import's page"
        parts.append(("inputs/left-out.csv", title, to_csv(("Import", "File", "Bytes", "SHA-256"), left_out)))
    return parts


def _cited(run: Run) -> Iterator[ImportedFile]:
    dated, reference = run.seal.dated, run.seal.reference
    sealed = [*dated.books.items(), *reference.undated.items(), ("rates", dated.rates)]
    sources = {
        row for kind, digest in sealed for row in books.read(kind, digest).select("import_id", "file").unique().rows()
    }
    sources |= set(stored.series_of(run).select("price_import", "price_file").unique().rows())  # a stale price's too
    capital = (
        NetCapital.objects.filter(date__lte=run.date, when__lte=run.when).values_list("feed_import", flat=True).first()
    )
    # Accounts and instruments are sealed as they stood, which every earlier file of theirs went to make.
    standing = Q(rows__has_any_keys=["accounts", "instruments"], feed_import__when__lte=run.when)
    named = Q(feed_import__in={number for number, _ in sources if number} | {capital or 0})
    for file in ImportedFile.objects.filter(standing | named):
        is_capital = file.feed_import_id == capital and "capital" in file.rows
        if (file.feed_import_id, file.name) in sources or is_capital or file.rows.keys() & {"accounts", "instruments"}:
            yield file


def call_papers(actor: Actor, first: date, last: date, run: Run) -> Parts:
    parts = []
    for letter in SentLetter.objects.filter(run__date__range=(first, last)).select_related("account", "run"):
        title = f"Call letter to {letter.account}, sent {formats.moment(letter.sent)} ({letter.get_method_display()})"
        parts.append(
            (
                f"calls/letter-{letter.pk}-{letter.account}-{letter.run.date}.pdf",
                title,
                storage.get_bytes(letter.digest),
            )
        )
    granted = CallExtension.objects.filter(opened__lte=last, due__gte=first)
    asked = ExtensionRequest.objects.filter(opened__lte=last, sought__gte=first)
    answers = Document.objects.filter(pk__in=asked.values("answer"))
    requests = Document.objects.filter(Q(pk__in=granted.values("request")) | Q(pk__in=asked.values("letter")))
    for what, documents in (("Request", requests), ("Answer to the request", answers)):
        for document in documents.order_by("pk"):
            title = f"{what} for more time on the {document.subject}"
            parts.append((f"calls/extension-{document.pk}-{document.name}", title, storage.get_bytes(document.digest)))
    return parts


def every_account(actor: Actor, first: date, last: date, run: Run) -> Parts:
    figures = {"Cash": "cash", "Long value": "long_value", "Short value": "short_value", "Equity": "equity"}
    figures |= {"Ten-point margin": "portfolio", "Strategy margin": "strategy", "Conversion loss": "conversion_loss"}
    figures |= {"Requirement": "requirement", "Excess": "excess"}
    owing = {
        "Deficiency": "deficiency",
        "Deduction": "deduction",
        "House requirement": "house_requirement",
        "Total owed": "owed",
    }
    rows = [
        (
            number,
            it.customer,
            *(getattr(it.figures, name) for name in figures.values()),
            *(getattr(it, name) for name in owing.values()),
            " ".join(it.restriction_codes),
            " ".join(it.flags),
        )
        for number, it in stored.result_of(run).accounts.items()
    ]
    headers = ("Account", "Customer", *figures, *owing, "Restrictions", "Flags")
    sheet = Sheet(f"Close of {run.date}", headers, rows, ("@", "@", *[_MONEY] * (len(figures) + len(owing)), "@", "@"))
    return [("accounts/every-account.xlsx", f"Every account's margin at the {run}", to_workbook([sheet]))]


def audit_trail(first: date, through: int) -> tuple[str, str, bytes]:
    """As JSON lines, since a hash covers each entry's exact text and a spreadsheet would alter some."""
    entries = AuditEntry.objects.filter(id__lte=through)
    start = entries.filter(at__date__gte=first).values_list("id", flat=True).first() or through
    content = msgspec.json.Encoder().encode_lines(entries.filter(id__gte=start).values(*_ENTRY).iterator())
    return "audit/audit-trail.jsonl", f"The audit trail with its hashes, entries {start:,} to {through:,}", content
