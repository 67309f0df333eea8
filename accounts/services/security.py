"""The firm's rules for signing in."""

from django.db import transaction
from django.forms import model_to_dict

from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.models.security import SecurityPolicy
from accounts.services import audit

SHORTEST_IDLE, LONGEST_IDLE = 5, 720


@transaction.atomic
def set_policy(actor: Actor, require_second_factor: bool, idle_minutes: int) -> SecurityPolicy:
    actor.require(Permission.ADMINISTER)
    if not SHORTEST_IDLE <= idle_minutes <= LONGEST_IDLE:
        raise Refused(f"The idle timeout must be from {SHORTEST_IDLE} to {LONGEST_IDLE} minutes.")
    audit.lock_chain()
    before = model_to_dict(SecurityPolicy.current(), exclude=["id"])
    rules = {"require_second_factor": require_second_factor, "idle_minutes": idle_minutes}
    policy, _ = SecurityPolicy.objects.update_or_create(pk=1, defaults=rules)
    if (after := model_to_dict(policy, exclude=["id"])) != before:
        audit.record(actor, "security.changed", "security", "Changed the sign-in rules", before=before, after=after)
    return policy
