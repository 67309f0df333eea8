"""The validation report as a document, and its part of the examination package."""

from datetime import date
from functools import partial

from accounts import books
from accounts.actors import Actor, Permission
from accounts.feeds.symbols import describe
from accounts.web.exports import to_csv
from accounts.web.formats import day, money, number, percent
from accounts.wording import counted
from margin.models.runs import Run
from margin.sealing import rulebook_on
from margin.services.studies import validate_period
from reports.pdf.document import Document
from reports.review_period import period_words
from reports.validation import BACKTEST_METHOD, TITLE, VALUES_METHOD, Report, headlines, remark, validation_report

MOST_EXCEPTIONS, MOST_SERIES = 500, 25
_dollars = partial(money, places=0)


def package_parts(actor: Actor, first: date, last: date, run: Run | None) -> list[tuple[str, str, bytes]]:
    actor.require(Permission.VIEW)
    validate_period(actor, first, last)
    report = validation_report(first, last)
    parts = [("reviews/validation.pdf", TITLE, validation_pdf(report))]
    if rows := report.exceptions:
        listed = to_csv(list(rows[0]), (list(row.values()) for row in rows))
        parts.append(("reviews/validation-exceptions.csv", "Every loss beyond the requirement", listed))
    if compared := report.last_compared:
        table = compared.study.table("values")
        title = f"The house model against supplied values on {day(compared.run.date)}"
        parts.append(("reviews/validation-values.csv", title, to_csv(table.columns, table.iter_rows())))
    return parts


def validation_pdf(report: Report) -> bytes:
    period, rule = period_words(report.first, report.last), rulebook_on(report.last).cite("independent_review")
    pdf = Document(TITLE, books.firm_settings(), f"{period}. For the independent review: {rule}.", f"{TITLE}, {period}")
    if report.waiting:
        pdf.callout(
            f"This report is incomplete: it leaves out {counted(len(report.waiting), 'close')} not validated yet."
        )
    pdf.facts((label, f"{figure} ({note})") for label, figure, note in headlines(report))
    _losses(pdf, report)
    _values(pdf, report)
    return pdf.render()


def _losses(pdf: Document, report: Report) -> None:
    pdf.heading("Losses against the requirement")
    pdf.paragraph(BACKTEST_METHOD)
    days = [(it.run.date, it.found) for it in report.days if it.found.tested or it.found.untested]
    if not days:
        pdf.callout("No account could be tested: that takes two closes in a row.")
        return
    pdf.table(
        ["Close", "Tested", "Not tested", "Requirement", "Losses", "Highest share lost", "Exceptions"],
        [
            [
                day(when),
                *map(number, (it.tested, it.untested)),
                *map(_dollars, (it.requirement, it.loss)),
                percent(it.highest_use, 0),
                number(it.exceptions),
            ]
            for when, it in days
        ],
        numeric=range(1, 7),
    )
    pdf.heading("Exceptions", 2)
    if not report.exceptions:
        pdf.paragraph("No loss exceeded its account's requirement.")
        return
    greatest = sorted(report.exceptions, key=lambda it: -it["beyond_requirement"])[:MOST_EXCEPTIONS]
    if len(greatest) < len(report.exceptions):
        pdf.paragraph(
            f"These are the {MOST_EXCEPTIONS} greatest of {len(report.exceptions):,}. The page exports them all."
        )
    pdf.table(
        ["Close", "Account", "Requirement", "Loss", "Lost most in", "Its move", "Remark"],
        [
            [
                day(it["date"]),
                it["account"],
                _dollars(it["requirement"]),
                _dollars(it["loss"]),
                it["underlying"] or "",
                percent(it["move"]),
                remark(it),
            ]
            for it in greatest
        ],
        numeric=(2, 3, 5),
        widths=[14, 12, 14, 13, 13, 11, 23],
    )


def _values(pdf: Document, report: Report) -> None:
    pdf.heading("The house model against supplied values")
    pdf.paragraph(VALUES_METHOD)
    if (latest := report.last_compared) is None:
        pdf.callout("No option had both in this period, so the house model has not been checked against a supplier.")
        return
    pdf.table(
        ["Close", "Compared", "Outside", "Median gap", "Gross requirement", "By the house model"],
        [
            [
                day(it.run.date),
                number(found.compared),
                number(found.outside),
                percent(found.median_gap, 2),
                _dollars(found.gross_supplied),
                _dollars(found.gross_by_model),
            ]
            for it in report.days
            if (found := it.found).compared
        ],
        numeric=range(1, 6),
    )
    pdf.heading(f"The widest gaps on {day(latest.run.date)}, for one long contract", 2)
    pdf.table(
        ["Series", "Point", "Supplier's value", "House model", "Gap", "Tolerance"],
        [
            [
                describe(it["symbol"]),
                percent(it["move"]),
                money(it["supplied"]),
                money(it["model"]),
                percent(it["relative_gap"]),
                "Outside" if it["outside"] else "Within",
            ]
            for it in latest.study.table("values").head(MOST_SERIES).to_dicts()
        ],
        numeric=range(1, 5),
        widths=[34, 10, 16, 16, 10, 14],
    )
