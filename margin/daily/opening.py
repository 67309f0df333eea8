"""The opening book: the prior close, after its expiries, today's corporate actions and what the back office booked.

Calls, conduct, live figures and explanations all start from it. It needs nothing from today's close.
"""

from dataclasses import dataclass, field, replace

import polars as pl

from margin.engine.expiry import DELIVERS, EXERCISED, PHYSICAL, earlier_settlements
from margin.engine.market import Market
from margin.engine.marks import with_marks
from margin.engine.securities import classify

HELD = ("account", "symbol", "quantity")
ENTRIES = pl.Schema(
    {
        "account": pl.String(),
        "symbol": pl.String(),
        "quantity": pl.Float64(),
        "price": pl.Float64(),
        "kind": pl.String(),
        "id": pl.String(),
        "time": pl.Datetime("us"),
    }
)
_CASH = pl.Schema({"account": pl.String(), "amount": pl.Float64()})
_EXPIRED = pl.Schema(
    {"account": pl.String(), "symbol": pl.String(), "underlying": pl.String()}
    | dict.fromkeys(("if_exercised", "delivered"), pl.Float64())
)
_QUANTITY = pl.col("quantity")
_PER_SHARE = pl.col("net_strike") / pl.col("shares_per_unit")


@dataclass(frozen=True)
class OpeningBook:
    market: Market
    positions: pl.DataFrame  # one row an account and symbol: `carried` and `entries` together
    carried: pl.DataFrame  # the prior close's positions, on today's terms
    cash: pl.DataFrame = field(default_factory=_CASH.to_frame)  # what expiries and actions paid or cost
    entries: pl.DataFrame = field(default_factory=ENTRIES.to_frame)  # booked before the open, each at its price
    later: pl.DataFrame = field(default_factory=ENTRIES.to_frame)  # exercises of what was traded today
    expired: pl.DataFrame = field(default_factory=_EXPIRED.to_frame)  # contracts that left, with their shares
    successors: dict[str, str | None] = field(default_factory=dict)  # of each symbol held that an action touched

    @property
    def series(self) -> pl.DataFrame:
        """The rows of the prior close's series table that no action has outdated."""
        assert self.market.last_close
        return not_outdated(self.market.last_close.series, self.market)

    def restate(self, closing: Market) -> Market:
        """The prior close's market, with its prices on today's terms."""
        since = tuple(action for action in self.market.actions if action.date > closing.day)
        if not since:
            return closing
        return replace(
            closing,
            actions=closing.actions + since,
            instruments=self.market.instruments,
            theoreticals=not_outdated(closing.theoreticals, self.market),
        )


def open_book(closed: pl.DataFrame, trades: pl.DataFrame, market: Market, listed: pl.Series) -> OpeningBook:
    """`closed` are the positions of `market.last_close`, and `trades` today's rows of every kind.

    `listed` are symbols in use today, which tell how the feed writes a strike that a split leaves with a fraction.
    """
    held = closed.select(HELD).filter(_QUANTITY != 0)
    book = _after_expiries(held, market)
    book = _after_actions(book, listed)
    book = _with_booked_rows(book, trades)
    if book.carried is held and book.entries.is_empty():
        return book
    return replace(book, positions=netted(book.carried, book.entries))


def netted(*parts: pl.DataFrame) -> pl.DataFrame:
    """One row for each account and symbol that is left with a position."""
    rows = pl.concat(part.select(HELD) for part in parts).group_by("account", "symbol", maintain_order=True)
    return rows.agg(_QUANTITY.sum().round(8)).filter(_QUANTITY != 0)


def on_todays_terms(positions: pl.DataFrame, market: Market, listed: pl.Series) -> pl.DataFrame:
    """Rows of the prior close's positions after the actions alone, each keeping its source."""
    units, _ = _proceeds(positions, market, listed)
    if units.is_empty():
        return positions
    rows = _exchanged(positions, units).group_by("account", "symbol", maintain_order=True)
    return rows.agg(_QUANTITY.sum(), pl.exclude(HELD).first()).select(positions.columns)


def not_outdated(rows: pl.DataFrame, market: Market) -> pl.DataFrame:
    """Those of the prior close's `rows` that no action has touched since."""
    if not market.actions or market.last_close is None:
        return rows
    return rows.filter(~market.adjustments.touching(market.last_close.day))


def _after_expiries(held: pl.DataFrame, market: Market) -> OpeningBook:
    book = OpeningBook(market, held, held)
    if market.last_close is None or (settled := earlier_settlements(market)).is_empty():
        return book
    terms = settled.select(
        "symbol",
        "underlying",
        "on_future",
        exercised=EXERCISED,
        shares=pl.when(PHYSICAL).then(DELIVERS),
        price=_PER_SHARE,
        # Whatever of its value the shares do not account for is cash. A future is entered at the strike, for nothing.
        pays=pl.when(EXERCISED & pl.col("on_future")).then(0.0).otherwise(pl.col("value") - pl.col("exposure")),
    )
    ended = held.join(terms, on="symbol").with_columns(shares=pl.col("shares") * _QUANTITY)
    if ended.is_empty():
        return book
    delivered = ended.filter("exercised").select(
        "account", "price", "on_future", symbol="underlying", quantity="shares"
    )
    shares = delivered.filter(~pl.col("on_future")).select(HELD)
    return replace(
        book,
        carried=pl.concat([held.join(terms, on="symbol", how="anti"), shares]),
        cash=ended.select("account", amount=(pl.col("pays") * _QUANTITY).fill_null(0.0)),
        entries=_entries(delivered.filter("on_future").with_columns(kind=pl.lit("exercise"))),
        expired=ended.select(
            "account", "symbol", "underlying", if_exercised="shares", delivered=pl.col("shares") * pl.col("exercised")
        ),
    )


