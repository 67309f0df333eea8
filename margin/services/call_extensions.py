"""Extensions of time that the designated examining authority grants, and calls that have been open too long."""

from collections import defaultdict
from datetime import date, timedelta
from typing import Any, cast

from django.db import transaction

from accounts import books
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.models.documents import Document
from accounts.services import audit
from accounts.services.documents import Upload, attach_document
from margin import stored
from margin.call_register import open_calls
from margin.models.calls import CallExtension, CallKey, CallLine
from margin.models.runs import Run
from margin.rules.calls import CallKind, Extension
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import Publication, apply_decision

LONGEST_DAYS = 90  # not the rule's: it catches a mistyped month or year
LONGEST_REFERENCE = 100


def extend_call(
    actor: Actor, key: CallKey, due: date, reference: str, request: Upload | None, reason: str = ""
) -> CallExtension:
    """Moves an open call's due date, from the latest close on, for a request made outside Tenpoint."""
    actor.require(Permission.APPROVE)
    _check_reference(reference)
    if not request:
        raise Refused("Attach the firm's written request for the extension.")
    with transaction.atomic():
        lock_books()
        extendable_line(key, due)
        letter = attach_document(actor, key.subject, request, "Extension request", f"Reference {reference.strip()}")
        extension = record_extension(actor, key, due, reference, letter, reason)
    apply_decision(actor)
    return extension


def record_extension(
    actor: Actor, key: CallKey, due: date, reference: str, request: Document, reason: str
) -> CallExtension:
    """Call it with the books locked, and `apply_decision` once that is committed. The deduction stays."""
    actor.require(Permission.APPROVE)
    _check_reference(reference)
    line, previous = extendable_line(key, due)
    extension = CallExtension.objects.create(
        **key.lookup,
        effective=line.run.date,
        previous_due=previous,
        due=due,
        reference=reference.strip(),
        reason=reason.strip(),
        request=request,
        who=actor.name,
    )
    audit.record(
        actor,
        "call.extended",
        key.subject,
        f"Recorded an extension from {previous} to {due}, reference {extension.reference}",
        effective=extension.effective,
        due=due,
        reason=extension.reason,
        document=request.pk,
        rows=kept_rows(extension),
    )
    return extension


def extendable_line(key: CallKey, due: date) -> tuple[CallLine, date]:
    """The call at the latest close and its present due date, if that could move to `due`."""
    if key.kind == "house":
        raise Refused("A house call is the firm's own, so the examining authority does not extend it.")
    run = stored.latest_run()
    line = open_calls(run).filter(**key.lookup).first() if run else None
    if run is None or line is None:
        raise Refused("This call is not open at the latest close, so it cannot be extended.")
    # An extension recorded a moment ago may not be in the close yet.
    previous = max([line.due, *CallExtension.objects.filter(**key.lookup).values_list("due", flat=True)])
    _check_due(due, previous, run.date)
    return line, previous


def _check_reference(reference: str) -> None:
    if not 0 < len(reference.strip()) <= LONGEST_REFERENCE:
        raise Refused(f"Give the examining authority's reference, in at most {LONGEST_REFERENCE} characters.")


def _check_due(due: date, previous: date, closed: date) -> None:
    if due <= previous:
        raise Refused(f"The new due date must be later than the present one, {previous}.")
    if due <= closed:
        raise Refused(f"The new due date must be later than the latest close, {closed}.")
    if due > closed + timedelta(days=LONGEST_DAYS):
        raise Refused(f"{due} is more than {LONGEST_DAYS} days after the latest close. Check the date.")
    if not books.firm_settings().calendar.is_business_day(due):
        raise Refused(f"{due} is not a business day.")


def extensions_by_day(days: list[date]) -> dict[date, dict[str, Any]]:
    calendar, by_day = books.firm_settings().calendar, defaultdict(list)
    # One recorded on a day that has since been declared a closure takes effect on the next business day.
    recorded = CallExtension.objects.filter(effective__gt=calendar.shift(days[0], -1), effective__lte=days[-1])
    for each in recorded.select_related("account"):
        extension = Extension(each.account.number, cast(CallKind, each.kind), each.opened, each.due)
        by_day[calendar.shift(each.effective - timedelta(days=1), 1)].append(extension)
    return {day: {"extensions": tuple(extensions)} for day, extensions in by_day.items()}


def is_aged(opened: date, run: Run) -> bool:
    """Whether a call that is open at this close has outlasted the rule's longest time, extended or not."""
    days = stored.rulebook_of(run.seal).calls.longest_days
    return days is not None and opened <= run.seal.reference.settings.calendar.shift(run.date, -days)


def alert_on_aged_calls(publication: Publication) -> None:
    if not publication.latest:
        return
    run = publication.run
    rules, calendar = stored.rulebook_of(run.seal), run.seal.reference.settings.calendar
    days = rules.calls.longest_days
    conditions = [
        Condition(
            key=f"{line.account_id} {line.kind} {line.opened}",
            title=f"{line.key.title} on {line.account} is still open after {days} business days",
            severity="high",
            rule=rules.cite("calls.longest_days"),
            detail="Collect it, liquidate, or make sure that the examining authority has granted the further time.",
            url=line.key.url(),
            account=line.account.number,
            amount=line.outstanding,
        )
        for line in (open_calls(run).filter(opened__lte=calendar.shift(run.date, -days)) if days else ())
    ]
    sync_alerts("aged_call", conditions, run.date)
