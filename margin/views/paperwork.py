"""Opening and closing an account, its checklist, and the list of accounts whose paperwork is incomplete."""

from datetime import date
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.approvals import missing_approvals
from accounts.calendar import today
from accounts.models.customers import Account
from accounts.models.documents import Document
from accounts.web import columns, formats
from accounts.web.access import requires
from accounts.web.actions import form_page
from accounts.web.site import MenuItem, Panel, Section
from accounts.web.tables import Table, table
from margin.daily.inputs import PORTFOLIO_TYPES
from margin.forms.paperwork import ClosingForm, OpeningForm, PaperworkForm, with_documents
from margin.rules.eligibility import cite_flag
from margin.sealing import rulebook_on
from margin.services.opening import change_paperwork, close_account, open_account, opening_block, paperwork_of
from margin.services.owners import owners_of
from margin.services.paperwork import acknowledged_on, checklist_flags, first_trade_of, incomplete_paperwork
from margin.web.account import AccountTab, account_frame
from margin.web.flags import FLAGS, flag_column

CHECKED = (
    "ira",
    "no_uncovered_approval",
    "no_disclosure",
    "no_cross_margin_disclosure",
    "no_security_futures_approval",
)


class IncompleteTable(Table):
    number = columns.Link("account_paperwork", "id", verbose_name="Account")
    name = columns.Text(wrap=True)
    stage = columns.Badge(tones={"trading": "danger", "being_opened": "info"})
    flags = flag_column()
    first_trade = columns.Day("First trade")
    uncovered_approved = columns.Day("Approved")
    disclosure_delivered = columns.Day("Delivered", visible=False)
    disclosure_signed = columns.Day("Signed")

    class Meta:
        order_by = "first_trade"


@requires(Permission.VIEW)
def paperwork(request: HttpRequest) -> HttpResponse:
    rows = [row | {"stage": "trading" if row["first_trade"] else "being_opened"} for row in incomplete_paperwork()]
    trading = sum(row["stage"] == "trading" for row in rows)
    listing = table(
        request,
        IncompleteTable,
        rows,
        "paperwork",
        title="Incomplete paperwork",
        choices={"flags": [(flag, FLAGS[flag].label) for flag in CHECKED]},
        empty="Every open portfolio margin account has its paperwork.",
    )
    context = {"listing": listing, "trading": trading, "opening": len(rows) - trading, "block_reason": opening_block()}
    return render(request, "margin/paperwork.html", context)


@requires(Permission.VIEW)
def account_paperwork(request: HttpRequest, pk: int) -> HttpResponse:
    context = account_frame(request, pk)
    account = context["account"]
    first_trade = first_trade_of(account)
    context |= {"subject": f"account {account}", "first_trade": first_trade}
    if account.type in PORTFOLIO_TYPES:
        context["checklist"] = _checklist(account, first_trade)
        context["owners"] = owners_of(account)
    return render(request, "margin/account_paperwork.html", context)


def _checklist(account: Account, first_trade: date | None) -> list[dict[str, Any]]:
    approved, delivered, signed = account.uncovered_approved, account.disclosure_delivered, acknowledged_on(account)
    flags = checklist_flags(account)
    rules = rulebook_on()
    documents = {document.kind: document for document in Document.objects.filter(subject=f"account {account}")}
    lacking = ("Missing", "danger") if first_trade else ("Outstanding", "warning")
    done = ("Done", "success")
    signature = ("After the first trade", "danger") if signed and first_trade else lacking
    items = [
        ("Not an IRA", "ira", ("It is an IRA", "danger") if account.ira else done, None, ""),
        (
            "Approved for uncovered options",
            "no_uncovered_approval",
            lacking if "no_uncovered_approval" in flags else done,
            approved,
            "uncovered_approval",
        ),
        ("Disclosure delivered", "no_disclosure", done if delivered or signed else lacking, delivered, ""),
        (
            "Acknowledgement signed by every owner",
            "no_disclosure",
            signature if "no_disclosure" in flags else done,
            signed,
            "signed_disclosure",
        ),
    ]
    if rules.accounts.separate_cross_margin and account.type == Account.Type.CROSS_MARGIN:
        flag, day = "no_cross_margin_disclosure", account.cross_margin_signed
        failed = ("After the first trade", "danger") if day and first_trade else lacking
        items.append(("Cross-margin acknowledgement received", flag, failed if flag in flags else done, day, ""))
    if rules.accounts.security_futures_approval:
        flag, day = "no_security_futures_approval", account.security_futures_approved
        passed = done if day else ("Needed only to hold them", "neutral")
        items.append(("Approved for security futures", flag, lacking if flag in flags else passed, day, ""))
    return [
        {"label": label, "rule": cite_flag(key, rules), "state": state, "tone": tone, "date": day}
        | {"document": documents.get(kind) if kind else None}
        for label, key, (state, tone), day, kind in items
    ]


@requires(Permission.OPERATE)
def account_open(request: HttpRequest) -> HttpResponse:
    return form_page(
        request,
        OpeningForm,
        lambda actor, data: open_account(actor, **with_documents(data)),
        title="Open an account",
        intro="Record what you have now. The rest of the checklist is due by the first trade.",
        button="Open the account",
        done=lambda account: f"Account {account} is open.",
        to=lambda account: reverse("account_paperwork", args=[account.pk]),
        crumbs=[("Paperwork", reverse("paperwork"))],
        template="margin/account_open.html",
        context={
            "block_reason": opening_block(),
            "missing": missing_approvals(today()),
            "rules": rulebook_on(),
        },
    )


@requires(Permission.OPERATE)
def account_edit(request: HttpRequest, pk: int) -> HttpResponse:
    account, back = get_object_or_404(Account, pk=pk), reverse("account_paperwork", args=[pk])
    return form_page(
        request,
        PaperworkForm,
        lambda actor, data: change_paperwork(actor, account, **with_documents(data)),
        title=f"Paperwork of account {account}",
        intro="A change that bears on the latest close makes a new version of it.",
        initial=paperwork_of(account),
        facts=[("Type", account.get_type_display()), ("First trade", formats.day(first_trade_of(account)))],
        done="Paperwork saved.",
        to=back,
        crumbs=[(f"Account {account}", back)],
    )


@requires(Permission.OPERATE)
def account_close(request: HttpRequest, pk: int) -> HttpResponse:
    account, back = get_object_or_404(Account, pk=pk), reverse("account_paperwork", args=[pk])
    return form_page(
        request,
        ClosingForm,
        lambda actor, data: close_account(actor, account, **data),
        title=f"Close account {account}",
        intro="It must have no positions, cash or open calls at the latest close. Its history is kept.",
        initial={"day": today()},
        button="Close the account",
        danger=True,
        done=f"Account {account} is closed.",
        to=back,
        crumbs=[(f"Account {account}", back)],
    )


urlpatterns = [
    path("paperwork/", paperwork, name="paperwork"),
    path("accounts/open/", account_open, name="account_open"),
    path("accounts/<int:pk>/paperwork/", account_paperwork, name="account_paperwork"),
    path("accounts/<int:pk>/paperwork/edit/", account_edit, name="account_edit"),
    path("accounts/<int:pk>/close/", account_close, name="account_close"),
]
MENU = [MenuItem(Section.ACCOUNTS, "Paperwork", "paperwork", 40)]
ACCOUNT_TABS = [AccountTab("Paperwork", "account_paperwork", 80)]
PANELS = [
    Panel("accounts_actions", "margin/open_button.html", lambda request, **_: {}, permission=Permission.OPERATE),
]
