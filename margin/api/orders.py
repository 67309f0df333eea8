from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.urls import path
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.web.api import ApiView
from accounts.web.api_schema import Row, describe, shape
from margin.services.live_inputs import live_moment
from margin.services.orders import MOST_LEGS, check_order
from margin.web.api import plain
from margin.web.api_checks import only_run, valid


class LegSerializer(serializers.Serializer[Any]):
    symbol = serializers.CharField(max_length=100)
    quantity = serializers.FloatField(help_text="Negative for a sale.")
    price = serializers.FloatField(required=False, help_text="What it would trade at. Default: its mark.")


class OrderSerializer(serializers.Serializer[Any]):
    account = serializers.CharField(max_length=200)
    legs = serializers.ListField(child=LegSerializer(), max_length=MOST_LEGS, required=False)
    withdraw = serializers.DecimalField(17, 2, required=False, help_text="Cash to take out, with or without legs.")
    at = serializers.DateTimeField(required=False, help_text="For live figures. Default: now, unless `date` is given.")


CHECKED = shape(
    date=date,
    at=datetime | None,
    account=str,
    allowed=bool,
    complete=bool,
    equity=Decimal,
    requirement_before=Decimal,
    requirement_after=Decimal | None,
    excess_after=Decimal | None,
    equity_after=Decimal | None,
    excess_before=Decimal,
    house_requirement_before=Decimal,
    house_requirement_after=Decimal | None,
    house_excess_before=Decimal,
    house_excess_after=Decimal | None,
    flags=list[str],
    reasons=list[str],
    explanations=list[Row],
    warnings=list[Any],
)


class OrderCheck(ApiView):
    # It changes nothing; the order comes as a body only because it has structure.
    permissions = {"POST": Permission.VIEW}

    @describe(
        "Whether an order or a withdrawal may be accepted, and the margin after it.",
        body=OrderSerializer,
        answer=CHECKED,
        run=True,
    )
    def post(self, request: Request) -> Response:
        order = valid(OrderSerializer, request.data)
        run, legs, dated = only_run(request), order.get("legs", []), "date" in request.query_params
        if dated and "at" in order:
            raise serializers.ValidationError({"at": "Give a time or a close's date, not both."})
        check = check_order(
            run if dated else order.get("at") or live_moment() or run,
            order["account"],
            [(leg["symbol"], leg["quantity"]) for leg in legs],
            [(leg["symbol"], leg["price"]) for leg in legs if "price" in leg],
            order.get("withdraw"),
            reuse="at" not in order,
        )
        return Response(plain(check.as_json()))


urlpatterns = [path("order-check/", OrderCheck.as_view(), name="api-order-check")]
