"""Stress results, and the firm's own scenarios. Moves are fractions: -0.2 is a fall of 20%."""

from datetime import date, datetime
from typing import Any

import msgspec
from django.http import Http404
from django.shortcuts import get_object_or_404
from django.urls import path
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.web.api import ApiView
from accounts.web.api_schema import Row, describe, page, shape
from margin import stored
from margin.engine.scenarios import Scenario, Shock
from margin.models.scenarios import SavedScenario
from margin.services.scenarios import SCOPES, retire_scenario, save_scenario, start_scenario, unmatched
from margin.services.stress import Stressed, account_rows, firm_json, results_at, rows_for_accounts, worst_rows
from margin.services.unmoved import unmoved_positions
from margin.web.api import plain
from margin.web.api_checks import PAGING, matching, only_run, run_and_query, valid, valid_query
from margin.web.stress import scenario_or_404


class ShockSerializer(serializers.Serializer[Any]):
    scope = serializers.ChoiceField(list(SCOPES))
    name = serializers.CharField(max_length=100)
    move = serializers.FloatField()


class ScenarioSerializer(serializers.Serializer[Any]):
    title = serializers.CharField(max_length=100)
    purpose = serializers.CharField(max_length=2000, allow_blank=True, default="")
    market = serializers.FloatField(default=0.0)
    by_beta = serializers.BooleanField(default=False)
    shocks = ShockSerializer(many=True, default=list)
    volatility = serializers.FloatField(default=0.0)
    volatility_fades = serializers.BooleanField(default=False)
    days = serializers.IntegerField(default=0)
    rates = serializers.FloatField(default=0.0, help_text="Basis points.")
    credit = serializers.FloatField(default=0.0, help_text="Basis points, on every bond but a Treasury.")
    every_close = serializers.BooleanField(default=False)
    keep_unmatched = serializers.BooleanField(default=False)

    def get_fields(self) -> dict[str, Any]:
        # What was read may be sent back as it is.
        shown = ("id", "key", "family", "retired", "who", "when")
        return super().get_fields() | {name: serializers.CharField(read_only=True) for name in shown}


class StressedAccountFilterSerializer(serializers.Serializer[Any]):
    account = serializers.CharField(required=False)
    customer = serializers.CharField(required=False)


class UnmovedFilterSerializer(serializers.Serializer[Any]):
    account = serializers.CharField(required=False)


class SavedScenarioFilterSerializer(serializers.Serializer[Any]):
    every_close = serializers.BooleanField(required=False)


SAVED = shape(**Scenario.__annotations__, id=int, purpose=str, every_close=bool, retired=Any, who=str, when=datetime)


def _terms(scenario: Scenario) -> dict[str, Any]:
    return msgspec.structs.asdict(scenario) | {"shocks": plain(scenario.shocks)}


def _saved(row: SavedScenario) -> dict[str, Any]:
    return _terms(row.definition) | {
        name: getattr(row, name) for name in ("id", "purpose", "every_close", "retired", "who", "when")
    }


def _result(stressed: Stressed) -> dict[str, Any]:
    idle = unmatched(stressed.scenario, stressed.run) if stressed.scenario.family == "firm" else []
    return {"scenario": _terms(stressed.scenario), "unmatched": idle, "firm": firm_json(stressed)}


def _save(actor: Actor, request: Request, saved: SavedScenario | None = None) -> dict[str, Any]:
    data = valid(ScenarioSerializer, request.data)
    options = {name: data.pop(name) for name in ("purpose", "every_close", "keep_unmatched")}
    shocks = tuple(Shock(**shock) for shock in data.pop("shocks"))
    return _saved(save_scenario(actor, Scenario("", shocks=shocks, **data), saved, **options))


