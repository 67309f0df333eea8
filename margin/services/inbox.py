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
from accounts.storage import StorageCorrupt
from margin.models.schedule import InboxArrival, InboxSighting
from margin.rules.schedule import deliveries, intraday_slot
from margin.sealing import rulebook_on
from margin.services import inbox_endings as endings
from margin.services import inbox_folder as folder
from margin.services import inbox_manifests, inbox_taken
from margin.services.alerts import Condition, raise_alert
from margin.services.inbox_folder import Entry
from margin.services.intraday import follow_delivered
from margin.services.jobs import Progress

KIND = inbox_taken.KIND
INBOX = replace(SYSTEM, name="scheduled inbox")
PATIENCE = timedelta(minutes=5)  # how long finished files wait for others, and a partial one counts as arriving
ABRUPT_WAIT = timedelta(minutes=15)  # for a file that looks cut short
ABRUPT_WAIT_IN_SESSION = timedelta(minutes=2)  # no close rests on it, and live prices go stale
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Look:
    ready: list[str]  # the signatures of the files to import now
    waiting: bool  # something is in the inbox that may belong to a feed
    problem: str = ""


def look(now: datetime) -> Look:
    folder.make_inbox()
    folder.check_writable()
    inbox_taken.bring_back_changed(now)
    entries = folder.entries()
    manifests = {entry: listing for entry in entries if (listing := inbox_manifests.listing_of(entry))}
    files = [entry for entry in entries if not entry.passed_over and entry not in manifests]
    listed = inbox_manifests.review(manifests, {entry.path.name: entry for entry in files}, now)
    age = _ages(files, now)
    live = [entry for entry in files if not entry.partial or age[entry] < PATIENCE]
    free = [entry for entry in live if not entry.partial and entry.path.name not in listed.held]
    extra = {entry: timedelta() if entry.path.name in listed.proven else _extra_wait(entry) for entry in free}
    rested = timedelta(seconds=settings.TICK_SECONDS / 2)  # a second scheduler's look, a moment later, proves nothing
    finished = [entry for entry in free if age[entry] >= max(rested, extra[entry])]
    patience = PATIENCE + max(extra.values(), default=timedelta())
    go = len(finished) == len(live) or any(age[entry] >= patience for entry in finished)
    ready = [entry.signature for entry in finished] if go else []
    return Look(ready, bool(live) or listed.waiting, " ".join(listed.problems))


def _ages(files: list[Entry], now: datetime) -> dict[Entry, timedelta]:
    """How long each has been seen unchanged."""
    found = {entry.signature: entry for entry in files}
    seen = dict(InboxSighting.objects.values_list("signature", "first_seen"))
    if gone := seen.keys() - found.keys():
        InboxSighting.objects.filter(signature__in=gone).delete()
    new = [InboxSighting(signature=signature, first_seen=now) for signature in found.keys() - seen.keys()]
    InboxSighting.objects.bulk_create(new, ignore_conflicts=True)
    return {entry: now - seen.get(signature, now) for signature, entry in found.items()}


def _extra_wait(entry: Entry) -> timedelta:
    if (ends := folder.ends_of(entry, endings.TAIL_BYTES)) is None:
        return timedelta()  # the import says what is wrong with it
    lacks_trailer = not endings.trailer_counts(ends[1]) and inbox_taken.usual_surplus(entry) is not None
    if not lacks_trailer and not endings.ends_abruptly(*ends):
        return timedelta()
    return ABRUPT_WAIT_IN_SESSION if intraday_slot(books.firm_settings().calendar, entry.written, 1) else ABRUPT_WAIT


def import_inbox(actor: Actor, signatures: list[str], progress: Progress) -> tuple[int, int]:
    """Returns how many files were imported and how many rejected."""
    actor.require(Permission.OPERATE)
    wanted, now = set(signatures), timezone.now()
    found = {entry.signature: entry for entry in folder.entries() if entry.signature in wanted}
    for signature in InboxSighting.objects.filter(signature__in=found, imported=True).values_list("signature"):
        entry = found.pop(signature[0])
        inbox_taken.take(entry, folder.DONE, folder.read(entry))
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
    except (OperationalError, InterfaceError, OSError, MemoryError, StorageCorrupt):
        raise  # no fault of the files, which stay for the next try
    except Refused as refusal:
        cause, problems = str(refusal), refusal.problems if isinstance(refusal, FeedError) else []
    except Exception as error:
        log.exception("The inbox could not import a feed")
        cause = f"An unexpected {type(error).__name__} stopped the import. The server's log has the details."
    else:
        for entry in files if stored else ():
            inbox_taken.take(entry, folder.DONE, files[entry])
        return [True] * len(files) if stored else []
    if len(files) == 1:
        return [_reject(entry, cause, content) for entry, content in files.items()]
    faults: dict[Entry, list[str]] = {}
    for problem in problems:
        if source := _source(problem.file, files):
            faults.setdefault(source, []).append(str(problem))
    if not faults:
        return [outcome for entry, content in files.items() for outcome in _deliver({entry: content}, refused)]
    rejected = [_reject(entry, "\n".join(lines), files[entry]) for entry, lines in faults.items()]
    rest = {entry: content for entry, content in files.items() if entry not in faults}
    return rejected + _deliver(rest, [*refused, *faults])


def _source(name: str, files: dict[Entry, bytes]) -> Entry | None:
    """A sheet or an archive's member is named after its file."""
    return max((it for it in files if name.startswith(it.name)), key=lambda it: len(it.name), default=None)


def _store(files: dict[Entry, bytes], refused: list[Entry]) -> bool:
    feed = read_uploads([(entry.name, content) for entry, content in files.items()])
    if problems := _unfit(feed) + _miscounted(feed, files):
        raise FeedError(problems)
    with transaction.atomic():
        lock_books()
        ours = InboxSighting.objects.filter(signature__in=[entry.signature for entry in files], imported=False)
        if ours.count() != len(files):
            return False  # another runner got there first, or a file has changed
        ours.update(imported=True)
        outcome = import_feed(INBOX, feed)
        calendar, now = books.firm_settings().calendar, timezone.now()
        for kind in DAILY:
            if any(kind.removesuffix("s") in entry.name.lower() for entry in refused):
                continue  # only a part of this kind went in, so the day must not close on it
            for name, day in feed.table(kind).select("file", "date").unique().iter_rows():
                source = _source(name, files)
                if source and min(source.written, now) >= calendar.closing_time(day):
                    InboxArrival.objects.update_or_create(date=day, kind=kind, defaults={"at": now})
    follow_delivered(outcome)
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


def _miscounted(feed: Feed, files: dict[Entry, bytes]) -> list[Problem]:
    rows = {file.name: list(file.rows.values()) for file in feed.files}
    faults = {it.name: inbox_taken.trailer_fault(it, content, rows.get(it.name, [])) for it, content in files.items()}
    return [Problem(name, None, fault) for name, fault in faults.items() if fault]


def _reject(entry: Entry, problems: str, content: bytes | None = None) -> bool:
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
    inbox_taken.take(entry, folder.REJECTED, content, problems)
    return False


def job_key(signatures: list[str], now: datetime) -> str:
    """Files that a failed job left behind are tried again each quarter of an hour."""
    return f"{KIND}:{hashlib.sha256(''.join(sorted(signatures)).encode()).hexdigest()}:{now.timestamp() // 900:.0f}"


def inbox_job(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> tuple[str, str]:
    imported, rejected = import_inbox(actor, arguments["files"], progress)
    return f"Files imported: {imported}. Rejected: {rejected}.", reverse("imports")
