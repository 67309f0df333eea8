"""The notice of a ten-times breach or an early warning, from its draft to the record of each copy."""

from typing import Any

from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts import books
from accounts.actors import Permission
from accounts.models.audit import AuditEntry
from accounts.web import columns, formats
from accounts.web.access import actor_of, requires
from accounts.web.actions import act, form_page
from accounts.web.site import MenuItem, Panel, Section
from accounts.web.tables import Table, table
from margin.models.runs import Run
from reports.models.notices import UNSENT, Copy, Notice, Transmission
from reports.notice_letter import notice_pdf, title_of
from reports.pdf.response import pdf_response
from reports.services import notices as service

TONES = dict.fromkeys(UNSENT, "danger") | {Notice.State.SENT: "success"}
EXPECTED = {
    "address": "Principal place of business",
    "crd_number": "CRD number",
    "sec_number": "SEC file number",
    "contact": "Contact for regulators",
}
NEXT_STEPS: dict[str, str] = {
    Notice.State.DRAFT: "Read the draft and submit it for approval.",
    Notice.State.SUBMITTED: "A second person must now approve it.",
    Notice.State.APPROVED: "It is approved. Send each copy and record it.",
    Notice.State.SENDING: "Send the remaining copies and record them.",
}


class NoticeTable(Table):
    id = columns.Link("notice", "pk", verbose_name="Notice")
    began = columns.Day("Began", link=lambda row: row.get_absolute_url())
    about = columns.Text("About", accessor="about", wrap=True, order_by="topic")
    state = columns.Badge(accessor="state", tones=TONES, labels=dict(Notice.State.choices))
    drafted_at = columns.Moment("Drafted")
    approved_by = columns.Text(order_by="approved_by__username")
    correction = columns.Text("Since corrected", wrap=True, orderable=False)


class EditForm(forms.Form):
    text = forms.CharField(
        label="The firm's statement",
        widget=forms.Textarea({"rows": 12}),
        max_length=service.MAX_TEXT,
        help_text="Say what caused it and what the firm is doing. It follows the figures in every copy.",
    )
    revision = forms.IntegerField(widget=forms.HiddenInput)


class ReasonForm(forms.Form):
    reason = forms.CharField(widget=forms.Textarea, max_length=service.MAX_REASON)


class SentForm(forms.Form):
    sent_at = forms.DateTimeField(label="When it was sent", help_text="New York time.")
    method = forms.ChoiceField(label="How", choices=Transmission.Method.choices)
    reference = forms.CharField(max_length=service.MAX_REFERENCE, help_text="Such as the fax confirmation number.")


@requires(Permission.VIEW)
def notices(request: HttpRequest) -> HttpResponse:
    rows, empty = (
        Notice.objects.select_related("approved_by"),
        "No notices. A breach or an early warning drafts one at once.",
    )
    listed = table(request, NoticeTable, rows, "notices", search=(), empty=empty)
    return render(request, "reports/notices.html", {"notices": listed})


@requires(Permission.VIEW)
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    notice, current = get_object_or_404(Notice, pk=pk), books.firm_settings()
    finding, corrected, firm = notice.finding, notice.corrected, notice.profile(current)
    context = {
        "notice": notice,
        "subject": str(notice),
        "heading": title_of(notice),
        "finding": finding,
        "subtitle": f"{notice.about} as of {finding.when}",
        "corrected": corrected,
        "changes": corrected and [(*was, now[1]) for was, now in zip(finding.figures, corrected.figures, strict=True)],
        "source": Run.objects.filter(pk=finding.run).first() if finding.run else None,
        "firm": firm,
        "copies": notice.copies(current),
        "blanks": notice.blanks(current),
        "gaps": [label for name, label in EXPECTED.items() if not getattr(firm, name).strip()],
        "tone": TONES.get(Notice.State(notice.state), "neutral"),
        "next_step": NEXT_STEPS.get(notice.state),
        "bar": service.approval_bar(actor_of(request), notice),
        "sendable": notice.approved_at and notice.state != Notice.State.WITHDRAWN,
        "history": AuditEntry.objects.filter(subject=str(notice), action__startswith="notice.").order_by("id"),
    }
    return render(request, "reports/notice.html", context)


@requires(Permission.VIEW)
def pdf(request: HttpRequest, pk: int, recipient: str) -> HttpResponse:
    notice = get_object_or_404(Notice, pk=pk)
    copy = _copy(notice, recipient)
    return pdf_response(request, notice_pdf(notice, copy, books.firm_settings()), notice.filename(copy), str(notice))


@requires(Permission.OPERATE)
def edit(request: HttpRequest, pk: int) -> HttpResponse:
    notice = get_object_or_404(Notice, pk=pk)
    intro = "A change withdraws the approval." if notice.approved_at else "The figures are not edited here."
    initial = {"text": notice.text, "revision": notice.revision}
    page = {"title": "Edit the notice", "done": "Saved.", "facts": notice.finding.figures}
    return _form(request, notice, EditForm, service.edit_notice, intro=intro, initial=initial, **page)


