"""Extensions of time that the designated examining authority grants."""

from collections import defaultdict
from datetime import date, timedelta
from typing import Any, cast

from django.db import transaction

from accounts import books
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.locks import lock_books
from accounts.services import audit
from accounts.services.documents import Upload, attach_document
from margin import stored
from margin.call_register import open_calls
from margin.models.calls import CallExtension, CallKey
from margin.rules.calls import CallKind, Extension
from margin.services.closes import apply_decision

LONGEST_DAYS = 90  # not the rule's: it catches a mistyped month or year
LONGEST_REFERENCE = 100


def extend_call(
    actor: Actor, key: CallKey, due: date, reference: str, request: Upload | None, reason: str = ""
) -> CallExtension:
    """Moves an open call's due date, from the latest close on. The deduction stays."""
    actor.require(Permission.APPROVE)
    reference = reference.strip()
    if not 0 < len(reference) <= LONGEST_REFERENCE:
        raise Refused(f"Give the examining authority's reference, in at most {LONGEST_REFERENCE} characters.")
    if not request:
        raise Refused("Attach the firm's written request for the extension.")
    with transaction.atomic():
        lock_books()
        run = stored.latest_run()
        line = open_calls(run).filter(**key.lookup).first() if run else None
        if run is None or line is None:
            raise Refused("This call is not open at the latest close, so it cannot be extended.")
        # An extension recorded a moment ago may not be in the close yet.
        previous = max([line.due, *CallExtension.objects.filter(**key.lookup).values_list("due", flat=True)])
        _check_due(due, previous, run.date)
        extension = CallExtension.objects.create(
            **key.lookup,
            effective=run.date,
            previous_due=previous,
            due=due,
            reference=reference,
            reason=reason.strip(),
            request=attach_document(actor, key.subject, request, "Extension request", f"Reference {reference}"),
            who=actor.name,
        )
        audit.record(
            actor,
            "call.extended",
            key.subject,
            f"Recorded an extension from {previous} to {due}, reference {reference}",
            effective=run.date,
            due=due,
            reason=extension.reason,
            document=extension.request_id,
        )
    apply_decision(actor)
    return extension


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
