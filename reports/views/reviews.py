"""Independent reviews and their findings, and management's review."""

from datetime import timedelta
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.calendar import today
from accounts.web import columns, formats
from accounts.web.access import requires
from accounts.web.actions import form_page
from accounts.web.site import MenuItem, Section
from accounts.web.tables import Table, table
from margin.sealing import rulebook_on
from margin.web.alerts import TONES
from reports import review_forms
from reports.models.reviews import IndependentReview, ManagementReview, Review, ReviewFinding
from reports.pdf.response import pdf_response
from reports.review_facts import fingerprint, period_facts
from reports.review_pdf import reviews_pdf
from reports.review_period import period_asked, period_context
from reports.services import reviews as service

YEAR, QUARTER = timedelta(days=365), timedelta(days=91)


def _own_page(record: Any) -> str:
    return str(record.get_absolute_url())


class FindingTable(Table):
    title = columns.Text("Finding", wrap=True, link=_own_page)
    severity = columns.Badge(tones=TONES, orderable=False)
    owner = columns.Text(order_by="owner__username")
    review = columns.Day("Review", accessor="review__date")
    due = columns.Day()
    state = columns.Badge("Status", tones={"open": "info", "overdue": "danger", "closed": "success"})
    closed_on = columns.Day("Closed")
    detail = columns.Text(visible=False)
    closed_by = columns.Text(visible=False)
    closure = columns.Text(visible=False)


class IndependentTable(Table):
    date = columns.Day(link=_own_page)
    reviewer = columns.Text(wrap=True)
    unit = columns.Text(wrap=True)
    period = columns.Text(order_by="first")
    conclusion = columns.Badge(
        tones={"satisfactory": "success", "needs_improvement": "warning", "unsatisfactory": "danger"}
    )
    next_due = columns.Day()
    scope = columns.Text(visible=False)
    summary = columns.Text(visible=False)


class ManagementTable(Table):
    date = columns.Day(link=_own_page)
    who = columns.Text("Manager")
    period = columns.Text(order_by="first")
    credit_consistent = columns.YesNo("Credit within guidelines")
    data_adequate = columns.YesNo("Data and systems adequate")
    next_due = columns.Day()
    notes = columns.Text(visible=False)


def review_tabs() -> list[tuple[str, str]]:
    return [("Reviews and findings", reverse("reviews")), ("Timeliness of the data", reverse("timeliness"))]


def _crumbs(review: IndependentReview | None = None) -> list[tuple[str, str]]:
    return [("Reviews", reverse("reviews")), *([(str(review), review.get_absolute_url())] if review else [])]


def _next_due(label: str, review: Review | None) -> dict[str, Any]:
    if review is None:
        return {"label": label, "value": "Not set", "note": "None is on record", "tone": "danger"}
    late = review.next_due < today()
    note = f"{'Overdue. ' * late}The last was on {formats.day(review.date)}"
    return {"label": label, "value": formats.day(review.next_due), "note": note, "tone": "danger" * late}


@requires(Permission.VIEW)
def reviews(request: HttpRequest) -> HttpResponse:
    rules, unresolved = rulebook_on(), service.open_findings()
    late = unresolved.filter(due__lt=today()).count()
    findings = sorted(ReviewFinding.objects.select_related("review", "owner"), key=lambda it: bool(it.closed_on))
    context = {
        "tabs": review_tabs(),
        "stats": [
            _next_due("Next independent review", service.latest_independent_review()),
            {
                "label": "Open findings",
                "value": unresolved.count(),
                "note": f"{late:,} overdue",
                "tone": "danger" * bool(late),
            },
            _next_due("Next management review", service.latest_management_review()),
        ],
        "findings": table(
            request,
            FindingTable,
            findings,
            "findings",
            title="Findings",
            compact=True,
            empty="No findings are recorded.",
        ),
        "independent": table(
            request,
            IndependentTable,
            IndependentReview.objects.all(),
            "independent-reviews",
            title="Independent reviews",
            note=rules.cite("independent_review"),
            compact=True,
            empty="None yet. A manager records each one from the reviewer's report.",
        ),
        "management": table(
            request,
            ManagementTable,
            ManagementReview.objects.all(),
            "management-reviews",
            title="Management's reviews",
            note=rules.cite("management_review"),
            compact=True,
            empty="None yet. A manager reads the period's facts and makes two determinations.",
        ),
    }
    return render(request, "reports/reviews.html", context)


