"""The firm's approvals and filings."""

from django import forms
from django.db.models import Min
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.approvals import NEEDED_TO_BEGIN, approvals_on, missing_approvals
from accounts.calendar import today
from accounts.models.approvals import Approval
from accounts.models.customers import Account
from accounts.services.documents import LARGEST_MB
from accounts.web import formats
from accounts.web.access import requires
from accounts.web.actions import form_page
from accounts.web.site import MenuItem, Section
from margin.daily.inputs import PORTFOLIO_TYPES
from margin.forms.paperwork import ReasonForm
from margin.sealing import rulebook_on
from margin.services.approvals import CITATIONS, SUBJECT, kinds_under, record_approval, withdraw_approval


class ApprovalForm(forms.Form):
    kind = forms.ChoiceField(label="What is recorded", choices=Approval.Kind.choices)
    day = forms.DateField(label="Date", help_text="When it was granted, filed or submitted.")
    reference = forms.CharField(max_length=200, help_text="The letter's or the filing's number.")
    document = forms.FileField(required=False, help_text=f"The letter or the receipt, up to {LARGEST_MB} MB.")


@requires(Permission.VIEW)
def approvals(request: HttpRequest) -> HttpResponse:
    rules, recorded = rulebook_on(), approvals_on(today())
    began = Account.objects.filter(type__in=PORTFOLIO_TYPES).aggregate(day=Min("first_seen"))["day"]
    in_time = approvals_on(began) if began else recorded
    rows = [
        {
            "kind": kind.value,
            "label": kind.label,
            "rule": rules.cite(CITATIONS[kind]),
            "approval": recorded.get(kind),
            "needed": kind in NEEDED_TO_BEGIN,
            "late": kind in NEEDED_TO_BEGIN and kind not in in_time,
        }
        for kind in kinds_under(rules)
    ]
    shown = [recorded[kind].pk for kind in kinds_under(rules) if kind in recorded]
    earlier = Approval.objects.exclude(pk__in=shown).select_related("document")
    context = {"rows": rows, "earlier": earlier, "began": began, "missing": missing_approvals(today())}
    return render(request, "margin/approvals.html", context | {"subject": SUBJECT})


@requires(Permission.APPROVE)
def approval_record(request: HttpRequest) -> HttpResponse:
    return form_page(
        request,
        ApprovalForm,
        lambda actor, data: record_approval(actor, **data),
        title="Record an approval or a filing",
        initial={"kind": request.GET.get("kind")},
        button="Record",
        done=lambda approval: f"{approval} is on record.",
        to="approvals",
        crumbs=[("Approvals", reverse("approvals"))],
    )


@requires(Permission.APPROVE)
def approval_withdraw(request: HttpRequest, pk: int) -> HttpResponse:
    approval = get_object_or_404(Approval, pk=pk)
    return form_page(
        request,
        ReasonForm,
        lambda actor, data: withdraw_approval(actor, approval, data["reason"]),
        title="Withdraw an entry",
        intro="For one that was revoked or entered by mistake. It stays in the history, and no longer counts.",
        facts=[("Entry", str(approval)), ("Date", formats.day(approval.date)), ("Reference", approval.reference)],
        button="Withdraw",
        danger=True,
        done="The entry is withdrawn.",
        to="approvals",
        crumbs=[("Approvals", reverse("approvals"))],
    )


urlpatterns = [
    path("approvals/", approvals, name="approvals"),
    path("approvals/record/", approval_record, name="approval_record"),
    path("approvals/<int:pk>/withdraw/", approval_withdraw, name="approval_withdraw"),
]
MENU = [MenuItem(Section.FIRM, "Regulators' approvals", "approvals", 12, tab="Firm")]
