"""Reading a run's day trading: where each account stands, and the evidence of one account's day."""

from datetime import date
from typing import Any

import polars as pl
from django.db.models import Q, QuerySet

from accounts.models.customers import Account
from accounts.money import ZERO, cents
from accounts.web.formats import money, percent
from margin import stored
from margin.call_register import lineage
from margin.daily.results import AccountDay
from margin.models.runs import AccountResult, Run
from margin.rules.day_trading import DayTrading, Tally
from margin.rules.rulebook import DayTradingRules

Row = dict[str, Any]
DOUBTS = ("unexplained_trades", "unpriced_trades")
# The gravest first, each with its label and tone.
STANDINGS = {
    "barred": ("May not day trade", "danger"),
    "pattern": ("Pattern day trader", "warning"),
    "exempt": ("Exempt", "neutral"),
    "tolerated": ("Within the share", "info"),
    "near": ("One away", "info"),
    "hedging": ("Hedging", "success"),
    "below": ("Below the line", "neutral"),
}


def window_runs(run: Run) -> list[Run]:
    """The closes that the count covers, oldest first."""
    days = stored.rulebook_of(run.seal).day_trading.window_days
    return list(Run.objects.filter(pk__in=lineage(run)[:days]).order_by("date"))


def doubtful(runs: list[Run]) -> QuerySet[AccountResult]:
    """The account-days whose trades cannot be relied on."""
    flagged = [run for run in runs if any(flag in run.flag_counts for flag in DOUBTS)]
    any_doubt = Q(*[("flags__contains", f" {flag} ") for flag in DOUBTS], _connector=Q.OR)
    return AccountResult.objects.filter(any_doubt, run__in=flagged)


def standing_of(state: AccountDay, rules: DayTradingRules) -> Row:
    record = state.day_trading or DayTrading()
    hedges, exempt = sum(it.hedges for it in record.window), sum(it.exempt for it in record.window)
    holds = {
        "barred": "no_day_trading" in state.restriction_codes,
        "pattern": record.pattern_since is not None,
        "exempt": record.exempt,
        "tolerated": record.day_trades >= rules.pattern_count,
        "near": record.day_trades == rules.pattern_count - 1,
        "hedging": hedges > 0,
        "below": True,
    }
    standing = next(code for code in STANDINGS if holds[code])
    return {
        "standing": standing,
        "day_trades": record.day_trades,
        "trades": record.trades,
        "share": record.day_trades / record.trades if record.trades else None,
        "hedges": hedges,
        "exempt_trades": exempt,
        "exempt": record.exempt,
        "pattern_since": record.pattern_since,
        "equity": state.figures.equity,
        "over_minimum": state.figures.equity - rules.minimum_equity,
        "buying_power": record.buying_power,
        "call": sum((call.outstanding for call in state.calls if call.kind == "day_trade"), ZERO) or None,
    }


@stored.per_run
def watched(run: Run) -> list[Row]:
    """Every account with a mark, a day-trade call, or a day trade of any kind in the window. The gravest first."""
    rules = stored.rulebook_of(run.seal).day_trading
    accounts = stored.result_of(run).accounts
    rows: list[Row] = [{"account": number} | standing_of(it, rules) for number, it in accounts.items()]
    signs = ("day_trades", "hedges", "exempt_trades", "pattern_since", "call")
    rows = [row for row in rows if any(row[sign] for sign in signs)]
    doubted = set(doubtful(window_runs(run)).values_list("account__number", flat=True))
    rows.sort(key=lambda row: (list(STANDINGS).index(row["standing"]), -row["day_trades"], row["account"]))
    return _named([row | {"doubtful": row["account"] in doubted} for row in rows])


