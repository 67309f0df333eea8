"""Shows that a run still follows from its sealed inputs, and that the records are as they were written."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.metadata import version
from typing import Any

import msgspec
from django.apps import apps
from django.db import transaction
from django.urls import reverse

from accounts import storage
from accounts.actors import Actor, Permission
from accounts.discovery import APPS
from accounts.hooks import Hook
from accounts.models.audit import AuditEntry
from accounts.models.books import Book, FeedImport, ImportedFile
from accounts.money import dollars
from accounts.services import audit
from accounts.services.audit import ChainHead
from margin import stored
from margin.daily.close import close_day
from margin.daily.differences import differences
from margin.daily.results import DayResult
from margin.daily.seal import fingerprint
from margin.models.jobs import Job
from margin.models.runs import Run
from margin.services.alerts import Condition, raise_alert
from margin.services.jobs import Progress, start_job
from reports.models.proof import Proof

MOST_PROBLEMS = 200
CHAIN_HEADS = Hook[Callable[[], Iterable[ChainHead]]]()  # those printed on documents


def replay_run(actor: Actor, run: Run) -> Proof:
    actor.require(Permission.VIEW)
    problems = list(_damaged(_files_of(run)))
    if not problems:
        again = close_day(stored.inputs_of(run.seal))
        problems = [*_unlike(stored.result_of(run), again.result), *_unlike_rows(run, again.result)]
        if not storage.get_table(run.outputs.details["stress"]).equals(again.details["stress"]):
            problems.append("The stress results differ.")
    summary = f"{run.accounts:,} accounts and a gross requirement of {dollars(run.standing.gross_requirement)}"
    summary = f"Recomputed from its sealed inputs, the {run} " + (
        "differs." if problems else f"matches to the cent: {summary}."
    )
    if problems and run.seal.code_version != version("tenpoint"):
        summary += f" It was computed by version {run.seal.code_version}, and this is {version('tenpoint')}."
    return _recorded(actor, run, summary, problems)


def verify_records(actor: Actor, heads: Sequence[ChainHead] = ()) -> Proof:
    """`heads` are copied from reports held outside. Those of `CHAIN_HEADS` are added."""
    actor.require(Permission.VIEW)
    known = [*heads, *(head for kept in CHAIN_HEADS for head in kept())]
    chain, files = audit.verify_chain(*known), _every_file()
    problems = [*chain.problems, *_unlike_the_trail(), *_damaged(files)]
    checked = f"{chain.head.entries:,} audit entries and {len(files):,} stored files"
    summary = f"Not all of {checked} are as written." if problems else f"All {checked} are as written."
    if chain.intact:
        summary += "".join(f" The head given for entry {head.entries:,} matches." for head in heads)
    return _recorded(actor, None, f"{summary} The chain's head was {chain.head}.", problems)


def start_proof(actor: Actor, run: Run | None, heads: Sequence[ChainHead] = ()) -> Job:
    actor.require(Permission.VIEW)
    listed = [[head.entries, head.hash] for head in heads]
    return start_job(actor, "proof", str(Proof(run=run)), run=run and run.pk, heads=listed)


def _unlike(published: DayResult, again: DayResult) -> Iterator[str]:
    found = differences(published, again)
    changes = [("The firm", change) for change in (*found.firm, *found.other)]
    for account in found.accounts:
        if not account.changes:
            yield f"Account {account.account} is in only one of the two."
        changes += [(f"Account {account.account}", change) for change in account.changes]
    yield from (f"{whose}: {it.field} was published as {it.before}, and is now {it.after}." for whose, it in changes)


def _unlike_rows(run: Run, again: DayResult) -> Iterator[str]:
    """Lists and totals on pages are read from these rows."""
    if run.standing != again.firm:
        yield "The firm's standing in the database differs."
    rows = {
        number: tuple(rest)
        for number, *rest in run.results.values_list(
            "account__number", "equity", "requirement", "deficiency", "deduction"
        )
    }
    figures = {
        number: (it.figures.equity, it.figures.requirement, it.deficiency, it.deduction)
        for number, it in again.accounts.items()
    }
    for number in sorted(rows.keys() | figures.keys()):
        if rows.get(number) != figures.get(number):
            yield f"Account {number}: its row in the database differs."


def _unlike_the_trail() -> Iterator[str]:
    """A file could be swapped along with the row that names it, but the trail names it too."""

    def entries(action: str) -> Iterator[tuple[str, dict[str, Any]]]:
        return ((it.subject, it.details) for it in AuditEntry.objects.filter(action=action) if it.digest() == it.hash)

    closes = {details["run"]: details for _, details in entries("day.closed")}
    for run in Run.objects.all():
        now = {
            "seal": fingerprint(run.seal),
            "outputs": msgspec.to_builtins(run.outputs),
            "standing": fingerprint(run.standing),
        }
        if (details := closes.pop(run.pk, None)) is None:
            yield f"The {run} has no audit entry."
        elif not now.items() <= details.items():
            yield f"The {run} is not as its audit entry describes it."
    yield from (f"Run {number} is in the audit trail, and gone from the database." for number in closes)

    imports = dict(entries("feed.imported"))
    for record in FeedImport.objects.prefetch_related("files", "books"):
        now = {
            "files": {it.name: it.digest for it in record.files.all()},
            "books": {str(it): it.digest for it in record.books.all()},
        }
        if (details := imports.pop(f"import {record.pk}", None)) is None:
            yield f"Import {record.pk} has no audit entry."
        elif not now.items() <= details.items():
            yield f"Import {record.pk} is not as its audit entry describes it."
    yield from (f"{subject.capitalize()} is in the audit trail, and gone from the database." for subject in imports)


def _files_of(run: Run) -> dict[str, str]:
    seal = run.seal
    reference, dated = seal.reference, seal.dated
    named = dated.books | reference.undated | run.outputs.details
    named |= {kind: getattr(reference, kind) for kind in ("rulebook", "policy", "accounts", "instruments")}
    for kind in ("result", "series", "positions"):
        named |= {
            f"published {kind}": getattr(run.outputs, kind),
            f"prior close's {kind}": getattr(seal.prior, kind, ""),
        }
    pairs = [*named.items(), ("rates", dated.rates), *(("earlier prices", digest) for digest in dated.earlier_prices)]
    return {digest: f"The {kind.replace('_', ' ')} of the {run}" for kind, digest in pairs if digest}


def _every_file() -> dict[str, str]:
    """What each is, by digest. A model names a stored file in a field called `digest`."""
    files: dict[str, str] = {}
    for run in Run.objects.all():
        files |= _files_of(run)
    for model in (model for app in APPS for model in apps.get_app_config(app).get_models()):
        if any(field.name == "digest" for field in model._meta.fields):
            rows: Any = model._default_manager.exclude(digest="")
            files |= {row.digest: _described(row) for row in rows}
    return files


def _described(row: Any) -> str:
    if isinstance(row, ImportedFile):
        return f"The file {row.name} of import {row.feed_import_id}"
    return f"The {row}" if isinstance(row, Book) else f"The {row._meta.verbose_name} “{row}”"


def _damaged(files: dict[str, str]) -> Iterator[str]:
    for digest, what in files.items():
        try:
            storage.get_bytes(digest)
        except storage.StorageCorrupt as fault:
            yield f"{what}: {fault}"


@transaction.atomic
def _recorded(actor: Actor, run: Run | None, summary: str, problems: list[str]) -> Proof:
    if len(problems) > MOST_PROBLEMS:
        problems = [*problems[:MOST_PROBLEMS], f"And {len(problems) - MOST_PROBLEMS:,} more."]
    proof = Proof.objects.create(run=run, who=actor.name, passed=not problems, summary=summary, problems=problems)
    if problems:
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
