"""Tells people when closing days again changed a call or the ten-times verdict."""

from collections import Counter

from django.urls import reverse

from accounts.web import formats
from margin import stored
from margin.comparing import books_corrected, restated_days
from margin.daily.differences import CallChange, call_changes
from margin.models.runs import Run
from margin.services.alerts import Condition, raise_alert
from margin.services.closes import Publication

KIND = "correction"
_CALLS_NAMED = 10


def alert_on_correction(publication: Publication) -> None:
    """It waits for the last day that a correction reaches, so that one alert covers them all."""
    days = restated_days(publication.replaced, publication.run) if publication.latest else []
    if not days or _only_decided(days):
        return
    calls: dict[tuple[object, ...], CallChange] = {}
    verdicts, touched = [], []
    for old, new in days:
        changed = call_changes(stored.result_of(old), stored.result_of(new))
        for change in changed:
            calls.setdefault((change.account, change.kind, change.opened), change)
        if old.standing.verdict != new.standing.verdict:
            verdicts.append((new.date, old.standing.verdict, new.standing.verdict))
        if changed or old.standing.verdict != new.standing.verdict:
            touched.append((old, new))
    if not touched:
        return

    first, rules = days[0][1], stored.rulebook_of(publication.run.seal)
    what = ["the ten-times verdict"] if verdicts else []
    what += [f"{len(calls):,} call{'s' * (len(calls) > 1)}"] if calls else []
    lines = [f"{first.reason}.", f"Closed again: {len(days)} day{'s' * (len(days) > 1)}."]
    lines += [f"The verdict of {formats.day(day)} went from {was} to {now}." for day, was, now in verdicts]
    lines += [_told(change) for change in list(calls.values())[:_CALLS_NAMED]]
    if len(calls) > _CALLS_NAMED:
        outcomes = Counter(change.outcome for change in calls.values())
        lines.append("In all: " + ", ".join(f"{count:,} {outcome}" for outcome, count in outcomes.items()) + ".")
    old, new = touched[0]
    condition = Condition(
        key=alert_key(first),
        title=f"A correction to {formats.day(first.date)} changed {' and '.join(what)}",
        severity="critical" if any("breach" in verdict for verdict in verdicts) else "high",
        rule=rules.cite("capital.multiple" if verdicts else "calls.due_days"),
        detail=" ".join(lines),
        url=f"{reverse('run_changes', args=[new.pk])}?against={old.version}",
    )
    raise_alert(KIND, condition, publication.run.date)


def alert_key(first: Run) -> str:
    """A correction is known by the first day that it closed again."""
    return f"{first.date} version {first.version}"


def _only_decided(days: list[tuple[Run, Run]]) -> bool:
    """Applying a decision also brings in the reference data that has arrived since, which corrects nothing."""
    decided = any(old.seal.dated.decisions != new.seal.dated.decisions for old, new in days)
    return decided and not any(books_corrected(old.seal, new.seal) for old, new in days)


def _told(change: CallChange) -> str:
    kind = formats.words(change.kind).lower()
    return f"{change.account}: the {kind} call of {formats.day(change.opened)} {change.outcome}."
