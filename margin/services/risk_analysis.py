"""Works out and stores a published run's concentration and reverse stress, and raises what they find."""

import threading
from datetime import timedelta
from typing import Any
from urllib.parse import urlencode

import msgspec
import polars as pl
from django.conf import settings
from django.db import transaction
from django.urls import reverse
from django.utils import timezone

from accounts import books, storage
from accounts.actors import SYSTEM, Actor, Permission
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.money import cents
from accounts.services import audit
from accounts.threads import alongside
from accounts.web import formats
from margin import stored
from margin.daily.results import DayResult
from margin.daily.reverse_results import FirmReverseStress
from margin.daily.reverse_stress import firm_reverse_stress, no_return_table
from margin.engine import concentration
from margin.engine.stress import Stresser
from margin.models.alerts import Alert
from margin.models.jobs import Job
from margin.models.risk_analysis import RiskAnalysis
from margin.models.runs import Run
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import Publication
from margin.services.jobs import Progress, run_job, start_job
from margin.services.schedule_alerts import scheduler_alive
from margin.services.studies import study_run

KIND = "risk_analysis"
SLOW_DAYS = 10
SINGLY = 5  # more findings of one kind than this are one alert
COMMAND_POSITIONS = 200_000  # a command does not wait for the analysis of a larger firm
ABANDONED = timedelta(minutes=15)
_STEPS = 200  # about as many scenarios as the firm's search tries


def stored_analysis(run: Run) -> RiskAnalysis | None:
    return RiskAnalysis.objects.filter(run=run).first()


def analyse_run(actor: Actor, run: Run, progress: Progress | None = None) -> RiskAnalysis:
    """The stored analysis, worked out first if there is none. For jobs, commands and reports, not pages."""
    actor.require(Permission.VIEW)
    if found := stored_analysis(run):
        return found
    report = progress or (lambda done, total, message: None)
    report(0, _STEPS, "Measuring concentration")
    stresser, result = stored.stresser_of(run), stored.result_of(run)

    def search() -> tuple[pl.DataFrame, FirmReverseStress]:
        report(5, _STEPS, "Finding each account's point of no return")
        return no_return_table(stresser, result), firm_reverse_stress(
            stresser, result, lambda done: report(min(30 + done, _STEPS), _STEPS, "Moving the market")
        )

    searched, tables = alongside(search, lambda: _concentration(stresser, result))
    tables["no_return"], firm = searched
    fields = {
        "tables": {name: storage.put_table(table) for name, table in tables.items()},
        "firm_json": msgspec.json.encode(firm).decode(),
    }
    with transaction.atomic():
        lock_books()
        analysis, created = RiskAnalysis.objects.get_or_create(run=run, defaults=fields)
        if created:
            audit.record(
                actor,
                "risk.analysed",
                f"close {run.date}",
                f"Computed the {analysis}",
                run=run.pk,
                rows=kept_rows(analysis),
            )
            if run == stored.latest_run():
                sync_alerts("reverse_stress", _near_no_return(run, tables["no_return"]), run.date)
                sync_alerts("concentration", _slow_to_liquidate(run, tables["underlyings"]), run.date)
                sync_alerts(KIND, [], run.date)
    return analysis


def _concentration(stresser: Stresser, result: DayResult) -> dict[str, pl.DataFrame]:
    share = stresser.market.settings.volume_share
    held = concentration.exposures(stresser.series, stresser.holdings)
    held = concentration.with_gap_losses(held, stresser.series, stresser.holdings, stresser.market)
    named = concentration.named_exposures(held, pl.Series(list(result.accounts), dtype=pl.String), share)
    underlyings = concentration.by_underlying(named, share)
    return {
        "exposures": named,
        "underlyings": underlyings,
        "sectors": concentration.by_sector(named, underlyings),
        "accounts": concentration.by_account(named),
        "customers": concentration.by_customer(named, {key: it.customer for key, it in result.accounts.items()}, share),
    }


def start_analysis(actor: Actor, run: Run) -> Job:
    actor.require(Permission.OPERATE)
    job = latest_job(run)
    return job if job and job.active else start_job(actor, KIND, _title(run), run=run.pk)


def latest_job(run: Run) -> Job | None:
    """An old job is passed over, so that one which died with its process does not stand in the way."""
    return Job.objects.filter(kind=KIND, arguments__run=run.pk, queued__gt=timezone.now() - ABANDONED).first()


def _title(run: Run) -> str:
    return f"Concentration and reverse stress for {run.date}"


