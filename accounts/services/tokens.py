"""Making, recognizing and revoking API tokens."""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from accounts.actors import Actor, Permission
from accounts.errors import NotPermitted, Refused
from accounts.locks import unless_busy
from accounts.models.tokens import SCOPE_GRANTS, Token, TokenActor
from accounts.services import audit

PREFIX = "tenpoint_"  # lets a secret scanner recognize one
MOST_DAYS = 365
MOST_TOKENS = 20
USE_NOTED_EVERY = timedelta(minutes=5)


def scopes_open_to(actor: Actor) -> list[str]:
    return [str(scope) for scope, grants in SCOPE_GRANTS.items() if grants <= actor.permissions]


@transaction.atomic
def create_token(actor: Actor, name: str, scopes: Sequence[str], days: int) -> tuple[Token, str]:
    """Returns the token and its secret, which is stored nowhere."""
    actor.require(Permission.VIEW)
    if isinstance(actor, TokenActor) or actor.user_id is None:
        raise NotPermitted("Only a signed-in person can create a token.")
    if not 1 <= len(name := name.strip()) <= 100:
        raise Refused("A token needs a name of up to 100 characters.")
    if not 1 <= days <= MOST_DAYS:
        raise Refused(f"A token lasts from 1 to {MOST_DAYS} days.")
    allowed = scopes_open_to(actor)
    if not scopes or not set(scopes) <= set(allowed):
        raise Refused(f"Choose one or more of the scopes that your role allows: {', '.join(allowed)}.")
    now = timezone.now()
    if Token.objects.filter(owner_id=actor.user_id, revoked=None, expires__gt=now).count() >= MOST_TOKENS:
        raise Refused(f"You have {MOST_TOKENS} active tokens already. Revoke one first.")
    secret = PREFIX + secrets.token_hex(32)
    token = Token.objects.create(
        owner_id=actor.user_id,
        name=name,
        scopes=[scope for scope in allowed if scope in scopes],
        secret_hash=_hashed(secret),
        ending=secret[-4:],
        expires=now + timedelta(days=days),
    )
    summary = f"Created the API token {name}"
    audit.record(actor, "token.created", str(token), summary, scopes=token.scopes, expires=token.expires)
    return token, secret


@transaction.atomic
def revoke_token(actor: Actor, token: Token) -> None:
    actor.require(Permission.VIEW if token.owner_id == actor.user_id else Permission.ADMINISTER)
    if not Token.objects.filter(pk=token.pk, revoked=None).update(revoked=timezone.now()):
        raise Refused("This token has been revoked already.")
    audit.record(actor, "token.revoked", str(token), f"Revoked the API token {token.name} of {token.owner.username}")


def find_token(secret: str) -> Token | None:
    return Token.objects.select_related("owner").filter(secret_hash=_hashed(secret)).first()


def note_use(token: Token) -> None:
    now = timezone.now()
    if token.last_used is None or now - token.last_used >= USE_NOTED_EVERY:
        with unless_busy():
            Token.objects.filter(pk=token.pk).update(last_used=now)


def _hashed(secret: str) -> str:
    """A fast hash is enough for 256 random bits."""
    return hashlib.sha256(secret.encode()).hexdigest()
