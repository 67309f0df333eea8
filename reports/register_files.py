"""The registers as one workbook, and the calls, limits and notices as a document to read."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from django.http import HttpRequest
from django.utils import timezone

from accounts import books
from accounts.errors import Refused
from accounts.services.audit import chain_head
from accounts.web import formats
from accounts.web.exports import MAX_ROWS, Sheet, export_rows, to_workbook
from accounts.web.formats import day, moment, money
from margin.call_words import CAUSES, kind_of
from margin.models.calls import CallLine
from margin.web.call_tables import PaidColumn, totals_of
from reports import registers
from reports.models.notices import Notice
from reports.pdf.document import Document
from reports.registers import REGISTERS, Period
from reports.review_period import period_words

MOST_PRINTED = 2000
PROSE = ("Alert", "Detail", "Details", "Reason", "What happened", "Paid by", "Customer", "Decision note")
DOUBTS = (
    "Estimated: rests on the house model, which is not approved by the SEC. "
    "Incomplete: a price or part of the account's data was missing."
)


def about(period: Period) -> list[tuple[str, str]]:
    run = period.run
    return [
        ("Period", period_words(period.first, period.last)),
        ("Calls as of", f"Close of {day(run.date)}, version {run.version}" if run else "No day had been closed"),
        ("Prepared", moment(timezone.now())),
        ("Audit chain head", str(chain_head())),
    ]


def workbook(period: Period) -> bytes:
    tables = [(register, register.listing(HttpRequest(), period).table) for register in REGISTERS]
    for register, table in tables:
        if len(table.rows) > MAX_ROWS:
            raise Refused(f"{register.title} has more than {MAX_ROWS:,} rows, a sheet's limit. Shorten the period.")
    lines: list[Sequence[Any]] = [("Firm", books.firm_settings().name), *about(period), ("Figures", DOUBTS), ()]
    lines += [(register.title, len(table.rows), register.covers) for register, table in tables]
    sheets = [Sheet("About", (), lines, ["General"] * 3, (20, 40, 95))]
    for register, table in tables:
        shown = [column for column in table.columns.iterall() if not column.column.exclude_from_export]
        headers, patterns = [str(it.header) for it in shown], [it.column.sheet_format for it in shown]
        widths = [50 if header in PROSE else max(len(of), 18) for header, of in zip(headers, patterns, strict=True)]
        sheets.append(Sheet(register.title, headers, export_rows(table, shown), patterns, widths))
    return to_workbook(sheets)


def registers_pdf(period: Period) -> bytes:
    title, span = "Registers of calls, limits and notices", period_words(period.first, period.last)
    pdf = Document(title, books.firm_settings(), span, f"{title}, {span}", landscape=True)
    pdf.facts(about(period)[1:])
    _calls(pdf, period)
    _notices(pdf, period)
    _limits(pdf, period)
    return pdf.render()


def _section(
    pdf: Document,
    period: Period,
    key: str,
    header: dict[str, int],
    rows: Iterable[Sequence[Any]],
    count: int | None = None,
    **options: Any,
) -> None:
    """`header` gives each column's relative width."""
    register = next(it for it in REGISTERS if it.key == key)
    count = register.count(period) if count is None else count
    pdf.heading(f"{register.title} ({count:,})")
    pdf.paragraph(register.covers + ("" if count else " There are none to print."))
    if count > MOST_PRINTED:
        pdf.callout(f"The first {MOST_PRINTED:,} of {count:,} are printed. Totals cover all, and the workbook has all.")
    if count:
        pdf.table(list(header), islice(rows, MOST_PRINTED), widths=list(header.values()), **options)


