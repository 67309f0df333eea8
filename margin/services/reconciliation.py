"""Comparing a close's requirements with someone else's."""

from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from django.db import transaction

from accounts import storage
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.feeds.reconciliation import read_requirements
from accounts.kept_rows import kept_rows
from accounts.money import ZERO, cents
from accounts.services import audit
from margin.models.reconciliation import Reconciliation
from margin.models.runs import Run

DEFAULT_TOLERANCE = Decimal("1.00")
STATES = {
    "break": "Break",
    "only_ours": "Only ours",
    "only_theirs": "Only theirs",
    "incomplete": "Ours incomplete",
    "equity_break": "Equity differs",
    "agrees": "Agrees",
}
EXPLAINING_FLAGS = (
    *("missing", "unpriced", "stale", "stale_balance", "unclassified", "ineligible", "zero_price", "no_balance"),
    *("mark_gap", "fallback_volatility", "estimated"),
)


@dataclass(frozen=True)
class Comparison:
    lines: list[dict[str, Any]]  # in the order of `STATES`, then largest first
    totals: dict[str, Any]


@transaction.atomic
def reconcile(
    actor: Actor, run: Run, source: str, name: str, content: bytes, tolerance: Decimal = DEFAULT_TOLERANCE
) -> Reconciliation:
    actor.require(Permission.OPERATE)
    source = " ".join(source.split())
    if not 0 < len(source) <= 100:
        raise Refused("Say whose figures these are, in at most 100 characters.")
    if tolerance < 0:
        raise Refused("The tolerance cannot be negative.")
    read = read_requirements(name, content, run.date)
    theirs = {
        account: [str(cents(requirement)), None if equity is None else str(cents(equity)), row]
        for account, requirement, equity, row in read.rows.iter_rows()
    }
    made = Reconciliation(
        run=run, source=source, file_name=name, theirs=theirs, remarks=read.notes, tolerance=tolerance, who=actor.name
    )
    counts = compare(made).totals["counts"]
    made.breaks, made.one_sided = counts["break"], counts["only_ours"] + counts["only_theirs"]
    made.digest = storage.put_bytes(content)
    made.save()
    summary = f"Reconciled the {run} with {source}: {made.breaks:,} in break, {made.one_sided:,} on one side only"
    details = {"run": run.pk, "sha256": made.digest, "tolerance": str(tolerance)}
    audit.record(actor, "close.reconciled", made.subject, summary, **details, rows=kept_rows(made))
    return made


def download_theirs(actor: Actor, reconciliation: Reconciliation) -> bytes:
    actor.require(Permission.VIEW)
    content = storage.get_bytes(reconciliation.digest)
    audit.record(actor, "reconciliation.downloaded", reconciliation.subject, f"Downloaded {reconciliation.file_name}")
    return content


def compare(reconciliation: Reconciliation, tolerance: Decimal | None = None) -> Comparison:
    """Differences are ours less theirs. An account on one side only has none."""
    limit = reconciliation.tolerance if tolerance is None else tolerance
    fields = ("account__number", "account_id", "requirement", "equity", "complete", "flags")
    ours = {row["account__number"]: row for row in reconciliation.run.results.values(*fields)}
    theirs = reconciliation.theirs
    lines = [_line(number, ours.get(number), theirs.get(number), limit) for number in ours.keys() | theirs.keys()]
    order = list(STATES)
    lines.sort(key=lambda line: (order.index(line["state"]), -_size(line), line["account"]))
    both = [line for line in lines if line["difference"] is not None]
    counts = Counter(line["state"] for line in lines)
    totals = {name: sum((line[name] for line in both), ZERO) for name in ("ours", "theirs", "difference")}
    for side in ("ours", "theirs"):
        totals[f"only_{side}"] = sum((line[side] for line in lines if line["state"] == f"only_{side}"), ZERO)
    totals["gross_difference"] = sum((abs(line["difference"]) for line in both), ZERO)
    others = {"tolerance": limit, "compared": len(both), "counts": {state: counts[state] for state in STATES}}
    return Comparison(lines, totals | others)


def _size(line: dict[str, Any]) -> Decimal:
    return abs(next(line[name] for name in ("difference", "ours", "theirs") if line[name] is not None))


def _line(number: str, ours: dict[str, Any] | None, given: list[Any] | None, limit: Decimal) -> dict[str, Any]:
    requirement, equity, row = given or (None, None, None)
    requirement, equity = (None if it is None else Decimal(it) for it in (requirement, equity))
    difference = equity_difference = None
    if ours is None or requirement is None:
        state = "only_theirs" if ours is None else "only_ours"
    else:
        difference = ours["requirement"] - requirement
        equity_difference = None if equity is None else ours["equity"] - equity
        if abs(difference) > limit:
            state = "break"
        elif not ours["complete"]:
            state = "incomplete"
        else:
            state = "equity_break" if abs(equity_difference or ZERO) > limit else "agrees"
    return {
        "account": number,
        "account_id": ours and ours["account_id"],
        "state": state,
        "ours": ours and ours["requirement"],
        "theirs": requirement,
        "difference": difference,
        "share": float(difference / requirement) if difference is not None and requirement else None,
        "our_equity": ours and ours["equity"],
        "their_equity": equity,
        "equity_difference": equity_difference,
        "flags": [flag for flag in EXPLAINING_FLAGS if ours and f" {flag} " in ours["flags"]],
        "row": row,
    }
