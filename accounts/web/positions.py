"""The filters that the Positions page and the API share."""

from contextlib import suppress
from typing import Any

import django_filters
from django import forms
from django.db.models import QuerySet

from accounts.feeds.symbols import canonical
from accounts.models.positions import Position

_BOX: dict[str, Any] = {"max_length": 200, "widget": forms.TextInput({"size": 12})}


class PositionFilter(django_filters.FilterSet):
    account = django_filters.CharFilter("account__number", label="Account", **_BOX)
    customer = django_filters.CharFilter("account__customer__code", label="Customer", **_BOX)
    symbol = django_filters.CharFilter(label="Symbol", method="by_security", **_BOX)
    underlying = django_filters.CharFilter(label="Underlying", method="by_security", **_BOX)

    def by_security(self, rows: QuerySet[Position], name: str, value: Any) -> QuerySet[Position]:
        with suppress(ValueError):  # what is no symbol matches nothing as it is
            value = canonical(value)
        return rows.filter(**{name: value})
