"""Works out and stores what follows from a published run: expiries ahead, Greeks, and the evidence for validation."""

from datetime import date, timedelta
from typing import Any
from urllib.parse import urlencode

import msgspec
import polars as pl
from django.db import transaction
from django.db.models import QuerySet
from django.urls import reverse
from django.utils import timezone

from accounts import books, storage
from accounts.actors import Actor, Permission
from accounts.calendar import written
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.money import cents
from accounts.services import audit
from accounts.web import formats
from accounts.wording import counted
from margin import stored
from margin.daily.outlook import outlook
from margin.daily.validation import validate
from margin.models.jobs import Job
from margin.models.runs import Run
from margin.models.studies import Study
from margin.services.alerts import Condition, sync_alerts
from margin.services.jobs import Progress, start_job

OUTLOOK, VALIDATION = Study.Subject.OUTLOOK, Study.Subject.VALIDATION
MOST_SINGLY = 20  # accounts that expiry puts on call at today's prices; more are one alert
_ABANDONED = timedelta(minutes=15)


def stored_study(run: Run, subject: str) -> Study | None:
    return Study.objects.filter(run=run, subject=subject).first()


def study_run(actor: Actor, run: Run) -> None:
    """Both studies. The job that follows the latest close calls this."""
    look_ahead(actor, run)
    validate_run(actor, run)


def look_ahead(actor: Actor, run: Run) -> Study:
    actor.require(Permission.VIEW)
    if found := stored_study(run, OUTLOOK):
        return found
    accounts = books.read_reference("accounts", run.seal.reference.accounts)
    parents = dict(accounts.select("account", "parent").drop_nulls().iter_rows())
    tables = outlook(stored.closed_day(run.outputs), stored.market_of(run.seal), parents)
    digests = _put(tables)
    with transaction.atomic():
        study = _keep(actor, run, OUTLOOK, digests)
        if run == stored.latest_run():
            sync_alerts("expiry", _deficient_after_expiry(run, tables["expiries"]), run.date)
    return study


def validate_run(actor: Actor, run: Run) -> Study:
    actor.require(Permission.VIEW)
    if found := stored_study(run, VALIDATION):
        return found
    summary, tables = validate(stored.closed_day(run.outputs), stored.inputs_of(run.seal))
    return _keep(actor, run, VALIDATION, _put(tables), msgspec.json.encode(summary).decode())


def validate_period(actor: Actor, first: date, last: date, progress: Progress | None = None) -> int:
    """Every close of the period that lacks its validation. Says how many did."""
    runs = list(unvalidated(first, last))
    for done, run in enumerate(runs):
        if progress:
            progress(done, len(runs), f"Validating {written(run.date)}")
        validate_run(actor, run)
    return len(runs)


def unvalidated(first: date, last: date) -> QuerySet[Run]:
    done = Study.objects.filter(subject=VALIDATION).values("run")
    return Run.objects.filter(current=True, date__range=(first, last)).exclude(pk__in=done).order_by("date")


def _put(tables: dict[str, pl.DataFrame]) -> dict[str, str]:
    return {name: storage.put_table(table) for name, table in tables.items()}


@transaction.atomic
def _keep(actor: Actor, run: Run, subject: str, tables: dict[str, str], summary: str = "") -> Study:
    lock_books()
    values = {"tables": tables, "summary_json": summary}
    study, created = Study.objects.get_or_create(run=run, subject=subject, defaults=values)
    if created:
        audit.record(
            actor, "risk.studied", f"close {run.date}", f"Computed the {study}", run=run.pk, rows=kept_rows(study)
        )
    return study


def _deficient_after_expiry(run: Run, table: pl.DataFrame) -> list[Condition]:
    """One alert for each account that an expiry puts on call or deeper; one in all for those that need a move too."""
    rule, page = stored.rulebook_of(run.seal).cite("stress_tests"), reverse("expiries")
    now = pl.col("deficiency_now")
    certain = table.filter(pl.col("deficiency") > now).unique("account", keep="first", maintain_order=True)
    possible = table.filter(pl.col("worst_deficiency") > now).join(certain, on="account", how="anti")
    possible = possible.unique("account", keep="first", maintain_order=True)
    conditions = []
    for rows, amount, severity, when, most in (
        (certain, "deficiency", "high", "at today's prices", MOST_SINGLY),
        (possible, "worst_deficiency", "medium", "at the worst of the ten points", MOST_SINGLY // 4),
    ):
        found = [
            Condition(
                f"account:{number}:{expiry}",
                f"Account {number} would be {formats.money(short, 0)} deficient "
                f"after expiry on {formats.day(expiry)}, {when}",
                severity,
                rule,
                "Estimated with options in the money exercised or assigned, and the rest lapsed.",
                f"{page}?{urlencode({'account': number})}",
                deadline=expiry,
                account=number,
                amount=cents(short),
            )
            for number, expiry, short in rows.sort(amount, descending=True).select("account", "expiry", amount).rows()
        ]
        if len(found) > most:
            title = f"{len(found):,} accounts would be deficient after coming expiries, {when}"
            detail = f"The worst, estimated: {'. '.join(it.title for it in found[:5])}."
            first, total = rows.select(pl.min("expiry"), pl.sum(amount)).row(0)
            found = [Condition(amount, title, severity, rule, detail, page, first, amount=cents(total))]
        conditions += found
    return conditions


def recent_job(*kinds: str, **arguments: Any) -> Job | None:
    """An old job is passed over, so that one which died with its process does not stand in the way."""
    asked = {f"arguments__{name}": value for name, value in arguments.items()}
    return Job.objects.filter(kind__in=kinds, queued__gt=timezone.now() - _ABANDONED, **asked).first()


def outlook_job_of(run: Run) -> Job | None:
    return recent_job(OUTLOOK, "risk_analysis", run=run.pk)


def start_outlook(actor: Actor, run: Run) -> Job:
    actor.require(Permission.OPERATE)
    job = outlook_job_of(run)
    title = f"Expiries and Greeks for {run.date}"
    return job if job and job.active else start_job(actor, OUTLOOK.value, title, run=run.pk)


def start_validation(actor: Actor, first: date, last: date) -> Job:
    """Any role may, since the reviewer signs in as an auditor. One such job runs at a time."""
    actor.require(Permission.VIEW)
    if not unvalidated(first, last).exists():
        raise Refused("Every close of this period has been validated already.")
    if (job := recent_job(VALIDATION)) and job.active:
        raise Refused("A validation is being computed. Wait for it to finish; the Jobs page shows its progress.")
    title = f"Validation, {written(first)} to {written(last)}"
    return start_job(actor, VALIDATION.value, title, first=str(first), last=str(last))


def outlook_job(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> tuple[str, str]:
    run = Run.objects.get(pk=arguments["run"])
    return f"Computed the {look_ahead(actor, run)}.", reverse("expiries") + run.query


def validation_job(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> tuple[str, str]:
    first, last = (date.fromisoformat(arguments[end]) for end in ("first", "last"))
    count = validate_period(actor, first, last, progress)
    return f"Validated {counted(count, 'close')}.", f"{reverse('validation')}?{urlencode(arguments)}"
