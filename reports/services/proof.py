"""Shows that a run still follows from its sealed inputs, and that the records are as they were written."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import timedelta
from typing import Any

import msgspec
from django.db import DatabaseError, transaction
from django.urls import reverse

from accounts import storage
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.hooks import Hook
from accounts.kept_rows import KEPT_MODELS, ROW_CHECKS, unlike_kept_rows
from accounts.locks import snapshot
from accounts.models.audit import AuditEntry
from accounts.models.books import FeedImport
from accounts.money import dollars
from accounts.services import audit
from accounts.services.audit import ChainHead
from accounts.wording import counted
from margin import stored
from margin.daily.close import close_day
from margin.daily.formats import format_of
from margin.daily.seal import stored_fingerprint
from margin.models.jobs import Job
from margin.models.runs import Run
from margin.services.alerts import Condition, raise_alert
from margin.services.jobs import Progress, start_job
from margin.services.row_checks import unlike_result
from margin.stored_files import damaged, every_file, files_of
from reports.models.proof import Proof
from reports.replaying import other_software, unlike_published

MOST_PROBLEMS = 200
CHAIN_HEADS = Hook[Callable[[], Iterable[ChainHead]]]()  # those printed on documents
_LONGEST_PUBLICATION = timedelta(hours=1)  # between a run's row and its audit entry


def replay_run(actor: Actor, run: Run) -> Proof:
    """A record that was altered is an alert. A method that a later release corrected is only listed."""
    actor.require(Permission.VIEW)
    with snapshot():
        run = Run.objects.get(pk=run.pk)
        entry = next(
            (it for it in _entries(action="day.closed", subject=f"close {run.date}") if it.details["run"] == run.pk),
            None,
        )
        kept = [entry.details.get("rows", {})] if entry else []
        altered = [*_checked(f"The {run}", _unlike_its_record(run, entry)), *unlike_kept_rows(kept, ())]
        altered += _checked(f"The {run}", _damaged_files(run))
    if altered:
        return _recorded(actor, run, f"The stored record of the {run} is not as it was written.", altered)
    problems = list(unlike_published(run, close_day(stored.inputs_of(run.seal))))
    software = other_software(run.seal) if problems else ""
    totals = f"{counted(run.accounts, 'account')} and a gross requirement of {dollars(run.standing.gross_requirement)}"
    summary = f"Recomputed from its sealed inputs, the {run} " + (
        "differs." if problems else f"matches to the cent: {totals}."
    )
    if software:
        summary += f" {software} Its stored record is intact, and stands as published."
    return _recorded(actor, run, summary, problems, other_version=bool(software))


def verify_records(actor: Actor, heads: Sequence[ChainHead] = ()) -> Proof:
    """`heads` are copied from reports held outside. Those of `CHAIN_HEADS` are added."""
    actor.require(Permission.VIEW)
    with snapshot():  # or an import that arrives meanwhile would look like a row with no entry
        known, problems = list(heads), []
        try:
            known += [head for kept in CHAIN_HEADS for head in kept()]
        except Refused:
            problems.append("A chain head that was printed on a document is damaged in the database.")
        chain, files = audit.verify_chain(*known), every_file()
        problems += [*chain.problems, *_unlike_runs(), *_unlike_imports()]
        kept = (it.details["rows"] for it in _entries(details_json__contains='"rows":{'))
        problems += _checked("A record", unlike_kept_rows((it for it in kept if isinstance(it, dict)), KEPT_MODELS))
        for check in ROW_CHECKS:
            problems += _checked("A table", check())
    problems = list(dict.fromkeys([*problems, *damaged(files)]))
    checked = (
        f"{chain.head.entries:,} audit entries and {len(files):,} stored files, and the rows that follow from them,"
    )
    summary = f"Not all of {checked} are as written." if problems else f"All {checked} are as written."
    if chain.intact:
        summary += "".join(f" The head given for entry {head.entries:,} matches." for head in heads)
    return _recorded(actor, None, f"{summary} The chain's head was {chain.head}.", problems)


def start_proof(actor: Actor, run: Run | None, heads: Sequence[ChainHead] = ()) -> Job:
    actor.require(Permission.VIEW)
    listed = [[head.entries, head.hash] for head in heads]
    return start_job(actor, "proof", str(Proof(run=run)), run=run and run.pk, heads=listed)


def _checked(what: str, problems: Iterable[str]) -> Iterator[str]:
    """A damaged record can break its check in any way at all, which is itself the finding."""
    try:
        yield from problems
    except storage.StorageCorrupt:
        pass  # the check of the files names it
    except DatabaseError:
        raise
    except Exception as error:
        yield f"{what} is damaged, and cannot be read ({type(error).__name__}: {str(error)[:200]})."


def _entries(**lookup: str) -> Iterator[AuditEntry]:
    return (it for it in AuditEntry.objects.filter(**lookup).order_by("id").iterator() if it.digest() == it.hash)


def _damaged_files(run: Run) -> Iterator[str]:
    yield from damaged(files_of(run))


def _unlike_runs() -> Iterator[str]:
    closes = {it.details["run"]: it for it in _entries(action="day.closed")}
    for pk in list(Run.objects.order_by("pk").values_list("pk", flat=True)):
        run = Run.objects.get(pk=pk)
        yield from _checked(f"The {run}", _unlike_its_record(run, closes.pop(pk, None)))
    yield from (f"Run {number} is in the audit trail, and gone from the database." for number in closes)


def _unlike_its_record(run: Run, entry: AuditEntry | None) -> Iterator[str]:
    """A file could be swapped along with the row that names it, but the trail names it too."""
    if entry is None:
        yield f"The {run} has no audit entry."
        return
    now = {
        "seal": run.fingerprint,
        "outputs": msgspec.json.decode(run.outputs_json),
        "standing": stored_fingerprint(run.standing_json, format_of(run.seal_json)),
        "reason": run.reason,
    }
    as_entered = run.who[:150] == entry.actor and timedelta(0) <= entry.at - run.when < _LONGEST_PUBLICATION
    if not (now.items() <= entry.details.items() and as_entered):
        yield f"The {run} is not as its audit entry describes it."
    else:
        yield from unlike_result(run, stored.result_of(run))


def _unlike_imports() -> Iterator[str]:
    imports = {it.subject: it.details for it in _entries(action="feed.imported")}
    for record in FeedImport.objects.prefetch_related("files", "books"):
        now = {
            "files": {it.name: it.digest for it in record.files.all()},
            "books": {str(it): it.digest for it in record.books.all()},
            "changes": record.summary,
        }
        if (details := imports.pop(f"import {record.pk}", None)) is None:
            yield f"Import {record.pk} has no audit entry."
        elif not now.items() <= details.items():
            yield f"Import {record.pk} is not as its audit entry describes it."
    yield from (f"{subject.capitalize()} is in the audit trail, and gone from the database." for subject in imports)


@transaction.atomic
def _recorded(actor: Actor, run: Run | None, summary: str, problems: list[str], other_version: bool = False) -> Proof:
    if len(problems) > MOST_PROBLEMS:
        problems = [*problems[:MOST_PROBLEMS], f"And {len(problems) - MOST_PROBLEMS:,} more."]
    proof = Proof.objects.create(
        run=run, who=actor.name, passed=not problems, summary=summary, problems=problems, other_version=other_version
    )
    if problems and not other_version:
        key, url = f"run {run.pk}" if run else f"records {proof.pk}", reverse("proof_result", args=[proof.pk])
        raise_alert(
            "proof",
            Condition(key, f"{proof} failed", "critical", "Books and records", problems[0], url),
            proof.when.date(),
        )
    action, subject = ("run.replayed", f"close {run.date}") if run else ("records.verified", "records")
    audit.record(actor, action, subject, summary, problems=problems)
    return proof


def proof_job(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> tuple[str, str]:
    progress(0, 1, "Reading every sealed file again")
    if arguments["run"]:
        proof = replay_run(actor, Run.objects.get(pk=arguments["run"]))
    else:
        proof = verify_records(actor, [ChainHead(*head) for head in arguments["heads"]])
    return proof.summary, reverse("proof_result", args=[proof.pk])
