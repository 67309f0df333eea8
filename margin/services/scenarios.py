"""The firm's own stress scenarios: saving, retiring and running them."""

from datetime import date
from functools import lru_cache
from typing import Any

import msgspec
import polars as pl
from django.db import transaction
from django.urls import reverse
from django.utils import timezone

from accounts import storage
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.money import dollars
from accounts.services import audit
from margin import stored
from margin.engine.factors import Factors, classes_named
from margin.engine.scenarios import Scenario, Shock
from margin.models.jobs import Job
from margin.models.runs import Run
from margin.models.scenarios import SavedScenario, ScenarioResult
from margin.services.jobs import Progress, start_job
from margin.services.stress import check_scenario, stress_run

SCOPES = {"symbol": "Single name", "sector": "Sector", "group": "Product group"}
MOST_AT_EVERY_CLOSE = 20
Names = dict[str, dict[str, str]]


def names_in(run: Run | None) -> Names:
    """What a shock can name in a run's book: by scope, each name in capitals with how it reads."""
    return _names(run.outputs.series, run.outputs.positions) if run else {scope: {} for scope in SCOPES}


@lru_cache(maxsize=4)
def _names(series: str, positions: str) -> Names:
    held = storage.get_table(positions).filter(pl.col("quantity") != 0)["symbol"].unique()
    frame = stored.series_table(series).filter(pl.col("symbol").is_in(held.implode()))

    def named(column: str, label: str) -> dict[str, str]:
        pairs = frame.select(name=column, label=pl.coalesce(label, column)).drop_nulls().unique()
        return {name.upper(): text for name, text in pairs.sort("label").iter_rows()}

    symbols = named("class", "class") | named("base", "base")
    return {"symbol": symbols, "sector": named("sector", "sector"), "group": named("group", "group_title")}


def unmatched(scenario: Scenario, run: Run | None) -> list[str]:
    """The shocks that move nothing in this book."""
    idle = [it for it in scenario.shocks if it.name.upper() not in names_in(run)[it.scope]]
    if idle and run:  # a member that nobody holds still moves its class
        held = stored.held_positions(run, pl.lit(True))["symbol"].unique()
        series = stored.series_of(run).filter(pl.col("symbol").is_in(held.implode()))
        factors = Factors(series, stored.cached_market(run))
        idle = [it for it in idle if not factors.reached(it.scope, it.name)[0].any()]
    return [f"{SCOPES[it.scope].lower()} “{it.name}”" for it in idle]


@transaction.atomic
def save_scenario(
    actor: Actor,
    scenario: Scenario,
    saved: SavedScenario | None = None,
    *,
    purpose: str = "",
    every_close: bool = False,
    keep_unmatched: bool = False,
) -> SavedScenario:
    """Adds a scenario, or replaces the definition of `saved`. The key of `scenario` is not used."""
    actor.require(Permission.OPERATE)
    lock_books()
    row = _in_use(saved) if saved else SavedScenario()
    latest, title = stored.latest_run(), scenario.title.strip()
    shocks = tuple(_resolved(shock, names_in(latest)) for shock in scenario.shocks)
    scenario = msgspec.structs.replace(scenario, title=title, family="firm", shocks=shocks)
    _check(scenario)
    if latest:
        _check_classes(scenario, latest)
    if (idle := unmatched(scenario, latest)) and not keep_unmatched:
        raise Refused(
            f"Nothing held at the latest close matches {', '.join(idle)}. "
            "Correct it, or choose to keep names that nobody holds."
        )
    others = SavedScenario.objects.filter(retired=False).exclude(pk=row.pk)
    if others.filter(title__iexact=title).exists():
        raise Refused(f"There is already a scenario called “{title}”.")
    if every_close and others.filter(every_close=True).count() >= MOST_AT_EVERY_CLOSE:
        raise Refused(f"At most {MOST_AT_EVERY_CLOSE} of the firm's scenarios can run with every close.")
    before = _recorded(row) if saved else None
    terms = msgspec.json.decode(msgspec.json.encode(scenario))
    row.terms = {name: value for name, value in terms.items() if name not in ("key", "title")}
    row.title, row.purpose, row.every_close = title, purpose, every_close
    row.who, row.when = actor.name, timezone.now()
    row.save()
    verb, after = "changed" if saved else "added", _recorded(row)
    summary = f"{verb.capitalize()} the stress scenario “{title}”"
    audit.record(
        actor, f"scenario.{verb}", f"scenario {row.pk}", summary, before=before, after=after, rows=kept_rows(row)
    )
    return row


