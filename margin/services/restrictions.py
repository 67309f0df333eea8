"""Restrictions that a manager puts on an account by hand."""

from collections import defaultdict
from datetime import date, timedelta
from typing import Any

from django.db import transaction
from django.db.models import QuerySet

from accounts import books
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.models.customers import Account
from accounts.services import audit
from margin import stored
from margin.daily.inputs import PORTFOLIO_TYPES
from margin.daily.results import AccountDay
from margin.models.restrictions import ManualRestriction
from margin.models.runs import Run
from margin.rules.restrictions import Restriction
from margin.services.closes import apply_decision

LONGEST_REASON = 500
LONGEST_DAYS = 366  # so that someone looks at it again
_RULE = "Firm's decision"


def restrict_account(actor: Actor, account: Account, code: str, reason: str, until: date) -> ManualRestriction:
    """It binds the order check at once, and the latest day is closed again with it."""
    actor.require(Permission.APPROVE)
    reason = _reason(reason)
    if code not in ManualRestriction.Code.values:
        raise Refused(f"The restriction is one of {', '.join(ManualRestriction.Code.values)}.")
    if account.type not in PORTFOLIO_TYPES:
        raise Refused(f"{account} is not a portfolio margin account.")
    with transaction.atomic():
        lock_books()
        closed = _latest_close()
        session = books.firm_settings().calendar.shift(closed, 1)
        if not session <= until <= session + timedelta(LONGEST_DAYS):
            raise Refused(f"The end date must be from the next session, {session}, to {LONGEST_DAYS} days after it.")
        made = ManualRestriction.objects.create(
            account=account, code=code, reason=reason, effective=closed, until=until, who=actor.name
        )
        summary = f"Restricted the account until {until}: {made.get_code_display().lower()}"
        audit.record(actor, "account.restricted", f"account {account}", summary, reason=reason, rows=kept_rows(made))
    apply_decision(actor)
    return made


def lift_restriction(actor: Actor, restriction: ManualRestriction, reason: str) -> ManualRestriction:
    actor.require(Permission.APPROVE)
    reason = _reason(reason)
    with transaction.atomic():
        lock_books()
        closed = _latest_close()
        standing = in_force(books.firm_settings().calendar.shift(closed, 1)).filter(pk=restriction.pk)
        if not standing.update(lifted_on=closed, lifted_by=actor.name, lifted_because=reason):
            raise Refused("This restriction has already ended.")
        restriction.refresh_from_db()
        summary, subject = f"Lifted a restriction: {restriction}", f"account {restriction.account}"
        audit.record(actor, "account.restriction_lifted", subject, summary, reason=reason, rows=kept_rows(restriction))
    apply_decision(actor)
    return restriction


def in_force(session: date) -> QuerySet[ManualRestriction]:
    """As things stand now, for a session after the latest close."""
    return ManualRestriction.objects.filter(lifted_on=None, until__gte=session)


def restrictions_now(
    run: Run, account: Account, state: AccountDay | None, session: date | None = None
) -> tuple[list[Restriction], list[ManualRestriction]]:
    """What binds after a close, and the rows of those made by hand. After the latest, these wait for no new close."""
    closed = state.restrictions if state else []
    rows = list(in_force(session or run.seal.reference.settings.calendar.shift(run.date, 1)).filter(account=account))
    if not (rows or any(it.by_hand for it in closed)) or run != stored.latest_run():
        return closed, []
    return [it for it in closed if not it.by_hand] + [_as_restriction(row) for row in rows], rows


def _as_restriction(row: ManualRestriction) -> Restriction:
    reason = f"{row.who} restricted the account ({row.reason.rstrip('.')})"
    return Restriction(row.code, _RULE, reason, until=row.until, by_hand=True)


def restrictions_by_day(days: list[date]) -> dict[date, dict[str, Any]]:
    rows = list(ManualRestriction.objects.filter(effective__lte=days[-1], until__gt=days[0]).select_related("account"))
    if not rows:
        return {}
    calendar, by_day = books.firm_settings().calendar, defaultdict(list)
    for day in days:
        session = calendar.shift(day, 1)
        for row in rows:
            if row.effective <= day < (row.lifted_on or date.max) and session <= row.until:
                by_day[day].append((row.account.number, _as_restriction(row)))
    return {day: {"restricted": tuple(found)} for day, found in by_day.items()}


def _latest_close() -> date:
    if run := stored.latest_run():
        return run.date
    raise Refused("A restriction starts from the latest close, and no day has been closed.")


def _reason(text: str) -> str:
    text = " ".join(text.split())
    if not 0 < len(text) <= LONGEST_REASON:
        raise Refused(f"Give the reason, in at most {LONGEST_REASON} characters.")
    return text
