"""Whether two sign-ins are two people.

An administrator who adds a person, or changes how they sign in, could sign in as them, and so is their *keeper* until
someone else confirms who has the sign-in. Two sign-ins that one person could hold do not make a second person.
"""

from collections.abc import Iterable

from django.db import transaction

from accounts.actors import Actor, Permission, Role
from accounts.errors import NotPermitted, Refused
from accounts.models.security import SecurityPolicy
from accounts.models.staff import User
from accounts.services import audit

_APPROVERS = (Role.MANAGER, Role.ADMINISTRATOR)


def second_person_bar(actor: Actor, others: Iterable[int | None]) -> str:
    """Why `actor` is no second person to the users with these ids, if they are not."""
    people = {user.pk: user for user in User.objects.filter(pk__in=[it for it in (actor.user_id, *others) if it])}
    this = people.pop(actor.user_id or 0, None)
    for other in people.values():
        if this and (keeper := _common_holder(this, other)):
            doubtful = " or ".join(user.username for user in (this, other) if keeper.pk in user.keepers)
            return (
                f"{this.username} and {other.username} do not count as two people, because {keeper.username} could"
                f" sign in as {doubtful}. Another manager must first confirm that sign-in, under People."
            )
    return ""


def require_second_person(actor: Actor, others: Iterable[int | None]) -> None:
    if bar := second_person_bar(actor, others):
        raise NotPermitted(bar)


def note_keeper(actor: Actor, user: User) -> None:
    """Call it before saving a change by which `actor` could sign in as `user`."""
    if actor.user_id not in (None, user.pk):
        user.keepers = sorted({*user.keepers, *_holders(User.objects.get(pk=actor.user_id))} - {user.pk})


def note_founded() -> None:
    """Call it before any change to people, so that removing a confirmed manager does not bring the exception back."""
    if not SecurityPolicy.current().founded and not _founding():
        SecurityPolicy.objects.update_or_create(pk=1, defaults={"founded": True})


def confirmation_bar(actor: Actor, user: User) -> str:
    """Why `actor` cannot confirm `user` now, if they cannot."""
    if not user.keepers:
        return f"{user.username} needs no confirmation."
    if user.last_login is None or user.invited:
        return f"{user.username} has not signed in yet."
    if actor.user_id is None:
        return ""
    if actor.user_id == user.pk:
        return "You cannot confirm yourself."
    if actor.user_id in user.keepers:
        return f"You could sign in as {user.username}, so another manager must confirm them."
    if keeper := _common_holder(User.objects.get(pk=actor.user_id), user):
        return f"{keeper.username} could sign in as either of you, so a confirmed manager must do this."
    return ""


@transaction.atomic
def confirm(actor: Actor, user: User) -> User:
    """By a manager, or from the server's command line, which a firm of two people needs."""
    actor.require(Permission.ADMINISTER if actor.user_id is None else Permission.APPROVE)
    audit.lock_chain()
    user = User.objects.get(pk=user.pk)
    if bar := confirmation_bar(actor, user):
        raise Refused(bar)
    former, user.keepers = keeper_names(user), []
    if not user.has_usable_password():  # they came by single sign-on, so their invitation would still work
        user.set_unusable_password()
    user.save(update_fields=["keepers", "password"])
    summary = f"Confirmed that {user.username} alone holds their sign-in"
    audit.record(actor, "user.confirmed", f"user {user.username}", summary, keepers=former)
    return user


def keeper_names(user: User) -> list[str]:
    return list(User.objects.filter(pk__in=user.keepers).values_list("username", flat=True))


def _holders(user: User) -> set[int]:
    return {user.pk, *user.keepers}


def _common_holder(one: User, other: User) -> User | None:
    common = _holders(one) & _holders(other)
    # A new firm's first administrator adds everyone, so at first those people must count to each other.
    if not common or (not common & {one.pk, other.pk} and _founding()):
        return None
    return User.objects.get(pk=min(common))


def _founding() -> bool:
    """Until a second manager or administrator has no keeper."""
    approvers = User.objects.filter(role__in=_APPROVERS).values_list("keepers", flat=True)
    return not SecurityPolicy.current().founded and sum(not keepers for keepers in approvers) < 2
