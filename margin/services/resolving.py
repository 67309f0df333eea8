"""Filling gaps in the data by hand. Each entry is a small feed, so it is versioned and sealed like any other."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import polars as pl
from django.db import transaction

from accounts import books
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.feeds.reader import read_files
from accounts.feeds.symbols import canonical, is_option
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.models.instruments import Instrument
from accounts.money import dollars
from accounts.services import audit
from accounts.services.imports import ImportOutcome, import_feed, import_uploads
from margin import stored
from margin.engine.groups import underlyings
from margin.models.resolving import ManualPrice
from margin.models.runs import Run
from margin.rules.prices import Suspect

KINDS = {
    "stock": "Stock",
    "fund": "Exchange-traded fund",
    "index": "Index",
    "etn": "Exchange-traded note",
    "non_marginable": "Non-marginable stock",
}
MANUAL = "manual"
MOST_SYMBOLS = 500
LONGEST_REASON = 500


def known_groups(run: Run | None) -> dict[str, str]:
    """The product groups that a fund or an index can join, with their titles."""
    if run is None:
        return {}
    market = stored.cached_market(run)
    others = {name: f"Group {name}" for name in underlyings(market)["group"].drop_nulls().unique().sort()}
    named = {name: group.title for name, group in market.rulebook.groups.items()}
    return named | {name: title for name, title in others.items() if name not in named}


@transaction.atomic
def classify(
    actor: Actor,
    symbols: Sequence[str],
    kind: str,
    class_name: str = "",
    group: str = "",
    leverage: float | None = None,
) -> ImportOutcome:
    actor.require(Permission.OPERATE)
    tickers = list(dict.fromkeys(map(symbol_of, symbols)))
    if not 0 < len(tickers) <= MOST_SYMBOLS:
        raise Refused(f"Choose from 1 to {MOST_SYMBOLS} tickers.")
    if kind not in KINDS:
        raise Refused(f"The kind must be one of {', '.join(KINDS)}.")
    if len(tickers) > 1 and kind != "stock":
        raise Refused("Only plain stocks can be classified several at once.")
    if (class_name or group) and kind not in ("fund", "index"):
        raise Refused("Only a fund or an index takes a class or a product group.")
    if leverage is not None and kind not in ("fund", "etn"):
        raise Refused("Only a fund or a note takes a leverage.")
    if group and group not in known_groups(stored.latest_run()):
        raise Refused(f"There is no product group '{group}'. An instruments file can add one.")
    others = Instrument.objects.filter(symbol__in=tickers).exclude(kind__in=KINDS).values_list("symbol", flat=True)
    if contracts := [*filter(is_option, tickers), *others]:
        raise Refused(f"{contracts[0]} is not a stock, fund, index or note. Change it with an instruments file.")
    terms = {"kind": kind, "class": class_name and symbol_of(class_name), "group": group, "leverage": leverage}
    outcome = _import_instruments(actor, [{"symbol": ticker} | terms for ticker in tickers])
    summary = f"Classified {', '.join(tickers[:10])}{' and others' * (len(tickers) > 10)}: {KINDS[kind].lower()}"
    _record(actor, "instrument.classified", outcome, summary, symbols=tickers, terms=terms)
    return outcome


@transaction.atomic
def state_deliverable(
    actor: Actor, root: str, underlying: str, shares: float, cash: float = 0, multiplier: float = 100
) -> ImportOutcome:
    actor.require(Permission.OPERATE)
    root, underlying = root.strip().upper(), symbol_of(underlying)
    if not re.fullmatch(r"[A-Z0-9]{1,6}", root):
        raise Refused("An option root is one to six letters and digits, such as XYZ1.")
    if Instrument.objects.filter(symbol=root).exclude(kind="option").exists():
        raise Refused(f"{root} is a security of its own, not an adjusted root.")
    if not shares and not cash:
        raise Refused("A contract must deliver shares, cash or both.")
    terms = {"underlying": underlying, "deliverable": shares, "deliverable_cash": cash, "multiplier": multiplier}
    outcome = _import_instruments(actor, [{"symbol": root, "kind": "option"} | terms])
    summary = f"Stated that a {root} contract delivers {shares:g} {underlying} and {dollars(cash)}"
    _record(actor, "instrument.deliverable_stated", outcome, summary, root=root, terms=terms)
    return outcome


@transaction.atomic
def enter_price(actor: Actor, symbol: str, day: date, price: float, reason: str) -> ManualPrice:
    """For a day on which no feed priced the symbol, or whose close doubted the feed's price.

    An exchange rate is the price of a pair such as CHFUSD.
    """
    actor.require(Permission.OPERATE)
    symbol, reason = symbol_of(symbol), stated_reason(reason, "Give the reason and the price's source")
    if is_pair(symbol) and price <= 0:
        raise Refused("An exchange rate must be above zero.")
    lock_books()
    digests = books.current_digests(day, day)
    if not digests:
        raise Refused(f"Nothing has been imported for {day}. Import that day's feed first.")
    names = [symbol, symbol[3:] + symbol[:3]] if is_pair(symbol) else [symbol]
    prices = books.read("prices", digests.get(("prices", day))).filter(pl.col("symbol").is_in(names))
    real = prices.drop_nulls("price").filter(pl.col("basis").ne_missing(MANUAL))
    corrects = prices.filter(origin="market", basis=MANUAL).height or (real.height and suspect_on(day, symbol))
    if real.height and not corrects:
        raise Refused(f"{real['file'][0]} already prices {symbol} for {day}. To correct that, import a corrected file.")

    row = {"date": day, "symbol": symbol, "price": price, "entered_by": f"By {actor.name}", "why": f"Reason: {reason}"}
    kinds = dict(Instrument.objects.filter(symbol=symbol).values_list("symbol", "kind"))
    feed = read_files([("prices.csv", as_csv([row]))], day, known_kinds=kinds)
    # The file's name goes wherever the price's source is shown, so it says who and why.
    why = reason if len(reason) <= 100 else f"{reason[:100]}…"
    name = re.sub(r"[/\\]", "-", f"Manual price by {actor.name} ({why}).csv")
    # One that fills a gap ranks with the prices of position files, and gives way to a later one of those.
    origin = pl.lit("market" if corrects else "position")
    table = feed.table("prices").with_columns(origin=origin, basis=pl.lit(MANUAL), file=pl.lit(name))
    feed = replace(feed, tables={"prices": table}, files=[replace(feed.files[0], name=name)])
    outcome = import_feed(actor, feed, day)
    if outcome.feed_import is None:
        raise Refused(f"{symbol} already has that manual price for {day}.")
    summary = f"Entered a manual price of {price:.10g} for {symbol} on {day}"
    entry = ManualPrice.objects.create(
        symbol=symbol, date=day, price=price, reason=reason, who=actor.name, feed_import=outcome.feed_import
    )
    details = {"symbol": symbol, "date": str(day), "price": price, "reason": reason, "rows": kept_rows(entry)}
    _record(actor, "price.entered", outcome, summary, **details)
    return entry


def open_suspects(run: Run) -> list[Suspect]:
    return [it for it in stored.result_of(run).suspects if not it.confirmed]


def suspect_on(day: date, symbol: str) -> Suspect | None:
    run = Run.objects.filter(current=True, date=day).first()
    return next((it for it in open_suspects(run) if it.symbol == symbol), None) if run else None


def stated_reason(text: str, asked: str) -> str:
    reason = " ".join(text.split())
    if not 0 < len(reason) <= LONGEST_REASON:
        raise Refused(f"{asked}, in at most {LONGEST_REASON} characters.")
    return reason


def is_pair(symbol: str) -> bool:
    return re.fullmatch(r"[A-Z]{3}USD|USD[A-Z]{3}", symbol) is not None


def manual_prices_used(run: Run) -> list[ManualPrice]:
    """Those that count at this close, since no other price has replaced them."""
    if not ManualPrice.objects.filter(date__lte=run.date).exists():
        return []
    used = stored.cached_market(run).quotes.filter(price_basis=MANUAL)["price_import"]
    return list(ManualPrice.objects.filter(feed_import__in=used.to_list()))


def symbol_of(text: str) -> str:
    try:
        return canonical(text)
    except ValueError as error:
        raise Refused(f"{error}.") from None


def as_csv(rows: list[dict[str, Any]]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def _import_instruments(actor: Actor, rows: list[dict[str, Any]]) -> ImportOutcome:
    outcome = import_uploads(actor, [("instruments (entered by hand).csv", as_csv(rows))])
    if not outcome.changed:
        raise Refused("The reference data says that already. Close the day again to use it.")
    return outcome


def _record(actor: Actor, action: str, outcome: ImportOutcome, summary: str, **details: Any) -> None:
    audit.record(actor, action, str(outcome.feed_import).lower(), summary, **details)
