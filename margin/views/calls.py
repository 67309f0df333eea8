"""The call register, a call's page, and calls on the account's pages."""

from typing import Any

from django import forms
from django.db.models import Count, Subquery, Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.models.customers import Account
from accounts.money import ZERO
from accounts.services.documents import LARGEST_MB
from accounts.web import formats
from accounts.web.access import requires
from accounts.web.actions import form_page
from accounts.web.site import MenuItem, Panel, Section
from accounts.wording import counted
from margin import stored
from margin.call_register import all_calls, history_of, lines_of, open_calls
from margin.call_words import is_deducted, restriction_label, restriction_meaning, rule_of
from margin.daily.results import AccountDay
from margin.models.calls import CallExtension, CallKey, CallLine
from margin.models.runs import Run
from margin.rules.restrictions import Restriction
from margin.services.call_extensions import LONGEST_REFERENCE, extend_call
from margin.web import call_story
from margin.web.account import AccountTab, account_frame
from margin.web.call_tables import (
    ACCOUNT_COLUMNS,
    OPEN_COLUMNS,
    REGISTER_COLUMNS,
    CallFilter,
    call_table,
    history_table,
)
from margin.web.calls import call_or_404
from margin.web.viewing import url_at, with_run


class ExtensionForm(forms.Form):
    due = forms.DateField(label="New due date", help_text="A later business day. The call is due at its close.")
    reference = forms.CharField(label="Examining authority's reference", max_length=LONGEST_REFERENCE)
    request = forms.FileField(label="The firm's written request", help_text=f"Up to {LARGEST_MB} MB.")
    reason = forms.CharField(
        label="Extraordinary circumstances", widget=forms.Textarea, max_length=2000, required=False
    )


@requires(Permission.VIEW)
@with_run
def calls(request: HttpRequest, run: Run) -> HttpResponse:
    lines = open_calls(run)
    rules = stored.rulebook_of(run.seal)
    deducts = rules.calls.deduction_days is not None or bool(run.standing.deduction)
    context: dict[str, Any] = {
        "run": run,
        "rules": rules,
        "deducts": deducts,
        "open_now": call_table(
            request,
            run,
            lines,
            "open-calls",
            [name for name in OPEN_COLUMNS if deducts or name != "deducted"],
            title="Open calls",
            note="Days left are business days",
            empty="No call is open at this close.",
            order_by=("due", "-outstanding"),
            per_page=25,
        ),
        "register": call_table(
            request,
            run,
            all_calls(run),
            "calls",
            REGISTER_COLUMNS,
            title="Register",
            note="Every call up to this close",
            empty="There has been no call. A close opens one for each account that is short.",
            filters=CallFilter,
            order_by="-opened",
        ),
        "open_note": counted(lines.count(), "open call"),
        "estimated": run.results.filter(account__in=lines.values("account"), flags__contains=" estimated ").count(),
    }
    for state in ("due_today", "overdue"):
        sums = lines.filter(state=state).aggregate(count=Count("id"), amount=Sum("outstanding", default=ZERO))
        context[state] = sums | {"note": counted(sums["count"], "call")}
    return render(request, "margin/calls.html", context)


@requires(Permission.VIEW)
@with_run
def call(request: HttpRequest, run: Run, pk: int, kind: str, opened: str) -> HttpResponse:
    key = call_or_404(kind, opened, pk=pk)
    context: dict[str, Any] = {
        "key": key,
        "account": key.account,
        "run": run,
        "call": None,
        "title": f"{key.title} on {key.account}",
        "subtitle": f"{key.account.customer}, opened {formats.day(key.opened)}",
        "crumbs": [("Margin calls", url_at(run, "calls"))],
        "extensions": CallExtension.objects.filter(**key.lookup).select_related("request"),
    }
    if history := history_of(key, run):
        context |= _story(request, key, run, history)
    elif key.opened <= run.date:
        last = lines_of(key).filter(run__lt=run.pk).order_by("-run_id").first()
        context["removed_from"] = last and last.run
    return render(request, "margin/call.html", context)


