"""Corporate actions: those on the books, whom each touches, entry by hand, and those that a close suggests."""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any

import msgspec
import polars as pl
from django.db import transaction
from django.urls import reverse

from accounts import books, storage
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.feeds.actions import parse_ratio
from accounts.feeds.results import FeedError
from accounts.locks import lock_books
from accounts.services import audit
from accounts.services.imports import import_uploads
from accounts.web import formats
from accounts.wording import some
from margin import stored
from margin.action_words import KINDS, grounds_for, terms_of
from margin.daily.seal import Outputs
from margin.daily.suggestions import Suggestion, suggest_actions
from margin.engine.actions import Action, Adjustments
from margin.models.runs import Run
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import Publication
from margin.services.resolving import as_csv, stated_reason, symbol_of

SCOPE = "action:"
RECENT = 10  # closes for which a suggestion stands, and for which the list counts an action's holders


@dataclass(frozen=True)
class Declared:
    action: Action
    file: str
    feed_import: int | None


def declared_actions() -> list[Declared]:
    """In order of date."""
    table = books.read("actions", books.undated_digests().get("actions")).sort("date", "symbol", "kind")
    rows = table.select(*Action.__struct_fields__, "file", "import_id").rows()
    return [Declared(Action(*terms), file, feed_import) for *terms, file, feed_import in rows]


def find_action(day: date, symbol: str, kind: str) -> Declared | None:
    return next((it for it in declared_actions() if key_of(it.action) == (day, symbol, kind)), None)


def key_of(action: Action) -> tuple[date, str, str]:
    return action.date, action.symbol, action.kind


@transaction.atomic
def declare_action(
    actor: Actor,
    day: date,
    symbol: str,
    kind: str,
    reason: str,
    ratio: str = "",
    new_symbol: str = "",
    cash: float | None = None,
) -> Action:
    """It replaces any action of that day, symbol and kind. Closed days from `day` on are then out of date."""
    actor.require(Permission.OPERATE)
    reason = stated_reason(reason, "Say where the terms come from")
    if kind not in KINDS:
        raise Refused(f"The kind must be one of {', '.join(KINDS)}.")
    if not books.firm_settings().calendar.is_business_day(day):
        raise Refused(f"{day} is not a business day. Give the first session on the new terms.")
    try:
        shares = parse_ratio(ratio) if ratio else None
    except ValueError as error:
        raise Refused(f"The ratio '{ratio}' {error}.") from None
    action = Action(day, symbol_of(symbol), kind, shares, symbol_of(new_symbol) if new_symbol else None, cash)
    terms = msgspec.structs.asdict(action) | {"ratio": ratio}
    _store(actor, terms, "action.declared", f"Declared for {day}: {terms_of(action)}", reason)
    return action


@transaction.atomic
def withdraw_action(actor: Actor, day: date, symbol: str, kind: str, reason: str) -> Action:
    actor.require(Permission.OPERATE)
    reason = stated_reason(reason, "Say why it is withdrawn")
    lock_books()
    if (found := find_action(day, symbol_of(symbol), kind)) is None:
        raise Refused("There is no such action on the books.")
    terms = {"date": day, "symbol": found.action.symbol, "kind": kind, "cancelled": "yes"}
    _store(actor, terms, "action.withdrawn", f"Withdrew for {day}: {terms_of(found.action)}", reason)
    return found.action


@transaction.atomic
def confirm_suggestion(actor: Actor, day: date, symbol: str, kind: str) -> Action:
    actor.require(Permission.OPERATE)
    lock_books()
    found = next((it for it in suggested_actions() if key_of(it.action) == (day, symbol_of(symbol), kind)), None)
    if found is None:
        raise Refused("No close suggests that action now. It may have been declared already.")
    action, reason = found.action, f"Confirmed the suggestion. {grounds_for(found)}"
    ratio = f"{action.ratio:.15f}" if action.ratio else ""
    return declare_action(actor, day, action.symbol, kind, reason, ratio, action.new_symbol or "")


