"""The queue of alerts."""

from typing import Any

from django.shortcuts import get_object_or_404
from django.urls import path
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.models.staff import User
from accounts.web.api import ApiView
from accounts.web.api_paging import Paging
from accounts.web.api_schema import Row, describe, shape
from margin.models.alerts import SEVERITIES, Alert, AlertEvent
from margin.services.alert_work import MOST_AT_ONCE, assign_alerts, reopen_alert, resolve_alerts, wait_on_alerts
from margin.services.work_queue import awaiting_decision, queue_of
from margin.web.api import plain
from margin.web.api_checks import PAGING, valid, valid_query

ALERTS = Alert.objects.select_related("account", "customer", "owner")


class AlertSerializer(serializers.ModelSerializer[Alert]):
    account = serializers.CharField(source="account.number", allow_null=True)
    customer = serializers.CharField(source="customer.code", allow_null=True)
    owner = serializers.CharField(source="owner.username", allow_null=True)

    class Meta:
        model = Alert
        exclude = ("rank", "closed_rank", "waiting_amount")


class AlertEventSerializer(serializers.ModelSerializer[AlertEvent]):
    class Meta:
        model = AlertEvent
        fields = ("at", "day", "who", "what", "text")


class AlertFilterSerializer(serializers.Serializer[Any]):
    state = serializers.ChoiceField([*Alert.State.values, "all"], default="open")
    severity = serializers.ChoiceField(SEVERITIES, required=False)
    kind = serializers.CharField(required=False)
    account = serializers.CharField(required=False, source="account__number")
    customer = serializers.CharField(required=False, source="customer__code")
    owner = serializers.CharField(required=False, source="owner__username")


class AlertOwnerSerializer(serializers.Serializer[Any]):
    owner = serializers.SlugRelatedField(slug_field="username", queryset=User.objects.all(), allow_null=True)


class AlertReasonSerializer(serializers.Serializer[Any]):
    reason = serializers.CharField()


class WholeAlertSerializer(AlertSerializer):
    history = AlertEventSerializer(many=True)


class ChosenAlertsSerializer(serializers.Serializer[Any]):
    alerts = serializers.ListField(child=serializers.IntegerField(min_value=1), min_length=1, max_length=MOST_AT_ONCE)


class AlertsOwnerSerializer(ChosenAlertsSerializer, AlertOwnerSerializer):
    pass


class AlertsReasonSerializer(ChosenAlertsSerializer, AlertReasonSerializer):
    pass


def _whole(pk: int) -> Response:
    return Response(WholeAlertSerializer(get_object_or_404(ALERTS, pk=pk)).data)


class Alerts(ApiView):
    permissions = {"GET": Permission.VIEW}
    pagination_class = Paging

    @describe("List alerts, the most urgent first.", query=AlertFilterSerializer, answer=AlertSerializer(many=True))
    def get(self, request: Request) -> Response:
        filters = valid_query(request, AlertFilterSerializer, *PAGING)
        if filters["state"] == "all":
            del filters["state"]
        return self.paged(ALERTS.filter(**filters).by_urgency(), AlertSerializer().to_representation)


class AlertDetail(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe("An alert with its history.", answer=WholeAlertSerializer)
    def get(self, request: Request, pk: int) -> Response:
        return _whole(pk)


class Assign(ApiView):
    permissions = {"POST": Permission.OPERATE}

    @describe("Give an alert an owner, or none.", body=AlertOwnerSerializer, answer=WholeAlertSerializer)
    def post(self, request: Request, pk: int) -> Response:
        get_object_or_404(Alert, pk=pk)
        assign_alerts(self.actor, [pk], **valid(AlertOwnerSerializer, request.data))
        return _whole(pk)


class Resolve(ApiView):
    permissions = {"POST": Permission.OPERATE}

    @describe("Resolve an alert.", body=AlertReasonSerializer, answer=WholeAlertSerializer)
    def post(self, request: Request, pk: int) -> Response:
        get_object_or_404(Alert, pk=pk)
        resolve_alerts(self.actor, [pk], **valid(AlertReasonSerializer, request.data))
        return _whole(pk)


class Reopen(ApiView):
    permissions = {"POST": Permission.OPERATE}

    @describe("Reopen an alert.", body=AlertReasonSerializer, answer=WholeAlertSerializer)
    def post(self, request: Request, pk: int) -> Response:
        get_object_or_404(Alert, pk=pk)
        reopen_alert(self.actor, pk, **valid(AlertReasonSerializer, request.data))
        return _whole(pk)


class AlertsWaitSerializer(ChosenAlertsSerializer, AlertReasonSerializer):
    until = serializers.DateField()


class WaitMany(ApiView):
    permissions = {"POST": Permission.OPERATE}

    @describe("Keep alerts out of the work queue until a day.", body=AlertsWaitSerializer, answer=shape(changed=int))
    def post(self, request: Request) -> Response:
        data = valid(AlertsWaitSerializer, request.data)
        return Response({"changed": wait_on_alerts(self.actor, data["alerts"], data["until"], data["reason"])})


class WorkQueue(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe(
        "What the caller can act on, a row for each account or matter, the gravest first.",
        answer=shape(queue=list[Row], awaiting_decision=list[Row]),
    )
    def get(self, request: Request) -> Response:
        lists = {"queue": queue_of(self.actor), "awaiting_decision": awaiting_decision(self.actor)}
        return Response(plain({name: [it.as_json() for it in matters] for name, matters in lists.items()}))


class AssignMany(ApiView):
    permissions = {"POST": Permission.OPERATE}

    @describe("Assign several alerts: all of them or none.", body=AlertsOwnerSerializer, answer=shape(changed=int))
    def post(self, request: Request) -> Response:
        data = valid(AlertsOwnerSerializer, request.data)
        return Response({"changed": assign_alerts(self.actor, data["alerts"], data["owner"])})


class ResolveMany(ApiView):
    permissions = {"POST": Permission.OPERATE}

    @describe("Resolve several alerts: all of them or none.", body=AlertsReasonSerializer, answer=shape(changed=int))
    def post(self, request: Request) -> Response:
        data = valid(AlertsReasonSerializer, request.data)
        return Response({"changed": resolve_alerts(self.actor, data["alerts"], data["reason"])})


urlpatterns = [
    path("alerts/", Alerts.as_view(), name="api-alerts"),
    path("alerts/<int:pk>/", AlertDetail.as_view(), name="api-alert"),
    path("alerts/<int:pk>/assign/", Assign.as_view(), name="api-alert-assign"),
    path("alerts/<int:pk>/resolve/", Resolve.as_view(), name="api-alert-resolve"),
    path("alerts/<int:pk>/reopen/", Reopen.as_view(), name="api-alert-reopen"),
    path("alerts/wait/", WaitMany.as_view(), name="api-alerts-wait"),
    path("work-queue/", WorkQueue.as_view(), name="api-work-queue"),
    path("alerts/assign/", AssignMany.as_view(), name="api-alerts-assign"),
    path("alerts/resolve/", ResolveMany.as_view(), name="api-alerts-resolve"),
]
