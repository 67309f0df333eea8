"""Proposing and deciding, the same way for every change that needs a second person.

Call these inside the feature's own transaction.
"""

from typing import Any

from django.utils import timezone

from accounts.actors import Actor, Permission
from accounts.errors import NotPermitted, Refused
from accounts.kept_rows import kept_rows
from accounts.models.proposals import Proposal
from accounts.services import audit
from accounts.services.second_person import require_second_person


def propose(actor: Actor, proposal: Proposal, **details: Any) -> None:
    actor.require(Permission.OPERATE)
    if not proposal.reason.strip():
        raise Refused("Give the reason for the proposal.")
    proposal.proposed_by, proposal.proposer_id = actor.name, actor.user_id
    proposal.save()
    _record(actor, proposal, reason=proposal.reason, **details)


def approve(actor: Actor, proposal: Proposal, note: str = "") -> None:
    actor.require(Permission.APPROVE)
    if actor.user_id is None or actor.user_id == proposal.proposer_id:
        raise NotPermitted("You proposed this, so someone else must approve it.")
    require_second_person(actor, [proposal.proposer_id])
    _decide(actor, proposal, Proposal.State.APPROVED, note)


def reject(actor: Actor, proposal: Proposal, note: str) -> None:
    actor.require(Permission.APPROVE)
    if not note.strip():
        raise Refused("Say why it is rejected.")
    _decide(actor, proposal, Proposal.State.REJECTED, note)


def withdraw(actor: Actor, proposal: Proposal) -> None:
    actor.require(Permission.OPERATE)
    if actor.user_id != proposal.proposer_id:
        raise NotPermitted("Only the person who proposed this can withdraw it. A manager can reject it.")
    _decide(actor, proposal, Proposal.State.WITHDRAWN, "")


def _decide(actor: Actor, proposal: Proposal, state: str, note: str) -> None:
    # One conditional write, so that two people deciding at once cannot both succeed.
    waiting = type(proposal)._default_manager.filter(pk=proposal.pk, state=Proposal.State.PROPOSED)
    decided = waiting.update(state=state, decided_by=actor.name, decided_at=timezone.now(), decision_note=note)
    proposal.refresh_from_db()
    if not decided:
        raise Refused(f"This has already been {proposal.state}.")
    _record(actor, proposal, note=note)


def _record(actor: Actor, proposal: Proposal, **details: Any) -> None:
    kind = str(proposal._meta.verbose_name).replace(" ", "_")
    audit.record(
        actor,
        f"{kind}.{proposal.state}",
        proposal.subject,
        f"{proposal.state.capitalize()}: {proposal}",
        **details,
        rows=kept_rows(proposal),
    )
