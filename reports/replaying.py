"""How a close that is computed again differs from the one that was published."""

from collections.abc import Iterator
from importlib.metadata import version
from textwrap import shorten

import msgspec
import polars as pl
from polars.testing import assert_frame_equal

from accounts import storage
from margin import stored
from margin.daily.differences import Change, differences
from margin.daily.differences import changes as field_changes
from margin.daily.inputs import ClosedDay
from margin.daily.results import DayResult
from margin.daily.seal import FORMAT, Seal
from margin.models.runs import Run
from margin.sealing import libraries


def unlike_published(run: Run, again: ClosedDay) -> Iterator[str]:
    yield from _unlike(stored.result_of(run), again.result)
    tables: dict[str, tuple[str, pl.DataFrame | None]] = {
        "series": (run.outputs.series, again.series),
        "positions": (run.outputs.positions, again.positions),
    }
    tables |= {name: (digest, again.details.get(name)) for name, digest in run.outputs.details.items()}
    for name, (digest, table) in tables.items():
        if table is None or not _alike(storage.get_table(digest), table):
            yield f"The {name.replace('_', ' ')} table differs."


def other_software(seal: Seal) -> str:
    """Names both versions if the close was computed by other software than this, which may correct a method."""
    then = {"Tenpoint": seal.code_version, **seal.libraries}
    now = {"Tenpoint": version("tenpoint"), **libraries()}
    changed = [name for name in then if then[name] != now.get(name)] or ["Tenpoint"] * (seal.format != FORMAT)
    was, is_now = (", ".join(f"{name} {of.get(name, 'absent')}" for name in changed) for of in (then, now))
    return f"It was computed by {was}, and replayed by {is_now}." if changed else ""


def _unlike(published: DayResult, again: DayResult) -> Iterator[str]:
    found = differences(published, again)
    changes = [("The firm", change) for change in (*found.firm, *found.other)]
    for account in found.accounts:
        if not account.changes:
            yield f"Account {account.account} is in only one of the two."
        changes += [(f"Account {account.account}", change) for change in account.changes]
    for whose, change in changes:
        for it in _itemized(change):
            yield f"{whose}: {it.field} was published as {_shown(it.before)}, and is now {_shown(it.after)}."


def _itemized(change: Change) -> list[Change]:
    """Scenarios by their key. One that a later release added was never published, so it cannot differ."""
    if change.field != "stress":
        return [change]
    now = {it.scenario.key: it for it in change.after}
    pairs = ((it, now.get(it.scenario.key)) for it in change.before)
    return [found for was, again in pairs for found in field_changes(was, again, f"scenario {was.scenario.key}")]


def _shown(value: object) -> str:
    if value is None or value in ([], ()):
        return "none"
    nested = isinstance(value, list | tuple | dict | msgspec.Struct)
    return shorten(msgspec.json.format(msgspec.json.encode(value).decode(), indent=0), 300) if nested else str(value)


def _alike(published: pl.DataFrame, again: pl.DataFrame) -> bool:
    """On the columns that were published. The last bits of a sum may depend on how the work was shared."""
    if not set(published.columns) <= set(again.columns):
        return False
    try:
        assert_frame_equal(published, again.select(published.columns), check_dtypes=False, rel_tol=1e-12, abs_tol=1e-6)
    except AssertionError:
        return False
    return True
