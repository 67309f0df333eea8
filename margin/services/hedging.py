"""The positions on the hedging clock at a close, and their alerts."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

from django.urls import reverse
from msgspec.structs import asdict

from accounts.calendar import written
from accounts.models.customers import Account
from margin import stored
from margin.models.runs import Run
from margin.rules.hedging import Unhedged
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import Publication

MOST_ALERTS = 25  # of one finding; more accounts than this share one alert
MOST_NAMED = 5
FINDINGS = {
    "must_transfer": ("positions that must be transferred out", "high"),
    "entered_unhedged": ("positions entered with no offset", "high"),
    "unhedged": ("positions to hedge or transfer out", "medium"),
}


def unhedged_positions(run: Run, number: str | None = None) -> list[dict[str, Any]]:
    """Soonest deadline first."""
    rules, states = stored.rulebook_of(run.seal), stored.result_of(run).accounts
    rows = [
        asdict(position)
        | {"account": name, "customer": states[name].customer}
        | {"state": position.flags(run.date)[0], "rule": rules.cite(position.provision)}
        for name in (states if number is None else states.keys() & {number})
        for position in states[name].unhedged
    ]
    return sorted(rows, key=lambda row: (row["due"], row["account"], row["symbol"]))


def alert_on_hedging(publication: Publication) -> None:
    if not publication.latest:
        return
    run = publication.run
    found: dict[str, dict[str, list[Unhedged]]] = defaultdict(lambda: defaultdict(list))
    for number, state in publication.closed.result.accounts.items():
        for position in state.unhedged:
            found[position.flags(run.date)[0]][number].append(position)
    sync_alerts("hedging", [it for flag, held in found.items() for it in _conditions(run, flag, held)], run.date)


def _conditions(run: Run, flag: str, held: dict[str, list[Unhedged]]) -> Iterator[Condition]:
    rules, (finding, severity) = stored.rulebook_of(run.seal), FINDINGS[flag]
    if len(held) > MOST_ALERTS:
        first = min((it for positions in held.values() for it in positions), key=_deadline)
        title, url = f"{len(held):,} accounts have {finding}", f"{reverse('hedging')}?unhedged-state={flag}"
        yield Condition(flag, title, severity, rules.cite(first.provision), url=url, deadline=_deadline(first))
        return
    for number, pk in Account.objects.filter(number__in=held).values_list("number", "pk"):
        positions = sorted(held[number], key=_deadline)
        named = "; ".join(f"{it.symbol}, since {written(it.since)}" for it in positions[:MOST_NAMED])
        more = f"; and {len(positions) - MOST_NAMED:,} more" if len(positions) > MOST_NAMED else ""
        yield Condition(
            f"{flag} {number}",
            f"Account {number} has {finding}",
            severity,
            rules.cite(positions[0].provision),
            f"{named}{more}.",
            reverse("account", args=[pk]),
            _deadline(positions[0]),
            number,
        )


def _deadline(position: Unhedged) -> date:
    """What was entered with no offset needed one that same day."""
    return min(position.entered or position.due, position.due)
