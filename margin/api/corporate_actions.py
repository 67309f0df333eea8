from datetime import date
from typing import Any

import msgspec
from django.http import Http404
from django.urls import path
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.web.api import ApiView
from accounts.web.api_schema import describe, page, shape
from margin.action_words import KINDS, grounds_for, terms_of
from margin.engine.actions import Action
from margin.services import corporate_actions as service
from margin.services.resolving import LONGEST_REASON
from margin.web.api_checks import PAGING, valid, valid_query

_ACTION: dict[str, Any] = {
    **{"date": date, "symbol": str, "kind": str, "ratio": float | None},
    **{"new_symbol": str | None, "cash": float | None, "terms": str},
}
_DECLARED = msgspec.defstruct("DeclaredAction", list((_ACTION | {"file": str, "feed_import": int | None}).items()))
_SUGGESTED = msgspec.defstruct("SuggestedAction", list((_ACTION | {"accounts": list[str], "grounds": str}).items()))


class Touched(msgspec.Struct):
    account: str
    symbol: str
    quantity: float
    becomes: dict[str, float]
    cash: float


class ActionKeySerializer(serializers.Serializer[Any]):
    date = serializers.DateField(source="day", help_text="The first session on the new terms.")
    symbol = serializers.CharField(max_length=64)
    kind = serializers.ChoiceField(list(KINDS))


class ActionWithdrawalSerializer(ActionKeySerializer):
    reason = serializers.CharField(max_length=LONGEST_REASON)


class CorporateActionSerializer(ActionWithdrawalSerializer):
    ratio = serializers.CharField(max_length=40, required=False, help_text="New shares for each old: 2, 0.1 or 3:2.")
    new_symbol = serializers.CharField(max_length=64, required=False)
    cash = serializers.FloatField(min_value=0, required=False, help_text="For each old share.")


class ActionFilterSerializer(serializers.Serializer[Any]):
    symbol = serializers.CharField(required=False)
    first = serializers.DateField(required=False, help_text="The earliest date.")
    last = serializers.DateField(required=False, help_text="The latest date.")


def _stated(action: Action) -> dict[str, Any]:
    return msgspec.structs.asdict(action) | {"terms": terms_of(action)}


class CorporateActions(ApiView):
    """An action on a day that is closed counts once that day is closed again."""

    permissions = {"GET": Permission.VIEW, "POST": Permission.OPERATE}

    @describe("Corporate actions, in order of date.", query=ActionFilterSerializer, answer=page(_DECLARED))
    def get(self, request: Request) -> Response:
        asked = valid_query(request, ActionFilterSerializer, *PAGING)
        first, last, symbol = asked.get("first", date.min), asked.get("last", date.max), asked.get("symbol")
        return self.paged(
            [
                _stated(it.action) | {"file": it.file, "feed_import": it.feed_import}
                for it in service.declared_actions()
                if first <= it.action.date <= last and symbol in (None, it.action.symbol)
            ]
        )

    @describe("Declares a corporate action.", body=CorporateActionSerializer, answer=shape(**_ACTION), status=201)
    def post(self, request: Request) -> Response:
        action = service.declare_action(self.actor, **valid(CorporateActionSerializer, request.data))
        return Response(_stated(action), status=201)


class Withdrawals(ApiView):
    permissions = {"POST": Permission.OPERATE}

    @describe("Takes a corporate action off the books.", body=ActionWithdrawalSerializer, answer=shape(**_ACTION))
    def post(self, request: Request) -> Response:
        return Response(_stated(service.withdraw_action(self.actor, **valid(ActionWithdrawalSerializer, request.data))))


class TouchedPositions(ApiView):
    """As held at the last close before the action, whose date is `as_of`."""

    permissions = {"GET": Permission.VIEW}

    @describe(
        "The positions that an action changes.", query=ActionKeySerializer, answer=page(Touched, as_of=date | None)
    )
    def get(self, request: Request) -> Response:
        if (found := service.find_action(**valid_query(request, ActionKeySerializer, *PAGING))) is None:
            raise Http404("There is no such action on the books.")
        run = service.close_before(found.action)
        return self.paged(service.touched_by(found.action, run) if run else [], as_of=run and run.date)


class Suggestions(ApiView):
    permissions = {"GET": Permission.VIEW, "POST": Permission.OPERATE}

    @describe("Actions that would explain recent changes in positions.", answer=page(_SUGGESTED))
    def get(self, request: Request) -> Response:
        valid_query(request, serializers.Serializer, *PAGING)
        found = service.suggested_actions()
        return self.paged([_stated(it.action) | {"accounts": it.accounts, "grounds": grounds_for(it)} for it in found])

    @describe("Confirms a suggested action.", body=ActionKeySerializer, answer=shape(**_ACTION), status=201)
    def post(self, request: Request) -> Response:
        action = service.confirm_suggestion(self.actor, **valid(ActionKeySerializer, request.data))
        return Response(_stated(action), status=201)


urlpatterns = [
    path("corporate-actions/", CorporateActions.as_view(), name="api-corporate-actions"),
    path("corporate-actions/withdrawals/", Withdrawals.as_view(), name="api-corporate-action-withdrawals"),
    path("corporate-actions/positions/", TouchedPositions.as_view(), name="api-corporate-action-positions"),
    path("corporate-actions/suggestions/", Suggestions.as_view(), name="api-corporate-action-suggestions"),
]