def _story(request: HttpRequest, key: CallKey, run: Run, history: list[CallLine]) -> dict[str, Any]:
    line = history[-1]
    return {
        "line": line,
        "call": line.call,
        "explanation": call_story.explanation(history),
        "steps": call_story.deficiency_steps(history[0]),
        "clock": call_story.clock(line),
        "history": history_table(request, history),
        "restrictions": [] if line.ended else _restrictions(line.account_day),
        "rule": rule_of(key.kind, stored.rulebook_of(line.run.seal)),
        "deductible": line.deducted or is_deducted(key.kind, stored.rulebook_of(line.run.seal)),
        "state_note": _state_note(line),
        "amount_note": f"{formats.money(line.amount)} when opened",
        "extendable": not line.ended and run == stored.latest_run(),
        "extend_url": key.url("call_extend"),
    }


def _state_note(line: CallLine) -> str:
    if line.days_left is None:
        return f"On {formats.day(line.ended)}"
    if line.days_left == 0:
        return "Unmet at its deadline"
    return f"{counted(abs(line.days_left), 'business day')} {'left' if line.days_left > 0 else 'late'}"


def _restrictions(state: AccountDay | None) -> list[tuple[Restriction, str, str]]:
    found = state.restrictions if state else []
    return [(each, restriction_label(each.code), restriction_meaning(each.code)) for each in found]


@requires(Permission.APPROVE)
def extend(request: HttpRequest, pk: int, kind: str, opened: str) -> HttpResponse:
    key = call_or_404(kind, opened, pk=pk)
    line = lines_of(key).latest("run_id")
    return form_page(
        request,
        ExtensionForm,
        lambda actor, data: extend_call(actor, key, **data),
        title="Record an extension",
        intro="Record it once the examining authority has granted it. It moves the deadline; any deduction from net "
        "capital continues.",
        button="Record and close the day again",
        done="Extension recorded. The latest day is being closed again with it.",
        to=key.url(),
        crumbs=[("Margin calls", reverse("calls")), (f"{key.title} on {key.account}", key.url())],
        facts=[
            ("Customer", key.account.customer),
            ("Opened", formats.day(key.opened)),
            ("Deadline", formats.day(line.due)),
            ("Outstanding", formats.money(line.outstanding)),
            ("Rule", stored.rulebook_of(line.run.seal).cite("extension")),
        ],
    )


@requires(Permission.VIEW)
def account_calls(request: HttpRequest, pk: int) -> HttpResponse:
    context = account_frame(request, pk)
    if run := context["run"]:
        context["listing"] = call_table(
            request,
            run,
            all_calls(run).filter(account=pk),
            "calls",
            ACCOUNT_COLUMNS,
            empty="This account has had no call.",
            order_by="-opened",
            compact=True,
        )
    return render(request, "margin/account_calls.html", context)


def _account_top(
    request: HttpRequest, account: Account, run: Run, state: AccountDay | None, **_: Any
) -> dict[str, Any] | None:
    if not state or not (state.calls or state.restrictions):
        return None
    return {"lines": list(open_calls(run).filter(account=account)), "restrictions": _restrictions(state)}


def _open_count(request: HttpRequest) -> int:
    latest = Run.objects.filter(current=True).values("id")[:1]
    return CallLine.objects.filter(run=Subquery(latest), ended=None).count()


urlpatterns = [
    path("calls/", calls, name="calls"),
    path("calls/<int:pk>/<str:kind>/<str:opened>/", call, name="call"),
    path("calls/<int:pk>/<str:kind>/<str:opened>/extend/", extend, name="call_extend"),
    path("accounts/<int:pk>/calls/", account_calls, name="account_calls"),
]
MENU = [MenuItem(Section.CALLS, "Calls", "calls", 10, count=_open_count, urgent=True)]
ACCOUNT_TABS = [AccountTab("Calls", "account_calls", 10)]
PANELS = [
    Panel("account_top", "margin/account_calls_top.html", _account_top, 10),
    Panel("account_stats", "margin/account_calls_stats.html", lambda request, **_: {}, 10),
]
