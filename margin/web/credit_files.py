"""Every customer's credit standing beside its exposure, for the list and the API."""

from typing import Any

from accounts.calendar import today
from accounts.models.credit_files import CreditReview, FinancialStatement
from margin import stored
from margin.models.runs import Run
from margin.services.credit_files import newest_entries, review_status, supervised_customers
from margin.web.tables import customer_totals


def credit_rows(run: Run | None) -> list[dict[str, Any]]:
    """By next review date, after those who have never had one."""
    reviews = {review.customer_id: review for review in newest_entries(CreditReview).defer("summary")}
    statements = {statement.customer_id: statement for statement in newest_entries(FinancialStatement)}
    exposures = _exposures(run) if run else {}
    day, rows = today(), []
    for pk, code, name in supervised_customers().values_list("pk", "code", "name"):
        review, statement, exposure = reviews.get(pk), statements.get(pk), exposures.get(pk, {})
        rows.append(
            {
                "id": pk,
                "customer": code,
                "name": name,
                "status": review_status(review, statement is not None, day),
                "rating": review and review.rating,
                "reviewed": review and review.date,
                "reviewer": review and review.reviewer,
                "next_review": review and review.next_review,
                "statement_date": statement and statement.date,
                "net_worth": statement and statement.net_worth,
                "liquid_assets": statement and statement.liquid_assets,
                "equity": exposure.get("total_equity"),
                "requirement": exposure.get("total_requirement"),
                "debit": exposure.get("debit"),
                "gross_value": exposure.get("gross_value"),
                "complete": not exposure["incomplete"] if exposure else None,
            }
        )
    return sorted(rows, key=lambda row: (row["next_review"] is not None, row["next_review"] or day))


@stored.per_run
def _exposures(run: Run) -> dict[int, dict[str, Any]]:
    return {row["customer_id"]: row for row in customer_totals(run)}