def _after_actions(book: OpeningBook, listed: pl.Series) -> OpeningBook:
    units, cash = _proceeds(book.carried, book.market, listed)
    if units.is_empty():
        return book
    paid = book.carried.join(cash, on="symbol").select("account", amount=_QUANTITY * pl.col("cash"))
    return replace(
        book,
        carried=_exchanged(book.carried, units),
        cash=pl.concat([book.cash, paid]),
        successors=dict(units.unique("symbol", keep="first").select("symbol", "becomes").rows()),
    )


def _proceeds(held: pl.DataFrame, market: Market, listed: pl.Series) -> tuple[pl.DataFrame, pl.DataFrame]:
    """For each symbol that an action touches: the units that one `becomes`, and the dollars that it pays."""
    units: list[tuple[str, str | None, float]] = []
    cash = []
    if market.actions and market.last_close:
        adjustments, since = market.adjustments, market.last_close.day
        touched = held.select(pl.col("symbol").unique()).filter(adjustments.touching(since))["symbol"].sort()
        in_use = {*listed, *market.prices.filter(date=market.day)["symbol"]} if len(touched) else set()
        for symbol in touched:
            found = adjustments.proceeds(symbol, since, exact_strikes=True)
            if found.successor not in in_use:
                found = adjustments.proceeds(symbol, since)
            if found.kinds:
                units += [(symbol, name, size) for name, size in found.units.items()]
                units += [] if found.units else [(symbol, None, 0.0)]
            if found.cash:
                rate = with_marks(classify(pl.Series([symbol]), market), market)["fx"].item()
                cash.append((symbol, found.cash * (rate or 0.0)))  # with no rate the position was never counted
    return (
        pl.DataFrame(units, {"symbol": pl.String, "becomes": pl.String, "units": pl.Float64}, orient="row"),
        pl.DataFrame(cash, {"symbol": pl.String, "cash": pl.Float64}, orient="row"),
    )


def _exchanged(held: pl.DataFrame, units: pl.DataFrame) -> pl.DataFrame:
    rows = held.join(units, on="symbol", how="left", maintain_order="left")
    return rows.with_columns(
        symbol=pl.coalesce("becomes", "symbol"), quantity=(_QUANTITY * pl.col("units").fill_null(1.0)).round(8)
    ).filter(_QUANTITY != 0)[held.columns]


def _with_booked_rows(book: OpeningBook, trades: pl.DataFrame) -> OpeningBook:
    """Takes the back office's rows for what is not accounted for already, so that nothing counts twice."""
    if trades["kind"].null_count() == trades.height:
        return book
    market, kind = book.market, pl.col("kind")
    booked, own = trades.filter(kind.is_not_null()), trades.filter(kind.is_null())
    theirs = pl.col("account").is_in(booked["account"].implode())
    seen = pl.concat(rows.filter(theirs).select("account", "symbol") for rows in (book.carried, trades)).unique()
    terms = with_marks(classify(seen["symbol"], market), market).select(
        "symbol", "underlying", "expired", physical=PHYSICAL, shares=DELIVERS, strike=_PER_SHARE
    )
    booked = booked.join(terms, on="symbol", maintain_order="left")
    delivers = kind.is_in(["exercise", "assignment"])

    # A contract's own terms say what it delivers, whether or not the feed has a row for the shares.
    early = booked.filter(delivers, "physical", ~pl.col("expired"), pl.col("shares").is_not_null())
    lapsed = book.expired.filter(pl.col("delivered") == 0)
    pinned = booked.filter(delivers).join(lapsed, on=["account", "symbol"], how="semi")
    deliveries = pl.concat([early, pinned]).with_columns(
        contract="symbol", symbol="underlying", quantity=-_QUANTITY * pl.col("shares"), price="strike"
    )
    ending = seen.join(terms.filter("expired", "physical"), on="symbol")
    accounted = pl.concat(rows.select("account", symbol="underlying") for rows in (early, ending, book.expired))

    others = booked.filter(~pl.col("expired")).join(early, on=["account", "id"], how="anti")
    issued = [it.new_symbol for it in market.actions if market.last_close and it.date > market.last_close.day]
    declared = pl.col("symbol").is_in([name for name in (*issued, *book.successors, *book.successors.values()) if name])
    entries = pl.concat(
        [
            early.with_columns(contract="symbol", price=0.0),
            deliveries,
            others.filter(delivers).join(accounted, on=["account", "symbol"], how="anti"),
            others.filter(~delivers, ~(declared & (kind == "action"))),
        ],
        how="diagonal",
    )
    # What was bought or written today cannot have been exercised before the open.
    first = own.group_by("account", contract="symbol").agg(traded=pl.min("time"))
    entries = entries.join(first, on=["account", "contract"], how="left", maintain_order="left")
    after_trading = (pl.col("traded") <= pl.col("time")).fill_null(False)
    return replace(
        book,
        entries=pl.concat([book.entries, _entries(entries.filter(~after_trading))]),
        later=_entries(entries.filter(after_trading)),
    )


def _entries(rows: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([ENTRIES.to_frame(), rows], how="diagonal").select(ENTRIES.names())