def _store(actor: Actor, terms: dict[str, Any], event: str, summary: str, reason: str) -> None:
    try:
        outcome = import_uploads(actor, [("actions (entered by hand).csv", as_csv([terms]))])
    except FeedError as error:
        raise Refused(" ".join(f"The action {it.cause}." for it in error.problems)) from None
    if not outcome.changed:
        raise Refused("The books hold that action already.")
    stated = {name: str(value) for name, value in terms.items() if value not in (None, "")}
    audit.record(actor, event, str(outcome.feed_import).lower(), summary, terms=stated, reason=reason)


def suggested_actions() -> list[Suggestion]:
    """From the recent closes, newest first, leaving out a symbol that has an action on that day."""
    runs = Run.objects.filter(current=True).select_related("prior")[:RECENT]
    doubtful = [run for run in runs if run.prior and run.flag_counts.get("unexplained_trades")]
    if not doubtful:
        return []
    declared = {(it.action.date, it.action.symbol) for it in declared_actions()}
    found = (it for run in doubtful for it in _suggested(run, run.outputs_json))
    return [it for it in found if (it.action.date, it.action.symbol) not in declared]


@lru_cache(maxsize=2 * RECENT)
def _suggested(run: Run, identity: str) -> list[Suggestion]:
    prior: Outputs | None = run.seal.prior
    assert prior
    tables = (stored.series_of(run), stored.series_table(prior.series), storage.get_table(prior.positions))
    return suggest_actions(run.date, stored.details_of(run, "unexplained"), *tables)


def close_before(action: Action) -> Run | None:
    """The close whose positions the action works on: the latest, for one that is still to come."""
    return Run.objects.filter(current=True, date__lt=action.date).first()


def touched_by(action: Action, run: Run) -> list[dict[str, Any]]:
    """Each position at that close which the action changes, with the units and the cash that it becomes."""
    rows, proceeds = _touched(action, run)
    return [
        {
            "account": number,
            "symbol": symbol,
            "quantity": quantity,
            "becomes": {name: round(quantity * size, 8) for name, size in proceeds[symbol].units.items()},
            "cash": round(quantity * proceeds[symbol].cash, 2),
        }
        for number, symbol, quantity in rows.select("account", "symbol", "quantity").iter_rows()
    ]


def holders_of(actions: list[Action]) -> dict[Action, int]:
    """How many accounts each touches. Older actions are left out, since each would read another day's book."""
    runs = list(Run.objects.filter(current=True)[: RECENT + 1])
    before = {action: next((run for run in runs if run.date < action.date), None) for action in actions}
    counts: dict[Any, int] = {}
    for run in runs:
        if own := [action for action in actions if before[action] == run]:
            held = stored.held_positions(run, Adjustments(tuple(own), frozenset()).touching())
            counts |= {action: _touched(action, run, held)[0]["account"].n_unique() for action in own}
    return counts


def _touched(action: Action, run: Run, held: pl.DataFrame | None = None) -> tuple[pl.DataFrame, dict[str, Any]]:
    market = stored.cached_market(run) if action.kind == "rename" else None
    adjustments = Adjustments((action,), frozenset())
    if market:  # only a rename can name an option root
        adjustments = Adjustments.of((action,), market.instruments, market.prices["symbol"])
    rows = stored.held_positions(run, adjustments.touching()) if held is None else held.filter(adjustments.touching())
    found = {symbol: adjustments.proceeds(symbol, date.min) for symbol in rows["symbol"].unique()}
    changed = {symbol: proceeds for symbol, proceeds in found.items() if proceeds.kinds}
    return rows.filter(pl.col("symbol").is_in(list(changed))), changed


def alert_key(action: Action) -> str:
    return f"{SCOPE}{action.date}:{action.kind}:{action.symbol}"


def alert_on_suggestions(publication: Publication) -> None:
    if not publication.latest:
        return
    run = publication.run
    conditions = [
        Condition(
            alert_key(it.action),
            f"Likely corporate action: {terms_of(it.action)}",
            "medium",
            stored.rulebook_of(run.seal).cite("equity"),
            f"This action is not on file for {formats.day(it.action.date)}. {grounds_for(it)} "
            f"Held by {some(it.accounts, 10)}. Confirm it, or import the trades that explain the change.",
            reverse("corporate_actions"),
            account=it.accounts[0] if len(it.accounts) == 1 else None,
        )
        for it in suggested_actions()
    ]
    sync_alerts("data", conditions, run.date, SCOPE)
