"""Files that have left the inbox. A writer that had only paused goes on writing into the copy that was moved."""

import hashlib
import os
import re
from collections.abc import Collection
from datetime import datetime, timedelta
from urllib.parse import quote, unquote_to_bytes

from django.urls import reverse
from django.utils import timezone

from accounts.errors import Refused
from accounts.web import formats
from accounts.wording import counted
from margin.models.schedule import TakenFile
from margin.sealing import rulebook_on
from margin.services import inbox_endings as endings
from margin.services import inbox_folder as folder
from margin.services.alerts import Condition, raise_alert
from margin.services.inbox_folder import Entry

KIND = "inbox"
WATCHED = timedelta(days=7)
MOST_SURPLUS = 2  # some senders count the header and the trailer too


def take(entry: Entry, to: str, content: bytes | None, problems: str = "") -> None:
    """Moves the file to `done` or `rejected`, and remembers it as it was read."""
    target = folder.move(entry, to, timezone.localdate(), problems)
    if target and content is not None:
        TakenFile.objects.create(
            name=quote(os.fsencode(entry.path.name)),
            series=_series(entry),
            place=quote(os.fsencode(target.relative_to(folder.inbox_folder()))),
            rejected=to == folder.REJECTED,
            stamp=_stamp(entry),
            sha256=hashlib.sha256(content).hexdigest(),
            surplus=endings.trailer_surplus(content),
            at=timezone.now(),
        )


def last_taken(name: str, since: datetime) -> TakenFile | None:
    return TakenFile.objects.filter(name=quote(os.fsencode(name)), at__gte=since).last()


def copy_of(taken: TakenFile) -> Entry | None:
    return folder.entry_at(_unquoted(taken.place))


def usual_surplus(entry: Entry) -> int | None:
    """Of the last file that went in under a name like this one. None if it had no trailer."""
    return TakenFile.objects.filter(series=_series(entry), rejected=False).values_list("surplus", flat=True).last()


def trailer_fault(entry: Entry, content: bytes, rows_read: Collection[int]) -> str:
    counts, surplus = endings.trailer_counts(content), endings.trailer_surplus(content)
    if surplus == 0 or set(counts) & set(rows_read):
        return ""
    habit = surplus is None or surplus <= MOST_SURPLUS
    if habit and (surplus == usual_surplus(entry) or _put_back(content)):
        return ""
    if surplus is None:
        fault = "has no trailer, though the last such file had one, so it may have been cut short"
    else:
        rows = endings.count_rows(content)
        fault = f"has {counted(rows, 'row')}, but its trailer counts {rows + surplus:,}"
    return fault + ". If the sender always does that now, move the file back into the inbox" * habit


def bring_back_changed(now: datetime) -> None:
    """A changed copy returns to the inbox, to wait and be imported like any other file."""
    for taken in TakenFile.objects.filter(watched=True, at__gte=now - WATCHED):
        copy = copy_of(taken)
        if copy is None or _stamp(copy) == taken.stamp:
            continue
        row, name = TakenFile.objects.filter(pk=taken.pk), _unquoted(taken.name)
        if _sha256(copy) == taken.sha256:
            row.update(stamp=_stamp(copy))
            continue
        later = TakenFile.objects.filter(name=taken.name, pk__gt=taken.pk).exists() or bool(folder.entry_at(name))
        _alert(taken, name, later)  # first, so that no file returns unannounced
        if not later:
            folder.bring_back(copy, name)
        row.update(watched=False)


def _alert(taken: TakenFile, name: str, later: bool) -> None:
    shown = name.encode(errors="replace").decode()[:150]
    outcome = (
        f"A later file of that name has come since, so this one stays in {taken.place}. Upload it if it is still right."
        if later
        else "It is back in the inbox, to be imported again. Until its day has closed again, doubt that day's figures."
    )
    was = f"It was {'rejected' if taken.rejected else 'imported'} {formats.moment(taken.at)}, perhaps too soon."
    title, rule = f"{shown} changed after the inbox took it", rulebook_on().cite("monitoring")
    condition = Condition(f"changed:{taken.pk}", title, "high", rule, f"{was} {outcome}", reverse("schedule"))
    raise_alert(KIND, condition, timezone.localdate())


def _put_back(content: bytes) -> bool:
    """A person moved it out of `rejected`. A sender that only repeats itself leaves that copy where it is."""
    earlier = TakenFile.objects.filter(rejected=True, sha256=hashlib.sha256(content).hexdigest())
    return any(copy_of(taken) is None for taken in earlier)


def _sha256(entry: Entry) -> str:
    try:
        content = folder.read(entry)
    except Refused:
        return ""
    return "" if content is None else hashlib.sha256(content).hexdigest()


def _series(entry: Entry) -> str:
    return re.sub(r"\d+", "0", entry.name.lower())


def _stamp(entry: Entry) -> str:
    return f"{entry.status.st_size}:{entry.status.st_mtime_ns}"


def _unquoted(text: str) -> str:
    return os.fsdecode(unquote_to_bytes(text))
