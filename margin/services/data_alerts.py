"""Faults in a close's data, as alerts. However bad the feed, they come to a handful."""

from datetime import date
from urllib.parse import urlencode

import polars as pl
from django.urls import reverse

from accounts.feeds.symbols import describe
from accounts.models.customers import Account
from accounts.wording import counted, some
from margin import stored
from margin.action_words import doubt_about
from margin.engine.flags import Flag
from margin.models.runs import Run
from margin.rules.prices import Suspect
from margin.rules.rulebook import Rulebook
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import Publication

SCOPE = "close:"
SINGLY = 5  # more than this of one fault is a bad feed, and one alert
NAMED = 10


def alert_on_data(publication: Publication) -> None:
    if not publication.latest:
        return
    run, series = publication.run, publication.closed.series
    rules = stored.rulebook_of(run.seal)
    missing = {n: it.figures.as_of for n, it in publication.closed.result.accounts.items() if "missing" in it.flags}
    conditions = [
        *_missing(run, missing, rules),
        *_suspects(run, publication.closed.result.suspects, rules),
        *_unpriced(_held(run, series, Flag.UNPRICED), rules),
        *_unclassified(_held(run, series, Flag.UNCLASSIFIED), rules),
        *_mark_gaps(_held(run, series, Flag.MARK_GAP), rules),
        *_no_capital(run, rules),
    ]
    sync_alerts("data", conditions, run.date, SCOPE)


def _held(run: Run, series: pl.DataFrame, flag: Flag) -> pl.DataFrame:
    """The flagged securities that a margined account holds, the most widely held first."""
    flagged = series.filter((pl.col("flags") & flag.value) != 0).select("symbol", "unpriced_reason")
    if flagged.is_empty():
        return flagged.with_columns(accounts=pl.lit(None, pl.List(pl.String)))
    held = stored.held_positions(run, pl.col("symbol").is_in(flagged["symbol"].implode()))
    holders = held.group_by("symbol").agg(pl.col("account").unique().sort().alias("accounts"))
    return flagged.join(holders, on="symbol").sort(pl.col("accounts").list.len(), "symbol", descending=[True, False])


def _missing(run: Run, last_seen: dict[str, date], rules: Rulebook) -> list[Condition]:
    effect = (
        "Last figures stand in, and the firm's totals are incomplete until the data arrives or someone confirms it."
    )
    rule = rules.cite("requirement")
    if len(last_seen) > SINGLY:
        title = f"{len(last_seen):,} accounts are missing from the feed"
        detail = f"{some(sorted(last_seen), NAMED)}. {effect}"
        return [Condition(f"{SCOPE}missing", title, "critical", rule, detail, reverse("data_quality") + "#missing")]
    return [
        Condition(
            f"{SCOPE}missing:{number}",
            f"Account {number} is missing from the feed",
            "high",
            rule,
            effect,
            reverse("account", args=[pk]),
            run.seal.reference.settings.calendar.shift(last_seen[number], 2),  # the session after it went missing
            account=number,
        )
        for number, pk in Account.objects.filter(number__in=last_seen).values_list("number", "pk")
    ]


def _unpriced(held: pl.DataFrame, rules: Rulebook) -> list[Condition]:
    effect = "The firm's totals are incomplete, and no call on a holder can be reduced, until this is put right."
    rule = rules.cite("equity")
    if held.height > SINGLY:
        title = f"{held.height:,} securities cannot be valued"
        return [Condition(f"{SCOPE}unpriced", title, "critical", rule, f"{_listed(held)} {effect}", _page("unpriced"))]
    return [
        Condition(
            f"{SCOPE}unpriced:{symbol}",
            f"{describe(symbol)} cannot be valued",
            "high",
            rule,
            f"{_sentence(reason)} Held by {some(accounts, NAMED)}. {effect}".strip(),
            _page("unpriced"),
            account=accounts[0] if len(accounts) == 1 else None,
        )
        for symbol, reason, accounts in held.iter_rows()
    ]


def _suspects(run: Run, suspects: list[Suspect], rules: Rulebook) -> list[Condition]:
    held = [it for it in suspects if it.accounts]
    effect = (
        "The firm's totals are incomplete, and no holder's call can be reduced, until it is confirmed or corrected."
    )
    rule, page = rules.cite("equity"), reverse("data_quality") + "#suspects"
    if len(held) > SINGLY:
        detail = f"{some([describe(it.symbol) for it in held], NAMED)}. {effect}"
        return [Condition(f"{SCOPE}suspect", f"{len(held):,} prices are suspect", "critical", rule, detail, page)]
    return [
        Condition(
            f"{SCOPE}suspect:{it.symbol}",
            f"The price of {describe(it.symbol)} is suspect",
            "high",
            rule,
            f"{doubt_about(it)} Held by {some(it.accounts, NAMED)}. {effect}",
            page,
            run.seal.reference.settings.calendar.shift(it.since, 1),
            account=it.accounts[0] if len(it.accounts) == 1 else None,
        )
        for it in held
    ]


def _unclassified(held: pl.DataFrame, rules: Rulebook) -> list[Condition]:
    if held.is_empty():
        return []
    title = f"{_subject(held, 'is', 'securities are')} not in the reference data"
    detail = (
        f"{_listed(held)} An unknown ticker is margined as an ordinary stock, which is too little if it is not"
        " marginable. Import an instruments file that says what each is."
    )
    rule = rules.cite("other_positions")
    return [Condition(f"{SCOPE}unclassified", title, "medium", rule, detail, _page("unclassified"))]


def _mark_gaps(held: pl.DataFrame, rules: Rulebook) -> list[Condition]:
    if held.is_empty():
        return []
    title = f"{_subject(held, 'is', 'options are')} marked far from the supplier's price"
    detail = f"{_listed(held)} Equity uses the firm's mark and the requirement the supplier's values. Check the marks."
    return [Condition(f"{SCOPE}mark_gap", title, "medium", rules.cite("theoretical_values"), detail, _page("mark_gap"))]


def _no_capital(run: Run, rules: Rulebook) -> list[Condition]:
    if run.standing.net_capital is not None:
        return []
    title, detail = "There is no net capital figure", "Without one, the ten-times test is unknown, never passed."
    return [Condition(f"{SCOPE}net_capital", title, "high", rules.cite("capital.multiple"), detail, reverse("capital"))]


def _subject(held: pl.DataFrame, one: str, many: str) -> str:
    return f"{describe(held['symbol'][0])} {one}" if held.height == 1 else f"{held.height:,} {many}"


def _listed(held: pl.DataFrame) -> str:
    names = some([describe(symbol) for symbol in held["symbol"][:NAMED]], NAMED, held.height)
    holders = held["accounts"].explode().n_unique()
    return f"{names}: held in {counted(holders, 'account')}."


def _sentence(text: str | None) -> str:
    return f"{text[0].upper()}{text[1:].rstrip('.')}." if text else ""


def _page(flag: str) -> str:
    return f"{reverse('data_quality')}?{urlencode({'securities-flags': flag})}"
