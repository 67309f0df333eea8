"""Meeting calls by liquidation: the lists, an account's case, a customer's timeline, and the decision."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from typing import Any

from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.models.customers import Account, Customer
from accounts.web import columns, formats
from accounts.web.access import actor_of, requires
from accounts.web.actions import form_page
from accounts.web.site import MenuItem, Panel, Section
from accounts.web.tables import Table, table
from margin import stored
from margin.call_register import all_calls
from margin.models.liquidation_practice import PracticeSignature
from margin.models.runs import Run
from margin.services import liquidation_practice as practice
from margin.services.liquidation_practice import Case, Decision
from margin.web.account import AccountTab, account_frame
from margin.web.liquidation_practice import STAGES, timeline
from margin.web.viewing import is_latest, url_at, with_run

OUTCOMES = {"undecided": "Undecided", "part_signed": "Waiver part signed", "upheld": "Upheld", "waived": "Waived"}
TONES = {"undecided": "danger", "part_signed": "warning", "upheld": "info", "waived": "success"}
Lists = dict[str, tuple[str, str, str, tuple[str, ...]]]
LISTS: Lists = {
    "practice": ("Practice of liquidation", "Restricted now", "No account is restricted for a practice.", ()),
    "watch": ("Watch list", "The next one makes a practice", "No account is one short.", ("restricted_until",)),
    "below": ("Others", "Any liquidation in the period", "No other account has one.", ("restricted_until", "decision")),
}
UNRESTRICTED_LISTS: Lists = {
    **{key: (*words[:3], ("restricted_until", "decision")) for key, words in LISTS.items()},
    "practice": (
        "Practice of liquidation",
        "Not restricted",
        "No account makes one.",
        ("restricted_until", "decision"),
    ),
}


class CaseTable(Table):
    account = columns.Text(link=lambda row: row["url"])
    customer = columns.Text(wrap=True)
    counted = columns.Number()
    market = columns.Number("Prices alone")
    latest = columns.Day()
    drops_out = columns.Day("Oldest drops out")
    restricted_until = columns.Day("Restriction ends")
    decision = columns.Badge(tones=TONES, labels=OUTCOMES)

    class Meta:
        order_by = ("-counted", "-latest")


class SignatureTable(Table):
    finding = columns.Day("Finding of")
    who = columns.Text("Manager")
    decision = columns.Badge(labels=dict(Decision.choices))
    reason = columns.Text(wrap=True)
    when = columns.Moment("Signed")
    effective = columns.Day("Waived from")


class ReasonForm(forms.Form):
    reason = forms.CharField(widget=forms.Textarea, max_length=practice.LONGEST_REASON)


def _rows(run: Run, cases: Sequence[Case]) -> list[dict[str, Any]]:
    outcomes = practice.outcomes_of(cases)
    return [
        {name: getattr(case, name) for name in ("standing", "market", "latest", "drops_out")}
        | {
            "account": case.account.number,
            "url": url_at(run, "account_liquidations", case.account.pk),
            "customer": str(case.account.customer),
            "counted": case.record.count,
            "restricted_until": case.record.restricted_until,
            "decision": outcomes.get(case.account.pk),
        }
        for case in cases
    ]


def _shared(run: Run) -> dict[str, Any]:
    rules, limits = stored.rulebook_of(run.seal), run.seal.reference.settings
    return {"run": run, "rules": rules, "limits": limits, "stages": list(STAGES.values())}


@requires(Permission.VIEW)
@with_run
def liquidations(request: HttpRequest, run: Run) -> HttpResponse:
    rows, lists = _rows(run, practice.cases_of(run)), LISTS
    if not stored.rulebook_of(run.seal).liquidation.on_practice:
        rows, lists = [row | {"decision": None} for row in rows], UNRESTRICTED_LISTS
    listings = [
        table(
            request,
            CaseTable,
            [row for row in rows if row["standing"] == standing],
            standing,
            title=title,
            note=note,
            empty=empty,
            exclude=exclude,
            as_of=run.date,
            per_page=25,
        )
        for standing, (title, note, empty, exclude) in lists.items()
    ]
    context = {
        "listings": listings,
        "counts": Counter(row["standing"] for row in rows),
        "undecided": sum(row["decision"] in ("undecided", "part_signed") for row in rows),
    }
    return render(request, "margin/liquidation_practice.html", _shared(run) | context)


@requires(Permission.VIEW)
def account_liquidations(request: HttpRequest, pk: int) -> HttpResponse:
    context = account_frame(request, pk)
    if run := context["run"]:
        account, actor = context["account"], actor_of(request)
        case, signatures = practice.case_of(run, account), list(PracticeSignature.objects.filter(account=account))
        signed = [each for each in signatures if each.finding == case.record.practice_since]
        outcome, mine = practice.outcome_of(signed), {it.decision for it in signed if it.user_id == actor.user_id}
        may_decide = actor.can(Permission.APPROVE) and case.standing == "practice" and outcome != "waived"
        may_decide = may_decide and is_latest(request, run) and bool(context["rules"].liquidation.on_practice)
        context |= _shared(run) | {
            "case": case,
            "outcome": OUTCOMES[outcome],
            "tone": TONES[outcome],
            "may_uphold": may_decide and outcome != "upheld" and Decision.UPHOLD not in mine,
            "may_sign": may_decide and Decision.WAIVE not in mine,
            "signatures": signatures
            and table(request, SignatureTable, signatures, "signatures", title="Decisions", compact=True),
            "timeline": timeline(run, account=account),
            "subject": practice.subject_of(account),
            "customer_url": url_at(run, "customer_liquidations", account.customer_id),
        }
    return render(request, "margin/liquidation_practice_case.html", context)


def _customer_cases(run: Run, customer: Customer) -> list[Case]:
    covered = stored.result_of(run).accounts
    return [practice.case_of(run, account) for account in customer.accounts.all() if account.number in covered]


@requires(Permission.VIEW)
@with_run
def customer_liquidations(request: HttpRequest, run: Run, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    rows = _rows(run, _customer_cases(run, customer))
    context = {
        "customer": customer,
        "crumbs": [("Customers", url_at(run, "customers")), (str(customer), url_at(run, "customer", pk))],
        "listing": table(
            request, CaseTable, rows, "accounts", title="Accounts", exclude=("customer",), as_of=run.date, compact=True
        ),
        "timeline": timeline(run, customer=customer),
    }
    return render(request, "margin/liquidation_practice_customer.html", _shared(run) | context)


def _customer_panel(request: HttpRequest, customer: Customer, run: Run | None, **_: Any) -> dict[str, Any] | None:
    if not run or not (call_count := all_calls(run).filter(customer=customer).count()):
        return None
    cases = _customer_cases(run, customer)
    return {
        "call_count": call_count,
        "counted": sum(case.record.count for case in cases),
        "market": sum(case.market for case in cases),
        "timeline_url": url_at(run, "customer_liquidations", customer.pk),
    }


def _decide(request: HttpRequest, pk: int, finding: str, service: Any, **page: Any) -> HttpResponse:
    account = get_object_or_404(Account, pk=pk)
    try:
        found = date.fromisoformat(finding)
    except ValueError:
        raise Http404("There is no such finding.") from None
    case_url = reverse("account_liquidations", args=[pk])
    signed = PracticeSignature.objects.filter(account=account, finding=found)
    return form_page(
        request,
        ReasonForm,
        lambda actor, data: service(actor, account, found, data["reason"]),
        to=case_url,
        crumbs=[("Liquidations", reverse("liquidations")), (account.number, case_url)],
        facts=[
            ("Customer", account.customer),
            ("Practice found", formats.day(found)),
            *((each.get_decision_display(), f"{each.who}: {each.reason}") for each in signed),
        ],
        **page,
    )


@requires(Permission.APPROVE)
def uphold(request: HttpRequest, pk: int, finding: str) -> HttpResponse:
    return _decide(
        request,
        pk,
        finding,
        practice.uphold_restriction,
        title="Uphold the restriction",
        intro="The restriction stays until its end date, and the alert is resolved with your note.",
        button="Uphold",
        done="The restriction is upheld.",
    )


@requires(Permission.APPROVE)
def waive(request: HttpRequest, pk: int, finding: str) -> HttpResponse:
    return _decide(
        request,
        pk,
        finding,
        practice.sign_waiver,
        title="Sign the waiver",
        intro="Each manager gives a reason of their own, and a signature cannot be withdrawn. The last one ends the "
        "restriction. The liquidations still count, so the next one restricts the account again.",
        button="Sign",
        done=lambda signature: (
            "The restriction is waived. The latest day is being closed again without it."
            if signature.effective
            else "Signed. The restriction stays until another manager signs."
        ),
    )


urlpatterns = [
    path("liquidations/", liquidations, name="liquidations"),
    path("accounts/<int:pk>/liquidations/", account_liquidations, name="account_liquidations"),
    path("accounts/<int:pk>/liquidations/<str:finding>/uphold/", uphold, name="practice_uphold"),
    path("accounts/<int:pk>/liquidations/<str:finding>/waive/", waive, name="practice_waive"),
    path("customers/<int:pk>/liquidations/", customer_liquidations, name="customer_liquidations"),
]
MENU = [MenuItem(Section.SURVEILLANCE, "Liquidations", "liquidations", 30)]
ACCOUNT_TABS = [AccountTab("Liquidations", "account_liquidations", 70)]
PANELS = [Panel("customer", "margin/liquidation_practice_panel.html", _customer_panel, 60)]
