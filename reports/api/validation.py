"""The validation report, and each close's rows behind it."""

from datetime import date
from typing import Any

from django.http import Http404
from django.urls import path
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.web.api import ApiView
from accounts.web.api_schema import Row, describe, page, shape
from margin.services.studies import VALIDATION, start_validation, stored_study
from margin.web.api_checks import PAGING, no_body, run_and_query, valid_query
from reports.api.registers import ReviewPeriodSerializer
from reports.review_period import period_asked
from reports.validation import Report, validation_report

PERIOD: Row = {"first": date, "last": date, "waiting": list[date]}


class BacktestFilterSerializer(serializers.Serializer[Any]):
    account = serializers.CharField(required=False)
    outcome = serializers.ChoiceField(["within", "exception", "untested"], required=False)


class ValuesFilterSerializer(serializers.Serializer[Any]):
    symbol = serializers.CharField(required=False)


def _period(request: Request, *others: str) -> tuple[date, date]:
    return period_asked(valid_query(request, ReviewPeriodSerializer, *others))


def _about(report: Report) -> Row:
    return {"first": report.first, "last": report.last, "waiting": report.waiting}


class Validation(ApiView):
    permissions = {"GET": Permission.VIEW, "POST": Permission.VIEW}

    @describe(
        "Each close's losses against the requirement, and the house model against supplied values.",
        query=ReviewPeriodSerializer,
        answer=page(Row, **PERIOD),
    )
    def get(self, request: Request) -> Response:
        report = validation_report(*_period(request, *PAGING))
        return self.paged(report.days, lambda day: day.row, **_about(report))

    @describe(
        "Starts the job that validates the period's `waiting` closes.",
        query=ReviewPeriodSerializer,
        answer=shape(job=int, state=str),
        status=202,
    )
    def post(self, request: Request) -> Response:
        no_body(request)
        job = start_validation(self.actor, *_period(request))
        return Response({"job": job.pk, "state": job.state}, status=202)


class Exceptions(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe("Every loss beyond the requirement.", query=ReviewPeriodSerializer, answer=page(Row, **PERIOD))
    def get(self, request: Request) -> Response:
        report = validation_report(*_period(request, *PAGING))
        return self.paged(report.exceptions, **_about(report))


class _OfOneClose(ApiView):
    permissions = {"GET": Permission.VIEW}

    def rows(self, request: Request, name: str, filters: type[serializers.Serializer[Any]]) -> Response:
        run, asked = run_and_query(request, filters, *PAGING)
        if (study := stored_study(run, VALIDATION)) is None:
            raise Http404("This close has not been validated yet. POST to /api/v1/validation/ to compute it.")
        table = study.table(name).filter(**asked) if asked else study.table(name)
        return self.paged(table.to_dicts(), date=run.date, version=run.version)


class Backtest(_OfOneClose):
    @describe(
        "What each account's prior book gained by one close, against its requirement.",
        query=BacktestFilterSerializer,
        answer=page(Row, date=date, version=int),
        run=True,
    )
    def get(self, request: Request) -> Response:
        return self.rows(request, "backtest", BacktestFilterSerializer)


class Values(_OfOneClose):
    @describe(
        "The house model against each series' supplied values at one close, widest gap first.",
        query=ValuesFilterSerializer,
        answer=page(Row, date=date, version=int),
        run=True,
    )
    def get(self, request: Request) -> Response:
        return self.rows(request, "values", ValuesFilterSerializer)


urlpatterns = [
    path("validation/", Validation.as_view(), name="api_validation"),
    path("validation/exceptions/", Exceptions.as_view(), name="api_validation_exceptions"),
    path("validation/backtest/", Backtest.as_view(), name="api_validation_backtest"),
    path("validation/values/", Values.as_view(), name="api_validation_values"),
]
