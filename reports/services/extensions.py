"""Asking the examining authority for more time on a call, and recording its answer. Nothing here sends the request."""

from datetime import date

from django.db import transaction
from django.utils import timezone

from accounts import books
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.services import audit
from accounts.services.documents import Upload, attach_document
from accounts.services.second_person import require_second_person
from accounts.web import formats
from margin import stored
from margin.call_register import open_calls
from margin.models.calls import CallKey
from margin.models.runs import Run
from margin.services.alerts import Condition, sync_alerts
from margin.services.call_extensions import LONGEST_REFERENCE, extendable_line, record_extension
from margin.services.closes import Publication, apply_decision
from reports.extension_letter import extension_letter
from reports.models.extensions import ExtensionRequest

LONGEST_TEXT = 2000
State = ExtensionRequest.State


@transaction.atomic
def request_extension(actor: Actor, key: CallKey, sought: date, reason: str) -> ExtensionRequest:
    """Writes the letter, and keeps it with the call. The due date does not move."""
    actor.require(Permission.OPERATE)
    reason = _text(reason, "Describe the extraordinary circumstances")
    lock_books()
    line, _ = extendable_line(key, sought)
    if ExtensionRequest.objects.filter(**key.lookup, state=State.REQUESTED).exists():
        raise Refused("A request on this call is awaiting its answer. Record that, or withdraw it first.")
    content = extension_letter(line, sought, reason, books.firm_settings())
    letter = attach_document(actor, key.subject, (f"extension-request-{sought}.pdf", content), "Extension request")
    request = ExtensionRequest(
        **key.lookup, sought=sought, reason=reason, letter=letter, prepared_by_id=actor.user_id, who=actor.name
    )
    return _keep(actor, request, f"Prepared a request for an extension to {sought}")


def record_grant(
    actor: Actor, request: ExtensionRequest, due: date, reference: str, answer: Upload | None = None, note: str = ""
) -> ExtensionRequest:
    with transaction.atomic():
        _answer(actor, request, State.GRANTED, reference, answer)
        request.due, request.note = due, note and _text(note, "Write the note")
        record_extension(actor, request.key, due, reference, request.letter, request.reason)
        _keep(actor, request, f"Recorded that the request was granted, to {due}")
    apply_decision(actor)
    return request


@transaction.atomic
def record_denial(
    actor: Actor, request: ExtensionRequest, note: str, reference: str = "", answer: Upload | None = None
) -> ExtensionRequest:
    _answer(actor, request, State.DENIED, reference, answer)
    request.note = _text(note, "Say what the examining authority answered")
    return _keep(actor, request, f"Recorded that the request was denied: {request.note}")


@transaction.atomic
def withdraw_request(actor: Actor, request: ExtensionRequest, note: str) -> ExtensionRequest:
    actor.require(Permission.OPERATE)
    _end(actor, request, State.WITHDRAWN)
    request.note = _text(note, "Say why the request is withdrawn")
    return _keep(actor, request, f"Withdrew the request: {request.note}")


def _answer(actor: Actor, request: ExtensionRequest, state: State, reference: str, answer: Upload | None) -> None:
    actor.require(Permission.APPROVE)
    if actor.user_id is not None and actor.user_id == request.prepared_by_id:
        raise Refused("A manager other than the one who prepared the request must record its answer.")
    require_second_person(actor, [request.prepared_by_id])
    if len(reference.strip()) > LONGEST_REFERENCE or "\0" in reference:
        raise Refused(f"A reference is plain text of at most {LONGEST_REFERENCE} characters.")
    _end(actor, request, state)
    request.reference = reference.strip()
    if answer:
        request.answer = attach_document(actor, request.key.subject, answer, "Answer to an extension request")


def _end(actor: Actor, request: ExtensionRequest, state: State) -> None:
    lock_books()
    request.refresh_from_db()
    if request.state != State.REQUESTED:
        raise Refused(f"This request has already been {request.state}.")
    request.state, request.decided_by, request.decided_at = state, actor.name, timezone.now()


def _text(text: str, ask: str) -> str:
    text = text.replace("\r\n", "\n").strip()
    if not 0 < len(text) <= LONGEST_TEXT or "\0" in text:
        raise Refused(f"{ask}, in at most {LONGEST_TEXT:,} characters of plain text.")
    return text


def _keep(actor: Actor, request: ExtensionRequest, summary: str) -> ExtensionRequest:
    request.save()
    if run := stored.latest_run():
        _alert(run)
    action, rows = f"call.extension_{request.state}", kept_rows(request)
    audit.record(actor, action, request.key.subject, summary, request=request.pk, rows=rows)
    return request


def alert_on_requests(publication: Publication) -> None:
    if publication.latest:
        _alert(publication.run)


def _alert(run: Run) -> None:
    """A request on a call that has since been met asks nothing of anyone."""
    conditions = [
        Condition(
            key=str(request.pk),
            title=f"Record the answer to the request to extend the call on {request.account}",
            severity="medium",
            rule=stored.rulebook_of(run.seal).cite("extension"),
            detail=f"{request.who} prepared a request for {formats.day(request.sought)}. Until a grant is recorded, "
            f"the call is due on {formats.day(line.due)}.",
            url=request.key.url(),
            deadline=line.due,
            account=request.account.number,
            amount=line.outstanding,
            for_manager=True,
        )
        for request in ExtensionRequest.objects.filter(state=State.REQUESTED).select_related("account")
        for line in open_calls(run).filter(**request.key.lookup)
    ]
    sync_alerts("extension_request", conditions, run.date)