def analyse_after_close(publication: Publication) -> None:
    run = publication.run
    if not publication.latest or run.date < books.book_days()[-1]:
        return
    in_command = threading.current_thread() is threading.main_thread() and not settings.JOBS_IN_FOREGROUND
    small = publication.closed.positions.height <= COMMAND_POSITIONS
    if not in_command or (settings.REDIS_URL and not small):
        transaction.on_commit(lambda: start_analysis(SYSTEM, run), robust=True)
    elif small:
        # A command's process ends with it, and would take a background job along.
        job = Job.objects.create(kind=KIND, title=_title(run), arguments={"run": run.pk}, who=SYSTEM.name)
        transaction.on_commit(lambda: run_job(job.pk), robust=True)
    elif scheduler_alive():
        # Only the row: the server's next tick finds it queued.
        Job.objects.create(kind=KIND, title=_title(run), arguments={"run": run.pk}, who=SYSTEM.name)
    else:
        title = "Concentration and reverse stress are not computed for the latest close"
        rule, detail = stored.rulebook_of(run.seal).cite("overall_risk"), "Open the page and choose Compute."
        sync_alerts(KIND, [Condition("waiting", title, "medium", rule, detail, reverse("reverse_stress"))], run.date)


def _near_no_return(run: Run, table: pl.DataFrame) -> list[Condition]:
    near = table.filter(pl.col("outcome") == "near").sort(pl.col("near_move").abs(), "account")
    rule, url = stored.rulebook_of(run.seal).cite("stress_tests"), reverse("reverse_stress")
    found = {
        account: f"Account {account} loses all its equity if {name} {'falls' if move < 0 else 'rises'} "
        + formats.percent(abs(move))
        for account, name, move in near.select("account", "near_underlying", "near_move").iter_rows()
    }
    raised, states = _raised("reverse_stress", "account:"), stored.result_of(run).accounts
    detail = "That is within twice the ten-point range. Estimated by the house model."
    singly = {it: (title, detail) for it, title in found.items() if it in raised or len(found) <= SINGLY}
    for account in raised.intersection(table.filter(pl.col("outcome") == "no_equity")["account"]):
        singly[account] = f"Account {account} has lost all its equity", "It has passed its point of no return."
    conditions = []
    for it, (title, text) in sorted(singly.items()):
        own, worst = f"{url}?{urlencode({'accounts-q': it})}", states[it].stress
        at_stake = worst.unsecured if worst else None
        conditions.append(Condition(f"account:{it}", title, "medium", rule, text, own, account=it, amount=at_stake))
    if len(found) > SINGLY:
        title = f"{len(found):,} accounts have a point of no return within twice the ten-point range"
        conditions.append(Condition("many", title, "medium", rule, _worst(found), f"{url}?accounts-outcome=near"))
    return conditions


def _slow_to_liquidate(run: Run, underlyings: pl.DataFrame) -> list[Condition]:
    slow = underlyings.filter(pl.col("days") > SLOW_DAYS).sort("days", "base", descending=[True, False])
    rule, sizes = stored.rulebook_of(run.seal).cite("concentration"), dict(slow.select("base", "larger_side").rows())
    found = {
        name: f"Customers' positions in {name} would take {formats.number(days, 1)} days to liquidate"
        for name, days in slow.select("base", "days").iter_rows()
    }
    detail = f"Estimated at {formats.percent(run.seal.reference.settings.volume_share, 0)} of average daily volume."
    raised, conditions = _raised("concentration", "name:"), []
    for name, title in found.items():
        if name in raised or len(found) <= SINGLY:
            url = f"{reverse('concentration_holders')}?{urlencode({'underlying': name})}"
            conditions.append(Condition(f"name:{name}", title, "medium", rule, detail, url, amount=cents(sizes[name])))
    if len(found) > SINGLY:
        title = f"{len(found):,} names would take more than {SLOW_DAYS} days to liquidate"
        url = reverse("concentration") + "?underlyings-sort=-days"
        conditions.append(Condition("many", title, "medium", rule, _worst(found), url))
    return conditions


def _raised(kind: str, prefix: str) -> set[str]:
    """What has an alert of its own keeps it: more risk, its own or another's, must not clear one."""
    keys = Alert.objects.filter(kind=kind, holds=True, key__startswith=prefix).values_list("key", flat=True)
    return {key.removeprefix(prefix) for key in keys}


def _worst(found: dict[str, str]) -> str:
    return f"The worst, estimated: {'. '.join(list(found.values())[:SINGLY])}."


def analysis_job(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> tuple[str, str]:
    run = Run.objects.get(pk=arguments["run"])
    study_run(actor, run)
    return f"Computed the {analyse_run(actor, run, progress)}.", reverse("reverse_stress") + run.query
