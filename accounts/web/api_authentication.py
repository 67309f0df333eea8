"""Who is calling the API, and how often they may."""

import math
import time
from typing import Any

from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle

from accounts.models.staff import User
from accounts.models.tokens import Token
from accounts.services.tallies import MinuteCounts
from accounts.services.tokens import find_token, note_use

REQUESTS_A_MINUTE = 6000
FEED_ROUTES = {"api-imports", "api-trades", "api-runs"}  # where the feeds scope may POST
DEAD = {
    "revoked": "This token has been revoked.",
    "expired": "This token has expired.",
    "suspended": "This token's owner no longer has access.",
}


class BearerToken(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[User, Token] | None:
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            return None  # a proxy in front may use the header for its own scheme
        token = find_token(secret.strip())
        if token is None:
            raise AuthenticationFailed("This token is not known.")
        if token.state != "active":
            raise AuthenticationFailed(DEAD[token.state])
        note_use(token)
        route = request.resolver_match and request.resolver_match.url_name
        feeding = request.method == "POST" and route in FEED_ROUTES
        request._request.token_actor = token.actor(feeding=feeding)  # type: ignore[attr-defined]
        return token.owner, token

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class BearerScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class = BearerToken
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}


class RateLimit(BaseThrottle):
    """One count for each minute. DRF's own throttles rewrite a list of every request on each request."""

    counts = MinuteCounts()

    def allow_request(self, request: Request, view: Any) -> bool:
        minute, self.second = divmod(time.time(), 60)
        caller = f"token-{request.auth.pk}" if isinstance(request.auth, Token) else f"user-{request.user.pk}"
        return self.counts.allows(caller, int(minute), REQUESTS_A_MINUTE)

    def wait(self) -> float:
        return math.ceil(60 - self.second)
