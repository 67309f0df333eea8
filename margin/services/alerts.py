"""How findings enter the queue and leave it by themselves. What people do with them is in `alert_work`."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from accounts.actors import SYSTEM
from accounts.importing import bulk
from accounts.models.customers import Account, Customer
from accounts.services import audit
from accounts.web import formats
from margin.models.alerts import SEVERITIES, Alert, AlertEvent, AlertQuerySet
from margin.services.alert_mail import mail_after_commit

BATCH = 2000
WAKING_GROWTH = Decimal("1.25")  # a waiting alert returns to the queue when its dollars have grown this much
What = AlertEvent.What
NOT_WAITING = {"waiting_until": None, "waiting_amount": None, "waiting_agreed": False}


@dataclass(frozen=True)
class Condition:
    key: str  # the same whenever this condition is found again
    title: str
    severity: str
    rule: str
    detail: str = ""
    url: str = ""
    deadline: date | None = None
    account: str | None = None  # its number
    customer: str | None = None  # its code; by default the account's
    amount: Decimal | None = None  # the dollars at stake, which rank it in the work queue
    for_manager: bool = False  # only a manager can do what it asks

    def __post_init__(self) -> None:
        if self.severity not in SEVERITIES:
            raise ValueError(f"A severity is one of {', '.join(SEVERITIES)}, not {self.severity!r}.")

    @property
    def rank(self) -> int:
        return SEVERITIES.index(self.severity)


@transaction.atomic
def sync_alerts(kind: str, conditions: Iterable[Condition], day: date, scope: str = "") -> None:
    """`conditions` is everything of this kind, with a key that starts with `scope`, that holds now."""
    found = {it.key: it for it in sorted(conditions, key=lambda it: -it.rank)}  # of two with one key, the graver
    if stray := [key for key in found if not key.startswith(scope)]:
        raise ValueError(f"The key {stray[0]!r} is outside the scope {scope!r}.")
    audit.lock_chain()  # every writer of alerts takes it, so their events commit in order
    holding = Alert.objects.filter(kind=kind, holds=True, key__startswith=scope)
    known = {alert.key: alert for alert in holding if alert.key.startswith(scope)}  # SQLite ignores case
    changes = _Changes(kind, day)
    for key, alert in known.items():
        if key not in found and not alert.one_off:
            changes.end(alert, f"The condition no longer held on {formats.day(day)}.")
    changes.observe(found, known, one_off=False)
    changes.save()


@transaction.atomic
def raise_alert(kind: str, condition: Condition, day: date) -> Alert:
    """Something that happened: it stays open until a person resolves it. Raising it again adds nothing."""
    audit.lock_chain()
    changes = _Changes(kind, day)
    changes.observe({condition.key: condition}, {}, one_off=True)
    changes.save()
    return alerts_for(kind, condition.key).get()


@transaction.atomic
def clear_alert(kind: str, key: str, reason: str) -> None:
    audit.lock_chain()
    changes = _Changes(kind, None)
    for alert in alerts_for(kind, key):
        if alert.holds or alert.is_open:
            changes.end(alert, reason)
    changes.save()


def alerts_for(kind: str, key: str) -> AlertQuerySet:
    return Alert.objects.filter(kind=kind, key=key)


def reopened_fields(day: date) -> dict[str, Any]:
    closure = {"closed_at": None, "closed_by": "", "closed_rank": None, "reason": ""}
    return {"state": Alert.State.OPEN, "raised_on": day, "escalation": "", **closure, **NOT_WAITING}


@dataclass
class _Changes:
    """Gathers one batch, to write it in a few queries and one audit entry."""

    kind: str
    day: date | None
    new: list[Alert] = field(default_factory=list)
    changed: dict[int, Alert] = field(default_factory=dict)
    events: list[tuple[Alert, str, str]] = field(default_factory=list)

    def observe(self, found: dict[str, Condition], known: dict[str, Alert], one_off: bool) -> None:
        assert self.day
        if not found:
            return
        earlier = _having(Alert.objects.filter(kind=self.kind), "key", found.keys() - known.keys())
        known = known | {alert.key: alert for alert in earlier}
        for condition, values in _described(list(found.values())):
            if alert := known.get(condition.key):
                self._update(alert, values, self.day)
            else:
                alert = Alert(kind=self.kind, key=condition.key, raised_on=self.day, one_off=one_off, **values)
                self.new.append(alert)
                self.events.append((alert, What.RAISED, condition.title))

    def end(self, alert: Alert, reason: str) -> None:
        self.events.append((alert, What.CLEARED if alert.is_open else What.ENDED, reason))
        if alert.is_open:
            self._set(alert, state=Alert.State.CLEARED, closed_at=timezone.now(), closed_by=SYSTEM.name, reason=reason)
        self._set(alert, holds=False)

    def _update(self, alert: Alert, values: dict[str, Any], day: date) -> None:
        rank, deadline = values["rank"], values["deadline"]
        moved = f"Severity went from {alert.severity} to {values['severity']}. {values['title']}"
        if not alert.holds or (alert.closed_rank is not None and rank < alert.closed_rank):
            why = moved if alert.holds else f"The condition returned. {values['title']}"
            self.events.append((alert, What.REOPENED, why))
            # One that was resolved while its condition went on is as old as that condition.
            kept = {"raised_on": alert.raised_on, "escalation": alert.escalation} if alert.holds else {}
            self._set(alert, holds=True, **reopened_fields(day) | kept)
        elif rank != alert.rank:
            self.events.append((alert, What.WORSENED if rank < alert.rank else What.CHANGED, moved))
        grown = alert.waiting_amount and (values["amount"] or 0) >= alert.waiting_amount * WAKING_GROWTH
        if rank < alert.rank or grown:
            self._set(alert, **NOT_WAITING)
        if deadline != alert.deadline:
            was, now = (formats.day(it) if it else "none" for it in (alert.deadline, deadline))
            self.events.append((alert, What.CHANGED, f"The deadline went from {was} to {now}."))
            if alert.escalation == Alert.Escalation.DEADLINE and (deadline is None or deadline >= day):
                self._set(alert, escalation="")
        self._set(alert, **values)

    def _set(self, alert: Alert, **values: Any) -> None:
        for name, value in values.items():
            if getattr(alert, name) != value:
                setattr(alert, name, value)
                self.changed[alert.pk] = alert

    def save(self) -> None:
        if not self.new and not self.changed:
            return
        bulk.save(Alert, self.new, list(self.changed.values()))
        history = (
            AlertEvent(alert_id=alert.pk, day=self.day, who=SYSTEM.name, what=what, text=text)
            for alert, what, text in self.events
        )
        bulk.insert(AlertEvent, history)
        ids: dict[str, list[int]] = {}
        for alert, what, _ in self.events:
            ids.setdefault(str(what), []).append(alert.pk)
        counts = Counter({what: len(set(some)) for what, some in ids.items()})
        counts["updated"] = len(self.changed.keys() - {alert.pk for alert, _, _ in self.events})
        tally = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
        summary = f"{formats.words(self.kind)} alerts: {tally}"
        audit.record(SYSTEM, "alerts.updated", f"alerts {self.kind}", summary, day=self.day, **ids)
        if self.events:
            mail_after_commit()


def _described(conditions: list[Condition]) -> Iterator[tuple[Condition, dict[str, Any]]]:
    rows = Account.objects.values_list("number", "pk", "customer_id")
    accounts = {number: ids for number, *ids in _having(rows, "number", {it.account for it in conditions})}
    customers = dict(_having(Customer.objects.values_list("code", "pk"), "code", {it.customer for it in conditions}))
    for it in conditions:
        account, holder = accounts.get(it.account, (None, None))
        values = {
            name: getattr(it, name)
            for name in ("title", "severity", "rank", "rule", "detail", "url", "deadline", "amount", "for_manager")
        }
        yield it, values | {"account_id": account, "customer_id": customers.get(it.customer, holder)}


def _having(rows: QuerySet[Any, Any], name: str, values: Iterable[str | None]) -> Iterator[Any]:
    wanted = [value for value in values if value is not None]
    for start in range(0, len(wanted), BATCH):
        yield from rows.filter(**{f"{name}__in": wanted[start : start + BATCH]})
