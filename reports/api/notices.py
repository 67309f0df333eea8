"""Notices of a ten-times breach or an early warning."""

from collections.abc import Callable
from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path
from drf_spectacular.utils import extend_schema_view
from rest_framework import serializers
from rest_framework.exceptions import NotFound
from rest_framework.generics import ListAPIView, RetrieveAPIView
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import books
from accounts.actors import Permission
from accounts.web.api import ApiView
from accounts.web.api_schema import Row, describe
from margin.web.api import plain
from margin.web.api_checks import PAGING, valid, valid_query
from reports.findings import Finding
from reports.models.notices import Notice, Transmission
from reports.notice_letter import notice_pdf
from reports.pdf.response import pdf_response
from reports.services import notices as service


def _finding(finding: Finding) -> dict[str, Any]:
    return {name: getattr(finding, name) for name in ("day", "at", "source", "caveats")} | plain(finding.standing)


class NoticeSerializer(serializers.ModelSerializer[Notice]):
    edited_by = serializers.SlugRelatedField[Any](slug_field="username", read_only=True, allow_null=True)
    submitted_by = serializers.SlugRelatedField[Any](slug_field="username", read_only=True, allow_null=True)
    approved_by = serializers.SlugRelatedField[Any](slug_field="username", read_only=True, allow_null=True)
    withdrawn_by = serializers.SlugRelatedField[Any](slug_field="username", read_only=True, allow_null=True)
    figures = serializers.SerializerMethodField()
    corrected_figures = serializers.SerializerMethodField()
    missing = serializers.SerializerMethodField()
    copies = serializers.SerializerMethodField()

    class Meta:
        model = Notice
        fields = (
            *("id", "topic", "state", "revision", "began", "through", "text", "correction", "removed", "reason"),
            *("drafted_at", "edited_at", "submitted_at", "approved_at", "withdrawn_at"),
            *("edited_by", "submitted_by", "approved_by", "withdrawn_by"),
            *("figures", "corrected_figures", "missing", "copies"),
        )

    def get_figures(self, notice: Notice) -> Row:
        return _finding(notice.finding)

    def get_corrected_figures(self, notice: Notice) -> Row | None:
        return _finding(notice.corrected) if notice.corrected else None

    def get_missing(self, notice: Notice) -> list[str]:
        return notice.blanks(books.firm_settings())

    def get_copies(self, notice: Notice) -> list[Row]:
        return [
            {"recipient": copy.recipient, "address": copy.address}
            | {name: getattr(copy.sent, name, None) for name in ("sent_at", "method", "reference", "who")}
            for copy in notice.copies(books.firm_settings())
        ]


class NoticeRevisionSerializer(serializers.Serializer[Any]):
    revision = serializers.IntegerField()


class NoticeEditSerializer(NoticeRevisionSerializer):
    text = serializers.CharField()


class NoticeReasonSerializer(serializers.Serializer[Any]):
    reason = serializers.CharField()


class NoticeSentSerializer(serializers.Serializer[Any]):
    recipient = serializers.CharField()
    sent_at = serializers.DateTimeField()
    method = serializers.ChoiceField(Transmission.Method.choices)
    reference = serializers.CharField()


class NoticeFilterSerializer(serializers.Serializer[Any]):
    state = serializers.ChoiceField(Notice.State.choices, required=False)


@extend_schema_view(
    get=describe(
        "Notices of a ten-times breach or an early warning.",
        query=NoticeFilterSerializer,
        answer=NoticeSerializer(many=True),
    )
)
class Notices(ApiView, ListAPIView[Notice]):
    permissions = {"GET": Permission.VIEW}
    queryset = Notice.objects.prefetch_related("transmissions")
    serializer_class = NoticeSerializer

    def filter_queryset(self, queryset: Any) -> Any:
        return queryset.filter(**valid_query(self.request, NoticeFilterSerializer, *PAGING))


@extend_schema_view(get=describe("A notice, with its figures and copies.", answer=NoticeSerializer))
class OneNotice(ApiView, RetrieveAPIView[Notice]):
    permissions = {"GET": Permission.VIEW}
    queryset = Notice.objects.all()
    serializer_class = NoticeSerializer


class NoticePdf(ApiView):
    permissions = {"GET": Permission.VIEW}

    @describe("One recipient's copy of a notice.", answer="application/pdf")
    def get(self, request: Request, pk: int, recipient: str) -> HttpResponse:
        notice, firm = get_object_or_404(Notice, pk=pk), books.firm_settings()
        for copy in notice.copies(firm):
            if copy.recipient == recipient:
                return pdf_response(request, notice_pdf(notice, copy, firm), notice.filename(copy), str(notice))
        raise NotFound("The notice has no such recipient.")


def _step(name: str, summary: str, permission: Permission, action: Callable[..., Notice], body: Any = None) -> Any:
    class Step(ApiView):
        permissions = {"POST": permission}

        @describe(summary, body=body, answer=NoticeSerializer)
        def post(self, request: Request, pk: int) -> Response:
            notice, asked = get_object_or_404(Notice, pk=pk), valid(body or serializers.Serializer, request.data)
            return Response(NoticeSerializer(action(self.actor, notice, **asked)).data)

    return path(f"notices/<int:pk>/{name}/", Step.as_view(), name=f"api_notice_{name}")


urlpatterns = [
    path("notices/", Notices.as_view(), name="api_notices"),
    path("notices/<int:pk>/", OneNotice.as_view(), name="api_notice"),
    path("notices/<int:pk>/<slug:recipient>/pdf/", NoticePdf.as_view(), name="api_notice_pdf"),
    _step("edit", "Changes a draft's text.", Permission.OPERATE, service.edit_notice, NoticeEditSerializer),
    _step("refresh", "Brings a draft up to the latest figures.", Permission.OPERATE, service.refresh_notice),
    _step(
        "submit", "Submits a draft for approval.", Permission.OPERATE, service.submit_notice, NoticeRevisionSerializer
    ),
    _step("approve", "Approves a notice.", Permission.APPROVE, service.approve_notice, NoticeRevisionSerializer),
    _step("return", "Returns a notice to draft.", Permission.APPROVE, service.return_notice, NoticeReasonSerializer),
    _step("sent", "Records that a copy was sent.", Permission.OPERATE, service.record_sent, NoticeSentSerializer),
    _step("withdraw", "Withdraws a notice.", Permission.APPROVE, service.withdraw_notice, NoticeReasonSerializer),
]
