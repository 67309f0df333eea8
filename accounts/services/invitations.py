"""People are invited, and choose their own passwords through a link."""

from dataclasses import dataclass
from datetime import date, timedelta

from django.conf import settings
from django.core import signing
from django.core.mail import EmailMessage
from django.db import transaction
from django.urls import reverse

from accounts.actors import Actor, Role
from accounts.errors import Refused
from accounts.models.staff import User
from accounts.services import audit, outbox, password_reset, second_person, staff

DAYS = 7


@dataclass(frozen=True)
class Invitation:
    user: User
    path: str  # of the link, for the administrator to hand over; empty if it went by mail


@transaction.atomic
def invite(
    actor: Actor, username: str, role: Role | str, full_name: str = "", email: str = "", expires_on: date | None = None
) -> Invitation:
    return _deliver(actor, staff.create_user(actor, username, role, None, full_name, email, expires_on), by_mail=True)


@transaction.atomic
def invite_again(actor: Actor, user: User, by_mail: bool = True) -> Invitation:
    """Ends their password, sessions, tokens and any earlier link."""
    user = staff.for_change(actor, user)
    if user.pk == actor.user_id:
        raise Refused("Change your own password from your menu.")
    if not user.has_access:
        raise Refused(f"{user.username} has no access now. Restore it first.")
    staff.choose_password(user, None)
    user.save(update_fields=["password"])
    if user.last_login:
        staff.record_change(actor, user, "user.password_ended", f"Ended the password of {user.username}")
    return _deliver(actor, user, by_mail)


def can_be_mailed(user: User) -> bool:
    return bool(user.email) and password_reset.is_available()


def invitee(key: str) -> User | None:
    pk, _, _ = key.partition(":")
    user = User.objects.filter(pk=pk).first() if pk.isascii() and pk.isdigit() and len(pk) < 10 else None
    if not user or not user.has_access:
        return None
    try:
        _signer(user).unsign(key, max_age=timedelta(days=DAYS))
    except signing.BadSignature:
        return None
    return user


@transaction.atomic
def accept(key: str, password: str) -> User:
    audit.lock_chain()
    if not (user := invitee(key)):
        raise Refused("This link has expired or was already used.")
    staff.choose_password(user, password)
    user.save(update_fields=["password"])
    staff.record_change(user.actor, user, "user.invitation_accepted", "Chose a password through an invitation")
    return user


def _signer(user: User) -> signing.TimestampSigner:
    """A new password, link or address, or a deactivation, ends the link."""
    return signing.TimestampSigner(salt=f"invitation:{user.password}:{user.email}:{user.session_epoch}")


def _deliver(actor: Actor, user: User, by_mail: bool) -> Invitation:
    path = f"{reverse('invitation')}?key={_signer(user).sign(str(user.pk))}"
    if mailed := by_mail and can_be_mailed(user):
        body = (
            f"{actor.name} has invited you to Tenpoint. Your username is {user.username}. Choose your password at this"
            f" link, which works once, within {DAYS} days:\n\n{settings.TENPOINT_URL}{path}\n"
        )
        message = EmailMessage("Your invitation to Tenpoint", body, to=[user.email])
        outbox.post(message, user.username, timedelta(days=DAYS))
    else:
        second_person.note_keeper(actor, user)
        user.save(update_fields=["keepers"])
    summary = f"Invited {user.username} by {f'mail to {user.email}' if mailed else 'a link to hand over'}"
    audit.record(actor, "user.invited", f"user {user.username}", summary)
    return Invitation(user, "" if mailed else path)