def _calls(pdf: Document, period: Period) -> None:
    lines = registers.calls(period)
    printed, totals = list(lines[:MOST_PRINTED]), totals_of(lines)
    rows = (
        [
            it.account.number,
            f"{kind_of(it.kind).label}\nCause: {CAUSES.get(it.cause, it.cause).lower()}",
            day(it.opened),
            day(it.due) + "\nExtended" * it.extended,
            *(money(getattr(it, name)) for name in totals),
            PaidColumn().render(it.paid).replace("; ", "\n"),
            _outcome(it),
        ]
        for it in printed
    )
    header = {"Account": 56, "Call": 82, "Opened": 66, "Deadline": 66, "Amount": 76, "Outstanding": 76}
    header |= {"Deducted": 72, "Paid by": 114, "Status": 66}
    total = ["Total", "", "", "", *map(money, totals.values()), "", ""]
    _section(pdf, period, "calls", header, rows, numeric=(4, 5, 6), total=total)
    if any(it.doubts for it in printed):
        pdf.paragraph(DOUBTS)


def _outcome(line: CallLine) -> str:
    # On paper, "today" would name the wrong day.
    state = "Due next close" if line.state == CallLine.State.DUE_TODAY else line.get_state_display()
    return "\n".join([state, *([day(line.ended)] if line.ended else []), *map(formats.words, line.doubts)])


def _notices(pdf: Document, period: Period) -> None:
    rows = (
        [
            it["notice"],
            day(it["began"]),
            f"{it['about']}\n{Notice.State(it['state']).label}\n{it['correction']}".strip(),
            it["approved_by"],
            it["recipient"],
            moment(it["sent_at"]) if it["sent_at"] else "Not sent",
            it["method"] and f"{it['method']}, {it['reference']}",
            it["who"],
        ]
        for it in registers.notices(period)
    )
    header = {"Notice": 38, "Began": 68, "Status": 140, "Approved by": 80, "Copy to": 95, "Sent": 106}
    _section(pdf, period, "notices", header | {"How": 85, "Sent by": 60}, rows)


def _limits(pdf: Document, period: Period) -> None:
    breaches = (
        [
            *(it.pk, it.holder_name, it.get_measure_display(), day(it.first_day), day(it.last_day), it.age),
            *(money(it.limit), money(it.used), money(it.peak_excess)),
            it.get_state_display() + ("" if it.response else "\nNo response"),
        ]
        for it in registers.breaches(period)[:MOST_PRINTED]
    )
    header = {"Breach": 40, "Holder": 58, "Measure": 68, "First day": 66, "Last day": 66, "Days": 32, "Limit": 88}
    header |= {"Used on last day": 88, "Peak excess": 84, "Status": 66}
    _section(pdf, period, "breaches", header, breaches, numeric=(5, 6, 7, 8))
    responses = (
        [
            it.breach_id,
            it.breach.holder_name,
            it.get_decision_display(),
            it.reason,
            day(it.due),
            f"{it.who}\n{moment(it.when)}",
        ]
        for it in registers.responses(period).order_by("pk")[:MOST_PRINTED]
    )
    header = {"Breach": 40, "Holder": 58, "Decision": 90, "Reason": 290, "By when": 68, "Decided by": 110}
    _section(pdf, period, "responses", header, responses)
    limits = registers.limits(period)
    decided = limits.filter(feed_import=None)
    decisions = (
        [
            it.holder_name,
            it.get_measure_display() + ", temporary" * it.temporary,
            money(it.amount),
            day(it.effective),
            day(it.expires),
            it.get_state_display(),
            it.decided_by or None,
            f"Proposed by {it.proposed_by}. {it.reason} {it.decision_note}",
        ]
        for it in decided.order_by("pk")[:MOST_PRINTED]
    )
    header = {"Holder": 58, "Measure": 68, "Limit": 90, "Effective": 68, "Expires": 68, "Status": 56}
    _section(pdf, period, "limits", header | {"Decided by": 95, "Basis": 165}, decisions, decided.count(), numeric=(2,))
    if carried := limits.count() - decided.count():
        pdf.paragraph(f"Limits carried over from an earlier system, which the workbook lists: {carried:,}.")
