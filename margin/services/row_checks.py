"""Builds again, from the stored results, every row that a close wrote for pages to read, and compares."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import msgspec
from django.db import models

from accounts.models.customers import Customer
from margin import stored
from margin.daily.results import AccountDay, DayResult
from margin.daily.seal import stored_fingerprint
from margin.models.circumvention import CircumventionFinding
from margin.models.limits import BreachDay, LimitBreach
from margin.models.runs import Run
from margin.rules.circumvention import Finding
from margin.rules.limit_terms import streaks
from margin.run_rows import account_rows, run_totals
from margin.services.calls import call_lines
from margin.services.circumvention import finding_rows

# Compared as what they mean: an earlier release wrote them without the fields that came later.
_STRUCTS: dict[str, Any] = {"account_json": AccountDay | None, "evidence_json": Finding}


def unlike_result(run: Run, result: DayResult) -> Iterator[str]:
    """The run's own columns, and its rows."""
    sealed = msgspec.json.decode(run.seal_json)
    own = run_totals(result) | {
        "date": result.date,
        "standing": result.firm,
        "rulebook": stored.rulebook_of(run.seal).name,
        "dated_fingerprint": stored_fingerprint(msgspec.json.encode(sealed["dated"]).decode(), 1),
    }
    if run.seal.format == 1:
        own["restated"] = None
    yield from (
        f"The {run}: its {_words(name)} differs in the database."
        for name, it in own.items()
        if getattr(run, name) != it
    )
    if run.seal.prior != (run.prior.outputs if run.prior else None):
        yield f"The {run} does not follow the close that it was sealed on."
    yield from _unlike(f"The {run}", run.results.all(), account_rows(run, result), "account")
    yield from _unlike(f"The {run}", run.call_lines.all(), call_lines(run, result), "account", "kind", "opened")
    found = finding_rows(run, result.findings)
    # A finding's row belongs to the last version that made it.
    later = CircumventionFinding.objects.filter(day=run.date, run__date=run.date, run__version__gt=run.version)
    passed_on = set() if run.current else set(later.values_list("key", flat=True))
    kept = [it for it in found if it.key not in passed_on]
    rows = CircumventionFinding.objects.filter(run=run)
    yield from _unlike(f"The {run}", rows, kept, "key", skip=("removed_by", "alert"))
    after = Run.objects.filter(date=run.date, version=run.version + 1).values_list("pk", flat=True).first()
    if any(it != after for it in rows.values_list("removed_by", flat=True)):
        yield f"The {run}: a finding of circumvention is marked as removed by the wrong close."
    if run.current:
        days = [
            BreachDay(date=run.date, holder=it.holder, measure=it.measure, limit=it.limit, used=it.used)
            for it in result.breaches
        ]
        yield from _unlike(f"The {run}", BreachDay.objects.filter(date=run.date), days, "holder", "measure")


def unlike_history() -> Iterator[str]:
    """What follows from the runs together: which version of each day counts, and the episodes over a limit."""
    runs = list(Run.objects.order_by("pk").only("date", "version", "current", "prior"))
    current: dict[date, Run] = {}
    days, versions = {run.pk: run.date for run in runs}, Counter[date]()
    for run in runs:
        since = days.get(run.prior_id or 0, date.min)
        versions[run.date] += 1
        if run.version != versions[run.date]:
            yield f"The {run} was published as version {versions[run.date]}."
        if run.prior_id and (since not in current or current[since].pk != run.prior_id):
            yield f"The {run} follows a close that did not count when it was published."
        current = {day: it for day, it in current.items() if not since < day <= run.date} | {run.date: run}
    for run in runs:
        if run.current != (current.get(run.date) is run):
            yield f"The {run} is wrongly marked as {'current' if run.current else 'replaced'}."
    if stray := BreachDay.objects.exclude(date__in=Run.objects.values("date")).first():
        yield f"A limit is recorded as breached on {stray.date}, which was never closed."
    standing = LimitBreach.objects.exclude(state=LimitBreach.State.RESTATED)
    yield from _unlike(
        "The limits", standing, _episodes(sorted(current)), "holder", "measure", "first_day", skip=("alert",)
    )


def _episodes(closed: list[date]) -> Iterator[LimitBreach]:
    days: dict[tuple[str, str], dict[date, BreachDay]] = defaultdict(dict)
    for row in BreachDay.objects.all():
        days[row.holder, row.measure][row.date] = row
    customers = dict(Customer.objects.values_list("code", "pk"))
    for (holder, measure), over in days.items():
        for streak in streaks(over, closed):
            last = over[streak[-1]]
            yield LimitBreach(
                holder=holder,
                customer_id=customers.get(holder),
                measure=measure,
                state=LimitBreach.State.OPEN if last.date == closed[-1] else LimitBreach.State.ENDED,
                first_day=streak[0],
                last_day=last.date,
                age=len(streak),
                limit=last.limit,
                used=last.used,
                peak_excess=max(over[day].used - over[day].limit for day in streak),
            )


def _unlike(
    whose: str, rows: models.QuerySet[Any], built: Iterable[models.Model], *key: str, skip: Sequence[str] = ()
) -> Iterator[str]:
    """Every column is compared but those in `skip`, so one that is added later is covered too."""
    meta = rows.model._meta
    columns = [it.attname for it in meta.concrete_fields if not it.primary_key and it.name not in skip]
    names = [meta.get_field(name).attname for name in key]
    wanted = {tuple(getattr(row, name) for name in names): row for row in built}

    def told(values: Iterable[Any], how: str) -> str:
        row = rows.model(**dict(zip(names, values, strict=True)))
        return f"{whose}: the {meta.verbose_name} of {', '.join(str(getattr(row, name)) for name in key)} {how}."

    for values in rows.values(*columns).iterator():
        name = tuple(values[column] for column in names)
        if (row := wanted.pop(name, None)) is None:
            yield told(name, "is in the database, and not in the result")
        elif wrong := [_words(column) for column in columns if not _same(column, values, row)]:
            yield told(name, f"differs in the database: {', '.join(wrong)}")
    yield from (told(name, "is missing from the database") for name in wanted)


def _same(column: str, values: Mapping[str, Any], row: models.Model) -> bool:
    held, built = values[column], getattr(row, column)
    if held == built or column not in _STRUCTS:
        return bool(held == built)
    try:
        return bool(
            msgspec.json.decode(held, type=_STRUCTS[column]) == msgspec.json.decode(built, type=_STRUCTS[column])
        )
    except msgspec.MsgspecError:
        return False


def _words(column: str) -> str:
    return column.removesuffix("_id").removesuffix("_json").replace("_", " ")
