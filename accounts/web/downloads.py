from django.http import HttpResponse
from django.utils.http import content_disposition_header

from accounts.actors import Actor
from accounts.models.documents import Document
from accounts.services.documents import download_document


def attachment(content: bytes, filename: str, content_type: str = "application/octet-stream") -> HttpResponse:
    """A file that the browser saves and never shows as part of this site, and that no cache keeps."""
    headers = {
        "Content-Disposition": content_disposition_header(True, filename) or "",
        "Cache-Control": "no-store",
        "X-Content-Type-Options": "nosniff",
    }
    return HttpResponse(content, content_type=content_type, headers=headers)


def document_response(actor: Actor, document: Document) -> HttpResponse:
    return attachment(download_document(actor, document), document.name)
