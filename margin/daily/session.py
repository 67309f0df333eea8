"""The day's trades and transfers, replayed from the opening book in time order, at the run's prices."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import polars as pl

from accounts.feeds.names import distinct
from accounts.feeds.schema import POINTS
from margin.daily.figures import MarginedBook
from margin.daily.fills import step_keys
from margin.daily.inputs import DayInputs
from margin.daily.steps import by_owner, cash_flows, last_known, opening_cash, split_rows
from margin.engine import kinds
from margin.engine.expiry import DIRECTION
from margin.engine.flags import Flag
from margin.engine.replay import Legs, replay
from margin.engine.series import Floats, Series, index_in
from margin.engine.valuation import class_moves, security_moves, with_minimums

_IN_DOUBT = (Flag.UNPRICED | Flag.SUSPECT_PRICE).value


@dataclass(frozen=True)
class Session:
    """For the accounts that had a trade or a transfer. Each table is sorted by account."""

    openings: pl.DataFrame  # account, equity, requirement: before the first step
    steps: pl.DataFrame  # a fill, legs filled together or a transfer, with the `equity` and `requirement` after it
    # The customer's, with their `opening` and `closing` parts, and their unit's requirement around their order.
    trades: pl.DataFrame
    orders: pl.Series | None = None  # for each of `trades`, the first step of the order that it is judged with


def replay_session(book: MarginedBook, inputs: DayInputs) -> Session:
    covered = pl.col("account").is_in(book.accounts.implode())
    moves, transfers = inputs.movements.filter(covered), inputs.live_transfers.filter(covered)
    accounts = distinct(pl.concat([moves["account"], transfers["account"]])).sort()
    start = book.at_the_open(accounts, inputs)
    # Finding the symbols of many positions takes longer than keeping all that were valued.
    symbols = book.series.frame["symbol"]
    symbols = symbols if start.height > 2 * len(symbols) else inputs.symbols_of(accounts, start)
    series = _before_expiry(last_known(book.series, inputs, symbols), inputs)
    holdings, row = book.holdings_of(series, start, accounts), series.rows_of(moves["symbol"])
    owner, flows = index_in(moves["account"], accounts), cash_flows(series, moves, row)
    moves = split_rows(holdings, moves, owner, row).with_columns(
        key=step_keys(moves, timedelta(seconds=inputs.market.rulebook.day_trading.legs_seconds)),
        cash=flows,
        gain=flows + series.amounts("value")[row] * moves["quantity"].to_numpy(),
        series=row,
        unit_cost=moves["price"].abs().to_numpy() * series.amounts("multiplier")[row] * series.amounts("fx")[row],
        kind=series.frame["kind"].gather(row),
        unpriced=(series.flags[row] & _IN_DOUBT) != 0,
    )
    steps = _steps(moves, transfers, inputs)
    moves = moves.join(
        steps.select("account", "key", "step"), on=["account", "key"], maintain_order="left"
    ).with_row_index("place")

    ordered = moves.sort("step", "place")
    legs = Legs(
        ordered["step"].to_numpy(),
        owner[ordered["place"].to_numpy()],
        ordered["series"].to_numpy(),
        ordered["quantity"].to_numpy(),
    )
    replayed = replay(series, holdings, legs, steps.height)
    value = holdings.total(series.amounts("value")[holdings.series] * holdings.quantity)
    equity = _opening_equity(accounts, value, steps, series, book, inputs)
    openings = pl.DataFrame({"account": accounts, "equity": equity, "requirement": replayed.opening})
    steps = (
        steps.with_columns(change=replayed.change)
        .join(openings, on="account", maintain_order="left")
        .with_columns(
            equity=pl.col("equity") + pl.col("gain").cum_sum().over("account"),
            requirement=(pl.col("requirement") + pl.col("change").cum_sum().over("account")).clip(lower_bound=0),
        )
    )
    units = {"unit_before": replayed.unit_before, "unit_after": replayed.unit_after}
    trades = ordered.with_columns(pl.Series(name, amounts).fill_nan(None) for name, amounts in units.items())
    trades = _by_whole_order(trades.filter(source="trade"), series).sort("place")
    evidence = trades.drop("place", "key", "series", "date", "cancelled", "source", "first_step")
    return Session(openings, steps.drop("key"), evidence, trades["first_step"])


def _before_expiry(series: Series, inputs: DayInputs) -> Series:
    """An option that expired at this close could hedge or lose all day, by its intrinsic value at each point."""
    if not series.frame["expired"].any():
        return series
    ending = pl.col("kind").is_in(kinds.OPTIONS) & (pl.col("expiry") == inputs.day) & ~pl.col("settles_at_open")
    ending = (ending & pl.col("admitted") & (pl.col("spot") * pl.col("fx")).is_not_null()).fill_null(False)
    if (rows := series.frame.filter(ending)).is_empty():
        return series

    def payoff(move: Floats | float) -> pl.Expr:
        return (DIRECTION * (pl.col("spot") * (1 + pl.lit(move)) - pl.col("net_strike"))).clip(lower_bound=0)

    moves = security_moves(rows, class_moves(rows["down"].to_numpy(), rows["up"].to_numpy()))
    size = pl.col("multiplier") * pl.col("fx")
    gains = {name: (payoff(moves[:, point]) - payoff(0.0)) * size for point, name in enumerate(POINTS)}
    rows = with_minimums(rows.with_columns(**gains, expired=False), inputs.market)
    return Series(pl.concat([series.frame.filter(~ending), rows]).sort("symbol"))


def _steps(moves: pl.DataFrame, transfers: pl.DataFrame, inputs: DayInputs) -> pl.DataFrame:
    # Transfers at one moment, or with no time, have no order among themselves: they count as their net.
    when = pl.col("time").fill_null(inputs.before_the_open)
    cash = transfers.select("account", when, key="transfer" + when.dt.to_string(), gain="amount", transfer=True)
    rows = moves.select("account", "time", "key", "gain", "order", "id", transfer=pl.col("source") == "transfer")
    steps = (
        pl.concat([cash, rows], how="diagonal")
        .group_by("account", "key", maintain_order=True)
        .agg(pl.col("time", "transfer", "order", "id").first(), pl.sum("gain"), legs=pl.len())
    )
    return steps.sort("account", "time", maintain_order=True).with_columns(
        legs=pl.when(~pl.col("transfer")).then("legs"), step=pl.int_range(pl.len(), dtype=pl.Int64)
    )


def _opening_equity(
    accounts: pl.Series, value: Floats, steps: pl.DataFrame, series: Series, book: MarginedBook, inputs: DayInputs
) -> Floats:
    """Worked back from the close. A missing account has none, and goes forward from the opening book."""
    owners = index_in(accounts, book.accounts)
    closing = np.array([float(book.figures[owner].equity) for owner in owners])
    equity = closing - by_owner(accounts, steps, steps["gain"].to_numpy())
    missing = [book.entries[owner].missing for owner in owners]
    return np.where(missing, value + opening_cash(series, accounts, inputs), equity) if any(missing) else equity


def _by_whole_order(trades: pl.DataFrame, series: Series) -> pl.DataFrame:
    """A hedge is judged by all the legs of its order, even those that filled too far apart to be one step."""
    trades = trades.with_columns(first_step="step")
    if trades["order"].null_count() == trades.height:
        return trades
    order = ["account", "order"]
    several = (pl.col(name).n_unique().over(order) > 1 for name in ("symbol", "step"))
    spread = trades.filter(pl.col("order").is_not_null(), *several)
    if spread.is_empty():
        return trades
    unit = np.append(series.levels[-1].node_of_class, -1)[series.class_of[spread["series"].to_numpy()]]
    before, cut = pl.col("unit_before"), pl.col("unit_before") - pl.col("unit_after")
    whole = spread.with_columns(unit=unit).select(
        "place",
        unit_before=before.first().over(*order, "unit"),
        unit_after=(before.first() - cut.filter(pl.col("step").is_first_distinct()).sum()).over(*order, "unit"),
        first_step=pl.min("step").over(order),
    )
    return trades.update(whole, on="place")
