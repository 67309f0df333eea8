"""A close's accounts, customers, restrictions and securities."""

from datetime import date
from decimal import Decimal
from typing import Any

import msgspec
import polars as pl
from django.http import Http404
from django.shortcuts import get_object_or_404
from django.urls import path
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.errors import Refused
from accounts.feeds.schema import POINTS
from accounts.feeds.symbols import canonical
from accounts.models.customers import Account
from accounts.money import ZERO
from accounts.web.api import ApiView
from accounts.web.api_schema import Row, describe, page
from margin import stored
from margin.call_words import RESTRICTIONS
from margin.engine.flags import flag_names
from margin.models.runs import AccountResult, Confirmation
from margin.services.confirmations import confirm_absence
from margin.web.api import plain
from margin.web.api_checks import PAGING, matching, run_and_query, valid
from margin.web.flags import FLAG_CHOICES
from margin.web.tables import STANDINGS, customer_totals, results_of

AMOUNTS = ("cash", "long_value", "short_value", "equity", "requirement", "excess", "deficiency", "deduction")


class ResultLine(msgspec.Struct):
    account: str
    customer: str
    cash: Decimal
    long_value: Decimal
    short_value: Decimal
    equity: Decimal
    requirement: Decimal
    excess: Decimal
    deficiency: Decimal
    deduction: Decimal
    positions: int
    complete: bool
    restrictions: list[str]
    flags: list[str]


class CustomerLine(msgspec.Struct):
    """`deficient`, `incomplete` and `estimated` count accounts."""

    customer: str
    name: str
    accounts: int
    deficient: int
    incomplete: int
    estimated: int
    equity: Decimal
    requirement: Decimal
    gross_value: Decimal
    debit: Decimal


class RestrictionLine(msgspec.Struct):
    account: str
    customer: str
    code: str
    rule: str
    reason: str
    opening_only: bool
    until: date | None


class CustomerChoiceSerializer(serializers.Serializer[Any]):
    customer = serializers.CharField(required=False, help_text="A customer's code.")


class AccountResultFilterSerializer(CustomerChoiceSerializer):
    standing = serializers.ChoiceField(list(STANDINGS), required=False)
    flag = serializers.ChoiceField(FLAG_CHOICES, required=False)


class RestrictionFilterSerializer(CustomerChoiceSerializer):
    account = serializers.CharField(required=False)
    code = serializers.ChoiceField(list(RESTRICTIONS), required=False)


class SecurityChoiceSerializer(serializers.Serializer[Any]):
    symbol = serializers.CharField(max_length=100, help_text="In any usual spelling.")


class AbsenceSerializer(serializers.ModelSerializer[Confirmation]):
    account = serializers.CharField(source="account.number", read_only=True)
    reason = serializers.CharField(max_length=2000)

    class Meta:
        model = Confirmation
        read_only_fields = ["who", "when"]
        fields = ["account", "date", "reason", *read_only_fields]


def _result(row: AccountResult) -> Any:
    figures = {name: getattr(row, name) for name in (*AMOUNTS, "positions", "complete")}
    codes: Row = {"restrictions": row.restriction_list, "flags": row.flag_list}
    return plain(ResultLine(row.account.number, row.customer.code, **figures, **codes))


def _customer(row: Row) -> Any:
    counts = (row[name] for name in ("accounts", "deficient", "incomplete", "estimated"))
    # SQLite sums in floating point.
    sums = (round(ZERO + row[name], 2) for name in ("total_equity", "total_requirement", "gross_value", "debit"))
    return plain(CustomerLine(row["code"], row["name"], *counts, *sums))


class AccountResults(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "Each account's figures at a close, largest requirement first.",
        query=AccountResultFilterSerializer,
        answer=page(ResultLine, date=date, version=int),
        run=True,
    )
    def get(self, request: Request) -> Response:
        run, asked = run_and_query(request, AccountResultFilterSerializer, *PAGING)
        rows: Any = results_of(run).order_by("-requirement", "account__number")
        if "customer" in asked:
            rows = rows.filter(customer__code=asked["customer"])
        if "standing" in asked:
            rows = rows.filter(STANDINGS[asked["standing"]])
        if "flag" in asked:
            rows = rows.filter(flags__contains=f" {asked['flag']} ")
        return self.paged(rows, _result, date=run.date, version=run.version)


class CustomerResults(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "Each customer's totals at a close, largest requirement first.",
        query=CustomerChoiceSerializer,
        answer=page(CustomerLine, date=date, version=int),
        run=True,
    )
    def get(self, request: Request) -> Response:
        run, asked = run_and_query(request, CustomerChoiceSerializer, *PAGING)
        rows: Any = customer_totals(run).order_by("-total_requirement", "code")
        if "customer" in asked:
            rows = rows.filter(customer__code=asked["customer"])
        return self.paged(rows, _customer, date=run.date, version=run.version)


class Restrictions(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "The restrictions in force after a close, each with its rule and reason.",
        query=RestrictionFilterSerializer,
        answer=page(RestrictionLine, date=date, version=int),
        run=True,
    )
    def get(self, request: Request) -> Response:
        run, asked = run_and_query(request, RestrictionFilterSerializer, *PAGING)
        rows = [
            {"account": number, "customer": state.customer} | msgspec.structs.asdict(restriction)
            for number, state in stored.result_of(run).accounts.items()
            for restriction in state.restrictions
        ]
        return self.paged(matching(rows, asked), date=run.date, version=run.version)


class Security(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "A security as a close valued it, and the accounts that held it.",
        query=SecurityChoiceSerializer,
        answer=page(Row, date=date, version=int, security=Row),
        run=True,
    )
    def get(self, request: Request) -> Response:
        run, asked = run_and_query(request, SecurityChoiceSerializer, *PAGING)
        try:
            symbol = canonical(asked["symbol"])
        except ValueError as error:
            raise Refused(f"{asked['symbol']} is not a symbol: {error}") from None
        found = stored.rows_of(stored.series_of(run), "symbol", symbol)
        if found.is_empty():
            raise Http404("No account held that security at this close.")
        series = found.fill_nan(None).row(0, named=True)
        points, value = [series.pop(point) for point in POINTS], series["value"]
        held = stored.held_positions(run, pl.col("symbol") == symbol).select("account", "quantity")
        return self.paged(
            held.to_dicts(),
            lambda row: row | {"market_value": None if value is None else round(row["quantity"] * value, 2)},
            date=run.date,
            version=run.version,
            security=series | {"points": points, "flags": flag_names(series["flags"])},
        )


class Absence(ApiView):
    """The latest day is then closed again, with the account as the feed has it."""

    permissions = {"POST": Permission.OPERATE}

    @describe(
        "Confirms that the feed was right to leave an account out.",
        body=AbsenceSerializer,
        answer=AbsenceSerializer,
        status=201,
    )
    def post(self, request: Request, number: str) -> Response:
        account, given = get_object_or_404(Account, number=number), valid(AbsenceSerializer, request.data)
        confirmation = confirm_absence(self.actor, account, given["date"], given["reason"])
        return Response(AbsenceSerializer(confirmation).data, status=201)


urlpatterns = [
    path("results/accounts/", AccountResults.as_view(), name="api-account-results"),
    path("results/customers/", CustomerResults.as_view(), name="api-customer-results"),
    path("restrictions/", Restrictions.as_view(), name="api-restrictions"),
    path("security/", Security.as_view(), name="api-security"),
    path("accounts/<path:number>/confirm-absence/", Absence.as_view(), name="api-account-absence"),
]
