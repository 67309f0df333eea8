"""The API's one error format: `{"code", "detail", "problems"}`."""

from collections.abc import Iterator
from typing import Any

from django.core.exceptions import RequestDataTooBig, SuspiciousOperation
from django.http import Http404, JsonResponse
from rest_framework import exceptions
from rest_framework.response import Response
from rest_framework.views import exception_handler

from accounts.errors import NotPermitted, Refused
from accounts.feeds.results import FeedError

CODES = {
    400: "invalid",
    401: "not_authenticated",
    403: "not_permitted",
    404: "not_found",
    405: "method_not_allowed",
    406: "not_acceptable",
    413: "too_large",
    415: "unsupported_media_type",
    429: "throttled",
    500: "server_error",
    507: "disk_full",
}


def error_body(
    status: int, detail: str, problems: list[dict[str, Any]] | None = None, code: str = ""
) -> dict[str, Any]:
    return {"code": code or CODES.get(status, "error"), "detail": detail, "problems": problems or []}


def error_response(status: int, detail: str) -> JsonResponse:
    """For what goes wrong under /api/ before a view is reached."""
    return JsonResponse(error_body(status, detail), status=status)


def handle_error(error: Exception, context: dict[str, Any]) -> Response | None:
    problems: list[dict[str, Any]]
    if isinstance(error, FeedError):
        problems = [{"file": it.file, "row": it.row, "message": it.cause} for it in error.problems]
        return Response(error_body(400, "The feed was refused, and nothing was stored.", problems, "bad_feed"), 400)
    if isinstance(error, NotPermitted):
        return Response(error_body(403, str(error)), 403)
    if isinstance(error, Refused):
        return Response(error_body(400, str(error), code="refused"), 400)
    if isinstance(error, SuspiciousOperation):
        status = 413 if isinstance(error, RequestDataTooBig) else 400
        return Response(error_body(status, "The request is too large, or has too many parts."), status)
    response = exception_handler(error, context)
    if isinstance(error, exceptions.ValidationError) and response:
        problems = list(_problems(error.detail, ""))
        said = "; ".join(f"{it['field']}: {it['message']}" if it["field"] else it["message"] for it in problems[:5])
        response.data = error_body(400, said, problems)
    elif response:
        detail = str(error) if isinstance(error, Http404) else str(response.data.get("detail", ""))
        response.data = error_body(response.status_code, detail or "Not found.")
    return response


def _problems(detail: Any, field: str) -> Iterator[dict[str, Any]]:
    if isinstance(detail, dict):
        for name, inner in detail.items():
            yield from _problems(inner, field if name == "non_field_errors" else f"{field}.{name}".lstrip("."))
    elif isinstance(detail, list):
        for place, inner in enumerate(detail):
            yield from _problems(inner, field if isinstance(inner, str) else f"{field}.{place}".lstrip("."))
    else:
        yield {"field": field or None, "message": str(detail)}