class Results(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe("The firm after each scenario.", answer=shape(date=date, results=list[Row]), run=True)
    def get(self, request: Request) -> Response:
        run = only_run(request)
        return Response({"date": run.date, "results": [_result(it) for it in results_at(run).values()]})


class Worst(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "Each account under its worst standard scenario.",
        query=StressedAccountFilterSerializer,
        answer=page(Row, date=date, estimated=bool),
        run=True,
    )
    def get(self, request: Request) -> Response:
        run, asked = run_and_query(request, StressedAccountFilterSerializer, *PAGING)
        return self.paged(
            matching(worst_rows(run, stored.result_of(run).accounts), asked), date=run.date, estimated=True
        )


class Result(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "The firm and each account under one scenario.",
        query=StressedAccountFilterSerializer,
        answer=page(Row, date=date, scenario=Scenario, unmatched=list[Any], firm=Row),
        run=True,
    )
    def get(self, request: Request, key: str) -> Response:
        run, asked = run_and_query(request, StressedAccountFilterSerializer, *PAGING)
        _, stressed, _ = scenario_or_404(run, key)
        if not stressed:
            raise Http404("The scenario has not been run on this close.")
        return self.paged(matching(account_rows(run, stressed.table()), asked), date=run.date, **_result(stressed))


class Unmoved(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "The positions that a scenario cannot move, largest first.",
        query=UnmovedFilterSerializer,
        answer=page(Row, date=date),
        run=True,
    )
    def get(self, request: Request, key: str) -> Response:
        run, asked = run_and_query(request, UnmovedFilterSerializer, *PAGING)
        scenario, _, _ = scenario_or_404(run, key)
        return self.paged(matching(unmoved_positions(run, scenario).to_dicts(), asked), date=run.date)


class AccountResults(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe("One account under every scenario.", answer=shape(date=date, estimated=bool, results=list[Row]), run=True)
    def get(self, request: Request, number: str) -> Response:
        run = only_run(request)
        if number not in stored.result_of(run).accounts:
            raise Http404("The account was not part of this close.")
        return Response({"date": run.date, "estimated": True, "results": rows_for_accounts(run, [number])})


class Scenarios(ApiView):
    permissions = {"GET": Permission.VIEW, "POST": Permission.OPERATE}
    serializer_class = ScenarioSerializer

    @describe("The firm's own scenarios.", query=SavedScenarioFilterSerializer, answer=page(Row))
    def get(self, request: Request) -> Response:
        rows: Any = SavedScenario.objects.filter(**valid_query(request, SavedScenarioFilterSerializer, *PAGING))
        return self.paged(rows, _saved)

    @describe("Saves a scenario. Moves are fractions.", body=ScenarioSerializer, answer=SAVED, status=201)
    def post(self, request: Request) -> Response:
        return Response(_save(self.actor, request), status=201)


class OneScenario(ApiView):
    permissions = {"GET": Permission.VIEW, "PUT": Permission.OPERATE, "DELETE": Permission.OPERATE}
    serializer_class = ScenarioSerializer

    @describe("One of the firm's scenarios.", answer=SAVED)
    def get(self, request: Request, pk: int) -> Response:
        return Response(_saved(get_object_or_404(SavedScenario, pk=pk)))

    @describe("Replaces a scenario.", body=ScenarioSerializer, answer=SAVED)
    def put(self, request: Request, pk: int) -> Response:
        return Response(_save(self.actor, request, get_object_or_404(SavedScenario, pk=pk)))

    @describe("Retires a scenario.", answer=SAVED)
    def delete(self, request: Request, pk: int) -> Response:
        return Response(_saved(retire_scenario(self.actor, get_object_or_404(SavedScenario, pk=pk))))


class Running(ApiView):
    permissions = {"POST": Permission.OPERATE}

    @describe("Starts a job that runs a scenario on a close.", answer=shape(job=int, state=str), status=202, run=True)
    def post(self, request: Request, pk: int) -> Response:
        if request.data != {}:
            raise Refused("This takes no body. Give the day in the address, as ?date=2026-03-06.")
        job = start_scenario(self.actor, get_object_or_404(SavedScenario, pk=pk), only_run(request))
        return Response({"job": job.pk, "state": job.state}, status=202)


urlpatterns = [
    path("stress/", Results.as_view(), name="api-stress"),
    path("stress/worst/", Worst.as_view(), name="api-stress-worst"),
    path("stress/results/<str:key>/", Result.as_view(), name="api-stress-result"),
    path("stress/results/<str:key>/unmoved/", Unmoved.as_view(), name="api-stress-unmoved"),
    path("stress/accounts/<path:number>/", AccountResults.as_view(), name="api-stress-account"),
    path("stress/scenarios/", Scenarios.as_view(), name="api-scenarios"),
    path("stress/scenarios/<int:pk>/", OneScenario.as_view(), name="api-scenario"),
    path("stress/scenarios/<int:pk>/run/", Running.as_view(), name="api-scenario-run"),
]
