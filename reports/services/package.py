"""Builds, keeps and hands out examination packages. Any role may: an examiner signs in as an auditor.

The registry adds documents under `PACKAGE_PARTS`: functions of (actor, first, last, run) that give a list of
(path, title, bytes).
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, timedelta
from typing import Any
from uuid import uuid4

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from accounts import books, storage
from accounts.actors import Actor, Permission
from accounts.calendar import today, written
from accounts.errors import Refused
from accounts.firm_settings import FirmSettings
from accounts.hooks import Hook
from accounts.kept_rows import kept_rows
from accounts.models.customers import Account
from accounts.services import audit
from accounts.services.audit import ChainHead
from accounts.web.formats import local, moment
from margin import stored
from margin.models.jobs import Job
from margin.models.runs import Run
from margin.services.jobs import Progress, start_job
from reports.models.notices import Notice
from reports.models.package import ExaminationPackage
from reports.notice_letter import notice_pdf
from reports.package import archive, evidence
from reports.package.index import Cover, index_pdf
from reports.package.sample import sample_accounts
from reports.package.workings import workings_pdf
from reports.services.readiness import assess_readiness

KIND = "package"
USUAL_DAYS = 31
MOST_DAYS = 366
MOST_ACCOUNTS = 25
PACKAGE_PARTS = Hook[Callable[[Actor, date, date, Run], list[tuple[str, str, bytes]]]]()


def usual_period(last: date) -> tuple[date, date]:
    return last - timedelta(days=min(USUAL_DAYS, last.toordinal()) - 1), last


def start_package(
    actor: Actor, first: date | None = None, last: date | None = None, accounts: Sequence[str] = ()
) -> Job:
    """By default, the month to the latest close and a sample of accounts."""
    actor.require(Permission.VIEW)
    latest = stored.latest_run()
    if latest is None:
        raise Refused("No day has been closed, so there is nothing to examine yet.")
    last = last or latest.date
    first = first or usual_period(last)[0]
    run = _closing(first, last)
    numbers = list(dict.fromkeys(accounts))
    if len(numbers) > MOST_ACCOUNTS:
        raise Refused(f"A package works through at most {MOST_ACCOUNTS} accounts, and {len(numbers):,} were given.")
    if unknown := [number for number in numbers if number not in stored.result_of(run).accounts]:
        raise Refused(f"Not a portfolio margin account at the close of {written(run.date)}: {', '.join(unknown)}.")
    if Job.objects.filter(kind=KIND, who=actor.name, state__in=(Job.State.QUEUED, Job.State.RUNNING)).exists():
        raise Refused("You have a package being built. Wait for it to finish; the Jobs page shows its progress.")
    asked = {"request_id": str(uuid4()), "first": str(first), "last": str(last), "accounts": numbers}
    return start_job(actor, KIND, f"Examination package, {written(first)} to {written(last)}", **asked)


def download_package(actor: Actor, package: ExaminationPackage) -> bytes:
    actor.require(Permission.VIEW)
    content = storage.get_bytes(package.digest)
    audit.record(actor, "package.downloaded", package.subject, f"Downloaded {package.filename}", sha256=package.digest)
    return content


def _closing(first: date, last: date) -> Run:
    if first > last:
        raise Refused("The period ends before it begins.")
    if last > today():
        raise Refused("The period cannot end in the future.")
    if (last - first).days >= MOST_DAYS:
        raise Refused(f"A package covers at most {MOST_DAYS} days. Build one for each year.")
    run = Run.objects.filter(current=True, date__range=(first, last)).first()
    if run is None:
        raise Refused(f"No day from {written(first)} to {written(last)} has been closed.")
    return run


def _sent_notices(first: date, last: date, firm: FirmSettings) -> Iterator[tuple[str, str, bytes]]:
    """Each copy that has gone, if it went in the period or reports a breach in it."""
    wanted = Q(began__lte=last, through__gte=first) | Q(transmissions__sent_at__date__range=(first, last))
    for notice in Notice.objects.filter(wanted).distinct().order_by("id").prefetch_related("transmissions"):
        for copy in notice.copies(firm):
            if sent := copy.sent:
                how = f"{sent.get_method_display().lower()}, reference {sent.reference}"
                title = f"Notice {notice.pk} ({copy.label}), sent {moment(sent.sent_at)}: {how}"
                yield f"notices/{notice.filename(copy)}", title, notice_pdf(notice, copy, firm)


def _build(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> ExaminationPackage:
    first, last = date.fromisoformat(arguments["first"]), date.fromisoformat(arguments["last"])
    run, firm, offered = _closing(first, last), books.firm_settings(), list(PACKAGE_PARTS)
    chosen = dict.fromkeys(arguments["accounts"], "Asked for") or sample_accounts(run)
    steps = len(offered) + len(chosen) + 1
    gathered: list[tuple[str, str, bytes]] = []
    for done, offer in enumerate(offered):
        progress(done, steps, f"Gathering documents, part {done + 1} of {len(offered)}")
        gathered += offer(actor, first, last, run)
    gathered.sort(key=lambda part: part[0].partition("/")[0])
    gathered += _sent_notices(first, last, firm)
    for done, (number, reason) in enumerate(chosen.items(), len(offered)):
        progress(done, steps, f"Working through account {number}")
        content = workings_pdf(run, Account.objects.get(number=number), firm)
        title = f"Account {number}, line by line ({reason.lower()})"
        gathered.append((f"accounts/{archive.safe_name(number)}.pdf", title, content))

    progress(steps - 1, steps, "Writing the index")
    readiness, cover = assess_readiness(actor), Cover(first, last, run, actor.name, timezone.now(), audit.chain_head())
    parts = archive.with_safe_paths([*gathered, evidence.audit_trail(first, cover.head.entries)])
    parts.insert(0, archive.Part(archive.INDEX, "Index and readiness", index_pdf(cover, parts, readiness, firm)))
    parts.append(archive.manifest(parts))
    content = archive.zipped(parts, local(cover.at))
    listed = [{"path": it.path, "title": it.title, "size": len(it.content), "sha256": it.sha256} for it in parts]
    values = {"first": first, "last": last, "run": run, "accounts": chosen, "contents": listed, "size": len(content)}
    values |= {"readiness": readiness.counts, "chain_head": str(cover.head), "who": actor.name, "when": cover.at}
    values |= {"digest": storage.put_bytes(content)}
    with transaction.atomic():
        audit.lock_chain()
        package, new = ExaminationPackage.objects.get_or_create(request_id=arguments["request_id"], defaults=values)
        if new:
            summary = f"Built the examination package for {first} to {last}, with {len(parts)} files"
            details = {"run": run.pk, "accounts": list(chosen), "sha256": package.digest}
            audit.record(actor, "package.built", package.subject, summary, **details, rows=kept_rows(package))
    return package


def package_job(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> tuple[str, str]:
    actor.require(Permission.VIEW)
    package = _build(actor, progress, arguments)
    return f"{package} is ready, with {len(package.contents)} files.", package.get_absolute_url()


def printed_heads() -> list[ChainHead]:
    return [ChainHead.parse(text) for text in ExaminationPackage.objects.values_list("chain_head", flat=True)]
