from datetime import date
from typing import Any

import msgspec
from django.urls import path
from drf_spectacular.utils import extend_schema_view
from rest_framework import generics, serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.web.api import ApiView
from accounts.web.api_paging import Paging
from accounts.web.api_schema import describe, page
from margin.action_words import doubt_about
from margin.models.resolving import ManualPrice, PriceConfirmation
from margin.rules.prices import Suspect
from margin.services import resolving
from margin.services.suspect_prices import confirm_price
from margin.web.api_checks import PAGING, only_run, valid, valid_query


class ClassificationSerializer(serializers.Serializer[Any]):
    symbols = serializers.ListField(child=serializers.CharField(max_length=64), max_length=resolving.MOST_SYMBOLS)
    kind = serializers.ChoiceField(list(resolving.KINDS))
    class_name = serializers.CharField(max_length=64, required=False)
    group = serializers.CharField(max_length=64, required=False)
    leverage = serializers.FloatField(required=False)
    feed_import = serializers.IntegerField(read_only=True)


class DeliverableSerializer(serializers.Serializer[Any]):
    root = serializers.CharField(max_length=6)  # type: ignore[assignment]
    underlying = serializers.CharField(max_length=64)
    shares = serializers.FloatField(min_value=0)
    cash = serializers.FloatField(min_value=0, default=0)
    multiplier = serializers.FloatField(min_value=0, default=100)
    feed_import = serializers.IntegerField(read_only=True)


class ManualPriceSerializer(serializers.ModelSerializer[ManualPrice]):
    class Meta:
        model = ManualPrice
        read_only_fields = ["feed_import", "who", "when"]
        fields = ["id", "symbol", "date", "price", "reason", *read_only_fields]


def _enter(view: Any, service: Any) -> Response:
    given = valid(view.serializer_class, view.request.data)
    outcome = service(view.actor, **given)
    return Response(given | {"feed_import": outcome.feed_import.pk}, status=201)


class Classifications(ApiView):
    """It counts once the day is closed again."""

    permissions = {"POST": Permission.OPERATE}
    serializer_class = ClassificationSerializer

    @describe("Says what a ticker is.", body=ClassificationSerializer, answer=ClassificationSerializer, status=201)
    def post(self, request: Request) -> Response:
        return _enter(self, resolving.classify)


class Deliverables(ApiView):
    """It counts once the day is closed again."""

    permissions = {"POST": Permission.OPERATE}
    serializer_class = DeliverableSerializer

    @describe(
        "Says what a contract of an adjusted root delivers.",
        body=DeliverableSerializer,
        answer=DeliverableSerializer,
        status=201,
    )
    def post(self, request: Request) -> Response:
        return _enter(self, resolving.state_deliverable)


class ManualPriceFilterSerializer(serializers.Serializer[Any]):
    symbol = serializers.CharField(required=False)
    date = serializers.DateField(required=False)


@extend_schema_view(
    get=describe(
        "Prices and exchange rates entered by hand, newest first.",
        query=ManualPriceFilterSerializer,
        answer=ManualPriceSerializer(many=True),
    )
)
class ManualPrices(ApiView, generics.ListAPIView[ManualPrice]):
    """A price counts once its day is closed again."""

    permissions = {"GET": Permission.VIEW, "POST": Permission.OPERATE}
    queryset = ManualPrice.objects.all()
    serializer_class = ManualPriceSerializer

    def filter_queryset(self, queryset: Any) -> Any:
        return queryset.filter(**valid_query(self.request, ManualPriceFilterSerializer, *PAGING))

    @describe(
        "Enters a price or an exchange rate by hand.",
        body=ManualPriceSerializer,
        answer=ManualPriceSerializer,
        status=201,
    )
    def post(self, request: Request) -> Response:
        given = valid(ManualPriceSerializer, request.data)
        entry = resolving.enter_price(self.actor, given["symbol"], given["date"], given["price"], given["reason"])
        return Response(ManualPriceSerializer(entry).data, status=201)


class SuspectPrice(Suspect, frozen=True):
    why: str = ""


class SuspectPrices(ApiView):
    """Correct one through `manual-prices`, or confirm it through `price-confirmations`."""

    permissions = {"GET": Permission.VIEW}

    @describe("The prices that a close doubted.", answer=page(SuspectPrice, date=date), run=True)
    def get(self, request: Request) -> Response:
        run = only_run(request, *PAGING)
        rows = [msgspec.structs.asdict(it) | {"why": doubt_about(it)} for it in resolving.open_suspects(run)]
        return self.paged(rows, date=run.date)


class PriceConfirmationSerializer(serializers.ModelSerializer[PriceConfirmation]):
    class Meta:
        model = PriceConfirmation
        read_only_fields = ["price", "who", "when"]
        fields = ["id", "symbol", "date", "reason", *read_only_fields]


class PriceConfirmations(ApiView):
    """A confirmation counts once its day is closed again."""

    permissions = {"GET": Permission.VIEW, "POST": Permission.OPERATE}
    pagination_class = Paging

    @describe(
        "Suspect prices that were confirmed, newest first.",
        query=ManualPriceFilterSerializer,
        answer=PriceConfirmationSerializer(many=True),
    )
    def get(self, request: Request) -> Response:
        rows = PriceConfirmation.objects.filter(**valid_query(request, ManualPriceFilterSerializer, *PAGING))
        return self.paged(rows, PriceConfirmationSerializer().to_representation)

    @describe(
        "Confirms a suspect price.", body=PriceConfirmationSerializer, answer=PriceConfirmationSerializer, status=201
    )
    def post(self, request: Request) -> Response:
        given = valid(PriceConfirmationSerializer, request.data)
        confirmation = confirm_price(self.actor, given["symbol"], given["date"], given["reason"])
        return Response(PriceConfirmationSerializer(confirmation).data, status=201)


urlpatterns = [
    path("suspect-prices/", SuspectPrices.as_view(), name="api-suspect-prices"),
    path("price-confirmations/", PriceConfirmations.as_view(), name="api-price-confirmations"),
    path("classifications/", Classifications.as_view(), name="api-classifications"),
    path("deliverables/", Deliverables.as_view(), name="api-deliverables"),
    path("manual-prices/", ManualPrices.as_view(), name="api-manual-prices"),
]
