"""Recording independent reviews, their findings and management's review, and chasing what is overdue."""

from datetime import date
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.urls import reverse

from accounts import storage
from accounts.actors import Actor, Permission
from accounts.calendar import today, written
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.models.staff import User
from accounts.services import audit
from accounts.services.documents import Upload, attach_document
from margin.models.alerts import SEVERITIES
from margin.models.runs import Run
from margin.sealing import rulebook_on
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import Publication
from reports.models.reviews import IndependentReview, ManagementReview, ReviewFinding
from reports.review_facts import fingerprint, period_facts
from reports.review_pdf import TITLE, reviews_of, reviews_pdf
from reports.review_period import check_period
from reports.timeliness import timeliness as timeliness

LONGEST_NAME, LONGEST_TEXT = 200, 5000


def latest_independent_review() -> IndependentReview | None:
    return IndependentReview.objects.first()


def latest_management_review() -> ManagementReview | None:
    return ManagementReview.objects.first()


def open_findings() -> QuerySet[ReviewFinding]:
    return ReviewFinding.objects.filter(closed_on=None).select_related("review", "owner")


@transaction.atomic
def record_independent_review(
    actor: Actor,
    *,
    reviewer: str,
    unit: str,
    scope: str,
    first: date,
    last: date,
    date: date,
    conclusion: str,
    next_due: date,
    summary: str = "",
    report: Upload | None = None,
) -> IndependentReview:
    actor.require(Permission.APPROVE)
    if conclusion not in IndependentReview.Conclusion.values:
        raise Refused(f"The conclusion is one of: {', '.join(IndependentReview.Conclusion.values)}.")
    values = _dates(first, last, date, next_due) | {
        "reviewer": _text("reviewer", reviewer, LONGEST_NAME),
        "unit": _text("unit", unit, LONGEST_NAME),
        "scope": _text("scope", scope),
        "summary": _text("summary", summary, required=False),
        "conclusion": conclusion,
    }
    review = IndependentReview.objects.create(who=actor.name, **values)
    if report:
        attach_document(actor, review.subject, report, kind="Review report")
    audit.record(
        actor,
        "review.recorded",
        review.subject,
        f"Recorded a review by {review.unit}",
        after=values,
        rows=kept_rows(review),
    )
    sync_review_alerts()
    return review


@transaction.atomic
def add_finding(
    actor: Actor, review: IndependentReview, *, title: str, severity: str, owner: User, due: date, detail: str = ""
) -> ReviewFinding:
    actor.require(Permission.APPROVE)
    if severity not in SEVERITIES:
        raise Refused(f"The severity is one of: {', '.join(SEVERITIES)}.")
    if not owner.is_active or not owner.actor.can(Permission.OPERATE):
        raise Refused(f"{owner} cannot own a finding. Choose an active analyst, manager or administrator.")
    if due < review.date:
        raise Refused(f"A finding cannot be due before the review of {written(review.date)}.")
    values = {"title": _text("finding", title, LONGEST_NAME), "detail": _text("detail", detail, required=False)}
    finding = review.findings.create(severity=severity, owner=owner, due=due, **values)
    details = {"finding": finding.pk, "severity": severity, "owner": owner.username, "due": due, **values}
    audit.record(
        actor,
        "review.finding_added",
        review.subject,
        f"Added the finding: {finding}",
        **details,
        rows=kept_rows(finding),
    )
    sync_review_alerts()
    return finding


@transaction.atomic
def close_finding(actor: Actor, finding: ReviewFinding, note: str, day: date | None = None) -> ReviewFinding:
    actor.require(Permission.APPROVE)
    day, note = day or today(), _text("note", note)
    if not finding.review.date <= day <= today():
        raise Refused(f"A finding is closed between its review of {written(finding.review.date)} and today.")
    if not open_findings().filter(pk=finding.pk).update(closed_on=day, closed_by=actor.name, closure=note):
        raise Refused("This finding is already closed.")
    finding.refresh_from_db()
    summary = f"Closed the finding: {finding}"
    audit.record(
        actor,
        "review.finding_closed",
        finding.review.subject,
        summary,
        finding=finding.pk,
        note=note,
        day=day,
        rows=kept_rows(finding),
    )
    sync_review_alerts()
    return finding