@stored.per_run
def intraday_deficits(run: Run) -> list[Row]:
    short = {number: it for number, it in stored.result_of(run).accounts.items() if it.intraday_deficit}
    if not short:
        return []
    steps = stored.details_of(run, "steps").filter(pl.col("account").is_in(list(short)))
    deepest = pl.col("time").get((pl.col("requirement") - pl.col("equity")).arg_max())
    times = dict(steps.group_by("account").agg(deepest).rows())
    rows: list[Row] = [
        {
            "account": number,
            "deficit": it.intraday_deficit,
            "time": times[number],
            "closing_excess": it.figures.excess,
            "deficiency": it.deficiency,
            "doubtful": any(flag in it.flags for flag in DOUBTS),
        }
        for number, it in short.items()
    ]
    return _named(sorted(rows, key=lambda row: -row["deficit"]))


def _named(rows: list[Row]) -> list[Row]:
    if not rows:
        return []
    known = Account.objects.values_list("number", "pk", "customer__name", "customer__code")
    names = {number: {"account_id": pk, "customer": name or code} for number, pk, name, code in known}
    return [row | names[row["account"]] for row in rows]


def evidence(run: Run, name: str, number: str) -> list[Row]:
    return stored.rows_of(stored.details_of(run, name), "account", number).drop("account").to_dicts()


def window_of(runs: list[Run], state: AccountDay) -> list[Tally]:
    tallies: dict[date, Tally] = {it.date: it for it in (state.day_trading or DayTrading()).window}
    return [tallies.get(run.date) or Tally(run.date, 0, 0, 0, 0) for run in runs]


def doubts_of(runs: list[Run], account: Account) -> tuple[list[Row], list[Row]]:
    """Over those closes: the changes that no trade explains, and the trades that cannot be valued."""
    flagged = set(doubtful(runs).filter(account=account).values_list("run_id", flat=True))
    changes, unpriced = [], []
    for run in (run for run in runs if run.pk in flagged):
        changes += [{"date": run.date} | row for row in evidence(run, "unexplained", account.number)]
        symbols = {row["symbol"] for row in evidence(run, "trades", account.number) if row["unpriced"]}
        unpriced += [{"date": run.date, "symbol": symbol} for symbol in sorted(symbols)]
    return changes, unpriced


def day_trades_of(run: Run, number: str) -> list[Row]:
    share, rules = run.seal.reference.settings.hedge_share, stored.rulebook_of(run.seal).day_trading
    return [row | {"why": why(row, share, rules)} for row in evidence(run, "day_trades", number)]


def why(trade: Row, share: float, rules: DayTradingRules) -> str:
    """Why a day trade was, or was not, counted."""
    if trade["verdict"] == "exempt":
        return f"Equity was at least {money(rules.exempt_equity, 0)} at the prior close and at this one."
    before, cut, needed = trade["unit_before"], trade["cut"], percent(share).replace(".0%", "%")
    if before is None:
        return "Its effect on the requirement could not be measured, so it is not taken as a hedge."
    if cut <= 0:
        effect = f"raised its offset group's requirement by {money(-cut)}, from {money(before)}"
        effect = effect if cut else f"left its offset group's requirement at {money(before)}"
        return f"Opening it {effect}. A hedge must cut it by {needed}."
    part = f" ({percent(cut / before, 2)})" if before else ""
    verdict = "which meets" if trade["verdict"] == "hedge" else "short of"
    effect = f"cut its offset group's requirement of {money(before)} by {money(cut)}{part}"
    return f"Opening it {effect}, {verdict} the firm's {needed}."


def replay_of(run: Run, number: str) -> list[Row]:
    """Equity and the requirement before the first step, which has no time, and after each."""
    start: Row = {"time": None, "step": "Before the first step"}
    points = [row | start for row in evidence(run, "openings", number)]
    for row in evidence(run, "steps", number):
        name = f"Order {row['order']}" if row["order"] else f"Trade {row['id']}"
        points.append(row | {"step": f"Transfer of {money(row['gain'])}" if row["transfer"] else name})
    return [
        {
            "time": row["time"],
            "step": row["step"],
            "equity": cents(row["equity"]),
            "requirement": cents(row["requirement"]),
        }
        for row in points
    ]
