"""What one person can act on now: a row for each account or matter, ranked by severity and dollars."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Any

from django.db.models import Count, Q
from django.urls import reverse

from accounts.actors import Actor, Permission
from accounts.calendar import today
from accounts.hooks import Hook
from accounts.web import formats
from margin.models.alerts import SEVERITIES, TONES, Alert, AlertQuerySet

# Each kind of `Proposal` that managers decide, with the name of its page's route.
PROPOSALS = Hook[tuple[type[Any], str]]()
# Critical comes first whatever its size. Below it, one step of severity is worth ten times the dollars.
_STEP = 10
_UNSTATED = Decimal(100_000)  # what a matter with no dollar figure ranks as
_RANKED_BY = ("pk", "account_id", "kind", "severity", "rank", "amount", "deadline")
_FOR_MANAGERS = Q(for_manager=True) | ~Q(escalation="")


@dataclass(frozen=True)
class Matter:
    title: str
    url: str
    severity: str
    amount: Decimal | None = None
    deadline: date | None = None
    alerts: tuple[Alert, ...] = ()  # the gravest first; none for a proposal
    note: str = ""

    @property
    def tone(self) -> str:
        return TONES[self.severity]

    @property
    def overdue(self) -> bool:
        return self.deadline is not None and self.deadline < today()

    @property
    def escalated(self) -> bool:
        return any(alert.escalation for alert in self.alerts)

    @property
    def wait_url(self) -> str:
        return f"{reverse('alerts_wait')}?{'&'.join(f'alerts={alert.pk}' for alert in self.alerts)}"

    @property
    def alerts_url(self) -> str:
        first = self.alerts[0]
        return f"{reverse('alerts')}?account={first.account_id}" if self.alerts[1:] else first.get_absolute_url()

    def as_json(self) -> dict[str, Any]:
        told = {name: getattr(self, name) for name in ("title", "url", "severity", "amount", "deadline")}
        return told | {"alerts": [alert.pk for alert in self.alerts]}


def queue_of(actor: Actor) -> list[Matter]:
    return _matters(_queued(actor))


def top_of_queue(actor: Actor, count: int) -> tuple[list[Matter], int]:
    """The first `count` of `queue_of`, and its length. The rest are ranked from a few columns alone."""
    groups = _ranked_rows(tuple(_queued(actor).values_list(*_RANKED_BY, named=True)))
    alerts = Alert.objects.in_bulk([it.pk for group in groups[:count] for it in group])
    return [_matter([alerts[it.pk] for it in group]) for group in groups[:count]], len(groups)


@lru_cache(maxsize=4)
def _ranked_rows(rows: tuple[Any, ...]) -> list[list[Any]]:
    """Most people see the same queue, and it changes far less often than it is shown."""
    return _ranked(rows)


def queue_length(actor: Actor) -> int:
    """Of the queue and of the alerts that await the actor's decision, in one query."""
    rows = _queued(actor) | _for_decision(actor)
    counts = rows.aggregate(accounts=Count("account", distinct=True), others=Count("pk", filter=Q(account=None)))
    return int(counts["accounts"] + counts["others"])


def awaiting_decision(actor: Actor) -> list[Matter]:
    """Other people's proposals, oldest first, after the critical alerts that are a manager's to settle."""
    if not actor.can(Permission.APPROVE):
        return []
    waiting = [(it, route) for model, route in PROPOSALS for it in model.objects.filter(state="proposed")]
    proposals = [
        Matter(
            f"Approve or reject: {it}",
            reverse(route, args=[it.pk]),
            "medium",
            note=f"Proposed by {it.proposed_by}, {formats.moment(it.proposed_at)}",
        )
        for it, route in sorted(waiting, key=lambda pair: pair[0].proposed_at)
        if it.proposer_id != actor.user_id
    ]
    proposed = {it.url for it in proposals}
    found = [it for it in _matters(_for_decision(actor)) if it.url not in proposed]
    # What only a manager can do goes ahead of what was escalated, which an analyst is also working on.
    found.sort(key=lambda it: (it.severity != "critical", not any(alert.for_manager for alert in it.alerts)))
    critical = sum(it.severity == "critical" for it in found)
    return [*found[:critical], *proposals, *found[critical:]]


def _queued(actor: Actor) -> AlertQuerySet:
    alerts = Alert.objects.open()
    if not actor.can(Permission.OPERATE):  # an auditor acts on nothing, and sees it all
        return alerts
    theirs = _FOR_MANAGERS | Q(rank=0) if actor.can(Permission.APPROVE) else Q(for_manager=True)
    return alerts.filter(Q(owner=None) | Q(owner=actor.user_id)).exclude(waiting_until__gt=today()).exclude(theirs)


def _for_decision(actor: Actor) -> AlertQuerySet:
    """An analyst's wait hides none of these from a manager."""
    if not actor.can(Permission.APPROVE):
        return Alert.objects.none()
    return (
        Alert.objects.open().filter(_FOR_MANAGERS | Q(rank=0)).exclude(waiting_agreed=True, waiting_until__gt=today())
    )


def _matters(alerts: Iterable[Alert]) -> list[Matter]:
    return [_matter(group) for group in _ranked(alerts)]


def _ranked(alerts: Iterable[Alert]) -> list[list[Alert]]:
    """Each matter's alerts, the gravest first."""
    grouped: dict[tuple[str, int], list[Alert]] = defaultdict(list)
    listed = list(alerts)
    weights = {it.pk: _weight(it.severity, it.amount) for it in listed}
    for alert in sorted(listed, key=lambda it: (weights[it.pk], it.pk)):
        grouped["account" if alert.account_id else "alert", alert.account_id or alert.pk].append(alert)

    def place(group: list[Alert]) -> tuple[tuple[bool, Decimal], date]:
        if len(group) == 1:
            return weights[group[0].pk], group[0].deadline or date.max
        severity, amount, deadline = _stakes(group)
        return _weight(severity, amount), deadline or date.max

    return sorted(grouped.values(), key=place)


def _stakes(alerts: list[Alert]) -> tuple[str, Decimal | None, date | None]:
    # An account's calls add up. Its deficit or its stress loss is the same money seen again.
    by_kind: dict[str, Decimal] = defaultdict(Decimal)
    for alert in alerts:
        if alert.amount is not None:
            by_kind["call" if alert.kind.endswith("call") else alert.kind] += alert.amount
    deadline = min((it.deadline for it in alerts if it.deadline), default=None)
    return SEVERITIES[min(it.rank for it in alerts)], max(by_kind.values(), default=None), deadline


def _matter(alerts: list[Alert]) -> Matter:
    # Money that is owed leads, ahead of a larger loss that is only possible.
    alerts = sorted(alerts, key=lambda it: not (it.kind.endswith("call") and it.rank <= alerts[0].rank))
    first = alerts[0]
    return Matter(first.title, first.url or first.get_absolute_url(), *_stakes(alerts), tuple(alerts))


def _weight(severity: str, amount: Decimal | None) -> tuple[bool, Decimal]:
    rank = SEVERITIES.index(severity)
    return rank > 0, -(_UNSTATED if amount is None else amount) / _STEP**rank