@transaction.atomic
def record_management_review(
    actor: Actor,
    *,
    first: date,
    last: date,
    credit_consistent: bool,
    data_adequate: bool,
    next_due: date,
    notes: str = "",
    seen: str = "",
) -> ManagementReview:
    """Dated today. `seen` is the fingerprint of the facts that the manager was shown, so that none is frozen unseen."""
    actor.require(Permission.APPROVE)
    values, notes = _dates(first, last, today(), next_due), _text("notes", notes, required=False)
    if not (credit_consistent and data_adequate) and not notes:
        raise Refused("A determination is No. Say in the notes what falls short, and what will be done.")
    facts = period_facts(first, last)
    if seen and seen != fingerprint(facts):
        raise Refused("The period's facts changed while you were writing. Read them again, then record the review.")
    values |= {"credit_consistent": credit_consistent, "data_adequate": data_adequate, "notes": notes, "facts": facts}
    review = ManagementReview.objects.create(who=actor.name, **values)
    audit.record(
        actor,
        "review.recorded",
        review.subject,
        f"Recorded management's review of {review.period}",
        **values,
        rows=kept_rows(review),
    )
    sync_review_alerts()
    return review


def sync_review_alerts() -> None:
    day, rules = today(), rulebook_on()
    conditions = [
        Condition(
            key=f"finding {it.pk}",
            title=f"Review finding overdue: {it.title}",
            severity=it.severity,
            rule=rules.cite("independent_review"),
            detail=f"{it.owner} was to resolve it by {written(it.due)}.",
            url=it.get_absolute_url(),
            deadline=it.due,
        )
        for it in open_findings().filter(due__lt=day)
    ]
    latest = {"independent_review": latest_independent_review(), "management_review": latest_management_review()}
    conditions += [
        Condition(
            key=review.subject,
            title=f"The next {key.replace('_', ' ')} is overdue",
            severity="high",
            rule=rules.cite(key),
            detail=f"The last was on {written(review.date)}, and set the next for {written(review.next_due)}.",
            url=reverse("reviews"),
            deadline=review.next_due,
        )
        for key, review in latest.items()
        if review and review.next_due < day
    ]
    sync_alerts("review_overdue", conditions, day)


def _dates(first: date, last: date, day: date, next_due: date) -> dict[str, Any]:
    check_period(first, last)
    if day > today():
        raise Refused("The date of the review cannot be in the future.")
    if last > day:
        raise Refused(f"A review of {written(day)} cannot cover days after that.")
    if next_due <= day:
        raise Refused("The next review must be due after this one.")
    return {"first": first, "last": last, "date": day, "next_due": next_due}


def _text(name: str, given: str, longest: int = LONGEST_TEXT, required: bool = True) -> str:
    if required and not given.strip():
        raise Refused(f"The {name} cannot be blank.")
    if len(given) > longest or "\0" in given:
        raise Refused(f"The {name} must be plain text of at most {longest:,} characters.")
    return given.strip()


def alert_on_reviews(publication: Publication) -> None:
    if publication.latest:
        sync_review_alerts()


def package_parts(actor: Actor, first: date, last: date, run: Run | None) -> list[tuple[str, str, bytes]]:
    actor.require(Permission.VIEW)
    attached = [
        (f"reviews/{review.date}-{it.pk}-{it.name}", f"{review}: {it.name}", storage.get_bytes(it.digest))
        for review in reviews_of(first, last)[0]
        for it in review.documents
    ]
    return [("reviews/reviews.pdf", TITLE, reviews_pdf(first, last)), *attached]
