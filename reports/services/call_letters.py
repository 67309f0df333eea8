"""The record that a call letter went out. The product never sends one."""

import io
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from hashlib import sha256

from django.db import transaction
from django.utils import timezone
from django.utils.text import slugify

from accounts import storage
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.models.customers import Account
from accounts.services import audit
from accounts.web import formats
from accounts.wording import counted
from margin.models.calls import SentLetter
from margin.models.runs import Run
from reports.call_letter import call_letter

LONGEST_RECIPIENT = 300
MOST_LETTERS = 100  # in one batch, since each is typeset while the request waits


@dataclass(frozen=True)
class Delivery:
    account: Account
    method: str
    recipient: str


def record_letter_sent(
    actor: Actor, run: Run, account: Account, sent: datetime, method: str, recipient: str
) -> SentLetter:
    return record_letters_sent(actor, run, sent, [Delivery(account, method, recipient)])[0]


def record_letters_sent(actor: Actor, run: Run, sent: datetime, deliveries: Sequence[Delivery]) -> list[SentLetter]:
    """All or none. It keeps a copy of each letter, which no later correction changes."""
    actor.require(Permission.OPERATE)
    if not 0 < len(deliveries) <= MOST_LETTERS:
        raise Refused(f"Choose from 1 to {MOST_LETTERS} letters.")
    for each in deliveries:
        if each.method not in SentLetter.Method.values:
            raise Refused(f"Say how it was sent: {', '.join(SentLetter.Method.values)}.")
        if not 0 < len(each.recipient.strip()) <= LONGEST_RECIPIENT:
            raise Refused(f"Say whom it went to, in at most {LONGEST_RECIPIENT} characters.")
    if sent > timezone.now():
        raise Refused("That time is in the future. Record the letter once it has gone.")
    if sent < run.seal.reference.settings.calendar.closing_time(run.date):
        raise Refused(f"The letter gives the figures of the close of {run.date}, so it cannot have gone before then.")
    digests = []
    for each in deliveries:
        document = call_letter(run, each.account)
        document.watermark = ""  # a correction may have come between sending it and recording that
        digests.append(storage.put_bytes(document.render()))
    with transaction.atomic():
        return [_record(actor, run, sent, *each) for each in zip(deliveries, digests, strict=True)]


def letters_archive(actor: Actor, run: Run, accounts: Sequence[Account]) -> bytes:
    """A ZIP with one PDF for each account, since each goes to its own customer."""
    actor.require(Permission.VIEW)
    if not accounts:
        raise Refused("No letter is waiting to be sent.")
    content, hashes = io.BytesIO(), {}
    with zipfile.ZipFile(content, "w") as archive:
        for place, account in enumerate(accounts, 1):
            letter = call_letter(run, account).render()
            archive.writestr(f"{place:03}-call-letter-{slugify(account.number)}-{run.date}.pdf", letter)
            hashes[account.number] = sha256(letter).hexdigest()
    summary = f"Exported {counted(len(accounts), 'call letter')} for the {run}"
    audit.record(actor, "pdf.exported", f"close {run.date}", summary, letters=hashes)
    return content.getvalue()


def _record(actor: Actor, run: Run, sent: datetime, delivery: Delivery, digest: str) -> SentLetter:
    account, method, recipient = delivery.account, delivery.method, delivery.recipient.strip()
    letter = SentLetter.objects.create(
        account=account, run=run, sent=sent, method=method, recipient=recipient, digest=digest, who=actor.name
    )
    summary = f"Recorded the call letter for the {run} as sent to {recipient}, {formats.moment(sent)}"
    details = {"method": method, "sha256": digest, "rows": kept_rows(letter)}
    audit.record(actor, "call.letter_sent", f"account {account}", summary, **details)
    return letter
