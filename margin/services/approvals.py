"""Recording what the firm must have done before it offers portfolio margin."""

from datetime import date

from django.db import transaction
from django.urls import reverse
from django.utils import timezone

from accounts.actors import Actor, Permission
from accounts.approvals import NEEDED_TO_BEGIN, approvals_on
from accounts.calendar import today
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.models.approvals import Approval
from accounts.services import audit
from accounts.services.documents import Upload, attach_document
from accounts.wording import counted
from margin import stored
from margin.models.runs import Run
from margin.rules.rulebook import Rulebook
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import Publication

SUBJECT = "firm approvals"
CITATIONS: dict[str, str] = {
    Approval.Kind.DEA_APPROVAL: "dea_approval",
    Approval.Kind.METHODOLOGY_FILED: "methodology",
    Approval.Kind.METHODOLOGY_SUBMITTED: "methodology",
    Approval.Kind.DISCLOSURE_APPROVED: "disclosure_format",
    Approval.Kind.OPTIONS_RULES: "accounts.options_rules",
}


def kinds_under(rules: Rulebook) -> list[Approval.Kind]:
    return [kind for kind in Approval.Kind if kind != Approval.Kind.OPTIONS_RULES or rules.accounts.options_rules]


@transaction.atomic
def record_approval(actor: Actor, kind: str, day: date, reference: str, document: Upload | None = None) -> Approval:
    actor.require(Permission.APPROVE)
    if kind not in Approval.Kind.values:
        raise Refused(f"The kind must be one of: {', '.join(Approval.Kind.values)}.")
    if day > today():
        raise Refused("The date cannot be in the future.")
    if not 0 < len(reference.strip()) <= 200:
        raise Refused("Give the letter's or the filing's reference, in at most 200 characters.")
    lock_books()
    attached = attach_document(actor, SUBJECT, document, kind) if document else None
    approval = Approval.objects.create(
        kind=kind, date=day, reference=reference.strip(), document=attached, who=actor.name
    )
    _sync(stored.latest_run())
    summary = f"Recorded as of {day}: {approval}"
    audit.record(
        actor,
        "approval.recorded",
        SUBJECT,
        summary,
        approval=approval.pk,
        kind=kind,
        reference=reference,
        rows=kept_rows(approval),
    )
    return approval


@transaction.atomic
def withdraw_approval(actor: Actor, approval: Approval, reason: str) -> Approval:
    """For one that was revoked, or entered by mistake."""
    actor.require(Permission.APPROVE)
    if not reason.strip():
        raise Refused("Say why the entry is withdrawn.")
    lock_books()
    approval.refresh_from_db()
    if approval.withdrawn:
        raise Refused("This entry has already been withdrawn.")
    approval.withdrawn, approval.withdrawal_reason = timezone.now(), reason
    approval.save()
    _sync(stored.latest_run())
    audit.record(
        actor,
        "approval.withdrawn",
        SUBJECT,
        f"Withdrew: {approval}",
        approval=approval.pk,
        reason=reason,
        rows=kept_rows(approval),
    )
    return approval


def _sync(run: Run | None) -> None:
    if run is None:
        return
    recorded, rules = approvals_on(today()), stored.rulebook_of(run.seal)
    lacking = [kind for kind in NEEDED_TO_BEGIN if kind not in recorded]
    conditions = [
        Condition(
            key=kind.value,
            title=f"{kind.label} is not on record"
            + (f", with {counted(len(lacking) - 1, 'other')}" if lacking[1:] else ""),
            severity="high",
            rule=rules.cite(CITATIONS[kind]),
            detail=f"Before it offers portfolio margin, the firm needs: {'; '.join(str(it.label) for it in lacking)}. "
            "Record each, with its date and reference.",
            url=reverse("approvals"),
            for_manager=True,
        )
        for kind in lacking[:1]  # one page records them all
    ]
    sync_alerts("firm_approval", conditions, run.date)


def alert_on_approvals(publication: Publication) -> None:
    if publication.latest:
        _sync(publication.run)
