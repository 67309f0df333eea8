"""What people do with a notice. Nothing here transmits it."""

from datetime import datetime
from typing import Any

from django.db import transaction
from django.utils import timezone

from accounts import books
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.models.audit import AuditEntry
from accounts.services import audit
from accounts.services.second_person import second_person_bar
from accounts.web import formats
from reports.findings import encoded
from reports.models.notices import Notice, Transmission, recipient_label
from reports.services.notice_drafts import alert_on_unsent, follow_episodes

MAX_TEXT, MAX_REASON, MAX_REFERENCE = 10_000, 1_000, 200
State = Notice.State


@transaction.atomic
def edit_notice(actor: Actor, notice: Notice, text: str, revision: int) -> Notice:
    _begin(actor, Permission.OPERATE, notice, revision)
    _require_editable(notice)
    before, text = notice.text, _words(text, "The statement", MAX_TEXT)
    if text == before:
        return notice
    notice.text, notice.edited_by_id, notice.edited_at = text, _person(actor), timezone.now()
    return _save(actor, notice, "edited", f"Edited the statement{_back_to_draft(notice)}", before=before, after=text)


@transaction.atomic
def refresh_notice(actor: Actor, notice: Notice) -> Notice:
    """Takes the corrected figures, and keeps the statement."""
    _begin(actor, Permission.OPERATE, notice)
    _require_editable(notice)
    before, after = notice.finding, notice.corrected
    if after is None:
        raise Refused("The notice already has the latest figures.")
    notice.finding_json, notice.corrected_json, notice.refreshed_at = notice.corrected_json, "", timezone.now()
    summary = f"Took the corrected figures{_back_to_draft(notice)}"
    return _save(actor, notice, "refreshed", summary, before=before, after=after)


@transaction.atomic
def submit_notice(actor: Actor, notice: Notice, revision: int) -> Notice:
    _begin(actor, Permission.OPERATE, notice, revision)
    if notice.state != State.DRAFT:
        raise Refused("Only a draft can be submitted.")
    notice.state, notice.reason = State.SUBMITTED, ""
    notice.submitted_by_id, notice.submitted_at = _person(actor), timezone.now()
    return _save(actor, notice, "submitted", "Submitted for approval")


def approval_bar(actor: Actor, notice: Notice) -> str:
    """Why this person cannot approve it now, if they cannot."""
    if notice.state != State.SUBMITTED:
        return "Only a notice that is awaiting approval can be approved."
    edits = AuditEntry.objects.filter(subject=str(notice), action="notice.edited")  # the notice keeps only the last
    authors = [notice.submitted_by_id, *edits.values_list("user_id", flat=True)]
    if actor.user_id in authors:
        return "A second person must approve it: not whoever submitted it, nor anyone who has edited it."
    if bar := second_person_bar(actor, authors):
        return bar
    if blanks := notice.blanks(books.firm_settings()):
        return f"It cannot be approved until the firm's profile has: {', '.join(blanks)}."
    if notice.corrected_json:
        return "It cannot be approved until it has the corrected figures."
    return ""


@transaction.atomic
def approve_notice(actor: Actor, notice: Notice, revision: int) -> Notice:
    _begin(actor, Permission.APPROVE, notice, revision)
    approver, firm = _person(actor), books.firm_settings()
    if bar := approval_bar(actor, notice):
        raise Refused(bar)
    notice.state, notice.profile_json = State.APPROVED, encoded(firm)
    notice.approved_by_id, notice.approved_at = approver, timezone.now()
    addresses = {copy.recipient: copy.address for copy in notice.copies(firm)}
    return _save(actor, notice, "approved", "Approved", text=notice.text, finding=notice.finding, to=addresses)


@transaction.atomic
def return_notice(actor: Actor, notice: Notice, reason: str) -> Notice:
    _begin(actor, Permission.APPROVE, notice)
    if notice.state not in (State.SUBMITTED, State.APPROVED):
        raise Refused("Only a submitted or approved notice, with no copy sent, can be returned.")
    notice.reason = _words(reason, "The reason", MAX_REASON)
    return _save(actor, notice, "returned", f"Returned to draft{_back_to_draft(notice)}: {notice.reason}")


