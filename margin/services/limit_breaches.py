"""Follows each breach of a credit limit from close to close, and records management's response."""

from collections import defaultdict
from datetime import date

from django.db import transaction
from django.db.models import QuerySet

from accounts.actors import Actor, Permission
from accounts.calendar import written
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.models.customers import Customer
from accounts.models.staff import User
from accounts.money import dollars
from accounts.services import audit
from margin import stored
from margin.models.alerts import Alert
from margin.models.limits import BreachDay, BreachResponse, LimitBreach, limit_name
from margin.models.runs import Run
from margin.rules.limit_terms import Key, streaks
from margin.rules.limits import FIRM
from margin.services.alert_work import assign_alerts, reopen_alert
from margin.services.alerts import BATCH, Condition, sync_alerts
from margin.services.closes import Publication

KIND = "limit_breach"
State = LimitBreach.State


def all_breaches() -> QuerySet[LimitBreach]:
    return LimitBreach.objects.select_related("customer", "alert__owner").prefetch_related("responses")


def open_breaches() -> QuerySet[LimitBreach]:
    return all_breaches().filter(state=State.OPEN)


@transaction.atomic
def respond_to_breach(
    actor: Actor, breach: LimitBreach, decision: str, reason: str, due: date, owner: User | None = None
) -> BreachResponse:
    """With no `owner` named, a breach that has none becomes the manager's."""
    actor.require(Permission.APPROVE)
    lock_books()
    breach, latest = all_breaches().get(pk=breach.pk), stored.latest_run()
    if decision not in BreachResponse.Decision.values:
        raise Refused(f"The decision is one of {', '.join(BreachResponse.Decision.values)}.")
    if not reason.strip():
        raise Refused("Give the reason for the decision.")
    if due < breach.last_day:
        raise Refused(f"The date cannot be before {written(breach.last_day)}, the latest close over the limit.")
    response = breach.responses.create(decision=decision, reason=reason.strip(), due=due, who=actor.name)
    summary = f"Responded to the {breach}: {str(response).lower()}, by {written(due)}"
    audit.record(
        actor,
        "limit_breach.responded",
        breach.subject,
        summary,
        reason=response.reason,
        due=due,
        rows=kept_rows(response),
    )
    if latest and breach.alert and breach.state == State.OPEN:
        if not breach.alert.is_open:  # or a missed date could not escalate
            reopen_alert(actor, breach.alert.pk, "Management set a date, and the limit is still breached.")
        _alert(latest)
        owner = owner or breach.alert.owner or User.objects.filter(pk=actor.user_id or 0).first()
        if owner != breach.alert.owner:
            assign_alerts(actor, [breach.alert.pk], owner)
    return response


def follow_breaches(publication: Publication) -> None:
    run = publication.run
    replaced = BreachDay.objects.filter(date=run.date)
    holders = set(replaced.values_list("holder", flat=True))
    replaced.delete()
    found = [
        BreachDay(date=run.date, holder=it.holder, measure=it.measure, limit=it.limit, used=it.used)
        for it in publication.closed.result.breaches
    ]
    BreachDay.objects.bulk_create(found, BATCH)
    holders |= {it.holder for it in found}
    holders |= set(LimitBreach.objects.filter(state=State.OPEN).values_list("holder", flat=True))
    if holders:
        closed, ordered = sorted(Run.objects.filter(current=True).values_list("date", flat=True)), sorted(holders)
        for start in range(0, len(ordered), BATCH):
            _trace(ordered[start : start + BATCH], closed)
    if publication.latest:
        _alert(run)


def _trace(holders: list[str], closed: list[date]) -> None:
    """Each streak of days goes to the oldest episode that shares a day with it, so a correction loses no response."""
    days: dict[Key, dict[date, BreachDay]] = defaultdict(dict)
    for row in BreachDay.objects.filter(holder__in=holders):
        days[row.holder, row.measure][row.date] = row
    unmatched: dict[Key, list[LimitBreach]] = defaultdict(list)
    for known in LimitBreach.objects.filter(holder__in=holders).order_by("pk"):
        unmatched[known.holder, known.measure].append(known)
    customers = dict(Customer.objects.filter(code__in=holders).values_list("code", "pk"))
    episodes = []
    for key, over in days.items():
        for streak in reversed(streaks(over, closed)):  # of a split episode, the later part is still being worked
            first, last = streak[0], streak[-1]
            episode = next((it for it in unmatched[key] if it.first_day <= last and first <= it.last_day), None)
            if episode:
                unmatched[key].remove(episode)
            else:
                episode = LimitBreach(holder=key[0], measure=key[1], customer_id=customers.get(key[0]))
            episode.first_day, episode.last_day, episode.age = first, last, len(streak)
            episode.limit, episode.used = over[last].limit, over[last].used
            episode.peak_excess = max(over[day].used - over[day].limit for day in streak)
            episode.state = State.OPEN if last == closed[-1] else State.ENDED
            episodes.append(episode)
    for gone in (it for left in unmatched.values() for it in left):
        gone.state = State.RESTATED
        episodes.append(gone)
    _save(episodes)
    # What arose and vanished within one correction was never a breach in anyone's view.
    LimitBreach.objects.filter(alert=None, responses=None, state=State.RESTATED).delete()


def _save(episodes: list[LimitBreach]) -> None:
    new, old = [it for it in episodes if not it.pk], [it for it in episodes if it.pk]
    fields = [it.name for it in LimitBreach._meta.concrete_fields if not it.primary_key]
    LimitBreach.objects.bulk_create(new, BATCH)
    LimitBreach.objects.bulk_create(old, BATCH, update_conflicts=True, update_fields=fields, unique_fields=["id"])


def _alert(run: Run) -> None:
    breaches, cited = list(open_breaches()), stored.rulebook_of(run.seal).cite("limit_response")
    sync_alerts(KIND, [_condition(breach, cited) for breach in breaches], run.date)
    if fresh := [breach for breach in breaches if breach.alert_id is None]:
        alerts = dict(Alert.objects.filter(kind=KIND, holds=True).values_list("key", "pk"))
        for breach in fresh:
            breach.alert_id = alerts[str(breach.pk)]
        _save(fresh)


def _condition(breach: LimitBreach, cited: str) -> Condition:
    response = breach.response
    answer = f"{response} by {written(response.due)}, decided {response.who}." if response else "No response yet."
    return Condition(
        key=str(breach.pk),
        title=f"{limit_name(breach.holder, breach.measure)} is exceeded by {dollars(breach.used - breach.limit)}",
        severity="critical" if breach.holder == FIRM else "high",
        rule=cited,
        detail=f"{dollars(breach.used)} against {dollars(breach.limit)}, since {written(breach.first_day)}. {answer}",
        url=breach.get_absolute_url(),
        deadline=response.due if response else None,
        customer=breach.holder,
        amount=breach.used - breach.limit,
        for_manager=response is None,
    )
