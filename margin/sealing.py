"""Names a day's inputs as the books hold them now, and finds the closed days whose inputs have since changed."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from datetime import date
from functools import cache
from importlib.metadata import version
from typing import Any

import msgspec

from accounts import books, storage
from accounts.calendar import today
from accounts.feeds.schema import CAPITAL_TESTS, DAILY
from accounts.firm_settings import FirmSettings
from accounts.hooks import Hook
from accounts.models.books import Book, NetCapital
from margin.daily.decisions import Decisions
from margin.daily.policy import Policy
from margin.daily.seal import FORMAT, Dated, Reference, Seal, fingerprint
from margin.engine.actions import actions_in
from margin.models.rulebooks import RulebookChange
from margin.models.runs import Run
from margin.rules.early_warning import latest_bases
from margin.rules.rulebook import Rulebook, load_rulebook

# Each step gives the fields of `Policy` that its feature has in force on a day.
POLICIES = Hook[Callable[[date], dict[str, Any]]]()
# Each step gives, by day, the fields of `Decisions` that its feature records.
DECISIONS = Hook[Callable[[list[date]], Mapping[date, Mapping[str, Any]]]]()


def rulebook_on(day: date | None = None) -> Rulebook:
    """The rulebook in force on the day, by default today."""
    day = day or today()
    return _rulebooks([day])[day]


def settings_on(day: date) -> FirmSettings:
    """The firm's settings, naming the day's rulebook in place of the one that it started with."""
    return books.firm_settings().changed({"rulebook": rulebook_on(day).name})


def _rulebooks(days: list[date]) -> dict[date, Rulebook]:
    """Of two changes from the same day, the one approved last holds."""
    approved = RulebookChange.objects.filter(state=RulebookChange.State.APPROVED)
    changes = list(approved.order_by("-effective", "-decided_at", "-id").values_list("effective", "rulebook"))
    starting = books.firm_settings().rulebook
    return {day: load_rulebook(next((name for start, name in changes if start <= day), starting)) for day in days}


def seal_day(day: date, prior: Run | None) -> Seal:
    """Call it with the books locked, so that no import is seen in part."""
    settings = settings_on(day)
    reference = Reference(
        rulebook=storage.put_bytes(msgspec.json.encode(load_rulebook(settings.rulebook))),
        settings=settings,
        policy=storage.put_bytes(msgspec.json.encode(policy_on(day))),
        accounts=storage.put_table(books.accounts_table()),
        instruments=storage.put_table(books.instruments_table()),
        # Those in force are in `Dated`, and one that is still to come must not reopen a close.
        undated={kind: digest for kind, digest in books.undated_digests().items() if kind != "actions"},
    )
    dated = dated_inputs([day])[day]
    return Seal(day, dated, reference, prior.outputs if prior else None, version("tenpoint"), dict(libraries()), FORMAT)


@cache
def libraries() -> Mapping[str, str]:
    """Those that can change a figure or a deadline."""
    return {name: version(name) for name in ("numpy", "scipy", "polars", "numba", "holidays")}


def policy_on(day: date) -> Policy:
    return Policy(**{name: value for part in POLICIES for name, value in part(day).items()})


def dated_inputs(days: list[date]) -> dict[date, Dated]:
    """For ascending `days`, in a fixed number of queries."""
    calendar = books.firm_settings().calendar
    stale_days = {day: rules.prices.stale_days for day, rules in _rulebooks(days).items()}
    digests = books.current_digests(calendar.shift(days[0], -max(stale_days.values())), days[-1])
    curves = list(Book.objects.filter(kind="rates").order_by("-date", "-version").values_list("date", "digest"))
    capital = list(NetCapital.objects.order_by("-date", "-id").values_list("date", "amount", *CAPITAL_TESTS))
    decisions = _decisions(days)
    actions = books.read("actions", books.undated_digests().get("actions"))
    dated = {}
    for day in days:
        earlier = list(calendar.between(calendar.shift(day, -stale_days[day]), day))[:-1]
        dated[day] = Dated(
            books={kind: digests[kind, day] for kind in DAILY if (kind, day) in digests},
            earlier_prices=tuple(digests["prices", past] for past in earlier if ("prices", past) in digests),
            rates=next((digest for start, digest in curves if start and start <= day), None),
            net_capital=next((amount for start, amount, *_ in capital if start <= day), None),
            decisions=decisions[day],
            actions=actions_in(actions, calendar.shift(day, -stale_days[day]), day),
            capital_bases=latest_bases([bases for start, _, *bases in capital if start <= day]),
        )
    return dated


def first_outdated_day() -> date | None:
    """The earliest day that must be closed, or closed again, for the closed days to match the books."""
    runs = list(
        Run.objects.filter(current=True)
        .order_by("date")
        .values_list("date", "id", "prior_id", "dated_fingerprint", "rulebook")
    )
    if not runs:
        return None
    closed = {row[0]: row[1:] for row in runs}
    days = list(books.firm_settings().calendar.between(min(books.book_days()[0], runs[0][0]), runs[-1][0]))
    # A change approved while its first day was being closed leaves that day under the wrong rulebook.
    prior, rulebooks = None, _rulebooks(days)
    for day, dated in dated_inputs(days).items():
        if day not in closed:
            return day
        run, followed, sealed, rulebook = closed[day]
        if (followed, rulebook) != (prior, rulebooks[day].name):
            return day
        # An earlier release may have written the same inputs in other words.
        if sealed != fingerprint(dated) and Run.objects.get(pk=run).seal.dated != dated:
            return day
        prior = run
    return None


def _decisions(days: list[date]) -> dict[date, Decisions]:
    fields: dict[date, dict[str, Any]] = defaultdict(dict)
    for recorded in DECISIONS:
        for day, values in recorded(days).items():
            fields[day] |= values
    return {day: Decisions(**fields[day]) for day in days}
