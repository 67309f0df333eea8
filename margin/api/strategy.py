"""Portfolio against strategy margin."""

from datetime import date

import msgspec
from django.http import Http404
from django.urls import path
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.money import cents
from accounts.web.api import ApiView
from accounts.web.api_schema import Row, describe, page, shape
from margin import stored
from margin.daily.strategy import Leaving, total
from margin.services.strategy import account_on_leaving, accounts_in, comparison_of, start_comparison
from margin.web.api_checks import PAGING, no_body, only_run
from margin.web.pairings import pairing_rows


class AccountStrategy(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "An account under strategy margin, with its pairings and the call that leaving portfolio margin would bring.",
        answer=shape(date=date, account=str, **Leaving.__annotations__, pairings=list[Row]),
        run=True,
    )
    def get(self, request: Request, number: str) -> Response:
        run = only_run(request)
        if number not in stored.result_of(run).accounts:
            raise Http404("The account was not part of this close.")
        leaving, explanation = account_on_leaving(run, number)
        pairings = [
            row
            | {name: row[name] and cents(row[name]) for name in ("unpaired", "requirement")}
            | {"legs": [{"symbol": symbol, "quantity": quantity} for symbol, quantity in row["legs"]]}
            for row in pairing_rows(explanation)
        ]
        return Response({"date": run.date, "account": number, **msgspec.structs.asdict(leaving), "pairings": pairings})


class FirmStrategy(ApiView):
    permissions = {"GET": Permission.VIEW, "POST": Permission.OPERATE}

    @describe("Every account under portfolio and strategy margin.", answer=page(Row, date=date, firm=Leaving), run=True)
    def get(self, request: Request) -> Response:
        run = only_run(request, *PAGING)
        if (accounts := accounts_in(comparison_of(run))) is None:
            raise Http404("This close has not been compared yet. POST here to compute it.")
        return self.paged(
            list(accounts.items()),
            lambda item: {"account": item[0], **msgspec.structs.asdict(item[1])},
            date=run.date,
            firm=msgspec.structs.asdict(total(accounts.values())),
        )

    @describe("Starts the comparison for a close.", answer=shape(ready=bool, job=int | None), status=202, run=True)
    def post(self, request: Request) -> Response:
        no_body(request)
        comparison = start_comparison(self.actor, only_run(request))
        return Response({"ready": bool(comparison.result_json), "job": comparison.job_id}, status=202)


urlpatterns = [
    path("strategy-margin/", FirmStrategy.as_view(), name="api-strategy"),
    path("accounts/<path:number>/strategy-margin/", AccountStrategy.as_view(), name="api-account-strategy"),
]
