"""Accounts as they stand now: the opening book, with the trades and transfers so far, at the latest prices."""

from dataclasses import dataclass, replace
from decimal import Decimal

import msgspec
import numpy as np
import polars as pl

from accounts.money import ZERO
from margin.daily.figures import in_cents
from margin.daily.holds import special_holdings
from margin.daily.house import house_margins
from margin.daily.inputs import PORTFOLIO_TYPES, DayInputs
from margin.daily.linked import parent_excess, uncovered
from margin.daily.narrowing import market_for
from margin.daily.opening import HELD
from margin.daily.results import AccountDay, DayResult, Figures
from margin.daily.roster import Entry, described
from margin.daily.steps import by_owner, cash_flows, opening_cash
from margin.daily.suspects import find_suspects, with_suspect_flags
from margin.engine.flags import Flag
from margin.engine.live_values import as_marked, live_values, market_now
from margin.engine.market import Market
from margin.engine.requirement import margin_holdings
from margin.engine.revaluation import with_every_volatility
from margin.engine.series import Holdings, Series
from margin.rules.eligibility import Holds, paperwork_flags, product_flags
from margin.rules.hedging import hedging_flags

# Only a close can find that their causes have ended.
_UNTIL_THE_CLOSE = (
    "missing",
    "no_balance",
    "stale_balance",
    "unexplained_trades",
    "unpriced_trades",
    "liquidation_practice",
)


@dataclass(frozen=True)
class LiveBook:
    """Owners are numbered as `entries` are. Each account's `deficiency` is its deficit now."""

    entries: list[Entry]
    positions: pl.DataFrame  # not netted
    series: Series
    holdings: Holdings
    accounts: dict[str, AccountDay]


def values_now(symbols: pl.Series, fills: pl.DataFrame, inputs: DayInputs, closing: Market) -> pl.DataFrame:
    """`fills` are the whole firm's trades, so that what was first traded today has one price in every account."""
    closed = inputs.opening.series
    if len(symbols) * 2 < closed.height:
        closing = market_for(closing, symbols, inputs.market)
    return live_values(symbols, fills, inputs.market, closed, inputs.opening.restate(closing))


def fills_so_far(inputs: DayInputs) -> pl.DataFrame:
    return inputs.trades.filter(pl.col("time") <= inputs.market.at, ~pl.col("cancelled"), pl.col("kind").is_null())


def positions_now(inputs: DayInputs) -> pl.DataFrame:
    """Not netted."""
    assert inputs.prior
    positions = pl.concat([inputs.opening_positions[HELD], inputs.movements[HELD]])
    if "small" not in inputs.prior.positions.columns:
        return positions
    return positions.with_columns(small=pl.col("account").is_in(_small_accounts(inputs).implode()))


def _small_accounts(inputs: DayInputs) -> pl.Series:
    """Each account keeps its tier of the minimum until the close."""
    assert inputs.prior
    return inputs.prior.positions.filter("small")["account"].unique()


def live_book(numbers: pl.Series, table: pl.DataFrame, inputs: DayInputs) -> LiveBook:
    """`table` is the series table now, with a row for each of `inputs.symbols`."""
    assert inputs.prior
    listed = described(numbers, inputs).filter(pl.col("type").is_in(PORTFOLIO_TYPES))
    owners, moves, transfers = listed["account"], inputs.movements, inputs.live_transfers
    entries = [
        Entry(**row, cash=None, missing=False, expects_balance=False, expects_positions=False)
        for row in listed.iter_rows(named=True)
    ]
    positions = positions_now(inputs)
    suspects = find_suspects(as_marked(table), positions, inputs, unheld=True)
    series = Series(with_suspect_flags(table, suspects))

    cash = opening_cash(series, owners, inputs) + by_owner(owners, transfers, transfers["amount"].to_numpy())
    if moves.height:
        cash += by_owner(owners, moves, cash_flows(series, moves))
    holdings = series.holdings(positions, owners)
    if "small" in positions.columns:
        holdings = replace(holdings, small=owners.is_in(_small_accounts(inputs).implode()).to_numpy())
    margins = margin_holdings(series, holdings)
    if doubted := [number for it in suspects for number in it.accounts]:
        flagged = owners.is_in(doubted).to_numpy().astype(np.int64)
        margins = replace(margins, flags=margins.flags | flagged * Flag.SUSPECT_PRICE.value)
    figures, holds = in_cents(inputs.day, margins, holdings, cash.tolist()), special_holdings(series, holdings)
    nothing = Holds()
    accounts = {
        entry.account: AccountDay(entry.customer, now, _flags(entry, now, holds.get(owner, nothing), inputs))
        for owner, (entry, now) in enumerate(zip(entries, figures, strict=True))
    }
    excess = {number: account.figures.excess for number, account in accounts.items()}
    for number, deficit in uncovered(entries, excess, parents_now(inputs)).items():
        accounts[number].deficiency, accounts[number].cover = deficit, max(-excess[number], ZERO) - deficit
    return LiveBook(entries, positions, series, holdings, accounts)


def parents_now(inputs: DayInputs) -> dict[str, Decimal]:
    """Each parent's excess at the close, with its transfers since, so that money moved down is not counted twice."""
    assert inputs.prior
    closed = parent_excess(inputs.prior.result.linked)
    return {number: excess + inputs.net_transfers.get(number, ZERO) for number, excess in closed.items()}


def apply_house_now(book: LiveBook, inputs: DayInputs) -> None:
    assert inputs.prior
    if not inputs.policy.house:
        return
    close, inputs = inputs.prior.result, replace(inputs, market=market_now(inputs.market))
    series = Series(with_every_volatility(book.series.frame, inputs.market))
    spare = parents_now(inputs)
    linked = {number: msgspec.structs.replace(it, excess=spare.get(number)) for number, it in close.linked.items()}
    result = DayResult(inputs.day, close.firm, book.accounts, linked)
    for number, margin in house_margins(
        inputs.policy.house, result, book.entries, series, book.holdings, inputs
    ).items():
        book.accounts[number].house = margin


def _flags(entry: Entry, now: Figures, held: Holds, inputs: DayInputs) -> list[str]:
    """Its positions' flags, and then its own."""
    was, market = inputs.before(entry.account), inputs.market
    first_trade = was.first_trade if was else None
    flags = [*now.flags, *([flag for flag in _UNTIL_THE_CLOSE if flag in was.flags] if was else ["no_balance"])]
    if was and was.unhedged and now.positions:
        flags += hedging_flags(was.unhedged, was.figures.as_of)
    if held.index_futures:
        flags += ["futures_without_fcm"] * (not market.settings.fcm)
        flags += ["liquidate_or_transfer"] * inputs.decisions.firm_event
    paperwork = entry.paperwork
    flags += paperwork_flags(paperwork, inputs.day, first_trade)
    return flags + product_flags(paperwork, inputs.day, first_trade, held, market.rulebook.accounts)
