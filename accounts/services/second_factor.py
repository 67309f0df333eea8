"""An authenticator app's codes (TOTP) and recovery codes, stored and checked by allauth."""

from allauth.core.internal.cryptokit import normalize_user_code
from allauth.mfa.models import Authenticator
from allauth.mfa.recovery_codes.internal.auth import RecoveryCodes
from allauth.mfa.totp.internal.auth import TOTP
from django.db import transaction

from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.models.security import SecurityPolicy
from accounts.models.staff import User
from accounts.services import audit, lockout, staff, tallies

WRONG_CODE = "That code is wrong, or was already used."
LOCKED = f"Too many failed attempts. Wait {lockout.MINUTES} minutes, or ask an administrator to unlock you."


def enrolled() -> set[int]:
    return set(Authenticator.objects.filter(type=Authenticator.Type.TOTP).values_list("user_id", flat=True))


def is_set_up(user: User) -> bool:
    return Authenticator.objects.filter(user=user, type=Authenticator.Type.TOTP).exists()


def recovery_codes_left(user: User) -> int:
    codes = Authenticator.objects.filter(user=user, type=Authenticator.Type.RECOVERY_CODES).first()
    return len(codes.wrap().get_unused_codes()) if codes else 0


def check_code(user: User, code: str, address: str | None = None) -> Authenticator:
    """Spends the code. Call it outside a transaction that a refusal would undo: the failure has to count."""
    with transaction.atomic():
        audit.lock_chain()  # one guess at a time
        if User.objects.get(pk=user.pk).locked:
            lockout.record_refusal(user, "locked", address)
            problem = LOCKED
        else:
            for authenticator in Authenticator.objects.filter(user=user):
                if _spend(authenticator, code):
                    if authenticator.type == Authenticator.Type.RECOVERY_CODES:
                        staff.record_change(user.actor, user, "user.recovery_code_used", "Used a recovery code")
                    return authenticator
            lockout.count_failure(user, "wrong code", address)
            problem = WRONG_CODE
    raise Refused(problem)


@transaction.atomic
def set_up(actor: Actor, secret: str, code: str) -> list[str]:
    """Ends the person's sessions, which began without a code. Returns the recovery codes."""
    user = _self(actor)
    audit.lock_chain()
    if is_set_up(user):
        raise Refused("Two-step verification is already on.")
    if not _spend(TOTP.activate(user, secret).instance, code):
        raise Refused("That code is wrong. Check that your phone's clock is right, and enter the newest code.")
    _end_sessions(user)
    staff.record_change(actor, user, "user.second_factor_set_up", "Set up two-step verification")
    return RecoveryCodes.activate(user).get_unused_codes()


def replace_recovery_codes(actor: Actor, code: str) -> list[str]:
    user = _self(actor)
    check_code(user, code)
    with transaction.atomic():
        Authenticator.objects.filter(user=user, type=Authenticator.Type.RECOVERY_CODES).delete()
        codes = RecoveryCodes.activate(user).get_unused_codes()
        staff.record_change(actor, user, "user.recovery_codes_replaced", "Replaced their recovery codes")
    return codes


def remove(actor: Actor, code: str) -> None:
    """Where the firm requires one, the person must then set up another before anything else."""
    user = _self(actor)
    check_code(user, code)
    with transaction.atomic():
        Authenticator.objects.filter(user=user).delete()
        staff.record_change(actor, user, "user.second_factor_removed", "Removed their two-step verification")


@transaction.atomic
def reset(actor: Actor, user: User) -> None:
    user = staff.for_change(actor, user)
    if user.pk == actor.user_id:
        raise Refused("You cannot reset your own. Use a recovery code, or ask another administrator.")
    if not Authenticator.objects.filter(user=user).delete()[0]:
        raise Refused(f"{user.username} has not set up two-step verification.")
    _end_sessions(user)
    summary = f"Reset the two-step verification of {user.username}"
    staff.record_change(actor, user, "user.second_factor_reset", summary)


def is_owed(user: User, policy: SecurityPolicy) -> bool:
    return policy.require_second_factor and not is_set_up(user)


def _spend(authenticator: Authenticator, code: str) -> bool:
    """allauth remembers an app's used codes in one process only."""
    code = "".join(code.split())
    if not authenticator.wrap().validate_code(code):
        return False
    spent = f"code {normalize_user_code(code)} of authenticator {authenticator.pk}"
    return authenticator.type != Authenticator.Type.TOTP or tallies.add(spent) == 1


def _self(actor: Actor) -> User:
    actor.require(Permission.VIEW)
    if actor.user_id is None:
        raise Refused("Only a person has two-step verification.")
    return User.objects.get(pk=actor.user_id)


def _end_sessions(user: User) -> None:
    user.session_epoch += 1
    user.save(update_fields=["session_epoch"])
