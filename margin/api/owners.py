"""An account's owners and their signatures."""

from typing import Any

from django.shortcuts import get_object_or_404
from django.urls import path
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.models.customers import Account
from accounts.models.owners import Owner
from accounts.web.api import ApiView
from accounts.web.api_schema import describe
from margin.services.owners import LONGEST_REASON, add_owner, owners_of, record_signature, remove_owner
from margin.web.api_checks import PAGING, valid, valid_query


class AccountOwnerSerializer(serializers.ModelSerializer[Owner]):
    class Meta:
        model = Owner
        fields = ("id", "name", "signed", "removed")
        read_only_fields = ("removed",)


class OwnerSignatureSerializer(serializers.Serializer[Any]):
    signed = serializers.DateField(allow_null=True)


class OwnerRemovalSerializer(serializers.Serializer[Any]):
    reason = serializers.CharField(max_length=LONGEST_REASON)


class Owners(ApiView):
    permissions = {"GET": Permission.VIEW, "POST": Permission.OPERATE}

    @describe("An account's owners, and when each signed.", answer=AccountOwnerSerializer(many=True))
    def get(self, request: Request, number: str) -> Response:
        valid_query(request, serializers.Serializer, *PAGING)
        return self.paged(
            owners_of(get_object_or_404(Account, number=number)), lambda it: AccountOwnerSerializer(it).data
        )

    @describe("Lists another owner.", body=AccountOwnerSerializer, answer=AccountOwnerSerializer, status=201)
    def post(self, request: Request, number: str) -> Response:
        account, given = get_object_or_404(Account, number=number), valid(AccountOwnerSerializer, request.data)
        return Response(AccountOwnerSerializer(add_owner(self.actor, account, **given)).data, status=201)


class Signature(ApiView):
    permissions = {"POST": Permission.OPERATE}

    @describe("Records or corrects an owner's signature.", body=OwnerSignatureSerializer, answer=AccountOwnerSerializer)
    def post(self, request: Request, pk: int) -> Response:
        owner, given = get_object_or_404(Owner, pk=pk), valid(OwnerSignatureSerializer, request.data)
        return Response(AccountOwnerSerializer(record_signature(self.actor, owner, **given)).data)


class Removal(ApiView):
    permissions = {"POST": Permission.OPERATE}

    @describe("Removes an owner.", body=OwnerRemovalSerializer, answer=AccountOwnerSerializer)
    def post(self, request: Request, pk: int) -> Response:
        owner, given = get_object_or_404(Owner, pk=pk), valid(OwnerRemovalSerializer, request.data)
        return Response(AccountOwnerSerializer(remove_owner(self.actor, owner, **given)).data)


urlpatterns = [
    path("accounts/<path:number>/owners/", Owners.as_view(), name="api-owners"),
    path("owners/<int:pk>/signature/", Signature.as_view(), name="api-owner-signature"),
    path("owners/<int:pk>/remove/", Removal.as_view(), name="api-owner-remove"),
]
