from collections import defaultdict
from datetime import date
from typing import Any

from django.db import transaction

from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.models.customers import Account
from accounts.services import audit
from margin import stored
from margin.models.runs import Confirmation
from margin.services.closes import apply_decision


def confirm_absence(actor: Actor, account: Account, day: date, reason: str) -> Confirmation:
    """Takes a missing account as the feed has it on `day`: no positions if it gave none, no cash if it gave none."""
    actor.require(Permission.OPERATE)
    state = stored.result_of(stored.run_of(day)).accounts.get(account.number)
    if state is None or "missing" not in state.flags:
        raise Refused(f"Account {account} is not missing on {day}.")
    if not reason.strip():
        raise Refused("Say how you know that the account is empty.")
    with transaction.atomic():
        confirmation, new = Confirmation.objects.get_or_create(
            account=account, date=day, defaults={"reason": reason, "who": actor.name}
        )
        if new:
            summary = f"Confirmed that the feed of {day} is right to leave the account out"
            audit.record(
                actor,
                "account.absence_confirmed",
                f"account {account}",
                summary,
                day=day,
                reason=reason,
                rows=kept_rows(confirmation),
            )
    apply_decision(actor)
    return confirmation


def confirmed_accounts(days: list[date]) -> dict[date, dict[str, Any]]:
    by_day = defaultdict(list)
    recorded = Confirmation.objects.filter(date__range=(days[0], days[-1]))
    for day, number in sorted(recorded.values_list("date", "account__number")):
        by_day[day].append(number)
    return {day: {"confirmed": tuple(numbers)} for day, numbers in by_day.items()}
