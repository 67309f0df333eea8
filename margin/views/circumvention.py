"""Findings of circumvention, and the review of each."""

from collections import Counter
from typing import Any

import django_filters
from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse
from msgspec.structs import asdict

from accounts.actors import Permission
from accounts.models.customers import Account
from accounts.views.imports import row_url
from accounts.web import columns, formats
from accounts.web.access import requires
from accounts.web.actions import bound, submit
from accounts.web.site import MenuItem, Section
from accounts.web.tables import Table, table
from margin import stored
from margin.models.circumvention import CircumventionFinding
from margin.models.runs import Run
from margin.rules.circumvention import PATTERNS
from margin.services.alert_work import LONGEST_REASON
from margin.services.circumvention import State, Verdict, all_findings, open_findings, review_finding
from margin.web.viewing import url_at

TITLE = "Circumvention"
TRADE_COLUMNS = ("symbol", "quantity", "price", "shares")


class FindingFilter(django_filters.FilterSet):
    pattern = django_filters.ChoiceFilter(choices=list(PATTERNS.items()), label="Pattern", empty_label="All")
    state = django_filters.ChoiceFilter(choices=State.choices, label="Status", empty_label="All")
    first = django_filters.DateFilter("day", "gte", label="From")
    last = django_filters.DateFilter("day", "lte", label="To")


class FindingTable(Table):
    day = columns.Day("Date")
    pattern = columns.Link("circumvention_finding", "pk")
    account = columns.Text("Account", accessor="account__number")
    customer = columns.Text("Customer", accessor="account__customer__name", wrap=True)
    symbol = columns.Text("Security")
    amount = columns.Money(places=0)
    state = columns.Badge("Status", tones={"open": "warning", "agreed": "danger"}, labels=dict(State.choices))
    unexplained = columns.YesNo("Data in doubt", visible=False)
    sentence = columns.Text("Finding", visible=False)


class LineTable(Table):
    when = columns.Text("Time (ET)", order_by=("date", "when"))
    account = columns.Text(link=lambda row: row["trading_url"])
    id = columns.Text("ID", visible=False)
    symbol = columns.Text("Security")
    quantity = columns.Number()
    price = columns.Money()
    shares = columns.Number("Delta shares", places=0)
    amount = columns.Money(places=0)
    source = columns.Text(link=lambda row: row["source_url"])


class ReviewForm(forms.Form):
    verdict = forms.ChoiceField(
        choices=[(Verdict.AGREED, "Agree: this is circumvention"), (Verdict.DISMISSED, "Dismiss it")],
        widget=forms.RadioSelect,
    )
    reason = forms.CharField(widget=forms.Textarea(attrs={"rows": 2}), max_length=LONGEST_REASON)


@requires(Permission.VIEW)
def findings(request: HttpRequest) -> HttpResponse:
    listing = table(
        request,
        FindingTable,
        all_findings().defer("evidence_json"),
        "findings",
        search=("account__number", "account__customer__name", "sentence"),
        filters=FindingFilter,
        empty="Nothing has been found. Each close looks at that day's trades and transfers.",
    )
    counts = Counter(open_findings().values_list("pattern", flat=True))
    waiting = [(label, counts[it], f"?findings-pattern={it}&findings-state=open") for it, label in PATTERNS.items()]
    return render(request, "margin/circumvention.html", {"findings": listing, "waiting": waiting})


@requires(Permission.VIEW, post=Permission.OPERATE)
def finding(request: HttpRequest, pk: int) -> HttpResponse:
    found, form = get_object_or_404(all_findings(), pk=pk), bound(request, ReviewForm)
    if done := submit(
        request,
        form,
        lambda actor, data: review_finding(actor, found, **data),
        done="The review is on record.",
        to=found.get_absolute_url(),
    ):
        return done
    rows = _lines(found)
    unused = [name for name in TRADE_COLUMNS if all(row[name] is None for row in rows)]
    title = "Transfers" if "symbol" in unused else "Trades"
    context = {
        "finding": found,
        "subtitle": f"{found.account.customer.name}, {formats.day(found.day)}",
        "crumbs": [(TITLE, reverse("circumvention"))],
        "trading_url": url_at(found.run, "account_trading", found.account_id),
        "reviews": list(found.reviews.all()),
        "form": form,
        "lines": table(request, LineTable, rows, "lines", title=title, exclude=unused, compact=True, as_of=found.day),
        "rules": stored.rulebook_of(found.run.seal),
    }
    return render(request, "margin/circumvention_finding.html", context)


def _lines(found: CircumventionFinding) -> list[dict[str, Any]]:
    lines = found.evidence.lines
    keys = dict(Account.objects.filter(number__in={it.account for it in lines}).values_list("number", "pk"))
    runs = {run.date: run for run in Run.objects.filter(current=True, date__in={it.date for it in lines})}
    runs[found.day] = found.run
    rows = []
    for line in lines:
        run = runs.get(line.date) if line.margined else None
        shown = {
            "when": f"{formats.day(line.date)} " + (f"{line.time:%H:%M:%S}" if line.time else "before the open"),
            "trading_url": url_at(run, "account_trading", keys[line.account]) if run else None,
            "source": f"{line.file}, row {line.row}" if line.file else None,
            "source_url": row_url(line.import_id, line.file, line.row),
        }
        rows.append(asdict(line) | shown)
    return rows


urlpatterns = [
    path("circumvention/", findings, name="circumvention"),
    path("circumvention/<int:pk>/", finding, name="circumvention_finding"),
]
MENU = [
    MenuItem(Section.SURVEILLANCE, "Circumvention", "circumvention", 20, count=lambda request: open_findings().count())
]
