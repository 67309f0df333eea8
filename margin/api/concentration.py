"""Concentration across customers, and the holdings behind it."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.http import Http404
from django.urls import path
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.errors import Refused
from accounts.web.api import ApiView
from accounts.web.api_schema import Row, describe, page
from margin.web.api_checks import PAGING, run_and_query
from margin.web.risk_analysis import about, analysis_or_404, customer_gaps, rows, with_accounts, with_capital

ABOUT = {"date": date, "version": int, "estimated": bool, "complete": bool}


class ConcentrationFilterSerializer(serializers.Serializer[Any]):
    by = serializers.ChoiceField(["underlying", "sector", "account", "customer"], default="underlying")


class HoldingFilterSerializer(serializers.Serializer[Any]):
    account = serializers.CharField(required=False)
    underlying = serializers.CharField(required=False, source="base")
    sector = serializers.CharField(required=False)


class Concentration(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "Concentration by underlying, sector, account or customer.",
        query=ConcentrationFilterSerializer,
        answer=page(Row, **ABOUT, net_capital=Decimal | None, volume_share=float),
        run=True,
    )
    def get(self, request: Request) -> Response:
        run, filters = run_and_query(request, ConcentrationFilterSerializer, *PAGING)
        analysis, by = analysis_or_404(run), filters["by"]
        if by == "customer":
            if (gaps := customer_gaps(run, analysis)) is None:
                raise Http404("This close was analyzed before gap losses were measured.")
            table = gaps.drop("pk")
        elif by == "account":
            table = with_accounts(run, analysis.table("accounts")).drop("pk")
        else:
            table = with_capital(run, analysis.table(f"{by}s"))
        return self.paged(
            rows(table.rename({"base": "underlying"}, strict=False)),
            net_capital=run.standing.net_capital,
            volume_share=run.seal.reference.settings.volume_share,
            **about(run),
        )


class Exposures(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "The holdings behind a concentration.", query=HoldingFilterSerializer, answer=page(Row, **ABOUT), run=True
    )
    def get(self, request: Request) -> Response:
        run, filters = run_and_query(request, HoldingFilterSerializer, *PAGING)
        if not filters:
            raise Refused("Name an account, an underlying or a sector.")
        held = analysis_or_404(run).table("exposures").filter(**filters)
        return self.paged(rows(held.rename({"base": "underlying"})), **about(run))


urlpatterns = [
    path("concentration/", Concentration.as_view(), name="api_concentration"),
    path("concentration/exposures/", Exposures.as_view(), name="api_exposures"),
]
