"""Each customer's credit file, and the firm's list of them."""

from collections import Counter
from datetime import timedelta
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.calendar import today
from accounts.models.credit_files import RATING_SCALE, CreditReview, FinancialStatement
from accounts.models.customers import Customer
from accounts.web import columns, formats
from accounts.web.access import requires
from accounts.web.actions import form_page
from accounts.web.site import MenuItem, Panel, Section
from accounts.web.tables import Table, table
from margin import stored
from margin.sealing import rulebook_on
from margin.services.credit_files import LONGEST_SUMMARY, record_review, record_statement, review_status, subject_of
from margin.web.credit_files import credit_rows
from margin.web.tables import customer_totals

STATUSES = {
    "overdue": "Overdue",
    "due_soon": "Due soon",
    "no_file": "No file",
    "not_reviewed": "Not reviewed",
    "current": "Current",
}
STATUS_TONES = {"overdue": "danger", "due_soon": "info", "no_file": "warning", "not_reviewed": "warning"}
RATINGS = dict(CreditReview.Rating.choices)
RATING_TONES: dict[int, str] = {CreditReview.Rating.WEAK: "warning", CreditReview.Rating.IMPAIRED: "danger"}


def _amount() -> forms.DecimalField:
    return forms.DecimalField(max_digits=17, decimal_places=2, required=False)


class StatementForm(forms.Form):
    day = forms.DateField(label="Date of the statement")
    net_worth = _amount()
    liquid_assets = _amount()
    assets_under_management = _amount()
    audited = forms.BooleanField(label="An independent accountant audited it", required=False)


class ReviewForm(forms.Form):
    day = forms.DateField(label="Date of the review")
    rating = forms.TypedChoiceField(
        choices=[(rating.value, f"{rating.label}. {meaning}") for rating, meaning in RATING_SCALE.items()],
        coerce=int,
        widget=forms.RadioSelect,
    )
    summary = forms.CharField(widget=forms.Textarea, max_length=LONGEST_SUMMARY, help_text="What you read and found.")
    next_review = forms.DateField(help_text="Within three years.")


class FileTable(Table):
    customer = columns.Link("credit_file", "id")
    name = columns.Text(wrap=True)
    next_review = columns.Day()
    status = columns.Badge(tones=STATUS_TONES, labels=STATUSES)
    rating = columns.Badge(tones=RATING_TONES, labels=RATINGS)
    reviewed = columns.Day(visible=False)
    reviewer = columns.Text(visible=False)
    statement_date = columns.Day(visible=False)
    net_worth = columns.Money(places=0)
    liquid_assets = columns.Money(visible=False)
    equity = columns.Money(visible=False)
    requirement = columns.Money(places=0)
    debit = columns.Money(places=0)
    gross_value = columns.Money("Long + short", visible=False)
    complete = columns.YesNo("Exposure complete", visible=False)

    def render_requirement(self, value: Any, record: dict[str, Any]) -> str:
        return formats.money(value, 0) + ("" if record["complete"] else " (incomplete)")


class ReviewTable(Table):
    date = columns.Day("Reviewed")
    rating = columns.Badge(tones=RATING_TONES, labels=RATINGS)
    summary = columns.Text(wrap=True)
    reviewer = columns.Text()
    next_review = columns.Day()
    when = columns.Moment("Recorded", visible=False)


class StatementTable(Table):
    date = columns.Day("As of")
    net_worth = columns.Money(places=0)
    liquid_assets = columns.Money(places=0)
    assets_under_management = columns.Money(places=0)
    audited = columns.YesNo()
    who = columns.Text("Recorded by")
    when = columns.Moment("Recorded")


