"""The morning's call letters, produced and recorded together."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path, reverse
from django.utils import timezone

from accounts import books
from accounts.actors import Permission
from accounts.web.access import actor_of, requires
from accounts.web.actions import bound, submit
from accounts.web.downloads import attachment
from accounts.wording import counted
from margin.call_desk import Debtor, debtors
from margin.models.calls import SentLetter
from margin.models.runs import Run
from margin.web.viewing import with_run
from reports.call_letter import contact_of
from reports.services.call_letters import (
    LONGEST_RECIPIENT,
    MOST_LETTERS,
    Delivery,
    letters_archive,
    record_letters_sent,
)


class BatchForm(forms.Form):
    sent = forms.DateTimeField(label="When they were sent", help_text="New York time.")

    def __init__(self, *args: Any, waiting: list[Debtor], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.waiting = waiting
        for it in waiting:
            method, recipient = contact_of(it.account).preferred
            fields = {
                "chosen": forms.BooleanField(label="Sent to", initial=bool(recipient) and it.state.complete),
                "method": forms.ChoiceField(label="How, for", choices=SentLetter.Method.choices, initial=method),
                "recipient": forms.CharField(label="Recipient for", max_length=LONGEST_RECIPIENT, initial=recipient),
            }
            for name, field in fields.items():
                field.required = False
                field.widget.attrs["aria-label"] = f"{field.label} {it.account}"
                self.fields[f"{name}{it.account.pk}"] = field

    def rows(self) -> list[tuple[Any, ...]]:
        names = ("chosen", "method", "recipient")
        return [(it, *(self[f"{name}{it.account.pk}"] for name in names)) for it in self.waiting]

    def clean(self) -> dict[str, Any]:
        data, deliveries = self.cleaned_data, []
        for debtor, chosen, method, recipient in self.rows():
            if data.get(chosen.name) and data.get(recipient.name) == "":
                self.add_error(recipient.name, "Say whom it went to.")
            elif data.get(chosen.name) and recipient.name in data:
                deliveries.append(Delivery(debtor.account, data.get(method.name, ""), data[recipient.name]))
        return data | {"deliveries": deliveries}


def _waiting(run: Run) -> list[Debtor]:
    return [it for it in debtors(run) if it.needs_letter]


@requires(Permission.OPERATE)
@with_run
def batch(request: HttpRequest, run: Run) -> HttpResponse:
    waiting = _waiting(run)
    form = bound(request, BatchForm, waiting=waiting[:MOST_LETTERS], initial={"sent": timezone.localtime()})
    if response := submit(
        request,
        form,
        lambda actor, data: record_letters_sent(actor, run, data["sent"], data["deliveries"]),
        done=lambda letters: f"Recorded {counted(len(letters), 'letter')} as sent.",
        to="calls",
    ):
        return response
    # The version is named, so that a close in the meantime cannot change which letters are recorded.
    version = f"?date={run.date}&version={run.version}"
    context = {
        "run": run,
        "form": form,
        "rows": form.rows(),
        "later": max(len(waiting) - MOST_LETTERS, 0),
        "wired": bool(books.firm_settings().wire_instructions),
        "action": reverse("call_letters") + version,
        "download_url": reverse("call_letters_download") + version,
        "crumbs": [("Calls", reverse("calls"))],
    }
    return render(request, "reports/call_letter_batch.html", context)


def archive_response(request: HttpRequest, run: Run) -> HttpResponse:
    content = letters_archive(actor_of(request), run, [it.account for it in _waiting(run)[:MOST_LETTERS]])
    return attachment(content, f"call-letters-{run.date}.zip", "application/zip")


@requires(Permission.VIEW)
@with_run
def download(request: HttpRequest, run: Run) -> HttpResponse:
    return archive_response(request, run)


urlpatterns = [
    path("calls/letters/", batch, name="call_letters"),
    path("calls/letters/download/", download, name="call_letters_download"),
]