@requires(Permission.OPERATE)
def submit(request: HttpRequest, pk: int) -> HttpResponse:
    return _button(request, pk, service.submit_notice, "Submitted for approval.", _revision(request))


@requires(Permission.OPERATE)
def refresh(request: HttpRequest, pk: int) -> HttpResponse:
    return _button(request, pk, service.refresh_notice, "It has the corrected figures. Check the statement.")


@requires(Permission.APPROVE)
def approve(request: HttpRequest, pk: int) -> HttpResponse:
    return _button(request, pk, service.approve_notice, "Approved. Send each copy now.", _revision(request))


@requires(Permission.APPROVE)
def send_back(request: HttpRequest, pk: int) -> HttpResponse:
    page = {"title": "Return the notice to draft", "button": "Return to draft", "done": "Returned to draft."}
    return _form(request, get_object_or_404(Notice, pk=pk), ReasonForm, service.return_notice, **page)


@requires(Permission.APPROVE)
def withdraw(request: HttpRequest, pk: int) -> HttpResponse:
    intro = "It stays on record. If a close still shows a breach that no notice reports, a new one is drafted."
    page = {"title": "Withdraw the notice", "intro": intro, "button": "Withdraw", "done": "Withdrawn.", "danger": True}
    return _form(request, get_object_or_404(Notice, pk=pk), ReasonForm, service.withdraw_notice, **page)


@requires(Permission.OPERATE)
def sent(request: HttpRequest, pk: int, recipient: str) -> HttpResponse:
    notice = get_object_or_404(Notice, pk=pk)
    copy = _copy(notice, recipient)
    return _form(
        request,
        notice,
        SentForm,
        lambda actor, notice, **data: service.record_sent(actor, notice, recipient, **data),
        title="Correct the record of a copy" if copy.sent else "Record a copy as sent",
        intro="Tenpoint transmits nothing. Once a copy is recorded, the notice can no longer be changed.",
        button="Record",
        done="Recorded.",
        initial=copy.sent and {name: getattr(copy.sent, name) for name in SentForm.base_fields},
        facts=[("To", copy.label), ("Address", copy.address), ("Approved", formats.moment(notice.approved_at))],
    )


def _copy(notice: Notice, recipient: str) -> Copy:
    for copy in notice.copies(books.firm_settings()):
        if copy.recipient == recipient:
            return copy
    raise Http404("The notice has no such recipient.")


def _revision(request: HttpRequest) -> int:
    """The one that the person was shown. No notice has revision 0."""
    given = request.POST.get("revision", "")
    return int(given) if given.isdecimal() and len(given) < 10 else 0


def _button(request: HttpRequest, pk: int, action: Any, done: str, *arguments: Any) -> HttpResponse:
    notice = get_object_or_404(Notice, pk=pk)
    return act(request, lambda actor: action(actor, notice, *arguments), done=done, to=notice.get_absolute_url())


def _form(request: HttpRequest, notice: Notice, form: type[forms.Form], action: Any, **page: Any) -> HttpResponse:
    url = notice.get_absolute_url()
    crumbs = [("Notices", reverse("notices")), (f"Notice {notice.pk}", url)]
    return form_page(request, form, lambda actor, data: action(actor, notice, **data), to=url, crumbs=crumbs, **page)


def _unsent(request: HttpRequest, **_: Any) -> dict[str, Any] | None:
    unsent = Notice.objects.filter(state__in=UNSENT).order_by("began")
    return {"unsent": [(notice, NEXT_STEPS[notice.state]) for notice in unsent]} if unsent else None


def _banner(request: HttpRequest, **_: Any) -> dict[str, Any] | None:
    here = request.resolver_match.url_name or "" if request.resolver_match else ""
    return None if here == "today" or here.startswith("notice") else _unsent(request)


urlpatterns = [
    path("notices/", notices, name="notices"),
    path("notices/<int:pk>/", detail, name="notice"),
    path("notices/<int:pk>/edit/", edit, name="notice_edit"),
    path("notices/<int:pk>/submit/", submit, name="notice_submit"),
    path("notices/<int:pk>/refresh/", refresh, name="notice_refresh"),
    path("notices/<int:pk>/approve/", approve, name="notice_approve"),
    path("notices/<int:pk>/return/", send_back, name="notice_return"),
    path("notices/<int:pk>/withdraw/", withdraw, name="notice_withdraw"),
    path("notices/<int:pk>/<slug:recipient>/pdf/", pdf, name="notice_pdf"),
    path("notices/<int:pk>/<slug:recipient>/sent/", sent, name="notice_sent"),
]
MENU = [
    MenuItem(
        Section.CAPITAL,
        "Notices",
        "notices",
        30,
        count=lambda request: Notice.objects.filter(state__in=UNSENT).count(),
        urgent=True,
    )
]
PANELS = [
    Panel("today_top", "reports/notice_today.html", _unsent, 0),
    Panel("banner", "reports/notice_banner.html", _banner, 0),
    Panel("ten_times", "reports/notice_list.html", lambda request, **_: {"notices": Notice.objects.all()[:10]}),
]
