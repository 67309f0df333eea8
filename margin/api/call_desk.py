"""What each account owes, the desk's follow-ups, and restrictions made by hand."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.shortcuts import get_object_or_404
from django.urls import path
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.models.customers import Account
from accounts.web.api import ApiView
from accounts.web.api_paging import Paging
from accounts.web.api_schema import Row, describe, page
from margin.call_desk import debtors, total_owed
from margin.models.calls import FollowUp
from margin.models.restrictions import ManualRestriction
from margin.services.call_follow_ups import record_closing_trades, record_promise
from margin.services.restrictions import LONGEST_REASON, lift_restriction, restrict_account
from margin.web.api_checks import PAGING, only_run, valid, valid_query
from margin.web.call_desk import desk_rows


class FollowUpSerializer(serializers.ModelSerializer[FollowUp]):
    kind = serializers.RegexField("^(promise|trades)$", help_text="`promise`, with `amount` and `by`; or `trades`.")

    class Meta:
        model = FollowUp
        read_only_fields = ("id", "date", "who", "when")
        fields = ("kind", "amount", "by", "note", *read_only_fields)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        for name in ("amount", "by"):
            if (attrs.get(name) is None) == (attrs["kind"] == FollowUp.Kind.PROMISE):
                raise serializers.ValidationError({name: "A promise needs this, and closing trades do not take it."})
        return attrs


class ManualRestrictionSerializer(serializers.ModelSerializer[ManualRestriction]):
    class Meta:
        model = ManualRestriction
        read_only_fields = ("id", "effective", "who", "when", "lifted_on", "lifted_by", "lifted_because")
        fields = ("code", "reason", "until", *read_only_fields)


class RestrictionLiftSerializer(serializers.Serializer[Any]):
    reason = serializers.CharField(max_length=LONGEST_REASON)


class Owed(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "Each account on call: its total owed, house calls included, and what has been done.",
        answer=page(Row, date=date, total_owed=Decimal),
        run=True,
    )
    def get(self, request: Request) -> Response:
        run = only_run(request, *PAGING)
        return self.paged(desk_rows(run, debtors(run)), date=run.date, total_owed=total_owed(run))


class FollowUps(ApiView):
    permissions = {"GET": Permission.VIEW, "POST": Permission.OPERATE}
    pagination_class = Paging

    @describe("Promises of funds and closing trades recorded for an account.", answer=FollowUpSerializer(many=True))
    def get(self, request: Request, number: str) -> Response:
        valid_query(request, serializers.Serializer, *PAGING)
        rows = FollowUp.objects.filter(account=get_object_or_404(Account, number=number))
        return self.paged(rows, FollowUpSerializer().to_representation)

    @describe("Record a promise, or closing trades.", body=FollowUpSerializer, answer=FollowUpSerializer, status=201)
    def post(self, request: Request, number: str) -> Response:
        data, account = valid(FollowUpSerializer, request.data), get_object_or_404(Account, number=number)
        if data["kind"] == FollowUp.Kind.PROMISE:
            made = record_promise(self.actor, account, data["amount"], data["by"], data.get("note", ""))
        else:
            made = record_closing_trades(self.actor, account, data.get("note", ""))
        return Response(FollowUpSerializer(made).data, status=201)


class Restrictions(ApiView):
    permissions = {"GET": Permission.VIEW, "POST": Permission.APPROVE}
    pagination_class = Paging

    @describe("The restrictions that managers have put on an account.", answer=ManualRestrictionSerializer(many=True))
    def get(self, request: Request, number: str) -> Response:
        valid_query(request, serializers.Serializer, *PAGING)
        rows = ManualRestriction.objects.filter(account=get_object_or_404(Account, number=number))
        return self.paged(rows, ManualRestrictionSerializer().to_representation)

    @describe("Restrict an account.", body=ManualRestrictionSerializer, answer=ManualRestrictionSerializer, status=201)
    def post(self, request: Request, number: str) -> Response:
        data = valid(ManualRestrictionSerializer, request.data)
        made = restrict_account(self.actor, get_object_or_404(Account, number=number), **data)
        return Response(ManualRestrictionSerializer(made).data, status=201)


class Lift(ApiView):
    permissions = {"POST": Permission.APPROVE}

    @describe("Lift a restriction early.", body=RestrictionLiftSerializer, answer=ManualRestrictionSerializer)
    def post(self, request: Request, pk: int) -> Response:
        data = valid(RestrictionLiftSerializer, request.data)
        lifted = lift_restriction(self.actor, get_object_or_404(ManualRestriction, pk=pk), **data)
        return Response(ManualRestrictionSerializer(lifted).data)


urlpatterns = [
    path("calls/owed/", Owed.as_view(), name="api-calls-owed"),
    path("accounts/<path:number>/follow-ups/", FollowUps.as_view(), name="api-follow-ups"),
    path("accounts/<path:number>/restrictions/", Restrictions.as_view(), name="api-account-restrictions"),
    path("restrictions/<int:pk>/lift/", Lift.as_view(), name="api-restriction-lift"),
]
