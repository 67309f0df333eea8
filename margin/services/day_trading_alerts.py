"""Alerts on day trading, intraday deficits, and trades that do not explain the positions."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from django.urls import reverse

from accounts.models.customers import Account
from accounts.web.formats import day, money
from accounts.wording import some
from margin import stored
from margin.day_trading import doubtful, window_runs
from margin.models.runs import Run
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import Publication

KIND = "day_trading"
DATA_SCOPE = "trades:"
SINGLY = 10  # more accounts than this with one finding make one alert


@dataclass(frozen=True)
class _Finding:
    key: str
    title: str  # followed by the account, or by how many there are
    severity: str
    cite: str
    advice: str


def _conditions(run: Run, finding: _Finding, details: Mapping[str, str], query: str = "") -> list[Condition]:
    if not details:
        return []
    rule = stored.rulebook_of(run.seal).cite(finding.cite)
    if len(details) > SINGLY:
        title = f"{finding.title}: {len(details):,} accounts"
        detail = f"{some(sorted(details), SINGLY)}. {finding.advice}"
        return [Condition(finding.key, title, finding.severity, rule, detail, reverse("day_trading") + query)]
    return [
        Condition(
            finding.key + number,
            f"{finding.title}: {number}",
            finding.severity,
            rule,
            f"{details[number]} {finding.advice}",
            reverse("account_trading", args=[pk]) + query,
            account=number,
        )
        for number, pk in Account.objects.filter(number__in=details).values_list("number", "pk")
    ]


def alert_on_standing(publication: Publication) -> None:
    if not publication.latest:
        return
    run = publication.run
    minimum = money(stored.rulebook_of(run.seal).day_trading.minimum_equity, 0)
    marks: dict[date, dict[str, str]] = defaultdict(dict)
    under = {}
    for number, it in publication.closed.result.accounts.items():
        if it.day_trading and (since := it.day_trading.pattern_since):
            marks[since][number] = f"Its day trades made it a pattern day trader on {day(since)}."
        if "no_day_trading" in it.restriction_codes:
            under[number] = f"Its equity is {money(it.figures.equity)}."
    advice = "No day trade is allowed until equity is back at the minimum."
    title = f"Pattern day trader under {minimum}"
    found = _conditions(run, _Finding("standing:minimum:", title, "high", "day_trading.minimum_equity", advice), under)
    for since, details in marks.items():
        advice = "Review the day trades and tell the customer. The mark stays until a manager lifts it."
        mark = _Finding(
            f"standing:mark:{since}:", "New pattern day trader", "medium", "day_trading.pattern_count", advice
        )
        found += _conditions(run, mark, details, f"?date={since}")
    sync_alerts(KIND, found, run.date, "standing:")


def alert_on_session(publication: Publication) -> None:
    """Scoped to the day: a later close leaves them open, and a correction of the day can clear them."""
    run, accounts = publication.run, publication.closed.result.accounts
    scope, on = f"session:{run.date}:", day(run.date)
    earlier = run.prior.results.filter(restrictions__contains="no_day_trading") if run.prior else None
    barred = {}
    for number in earlier.values_list("account__number", flat=True) if earlier is not None else ():
        verdicts = stored.rows_of(stored.details_of(run, "day_trades"), "account", number)["verdict"]
        if count := (verdicts == "counted").sum():
            barred[number] = f"It made {count:,} day trade{'s' * (count > 1)} while under the minimum equity."
    # A deficit that is all still there at the close has its margin call's alert.
    # So has one that opened an intraday call.
    deficits = {
        number: f"The requirement exceeded equity by up to {money(it.intraday_deficit)} during the day."
        for number, it in accounts.items()
        if it.intraday_deficit > it.deficiency
        and not any(call.kind == "intraday" and call.opened == run.date for call in it.calls)
    }
    traded = _Finding(
        f"{scope}barred:",
        f"Day trading while barred on {on}",
        "high",
        "day_trading.minimum_equity",
        "Find out why the orders were accepted.",
    )
    short = _Finding(
        f"{scope}deficit:", f"Peak deficit on {on}", "medium", "intraday", "The closing figures do not show it all."
    )
    query = f"?date={run.date}"
    found = _conditions(run, traded, barred, query) + _conditions(run, short, deficits, query)
    sync_alerts(KIND, found, run.date, scope)


def alert_on_trade_data(publication: Publication) -> None:
    """It holds while a doubtful day is still in the count."""
    if not publication.latest:
        return
    run = publication.run
    days = doubtful(window_runs(run)).order_by("run__date").values_list("account__number", "run__date", "flags")
    details = {
        number: f"On {day(on)} "
        + (
            "its positions changed in a way that its trades and expiries do not explain."
            if "unexplained_trades" in flags
            else "it traded something that cannot be valued."
        )
        for number, on, flags in days
    }
    advice = (
        "Day-trading, intraday and liquidation findings may be wrong until the trades and their prices are imported."
    )
    finding = _Finding(DATA_SCOPE, "Trades are missing or unpriced", "medium", "intraday", advice)
    sync_alerts("data", _conditions(run, finding, details), run.date, DATA_SCOPE)
