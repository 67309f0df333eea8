"""What holds for every page."""

from collections.abc import Callable
from http import HTTPStatus
from urllib.parse import urlsplit

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils.cache import add_never_cache_headers
from django_htmx.http import HttpResponseClientRefresh

from accounts.disk import disk_fault
from accounts.errors import NotPermitted, Refused
from accounts.web.api_errors import error_response


class PageMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        api = request.path.startswith("/api/")
        if "%00" in request.META.get("QUERY_STRING", "") or "\0" in request.path:
            reason = "The address holds a null character."
            return error_response(400, reason) if api else render(request, "400.html", {"reason": reason}, status=400)
        response = self.get_response(request)
        if api and response.status_code >= 400 and response.get("Content-Type", "").startswith("text/html"):
            _as_api_error(response)
        if request.headers.get("HX-Request") and _leads_to_sign_in(response):
            return HttpResponseClientRefresh()  # or htmx would draw the sign-in page inside a card
        if "Cache-Control" not in response:
            add_never_cache_headers(response)  # customers' figures stay out of browser and proxy caches
        return response

    def process_exception(self, request: HttpRequest, exception: Exception) -> HttpResponse | None:
        if not isinstance(exception, Refused):
            if not (fault := disk_fault(exception)):
                return None
            if request.path.startswith("/api/"):
                return error_response(507, fault)
            return render(request, "400.html", {"reason": fault}, status=507)
        status = 403 if isinstance(exception, NotPermitted) else 400
        return render(request, f"{status}.html", {"reason": str(exception)}, status=status)


def _as_api_error(response: HttpResponse) -> None:
    """For what no API view answered: an unknown path, or a crash. In place, or Django would log a crash twice."""
    status = response.status_code
    response.content = error_response(status, f"{HTTPStatus(status).phrase}.").content
    response["Content-Type"] = "application/json"


def _leads_to_sign_in(response: HttpResponse) -> bool:
    return response.status_code == 302 and urlsplit(response["Location"]).path == reverse(settings.LOGIN_URL)
