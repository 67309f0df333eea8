"""Mail to a person about their own access."""

from datetime import timedelta

from django.conf import settings
from django.core.mail import EmailMessage
from django.utils import timezone

from accounts.actors import Actor
from accounts.models.staff import User
from accounts.services import outbox


def mail_is_set_up() -> bool:
    return not settings.EMAIL_BACKEND.endswith(".dummy.EmailBackend")


def tell(actor: Actor, user: User, change: str, former_email: str = "") -> list[str]:
    """Mail `user` once the change commits, unless they made it. Returns the addresses, for the audit entry."""
    addresses = sorted({user.email, former_email} - {""})
    if actor.user_id == user.pk or not mail_is_set_up():
        return []
    body = (
        f"On {timezone.localtime():%B %d, %Y at %H:%M %Z}, {actor.name} changed your Tenpoint sign-in"
        f" ({user.username}):\n\n{change}\n\n"
        "If you did not expect this, tell your chief compliance officer, and check the audit trail for anything"
        " done in your name.\n"
    )
    outbox.post(EmailMessage("Your Tenpoint sign-in was changed", body, to=addresses), user.username)
    return addresses


def send_unhurried(message: EmailMessage, username: str = "", kept: timedelta = outbox.KEPT) -> None:
    """Off the request, whose length would otherwise show whether there was anyone to write to."""
    outbox.post(message, username, kept)
