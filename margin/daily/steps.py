"""What each account's excess would be with only some of the day's changes, which is how a call gets its cause."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import polars as pl

from accounts.feeds.names import position_keys
from accounts.feeds.schema import POINTS
from accounts.money import ZERO, cents
from margin.daily.aftermath import late_cash, late_shares
from margin.daily.figures import MarginedBook
from margin.daily.inputs import DayInputs
from margin.daily.opening import HELD
from margin.engine.flags import Flag
from margin.engine.replay import running_positions
from margin.engine.requirement import margin_holdings
from margin.engine.series import Floats, Holdings, Ints, Series, in_todays_classes, index_in


@dataclass(frozen=True)
class Stages:
    """Excess, at today's prices, of the opening book with each further change."""

    after_market: Decimal
    after_transfers: Decimal
    after_opening_trades: Decimal
    after_all_trades: Decimal
    after_unexplained: Decimal | None = None  # which arrived before the open, so it comes before the transfers


def stages_of(numbers: list[str], book: MarginedBook, inputs: DayInputs) -> dict[str, Stages]:
    accounts = pl.Series(numbers, dtype=pl.String)
    chosen = pl.col("account").is_in(accounts.implode())
    start, moves = book.at_the_open(accounts, inputs), inputs.movements.filter(chosen)
    series = last_known(book.series, inputs, inputs.symbols_of(accounts, start))

    def excess(positions: pl.DataFrame | Holdings, cash: Floats) -> list[Decimal]:
        held = positions if isinstance(positions, Holdings) else book.holdings_of(series, positions, accounts)
        margins = margin_holdings(series, held)
        totals = zip(
            (cash + margins.long_value - margins.short_value).tolist(), margins.requirement.tolist(), strict=True
        )
        return [cents(equity) - cents(requirement) for equity, requirement in totals]

    cash, transfers = opening_cash(series, accounts, inputs), inputs.live_transfers.filter(chosen)
    funded = cash + by_owner(accounts, transfers, transfers["amount"].to_numpy())
    market = excess(inputs.opening_positions.filter(chosen), cash)
    shares, paid = late_shares(book, inputs).filter(chosen), late_cash(book, inputs).filter(chosen)
    utmost = market
    if shares.height or paid.height:
        late = by_owner(accounts, paid, paid["amount"].to_numpy())
        late += by_owner(accounts, shares, cash_flows(book.series, shares))
        held = pl.concat([inputs.opening_positions.filter(chosen), shares.select(HELD)])
        series = last_known(book.series, inputs, inputs.symbols_of(accounts, pl.concat([start, held])))
        utmost = excess(held, cash + late)
    if moves.is_empty():
        moved = [level + inputs.net_transfers.get(number, ZERO) for number, level in zip(numbers, market, strict=True)]
        columns = [market, moved, moved, moved]
    else:
        began, source, quantity = book.holdings_of(series, start, accounts), pl.col("source"), pl.col("quantity")
        mover, row = index_in(moves["account"], accounts), series.rows_of(moves["symbol"])
        moves = split_rows(began, moves, mover, row)

        def with_moves(quantity: pl.Expr) -> list[Decimal]:
            made = moves.select("account", "price", quantity=quantity)
            flows = by_owner(accounts, made, cash_flows(series, made, row))
            return excess(began.with_trades(mover, row, made["quantity"].to_numpy()), funded + flows)

        columns = [
            excess(began, cash),
            with_moves(quantity * (source == "transfer")),
            with_moves(pl.when(source == "trade").then("opening").otherwise(quantity)),
            with_moves(quantity),
        ]
    stages = {}
    owners = index_in(accounts, book.accounts)
    for number, owner, level, furthest, *later in zip(numbers, owners, market, utmost, *columns, strict=True):
        # Working back from the close puts all that nothing explains, cash included, before the first transfer.
        opened, *steps = (each + book.figures[owner].excess - later[-1] for each in later)
        # An event's aftermath is the market's too, as far as the close bears it out.
        _, level, _ = sorted((level, furthest, opened))
        was = before.figures.excess if (before := inputs.before(number)) else ZERO
        # Where the market and the unexplained pull opposite ways, as an undeclared split makes them, they cancel.
        _, level, _ = sorted((was, level, opened))
        stages[number] = Stages(level, steps[0], steps[1], steps[2], opened)
    return stages


def by_owner(accounts: pl.Series, rows: pl.DataFrame, amounts: Floats) -> Floats:
    """Sums an amount for each row into one for each of `accounts`. Other accounts' rows are left out."""
    if rows.is_empty():
        return np.zeros(len(accounts))
    return np.bincount(index_in(rows["account"], accounts) + 1, amounts, minlength=len(accounts) + 1)[1:].astype(float)