@transaction.atomic
def record_sent(actor: Actor, notice: Notice, recipient: str, sent_at: datetime, method: str, reference: str) -> Notice:
    """Recording a copy again corrects its record, and the audit trail keeps the earlier one."""
    _begin(actor, Permission.OPERATE, notice)
    finding = notice.finding
    if notice.state not in (State.APPROVED, State.SENDING, State.SENT):
        raise Refused("A copy can be recorded as sent only once the notice is approved.")
    if recipient not in finding.rule.notice_to:
        raise Refused(f"The recipient must be one of: {', '.join(finding.rule.notice_to)}.")
    if method not in Transmission.Method.values:
        raise Refused(f"The method must be one of: {', '.join(Transmission.Method.values)}.")
    if sent_at > timezone.now():
        raise Refused("That time is in the future. Record a copy after it has gone, in New York time.")
    if formats.local(sent_at).date() < finding.day:
        raise Refused(f"That is before the breach of {formats.day(finding.day)}.")
    after = {"sent_at": sent_at, "method": method, "reference": _words(reference, "The reference", MAX_REFERENCE)}
    before = notice.transmissions.filter(recipient=recipient).values(*after).first()
    recorded = after | {"who": actor.name, "when": timezone.now()}
    notice.transmissions.update_or_create(recipient=recipient, defaults=recorded)
    notice.state = State.SENT if notice.transmissions.count() == len(finding.rule.notice_to) else State.SENDING
    verb = "Corrected the record of" if before else "Recorded"
    summary = f"{verb} the copy to {recipient_label(recipient, finding.rule)}, sent {formats.moment(sent_at)}"
    return _save(actor, notice, "sent", summary, recipient=recipient, before=before, after=after)


@transaction.atomic
def withdraw_notice(actor: Actor, notice: Notice, reason: str) -> Notice:
    """If a close still shows the breach and no other notice reports it, a new one is drafted."""
    _begin(actor, Permission.APPROVE, notice)
    _require_editable(notice)
    if not notice.withdrawable:
        raise Refused("The breach stands as this notice reports it, so the notice must be sent.")
    notice.state, notice.reason = State.WITHDRAWN, _words(reason, "The reason", MAX_REASON)
    notice.withdrawn_by_id, notice.withdrawn_at = _person(actor), timezone.now()
    notice.save()
    audit.record(actor, "notice.withdrawn", str(notice), f"Withdrawn: {notice.reason}", rows=kept_rows(notice))
    follow_episodes(actor)
    alert_on_unsent()
    return notice


def _begin(actor: Actor, permission: Permission, notice: Notice, revision: int | None = None) -> None:
    actor.require(permission)
    lock_books()  # a close may be changing the same notice
    notice.refresh_from_db()
    if revision is not None and revision != notice.revision:
        raise Refused("The notice has changed since you opened it. Open it again and read it first.")


def _save(actor: Actor, notice: Notice, action: str, summary: str, **details: Any) -> Notice:
    notice.save()
    rows = kept_rows(notice, *Transmission.objects.filter(notice=notice))
    audit.record(actor, f"notice.{action}", str(notice), summary, revision=notice.revision, **details, rows=rows)
    alert_on_unsent()
    return notice


def _back_to_draft(notice: Notice) -> str:
    """Returns the words to add to the audit entry."""
    approved = notice.state == State.APPROVED
    notice.state, notice.revision, notice.profile_json = State.DRAFT, notice.revision + 1, ""
    notice.submitted_by = notice.submitted_at = notice.approved_by = notice.approved_at = None
    return ", which withdrew the approval" if approved else ""


def _require_editable(notice: Notice) -> None:
    if notice.state == State.WITHDRAWN:
        raise Refused("The notice has been withdrawn.")
    if not notice.editable:
        raise Refused("A copy has been sent, so the notice can no longer be changed or withdrawn.")


def _person(actor: Actor) -> int:
    if actor.user_id is None:
        raise Refused("This needs a signed-in person.")
    return actor.user_id


def _words(text: str, name: str, most: int) -> str:
    text = text.replace("\r\n", "\n").strip()
    if not text or len(text) > most or "\0" in text:
        raise Refused(f"{name} must be plain text of 1 to {most:,} characters.")
    return text
