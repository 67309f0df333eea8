"""Which run a page shows: the latest close, unless its address says `?date=` and perhaps `&version=`."""

from collections.abc import Callable
from datetime import date
from functools import wraps
from typing import Any
from urllib.parse import urlencode

from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import render
from django.urls import reverse

from margin import stored
from margin.models.runs import Run


def viewed_run(request: HttpRequest) -> Run | None:
    """Also puts the choice of day in the top bar."""
    if not hasattr(request, "run"):
        request.run = _asked_for(request) if request.GET.get("date") else _latest(request)  # type: ignore[attr-defined]
    return request.run  # type: ignore[attr-defined, no-any-return]


def is_latest(request: HttpRequest, run: Run | None) -> bool:
    """As it was when the request first asked, so that a page's panels agree. Not for a change to rely on."""
    return run == _latest(request)


def _latest(request: HttpRequest) -> Run | None:
    if not hasattr(request, "_latest_run"):
        request._latest_run = stored.latest_run()  # type: ignore[attr-defined]
    return request._latest_run  # type: ignore[attr-defined, no-any-return]


def with_run(view: Callable[..., HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    """Passes the run after the request; before the first close, says what to do instead."""

    @wraps(view)
    def wrapped(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        run = viewed_run(request)
        return view(request, run, *args, **kwargs) if run else render(request, "margin/no_close.html")

    return wrapped


def url_at(run: Run, name: str, /, *args: Any, **query: Any) -> str:
    return reverse(name, args=args) + run.query + (f"&{urlencode(query)}" if query else "")


def _asked_for(request: HttpRequest) -> Run:
    try:
        runs = Run.objects.filter(date=date.fromisoformat(request.GET["date"]))
        version = request.GET.get("version")
        return runs.get(version=int(version)) if version else runs.get(current=True)
    except (ValueError, Run.DoesNotExist):
        raise Http404("There is no such close.") from None
