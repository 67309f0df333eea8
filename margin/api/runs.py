"""Closes and their results."""

from dataclasses import asdict
from datetime import date
from decimal import Decimal
from typing import Any

import msgspec
from django.http import Http404
from django.shortcuts import get_object_or_404
from django.urls import path
from drf_spectacular.utils import extend_schema_field, extend_schema_view
from rest_framework import serializers
from rest_framework.generics import ListAPIView
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.web.api import ApiView
from accounts.web.api_schema import Row, describe, shape
from margin import stored
from margin.daily.output import account_json, status_json
from margin.engine.explain import UnitLine
from margin.models.jobs import Job
from margin.models.runs import Run
from margin.rules.calls import Call
from margin.rules.leverage import Standing
from margin.rules.limits import Breach
from margin.services.closes import start_close
from margin.web.api import plain
from margin.web.api_checks import PAGING, only_run, valid, valid_query

POSITION_KEYS = (
    *("symbol", "kind", "class", "quantity", "price", "price_date", "price_file", "price_row", "market_value"),
    *("treatment", "values_source", "points", "minimum", "strategy_margin", "conversion_charge", "flags"),
)


class RunSerializer(serializers.ModelSerializer[Run]):
    firm = serializers.SerializerMethodField()
    restated = serializers.BooleanField(source="is_restatement", help_text="It corrected inputs or figures.")

    class Meta:
        model = Run
        fields: tuple[str, ...] = (
            "id",
            "date",
            "version",
            "current",
            "reason",
            "restated",
            "rulebook",
            "who",
            "when",
            "accounts",
            "firm",
        )

    @extend_schema_field(shape(**Standing.__annotations__))
    def get_firm(self, run: Run) -> dict[str, Any]:
        return msgspec.structs.asdict(run.standing)


class SealedRunSerializer(RunSerializer):
    seal = serializers.SerializerMethodField(help_text="The inputs. Each table is named by the digest of its content.")
    outputs = serializers.SerializerMethodField()

    class Meta(RunSerializer.Meta):
        fields = (*RunSerializer.Meta.fields, "prior", "seconds", "flag_counts", "seal", "outputs")

    def get_seal(self, run: Run) -> dict[str, Any]:
        return dict(plain(run.seal))

    def get_outputs(self, run: Run) -> dict[str, Any]:
        return dict(plain(run.outputs))


class JobSerializer(serializers.ModelSerializer[Job]):
    class Meta:
        model = Job
        fields = ("id", "kind", "title", "state", "done", "total", "message", "queued", "started", "finished")


class CloseSerializer(serializers.Serializer[Any]):
    through = serializers.DateField()
    afresh = serializers.BooleanField(default=False)


class RunFilterSerializer(serializers.Serializer[Any]):
    date = serializers.DateField(required=False)
    current = serializers.BooleanField(help_text="False for replaced versions.", required=False)


@extend_schema_view(
    get=describe(
        "Every version of every close, newest first.", query=RunFilterSerializer, answer=RunSerializer(many=True)
    )
)
class Runs(ApiView, ListAPIView[Run]):
    permissions = {"GET": Permission.VIEW, "POST": Permission.OPERATE}
    queryset = Run.objects.defer("seal_json")
    serializer_class = RunSerializer

    def filter_queryset(self, queryset: Any) -> Any:
        return queryset.filter(**valid_query(self.request, RunFilterSerializer, *PAGING))

    @describe(
        "Starts a job that closes every day through a date.", body=CloseSerializer, answer=JobSerializer, status=202
    )
    def post(self, request: Request) -> Response:
        asked = valid(CloseSerializer, request.data)
        job = start_close(self.actor, asked["through"], afresh=asked["afresh"])
        return Response(JobSerializer(job).data, status=202)


class OneRun(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe("One run, with its sealed inputs.", answer=SealedRunSerializer)
    def get(self, request: Request, pk: int) -> Response:
        return Response(SealedRunSerializer(get_object_or_404(Run, pk=pk)).data)


class JobDetail(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe("A job and its progress.", answer=JobSerializer)
    def get(self, request: Request, pk: int) -> Response:
        return Response(JobSerializer(get_object_or_404(Job, pk=pk)).data)


class Status(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "The firm and every account at a close, as the status command prints them.",
        answer=shape(
            date=date, version=int, rulebook=str, firm=Standing, breaches=list[Breach], accounts=dict[str, Row]
        ),
        run=True,
    )
    def get(self, request: Request) -> Response:
        run = only_run(request)
        return Response(plain(status_json(stored.result_of(run)) | {"version": run.version, "rulebook": run.rulebook}))


WORKINGS = shape(
    date=date,
    version=int,
    account=str,
    customer=str,
    **dict.fromkeys(("equity", "requirement", "excess", "deficiency", "deduction"), Decimal),
    flags=list[str],
    restrictions=list[str],
    calls=list[Call],
    units=list[UnitLine],
    positions=list[Row],
)


class AccountMargin(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe("An account's figures at a close, with the workings down to each position.", answer=WORKINGS, run=True)
    def get(self, request: Request, number: str) -> Response:
        run = only_run(request)
        state = stored.result_of(run).accounts.get(number)
        if state is None:
            raise Http404("The account was not part of this close.")
        explanation = stored.explanation_of(run, number)
        workings = {
            "units": [asdict(unit) for unit in explanation.units],
            "positions": [{key: row[key] for key in POSITION_KEYS} for row in explanation.positions],
        }
        return Response(
            plain({"date": run.date, "version": run.version, "account": number} | account_json(state) | workings)
        )


urlpatterns = [
    path("runs/", Runs.as_view(), name="api-runs"),
    path("runs/<int:pk>/", OneRun.as_view(), name="api-run"),
    path("jobs/<int:pk>/", JobDetail.as_view(), name="api-job"),
    path("status/", Status.as_view(), name="api-status"),
    path("accounts/<path:number>/margin/", AccountMargin.as_view(), name="api-account-margin"),
]
