"""The call register and extensions."""

from typing import Any

from django.urls import path
from rest_framework import serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.web.api import ApiView
from accounts.web.api_paging import Paging
from accounts.web.api_schema import describe
from margin.call_register import all_calls, history_of, letters_of
from margin.models.calls import CallExtension, CallLine, SentLetter
from margin.services.call_extensions import extend_call
from margin.web.api import plain
from margin.web.api_checks import PAGING, only_run, run_and_query, valid
from margin.web.call_shortfall import shortfall_of
from margin.web.call_story import explanation
from margin.web.call_tables import CAUSES, MEANS, CallFilter
from margin.web.calls import call_or_404


class CallSerializer(serializers.ModelSerializer[CallLine]):
    account = serializers.CharField(source="account.number")
    customer = serializers.CharField(source="customer.code")
    subject = serializers.CharField(source="key.subject")
    paid = serializers.DictField(child=serializers.DecimalField(20, 2))
    doubts = serializers.ListField(child=serializers.CharField())

    class Meta:
        model = CallLine
        fields = (
            *("account", "customer", "kind", "opened", "cause", "due", "extended", "days_left", "ended", "state"),
            *("amount", "outstanding", "deducted", "paid", "doubts", "subject"),
        )


class ExtensionSerializer(serializers.ModelSerializer[CallExtension]):
    request = serializers.FileField(write_only=True)
    document = serializers.IntegerField(source="request_id", read_only=True)
    reason = serializers.CharField(max_length=2000, required=False, allow_blank=True)

    class Meta:
        model = CallExtension
        read_only_fields = ("effective", "previous_due", "who", "when")
        fields = ("due", "reference", "reason", "request", "document", *read_only_fields)


class LetterSerializer(serializers.ModelSerializer[SentLetter]):
    class Meta:
        model = SentLetter
        read_only_fields = ("id", "run", "digest", "who", "when")
        fields = ("sent", "method", "recipient", *read_only_fields)


class CallFilterSerializer(serializers.Serializer[Any]):
    open = serializers.BooleanField(required=False, source="ended__isnull")
    account = serializers.CharField(required=False, source="account__number")
    customer = serializers.CharField(required=False, source="customer__code")
    state = serializers.ChoiceField(CallLine.State.values, required=False)
    kind = serializers.CharField(required=False)
    house = serializers.BooleanField(required=False, help_text="Include house calls, as `kind=house` also does.")
    cause = serializers.ChoiceField(list(CAUSES), required=False)
    means = serializers.ChoiceField(list(MEANS), required=False)
    since = serializers.DateField(required=False)
    until = serializers.DateField(required=False)


class WholeCallSerializer(serializers.Serializer[Any]):
    date = serializers.DateField()
    version = serializers.IntegerField()
    call = CallSerializer(allow_null=True)
    explanation = serializers.ListField()
    shortfall = serializers.ListField(child=serializers.DictField(), help_text="From the prior excess to the new one.")
    history = serializers.ListField(child=serializers.DictField())
    extensions = ExtensionSerializer(many=True)
    letters = LetterSerializer(many=True)


class Calls(ApiView):
    permissions = {"GET": Permission.VIEW}
    pagination_class = Paging

    @describe("List the call register.", query=CallFilterSerializer, answer=CallSerializer(many=True), run=True)
    def get(self, request: Request) -> Response:
        run, filters = run_and_query(request, CallFilterSerializer, *PAGING)
        house = filters.pop("house", False) or filters.get("kind") == "house"
        register = CallFilter(filters, queryset=all_calls(run, house=house))
        if not register.is_valid():
            raise serializers.ValidationError(register.errors)
        exact = {name: value for name, value in filters.items() if name not in register.filters}
        lines = register.qs.filter(**exact).order_by("opened", "account__number", "kind")
        return self.paged(lines, CallSerializer().to_representation)


class CallDetail(ApiView):
    """`call` is null if the run does not hold it, as after a correction. What people recorded is always given."""

    permissions = {"GET": Permission.VIEW}

    @describe("A call with its history, extensions and letters.", answer=WholeCallSerializer, run=True)
    def get(self, request: Request, number: str, kind: str, opened: str) -> Response:
        key, run = call_or_404(kind, opened, number=number), only_run(request)
        history = history_of(key, run)
        told = shortfall_of(history, None) if history else None
        return Response(
            {
                "date": run.date,
                "version": run.version,
                "call": CallSerializer(history[-1]).data if history else None,
                "explanation": explanation(history) if history else [],
                "shortfall": plain(told.rows) if told else [],
                "history": [_day(line) for line in history],
                "extensions": ExtensionSerializer(CallExtension.objects.filter(**key.lookup), many=True).data,
                "letters": LetterSerializer(letters_of(key), many=True).data,
            }
        )


def _day(line: CallLine) -> dict[str, Any]:
    return {
        "date": line.run.date,
        **{name: getattr(line, name) for name in ("state", "due", "outstanding", "deducted")},
        "payments": [{"means": payment.means, "amount": payment.amount} for payment in line.payments],
        "restrictions": plain(line.account_day.restrictions) if line.account_day else [],
    }


class Extensions(ApiView):
    permissions = {"POST": Permission.APPROVE}
    parser_classes = [MultiPartParser]

    @describe(
        "Record an extension of a call's due date.", body=ExtensionSerializer, answer=ExtensionSerializer, status=201
    )
    def post(self, request: Request, number: str, kind: str, opened: str) -> Response:
        data = valid(ExtensionSerializer, request.data)
        extension = extend_call(self.actor, call_or_404(kind, opened, number=number), **data)
        return Response(ExtensionSerializer(extension).data, status=201)


_CALL = "accounts/<path:number>/calls/<str:kind>/<str:opened>/"
urlpatterns = [
    path("calls/", Calls.as_view(), name="api-calls"),
    path(f"{_CALL}extensions/", Extensions.as_view(), name="api-call-extensions"),
    path(_CALL, CallDetail.as_view(), name="api-call"),
]
