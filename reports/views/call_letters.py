"""The call letter, and the record that it was sent."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path, reverse
from django.utils import timezone

from accounts import storage
from accounts.actors import Permission
from accounts.models.customers import Account
from accounts.web import formats
from accounts.web.access import requires
from accounts.web.actions import form_page
from accounts.web.site import Panel
from margin.call_register import letters_of, open_calls
from margin.daily.results import AccountDay
from margin.models.calls import CallKey, SentLetter
from margin.models.runs import Run
from margin.rules.calls import Call
from margin.web.viewing import url_at, with_run
from reports.call_letter import call_letter, contact_of
from reports.pdf.response import pdf_response
from reports.services.call_letters import LONGEST_RECIPIENT, record_letter_sent


class SentForm(forms.Form):
    sent = forms.DateTimeField(label="When it was sent", help_text="New York time.")
    method = forms.ChoiceField(label="How", choices=SentLetter.Method.choices)
    recipient = forms.CharField(label="To", max_length=LONGEST_RECIPIENT, help_text="The person, and the address used.")


def letter_response(request: HttpRequest, run: Run, account: Account, content: bytes) -> HttpResponse:
    return pdf_response(request, content, f"call-letter-{account}-{run.date}.pdf", f"account {account}")


@requires(Permission.VIEW)
@with_run
def letter(request: HttpRequest, run: Run, pk: int) -> HttpResponse:
    account = get_object_or_404(Account, pk=pk)
    return letter_response(request, run, account, call_letter(run, account).render())


@requires(Permission.VIEW)
def copy(request: HttpRequest, pk: int) -> HttpResponse:
    sent = get_object_or_404(SentLetter, pk=pk)
    return letter_response(request, sent.run, sent.account, storage.get_bytes(sent.digest))


@requires(Permission.OPERATE)
@with_run
def record_sent(request: HttpRequest, run: Run, pk: int) -> HttpResponse:
    account = get_object_or_404(Account, pk=pk)
    lines = list(open_calls(run, house=True).filter(account=account))
    method, recipient = contact_of(account).preferred
    return form_page(
        request,
        SentForm,
        lambda actor, data: record_letter_sent(actor, run, account, **data),
        title=f"Record the call letter to {account} as sent",
        intro="Send the letter yourself, then record it here. A copy is kept with each call that it covers.",
        button="Record as sent",
        done="The letter is recorded as sent.",
        to=lines[0].key.url() if len(lines) == 1 else url_at(run, "account_calls", pk),
        initial={"sent": timezone.localtime(), "method": method, "recipient": recipient},
        facts=[
            ("Customer", account.customer),
            ("Figures", f"{formats.day(run.date)}, version {run.version}"),
            *((f"{line.key.title} of {formats.day(line.opened)}", formats.money(line.outstanding)) for line in lines),
        ],
    )


def _call_button(
    request: HttpRequest, account: Account, call: Call | None, run: Run, **_: Any
) -> dict[str, Any] | None:
    return {"url": url_at(run, "call_letter", account.pk)} if call else None


def _account_button(
    request: HttpRequest, account: Account, state: AccountDay | None, run: Run, **_: Any
) -> dict[str, Any] | None:
    calls = [*state.calls, *state.house_calls] if state else []
    return _call_button(request, account, next(iter(calls), None), run)


def _letters(request: HttpRequest, key: CallKey, run: Run, **_: Any) -> dict[str, Any]:
    # The version is named, so that a close in the meantime cannot change which letter is recorded.
    url = f"{reverse('call_letter_sent', args=[key.account.pk])}?date={run.date}&version={run.version}"
    return {"letters": letters_of(key), "record_url": url}


urlpatterns = [
    path("accounts/<int:pk>/call-letter/", letter, name="call_letter"),
    path("accounts/<int:pk>/call-letter/sent/", record_sent, name="call_letter_sent"),
    path("calls/letters/<int:pk>/", copy, name="call_letter_copy"),
]
PANELS = [
    Panel("call_actions", "reports/call_letter_button.html", _call_button),
    Panel("account_actions", "reports/call_letter_button.html", _account_button, 20),
    Panel("call_side", "reports/call_letters.html", _letters),
]
