"""What the desk records about an account: a promise of funds, closing trades, and a manager's restriction."""

from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.models.customers import Account
from accounts.web import formats
from accounts.web.access import requires
from accounts.web.actions import form_page
from accounts.web.site import Panel
from margin import stored
from margin.call_desk import debtors, follow_ups_of, owing, total_owed
from margin.call_register import history_of
from margin.call_words import restriction_meaning
from margin.daily.results import AccountDay
from margin.models.calls import CallKey
from margin.models.restrictions import ManualRestriction
from margin.models.runs import Run
from margin.services.call_follow_ups import LONGEST_NOTE, record_closing_trades, record_promise
from margin.services.restrictions import LONGEST_REASON, lift_restriction, restrict_account
from margin.web.viewing import is_latest

SHOWN_TODAY = 8


class PromiseForm(forms.Form):
    amount = forms.DecimalField(label="Amount promised", min_value=Decimal("0.01"), max_digits=17, decimal_places=2)
    by = forms.DateField(label="To arrive by")
    note = forms.CharField(widget=forms.Textarea, max_length=LONGEST_NOTE, required=False, help_text="Who promised it.")


class TradesForm(forms.Form):
    note = forms.CharField(label="The orders, and who placed them", widget=forms.Textarea, max_length=LONGEST_NOTE)


class RestrictionForm(forms.Form):
    code = forms.ChoiceField(
        label="Restriction",
        widget=forms.RadioSelect,
        choices=[(code, f"{label}. {restriction_meaning(code)}") for code, label in ManualRestriction.Code.choices],
    )
    reason = forms.CharField(widget=forms.Textarea, max_length=LONGEST_REASON)
    until = forms.DateField(label="End date", help_text="The last day on which it applies.")


class LiftForm(forms.Form):
    reason = forms.CharField(widget=forms.Textarea, max_length=LONGEST_REASON)


def _owed_and_due(account: Account) -> tuple[Decimal | None, date | None]:
    run = stored.latest_run()
    state = owing(run).get(account.number) if run else None
    if run is None or state is None:
        return None, None
    due = min((call.due for call in (*state.calls, *state.house_calls)), default=run.date)
    return state.owed, max(due, run.seal.reference.settings.calendar.shift(run.date, 1))


def _about(account: Account, owed: Decimal | None) -> dict[str, Any]:
    facts = [("Customer", account.customer), ("Total owed", formats.money(owed))]
    facts += [(label, text) for label, text in (("Phone", account.phone), ("Email", account.email)) if text]
    return {"to": "calls", "crumbs": [("Calls", reverse("calls"))], "facts": facts}


@requires(Permission.OPERATE)
def promise(request: HttpRequest, pk: int) -> HttpResponse:
    account = get_object_or_404(Account, pk=pk)
    owed, due = _owed_and_due(account)
    return form_page(
        request,
        PromiseForm,
        lambda actor, data: record_promise(actor, account, **data),
        title=f"Record funds promised for {account}",
        intro="A promise moves no deadline. The call is met at the close whose feed holds the deposit.",
        button="Record the promise",
        done="The promise is recorded.",
        initial={"amount": owed, "by": due},
        **_about(account, owed),
    )


@requires(Permission.OPERATE)
def closing_trades(request: HttpRequest, pk: int) -> HttpResponse:
    account = get_object_or_404(Account, pk=pk)
    return form_page(
        request,
        TradesForm,
        lambda actor, data: record_closing_trades(actor, account, **data),
        title=f"Record closing trades for {account}",
        intro="Place the orders yourself, then record that here. The call is met at the close whose feed holds them.",
        button="Record as placed",
        done="The closing trades are recorded as placed.",
        **_about(account, _owed_and_due(account)[0]),
    )


@requires(Permission.APPROVE)
def restrict(request: HttpRequest, pk: int) -> HttpResponse:
    account = get_object_or_404(Account, pk=pk)
    page = reverse("account", args=[pk])
    return form_page(
        request,
        RestrictionForm,
        lambda actor, data: restrict_account(actor, account, **data),
        title=f"Restrict {account}",
        intro="The order check applies it at once. An order that only closes positions and lowers the requirement "
        "is never refused.",
        button="Restrict the account",
        done="The account is restricted.",
        to=page,
        crumbs=[(f"Account {account}", page)],
        initial={"code": ManualRestriction.Code.CLOSING_ONLY},
    )


@requires(Permission.APPROVE)
def lift(request: HttpRequest, pk: int) -> HttpResponse:
    row = get_object_or_404(ManualRestriction, pk=pk)
    page = reverse("account", args=[row.account_id])
    return form_page(
        request,
        LiftForm,
        lambda actor, data: lift_restriction(actor, row, **data),
        title=f"Lift the restriction on {row.account}",
        button="Lift it",
        done="The restriction is lifted.",
        to=page,
        crumbs=[(f"Account {row.account}", page)],
        facts=[
            ("Restriction", row.get_code_display()),
            ("Until", formats.day(row.until)),
            ("Reason", row.reason),
            ("By", f"{row.who}, {formats.moment(row.when)}"),
        ],
    )


def _today(request: HttpRequest, run: Run, **_: Any) -> dict[str, Any]:
    found = debtors(run)
    return {
        "run": run,
        "debtors": sorted(found, key=lambda it: -it.owed)[:SHOWN_TODAY],
        "count": len(found),
        "total": total_owed(run),
        "house": sum(it.state.house_call for it in found),
        "unsent": sum(it.needs_letter for it in found) if is_latest(request, run) else 0,
    }


def _follow_ups(request: HttpRequest, key: CallKey, run: Run, call: Any, **_: Any) -> dict[str, Any] | None:
    history = history_of(key, run)
    recorded = list(follow_ups_of(key.account, key.opened, history[-1].ended if history else None))
    workable = call and is_latest(request, run)
    return {"follow_ups": recorded, "workable": workable, "account": key.account} if recorded or workable else None


def _restrict_button(
    request: HttpRequest, account: Account, run: Run, state: AccountDay | None, **_: Any
) -> dict[str, Any] | None:
    return {"account": account} if state else None


urlpatterns = [
    path("accounts/<int:pk>/calls/promise/", promise, name="call_promise"),
    path("accounts/<int:pk>/calls/closing-trades/", closing_trades, name="call_trades"),
    path("accounts/<int:pk>/restrict/", restrict, name="account_restrict"),
    path("accounts/restrictions/<int:pk>/lift/", lift, name="restriction_lift"),
]
PANELS = [
    Panel("today", "margin/calls_today.html", _today, -5),
    Panel("call_side", "margin/call_follow_ups.html", _follow_ups, 55),
    Panel("account_actions", "margin/restrict_button.html", _restrict_button, 90, Permission.APPROVE),
]
