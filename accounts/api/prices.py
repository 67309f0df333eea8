"""Prices as JSON. They become a prices file, so the importer checks and keeps them like any other."""

from collections.abc import Mapping
from typing import Any

from django.urls import path
from django.utils import timezone
from rest_framework import serializers
from rest_framework.parsers import JSONParser
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.api.imports import OUTCOME
from accounts.api.trades import import_rows
from accounts.calendar import NEW_YORK
from accounts.web.api import ApiView
from accounts.web.api_schema import describe

MOST_PRICES = 10_000


def _number(**options: Any) -> serializers.DecimalField:
    return serializers.DecimalField(None, None, min_value=-(10**15), max_value=10**15, required=False, **options)


class SentPriceSerializer(serializers.Serializer[Any]):
    symbol = serializers.CharField(max_length=100)
    date = serializers.DateField(required=False, help_text="With `time`. Leave both out for a price as of now.")
    time = serializers.RegexField(r"^\d\d:\d\d(:\d\d(\.\d{1,6})?)?$", required=False, help_text="New York time.")
    price = _number()
    bid = _number(help_text="The mid stands in for a price.")
    ask = _number()
    volatility = _number(help_text="As a fraction.")

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping) and (unknown := sorted(set(data) - set(self.fields))):
            raise serializers.ValidationError({ascii(name)[1:-1]: ["A price has no such field."] for name in unknown})
        return super().to_internal_value(data)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if ("date" in attrs) != ("time" in attrs):
            raise serializers.ValidationError("Give both a date and a time, or neither.")
        if not ("price" in attrs or "volatility" in attrs or {"bid", "ask"} <= attrs.keys()):
            raise serializers.ValidationError("Give a price, a bid and an ask, or a volatility.")
        return attrs


class SentPricesSerializer(serializers.Serializer[Any]):
    prices = serializers.ListField(child=SentPriceSerializer(), min_length=1, max_length=MOST_PRICES)


class Prices(ApiView):
    permissions = {"POST": Permission.OPERATE}
    parser_classes = [JSONParser]

    @describe("Send prices during the day.", body=SentPricesSerializer, answer=OUTCOME, status=201, unchanged=True)
    def post(self, request: Request) -> Response:
        """All are stored, or none, and live figures follow. A problem's `row` counts prices from 1."""
        given = SentPricesSerializer(data=request.data)
        given.is_valid(raise_exception=True)
        now = timezone.now().astimezone(NEW_YORK)
        rows = [{"date": now.date(), "time": now.time()} | row for row in given.validated_data["prices"]]
        columns = [name for name in SentPriceSerializer().get_fields() if any(name in row for row in rows)]
        return import_rows(self.actor, "prices", columns, rows)


urlpatterns = [path("prices/", Prices.as_view(), name="api-prices")]