@requires(Permission.VIEW)
def credit_files(request: HttpRequest) -> HttpResponse:
    run = stored.latest_run()
    rows = credit_rows(run)
    counts = Counter(row["status"] for row in rows)
    listing = table(
        request,
        FileTable,
        rows,
        "credit-files",
        title="Customers",
        note=f"Exposure at the close of {formats.day(run.date)}" if run else "No day has been closed",
        empty="No customer has a portfolio margin account yet.",
        choices={"status": STATUSES.items(), "rating": RATINGS.items()},
        as_of=today(),
    )
    context = {"listing": listing, "counts": {status: counts[status] for status in STATUSES}}
    rules = rulebook_on()
    return render(request, "margin/credit_files.html", context | {"rules": rules})


def _standing(customer: Customer) -> dict[str, Any]:
    review = CreditReview.objects.filter(customer=customer).first()
    statement = FinancialStatement.objects.filter(customer=customer).first()
    status = review_status(review, statement is not None, today())
    return {
        "review": review,
        "statement": statement,
        "status": status,
        "status_label": STATUSES[status],
        "status_tone": STATUS_TONES.get(status, "neutral"),
        "rating_tone": RATING_TONES.get(review.rating if review else 0, "neutral"),
        "url": reverse("credit_file", args=[customer.pk]),
    }


def _crumbs(customer: Customer) -> list[tuple[str, str]]:
    return [("Credit files", reverse("credit_files")), (str(customer), reverse("customer", args=[customer.pk]))]


@requires(Permission.VIEW)
def credit_file(request: HttpRequest, pk: int) -> HttpResponse:
    customer, run = get_object_or_404(Customer, pk=pk), stored.latest_run()
    context = {
        "customer": customer,
        "subject": subject_of(customer),
        "crumbs": _crumbs(customer),
        "run": run,
        "totals": customer_totals(run).filter(customer=customer).order_by("code").first() if run else None,
        "rules": rulebook_on(),
        "scale": [(rating.label, meaning) for rating, meaning in RATING_SCALE.items()],
        "reviews": table(
            request,
            ReviewTable,
            list(CreditReview.objects.filter(customer=customer)),
            "reviews",
            title="Reviews",
            empty="No review has been recorded.",
            compact=True,
        ),
        "statements": table(
            request,
            StatementTable,
            list(FinancialStatement.objects.filter(customer=customer)),
            "statements",
            title="Financial statements",
            note="A dash is unknown, not zero",
            empty="No statement has been recorded.",
            compact=True,
        ),
    }
    return render(request, "margin/credit_file.html", context | _standing(customer))


def _form_frame(customer: Customer) -> dict[str, Any]:
    url = reverse("credit_file", args=[customer.pk])
    return {"to": url, "crumbs": [*_crumbs(customer), ("Credit file", url)]}


@requires(Permission.OPERATE)
def credit_statement_record(request: HttpRequest, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    return form_page(
        request,
        StatementForm,
        lambda actor, data: record_statement(actor, customer, **data),
        title="Add a financial statement",
        intro="In US dollars. Leave blank what is not stated. To correct a statement, add it again with the same date.",
        button="Add the statement",
        done="The statement is on file.",
        **_form_frame(customer),
    )


@requires(Permission.OPERATE)
def credit_review_record(request: HttpRequest, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    return form_page(
        request,
        ReviewForm,
        lambda actor, data: record_review(actor, customer, **data),
        title="Record a credit review",
        intro="You are recorded as the reviewer. Earlier reviews stay on file.",
        initial={"day": today(), "next_review": today() + timedelta(days=365)},
        button="Record the review",
        done="The review is on file.",
        **_form_frame(customer),
    )


urlpatterns = [
    path("credit-files/", credit_files, name="credit_files"),
    path("customers/<int:pk>/credit-file/", credit_file, name="credit_file"),
    path("customers/<int:pk>/credit-file/statement/", credit_statement_record, name="credit_statement_record"),
    path("customers/<int:pk>/credit-file/review/", credit_review_record, name="credit_review_record"),
]
MENU = [MenuItem(Section.ACCOUNTS, "Credit files", "credit_files", 50)]
PANELS = [Panel("customer", "margin/credit_file_panel.html", lambda request, customer, **_: _standing(customer), 40)]
