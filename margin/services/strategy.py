"""Portfolio against strategy margin at a close: one account at once, and the firm as a job."""

from typing import Any

import msgspec
from django.db import transaction
from django.urls import reverse

from accounts import storage
from accounts.actors import Actor, Permission
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.services import audit
from margin import stored
from margin.daily.strategy import Leaving, on_leaving
from margin.engine.explain import Explanation, explain
from margin.engine.series import Series
from margin.engine.strategy import wholly_under_strategy
from margin.models.runs import Run
from margin.models.strategy import StrategyComparison
from margin.services.jobs import Progress, start_job

KIND = "strategy_comparison"
_ACCOUNTS_AT_ONCE = 1000


def account_on_leaving(run: Run, number: str) -> tuple[Leaving, Explanation]:
    source = stored.source_run(run, number)
    positions, market = stored.positions_of(source, number), stored.cached_market(source)
    held = Series.of(stored.series_of(source), positions["symbol"]).frame
    leaving = on_leaving({number: stored.result_of(run).accounts[number]}, held, positions, market)
    return leaving[number], explain(wholly_under_strategy(held, market), positions)


def comparison_of(run: Run) -> StrategyComparison | None:
    return StrategyComparison.objects.filter(run=run).select_related("job").first()


def accounts_in(comparison: StrategyComparison | None) -> dict[str, Leaving] | None:
    """None until it has been computed."""
    if comparison is None or not comparison.result_json:
        return None
    return msgspec.json.decode(comparison.result_json, type=dict[str, Leaving])


def start_comparison(actor: Actor, run: Run) -> StrategyComparison:
    """Asking again for one that is done, or under way, starts nothing."""
    actor.require(Permission.OPERATE)
    comparison, _ = StrategyComparison.objects.get_or_create(run=run)
    if not (comparison.result_json or (comparison.job and comparison.job.active)):
        job = start_job(actor, KIND, str(comparison), comparison=comparison.pk)
        StrategyComparison.objects.filter(pk=comparison.pk, result_json="").update(job=job)
        comparison.refresh_from_db()
    return comparison


def comparison_job(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> tuple[str, str]:
    comparison = StrategyComparison.objects.get(pk=arguments["comparison"])
    run = comparison.run
    found: dict[str, Any] = {}
    accounts, market = list(stored.result_of(run).accounts.items()), stored.market_of(run.seal)
    series, positions = stored.series_of(run), storage.get_table(run.outputs.positions)
    for start in range(0, len(accounts), _ACCOUNTS_AT_ONCE):
        progress(start, len(accounts), "Grouping each account's positions")
        found |= on_leaving(dict(accounts[start : start + _ACCOUNTS_AT_ONCE]), series, positions, market)
    # A missing account keeps the figures of an earlier close, and its own page shows those.
    found |= {number: account_on_leaving(run, number)[0] for number, it in accounts if it.figures.as_of < run.date}
    with transaction.atomic():
        lock_books()
        comparison.result_json, comparison.job = msgspec.json.encode(found).decode(), None
        comparison.save()
        summary = f"Computed the {run} under strategy margin"
        audit.record(actor, "strategy.compared", f"close {run.date}", summary, run=run.pk, rows=kept_rows(comparison))
    return "The comparison is ready.", reverse("strategy") + run.query
