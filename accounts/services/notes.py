from django.db import transaction

from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.models.notes import Note
from accounts.services import audit

LONGEST_NOTE = 10_000
LONGEST_SUBJECT = 300


@transaction.atomic
def add_note(actor: Actor, subject: str, text: str) -> Note:
    actor.require(Permission.OPERATE)
    check_subject(subject)
    text = text.replace("\r\n", "\n").strip()
    if not text:
        raise Refused("Write something in the note.")
    if len(text) > LONGEST_NOTE:
        raise Refused(f"A note holds at most {LONGEST_NOTE:,} characters; this one has {len(text):,}.")
    if "\0" in text:
        raise Refused("A note cannot hold a null character.")
    note = Note.objects.create(subject=subject, text=text, who=actor.name)
    audit.record(
        actor, "note.added", subject, f"Added a note to {subject}", note=note.pk, text=text, rows=kept_rows(note)
    )
    return note


def check_subject(subject: str) -> None:
    if not subject.strip() or len(subject) > LONGEST_SUBJECT or "\0" in subject:
        raise Refused(f'Name the record in at most {LONGEST_SUBJECT} characters, such as "account A1".')
