from datetime import date

import msgspec
from django.urls import path
from django_filters.utils import translate_validation
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import positions
from accounts.actors import Permission
from accounts.errors import Refused
from accounts.locks import snapshot
from accounts.models.positions import Position
from accounts.services.positions import rebuild_positions
from accounts.web.api import ApiView
from accounts.web.api_schema import describe, page, shape
from accounts.web.positions import PositionFilter


class PositionRow(msgspec.Struct):
    account: str
    customer: str
    symbol: str
    underlying: str
    quantity: float
    source_date: date
    import_id: int
    file: str
    row: int | None


class PositionQuerySerializer(serializers.Serializer[Position]):
    account = serializers.CharField(required=False, help_text="An account's number.")
    customer = serializers.CharField(required=False, help_text="A customer's code.")
    symbol = serializers.CharField(required=False, help_text="In any spelling that a feed may use.")
    underlying = serializers.CharField(required=False, help_text="Keeps the security and what is written on it.")


class Positions(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "Positions in the latest book.",
        query=PositionQuerySerializer,
        answer=page(PositionRow, date=date | None, left_out=list[str]),
    )
    def get(self, request: Request) -> Response:
        """`date` is the book's day, which may not be closed yet. `left_out` lists the accounts that held something in
        the book before and are not in this one: they are flat, or their data is missing."""
        # A filter that was passed over, such as `date`, would give other positions than those asked for.
        for name, values in request.query_params.lists():
            if name not in (*PositionFilter.base_filters, "limit", "offset"):
                raise Refused(f"There is no parameter {name!a}. Filter by account, customer, symbol or underlying.")
            if len(values) > 1 or not values[0].strip():
                raise Refused(f"Give {name} one value.")
        filters = PositionFilter(request.query_params, Position.objects.all())
        if not filters.is_valid():
            raise translate_validation(filters.errors)
        fields = ("symbol", "underlying", "quantity", "source_date", "feed_import_id", "file", "row")
        rows = filters.qs.values_list("account__number", "account__customer__code", *fields)
        with snapshot():
            book = positions.latest_book()
            return self.paged(
                rows,
                lambda row: msgspec.structs.asdict(PositionRow(*row)),
                date=book and book.date,
                left_out=positions.left_out(book) if book else (),
            )


class Rebuild(ApiView):
    permissions = {"POST": Permission.ADMINISTER}

    @describe("Rebuild the positions from their record.", answer=shape(summary=str))
    def post(self, request: Request) -> Response:
        return Response({"summary": rebuild_positions(self.actor)})


urlpatterns = [
    path("positions/", Positions.as_view(), name="api-positions"),
    path("positions/rebuild/", Rebuild.as_view(), name="api-positions-rebuild"),
]
