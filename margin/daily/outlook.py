"""What lies ahead of a close, account by account: the next sessions' expiries, and the Greeks."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

import polars as pl

from accounts.calendar import Calendar
from accounts.money import ZERO, cents
from margin.daily.inputs import ClosedDay
from margin.daily.linked import parent_excess
from margin.daily.results import DayResult
from margin.engine.expiries import look_ahead
from margin.engine.greeks import GREEKS, class_greeks, summed
from margin.engine.market import Market
from margin.engine.series import Series

SESSIONS = 5
AMOUNTS = (
    *("requirement_now", "deficiency_now", "equity", "requirement", "deficiency"),
    *("worst_equity", "worst_requirement", "worst_deficiency"),
)
_ACCOUNTS = {"account": pl.String, "expiry": pl.Date, **dict.fromkeys(AMOUNTS, pl.Float64), "complete": pl.Boolean}


def coming_sessions(day: date, calendar: Calendar) -> list[date]:
    return [calendar.shift(day, ahead) for ahead in range(1, SESSIONS + 1)]


def outlook(closed: ClosedDay, market: Market, parents: dict[str, str]) -> dict[str, pl.DataFrame]:
    """Tables by name, sorted by `account` if they have one. `parents` names each sub-account's margin account."""
    accounts = pl.Series("account", sorted(closed.result.accounts), dtype=pl.String)
    series = Series(closed.series)
    holdings = series.holdings(closed.positions, accounts)
    incomplete = [number for number, it in closed.result.accounts.items() if not it.complete]

    def named(table: pl.DataFrame) -> pl.DataFrame:
        table = table.select(accounts.gather(table["owner"]), pl.exclude("owner"))
        if "complete" not in table.columns:
            return table
        return table.with_columns(pl.col("complete") & ~pl.col("account").is_in(incomplete))

    ahead = look_ahead(series, holdings, market, coming_sessions(market.day, market.settings.calendar))
    greeks = named(class_greeks(series, holdings, market))
    by_class = greeks.group_by("class").agg(pl.col(GREEKS).sum(), pl.col("complete").all(), accounts=pl.len())
    return {
        "expiries": _after_expiries(named(ahead.changes), closed.result, parents),
        "expiring": named(ahead.contracts),
        "greeks": greeks,
        "account_greeks": summed(greeks, "account"),
        "class_greeks": by_class.sort("class"),
    }


def _after_expiries(changes: pl.DataFrame, result: DayResult, parents: dict[str, str]) -> pl.DataFrame:
    excess, used = parent_excess(result.linked), defaultdict[str, Decimal](Decimal)
    for number, parent in parents.items():
        if number in result.accounts:
            used[parent] += result.accounts[number].cover
    rows = []
    for number, expiry, *amounts, complete in changes.iter_rows():
        account, parent = result.accounts[number], parents.get(number, "")
        # A sub-account keeps the cover that it has, and may take what its margin account has left.
        cover = account.cover + max(excess.get(parent, ZERO) - used[parent], ZERO)
        now = account.figures
        figures: list[Decimal] = [now.requirement, max(-now.excess - cover, ZERO)]
        for gain, change in (amounts[:2], amounts[2:]):
            equity, requirement = now.equity + cents(gain), max(now.requirement + cents(change), ZERO)
            figures += [equity, requirement, max(requirement - equity - cover, ZERO)]
        rows.append((number, expiry, *map(float, figures), complete))
    return pl.DataFrame(rows, schema=_ACCOUNTS, orient="row")
