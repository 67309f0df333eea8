import msgspec
from django.urls import path
from rest_framework import generics, serializers
from rest_framework.parsers import JSONParser
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import books
from accounts.actors import Permission
from accounts.errors import Refused
from accounts.feeds.schema import CAPITAL_TESTS
from accounts.firm_settings import FirmSettings
from accounts.models.books import NetCapital
from accounts.services.capital import set_net_capital
from accounts.services.firm import change_settings
from accounts.web.api import ApiView
from accounts.web.api_schema import describe, shape

SETTINGS = shape(settings=FirmSettings)["properties"]["settings"]


class CapitalSerializer(serializers.ModelSerializer[NetCapital]):
    class Meta:
        model = NetCapital
        fields = ["id", "date", "amount", "note", "who", "when", "feed_import", *CAPITAL_TESTS]
        read_only_fields = ["who", "when", "feed_import"]
        extra_kwargs = {"note": {"max_length": 500}}


class Capital(ApiView, generics.ListAPIView[NetCapital]):
    permissions = {"GET": Permission.VIEW, "POST": Permission.OPERATE}
    queryset = NetCapital.objects.all()
    serializer_class = CapitalSerializer

    @describe("Net capital, as recorded.", answer=CapitalSerializer(many=True))
    def get(self, request: Request) -> Response:
        return self.paged(self.filter_queryset(self.get_queryset()), lambda row: CapitalSerializer(row).data)

    @describe("Record net capital from a date on.", body=CapitalSerializer, answer=CapitalSerializer, status=201)
    def post(self, request: Request) -> Response:
        given = CapitalSerializer(data=request.data)
        given.is_valid(raise_exception=True)
        data = given.validated_data
        entry = set_net_capital(self.actor, data["date"], data["amount"], data.get("note", ""), data)
        return Response(CapitalSerializer(entry).data, status=201)


class Settings(ApiView):
    permissions = {"GET": Permission.VIEW, "PATCH": Permission.ADMINISTER}
    parser_classes = [JSONParser]

    @describe("The firm's settings.", answer=SETTINGS)
    def get(self, request: Request) -> Response:
        return Response(msgspec.to_builtins(books.firm_settings()))

    @describe("Change the settings that are named.", body={"application/json": SETTINGS}, answer=SETTINGS)
    def patch(self, request: Request) -> Response:
        if not isinstance(request.data, dict):
            raise Refused("Send a JSON object of settings and their new values.")
        return Response(msgspec.to_builtins(change_settings(self.actor, request.data)))


urlpatterns = [
    path("capital/", Capital.as_view(), name="api-capital"),
    path("firm/", Settings.as_view(), name="api-firm"),
]
