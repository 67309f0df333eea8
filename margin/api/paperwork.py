from datetime import date
from typing import Any

from django.shortcuts import get_object_or_404
from django.urls import path
from rest_framework import serializers
from rest_framework.parsers import JSONParser
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.models.customers import Account
from accounts.web.api import ApiView
from accounts.web.api_schema import Row, describe, page, shape
from margin.daily.inputs import PORTFOLIO_TYPES
from margin.services.opening import change_paperwork, close_account, open_account, paperwork_of
from margin.services.paperwork import acknowledged_on, checklist_flags, first_trade_of, incomplete_paperwork
from margin.web.api_checks import PAGING, valid, valid_query
from margin.web.flags import FLAG_CHOICES


class PaperworkSerializer(serializers.Serializer[Any]):
    name = serializers.CharField(max_length=200, required=False, allow_blank=True)
    customer = serializers.CharField(max_length=100, required=False)
    participant = serializers.ChoiceField(Account.Participant.choices, required=False)
    ira = serializers.BooleanField()
    trades_away = serializers.BooleanField(required=False)
    uncovered_approved = serializers.DateField(required=False, allow_null=True)
    disclosure_delivered = serializers.DateField(required=False, allow_null=True)
    disclosure_signed = serializers.DateField(required=False, allow_null=True)
    cross_margin_signed = serializers.DateField(required=False, allow_null=True)
    security_futures_approved = serializers.DateField(required=False, allow_null=True)

    def get_fields(self) -> dict[str, Any]:
        # A serializer has an attribute `parent` of its own.
        return super().get_fields() | {"parent": serializers.CharField(max_length=100, required=False, allow_null=True)}


class OpeningSerializer(PaperworkSerializer):
    number = serializers.CharField(max_length=100)
    type = serializers.ChoiceField(Account.Type.choices, required=False)


class ClosingSerializer(serializers.Serializer[Any]):
    date = serializers.DateField()
    reason = serializers.CharField(max_length=2000)


class PaperworkFilterSerializer(serializers.Serializer[Any]):
    flag = serializers.ChoiceField(FLAG_CHOICES, required=False)


DESCRIBED = shape(
    number=str,
    type=str,
    name=str,
    customer=str,
    parent=str | None,
    participant=str,
    ira=bool,
    trades_away=bool,
    **dict.fromkeys(("uncovered_approved", "disclosure_delivered", "disclosure_signed"), date | None),
    **dict.fromkeys(("cross_margin_signed", "security_futures_approved"), date | None),
    **dict.fromkeys(("opened", "closed", "first_trade", "acknowledged"), date | None),
    flags=list[str],
)


def _described(account: Account) -> dict[str, Any]:
    first_trade = first_trade_of(account)
    flags = checklist_flags(account) if account.type in PORTFOLIO_TYPES else []
    dates = {"opened": account.opened, "closed": account.closed, "first_trade": first_trade}
    dates["acknowledged"] = acknowledged_on(account)
    return {"number": account.number, "type": account.type} | paperwork_of(account) | dates | {"flags": flags}


class Opening(ApiView):
    """Refused while the ten-times test bars new ones."""

    permissions = {"POST": Permission.OPERATE}
    parser_classes = [JSONParser]
    serializer_class = OpeningSerializer

    @describe("Opens an account.", body=OpeningSerializer, answer=DESCRIBED, status=201)
    def post(self, request: Request) -> Response:
        given = valid(OpeningSerializer, request.data)
        return Response(_described(open_account(self.actor, **given)), status=201)


class AccountPaperwork(ApiView):
    permissions = {"GET": Permission.VIEW, "PATCH": Permission.OPERATE}
    parser_classes = [JSONParser]
    serializer_class = PaperworkSerializer

    @describe("An account's paperwork, and what it lacks.", answer=DESCRIBED)
    def get(self, request: Request, number: str) -> Response:
        return Response(_described(get_object_or_404(Account, number=number)))

    @describe("Changes an account's paperwork.", body=PaperworkSerializer, answer=DESCRIBED)
    def patch(self, request: Request, number: str) -> Response:
        account, given = (
            get_object_or_404(Account, number=number),
            valid(PaperworkSerializer, request.data, partial=True),
        )
        return Response(_described(change_paperwork(self.actor, account, **given)))


class Closing(ApiView):
    permissions = {"POST": Permission.OPERATE}
    serializer_class = ClosingSerializer

    @describe("Closes an account.", body=ClosingSerializer, answer=DESCRIBED)
    def post(self, request: Request, number: str) -> Response:
        account, given = get_object_or_404(Account, number=number), valid(ClosingSerializer, request.data)
        return Response(_described(close_account(self.actor, account, given["date"], given["reason"])))


class Incomplete(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "The open portfolio margin accounts that fail the checklist.", query=PaperworkFilterSerializer, answer=page(Row)
    )
    def get(self, request: Request) -> Response:
        flag = valid_query(request, PaperworkFilterSerializer, *PAGING).get("flag")
        return self.paged([row for row in incomplete_paperwork() if not flag or flag in row["flags"]])


urlpatterns = [
    path("accounts/", Opening.as_view(), name="api-account-open"),
    path("accounts/<path:number>/paperwork/", AccountPaperwork.as_view(), name="api-account-paperwork"),
    path("accounts/<path:number>/close/", Closing.as_view(), name="api-account-close"),
    path("paperwork/", Incomplete.as_view(), name="api-paperwork"),
]
