"""The package's first document: what it holds, the close behind it, readiness, and how to check it all."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby

from accounts.firm_settings import FirmSettings
from accounts.services.audit import ChainHead
from accounts.web.formats import day, moment, money, times
from margin import stored
from margin.models.runs import Run
from reports.package.archive import INDEX, MANIFEST, Part
from reports.pdf.document import Document
from reports.readiness.assessment import Assessment, Line
from reports.readiness.items import State, count

_IN_BULK = {"inputs": "The original files behind the close", "calls": "Call letters and extension requests"}
_MOST_LISTED = 12
VERDICTS = {
    "unknown": "Unknown: there is no net capital figure",
    "within": "Within the limit",
    "warning": "Within the limit, above the firm's early warning",
    "breach": "In breach",
}


@dataclass(frozen=True)
class Cover:
    first: date
    last: date
    run: Run
    who: str
    at: datetime
    head: ChainHead


def index_pdf(cover: Cover, parts: Sequence[Part], readiness: Assessment, firm: FirmSettings) -> bytes:
    period, counts = f"{day(cover.first)} to {day(cover.last)}", readiness.counts
    document = Document(
        "Portfolio margin examination package",
        firm,
        subtitle=f"{period} · Built by {cover.who} on {moment(cover.at)}",
        footer=f"Examination package, {period}. Audit chain head:\n{cover.head}",
    )
    gaps = "".join(f"\nGap: {line.title}, {line.cite}" for line in readiness.lines if line.state == State.GAP)
    document.callout(
        f"Readiness, over {count(len(readiness.lines), 'provision')}: {counts['met']} met, "
        f"{counts['attention']} in need of attention, {count(counts['gap'], 'gap')}." + gaps
    )
    _close(document, cover.run)
    document.heading("2. Contents")
    folders = Counter(part.path.partition("/")[0] for part in parts)
    many = {name: number for name, number in folders.items() if name in _IN_BULK and number > _MOST_LISTED}
    listed = [(part.path, part.title) for part in parts if part.path.partition("/")[0] not in many]
    listed += [
        (f"{name}/", f"{_IN_BULK[name]}: {number:,} files, each named in {MANIFEST}") for name, number in many.items()
    ]
    document.table(
        ["File", "What it is"],
        [(INDEX, "This index"), *listed, (MANIFEST, "Checksums of every other file")],
        widths=[1.4, 1],
    )
    _verifying(document, cover)
    document.room(240)
    _readiness(document, readiness)
    return document.render()


def _close(document: Document, run: Run) -> None:
    standing, rules = run.standing, stored.rulebook_of(run.seal)
    estimated = sum("estimated" in account.flags for account in stored.result_of(run).accounts.values())
    document.heading("1. The close behind the figures")
    document.facts(
        [
            ("Close", f"{day(run.date)}, version {run.version}, run by {run.who} on {moment(run.when)}"),
            ("Rulebook", rules.title),
            ("Accounts", f"{run.accounts:,}, with {run.deficient:,} deficient"),
            ("Customers' equity", money(run.equity)),
            ("Gross requirement", money(standing.gross_requirement) + " (incomplete)" * (not standing.complete)),
            ("Net capital before the deduction", money(standing.net_capital)),
            ("Deduction for unmet calls", money(standing.deduction)),
            (
                "Ten-times ratio",
                f"{times(standing.leverage, 2)} · {VERDICTS[standing.verdict]}",
            ),
            ("Estimated by the house model, which is not SEC-approved", count(estimated, "account")),
            ("Fingerprint of the sealed inputs", "\n".join(_halves(run.fingerprint))),
        ]
    )


def _halves(digest: str) -> tuple[str, str]:
    return digest[:32], digest[32:]


def _verifying(document: Document, cover: Cover) -> None:
    document.heading("3. How to verify")
    document.bullets(
        [
            f"The files. Unzip the package, and in its folder run: sha256sum -c {MANIFEST}. The checksum of the ZIP "
            "itself is in the firm's audit trail and on the package's page in Tenpoint.",
            "The figures. In Tenpoint, open Replay and verify, and replay the close above; or run: tenpoint replay "
            f"{cover.run.date}. It recomputes the day from its sealed inputs and compares every figure to the cent.",
            "The records. On the same page, verify the records with the chain head below. Each audit entry holds the "
            "hash of the one before, so this shows whether any entry up to it has since been altered or removed.",
        ]
    )
    document.callout(f"Audit chain head when this package was built:\n{cover.head}")


def _readiness(document: Document, readiness: Assessment) -> None:
    document.heading("4. Readiness")
    close = f" and the latest close, of {day(readiness.run.date)}" if readiness.run else ""
    document.paragraph(
        f"Computed on {moment(readiness.at)} from the firm's records{close}. The provisions of {readiness.rules.title} "
        "are summarized in our own words, and the rule's text governs. This is the firm's own assessment."
    )
    for topic, lines in groupby(readiness.lines, lambda line: line.topic):
        document.heading(topic, 2)
        document.table(
            ["Provision", "What it asks, and the control", "State", "Evidence"],
            [
                (
                    f"{it.title}\n{it.cite}",
                    f"{it.asks}\nControl: {it.control}",
                    it.state.label.upper() if it.state == State.GAP else it.state.label,
                    _evidence(it),
                )
                for it in lines
            ],
            widths=[1.7, 3.6, 0.95, 3.3],
        )


def _evidence(line: Line) -> str:
    return "\n".join(filter(None, [line.evidence, *(f"{it.found}\nTo do: {it.remedy}" for it in line.shortfalls)]))
