"""Requests for more time on a call: the panel on its page, and their forms."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.services.documents import LARGEST_MB
from accounts.web import formats
from accounts.web.access import requires
from accounts.web.actions import Service, form_page
from accounts.web.site import Panel
from margin import stored
from margin.call_register import lines_of
from margin.models.calls import CallKey
from margin.models.runs import Run
from margin.rules.calls import Call
from margin.services.call_extensions import LONGEST_REFERENCE, is_aged
from margin.web.calls import call_or_404
from margin.web.viewing import is_latest
from reports.models.extensions import ExtensionRequest
from reports.services import extensions as service

_TONES = {"requested": "info", "granted": "success", "denied": "warning", "withdrawn": "neutral"}


def _prose(label: str, **options: Any) -> forms.CharField:
    return forms.CharField(label=label, widget=forms.Textarea, max_length=service.LONGEST_TEXT, **options)


def _reference(**options: Any) -> forms.CharField:
    return forms.CharField(label="Examining authority's reference", max_length=LONGEST_REFERENCE, **options)


def _answer() -> forms.FileField:
    return forms.FileField(label="Its written answer", required=False, help_text=f"Up to {LARGEST_MB} MB.")


class RequestForm(forms.Form):
    sought = forms.DateField(label="Due date sought", help_text="A later business day.")
    reason = _prose("Extraordinary circumstances", help_text="These words go into the letter.")


class GrantForm(forms.Form):
    due = forms.DateField(label="New due date", help_text="As granted. The call is due at its close.")
    reference = _reference()
    answer = _answer()
    note = _prose("Note", required=False)


class DenialForm(forms.Form):
    note = _prose("What it answered")
    reference = _reference(required=False)
    answer = _answer()


class WithdrawalForm(forms.Form):
    note = _prose("Reason")


@requires(Permission.OPERATE)
def prepare(request: HttpRequest, pk: int, kind: str, opened: str) -> HttpResponse:
    key = call_or_404(kind, opened, pk=pk)
    return _form(
        request,
        key,
        RequestForm,
        lambda actor, data: service.request_extension(actor, key, **data),
        title="Request an extension",
        intro="Tenpoint writes the letter, and you send it. The deadline stands until a manager records a grant.",
        button="Prepare the request",
        done="The request is prepared. Download its letter and send it.",
    )


@requires(Permission.APPROVE)
def grant(request: HttpRequest, pk: int) -> HttpResponse:
    asked = get_object_or_404(ExtensionRequest, pk=pk)
    return _step(
        request,
        asked,
        GrantForm,
        service.record_grant,
        title="Record that the extension was granted",
        intro="It moves the deadline. Any deduction from net capital continues.",
        initial={"due": asked.sought},
        button="Record and close the day again",
        done="Extension recorded. The latest day is being closed again with it.",
    )


@requires(Permission.APPROVE)
def deny(request: HttpRequest, pk: int) -> HttpResponse:
    page = {"title": "Record that the extension was denied", "button": "Record", "done": "The deadline stands."}
    return _step(request, get_object_or_404(ExtensionRequest, pk=pk), DenialForm, service.record_denial, **page)


@requires(Permission.OPERATE)
def withdraw(request: HttpRequest, pk: int) -> HttpResponse:
    page = {"title": "Withdraw the request", "button": "Withdraw", "done": "Withdrawn.", "danger": True}
    return _step(request, get_object_or_404(ExtensionRequest, pk=pk), WithdrawalForm, service.withdraw_request, **page)


def _step(
    request: HttpRequest, asked: ExtensionRequest, form: type[forms.Form], step: Callable[..., Any], **page: Any
) -> HttpResponse:
    return _form(request, asked.key, form, lambda actor, data: step(actor, asked, **data), **page)


def _form(request: HttpRequest, key: CallKey, form: type[forms.Form], action: Service, **page: Any) -> HttpResponse:
    line = lines_of(key).latest("run_id")
    crumbs = [("Calls", reverse("calls")), (f"{key.title} on {key.account}", key.url())]
    facts = [
        ("Customer", line.customer),
        ("Deadline", formats.day(line.due)),
        ("Owed", formats.money(line.outstanding)),
    ]
    return form_page(request, form, action, to=key.url(), crumbs=crumbs, facts=facts, **page)


def _panel(request: HttpRequest, key: CallKey, call: Call | None, run: Run, **_: Any) -> dict[str, Any] | None:
    requests = list(ExtensionRequest.objects.filter(**key.lookup).select_related("letter", "answer"))
    if key.kind == "house" or not (call or requests):
        return None
    waiting = any(each.state == ExtensionRequest.State.REQUESTED for each in requests)
    return {
        "requests": [(each, _TONES[each.state]) for each in requests],
        "request_url": key.url("extension_request") if call and not waiting and is_latest(request, run) else None,
        "aged": call is not None and is_aged(key.opened, run),
        "rules": stored.rulebook_of(run.seal),
    }


urlpatterns = [
    path("calls/<int:pk>/<str:kind>/<str:opened>/request-extension/", prepare, name="extension_request"),
    path("calls/extension-requests/<int:pk>/grant/", grant, name="extension_grant"),
    path("calls/extension-requests/<int:pk>/deny/", deny, name="extension_deny"),
    path("calls/extension-requests/<int:pk>/withdraw/", withdraw, name="extension_withdraw"),
]
PANELS = [Panel("call_side", "reports/extension_requests.html", _panel, 60)]