def opening_cash(series: Series, accounts: pl.Series, inputs: DayInputs) -> Floats:
    """The prior close's cash, with all that the customer had no hand in: events, futures' gains and income."""
    book, chosen = inputs.opening, pl.col("account").is_in(accounts.implode())
    cash = np.array([float(was.figures.cash) if (was := inputs.before(number)) else 0.0 for number in accounts])
    for rows in (book.cash, inputs.income):
        cash += by_owner(accounts, rows, rows["amount"].to_numpy())
    if series.amounts("settlement").any():
        carried = book.carried.filter(chosen)
        cash += by_owner(accounts, carried, variation(series, carried, inputs))
    if book.entries.height:
        entries = book.entries.filter(chosen)
        cash += by_owner(accounts, entries, cash_flows(series, entries))
    return cash


def split_trades(start: pl.DataFrame, trades: pl.DataFrame) -> pl.DataFrame:
    """Adds the position `before` each trade, and its `closing` and `opening` parts. A trade through zero has both."""
    held, traded = position_keys(start, trades)
    return _split(trades, running_positions(held, start["quantity"].to_numpy(), traded, trades["quantity"].to_numpy()))


def split_rows(start: Holdings, trades: pl.DataFrame, owner: Ints, row: Ints) -> pl.DataFrame:
    """As `split_trades`, for a caller that has numbered each trade's owner and series already."""
    held, traded = start.owner << 32 | start.series, owner << 32 | row
    return _split(trades, running_positions(held, start.quantity, traded, trades["quantity"].to_numpy()))


def _split(trades: pl.DataFrame, after: Floats) -> pl.DataFrame:
    quantity, before = pl.col("quantity"), pl.col("before")
    against = quantity * before < 0
    return (
        trades.with_columns(before=(pl.Series(after, dtype=pl.Float64) - trades["quantity"]).round(8))
        .with_columns(
            closing=pl.when(against)
            .then(quantity.sign() * pl.min_horizontal(quantity.abs(), before.abs()))
            .otherwise(0.0)
        )
        .with_columns(opening=(quantity - pl.col("closing")).round(8))
    )


def cash_flows(series: Series, trades: pl.DataFrame, row: Ints | None = None) -> Floats:
    """What each trade adds to cash. A future costs nothing, but settles from its trade price to today's.

    A row with no price, such as a transfer, moves no cash. `row` is each trade's in `series`, if the caller has it.
    """
    row = index_in(trades["symbol"], series.frame["symbol"]) if row is None else row
    cost = trades["price"].to_numpy() * series.amounts("multiplier")[row] * series.amounts("fx")[row]
    return trades["quantity"].to_numpy() * np.nan_to_num(series.amounts("settlement")[row] - cost)


def variation(series: Series, positions: pl.DataFrame, inputs: DayInputs) -> Floats:
    """What each of the prior close's futures positions settles into cash today."""
    if inputs.prior is None:
        return np.zeros(positions.height)
    renamed = {old: new for old, new in inputs.opening.successors.items() if new}
    closed = inputs.prior.series.filter(pl.col("settlement") != 0).select(
        pl.col("symbol").replace(renamed), was="settlement"
    )
    change = series.frame.select("symbol", "settlement").join(closed.unique("symbol", keep="first"), on="symbol")
    settled = positions.join(change, on="symbol", how="left", maintain_order="left")
    return (settled["quantity"] * (settled["settlement"] - settled["was"])).fill_null(0.0).to_numpy()


def last_known(today: Series, inputs: DayInputs, symbols: pl.Series) -> Series:
    """Today's values; for what has none, such as a security no longer held, the prior close's."""
    current = Series.of(today.frame, symbols)
    if inputs.prior is None:
        return current
    unpriced = ((pl.col("flags") & Flag.UNPRICED.value) != 0) & (
        pl.col("value").is_null() | pl.col(POINTS[0]).is_null()
    )
    # A switch from the supplier's values to the house model is no move in the market.
    unquoted = (pl.col("price_date") < inputs.day) & (pl.col("values_source") == "model")
    lacking = current.frame.filter(unpriced | unquoted).select("symbol", unvalued=unpriced)
    if lacking.is_empty():
        return current
    held = inputs.positions.filter(pl.col("quantity") != 0)["symbol"].unique()
    earlier = Series.of(inputs.opening.series, lacking["symbol"]).frame.join(lacking, on="symbol")
    gone = ~pl.col("symbol").is_in(held.implode()) & (pl.col("values_source") == "supplied")
    kept = earlier.filter(pl.col("unvalued") | gone).drop("unvalued")
    if kept.is_empty():
        return current
    kept = in_todays_classes(kept, current.frame)
    return Series(
        pl.concat([kept, current.frame], how="diagonal_relaxed").unique("symbol", keep="first").sort("symbol")
    )
