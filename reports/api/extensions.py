"""Requests for more time on a call."""

from collections.abc import Callable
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
from margin.services.call_extensions import LONGEST_REFERENCE
from margin.web.api_checks import PAGING, Fields, valid, valid_query
from margin.web.calls import call_or_404
from reports.models.extensions import ExtensionRequest
from reports.services import extensions as service


class ExtensionAskedSerializer(serializers.ModelSerializer[ExtensionRequest]):
    account = serializers.SlugRelatedField[Any](slug_field="number", read_only=True)

    class Meta:
        model = ExtensionRequest
        exclude = ("prepared_by",)


class ExtensionSoughtSerializer(serializers.Serializer[Any]):
    sought = serializers.DateField()
    reason = serializers.CharField(max_length=service.LONGEST_TEXT)


class ExtensionWithdrawalSerializer(serializers.Serializer[Any]):
    note = serializers.CharField(max_length=service.LONGEST_TEXT)


class ExtensionDenialSerializer(ExtensionWithdrawalSerializer):
    reference = serializers.CharField(max_length=LONGEST_REFERENCE, required=False)
    answer = serializers.FileField(required=False)


class ExtensionGrantSerializer(ExtensionDenialSerializer):
    due = serializers.DateField()
    reference = serializers.CharField(max_length=LONGEST_REFERENCE)
    note = serializers.CharField(max_length=service.LONGEST_TEXT, required=False)


class ExtensionFilterSerializer(serializers.Serializer[Any]):
    state = serializers.ChoiceField(ExtensionRequest.State.choices, required=False)


class Requests(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "Requests for extensions. `letter` and `answer` are documents.",
        query=ExtensionFilterSerializer,
        answer=ExtensionAskedSerializer(many=True),
    )
    def get(self, request: Request) -> Response:
        asked = ExtensionRequest.objects.filter(**valid_query(request, ExtensionFilterSerializer, *PAGING))
        return self.paged(asked.select_related("account"), lambda it: ExtensionAskedSerializer(it).data)


class Preparing(ApiView):
    permissions = {"POST": Permission.OPERATE}

    @describe(
        "Prepares a request for an extension.",
        body=ExtensionSoughtSerializer,
        answer=ExtensionAskedSerializer,
        status=201,
    )
    def post(self, request: Request, number: str, kind: str, opened: str) -> Response:
        key, given = call_or_404(kind, opened, number=number), valid(ExtensionSoughtSerializer, request.data)
        return Response(ExtensionAskedSerializer(service.request_extension(self.actor, key, **given)).data, status=201)


def _ending(name: str, summary: str, permission: Permission, end: Callable[..., ExtensionRequest], body: Fields) -> Any:
    class Ending(ApiView):
        permissions = {"POST": permission}
        parser_classes = [JSONParser, MultiPartParser]

        @describe(summary, body=body, answer=ExtensionAskedSerializer)
        def post(self, request: Request, pk: int) -> Response:
            ended = end(self.actor, get_object_or_404(ExtensionRequest, pk=pk), **valid(body, request.data))
            return Response(ExtensionAskedSerializer(ended).data)

    return path(f"extension-requests/<int:pk>/{name}/", Ending.as_view(), name=f"api-extension-{name}")


urlpatterns = [
    path("extension-requests/", Requests.as_view(), name="api-extension-requests"),
    path(
        "accounts/<path:number>/calls/<str:kind>/<str:opened>/extension-requests/",
        Preparing.as_view(),
        name="api-extension-request",
    ),
    _ending("grant", "Records a grant.", Permission.APPROVE, service.record_grant, ExtensionGrantSerializer),
    _ending("deny", "Records a denial.", Permission.APPROVE, service.record_denial, ExtensionDenialSerializer),
    _ending("withdraw", "Withdraws it.", Permission.OPERATE, service.withdraw_request, ExtensionWithdrawalSerializer),
]
