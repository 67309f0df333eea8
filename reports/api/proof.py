from typing import Any

from django.urls import path
from drf_spectacular.utils import extend_schema_view
from rest_framework import serializers
from rest_framework.generics import ListAPIView
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.services.audit import ChainHead
from accounts.web.api import ApiView
from accounts.web.api_schema import describe
from margin.api.runs import JobSerializer
from margin.models.runs import Run
from margin.web.api_checks import PAGING, valid, valid_query
from reports.models.proof import Proof
from reports.services.proof import start_proof


class ProofSerializer(serializers.ModelSerializer[Proof]):
    class Meta:
        model = Proof
        fields = ("id", "run", "who", "when", "passed", "other_version", "summary", "problems")


class ProofRequestSerializer(serializers.Serializer[Any]):
    run = serializers.PrimaryKeyRelatedField(
        queryset=Run.objects.all(),
        pk_field=serializers.IntegerField(),
        default=None,
        help_text="Without it, verify the records.",
    )
    heads = serializers.ListField(child=serializers.CharField(), default=list, max_length=100)


class ProofFilterSerializer(serializers.Serializer[Any]):
    run = serializers.IntegerField(required=False)
    passed = serializers.BooleanField(required=False)


@extend_schema_view(
    get=describe("Past replays and verifications.", query=ProofFilterSerializer, answer=ProofSerializer(many=True))
)
class Proofs(ApiView, ListAPIView[Proof]):
    permissions = {"GET": Permission.VIEW, "POST": Permission.VIEW}
    queryset = Proof.objects.all()
    serializer_class = ProofSerializer

    def filter_queryset(self, queryset: Any) -> Any:
        return queryset.filter(**valid_query(self.request, ProofFilterSerializer, *PAGING))

    @describe(
        "Starts a job that replays a run, or verifies the records.",
        body=ProofRequestSerializer,
        answer=JobSerializer,
        status=202,
    )
    def post(self, request: Request) -> Response:
        asked = valid(ProofRequestSerializer, request.data)
        heads = [ChainHead.parse(text) for text in asked["heads"]]
        return Response(JobSerializer(start_proof(self.actor, asked["run"], heads)).data, status=202)


urlpatterns = [path("proofs/", Proofs.as_view(), name="api-proofs")]
