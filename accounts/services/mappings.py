"""Saving how a source's files are to be read, and holding an upload while that is settled."""

import hashlib
import zlib
from collections.abc import Sequence
from datetime import date, timedelta

import msgspec
from django.db import transaction
from django.utils import timezone

from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.feeds.grid import Grid, signature
from accounts.feeds.mappings import ColumnMapping
from accounts.feeds.preview import Sample
from accounts.feeds.sources import File
from accounts.locks import lock_books
from accounts.models.mappings import HeldUpload, SavedMapping
from accounts.services import audit

HELD_FOR = timedelta(hours=1)
MAX_SAMPLES = 20


def saved_mappings() -> list[ColumnMapping]:
    return [saved.mapping for saved in SavedMapping.objects.all()]


@transaction.atomic
def save_mapping(actor: Actor, mapping: ColumnMapping) -> SavedMapping:
    actor.require(Permission.OPERATE)
    mapping.check()
    if not mapping.name.strip() or len(mapping.name) > 100 or not mapping.name.isprintable():
        raise Refused("Give the source a name of up to 100 characters.")
    lock_books()
    header_hash = hashlib.sha256(msgspec.json.encode(signature(mapping.header))).hexdigest()
    if other := SavedMapping.objects.filter(header_hash=header_hash).first():
        raise Refused(f"The mapping '{other.name}' already reads files with this header. Remove it first.")
    if SavedMapping.objects.filter(name__iexact=mapping.name).exists():
        raise Refused(f"Another mapping is named '{mapping.name}'.")
    definition = msgspec.to_builtins(mapping)
    saved = SavedMapping.objects.create(
        name=mapping.name, header_hash=header_hash, definition=definition, who=actor.name
    )
    summary = f"Saved the mapping '{saved}' for {mapping.kind}"
    audit.record(actor, "mapping.saved", f"mapping {saved.pk}", summary, mapping=definition)
    return saved


@transaction.atomic
def remove_mapping(actor: Actor, saved: SavedMapping) -> None:
    actor.require(Permission.OPERATE)
    if SavedMapping.objects.filter(pk=saved.pk).delete()[0]:
        summary = f"Removed the mapping '{saved}'"
        audit.record(actor, "mapping.removed", f"mapping {saved.pk}", summary, mapping=saved.definition)


@transaction.atomic
def hold_upload(actor: Actor, files: Sequence[File], day: date | None, unrecognized: Sequence[Grid]) -> HeldUpload:
    """Each person has one held upload at most."""
    actor.require(Permission.OPERATE)
    drop_held_upload(actor)
    samples = [Sample(one.name, one.head, one.separator, one.sheet) for one in unrecognized[:MAX_SAMPLES]]
    content = zlib.compress(msgspec.msgpack.encode(files), 1)
    return HeldUpload.objects.create(
        user_id=_owner(actor), day=day, samples=msgspec.to_builtins(samples), files=content
    )


def find_held_upload(actor: Actor, pk: int) -> HeldUpload | None:
    actor.require(Permission.OPERATE)
    drop_expired_uploads()
    return HeldUpload.objects.defer("files").filter(pk=pk, user_id=_owner(actor)).first()


def held_samples(held: HeldUpload) -> list[Sample]:
    return msgspec.convert(held.samples, list[Sample])


def held_files(held: HeldUpload) -> list[File]:
    return msgspec.msgpack.decode(zlib.decompress(held.files), type=list[File])


def drop_held_upload(actor: Actor) -> None:
    HeldUpload.objects.filter(user_id=_owner(actor)).delete()


def drop_expired_uploads() -> None:
    HeldUpload.objects.filter(when__lt=timezone.now() - HELD_FOR).delete()


def _owner(actor: Actor) -> int:
    if actor.user_id is None:
        raise Refused("Only a signed-in user's upload can be held.")
    return actor.user_id
