"""What an event does beyond the opening book, which only the close can show. It is still not the customer's doing."""

import polars as pl

from margin.daily.figures import MarginedBook
from margin.daily.inputs import DayInputs
from margin.daily.opening import HELD
from margin.engine import kinds
from margin.engine.expiry import PHYSICAL, SETTLED, earlier_settlements

_KEY = ["account", "symbol"]


def late_shares(book: MarginedBook, inputs: DayInputs) -> pl.DataFrame:
    """Fractions that an action took, and contrary exercises that the back office booked, with any `price` paid."""
    found = book.residue.fractions.select(*_KEY, quantity="difference", price=pl.lit(None, pl.Float64))
    if book.residue.contrary.is_empty():
        return found
    booked = inputs.trades.filter(pl.col("kind").is_in(["exercise", "assignment"]), ~pl.col("cancelled"))
    # A row is for the shares, at the strike, or for the contract.
    terms = book.series.frame.filter("expired").select(
        "symbol", "underlying", strike=pl.col("net_strike") / pl.col("shares_per_unit")
    )
    rows = booked.join(terms, on="symbol", how="left").select(
        "account", symbol=pl.coalesce("underlying", "symbol"), price=pl.coalesce("strike", "price")
    )
    contrary = book.residue.contrary.join(rows.group_by(_KEY).agg(pl.mean("price")), on=_KEY)
    contrary = contrary.join(book.series.frame, on="symbol", how="semi")
    return pl.concat([found, contrary.select(*_KEY, quantity="difference", price="price")])


def late_cash(book: MarginedBook, inputs: DayInputs) -> pl.DataFrame:
    """By how much a settlement price, supplied today or in an expiry's row, corrects what the opening book was paid."""
    nothing = inputs.opening.cash.clear()
    if inputs.prior is None or (inputs.opening.expired.is_empty() and not book.series.frame["expired"].any()):
        return nothing
    in_cash = SETTLED & ~PHYSICAL & pl.col("kind").is_in([*kinds.OPTIONS, *kinds.FUTURES])
    earlier, today = (
        rows.filter(in_cash).select("symbol", used="price", size=pl.col("multiplier") * pl.col("fx"))
        for rows in (earlier_settlements(inputs.market), book.series.frame)
    )
    terms = pl.concat([earlier, today]).unique("symbol", keep="first")
    if terms.is_empty():
        return nothing
    supplied = inputs.market.quotes.filter(price_date=inputs.day).join(earlier, on="symbol", how="semi")
    booked = inputs.trades.filter(pl.col("kind").is_not_null(), ~pl.col("cancelled"), pl.col("price") != 0)
    rows = (
        inputs.prior.positions.select(HELD)
        .join(terms, on="symbol")
        .join(supplied.select("symbol", supplied="price"), on="symbol", how="left")
        .join(booked.group_by(_KEY).agg(booked=pl.last("price")), on=_KEY, how="left")
    )
    amount = pl.col("quantity") * pl.col("size") * (pl.coalesce("booked", "supplied") - pl.col("used"))
    return rows.select("account", amount=amount).filter(pl.col("amount") != 0)