@requires(Permission.VIEW)
def pdf(request: HttpRequest) -> HttpResponse:
    first, last = period_asked(request.GET, today() - YEAR)
    return pdf_response(request, reviews_pdf(first, last), f"reviews-{first}-to-{last}.pdf", "reviews")


def _page(request: HttpRequest, name: str, review: Review, **context: Any) -> HttpResponse:
    context |= {"review": review, "crumbs": _crumbs(), "rules": rulebook_on()}
    return render(request, f"reports/{name}.html", context | period_context(review.first, review.last))


@requires(Permission.VIEW)
def independent(request: HttpRequest, pk: int) -> HttpResponse:
    review = get_object_or_404(IndependentReview, pk=pk)
    return _page(request, "independent_review", review, findings=review.findings.select_related("owner"))


@requires(Permission.VIEW)
def management(request: HttpRequest, pk: int) -> HttpResponse:
    review = get_object_or_404(ManagementReview, pk=pk)
    changed = [fact for fact in period_facts(review.first, review.last) if list(fact) not in review.facts]
    return _page(request, "management_review", review, changed=changed)


@requires(Permission.APPROVE)
def record_independent(request: HttpRequest) -> HttpResponse:
    return form_page(
        request,
        review_forms.IndependentForm,
        lambda actor, data: service.record_independent_review(actor, **data),
        title="Record an independent review",
        intro="Enter it from the reviewer's report. It cannot be edited afterward. Findings are added next.",
        initial={"date": today(), "next_due": today() + YEAR},
        button="Record the review",
        done="The review is on record. Add its findings, if it had any.",
        to=_own_page,
        crumbs=_crumbs(),
    )


@requires(Permission.APPROVE)
def add_finding(request: HttpRequest, pk: int) -> HttpResponse:
    review = get_object_or_404(IndependentReview, pk=pk)
    return form_page(
        request,
        review_forms.FindingForm,
        lambda actor, data: service.add_finding(actor, review, **data),
        title="Add a finding",
        button="Add the finding",
        done="The finding is on record.",
        to=review.get_absolute_url(),
        crumbs=_crumbs(review),
    )


@requires(Permission.APPROVE)
def close_finding(request: HttpRequest, pk: int) -> HttpResponse:
    finding = get_object_or_404(ReviewFinding, pk=pk)
    return form_page(
        request,
        review_forms.ClosureForm,
        lambda actor, data: service.close_finding(actor, finding, **data),
        title="Close a finding",
        facts=[("Finding", finding.title), ("Owner", finding.owner), ("Due", formats.day(finding.due))],
        initial={"day": today()},
        button="Close the finding",
        done="The finding is closed.",
        to=finding.review.get_absolute_url(),
        crumbs=_crumbs(finding.review),
    )


@requires(Permission.APPROVE)
def record_management(request: HttpRequest) -> HttpResponse:
    previous = service.latest_management_review()
    first, last = period_asked(request.GET, min(previous.last + timedelta(days=1), today()) if previous else None)
    facts = period_facts(first, last)
    return form_page(
        request,
        review_forms.ManagementForm,
        lambda actor, data: service.record_management_review(actor, first=first, last=last, **data),
        title="Record management's review",
        intro="Choose the period and read its facts. They are frozen with your determinations.",
        facts=facts,
        initial={"next_due": today() + QUARTER},
        form_kwargs={"shown": fingerprint(facts)},
        button="Record the review",
        done="The review is on record, with the period's facts.",
        to=_own_page,
        crumbs=_crumbs(),
        template="reports/management_review_form.html",
        context=period_context(first, last),
    )


urlpatterns = [
    path("reviews/", reviews, name="reviews"),
    path("reviews/all.pdf", pdf, name="reviews_pdf"),
    path("reviews/independent/record/", record_independent, name="independent_review_record"),
    path("reviews/independent/<int:pk>/", independent, name="independent_review"),
    path("reviews/independent/<int:pk>/finding/", add_finding, name="review_finding_add"),
    path("reviews/findings/<int:pk>/close/", close_finding, name="review_finding_close"),
    path("reviews/management/record/", record_management, name="management_review_record"),
    path("reviews/management/<int:pk>/", management, name="management_review"),
]
MENU = [MenuItem(Section.REPORTS, "Reviews", "reviews", 30)]
