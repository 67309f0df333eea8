"""Reading published runs and their sealed inputs. Content never changes, so it is safe to cache by digest."""

from collections.abc import Callable
from datetime import date
from functools import lru_cache, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import msgspec
import polars as pl

from accounts import books, storage
from accounts.errors import Refused
from accounts.feeds.schema import OCC_REFERENCE
from margin.daily import formats
from margin.daily.inputs import ClosedDay, DayInputs
from margin.daily.policy import Policy
from margin.daily.results import DayResult
from margin.daily.seal import Outputs, Seal
from margin.engine.explain import Explanation, explain
from margin.engine.market import LastClose, Market
from margin.engine.series import Series
from margin.engine.stress import Stresser
from margin.models.runs import Run
from margin.rules.rulebook import Rulebook

T = TypeVar("T")
P = ParamSpec("P")


def per_run(build: Callable[Concatenate[Run, P], T]) -> Callable[Concatenate[Run, P], T]:
    """Keeps what follows from a run and any further arguments alone, for the few last viewed.

    Callers share it and must not change it.
    """
    kept = lru_cache(maxsize=4)(lambda run, identity, *args, **named: build(run, *args, **named))

    @wraps(build)
    def found(run: Run, /, *args: P.args, **named: P.kwargs) -> T:
        return kept(run, (run.when, run.current), *args, **named)  # type: ignore[arg-type, no-any-return]

    return found


def latest_run() -> Run | None:
    return Run.objects.filter(current=True).first()


def run_of(day: date) -> Run:
    run = Run.objects.filter(current=True, date=day).first()
    if run is None:
        latest = latest_run()
        raise Refused(
            f"{day} has not been closed. " + (f"The latest close is {latest.date}." if latest else "No day has.")
        )
    return run


def result_of(run: Run) -> DayResult:
    """Shared between callers: do not change it."""
    return _result(run.outputs.result)


def rulebook_of(seal: Seal) -> Rulebook:
    return _rulebook(seal.reference.rulebook)


def policy_of(seal: Seal) -> Policy:
    return _policy(seal.reference.policy)


def details_of(run: Run, name: str) -> pl.DataFrame:
    digest = run.outputs.details.get(name)
    return formats.read_table(name, storage.get_table(digest)) if digest else formats.absent_detail(name)


def series_of(run: Run) -> pl.DataFrame:
    return series_table(run.outputs.series)


def series_table(digest: str) -> pl.DataFrame:
    return formats.read_table("series", storage.get_table(digest))


def stresser_of(run: Run) -> Stresser:
    """The whole book, with owners in the order of the result's accounts. For jobs and commands, not pages."""
    series, accounts = (
        Series(series_of(run)),
        pl.Series(list(result_of(run).accounts), dtype=pl.String),
    )
    return Stresser(series, market_of(run.seal), series.holdings(storage.get_table(run.outputs.positions), accounts))


def closed_day(outputs: Outputs, series: pl.DataFrame | None = None) -> ClosedDay:
    """Give its `series` if they have been read already: a table too large for the cache would be read again."""
    series = series_table(outputs.series) if series is None else series
    return ClosedDay(_result(outputs.result), series, storage.get_table(outputs.positions))


def rows_of(table: pl.DataFrame, column: str, key: str) -> pl.DataFrame:
    """The rows for one key of a table that is sorted by `column`, without scanning it."""
    first, last = table[column].search_sorted(key, "left"), table[column].search_sorted(key, "right")
    return table.slice(first, last - first)


def source_run(run: Run, number: str) -> Run:
    """The run that made an account's figures: an earlier one, while the account is missing."""
    as_of = result_of(run).accounts[number].figures.as_of
    while run.date > as_of and run.prior:
        run = run.prior
    return run


def positions_of(run: Run, number: str) -> pl.DataFrame:
    return rows_of(storage.get_table(run.outputs.positions), "account", number)


def balance_of(run: Run, number: str) -> dict[str, Any] | None:
    balances = books.read("balances", source_run(run, number).seal.dated.books.get("balances"))
    return next(rows_of(balances, "account", number).iter_rows(named=True), None)


def held_positions(run: Run, where: pl.Expr) -> pl.DataFrame:
    """The positions that were margined: not those of zero, nor those of accounts of other types."""
    rows = storage.get_table(run.outputs.positions).filter(where, pl.col("quantity") != 0)
    return rows.filter(pl.col("account").is_in(list(result_of(run).accounts)))


def explanation_of(run: Run, number: str) -> Explanation:
    source = source_run(run, number)
    return explain(series_of(source), positions_of(source, number))


def market_of(seal: Seal) -> Market:
    dated, reference = seal.dated, seal.reference
    prices = [books.read("prices", digest) for digest in (dated.books.get("prices"), *dated.earlier_prices)]
    yesterday = reference.settings.calendar.shift(seal.day, -1)
    return Market(
        day=seal.day,
        rulebook=rulebook_of(seal),
        settings=reference.settings,
        prices=pl.concat(prices),
        theoreticals=books.read("theoreticals", dated.books.get("theoreticals")),
        rates=books.read("rates", dated.rates),
        dividends=books.read("dividends", reference.undated.get("dividends")),
        instruments=books.read_reference("instruments", reference.instruments),
        occ={kind: books.read(kind, reference.undated.get(kind)) for kind in OCC_REFERENCE},
        actions=dated.actions,
        last_close=LastClose(yesterday, series_table(seal.prior.series)) if seal.prior else None,
    )


def cached_inputs(run: Run) -> DayInputs:
    """For requests, which then narrow them to an account."""
    return _inputs(run.seal_json)


def cached_market(run: Run) -> Market:
    """For requests: a market ranks its prices once, which a large firm should not wait for each time."""
    return _market(run.seal_json)


def inputs_of(seal: Seal) -> DayInputs:
    def daily(kind: str) -> pl.DataFrame:
        return books.read(kind, seal.dated.books.get(kind))

    market = market_of(seal)
    return DayInputs(
        market=market,
        positions=daily("positions"),
        balances=daily("balances"),
        trades=daily("trades"),
        transfers=daily("transfers"),
        accounts=books.read_reference("accounts", seal.reference.accounts),
        net_capital=seal.dated.net_capital,
        decisions=seal.dated.decisions,
        policy=policy_of(seal),
        prior=closed_day(seal.prior, market.last_close.series) if seal.prior and market.last_close else None,
        capital_bases=seal.dated.capital_bases,
    )


@lru_cache(maxsize=4)
def _result(digest: str) -> DayResult:
    return msgspec.json.decode(storage.get_bytes(digest), type=DayResult)


@lru_cache(maxsize=8)
def _rulebook(digest: str) -> Rulebook:
    return formats.read_rulebook(storage.get_bytes(digest))


@lru_cache(maxsize=2)
def _market(seal_json: str) -> Market:
    return market_of(formats.read_seal(seal_json))


@lru_cache(maxsize=1)
def _inputs(seal_json: str) -> DayInputs:
    return inputs_of(formats.read_seal(seal_json))


@lru_cache(maxsize=4)
def _policy(digest: str) -> Policy:
    return msgspec.json.decode(storage.get_bytes(digest), type=Policy)
