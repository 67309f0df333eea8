"""Expiries ahead and Greeks, and the job that computes them."""

from collections import defaultdict
from datetime import date
from typing import Any

import polars as pl
from django.http import Http404
from django.urls import path
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.web.api import ApiView
from accounts.web.api_schema import Row, describe, page
from margin.api.reverse_stress import ABOUT, PROGRESS
from margin.daily.outlook import coming_sessions
from margin.models.runs import Run
from margin.models.studies import Study
from margin.services.studies import OUTLOOK, outlook_job_of, start_outlook, stored_study
from margin.web.api_checks import PAGING, no_body, only_run, run_and_query
from margin.web.outlook import graded, in_cents
from margin.web.risk_analysis import about

_GREEKS = {"account": "account_greeks", "class": "class_greeks", "account_and_class": "greeks"}


class ExpiriesFilterSerializer(serializers.Serializer[Any]):
    account = serializers.CharField(required=False)
    expiry = serializers.DateField(required=False)
    standing = serializers.ChoiceField(["deficient", "at_risk", "covered"], required=False)


class GreeksFilterSerializer(serializers.Serializer[Any]):
    by = serializers.ChoiceField(list(_GREEKS), default="account_and_class")
    account = serializers.CharField(required=False)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if attrs["by"] == "class" and "account" in attrs:
            raise serializers.ValidationError({"account": "Totals by class are over all accounts."})
        return attrs


def _study(run: Run) -> Study:
    study = stored_study(run, OUTLOOK)
    if study is None:
        raise Http404(
            "This close's expiries and Greeks are not computed yet. POST to /api/v1/outlook/ to compute them."
        )
    return study


def _matching(table: pl.DataFrame, asked: dict[str, Any]) -> pl.DataFrame:
    return table.filter(**asked) if asked else table


class Expiries(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "Each account after each of the next five sessions' expiries, with the series, most deficient first.",
        query=ExpiriesFilterSerializer,
        answer=page(Row, **ABOUT, sessions=list[date]),
        run=True,
    )
    def get(self, request: Request) -> Response:
        run, asked = run_and_query(request, ExpiriesFilterSerializer, *PAGING)
        study = _study(run)
        sessions = coming_sessions(run.date, run.seal.reference.settings.calendar)
        answer = self.paged(
            _matching(graded(study.table("expiries")), asked).to_dicts(), sessions=sessions, **about(run)
        )
        shown, series = answer.data["results"], defaultdict(list)
        for line in study.table("expiring").filter(pl.col("account").is_in([it["account"] for it in shown])).to_dicts():
            series[line.pop("account"), line.pop("expiry")].append(line)
        for row in shown:
            row["series"] = series[row["account"], row["expiry"]]
        return answer


class Greeks(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "Dollar delta, gamma for a 1% rise, vega for a point of volatility, and theta for a calendar day.",
        query=GreeksFilterSerializer,
        answer=page(Row, **ABOUT),
        run=True,
    )
    def get(self, request: Request) -> Response:
        run, asked = run_and_query(request, GreeksFilterSerializer, *PAGING)
        table = _study(run).table(_GREEKS[asked.pop("by")])
        return self.paged(in_cents(_matching(table, asked)).to_dicts(), **about(run))


class Outlook(ApiView):
    permissions = {"GET": Permission.VIEW, "POST": Permission.OPERATE}

    @describe("Whether a close's expiries and Greeks are computed.", answer=PROGRESS, run=True)
    def get(self, request: Request) -> Response:
        run = only_run(request)
        job = outlook_job_of(run)
        state = job and {name: getattr(job, name) for name in ("state", "done", "total", "message")}
        return Response(about(run) | {"computed": stored_study(run, OUTLOOK) is not None, "job": state})

    @describe("Starts the job that computes expiries and Greeks.", answer=PROGRESS, status=202, run=True)
    def post(self, request: Request) -> Response:
        no_body(request)
        start_outlook(self.actor, only_run(request))
        return Response(self.get(request).data, status=202)


urlpatterns = [
    path("expiries/", Expiries.as_view(), name="api_expiries"),
    path("greeks/", Greeks.as_view(), name="api_greeks"),
    path("outlook/", Outlook.as_view(), name="api_outlook"),
]
