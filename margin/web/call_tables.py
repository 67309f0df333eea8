"""The register's tables and filters."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

import django_filters
from django.db.models import Q, QuerySet, Sum
from django.http import HttpRequest

from accounts.money import ZERO
from accounts.web import columns, formats
from accounts.web.tables import Listing, Table, table
from margin.call_words import CAUSES, MEANS, STATE_TONES, kind_choices, kind_of
from margin.models.calls import CallLine
from margin.models.runs import Run
from margin.web.tables import RESULT_SEARCH, restriction_column
from margin.web.viewing import url_at

Lines = QuerySet[CallLine]
STATES = dict(CallLine.State.choices)
OPEN_COLUMNS = ("account", "customer", "kind", "opened", "due", "days_left", "outstanding", "deducted", "state")
REGISTER_COLUMNS = ("account", "kind", "opened", "due", "ended", "amount", "outstanding", "paid", "state")
ACCOUNT_COLUMNS = ("kind", "cause", "opened", "due", "amount", "outstanding", "deducted", "paid", "state")
SUMMED = ("amount", "outstanding", "deducted")


def _choice(label: str, choices: Any, **options: Any) -> django_filters.ChoiceFilter:
    return django_filters.ChoiceFilter(label=label, choices=choices, empty_label="All", **options)


class CallFilter(django_filters.FilterSet):
    state = _choice("State", CallLine.State.choices)
    kind = _choice("Kind", kind_choices)
    cause = _choice("Cause", list(CAUSES.items()))
    means = _choice("Paid by", list(MEANS.items()), method="by_means")
    since = django_filters.DateFilter(label="Open from", method="open_since")
    until = django_filters.DateFilter(label="To", field_name="opened", lookup_expr="lte")

    def by_means(self, rows: Lines, name: str, value: str) -> Lines:
        return rows.filter(**{f"by_{value}__gt": 0})

    def open_since(self, rows: Lines, name: str, value: date) -> Lines:
        return rows.filter(Q(ended=None) | Q(ended__gte=value))


class KindColumn(columns.Text):
    def render(self, value: Any) -> str:
        return kind_of(value).label

    def export(self, value: Any) -> str:
        return kind_of(value).label


class CauseColumn(columns.Text):
    def render(self, value: Any) -> str:
        return self.export(value)

    def export(self, value: Any) -> str:
        return CAUSES.get(value) or formats.words(value)


class PaidColumn(columns.Text):
    def render(self, value: Any) -> str:
        return self.export(value) or formats.DASH

    def export(self, value: Any) -> str:
        return "; ".join(
            f"{MEANS.get(means) or formats.words(means)} {formats.money(amount)}" for means, amount in value.items()
        )


def totals_of(lines: Lines) -> Mapping[str, Decimal]:
    sums = lines.aggregate(**{f"all_{name}": Sum(name, default=ZERO) for name in SUMMED})
    return {name: sums[f"all_{name}"] for name in SUMMED}


def call_table(
    request: HttpRequest, run: Run, lines: Lines, name: str, shown: Sequence[str], **options: Any
) -> Listing:
    """Every export has every column; a page shows those that fit."""
    every: dict[str, columns.Column] = {
        "account": columns.Text(
            "Account", accessor="account__number", link=lambda row: url_at(run, "account", row.account_id)
        ),
        "customer": columns.Text("Customer", order_by=("customer__name", "customer__code"), wrap=True),
        "kind": KindColumn("Call", link=lambda row: row.key.url() + run.query),
        "cause": CauseColumn("Cause"),
        "opened": columns.Day("Opened"),
        "due": columns.Day("Deadline"),
        "days_left": columns.Number("Days left", alarm=lambda days: days <= 0, initial_sort_descending=False),
        "ended": columns.Day("Ended"),
        "amount": columns.Money("Amount"),
        "outstanding": columns.Money("Outstanding"),
        "deducted": columns.Money("Deducted"),
        "paid": PaidColumn("Paid by", wrap=True, orderable=False),
        "state": columns.Badge("State", tones=STATE_TONES, labels=STATES),
        "extended": columns.YesNo("Extended"),
        **{f"by_{means}": columns.Money(f"Paid by {label.lower()}") for means, label in MEANS.items()},
        "doubts": columns.Badge("Figures", orderable=False),
    }
    for key, column in every.items():
        column.visible = key in shown
    search = () if options.get("compact") else RESULT_SEARCH
    built = type("CallTable", (Table,), every)
    listing = table(request, built, lines, name, search=search, totals=totals_of(lines), as_of=run.date, **options)
    if listing.filtered:
        sums = totals_of(listing.table.data.data)
        listing.note = (
            f"Matching: {formats.money(sums['amount'])} called, {formats.money(sums['outstanding'])} outstanding"
        )
    return listing


class HistoryTable(Table):
    day = columns.Day("Close", link=lambda row: row["url"])
    equity = columns.Money()
    requirement = columns.Money()
    paid = PaidColumn("Paid that day", wrap=True, orderable=False)
    outstanding = columns.Money()
    deducted = columns.Money()
    due = columns.Day("Deadline", visible=False)
    # Beside a close's own date, "today" would name the wrong day.
    state = columns.Badge("State", tones=STATE_TONES, labels=STATES | {"due_today": "Due next close"})
    restrictions = restriction_column()
    doubts = columns.Badge("Figures", orderable=False, visible=False)


def history_table(request: HttpRequest, history: list[CallLine]) -> Listing:
    rows = []
    for line in history:
        account = line.account_day
        rows.append(
            {
                "day": line.run.date,
                "url": url_at(line.run, "account", line.account_id),
                "equity": account.figures.equity if account else None,
                "requirement": account
                and (account.house_requirement if line.kind == "house" else account.figures.requirement),
                "paid": {payment.means: payment.amount for payment in line.payments},
                "restrictions": account.restriction_codes if account else [],
                **{name: getattr(line, name) for name in ("outstanding", "deducted", "due", "state", "doubts")},
            }
        )
    return table(request, HistoryTable, rows, "history", title="Day by day", compact=True, as_of=history[-1].run.date)
