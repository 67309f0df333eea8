"""Says which of the firm's people an identity provider has vouched for. It never adds one."""

from django.conf import settings
from django.db import transaction

from accounts.actors import SYSTEM, Actor
from accounts.errors import Refused
from accounts.models.staff import User
from accounts.services import audit, second_person, staff


@transaction.atomic
def recognize(subject: str, verified_email: str) -> User | None:
    """An address links once, and only if it is one person's. After that the provider's subject alone counts."""
    audit.lock_chain()
    if user := User.objects.filter(sso_issuer=settings.OIDC_ISSUER, sso_subject=subject).first():
        return user
    found = list(User.objects.filter(email__iexact=verified_email, is_active=True)) if verified_email else []
    if len(found) == 1 and not subject_of(found[0]) and found[0].has_access:
        _link(SYSTEM, found[0], subject)
        return found[0]
    summary = "Refused a single sign-on that is linked to no one"
    audit.record(SYSTEM, "user.sign_in_failed", "single sign-on", summary, sso_subject=subject, email=verified_email)
    return None


@transaction.atomic
def link(actor: Actor, user: User, subject: str) -> None:
    """An empty subject removes the link."""
    user = staff.for_change(actor, user)
    if subject == subject_of(user):
        return
    if subject and (other := User.objects.filter(sso_issuer=settings.OIDC_ISSUER, sso_subject=subject).first()):
        raise Refused(f"That identity is already linked to {other.username}.")
    _link(actor, user, subject)


def subject_of(user: User) -> str:
    """A subject means nothing at another provider."""
    return user.sso_subject if user.sso_issuer == settings.OIDC_ISSUER else ""


def _link(actor: Actor, user: User, subject: str) -> None:
    user.sso_issuer, user.sso_subject = settings.OIDC_ISSUER if subject else "", subject
    if subject:
        second_person.note_keeper(actor, user)
    user.save(update_fields=["sso_issuer", "sso_subject", "keepers"])
    done = "linked" if subject else "unlinked"
    summary = f"{done.title()} single sign-on for {user.username}"
    staff.record_change(actor, user, f"user.sso_{done}", summary, sso_subject=subject)
