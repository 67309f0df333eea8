"""Two versions of a closed day side by side: what went in differently, and what came out."""

from dataclasses import dataclass
from functools import lru_cache

import polars as pl
import polars.selectors as cs
from msgspec.structs import replace

from accounts import books
from accounts.feeds.schema import DAILY
from margin import stored
from margin.daily.differences import Change, Differences, TableChanges, changes, differences, table_changes
from margin.daily.seal import Dated, Seal
from margin.models.runs import Run

ROW_LIMIT = 2000  # changed rows listed for each table; all are counted


@dataclass(frozen=True)
class Comparison:
    tables: list[TableChanges]
    inputs: list[Change]  # those that are no table: net capital, decisions, settings, the rulebook
    results: Differences


def replaced_by(run: Run) -> Run | None:
    """The version that `run` replaced."""
    return Run.objects.filter(date=run.date, version__lt=run.version).first()


def compare(old: Run, new: Run) -> Comparison:
    """Shared between callers: do not change it."""
    results = differences(stored.result_of(old), stored.result_of(new))
    before, after = _tables(old.seal), _tables(new.seal)
    pairs = [(kind, before.get(kind, ()), after.get(kind, ())) for kind in before | after]
    tables = [_table_changes(kind, was, now) for kind, was, now in pairs if was != now]
    inputs = changes(_others(old.seal), _others(new.seal))
    return Comparison([table for table in tables if table.count], inputs, results)


def restated_days(old: Run | None, new: Run | None) -> list[tuple[Run, Run]]:
    """Each day, oldest first, that `new` and the closes it follows have in another version than `old` and its own."""
    pairs = []
    while old and new and old != new:
        if old.date == new.date:
            pairs.append((old, new))
            old, new = old.prior, new.prior
        elif old.date > new.date:
            old = old.prior
        else:
            new = new.prior
    return pairs[::-1]


def books_corrected(old: Seal, new: Seal) -> bool:
    """Whether the day's own data changed, as against what people decided or reference data."""
    return replace(old.dated, decisions=new.dated.decisions) != new.dated


def changed_inputs(old: Seal, new: Seal) -> list[str]:
    """What someone has changed between two seals of a day. An upgrade alone changes nothing."""
    was, now = old.reference, new.reference
    changed = [
        kind
        for kind in sorted(old.dated.books | new.dated.books)
        if old.dated.books.get(kind) != new.dated.books.get(kind)
    ]
    dated = [
        name
        for name in Dated.__struct_fields__
        if name != "books" and getattr(old.dated, name) != getattr(new.dated, name)
    ]
    changed += ["recorded decisions" if name == "decisions" else name.replace("_", " ") for name in dated]
    others = {
        "limits, house rules or scenarios": was.policy != now.policy and stored.policy_of(old) != stored.policy_of(new),
        "settings": was.settings != now.settings,
        "rulebook": was.rulebook != now.rulebook and _other_rulebook(old, new),
        "account records": _other_records("accounts", was.accounts, now.accounts),
        "reference data": was.undated != now.undated or _other_records("instruments", was.instruments, now.instruments),
    }
    return changed + [name for name, differs in others.items() if differs]


def _other_rulebook(old: Seal, new: Seal) -> bool:
    """A release may correct a rulebook's file. That is an upgrade, not the firm's change."""
    was, now = stored.rulebook_of(old), stored.rulebook_of(new)
    return was.name != now.name if old.code_version != new.code_version else was != now


def _other_records(kind: str, old: str, new: str) -> bool:
    """A field that was added later is empty in the older table, and unset in the newer."""
    if old == new:
        return False
    unset = (cs.boolean().fill_null(False), cs.string().fill_null(""))
    was, now = (books.read_reference(kind, digest).with_columns(unset) for digest in (old, new))
    return not was.equals(now)


def _tables(seal: Seal) -> dict[str, tuple[str, ...]]:
    dated, reference = seal.dated, seal.reference
    digests = {kind: dated.books.get(kind) for kind in DAILY} | {"rates": dated.rates} | reference.undated
    digests |= {"accounts": reference.accounts, "instruments": reference.instruments}
    tables: dict[str, tuple[str, ...]] = {kind: (digest,) if digest else () for kind, digest in digests.items()}
    return tables | {"prices": tables["prices"] + dated.earlier_prices}


@lru_cache(maxsize=16)
def _table_changes(kind: str, old: tuple[str, ...], new: tuple[str, ...]) -> TableChanges:
    def only_in(digests: tuple[str, ...], others: tuple[str, ...]) -> pl.DataFrame:
        read = books.read_reference if kind in ("accounts", "instruments") else books.read
        own = [read(kind, digest) for digest in digests if digest not in others]
        return pl.concat(own) if own else books.read(kind, None)

    return table_changes(kind, only_in(old, new), only_in(new, old), ROW_LIMIT)


def _others(seal: Seal) -> dict[str, object]:
    return {
        "net_capital": seal.dated.net_capital,
        "capital_bases": seal.dated.capital_bases,
        "decisions": seal.dated.decisions,
        "corporate_actions": seal.dated.actions,
        "settings": seal.reference.settings,
        "rulebook": stored.rulebook_of(seal),
        "software_version": seal.code_version,
    }
