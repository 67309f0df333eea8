"""An account's change in requirement from two stored runs, and the sentence that tells it."""

from dataclasses import replace

import polars as pl

from accounts import books
from accounts.errors import Refused
from accounts.money import ZERO
from accounts.web.formats import day, money
from margin import stored
from margin.daily.attribution import Attribution, Book, attribute
from margin.daily.opening import OpeningBook, open_book
from margin.daily.parameters import same_parameters
from margin.daily.results import INCOMPLETE_FLAGS
from margin.models.runs import Run

PARTS = {"prices": "Prices", "parameters": "Parameters", "trades": "Trades"}


def attribution_of(run: Run, number: str) -> tuple[Run, Attribution]:
    """The close that it is measured from, and the split. `Refused` says why there is none."""
    state = stored.result_of(run).accounts[number]
    if run.prior is None:
        raise Refused("This is the first close, so there is no earlier requirement to compare with.")
    if "missing" in state.flags:
        raise Refused(f"The account is missing from the feed, and keeps its figures of {day(state.figures.as_of)}.")
    was = stored.result_of(run.prior).accounts.get(number)
    prior = stored.source_run(run.prior, number) if was else run.prior
    for each, figures in ((run, state.figures), (prior, was.figures if was else None)):
        if figures and not INCOMPLETE_FLAGS.isdisjoint(figures.flags):
            raise Refused(
                f"The requirement of {day(each.date)} is incomplete, because a price is missing or suspect. "
                "A split would show the gap in the data as a change in risk."
            )
    after = Book(stored.positions_of(run, number), stored.series_of(run), state.figures.requirement)
    if was is None:
        return prior, attribute(Book(after.positions.clear(), after.series, ZERO), after)
    before = Book(stored.positions_of(prior, number), stored.series_of(prior), was.figures.requirement)
    # While the account was missing, the closes in between carried its positions through any action.
    opening = _opening_book(run, stored.positions_of(run.prior, number), number)
    if same_parameters(prior.seal.reference, run.seal.reference):
        return prior, attribute(before, after, opening=opening)
    market = stored.cached_market(run)
    earlier = replace(stored.market_of(prior.seal), actions=market.actions, last_close=market.last_close)
    return prior, attribute(before, after, (earlier, market), opening)


def _opening_book(run: Run, closed: pl.DataFrame, number: str) -> OpeningBook | None:
    """None for a close that was made without one, and so did not value all that it holds."""
    trades = books.read("trades", run.seal.dated.books.get("trades"))
    trades = trades.filter(pl.col("account") == number, ~pl.col("cancelled"), pl.col("quantity") != 0)
    series = stored.series_of(run)["symbol"]
    opening = open_book(closed, trades, stored.cached_market(run), series)
    held = opening.positions["symbol"].unique()
    valued = series.is_in(held.implode()).sum() == len(held)
    return opening if run.outputs.format > 1 and valued else None


def in_words(prior: Run, split: Attribution) -> str:
    total, since = split.total, f"since {day(prior.date)}"
    if total.change:
        verb = "rose" if total.change > 0 else "fell"
        sentences = [f"The requirement {verb} {money(abs(total.change))} {since}, to {money(total.after)}."]
    else:
        sentences = [f"The requirement is unchanged {since}, at {money(total.after)}."]
    for part in sorted(PARTS, key=lambda part: -abs(getattr(total, part))):
        if amount := getattr(total, part):
            sentence = f"{PARTS[part]} {'added' if amount > 0 else 'took off'} {money(abs(amount))}"
            movers = [unit for unit in split.units if getattr(unit, part)]
            if movers:
                leader = max(movers, key=lambda unit: getattr(unit, part) / amount)
                share = money(abs(getattr(leader, part)))
                sentence += f", all in {leader.name}" if len(movers) == 1 else f", led by {leader.name} ({share})"
            sentences.append(f"{sentence}.")
    return " ".join(sentences)
