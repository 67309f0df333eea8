"""Watches the inbox, and imports the files that have finished arriving."""

import hashlib
import logging
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.db import InterfaceError, OperationalError, transaction
from django.urls import reverse
from django.utils import timezone

from accounts import books
from accounts.actors import SYSTEM, Actor, Permission
from accounts.errors import Refused
from accounts.feeds.results import Feed, FeedError, Problem
from accounts.feeds.schema import DAILY
from accounts.locks import lock_books
from accounts.services.imports import import_feed, read_uploads
from margin.models.schedule import InboxArrival, InboxSighting
from margin.rules.schedule import deliveries
from margin.sealing import rulebook_on
from margin.services import inbox_folder as folder
from margin.services.alerts import Condition, raise_alert
from margin.services.inbox_folder import Entry
from margin.services.jobs import Progress

KIND = "inbox"
INBOX = replace(SYSTEM, name="scheduled inbox")
PATIENCE = timedelta(minutes=5)  # how long finished files wait for others, and a partial one counts as arriving
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Look:
    ready: list[str]  # the signatures of the files to import now
    waiting: bool  # something is in the inbox that may belong to a feed


def look(now: datetime) -> Look:
    folder.make_inbox()
    found = {entry.signature: entry for entry in folder.entries() if not entry.passed_over}
    seen = dict(InboxSighting.objects.values_list("signature", "first_seen"))
    if gone := seen.keys() - found.keys():
        InboxSighting.objects.filter(signature__in=gone).delete()
    new = [InboxSighting(signature=signature, first_seen=now) for signature in found.keys() - seen.keys()]
    InboxSighting.objects.bulk_create(new, ignore_conflicts=True)
    age = {signature: now - seen.get(signature, now) for signature in found}
    rested = timedelta(seconds=settings.TICK_SECONDS / 2)  # a second scheduler's look, a moment later, proves nothing
    live = [it for it, entry in found.items() if not entry.partial or age[it] < PATIENCE]
    finished = [it for it in live if not found[it].partial and age[it] >= rested]
    go = len(finished) == len(live) or any(age[it] >= PATIENCE for it in finished)
    return Look(finished if go else [], bool(live))


def import_inbox(actor: Actor, signatures: list[str], progress: Progress) -> tuple[int, int]:
    """Returns how many files were imported and how many rejected."""
    actor.require(Permission.OPERATE)
    wanted, now = set(signatures), timezone.now()
    found = {entry.signature: entry for entry in folder.entries() if entry.signature in wanted}
    for signature in InboxSighting.objects.filter(signature__in=found, imported=True).values_list("signature"):
        folder.move(found.pop(signature[0]), folder.DONE, timezone.localdate())
    groups = deliveries(books.firm_settings().calendar, {it: min(entry.written, now) for it, entry in found.items()})
    outcomes: list[bool] = []
    for done, group in enumerate(groups):
        delivery = sorted((found[it] for it in group), key=lambda entry: entry.name)
        progress(done, len(groups), f"Importing {', '.join(entry.name for entry in delivery)[:500]}")
        files, refused = {}, []
        for entry in delivery:
            try:
                if (content := folder.read(entry)) is not None:
                    files[entry] = content
            except Refused as refusal:
                outcomes.append(_reject(entry, f"{entry.name}: {refusal}"))
                refused.append(entry)
        outcomes += _deliver(files, refused)
    return outcomes.count(True), outcomes.count(False)


def _deliver(files: dict[Entry, bytes], refused: list[Entry]) -> list[bool]:
    """As one feed if it can; else without the files at fault; else, when no file is named, one by one."""
    if not files:
        return []
    problems: list[Problem] = []
    try:
        stored = _store(files, refused)
    except (OperationalError, InterfaceError, OSError, MemoryError):
        raise  # no fault of the files, which stay for the next try
    except Refused as refusal:
        cause, problems = str(refusal), refusal.problems if isinstance(refusal, FeedError) else []
    except Exception as error:
        log.exception("The inbox could not import a feed")
        cause = f"An unexpected {type(error).__name__} stopped the import. The server's log has the details."
    else:
        for entry in files if stored else ():
            folder.move(entry, folder.DONE, timezone.localdate())
        return [True] * len(files) if stored else []
    if len(files) == 1:
        return [_reject(next(iter(files)), cause)]
    faults: dict[Entry, list[str]] = {}
    for problem in problems:
        if source := _source(problem.file, files):
            faults.setdefault(source, []).append(str(problem))
    if not faults:
        return [outcome for entry, content in files.items() for outcome in _deliver({entry: content}, refused)]
    rejected = [_reject(entry, "\n".join(lines)) for entry, lines in faults.items()]
    rest = {entry: content for entry, content in files.items() if entry not in faults}
    return rejected + _deliver(rest, [*refused, *faults])


def _source(name: str, files: dict[Entry, bytes]) -> Entry | None:
    """A sheet or an archive's member is named after its file."""
    return max((it for it in files if name.startswith(it.name)), key=lambda it: len(it.name), default=None)


def _store(files: dict[Entry, bytes], refused: list[Entry]) -> bool:
    feed = read_uploads([(entry.name, content) for entry, content in files.items()])
    if problems := _unfit(feed):
        raise FeedError(problems)
    with transaction.atomic():
        lock_books()
        ours = InboxSighting.objects.filter(signature__in=[entry.signature for entry in files], imported=False)
        if ours.count() != len(files):
            return False  # another runner got there first, or a file has changed
        ours.update(imported=True)
        import_feed(INBOX, feed)
        calendar, now = books.firm_settings().calendar, timezone.now()
        for kind in DAILY:
            if any(kind.removesuffix("s") in entry.name.lower() for entry in refused):
                continue  # only a part of this kind went in, so the day must not close on it
            for name, day in feed.table(kind).select("file", "date").unique().iter_rows():
                source = _source(name, files)
                if source and min(source.written, now) >= calendar.closing_time(day):
                    InboxArrival.objects.update_or_create(date=day, kind=kind, defaults={"at": now})
    return True


def _unfit(feed: Feed) -> list[Problem]:
    """What a person's upload may hold, but an unattended one may not."""
    problems = [
        Problem(name, None, "holds the firm's settings or credit limits, which an administrator must upload")
        for kind in ("firm", "limits")
        for name in feed.table(kind)["file"].unique()
    ]
    for table in map(feed.table, ("capital", "rates")):
        problems += [
            Problem(name, None, "has no date: add a date column, or put the date in its name")
            for name in table.filter(table["date"].is_null())["file"].unique()
        ]
    return problems


def _reject(entry: Entry, problems: str) -> bool:
    day = timezone.localdate()
    where = f"It is in the inbox under {folder.REJECTED}/{day}, with a list of its problems."
    condition = Condition(
        entry.signature,
        f"The inbox rejected {entry.name[:150]}",
        "high",
        rulebook_on().cite("monitoring"),
        f"{problems.splitlines()[0][:500]}\nNothing in the file was stored. {where}",
        reverse("schedule"),
    )
    raise_alert(KIND, condition, day)  # first, so that no file leaves unannounced
    folder.move(entry, folder.REJECTED, day, problems)
    return False


def job_key(signatures: list[str], now: datetime) -> str:
    """Files that a failed job left behind are tried again each quarter of an hour."""
    return f"{KIND}:{hashlib.sha256(''.join(sorted(signatures)).encode()).hexdigest()}:{now.timestamp() // 900:.0f}"


def inbox_job(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> tuple[str, str]:
    imported, rejected = import_inbox(actor, arguments["files"], progress)
    return f"Files imported: {imported}. Rejected: {rejected}.", reverse("imports")
