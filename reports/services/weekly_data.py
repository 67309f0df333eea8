"""FINRA's weekly data: each week's deadline, its frozen extract, and the record of filing. Nothing here files it."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from hashlib import sha256

from django.db import transaction
from django.urls import reverse

from accounts import books, storage
from accounts.actors import Actor, Permission
from accounts.calendar import today
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.services import audit
from accounts.services.documents import Upload, attach_document
from accounts.web import formats
from accounts.wording import counted
from margin import stored
from margin.models.runs import Run
from margin.rules.rulebook import load_rulebook
from margin.rules.weekly_data import due_date
from margin.services.alerts import Condition, raise_alert, sync_alerts
from margin.services.closes import Publication
from reports.models.weekly_data import WeeklyExtract
from reports.weekly_extract import weekly_extract

LONGEST_REFERENCE = 200
_SINGLY = 4  # unfiled weeks before these share one alert


@dataclass(frozen=True)
class Week:
    as_of: date
    due: date
    required: bool  # by the rulebook of that close
    run: int  # the key of its current version
    extracts: list[WeeklyExtract]  # oldest first

    @property
    def filed(self) -> date | None:
        """The first filing. A later one amends it."""
        return min((it.filed for it in self.extracts if it.filed), default=None)

    @property
    def state(self) -> str:
        if self.filed:
            return "filed_late" if self.filed > self.due else "filed"
        if not self.required:
            return "not_required"
        return "overdue" if self.due < today() else "due"

    @property
    def frozen(self) -> bool:
        """Whether the close, as it now stands, has its extract."""
        return any(it.run_id == self.run for it in self.extracts)


def weeks() -> list[Week]:
    """Newest first."""
    calendar, extracts = books.firm_settings().calendar, defaultdict(list)
    for extract in WeeklyExtract.objects.select_related("document", "receipt", "run"):
        extracts[extract.as_of].append(extract)
    return [
        Week(day, due, terms.required, pk, extracts[day])
        for pk, day, name in Run.objects.filter(current=True).order_by("-date").values_list("pk", "date", "rulebook")
        if (terms := load_rulebook(name).weekly_data) and (due := due_date(day, terms, calendar))
    ]


@transaction.atomic
def freeze_extract(actor: Actor, as_of: date) -> WeeklyExtract:
    """Of the current version of that close. Asking again gives the same extract."""
    actor.require(Permission.OPERATE)
    lock_books()
    run, week = stored.run_of(as_of), next((it for it in weeks() if it.as_of == as_of), None)
    if week is None:
        raise Refused(f"No week's data is as of the close of {formats.day(as_of)}.")
    if week.frozen:
        return WeeklyExtract.objects.get(run=run)
    extract = WeeklyExtract(as_of=as_of, due=week.due, run=run, who=actor.name)
    upload = (f"weekly-data-{as_of}-v{run.version}.csv", weekly_extract(stored.result_of(run)))
    extract.document = attach_document(actor, str(extract), upload, "Weekly extract")
    extract.save()
    audit.record(actor, "weekly_data.frozen", str(extract), f"Froze the extract of the {run}", rows=kept_rows(extract))
    return extract


@transaction.atomic
def record_filing(
    actor: Actor, extract: WeeklyExtract, filed: date, reference: str, receipt: Upload | None = None
) -> WeeklyExtract:
    """Recording it again corrects the record, and the audit trail keeps the earlier one."""
    actor.require(Permission.OPERATE)
    reference = reference.strip()
    if not 0 < len(reference) <= LONGEST_REFERENCE or "\0" in reference:
        raise Refused(f"Give FINRA's confirmation, in at most {LONGEST_REFERENCE} characters.")
    if not extract.as_of <= filed <= today():
        raise Refused(f"The filing date must be from {formats.day(extract.as_of)}, the close, to today.")
    lock_books()
    extract.refresh_from_db()
    before = {"filed": extract.filed, "reference": extract.reference} if extract.filed else None
    extract.filed, extract.reference, extract.filed_by = filed, reference, actor.name
    if receipt:
        extract.receipt = attach_document(actor, str(extract), receipt, "Filing receipt")
    extract.save()
    if run := stored.latest_run():
        _alert_on_unfiled(run)
    summary = f"Recorded the weekly data of {extract.as_of} as filed on {filed}, reference {reference}"
    audit.record(actor, "weekly_data.filed", str(extract), summary, before=before, rows=kept_rows(extract))
    return extract


def alert_on_weekly_data(publication: Publication) -> None:
    run = publication.run
    filed = WeeklyExtract.objects.filter(as_of=run.date).exclude(filed=None).last() if run.version > 1 else None
    if filed and sha256(weekly_extract(publication.closed.result)).hexdigest() != filed.document.digest:
        title = f"The weekly data of {formats.day(run.date)} was filed before a correction changed its figures"
        detail = "Freeze a new extract, and decide whether to amend the filing."
        condition = Condition(f"{run.date} {filed.pk}", title, "high", _cite(run), detail, reverse("weekly_data"))
        raise_alert("weekly_data_corrected", condition, run.date)
    if publication.latest:
        _alert_on_unfiled(run)


def _alert_on_unfiled(run: Run) -> None:
    unfiled, cite, url = [it for it in weeks() if it.required and not it.filed], _cite(run), reverse("weekly_data")
    detail = "Freeze the extract, file with FINRA, and record the filing."
    conditions = [
        Condition(
            str(week.as_of),
            f"File FINRA's weekly data as of {formats.day(week.as_of)}",
            "high" if week.due <= run.date else "medium",
            cite,
            detail,
            url,
            week.due,
        )
        for week in unfiled[:_SINGLY]
    ]
    if earlier := unfiled[_SINGLY:]:
        title = f"No filing of FINRA's weekly data is recorded for {counted(len(earlier), 'earlier week')}"
        conditions.append(Condition("earlier", title, "high", cite, detail, url, earlier[-1].due))
    sync_alerts("weekly_data", conditions, run.date)


def _cite(run: Run) -> str:
    return stored.rulebook_of(run.seal).cite("weekly_data.due")


def package_parts(actor: Actor, first: date, last: date, run: Run | None) -> list[tuple[str, str, bytes]]:
    actor.require(Permission.VIEW)
    filed = WeeklyExtract.objects.filter(as_of__range=(first, last)).exclude(filed=None).select_related("document")
    return [
        (
            f"weekly-data/{it.document.name}",
            f"Extract for the weekly data of {formats.day(it.as_of)}, filed {formats.day(it.filed)}: {it.reference}",
            storage.get_bytes(it.document.digest),
        )
        for it in filed
    ]
