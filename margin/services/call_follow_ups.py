"""What the desk agreed or did about an account's calls. None of it moves a call."""

from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from django.db import transaction

from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.models.customers import Account
from accounts.money import dollars
from accounts.services import audit
from margin import stored
from margin.call_desk import owing
from margin.models.calls import FollowUp

LONGEST_NOTE = 1000
FURTHEST_DAYS = 90  # it catches a mistyped month or year


def record_promise(actor: Actor, account: Account, amount: Decimal, by: date, note: str = "") -> FollowUp:
    """A later promise takes the place of an earlier one, which stays on record."""
    actor.require(Permission.OPERATE)
    closed = _on_call(account)
    if amount <= 0:
        raise Refused("The amount promised must be above zero.")
    if not closed < by <= closed + timedelta(FURTHEST_DAYS):
        raise Refused(f"The funds must be promised for a day within {FURTHEST_DAYS} days after the close of {closed}.")
    summary = f"Recorded a promise of {dollars(amount)} by {by}"
    return _record(
        actor, account, "call.funds_promised", summary, note, date=closed, kind="promise", amount=amount, by=by
    )


def record_closing_trades(actor: Actor, account: Account, note: str) -> FollowUp:
    actor.require(Permission.OPERATE)
    closed = _on_call(account)
    if not note.strip():
        raise Refused("Say which closing trades were placed.")
    summary = "Recorded that closing trades were placed"
    return _record(actor, account, "call.trades_placed", summary, note, date=closed, kind="trades")


def _on_call(account: Account) -> date:
    run = stored.latest_run()
    if run is None or account.number not in owing(run):
        raise Refused(f"Account {account} has no open call at the latest close.")
    return run.date


@transaction.atomic
def _record(actor: Actor, account: Account, action: str, summary: str, note: str, **fields: Any) -> FollowUp:
    if len(note := note.strip()) > LONGEST_NOTE:
        raise Refused(f"The note can have at most {LONGEST_NOTE:,} characters.")
    made = FollowUp.objects.create(account=account, note=note, who=actor.name, **fields)
    audit.record(actor, action, f"account {account}", summary, note=note, rows=kept_rows(made))
    return made
