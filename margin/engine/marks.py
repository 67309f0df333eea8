"""Attaches prices to securities: their own, their underlying's, and the exchange rate."""

import polars as pl

from margin.engine import kinds
from margin.engine.market import Market


def with_marks(securities: pl.DataFrame, market: Market) -> pl.DataFrame:
    """Prices stay in the security's own currency; `fx` turns them into dollars. A missing one stays null."""
    quotes = market.quotes.drop("price_time")
    underlying = with_mini_indexes(quotes, market).rename(
        {"symbol": "underlying", "price": "underlying_price", "price_date": "underlying_date"}
    )
    is_option = pl.col("kind").is_in(kinds.OPTIONS)
    # Today's volatility says more about an option than an earlier day's price.
    outdated = is_option & (pl.col("price_date") < market.day) & pl.col("supplied_volatility").is_not_null()
    outdated &= pl.col("underlying_price").is_not_null()
    source = [name for name in quotes.columns if name != "symbol"]
    return (
        securities.join(quotes, on="symbol", how="left", maintain_order="left")
        .join(market.supplied, on="symbol", how="left", maintain_order="left")
        .join(underlying, on="underlying", how="left", maintain_order="left")
        .join(_exchange_rates(quotes), on="currency", how="left", maintain_order="left")
        .with_columns(pl.when(~outdated.fill_null(False)).then(pl.col(source)))
        .with_columns(
            fx=pl.when(pl.col("currency") == "USD").then(1.0).otherwise("fx"),
            expired=(pl.col("kind").is_in(kinds.CONTRACTS) & (market.days_left(securities["expiry"]) <= 0)).fill_null(
                False
            ),
            # An adjusted contract delivers other than its multiplier in shares, and perhaps cash.
            shares_per_unit=pl.when(pl.col("deliverable").is_not_null())
            .then(pl.col("deliverable") / pl.col("multiplier"))
            .when(~pl.col("adjusted"))
            .then(1.0),
            net_strike=pl.col("strike") - pl.col("deliverable_cash").fill_null(0.0) / pl.col("multiplier"),
        )
        .with_columns(spot=pl.col("underlying_price") * pl.col("shares_per_unit"))
    )


def with_mini_indexes(quotes: pl.DataFrame, market: Market) -> pl.DataFrame:
    """A mini index is by definition a fraction of its parent, so it needs no price of its own."""
    quotes = quotes.select("symbol", "price", "price_date")
    rows = [(name, root, size) for name, index in market.rulebook.classes.items() for root, size in index.roots.items()]
    minis = pl.DataFrame(rows, schema={"symbol": pl.String, "root": pl.String, "size": pl.Float64}, orient="row")
    derived = minis.join(quotes, on="symbol").select(
        symbol="root", price=pl.col("price") * pl.col("size"), price_date="price_date"
    )
    return _latest(pl.concat([quotes, derived]), "symbol", "price_date")


def _exchange_rates(quotes: pl.DataFrame) -> pl.DataFrame:
    symbol, price = pl.col("symbol"), pl.col("price")
    pairs = quotes.filter((symbol.str.len_bytes() == 6) & (price > 0))
    direct = pairs.filter(symbol.str.ends_with("USD")).select(
        currency=symbol.str.head(3), fx=price, fx_date="price_date"
    )
    inverse = pairs.filter(symbol.str.starts_with("USD")).select(
        currency=symbol.str.tail(3), fx=1 / price, fx_date="price_date"
    )
    return _latest(pl.concat([direct, inverse]), "currency", "fx_date")


def _latest(frame: pl.DataFrame, key: str, day: str) -> pl.DataFrame:
    return frame.sort(day, descending=True, maintain_order=True).unique(key, keep="first")
