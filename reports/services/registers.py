"""The registers as files, for a download or for the examination package."""

from dataclasses import replace
from datetime import date
from hashlib import sha256

from accounts.actors import Actor, Permission
from accounts.calendar import today
from accounts.services import audit
from margin.models.runs import Run
from reports.register_files import registers_pdf, workbook
from reports.registers import Period
from reports.review_period import check_period, last_close, period_words

FILES = {
    "xlsx": (workbook, "Every register, as a workbook"),
    "pdf": (registers_pdf, "Registers of calls, limits and notices"),
}


def period_of(first: date, last: date) -> Period:
    check_period(first, last)
    return Period(first, last, last_close(last))


def export_registers(actor: Actor, first: date, last: date, kind: str) -> bytes:
    actor.require(Permission.VIEW)
    content = FILES[kind][0](period_of(first, last))
    summary = f"Exported the registers for {period_words(first, last)} as {kind.upper()}"
    audit.record(actor, "registers.exported", "registers", summary, sha256=sha256(content).hexdigest())
    return content


def package_parts(actor: Actor, first: date, last: date, run: Run | None) -> list[tuple[str, str, bytes]]:
    actor.require(Permission.VIEW)
    period = period_of(first, last)
    if run and period.run and run.date == period.run.date:
        period = Period(first, last, run)  # the package's own version of that close
    period = replace(period, trail_through=today())
    return [(f"registers/registers.{kind}", title, build(period)) for kind, (build, title) in FILES.items()]
