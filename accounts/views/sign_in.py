"""Signing in and out. Only these of allauth's pages are routed, so there is no way to sign up."""

import time
from typing import Any

from allauth.account import views
from allauth.mfa.base.views import AuthenticateView
from django.conf import settings
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import path

from accounts.actors import Permission
from accounts.models.staff import User
from accounts.services.tallies import MinuteCounts
from accounts.web.access import public, requires

SIGN_INS_A_MINUTE = 300  # from one address, which a whole office may share
PASSWORD_CHANGES_A_MINUTE = 5
_attempts = MinuteCounts()


@public
def sign_in(request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
    if not User.objects.exists():
        return redirect("setup")
    if refusal := _too_many(request, f"sign-ins from {request.META.get('REMOTE_ADDR')}", SIGN_INS_A_MINUTE):
        return refusal
    page = {"provider": settings.OIDC_NAME if settings.OIDC_ISSUER else ""}
    return views.LoginView.as_view(extra_context=page)(request, **kwargs)


@public
def inactive(request: HttpRequest) -> HttpResponseBase:
    return views.account_inactive(request)


def sign_out(request: HttpRequest) -> HttpResponseBase:
    """Wrapped, because allauth marks its own view as open to visitors."""
    return views.logout(request)


def _change_password(request: HttpRequest) -> HttpResponseBase:
    refusal = _too_many(request, f"password changes of {request.user.pk}", PASSWORD_CHANGES_A_MINUTE)
    return refusal or views.PasswordChangeView.as_view(success_url="/")(request)


def _too_many(request: HttpRequest, caller: str, limit: int) -> HttpResponseBase | None:
    if request.method == "POST" and not _attempts.allows(caller, int(time.time() // 60), limit):
        return render(request, "429.html", status=429)
    return None


own = requires(Permission.VIEW, post=Permission.VIEW)  # everyone may, for themselves

urlpatterns = [
    path("sign-in/", sign_in, name="account_login"),
    path("sign-in/code/", public(AuthenticateView.as_view()), name="mfa_authenticate"),
    path("sign-in/inactive/", inactive, name="account_inactive"),
    path("sign-out/", own(sign_out), name="account_logout"),
    path("password/", own(_change_password), name="account_change_password"),
]
