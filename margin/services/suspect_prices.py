"""A person's word on a price that a close doubted. `resolving.enter_price` corrects one."""

from collections import defaultdict
from datetime import date
from typing import Any

from django.db import transaction

from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.services import audit
from margin.action_words import doubt_about
from margin.models.resolving import PriceConfirmation
from margin.services.resolving import stated_reason, suspect_on, symbol_of


@transaction.atomic
def confirm_price(actor: Actor, symbol: str, day: date, reason: str) -> PriceConfirmation:
    """It holds for that price alone, so a different one imported later is judged afresh."""
    actor.require(Permission.OPERATE)
    symbol, reason = symbol_of(symbol), stated_reason(reason, "Say how you know that the price is right")
    lock_books()
    if (suspect := suspect_on(day, symbol)) is None:
        raise Refused(f"The close of {day} does not doubt the price of {symbol}.")
    confirmation, new = PriceConfirmation.objects.get_or_create(
        symbol=symbol, date=day, price=suspect.price, defaults={"reason": reason, "who": actor.name}
    )
    if not new:
        raise Refused(f"{confirmation.who} has confirmed that price already. Close the day again to use it.")
    summary = f"Confirmed the price of {suspect.price:.10g} for {symbol} on {day}"
    details = {"doubt": doubt_about(suspect), "reason": reason, "rows": kept_rows(confirmation)}
    audit.record(actor, "price.confirmed", f"close {day}", summary, **details)
    return confirmation


def confirmed_prices(days: list[date]) -> dict[date, dict[str, Any]]:
    by_day = defaultdict(list)
    recorded = PriceConfirmation.objects.filter(date__range=(days[0], days[-1]))
    for day, symbol, price in sorted(recorded.values_list("date", "symbol", "price")):
        by_day[day].append((symbol, price))
    return {day: {"confirmed_prices": tuple(prices)} for day, prices in by_day.items()}
