"""The database rows that index a run's stored result. A close writes them, and `verify` builds them again."""

from collections import Counter
from typing import Any

from accounts.models.customers import Account, Customer
from accounts.money import ZERO
from margin.daily.results import DayResult
from margin.models.runs import AccountResult, Run


def run_totals(result: DayResult) -> dict[str, Any]:
    accounts = result.accounts.values()
    return {
        "accounts": len(accounts),
        "deficient": sum(account.deficiency > 0 for account in accounts),
        "equity": sum((account.figures.equity for account in accounts), ZERO),
        "flag_counts": Counter(flag for account in accounts for flag in account.flags),
    }


def account_rows(run: Run, result: DayResult) -> list[AccountResult]:
    return [AccountResult(**values) for values in account_values(run, result)]


def account_values(run: Run, result: DayResult) -> list[dict[str, Any]]:
    accounts = {number: ids for number, *ids in Account.objects.values_list("number", "id", "customer_id")}
    customers = dict(Customer.objects.values_list("code", "id"))
    return [
        {
            "run_id": run.pk,
            "account_id": accounts[number][0],
            "customer_id": customers.get(account.customer, accounts[number][1]),  # an import may have merged it away
            "cash": account.figures.cash,
            "long_value": account.figures.long_value,
            "short_value": account.figures.short_value,
            "equity": account.figures.equity,
            "requirement": account.figures.requirement,
            "excess": account.figures.excess,
            "deficiency": account.deficiency,
            "deduction": account.deduction,
            "restrictions": " ".join(account.restriction_codes),
            "positions": account.figures.positions,
            "complete": account.complete,
            "flags": f" {' '.join(account.flags)} ",
        }
        for number, account in result.accounts.items()
    ]
