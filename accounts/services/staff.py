"""Adds people and changes their access."""

from datetime import date

from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from accounts.actors import Actor, Permission, Role
from accounts.errors import Refused
from accounts.models.staff import User
from accounts.models.tokens import Token
from accounts.services import audit, notices, second_person

SET_UP = Actor("set-up", frozenset({Permission.ADMINISTER}))
LABELS = {"role": "Role", "full_name": "Name", "email": "Email", "expires_on": "Last day of access"}


@transaction.atomic
def create_user(
    actor: Actor,
    username: str,
    role: Role | str,
    password: str | None,
    full_name: str = "",
    email: str = "",
    expires_on: date | None = None,
) -> User:
    actor.require(Permission.ADMINISTER)
    user = User(username=username, role=str(role), full_name=full_name, email=email)
    _choose_expiry(user, expires_on)
    choose_password(user, password)
    audit.lock_chain()
    if User.objects.filter(username__iexact=username).exists():
        raise Refused(f"The username {username} is taken.")
    second_person.note_founded()
    second_person.note_keeper(actor, user)
    _save(user)
    audit.record(actor, "user.created", _subject(user), f"Added {user.username} as {user.role}", after=_profile(user))
    return user


@transaction.atomic
def create_first_administrator(username: str, password: str, full_name: str = "", email: str = "") -> User:
    audit.lock_chain()
    if User.objects.exists():
        raise Refused("Tenpoint is already set up. Sign in instead.")
    return create_user(SET_UP, username, Role.ADMINISTRATOR, password, full_name, email)


@transaction.atomic
def update_user(
    actor: Actor, user: User, role: Role | str, full_name: str, email: str, expires_on: date | None = None
) -> User:
    user = for_change(actor, user)
    before, former_email = _profile(user), user.email
    if role != user.role:
        _keep_an_administrator(user)
    if user.expired:
        user.session_epoch += 1  # more time must not bring an old session back
    if email and email != user.email:  # a password link or single sign-on would now go by the new address
        second_person.note_keeper(actor, user)
    user.role, user.full_name, user.email = str(role), full_name, email
    _choose_expiry(user, expires_on)
    _save(user)
    after = _profile(user)
    changes = [
        f"{label}: from {before[key] or 'none'} to {after[key] or 'none'}"
        for key, label in LABELS.items()
        if before[key] != after[key]
    ]
    if not changes:
        return user
    told = notices.tell(actor, user, "\n".join(changes), former_email)
    if before["role"] != user.role:
        action, summary = "user.role_changed", f"Changed {user.username} from {before['role']} to {user.role}"
    else:
        action, summary = "user.changed", f"Changed the details of {user.username}"
    audit.record(actor, action, _subject(user), summary, before=before, after=after, notice_to=told)
    return user


@transaction.atomic
def set_active(actor: Actor, user: User, active: bool) -> User:
    user = for_change(actor, user)
    if user.is_active == active:
        return user
    if not active:
        if user.pk == actor.user_id:
            raise Refused("You cannot deactivate yourself. Ask another administrator.")
        _keep_an_administrator(user)
    user.is_active = active
    user.session_epoch += 1
    user.save(update_fields=["is_active", "session_epoch"])
    done = "reactivated" if active else "deactivated"
    record_change(actor, user, f"user.{done}", f"{done.title()} {user.username}")
    return user


@transaction.atomic
def set_password(actor: Actor, user: User, password: str) -> User:
    """Also ends the user's sessions, which Django ties to the password."""
    user = for_change(actor, user)
    choose_password(user, password)
    second_person.note_keeper(actor, user)
    user.save(update_fields=["password", "keepers"])
    record_change(actor, user, "user.password_set", f"Set a new password for {user.username}")
    return user


def named(username: str) -> User:
    if user := User.objects.filter(username__iexact=username).first():
        return user
    raise Refused(f"No one has the username {username}.")


def record_change(actor: Actor, user: User, action: str, summary: str, **details: str) -> None:
    """Audit a change to someone's access, and tell them."""
    audit.record(actor, action, _subject(user), summary, notice_to=notices.tell(actor, user, summary), **details)


def for_change(actor: Actor, user: User) -> User:
    actor.require(Permission.ADMINISTER)
    audit.lock_chain()  # or two administrators could demote each other at once
    second_person.note_founded()
    return User.objects.get(pk=user.pk)


def _keep_an_administrator(leaving: User) -> None:
    others = User.objects.filter(role=Role.ADMINISTRATOR, is_active=True).exclude(pk=leaving.pk)
    if leaving.role == Role.ADMINISTRATOR and not others.exists():
        raise Refused(f"{leaving.username} is the only administrator. Appoint another first.")


def choose_password(user: User, password: str | None) -> None:
    """None leaves them without one, until they accept an invitation."""
    try:
        if password is not None:
            validate_password(password, user)
    except ValidationError as error:
        raise Refused(" ".join(error.messages)) from error
    user.set_password(password)
    if user.pk:  # whoever had the old password may have made tokens with it
        Token.objects.filter(owner=user, revoked=None).update(revoked=timezone.now())


def _choose_expiry(user: User, last_day: date | None) -> None:
    if last_day and user.role != Role.AUDITOR:
        raise Refused("Only an auditor's access can expire. Clear the last day, or choose the Auditor role.")
    if last_day and last_day != user.expires_on and last_day < timezone.localdate():
        raise Refused("The last day of access has already passed. To end access now, deactivate the person.")
    user.expires_on = last_day


def _save(user: User) -> None:
    try:
        user.full_clean()
    except ValidationError as error:
        raise Refused(" ".join(error.messages)) from error
    user.save()


def _subject(user: User) -> str:
    return f"user {user.username}"


def _profile(user: User) -> dict[str, str]:
    return {
        "role": user.role,
        "full_name": user.full_name,
        "email": user.email,
        "expires_on": str(user.expires_on or ""),
    }
