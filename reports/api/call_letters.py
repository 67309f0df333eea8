from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.models.customers import Account
from accounts.web.api import ApiView
from accounts.web.api_schema import Row, describe, shape
from margin.api.calls import LetterSerializer
from margin.web.api_checks import only_run, valid
from reports.call_letter import call_letter
from reports.services.call_letters import (
    LONGEST_RECIPIENT,
    MOST_LETTERS,
    Delivery,
    record_letter_sent,
    record_letters_sent,
)
from reports.views.call_letter_batch import archive_response
from reports.views.call_letters import letter_response


class CallLetter(ApiView):
    permissions = {"GET": Permission.VIEW, "POST": Permission.OPERATE}

    @describe("The letter that tells a customer of an account's calls.", answer="application/pdf", run=True)
    def get(self, request: Request, number: str) -> HttpResponse:
        run, account = only_run(request), get_object_or_404(Account, number=number)
        return letter_response(request, run, account, call_letter(run, account).render())

    @describe("Records that the letter was sent.", body=LetterSerializer, answer=LetterSerializer, status=201, run=True)
    def post(self, request: Request, number: str) -> Response:
        asked = valid(LetterSerializer, request.data)
        account = get_object_or_404(Account, number=number)
        letter = record_letter_sent(self.actor, only_run(request), account, **asked)
        return Response(LetterSerializer(letter).data, status=201)


class DeliveredLetterSerializer(serializers.Serializer[Any]):
    account = serializers.SlugRelatedField(slug_field="number", queryset=Account.objects.all())
    method = serializers.CharField(max_length=20, help_text="As for a single letter.")
    recipient = serializers.CharField(max_length=LONGEST_RECIPIENT)


class LetterBatchSerializer(serializers.Serializer[Any]):
    sent = serializers.DateTimeField()
    letters = serializers.ListField(child=DeliveredLetterSerializer(), min_length=1, max_length=MOST_LETTERS)


class CallLetters(ApiView):
    permissions = {"GET": Permission.VIEW, "POST": Permission.OPERATE}

    @describe(f"The letters waiting to be sent, at most {MOST_LETTERS}.", answer="application/zip", run=True)
    def get(self, request: Request) -> HttpResponse:
        return archive_response(request, only_run(request))

    @describe(
        "Records letters as sent, all or none.",
        body=LetterBatchSerializer,
        answer=shape(letters=list[Row]),
        status=201,
        run=True,
    )
    def post(self, request: Request) -> Response:
        asked = valid(LetterBatchSerializer, request.data)
        deliveries = [Delivery(**each) for each in asked["letters"]]
        letters = record_letters_sent(self.actor, only_run(request), asked["sent"], deliveries)
        return Response({"letters": LetterSerializer(letters, many=True).data}, status=201)


urlpatterns = [
    path("accounts/<path:number>/call-letter/", CallLetter.as_view(), name="api-call-letter"),
    path("calls/letters/", CallLetters.as_view(), name="api-call-letters"),
]
