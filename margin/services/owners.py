"""An account's owners, every one of whom must sign the acknowledgement."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

from django.db import transaction

from accounts.actors import Actor, Permission
from accounts.calendar import today
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.models.customers import Account
from accounts.models.owners import Owner
from accounts.services import audit
from margin.services.opening import close_again_for
from margin.services.paperwork import acknowledged_on

MOST_OWNERS, LONGEST_NAME, LONGEST_REASON = 50, 200, 2000


def owners_of(account: Account) -> list[Owner]:
    return list(Owner.objects.filter(account=account, removed=False))


def add_owner(actor: Actor, account: Account, name: str, signed: date | None = None) -> Owner:
    name = name.strip()
    with _changing(actor, account):
        if not 0 < len(name) <= LONGEST_NAME or not name.isprintable():
            raise Refused(f"An owner's name is 1 to {LONGEST_NAME} printable characters.")
        listed = owners_of(account)
        if name.casefold() in (owner.name.casefold() for owner in listed):
            raise Refused(f"{name} is already listed as an owner.")
        if len(listed) >= MOST_OWNERS:
            raise Refused(f"An account lists at most {MOST_OWNERS} owners.")
        _check_signature(account, signed)
        owner = Owner(account=account, name=name, signed=signed)
        _keep(actor, owner, "added", f"Listed {name} as an owner", signed=signed)
    return owner


def record_signature(actor: Actor, owner: Owner, signed: date | None) -> Owner:
    """Recording it again corrects the date, and no date takes it back."""
    with _changing(actor, owner.account):
        _check_listed(owner)
        _check_signature(owner.account, signed)
        before, owner.signed = owner.signed, signed
        summary = f"Recorded the signature of {owner}, received on {signed}" if signed else f"{owner} has not signed"
        _keep(actor, owner, "signed", summary, before=before, after=signed)
    return owner


def remove_owner(actor: Actor, owner: Owner, reason: str) -> Owner:
    """For one listed by mistake, or who has ceased to be an owner."""
    with _changing(actor, owner.account):
        _check_listed(owner)
        if not 0 < len(reason.strip()) <= LONGEST_REASON:
            raise Refused(f"Say why the owner is removed, in at most {LONGEST_REASON:,} characters.")
        owner.removed = True
        _keep(actor, owner, "removed", f"Removed {owner} from the owners", reason=reason.strip())
    return owner


@contextmanager
def _changing(actor: Actor, account: Account) -> Iterator[None]:
    actor.require(Permission.OPERATE)
    with transaction.atomic():
        lock_books()
        before = acknowledged_on(account)
        yield
        changed = acknowledged_on(account) != before
    if changed:
        close_again_for(actor, account)


def _check_listed(owner: Owner) -> None:
    owner.refresh_from_db()
    if owner.removed:
        raise Refused(f"{owner} has been removed from the owners.")


def _check_signature(account: Account, signed: date | None) -> None:
    if signed and signed > today():
        raise Refused("The date of a signature cannot be in the future.")
    if signed and account.disclosure_delivered and signed < account.disclosure_delivered:
        raise Refused("The disclosure cannot have been signed before it was delivered.")


def _keep(actor: Actor, owner: Owner, action: str, summary: str, **details: object) -> None:
    owner.save()
    audit.record(actor, f"owner.{action}", f"account {owner.account}", summary, **details, rows=kept_rows(owner))
