import re
from pathlib import PureWindowsPath

from django.core.files.uploadedfile import UploadedFile
from django.db import transaction

from accounts import storage
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.models.documents import Document
from accounts.services import audit
from accounts.services.notes import check_subject

LARGEST_MB = 25
LONGEST_KIND = 100
LONGEST_DESCRIPTION = 500

Upload = UploadedFile | tuple[str, bytes]


@transaction.atomic
def attach_document(actor: Actor, subject: str, upload: Upload, kind: str = "", description: str = "") -> Document:
    actor.require(Permission.OPERATE)
    check_subject(subject)
    if len(kind) > LONGEST_KIND or len(description) > LONGEST_DESCRIPTION or "\0" in kind + description:
        raise Refused(
            f"A description is plain text of at most {LONGEST_DESCRIPTION} characters; a kind, {LONGEST_KIND}."
        )
    name, content = _read(upload)
    document = Document.objects.create(
        subject=subject,
        name=name,
        kind=kind.strip(),
        description=description.strip(),
        digest=storage.put_bytes(content),
        size=len(content),
        who=actor.name,
    )
    summary = f"Attached {name} to {subject}"
    audit.record(
        actor,
        "document.attached",
        subject,
        summary,
        document=document.pk,
        sha256=document.digest,
        kind=kind,
        rows=kept_rows(document),
    )
    return document


def download_document(actor: Actor, document: Document) -> bytes:
    actor.require(Permission.VIEW)
    content = storage.get_bytes(document.digest)
    audit.record(actor, "document.downloaded", document.subject, f"Downloaded {document.name}", document=document.pk)
    return content


def _read(upload: Upload) -> tuple[str, bytes]:
    largest = LARGEST_MB * 2**20
    if isinstance(upload, tuple):
        name, content = upload
    else:
        upload.seek(0)
        name, content = upload.name or "", upload.read(largest + 1)
    name = _safe_name(name)
    if not content:
        raise Refused(f"{name} is empty.")
    if len(content) > largest:
        raise Refused(f"{name} is larger than {LARGEST_MB} MB, the limit for a document.")
    return name, content


def _safe_name(given: str) -> str:
    """No folder and nothing that a header or a file system would read; a long name keeps its extension."""
    name = re.sub(r"[^\w .,()+-]", "_", PureWindowsPath(given).name).strip(" .") or "document"
    return name if len(name) <= 150 else f"{name[:130]}_{name[-19:]}"
