"""An account's proposed liquidation."""

from dataclasses import asdict
from datetime import date
from decimal import Decimal

from django.http import Http404
from django.urls import path
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.web.api import ApiView
from accounts.web.api_schema import describe, shape
from margin import stored
from margin.engine.liquidation import Risk, Step
from margin.web.api import plain
from margin.web.api_checks import only_run
from margin.web.liquidation import proposal_for


class LiquidationProposal(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "The trades proposed to meet an account's margin calls and house call.",
        answer=shape(
            date=date,
            version=int,
            account=str,
            reliable=bool,
            estimated=bool,
            requirement_after=Decimal,
            remaining=Decimal,
            owing=Decimal,
            value=Decimal,
            deficiency=Decimal,
            requirement=Decimal,
            steps=list[Step],
            unpriced=list[str],
            left_alone=list[str],
            cured=bool,
            trades=dict[str, float],
            house_call=Decimal,
            house_remaining=Decimal,
            why_left=dict[str, str],
            arriving=dict[str, float],
            risk_before=Risk | None,
            risk_after=Risk | None,
        ),
        run=True,
    )
    def get(self, request: Request, number: str) -> Response:
        run = only_run(request)
        state = stored.result_of(run).accounts.get(number)
        if state is None:
            raise Http404("The account was not part of this close.")
        proposal = proposal_for(run, number)
        about = {"date": run.date, "version": run.version, "account": number}
        quality = {"reliable": state.complete, "estimated": "estimated" in state.flags}
        derived = ("requirement_after", "remaining", "owing", "value", "cured", "trades", "house_remaining")
        totals = {name: getattr(proposal, name) for name in derived}
        return Response(plain(about | quality | totals | asdict(proposal)))


urlpatterns = [
    path("accounts/<path:number>/liquidation-proposal/", LiquidationProposal.as_view(), name="api-liquidation-proposal")
]
