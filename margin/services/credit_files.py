"""Customers' financial statements and credit reviews, and the alerts for those that are late or lacking."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.urls import reverse

from accounts.actors import Actor, Permission
from accounts.calendar import today, written
from accounts.errors import Refused
from accounts.importing.checks import LARGEST_AMOUNT
from accounts.kept_rows import kept_rows
from accounts.models.credit_files import CreditReview, FinancialStatement
from accounts.models.customers import Account, Customer
from accounts.money import cents
from accounts.services import audit
from accounts.wording import counted
from margin import stored
from margin.daily.inputs import PORTFOLIO_TYPES
from margin.models.runs import Run
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import Publication

LONGEST_SUMMARY = 4000
LONGEST_INTERVAL_DAYS = 3 * 366
DUE_SOON_DAYS = 30
MOST_ALERTS = 100


def subject_of(customer: Customer) -> str:
    return f"customer {customer.code}"


@transaction.atomic
def record_statement(
    actor: Actor,
    customer: Customer,
    day: date,
    *,
    audited: bool,
    net_worth: Decimal | None = None,
    liquid_assets: Decimal | None = None,
    assets_under_management: Decimal | None = None,
) -> FinancialStatement:
    actor.require(Permission.OPERATE)
    if day > today():
        raise Refused("The date of the statement cannot be in the future.")
    given = {"net_worth": net_worth, "liquid_assets": liquid_assets, "assets_under_management": assets_under_management}
    figures = {name: _checked(name, amount) for name, amount in given.items()}
    if all(amount is None for amount in figures.values()):
        raise Refused("Give at least one of net worth, liquid assets and assets under management.")
    statement = FinancialStatement.objects.create(
        customer=customer, date=day, audited=audited, who=actor.name, **figures
    )
    summary = f"Recorded {'an audited' if audited else 'an unaudited'} financial statement of {day}"
    details = {"statement": statement.pk, "date": day, "audited": audited, **figures}
    audit.record(
        actor, "credit_file.statement_recorded", subject_of(customer), summary, **details, rows=kept_rows(statement)
    )
    return statement


def _checked(name: str, amount: Decimal | None) -> Decimal | None:
    if amount is None:
        return None
    label = name.replace("_", " ").capitalize()
    if not amount.is_finite() or abs(amount) >= LARGEST_AMOUNT:
        raise Refused(f"{label} must be a dollar amount of at most fifteen digits.")
    if amount < 0 and name != "net_worth":
        raise Refused(f"{label} cannot be negative.")
    return cents(amount)


@transaction.atomic
def record_review(
    actor: Actor, customer: Customer, day: date, *, rating: int, summary: str, next_review: date
) -> CreditReview:
    """The actor is the reviewer."""
    actor.require(Permission.OPERATE)
    summary = summary.replace("\r\n", "\n").strip()
    if rating not in CreditReview.Rating.values:
        raise Refused(f"The rating must be one of: {', '.join(CreditReview.Rating.labels)}.")
    if day > today():
        raise Refused("The date of the review cannot be in the future.")
    if not 0 < (next_review - day).days <= LONGEST_INTERVAL_DAYS:
        raise Refused("The next review must come after this one, and within three years of it.")
    if not summary or len(summary) > LONGEST_SUMMARY or "\0" in summary:
        raise Refused(f"Sum up the review in plain text of at most {LONGEST_SUMMARY:,} characters.")
    review = CreditReview.objects.create(
        customer=customer, date=day, rating=rating, summary=summary, next_review=next_review, reviewer=actor.name
    )
    audit.record(
        actor,
        "credit_file.reviewed",
        subject_of(customer),
        f"Rated the customer {review.get_rating_display()} on {day}; next review {next_review}",
        review=review.pk,
        rating=rating,
        text=summary,
        rows=kept_rows(review),
    )
    if run := stored.latest_run():
        _sync_alerts(run)
    return review


def review_status(review: CreditReview | None, has_statement: bool, day: date) -> str:
    if review is None:
        return "not_reviewed" if has_statement else "no_file"
    left = (review.next_review - day).days
    return "overdue" if left < 0 else "due_soon" if left <= DUE_SOON_DAYS else "current"


def supervised_customers() -> QuerySet[Customer]:
    """Those who need a file: each has a portfolio margin account that is not closed."""
    return Customer.objects.filter(pk__in=_open_accounts().values("customer_id"))


def _open_accounts() -> QuerySet[Account]:
    return Account.objects.filter(type__in=PORTFOLIO_TYPES, closed=None)


def latest_entries(model: Any) -> QuerySet[Any]:
    """Each supervised customer's latest review, or statement."""
    return newest_entries(model).filter(Exists(_open_accounts().filter(customer=OuterRef("customer"))))


def newest_entries(model: Any) -> QuerySet[Any]:
    """As `latest_entries`, of every customer."""
    later = Q(date__gt=OuterRef("date")) | Q(date=OuterRef("date"), pk__gt=OuterRef("pk"))
    return model.objects.filter(~Exists(model.objects.filter(later, customer=OuterRef("customer"))))  # type: ignore[no-any-return]


def _sync_alerts(run: Run) -> None:
    rule, listing = stored.rulebook_of(run.seal).cite("credit_file"), reverse("credit_files")
    late = latest_entries(CreditReview).filter(next_review__lt=run.date).order_by("next_review", "customer_id")
    overdue = [
        Condition(
            key=f"customer {review.customer_id}",
            title=f"The credit review of {review.customer} is overdue",
            severity="high" if review.rating >= CreditReview.Rating.WEAK else "medium",
            rule=rule,
            detail=f"It was last reviewed on {written(review.date)} and rated {review.get_rating_display()}.",
            url=reverse("credit_file", args=[review.customer_id]),
            deadline=review.next_review,
            customer=review.customer.code,
        )
        for review in late.select_related("customer")[:MOST_ALERTS]
    ]
    if len(overdue) == MOST_ALERTS and (more := late.count() - MOST_ALERTS):
        title = f"{counted(more, 'more credit review is', 'more credit reviews are')} overdue"
        overdue.append(Condition("others", title, "medium", rule, url=f"{listing}?credit-files-status=overdue"))
    sync_alerts("credit_review_overdue", overdue, run.date)

    lacking = []
    if count := supervised_customers().filter(credit_reviews=None).count():
        title = f"{counted(count, 'customer has', 'customers have')} no reviewed credit file"
        detail = "Obtain the customer's financial information, and record a review with a rating."
        lacking.append(Condition("firm", title, "low", rule, detail, listing))
    sync_alerts("credit_file_missing", lacking, run.date)


def alert_on_credit_files(publication: Publication) -> None:
    if publication.latest:
        _sync_alerts(publication.run)
