"""Trades as JSON. They become a trades file, so the importer checks and keeps them like any other."""

import csv
import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from django.urls import path
from rest_framework import serializers
from rest_framework.parsers import JSONParser
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Actor, Permission
from accounts.api.imports import OUTCOME, imported
from accounts.feeds.results import FeedError
from accounts.services.imports import import_uploads
from accounts.web.api import ApiView
from accounts.web.api_schema import describe

MOST_TRADES = 10_000


class SentTradeSerializer(serializers.Serializer[Any]):
    id = serializers.CharField(max_length=200, help_text="Sending an id again corrects or cancels that trade.")
    date = serializers.DateField()
    time = serializers.RegexField(r"^\d\d:\d\d(:\d\d(\.\d{1,6})?)?$", help_text="New York time, as `14:31:40`.")
    account = serializers.CharField(max_length=200)
    symbol = serializers.CharField(max_length=100)
    quantity = serializers.DecimalField(
        None, None, min_value=-(10**15), max_value=10**15, help_text="A sale is negative."
    )
    price = serializers.DecimalField(None, None, min_value=-(10**15), max_value=10**15)
    order = serializers.CharField(max_length=200, required=False, allow_blank=True, allow_null=True)
    cancelled = serializers.BooleanField(default=False)

    def to_internal_value(self, data: Any) -> Any:
        # A misspelled `cancelled` would otherwise leave the trade standing.
        if isinstance(data, Mapping) and (unknown := sorted(set(data) - set(self.fields))):
            raise serializers.ValidationError({ascii(name)[1:-1]: ["A trade has no such field."] for name in unknown})
        return super().to_internal_value(data)


class SentTradesSerializer(serializers.Serializer[Any]):
    trades = serializers.ListField(child=SentTradeSerializer(), min_length=1, max_length=MOST_TRADES)


class Trades(ApiView):
    permissions = {"POST": Permission.OPERATE}
    parser_classes = [JSONParser]

    @describe("Send trades.", body=SentTradesSerializer, answer=OUTCOME, status=201, unchanged=True)
    def post(self, request: Request) -> Response:
        """All are stored, or none. 200 means that all were on file already. A problem's `row` counts trades from 1."""
        given = SentTradesSerializer(data=request.data)
        given.is_valid(raise_exception=True)
        return import_rows(self.actor, "trades", list(SentTradeSerializer().fields), given.validated_data["trades"])


def import_rows(actor: Actor, kind: str, columns: list[str], rows: list[dict[str, Any]]) -> Response:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns)
    writer.writeheader()
    writer.writerows(rows)
    try:
        outcome = import_uploads(actor, [(f"{kind}.csv", text.getvalue().encode())])
    except FeedError as error:
        raise FeedError([replace(it, row=it.row and it.row - 1) for it in error.problems]) from None
    return imported(outcome)


urlpatterns = [path("trades/", Trades.as_view(), name="api-trades")]
