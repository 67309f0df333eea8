"""What happened in a period, for management to weigh before it makes its determinations."""

import json
from datetime import date
from hashlib import sha256

from django.db.models import F

from accounts.web import formats
from margin.models.calls import CallLine
from margin.models.limits import LimitBreach
from margin.models.runs import Run
from reports.timeliness import timeliness

Facts = list[tuple[str, str]]


def period_facts(first: date, last: date) -> Facts:
    measured = timeliness(first, last)
    runs = Run.objects.filter(current=True, date__range=(first, last))
    closes = list(runs.only("date", "standing_json"))
    if not closes:
        return [("Closes in the period", "None, so there are no figures to review"), *measured.facts]
    standings = [run.standing for run in closes]
    known = [(run.standing.leverage, run.date) for run in closes if run.standing.leverage is not None]
    highest = f"{formats.times(max(known)[0], 2)} on {formats.day(max(known)[1])}" if known else "Not known"
    if spent := sum(it.limit is not None and it.leverage is None for it in standings):
        highest = f"No capital was left at {spent:,} of {len(closes):,} closes"
    calls = CallLine.objects.filter(run__in=runs).exclude(kind="house").values("account", "kind", "opened").distinct()
    breaches = LimitBreach.objects.filter(first_day__lte=last, last_day__gte=first).exclude(state="restated")
    counts = {
        "Calls open in the period": calls.count(),
        "Calls unmet at their deadline": calls.filter(ended=None, due__lte=F("run__date")).count(),
        "Credit limit breaches": breaches.count(),
        "Breaches with no response": breaches.filter(responses=None).count(),
    }
    return [
        ("Closes in the period", f"{len(closes):,}, through {formats.day(closes[0].date)}"),
        ("Closes above the capital limit", f"{sum(it.verdict == 'breach' for it in standings):,}"),
        ("Closes with no capital figure", f"{sum(it.net_capital is None for it in standings):,}"),
        ("Highest ten-times ratio", highest),
        ("Largest capital deduction", formats.money(max(it.deduction for it in standings))),
        *((label, f"{count:,}") for label, count in counts.items()),
        *measured.facts,
        *([("How arrivals were measured", measured.basis)] if measured.from_imports else []),
    ]


def fingerprint(facts: Facts) -> str:
    return sha256(json.dumps(facts).encode()).hexdigest()
