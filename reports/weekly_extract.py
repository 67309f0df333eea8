"""A close as one table, for filling in FINRA's weekly data. The columns are ours, and not FINRA's layout."""

from decimal import Decimal
from typing import Any

from accounts.money import ZERO
from accounts.web.exports import to_csv
from margin.daily.results import AccountDay, DayResult

COLUMNS = {
    "as_of": "The close",
    "level": "firm, on the first row, which holds the totals; then account",
    "account": "The account's number",
    "customer": "One ID for all accounts in the same ownership",
    "long_value": "Long market value",
    "short_value": "Short market value, as a positive amount",
    "debit": "The cash balance, if it is a debit",
    "credit": "The cash balance, if it is a credit",
    "equity": "Long value, less short value, plus cash",
    "requirement": "The regulatory requirement",
    "house_requirement": "The same, with the firm's house rules",
    "deficiency": "The sum of the open margin calls",
    "deduction": "What unmet calls take from net capital",
    "oldest_call": "The day on which the oldest open regulatory call began",
    "net_capital": "Before the deduction; on the firm's row only",
    "complete": "no, if a price or the account's data is missing",
    "estimated": "yes, if the requirement rests in part on the house model, which is not SEC-approved",
}


def weekly_extract(result: DayResult) -> bytes:
    """It names no version, so a day that is closed again with the same figures gives the same bytes."""
    accounts = sorted(result.accounts.items())
    amounts = [_amounts(account) for _, account in accounts]
    rows = [
        {"level": "account", "account": number, "customer": it.customer} | own | _state([it])
        for (number, it), own in zip(accounts, amounts, strict=True)
    ]
    totals = {name: sum((row[name] for row in amounts), ZERO) for name in (amounts[0] if amounts else ())}
    firm = {"level": "firm", "net_capital": result.firm.net_capital} | totals | _state([it for _, it in accounts])
    return to_csv(list(COLUMNS), ([result.date, *map(row.get, list(COLUMNS)[1:])] for row in [firm, *rows]))


def _amounts(account: AccountDay) -> dict[str, Decimal]:
    figures = account.figures
    return (
        {name: getattr(figures, name) for name in ("long_value", "short_value", "equity", "requirement")}
        | {name: getattr(account, name) for name in ("house_requirement", "deficiency", "deduction")}
        | {"debit": max(ZERO, -figures.cash), "credit": max(ZERO, figures.cash)}
    )


def _state(accounts: list[AccountDay]) -> dict[str, Any]:
    return {
        "oldest_call": min((call.opened for it in accounts for call in it.calls), default=None),
        "complete": "yes" if all(it.complete for it in accounts) else "no",
        "estimated": "yes" if any("estimated" in it.flags for it in accounts) else "no",
    }
