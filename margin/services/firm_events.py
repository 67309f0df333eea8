"""Events at the firm that make it give up the accounts that hold index futures or options on them."""

from datetime import date
from typing import Any

import polars as pl
from django.db import transaction
from django.urls import reverse
from django.utils import timezone

from accounts.actors import Actor, Permission
from accounts.calendar import today
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.services import audit
from accounts.wording import counted
from margin import stored
from margin.engine import kinds
from margin.models.firm_events import FirmEvent
from margin.models.runs import Run
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import Publication, apply_decision


def record_firm_event(actor: Actor, ground: str, day: date, description: str) -> FirmEvent:
    actor.require(Permission.APPROVE)
    if ground not in FirmEvent.Ground.values:
        raise Refused(f"The ground must be one of: {', '.join(FirmEvent.Ground.values)}.")
    if day > today():
        raise Refused("The date of the event cannot be in the future.")
    if not description.strip():
        raise Refused("Say what happened.")
    with transaction.atomic():
        lock_books()
        if FirmEvent.objects.filter(ground=ground, ended=None).exists():
            raise Refused("An event on that ground is already in force.")
        latest = stored.latest_run()
        event = FirmEvent.objects.create(
            ground=ground, date=day, description=description, who=actor.name, binds_from=latest.date if latest else day
        )
        summary = f"Recorded an event of {day}: {event}"
        audit.record(
            actor,
            "firm_event.recorded",
            event.subject,
            summary,
            ground=ground,
            description=description,
            rows=kept_rows(event),
        )
    apply_decision(actor)
    return event


def end_firm_event(actor: Actor, event: FirmEvent, reason: str) -> FirmEvent:
    actor.require(Permission.APPROVE)
    if not reason.strip():
        raise Refused("Say why the event is over.")
    with transaction.atomic():
        lock_books()
        event.refresh_from_db()
        if event.ended:
            raise Refused("This event has already been ended.")
        latest = stored.latest_run()
        event.ended, event.ended_by, event.end_reason = timezone.now(), actor.name, reason
        event.lifted_from = latest.date if latest else today()
        event.save()
        audit.record(
            actor,
            "firm_event.ended",
            event.subject,
            f"Ended the event of {event.date}",
            reason=reason,
            rows=kept_rows(event),
        )
    apply_decision(actor)
    return event


def related_positions(run: Run) -> list[dict[str, Any]]:
    """Each account's index futures and options on them."""
    series = stored.series_of(run).filter(pl.col("kind").is_in(kinds.RELATED))
    held = stored.held_positions(run, pl.col("symbol").is_in(series["symbol"].implode()))
    described = held.select("account", "symbol", "quantity").join(
        series.select("symbol", "kind", "expiry"), on="symbol"
    )
    return described.sort("account", "symbol").to_dicts()


def events_in_force(days: list[date]) -> dict[date, dict[str, Any]]:
    spans = list(FirmEvent.objects.values_list("binds_from", "lifted_from"))
    return {day: {"firm_event": True} for day in days if any(first <= day < (end or date.max) for first, end in spans)}


def alert_on_firm_event(publication: Publication) -> None:
    if not publication.latest:
        return
    run, conditions = publication.run, []
    if count := run.flag_counts.get("liquidate_or_transfer"):
        conditions.append(
            Condition(
                key="firm",
                title=f"Liquidate or transfer {counted(count, 'account')} with index futures",
                severity="critical",
                rule=stored.rulebook_of(run.seal).cite("liquidate_or_transfer"),
                detail="The firm has recorded an event that bars it from carrying them. This must be done at once.",
                url=reverse("firm_events"),
                deadline=run.date,
            )
        )
    sync_alerts("liquidate_or_transfer", conditions, run.date)
