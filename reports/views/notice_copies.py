"""Recording all of a notice's copies as sent, in one step."""

from typing import Any

from django import forms
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path, reverse
from django.utils import timezone

from accounts import books
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.web.access import requires
from accounts.web.actions import form_page
from accounts.web.site import Panel
from accounts.wording import counted
from reports.models.notices import Notice
from reports.services import notices as service
from reports.views.notices import SentForm

_TITLE = "Record the copies that have gone"


class CopiesForm(SentForm):
    """One time and method, and a reference for each copy that is still to go."""

    def __init__(self, *args: Any, notice: Notice, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        del self.fields["reference"]
        self.fields["sent_at"].initial = timezone.localtime().replace(second=0, microsecond=0, tzinfo=None)
        self.recipients = [it for it in notice.copies(books.firm_settings()) if not it.sent]
        for copy in self.recipients:
            label = f"Reference: {copy.label}"
            self.fields[copy.recipient] = forms.CharField(label=label, required=False, max_length=service.MAX_REFERENCE)


@transaction.atomic
def _record(actor: Actor, notice: Notice, data: dict[str, Any]) -> int:
    how = {name: data.pop(name) for name in ("sent_at", "method")}
    gone = {recipient: reference for recipient, reference in data.items() if reference}
    if not gone:
        raise Refused("Give the reference of each copy that has gone, and leave the others empty.")
    for recipient, reference in gone.items():
        service.record_sent(actor, notice, recipient, reference=reference, **how)
    return len(gone)


@requires(Permission.OPERATE)
def copies_sent(request: HttpRequest, pk: int) -> HttpResponse:
    notice = get_object_or_404(Notice, pk=pk)
    return form_page(
        request,
        CopiesForm,
        lambda actor, data: _record(actor, notice, data),
        form_kwargs={"notice": notice},
        title=_TITLE,
        button="Record",
        done=lambda count: f"{counted(count, 'copy', 'copies')} recorded as sent.",
        to=notice.get_absolute_url(),
        crumbs=[("Notices", reverse("notices")), (f"Notice {notice.pk}", notice.get_absolute_url())],
    )


def _on_notice(request: HttpRequest, notice: Notice, **_: Any) -> dict[str, Any] | None:
    form = CopiesForm(notice=notice)
    return {"copies_form": form, "heading": _TITLE} if form.recipients else None


urlpatterns = [path("notices/<int:pk>/sent/", copies_sent, name="notice_copies_sent")]
PANELS = [Panel("notice", "reports/notice_copies.html", _on_notice, permission=Permission.OPERATE)]
