"""Mail waits here for its own job. No request, import or close ever talks to the mail server."""

import logging
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from smtplib import SMTPServerDisconnected
from typing import Any

from django.conf import settings
from django.core.mail import EmailMessage, get_connection
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from accounts import encryption
from accounts.actors import SYSTEM
from accounts.errors import Refused
from accounts.hooks import Hook
from accounts.models.outbox import OutgoingMail
from accounts.services import audit

GREETING_SECONDS = 10
KEPT = timedelta(days=7)
CLAIM = timedelta(minutes=5)
LONGEST_PAUSE_MINUTES = 30
ON_MAIL = Hook[Callable[[], object]]()  # starts the job, which belongs to a higher layer
log = logging.getLogger("tenpoint.mail")


class Courier:
    """Sends one round of messages. Once the server has failed to answer, the rest fail without waiting for it."""

    def __init__(self) -> None:
        self._silence: Exception | None = None

    def send(self, message: EmailMessage) -> None:
        if self._silence:
            raise self._silence
        server: Any = get_connection(timeout=min(GREETING_SECONDS, settings.EMAIL_TIMEOUT))
        reached = False
        try:
            server.open()
            reached, message.connection = True, server
            if socket := getattr(getattr(server, "connection", None), "sock", None):
                socket.settimeout(settings.EMAIL_TIMEOUT)  # a server that is there may take longer over a message
            if not message.send():
                raise Refused("There is no email address to send to.")
        except OSError as error:
            if not reached or isinstance(error, SMTPServerDisconnected | TimeoutError):
                self._silence = error
            raise
        finally:
            with suppress(OSError):
                server.close()


def post(message: EmailMessage, username: str, kept: timedelta = KEPT) -> None:
    """Inside the change's transaction, so that the message exists only if the change does."""
    body, expires = encryption.encrypt(str(message.body)), timezone.now() + kept
    for address in message.to:
        OutgoingMail.objects.create(
            to=address, subject=str(message.subject), body=body, username=username, expires=expires, due=timezone.now()
        )
    for start in ON_MAIL:
        transaction.on_commit(start, robust=True)


def due_mail() -> QuerySet[OutgoingMail]:
    return OutgoingMail.objects.filter(due__lte=timezone.now())


def send_due(courier: Courier) -> int:
    """Returns how many went. Call it outside any transaction."""
    return sum(_send(courier, mail) for mail in due_mail())


def _send(courier: Courier, mail: OutgoingMail) -> bool:
    row, now, subject = OutgoingMail.objects.filter(pk=mail.pk), timezone.now(), f"user {mail.username}"
    # Counting the attempt claims it, so that two workers do not both send.
    if not row.filter(attempts=mail.attempts).update(attempts=mail.attempts + 1, due=now + CLAIM):
        return False
    if now > mail.expires:
        with transaction.atomic():
            row.delete()
            audit.record(SYSTEM, "user.notice_dropped", subject, f"Gave up mailing “{mail}”", error=mail.error)
        return False
    try:
        courier.send(EmailMessage(mail.subject, encryption.decrypt(mail.body), to=[mail.to]))
    except Exception as error:  # a backend may raise anything, and the other messages must still go
        log.warning("Could not send %r: %r", mail.subject, error)
        pause = timedelta(minutes=min(2**mail.attempts, LONGEST_PAUSE_MINUTES))
        with transaction.atomic():
            row.update(due=timezone.now() + pause, error=f"{type(error).__name__}: {error}"[:300])
            if not mail.error:
                audit.record(SYSTEM, "user.notice_failed", subject, f"Could not mail “{mail}”. It will be tried again")
        return False
    with transaction.atomic():
        row.delete()
        if mail.error:
            audit.record(SYSTEM, "user.notice_sent", subject, f"Mailed “{mail}” at attempt {mail.attempts + 1}")
    return True
