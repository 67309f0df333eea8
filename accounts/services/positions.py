from django.db import transaction

from accounts import positions
from accounts.actors import Actor, Permission
from accounts.locks import lock_books
from accounts.services import audit
from accounts.wording import counted


@transaction.atomic
def rebuild_positions(actor: Actor) -> str:
    """Makes the rows agree with the stored positions again, and says what that took."""
    actor.require(Permission.ADMINISTER)
    lock_books()
    removed, written = positions.rebuild()
    summary = f"Rebuilt the positions from their record: {counted(removed, 'row')} removed and {written:,} written."
    audit.record(actor, "positions.rebuilt", "positions", summary, removed=removed, written=written)
    return summary
