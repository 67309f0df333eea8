"""Issuing exposure reports, and acknowledging them."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import msgspec
from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from accounts import books, storage
from accounts.actors import Actor, Permission, Role
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.models.staff import User
from accounts.services import audit
from accounts.services.audit import ChainHead
from accounts.web import formats
from margin import stored
from margin.models.jobs import Job
from margin.models.runs import Run
from margin.services.alerts import Condition, sync_alerts
from margin.services.jobs import Progress, start_job
from margin.services.risk_analysis import analyse_run
from reports.exposure.content import Report, period_words
from reports.exposure.pdf import report_pdf
from reports.exposure.summary import build_report
from reports.exposure.workbook import report_workbook
from reports.models.exposure import DeliverySchedule, IssuedReport, ReportAcknowledgement, ReportDelivery

DAYS_TO_ACKNOWLEDGE, MAX_COMMENT = 2, 2_000
READERS = (Role.MANAGER, Role.ADMINISTRATOR)


def run_for(first: date, last: date) -> Run:
    """The close that ends a period. Its last day may be a weekend or a holiday, but not a day yet to be closed."""
    if first > last:
        raise Refused("The period's first day is after its last.")
    run = stored.run_of(books.firm_settings().calendar.on_or_before(last))
    if run.date < first:
        raise Refused(f"There is no close in {period_words(first, last)}.")
    return run


def rendered(report: Report, kind: str) -> bytes:
    if kind == "json":
        return msgspec.json.encode(report)
    return report_pdf(report, books.firm_settings()) if kind == "pdf" else report_workbook(report)


def issue_report(actor: Actor, first: date, last: date) -> IssuedReport:
    """Freezes the report, on the version that it began on. Asked again, it gives the one already issued."""
    actor.require(Permission.OPERATE)
    run = run_for(first, last)
    analyse_run(actor, run)
    content = build_report(first, run)
    with transaction.atomic():
        lock_books()
        if same := IssuedReport.objects.filter(first=first, run=run).first():
            return same
        head = str(audit.chain_head())
        report = IssuedReport.objects.create(first=first, last=run.date, run=run, who=actor.name, chain_head=head)
        issue = f"Report {report.pk}, issued {formats.moment(report.issued_at)} by {actor.name}"
        content = msgspec.structs.replace(content, issue=issue, chain_head=head)
        files = {kind: storage.put_bytes(rendered(content, kind)) for kind in ("json", "pdf", "xlsx")}
        for kind, digest in files.items():
            report.files.create(kind=kind, digest=digest)
        details = {"run": run.pk, "files": files, "head": head, "rows": kept_rows(report, *report.files.all())}
        audit.record(actor, "report.issued", report.subject, f"Issued: {report}", **details)
        alert_on_unread()
    return report


def start_issue(actor: Actor, first: date, last: date) -> Job:
    actor.require(Permission.OPERATE)
    run_for(first, last)
    title = f"Issue the exposure report for {period_words(first, last)}"
    return start_job(actor, "exposure", title, first=first.isoformat(), last=last.isoformat())


@transaction.atomic
def acknowledge_report(actor: Actor, report: IssuedReport, comment: str = "") -> ReportAcknowledgement:
    actor.require(Permission.APPROVE)
    comment = comment.strip()
    if actor.user_id is None:
        raise Refused("This needs a signed-in person.")
    if len(comment) > MAX_COMMENT or "\0" in comment:
        raise Refused(f"A comment is plain text of at most {MAX_COMMENT:,} characters.")
    made, new = report.acknowledgements.get_or_create(user_id=actor.user_id, defaults={"comment": comment})
    if not new:
        raise Refused("You have already acknowledged this report.")
    audit.record(
        actor, "report.acknowledged", report.subject, f"Acknowledged: {report}", comment=comment, rows=kept_rows(made)
    )
    alert_on_unread()
    return made


def managers() -> QuerySet[User]:
    return User.objects.filter(is_active=True, role__in=READERS)


def outstanding_reports() -> QuerySet[IssuedReport]:
    """Acknowledged by no one, or not by everyone it was addressed to. A later issue of the period takes its place."""
    read = ReportAcknowledgement.objects.filter(report=OuterRef("report"), user=OuterRef("user"))
    unread = ReportDelivery.objects.filter(~Exists(read), report=OuterRef("pk"), user__in=managers())
    anyone = ReportAcknowledgement.objects.filter(report=OuterRef("pk"))
    later = IssuedReport.objects.filter(first=OuterRef("first"), last=OuterRef("last"), pk__gt=OuterRef("pk"))
    return IssuedReport.objects.filter(Q(Exists(unread)) | ~Exists(anyone), ~Exists(later))


def alert_on_unread() -> None:
    calendar, conditions = books.firm_settings().calendar, []
    for report in outstanding_reports().select_related("run"):
        due = calendar.shift(formats.local(report.issued_at).date(), DAYS_TO_ACKNOWLEDGE)
        title = f"The exposure report for {report.period} awaits acknowledgement"
        rule, detail = stored.rulebook_of(report.run.seal).cite("monitoring"), "A manager reads it and acknowledges it."
        conditions.append(
            Condition(
                f"report {report.pk}", title, "medium", rule, detail, report.get_absolute_url(), due, for_manager=True
            )
        )
    sync_alerts("exposure_report", conditions, timezone.localdate())


def delivery_description() -> str:
    schedule = DeliverySchedule.objects.filter(enabled=True).first()
    if schedule is None:
        return "No scheduled delivery of the exposure report is turned on."
    people = ", ".join(map(str, schedule.recipients.filter(pk__in=managers()))) or "no active manager"
    return f"The exposure report is issued and emailed {schedule.get_frequency_display().lower()}, to {people}."


def package_parts(actor: Actor, first: date, last: date, run: Run) -> list[tuple[str, str, bytes]]:
    """The period's report, and each issued report that ends in the period."""
    analyse_run(actor, run)
    report, kinds = build_report(min(first, run.date), run), {"pdf": "", "xlsx": " (workbook)"}
    parts = [
        (f"reports/exposure-report.{kind}", f"Exposure report, {report.period}{note}", rendered(report, kind))
        for kind, note in kinds.items()
    ]
    for issued in IssuedReport.objects.filter(last__range=(first, last)).select_related("run").order_by("pk"):
        title = f"{issued}, as issued" + (", since superseded" if issued.superseded else "")
        parts += [
            (f"reports/issued/{issued.filename(it)}", title + note, issued.read(it)) for it, note in kinds.items()
        ]
    return parts


def printed_heads() -> Sequence[ChainHead]:
    return [ChainHead.parse(head) for head in IssuedReport.objects.values_list("chain_head", flat=True)]


def issue_job(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> tuple[str, str]:
    progress(0, 1, "Drawing up the report")
    report = issue_report(actor, date.fromisoformat(arguments["first"]), date.fromisoformat(arguments["last"]))
    return f"{report} is issued.", report.get_absolute_url()
