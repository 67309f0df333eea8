"""The list of accounts, and one account's standing."""

from collections.abc import Callable
from decimal import Decimal
from functools import cache, cached_property, partial
from typing import Any

import django_filters
from django import forms
from django.db.models import FloatField, Q, QuerySet
from django.db.models.functions import Cast, NullIf
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.models.customers import Account
from accounts.views.imports import row_url
from accounts.web import columns, formats
from accounts.web.access import requires
from accounts.web.actions import form_page
from accounts.web.site import Hit, MenuItem, Search, Section
from accounts.web.tables import table
from margin import stored
from margin.models.runs import AccountResult, Run
from margin.services.confirmations import confirm_absence
from margin.services.intraday import live_figure
from margin.web.account import account_frame
from margin.web.charts import equity_chart, move_labels, recent_runs, ten_point_chart
from margin.web.flags import FLAG_CHOICES, flag_column
from margin.web.pairings import pairing_table
from margin.web.positions import position_table, unit_table
from margin.web.tables import RESULT_SEARCH, STANDINGS, ResultTable, negative, restriction_column, results_of
from margin.web.viewing import url_at, with_run

CHARTED_CLASSES = 4


class ResultFilter(django_filters.FilterSet):
    standing = django_filters.ChoiceFilter(
        label="Standing", choices=[(name, name.title()) for name in STANDINGS], method="by_standing", empty_label="All"
    )
    flag = django_filters.ChoiceFilter(label="Flag", choices=FLAG_CHOICES, method="by_flag", empty_label="All")

    def by_standing(self, rows: QuerySet[AccountResult], name: str, value: str) -> QuerySet[AccountResult]:
        return rows.filter(STANDINGS[value])

    def by_flag(self, rows: QuerySet[AccountResult], name: str, value: str) -> QuerySet[AccountResult]:
        return rows.filter(flags__contains=f" {value} ")


class _Beside(columns.Money):
    """A figure that is not in the row, and is looked up by account."""

    def __init__(self, verbose_name: str, figure: str) -> None:
        super().__init__(verbose_name, places=0, alarm=negative, orderable=False, accessor="account__number")
        self.figure = figure

    def render(self, value: str, record: AccountResult, table: "AccountTable") -> str:  # type: ignore[override]
        amount = getattr(table, self.figure)(record.run).get(value)
        return formats.DASH if amount is None else super().render(amount)


class _Remarks(columns.Badge):
    def __init__(self) -> None:
        parts = (restriction_column(), flag_column())
        super().__init__(
            "Restrictions and flags",
            tones=parts[0].tones | parts[1].tones,
            labels=parts[0].labels | parts[1].labels,
            accessor="flag_list",
            orderable=False,
            exclude_from_export=True,
        )

    def render(self, value: Any, record: Any, bound_column: Any) -> str:
        return super().render([*record.restriction_list, *value], record, bound_column)


class AccountTable(ResultTable):
    equity = columns.Money(places=0)
    requirement = columns.Money(places=0)
    excess = columns.Money(places=0, alarm=negative)
    cushion = columns.Percent(alarm=negative, initial_sort_descending=False)
    house_excess = _Beside("House excess", "house")
    live_excess = _Beside("Live excess", "live")
    # One column on the page, where there is no room for both, and two in an export.
    restrictions = restriction_column(accessor="restriction_list", visible=False)
    flags = flag_column(accessor="flag_list", visible=False)
    remarks = _Remarks()

    class Meta:
        order_by = "cushion"
        sequence = (
            "account",
            "customer",
            "...",
            "cushion",
            "house_excess",
            "live_excess",
            "restrictions",
            "flags",
            "remarks",
        )

    def value_house_excess(self, value: str, record: AccountResult) -> Decimal | None:
        return self.house(record.run).get(value)

    def value_live_excess(self, value: str, record: AccountResult) -> Decimal | None:
        return self.live(record.run).get(value)

    def house(self, run: Run) -> dict[str, Decimal]:
        return _house_excess(run)

    @cached_property
    def live(self) -> Callable[[Run], dict[str, Decimal]]:
        return cache(partial(live_figure, name="excess"))