@transaction.atomic
def retire_scenario(actor: Actor, saved: SavedScenario) -> SavedScenario:
    actor.require(Permission.OPERATE)
    lock_books()
    row = _in_use(saved)
    row.retired, row.who, row.when = True, actor.name, timezone.now()
    row.save()
    summary = f"Retired the stress scenario “{row}”"
    audit.record(actor, "scenario.retired", f"scenario {row.pk}", summary, rows=kept_rows(row))
    return row


def start_scenario(actor: Actor, saved: SavedScenario, run: Run) -> Job:
    actor.require(Permission.OPERATE)
    title = f"Stress test “{_in_use(saved)}” on {run.date}"
    return start_job(actor, "stress", title, scenario=saved.pk, run=run.pk)


def run_scenario(actor: Actor, saved: SavedScenario, run: Run, progress: Progress | None = None) -> ScenarioResult:
    actor.require(Permission.OPERATE)
    report = progress or (lambda *_: None)
    report(1, 3, f"Revaluing {run.accounts:,} accounts")
    summary, table = stress_run(run, saved.definition)
    report(2, 3, "Storing the result")
    digest = storage.put_table(table)
    with transaction.atomic():
        result = ScenarioResult.objects.create(
            scenario=saved, run=run, summary_json=msgspec.json.encode(summary).decode(), table=digest, who=actor.name
        )
        text = f"Ran “{saved}” on the {run}: unsecured {dollars(summary.unsecured)}"
        audit.record(
            actor,
            "scenario.run",
            f"scenario {saved.pk}",
            text,
            run=run.pk,
            table=digest,
            terms=saved.terms,
            rows=kept_rows(result),
        )
    report(3, 3, "Done")
    return result


def _in_use(saved: SavedScenario) -> SavedScenario:
    row = SavedScenario.objects.get(pk=saved.pk)
    if row.retired:
        raise Refused(f"The scenario “{row}” is retired.")
    return row


def _check(scenario: Scenario) -> None:
    check_scenario(scenario)
    if not 0 < len(scenario.title) <= 100:
        raise Refused("A scenario needs a name of at most 100 characters.")
    factors = (scenario.market, scenario.volatility, scenario.rates, scenario.credit, scenario.days)
    if not (any(factors) or any(it.move for it in scenario.shocks)):
        raise Refused("This scenario changes nothing. Give a move, a change in volatility or rates, or days passing.")
    named = [(it.scope, it.name.upper()) for it in scenario.shocks]
    for shock, name in zip(scenario.shocks, named, strict=True):
        if named.count(name) > 1:
            raise Refused(f"“{shock.name}” is shocked twice. Keep one of them.")


def _check_classes(scenario: Scenario, run: Run) -> None:
    symbols, first = [it.name.upper() for it in scenario.shocks if it.scope == "symbol"], dict[str, str]()
    if len(symbols) < 2:
        return
    for symbol, (name, _) in classes_named(symbols, stored.cached_market(run)).items():
        if first.setdefault(name, symbol) != symbol:
            raise Refused(f"{first[name]} and {symbol} are in the class {name}, which moves as one. Keep one of them.")


def _resolved(shock: Shock, names: Names) -> Shock:
    """Spelled as the book spells it. People know a product group by its title, and the engine by its code."""
    typed = shock.name.strip()
    for name, label in names[shock.scope].items():
        if typed.upper() in (name, label.upper()):
            return Shock(shock.scope, name.lower() if shock.scope == "group" else label, shock.move)
    return Shock(shock.scope, typed, shock.move)


def _recorded(row: SavedScenario) -> dict[str, Any]:
    return {"title": row.title, "purpose": row.purpose, "every_close": row.every_close, **row.terms}


def scenario_policy(day: date) -> dict[str, Any]:
    rows = SavedScenario.objects.filter(every_close=True, retired=False)
    return {"scenarios": tuple(row.definition for row in rows)}


def stress_job(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> tuple[str, str]:
    saved, run = SavedScenario.objects.get(pk=arguments["scenario"]), Run.objects.get(pk=arguments["run"])
    summary = run_scenario(actor, saved, run, progress).summary
    message = f"Accounts would lose an estimated {dollars(summary.loss)}, {dollars(summary.unsecured)} of it unsecured."
    message += "" if run.standing.complete else " The day's data is incomplete."
    return message, reverse("scenario", args=[saved.key]) + run.query
