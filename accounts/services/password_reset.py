"""A forgotten password, replaced through a mailed link. It neither lifts a lock nor skips the second factor."""

from datetime import timedelta

from django.conf import settings
from django.contrib.auth.tokens import default_token_generator as tokens
from django.core.mail import EmailMessage
from django.db import transaction
from django.db.models import Q
from django.urls import reverse
from django.utils import timezone

from accounts.actors import SYSTEM
from accounts.errors import Refused
from accounts.models.audit import AuditEntry
from accounts.models.staff import User
from accounts.services import audit, notices, staff

LINKS_AN_HOUR = 3
REQUESTED = "user.password_reset_requested"


def is_available() -> bool:
    """A link is built from TENPOINT_URL alone: the Host header is the sender's to choose."""
    return notices.mail_is_set_up() and bool(settings.TENPOINT_URL)


def request_link(name: str) -> None:
    """Says nothing of whether the username or address is known."""
    if not is_available():
        raise Refused("Email is not set up. An administrator can give you a link.")
    for user in User.objects.filter(Q(username__iexact=name) | Q(email__iexact=name)).exclude(email=""):
        subject, since = f"user {user.username}", timezone.now() - timedelta(hours=1)
        recent = AuditEntry.objects.filter(action=REQUESTED, subject=subject, at__gt=since)
        if user.has_access and recent.count() < LINKS_AN_HOUR:
            audit.record(SYSTEM, REQUESTED, subject, f"A password link was requested for {user.username}")
            notices.send_unhurried(_message(user), user.username, timedelta(seconds=settings.PASSWORD_RESET_TIMEOUT))


def holder(key: str) -> User | None:
    pk, _, token = key.partition(".")
    user = User.objects.filter(pk=pk).first() if pk.isascii() and pk.isdigit() and len(pk) < 10 else None
    return user if user and user.has_access and tokens.check_token(user, token) else None


@transaction.atomic
def redeem(key: str, password: str) -> None:
    audit.lock_chain()
    if not (user := holder(key)):
        raise Refused("This link has expired or was already used.")
    staff.choose_password(user, password)
    user.save(update_fields=["password"])
    staff.record_change(user.actor, user, "user.password_reset", "Chose a new password through a mailed link")


def _message(user: User) -> EmailMessage:
    link = f"{settings.TENPOINT_URL}{reverse('password_choose')}?key={user.pk}.{tokens.make_token(user)}"
    body = (
        f"Someone asked for a new Tenpoint password for {user.username}. This link works once, within an hour:\n\n"
        f"{link}\n\nIf it was not you, ignore this message. Your password has not changed.\n"
    )
    return EmailMessage("Choose a new Tenpoint password", body, to=[user.email])