@stored.per_run
def _house_excess(run: Run) -> dict[str, Decimal]:
    return {number: it.figures.equity - it.house_requirement for number, it in stored.result_of(run).accounts.items()}


class ConfirmationForm(forms.Form):
    reason = forms.CharField(label="How do you know?", widget=forms.Textarea, max_length=2000)


@requires(Permission.VIEW)
@with_run
def accounts(request: HttpRequest, run: Run) -> HttpResponse:
    totals = {"equity": run.equity, "requirement": run.standing.gross_requirement}
    listing = table(
        request,
        AccountTable,
        results_of(run).annotate(cushion=Cast("excess", FloatField()) / NullIf(Cast("requirement", FloatField()), 0.0)),
        "accounts",
        search=RESULT_SEARCH,
        filters=ResultFilter,
        totals=totals,
        as_of=run.date,
    )
    return render(request, "margin/accounts.html", {"run": run, "listing": listing})


@requires(Permission.VIEW)
def account(request: HttpRequest, pk: int) -> HttpResponse:
    context = account_frame(request, pk)
    if context["state"]:
        context |= _workings(request, context["run"], context["account"])
    return render(request, "margin/account.html", context)


def _workings(request: HttpRequest, run: Run, found: Account) -> dict[str, Any]:
    explanation, runs = stored.explanation_of(run, found.number), recent_runs(run)
    classes = sorted((line for unit in explanation.units for line in unit.classes), key=lambda line: -line.worst_loss)
    history = found.results.filter(run__in=runs).values_list("run_id", "equity", "requirement")
    balance = stored.balance_of(run, found.number)
    outside = any(not position["admitted"] for position in explanation.positions)
    strategy = stored.result_of(run).accounts[found.number].figures.strategy
    return {
        "pairings": pairing_table(request, run, explanation, "Strategy margin", strategy) if outside else None,
        "balance_url": balance and row_url(balance["import_id"], balance["file"], balance["row"]),
        "units": unit_table(request, run, found, explanation),
        "positions": position_table(request, run, found, explanation.positions),
        "history": equity_chart(runs, list(history), "account", found.pk),
        "charts": [
            {
                "line": line,
                "chart": ten_point_chart(line.name, move_labels(line.moves), line.points, height=190),
                "url": url_at(run, "account_class", found.pk, name=line.name),
                "note": f"worst loss {formats.money(line.worst_loss)}",
            }
            for line in classes[:CHARTED_CLASSES]
        ],
    }


@requires(Permission.OPERATE)
@with_run
def confirm(request: HttpRequest, run: Run, pk: int) -> HttpResponse:
    found = get_object_or_404(Account, pk=pk)
    return form_page(
        request,
        ConfirmationForm,
        lambda actor, data: confirm_absence(actor, found, run.date, data["reason"]),
        title=f"Confirm the feed of {formats.day(run.date)} for account {found}",
        intro="The account will be taken as the feed has it: no positions if it gave none, and no cash if it gave no "
        "balance. If the feed was wrong, import the missing rows instead.",
        button="Confirm and close the day again",
        done="Confirmed. The day is being closed again.",
        to=reverse("account", args=[pk]),
    )


def find(request: HttpRequest, text: str) -> list[Hit]:
    matches = Account.objects.filter(Q(number__icontains=text) | Q(name__icontains=text)).select_related("customer")
    return [
        Hit(match.number, reverse("account", args=[match.pk]), match.name or str(match.customer))
        for match in matches[:20]
    ]


urlpatterns = [
    path("accounts/", accounts, name="accounts"),
    path("accounts/<int:pk>/", account, name="account"),
    path("accounts/<int:pk>/confirm/", confirm, name="account_confirm"),
]
MENU = [MenuItem(Section.ACCOUNTS, "Accounts", "accounts", 10)]
SEARCHES = [Search("Accounts", find, 20)]
