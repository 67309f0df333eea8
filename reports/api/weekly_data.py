"""FINRA's weekly data."""

from typing import Any

from django.shortcuts import get_object_or_404
from django.urls import path
from rest_framework import serializers
from rest_framework.parsers import JSONParser, MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.web.api import ApiView
from accounts.web.api_schema import describe
from margin.web.api_checks import PAGING, valid, valid_query
from reports.models.weekly_data import WeeklyExtract
from reports.services.weekly_data import LONGEST_REFERENCE, freeze_extract, record_filing, weeks


class WeeklyExtractSerializer(serializers.ModelSerializer[WeeklyExtract]):
    version = serializers.IntegerField(source="run.version", read_only=True)

    class Meta:
        model = WeeklyExtract
        exclude = ("run",)


class WeekSerializer(serializers.Serializer[Any]):
    as_of = serializers.DateField()
    due = serializers.DateField(read_only=True)
    state = serializers.CharField(read_only=True)
    extracts = WeeklyExtractSerializer(many=True, read_only=True)


class WeeklyFilingSerializer(serializers.Serializer[Any]):
    filed = serializers.DateField()
    reference = serializers.CharField(max_length=LONGEST_REFERENCE)
    receipt = serializers.FileField(required=False)


class Weeks(ApiView):
    """An extract is a CSV document in Tenpoint's own columns, which are not FINRA's layout."""

    permissions = {"GET": Permission.VIEW, "POST": Permission.OPERATE}

    @describe("Each week's deadline, extracts and filing, newest first.", answer=WeekSerializer(many=True))
    def get(self, request: Request) -> Response:
        valid_query(request, serializers.Serializer, *PAGING)
        return self.paged(weeks(), lambda week: WeekSerializer(week).data)

    @describe("Freezes a week's extract.", body=WeekSerializer, answer=WeeklyExtractSerializer, status=201)
    def post(self, request: Request) -> Response:
        extract = freeze_extract(self.actor, valid(WeekSerializer, request.data)["as_of"])
        return Response(WeeklyExtractSerializer(extract).data, status=201)


class Filing(ApiView):
    permissions = {"POST": Permission.OPERATE}
    parser_classes = [JSONParser, MultiPartParser]

    @describe(
        "Records that the firm filed from an extract.", body=WeeklyFilingSerializer, answer=WeeklyExtractSerializer
    )
    def post(self, request: Request, pk: int) -> Response:
        extract, given = get_object_or_404(WeeklyExtract, pk=pk), valid(WeeklyFilingSerializer, request.data)
        return Response(WeeklyExtractSerializer(record_filing(self.actor, extract, **given)).data)


urlpatterns = [
    path("weekly-data/", Weeks.as_view(), name="api-weekly-data"),
    path("weekly-data/extracts/<int:pk>/filing/", Filing.as_view(), name="api-weekly-filing"),
]
