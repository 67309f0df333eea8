"""The forms for an account's owners. Its Paperwork tab lists them."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.models.customers import Account
from accounts.models.owners import Owner
from accounts.web.access import requires
from accounts.web.actions import Service, form_page
from margin.forms.paperwork import ReasonForm
from margin.services.owners import LONGEST_NAME, add_owner, record_signature, remove_owner


class SignatureForm(forms.Form):
    signed = forms.DateField(label="Signature received on", required=False, help_text="Leave it blank until it is.")


class OwnerForm(SignatureForm):
    name = forms.CharField(max_length=LONGEST_NAME)
    field_order = ["name", "signed"]


@requires(Permission.OPERATE)
def add(request: HttpRequest, pk: int) -> HttpResponse:
    account = get_object_or_404(Account, pk=pk)
    intro = "Once an account lists owners, its acknowledgement counts from the day on which the last of them signed."
    page = {"title": "Add an owner", "intro": intro, "initial": {"signed": None}}
    return _form(request, account, OwnerForm, lambda actor, data: add_owner(actor, account, **data), **page)


@requires(Permission.OPERATE)
def sign(request: HttpRequest, pk: int) -> HttpResponse:
    owner = get_object_or_404(Owner, pk=pk)
    page = {"title": f"Signature of {owner}", "initial": {"signed": owner.signed}}
    return _form(request, owner.account, SignatureForm, lambda actor, it: record_signature(actor, owner, **it), **page)


@requires(Permission.OPERATE)
def remove(request: HttpRequest, pk: int) -> HttpResponse:
    owner = get_object_or_404(Owner, pk=pk)
    page = {"title": f"Remove {owner} from the owners", "button": "Remove", "danger": True}
    return _form(request, owner.account, ReasonForm, lambda actor, data: remove_owner(actor, owner, **data), **page)


def _form(
    request: HttpRequest, account: Account, form: type[forms.Form], service: Service, **page: Any
) -> HttpResponse:
    back = reverse("account_paperwork", args=[account.pk])
    return form_page(request, form, service, done="Saved.", to=back, crumbs=[(f"Account {account}", back)], **page)


urlpatterns = [
    path("accounts/<int:pk>/owners/add/", add, name="owner_add"),
    path("accounts/owners/<int:pk>/signature/", sign, name="owner_sign"),
    path("accounts/owners/<int:pk>/remove/", remove, name="owner_remove"),
]
