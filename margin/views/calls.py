"""The call register, a call's page, and calls on the account's pages."""

from datetime import datetime
from functools import lru_cache
from typing import Any

from django import forms
from django.db.models import Count, Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.models.customers import Account
from accounts.money import ZERO
from accounts.services.documents import LARGEST_MB
from accounts.web import formats
from accounts.web.access import actor_of, requires
from accounts.web.actions import form_page
from accounts.web.site import MenuItem, Panel, Section
from accounts.wording import counted
from margin import stored
from margin.call_desk import debtors, total_owed
from margin.call_register import all_calls, history_of, lines_of, open_calls
from margin.call_words import is_deducted, restriction_label, restriction_meaning, rule_of
from margin.daily.results import AccountDay
from margin.models.calls import CallExtension, CallKey, CallLine
from margin.models.runs import Run
from margin.rules.restrictions import Restriction
from margin.services.call_extensions import LONGEST_REFERENCE, extend_call
from margin.services.restrictions import restrictions_now
from margin.web import call_story
from margin.web.account import AccountTab, account_frame
from margin.web.call_desk import desk_table
from margin.web.call_shortfall import shortfall_of
from margin.web.call_tables import (
    ACCOUNT_COLUMNS,
    OPEN_COLUMNS,
    REGISTER_COLUMNS,
    CallFilter,
    call_table,
    history_table,
)
from margin.web.calls import call_or_404
from margin.web.viewing import is_latest, url_at, with_run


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
    lines, found = open_calls(run, house=True), debtors(run)
    rules, house = stored.rulebook_of(run.seal), sum(it.state.house_call for it in found)
    workable = actor_of(request).can(Permission.OPERATE) and is_latest(request, run)
    if "open-calls-export" in request.GET:  # the address of an export in release 0.1.0
        call_table(request, run, open_calls(run), "open-calls", OPEN_COLUMNS, order_by=("due", "-outstanding"))
    context: dict[str, Any] = {
        "run": run,
        "rules": rules,
        "deducts": rules.calls.deduction_days is not None or bool(run.standing.deduction),
        "workable": workable,
        "desk": desk_table(request, run, found, workable),
        "register": call_table(
            request,
            run,
            all_calls(run, house=True),
            "calls",
            REGISTER_COLUMNS,
            title="Register",
            note="Every call up to this close",
            empty="There has been no call. A close opens one for each account that is short.",
            filters=CallFilter,
            order_by="-opened",
            per_page=25,
        ),
        "total": total_owed(run),
        "total_note": counted(len(found), "account") + (f"; {formats.money(house, 0)} is house" if house else ""),
        "unsent": sum(it.needs_letter for it in found),
        "estimated": sum("estimated" in it.state.flags for it in found),
    }
    by_state = lines.order_by().values_list("state").annotate(Count("id"), Sum("outstanding"))
    sums = {state: (count, amount) for state, count, amount in by_state}
    for state in ("due_today", "overdue"):
        count, amount = sums.get(state, (0, ZERO))
        context[state] = {"count": count, "amount": amount, "note": counted(count, "call")}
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
        "crumbs": [("Calls", url_at(run, "calls"))],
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
    state = None if line.ended else line.account_day
    return {
        "owed": state.owed if state and state.owed != line.outstanding else None,
        "shortfall": shortfall_of(history),
        "line": line,
        "call": line.call,
        "explanation": call_story.explanation(history),
        "steps": call_story.deficiency_steps(history[0]),
        "clock": call_story.clock(line),
        "history": history_table(request, history),
        "restrictions": _restrictions(state.restrictions if state else []),
        "rule": rule_of(key.kind, stored.rulebook_of(line.run.seal)),
        "deductible": line.deducted or is_deducted(key.kind, stored.rulebook_of(line.run.seal)),
        "state_note": _state_note(line),
        "amount_note": f"{formats.money(line.amount)} when opened",
        "extendable": not line.ended and key.kind != "house" and is_latest(request, run),
        "extend_url": key.url("call_extend"),
    }


def _state_note(line: CallLine) -> str:
    if line.days_left is None:
        return f"On {formats.day(line.ended)}"
    if line.days_left == 0:
        return "Unmet at its deadline"
    return f"{counted(abs(line.days_left), 'business day')} {'left' if line.days_left > 0 else 'late'}"


def _restrictions(found: list[Restriction]) -> list[tuple[Restriction, str, str]]:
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
        crumbs=[("Calls", reverse("calls")), (f"{key.title} on {key.account}", key.url())],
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
        unregistered = context["state"] and context["state"].house_call
        context["listing"] = call_table(
            request,
            run,
            all_calls(run, house=True).filter(account=pk),
            "calls",
            ACCOUNT_COLUMNS,
            empty="Its house call enters the register at the next close."
            if unregistered
            else "This account has had no call.",
            order_by="-opened",
            compact=True,
        )
    return render(request, "margin/account_calls.html", context)


def _account_top(
    request: HttpRequest, account: Account, run: Run, state: AccountDay | None, **_: Any
) -> dict[str, Any] | None:
    if not state:
        return None
    restrictions, liftable = restrictions_now(run, account, state)
    lines = list(open_calls(run, house=True).filter(account=account)) if state.owed else []
    if not (lines or restrictions):
        return None
    return {"lines": lines, "restrictions": _restrictions(restrictions), "liftable": liftable}


def _account_stats(request: HttpRequest, account: Account, run: Run, state: AccountDay, **_: Any) -> dict[str, Any]:
    regulatory = f"{formats.money(state.deficiency, 0)} is regulatory" if state.calls else "A house call"
    return {
        "owed_note": regulatory if state.house_call else "Under call",
        "calls_url": url_at(run, "account_calls", account.pk),
    }


def _open_count(request: HttpRequest) -> int:
    latest = Run.objects.filter(current=True).values_list("id", "when").first()
    return _on_call(*latest) if latest else 0


@lru_cache(maxsize=2)
def _on_call(run: int, identity: datetime) -> int:
    """A run's lines are written once, and every page asks."""
    return CallLine.objects.filter(run=run, ended=None).values("account").distinct().count()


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
    Panel("account_stats", "margin/account_calls_stats.html", _account_stats, 10),
]
