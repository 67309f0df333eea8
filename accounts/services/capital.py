from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from django.db import transaction

from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.feeds.schema import CAPITAL_TESTS
from accounts.importing.checks import LARGEST_AMOUNT
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.models.books import NetCapital
from accounts.money import cents, dollars
from accounts.services import audit


@transaction.atomic
def set_net_capital(
    actor: Actor, day: date, amount: Decimal | float, note: str = "", bases: Mapping[str, Decimal | None] | None = None
) -> NetCapital:
    """Record net capital, before the deduction for unmet calls, from `day` until a later figure.

    `bases` may restate any of `CAPITAL_TESTS`, the figures that early warning measures it against.
    """
    actor.require(Permission.OPERATE)
    if not Decimal(amount).is_finite() or abs(Decimal(amount)) >= LARGEST_AMOUNT:
        raise Refused("Net capital must be a dollar amount of at most fifteen digits.")
    amount = cents(amount)
    given = {name: it for name in CAPITAL_TESTS if (it := (bases or {}).get(name)) is not None}
    if not all(it.is_finite() and 0 <= it < LARGEST_AMOUNT for it in given.values()):
        raise Refused("The minimum, debits and indebtedness must each be zero or more, in at most fifteen digits.")
    given = {name: cents(it) for name, it in given.items()}
    lock_books()
    before = NetCapital.objects.filter(date=day).first()
    if before and (before.amount, before.note) == (amount, note) and given.items() <= vars(before).items():
        return before
    entry = NetCapital.objects.create(date=day, amount=amount, who=actor.name, note=note, **given)
    audit.record(
        actor,
        "capital.set",
        f"capital {day}",
        f"Set net capital to {dollars(amount)} from {day}",
        before=before and str(before.amount),
        after=str(amount),
        note=note,
        **given,
        rows=kept_rows(entry),
    )
    return entry
