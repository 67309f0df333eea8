"""The filters that the Positions page and the API share."""

from contextlib import suppress
from typing import Any

import django_filters
from django.db.models import QuerySet

from accounts.feeds.symbols import canonical
from accounts.models.positions import Position


class PositionFilter(django_filters.FilterSet):
    account = django_filters.CharFilter("account__number", label="Account", max_length=200)
    customer = django_filters.CharFilter("account__customer__code", label="Customer", max_length=200)
    symbol = django_filters.CharFilter(label="Symbol", method="by_security", max_length=200)
    underlying = django_filters.CharFilter(label="Underlying", method="by_security", max_length=200)

    def by_security(self, rows: QuerySet[Position], name: str, value: Any) -> QuerySet[Position]:
        with suppress(ValueError):  # what is no symbol matches nothing as it is
            value = canonical(value)
        return rows.filter(**{name: value})
