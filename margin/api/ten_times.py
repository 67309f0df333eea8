"""The ten-times test."""

from dataclasses import asdict
from datetime import date
from decimal import Decimal
from typing import Any

from django.urls import path
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.web.api import ApiView
from accounts.web.api_schema import Row, describe, page, shape
from margin import stored
from margin.rules.leverage import Standing
from margin.services.early_warning import LineTest, early_warning
from margin.services.ten_times import breach_episodes, capital_headroom, headroom
from margin.web.api import plain
from margin.web.api_checks import PAGING, only_run, run_and_query
from margin.web.charts import recent_runs
from margin.web.tables import customer_totals

LARGEST = 10
EPISODE_KEYS = ("began", "last", "closes", "peak_leverage", "largest_excess", "stopped", "cured")


TEST = shape(
    date=date,
    **Standing.__annotations__,
    estimated=bool,
    multiple=float,
    warning_leverage=float,
    headroom=Decimal | None,
    capital_headroom=Decimal | None,
    early_warning=list[LineTest],
    contributors=list[Row],
    breaches=list[Row],
    history=list[Row],
)


class TenTimes(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe("The ten-times test at a close, with its headroom, breaches and history.", answer=TEST, run=True)
    def get(self, request: Request) -> Response:
        run = only_run(request)
        multiple = stored.rulebook_of(run.seal).capital.multiple
        largest = customer_totals(run).order_by("-total_requirement", "code")[:LARGEST]
        return Response(
            {
                "date": run.date,
                **plain(run.standing),
                "estimated": "estimated" in run.flag_counts,
                "multiple": multiple,
                "warning_leverage": run.seal.reference.settings.warning_leverage,
                "headroom": headroom(run.standing),
                "capital_headroom": capital_headroom(run.standing, multiple),
                "early_warning": [asdict(test) for test in early_warning(run).tests],
                "contributors": [{"customer": row["code"], "requirement": row["total_requirement"]} for row in largest],
                "breaches": [{key: getattr(each, key) for key in EPISODE_KEYS} for each in breach_episodes(run)],
                "history": [{"date": each.date, **plain(each.standing)} for each in recent_runs(run)],
            }
        )


class Deductions(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "What each account's unmet calls take from net capital, largest first.",
        answer=page(Row, date=date, deduction=Decimal),
        run=True,
    )
    def get(self, request: Request) -> Response:
        run, _ = run_and_query(request, serializers.Serializer, *PAGING)
        rows: Any = (
            run.results.filter(deduction__gt=0).select_related("account").order_by("-deduction", "account__number")
        )
        return self.paged(
            rows,
            lambda row: {"account": row.account.number, "deduction": row.deduction},
            date=run.date,
            deduction=run.standing.deduction,
        )


urlpatterns = [
    path("ten-times/deductions/", Deductions.as_view(), name="api_ten_times_deductions"),
    path("ten-times/", TenTimes.as_view(), name="api_ten_times"),
]
