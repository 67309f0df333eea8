"""Prices from earlier days: carried in the last close's series, and put on today's terms."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from margin.engine.actions import Adjustments, Proceeds

_SOURCE = ("price_origin", "price_basis", "price_file", "price_row", "price_import")


def carried_quotes(series: pl.DataFrame, day: date) -> tuple[pl.DataFrame, pl.DataFrame]:
    """What the close of `day` knew: its securities' own prices, then their underlyings' and exchange rates."""
    rows, since = series.lazy(), pl.lit(day).alias("since")
    # A settlement is carried by `expiry`, and a fill prices only its own day's replay.
    own = rows.filter(
        pl.col("price").is_not_null(), ~pl.col("price_basis").is_in(["intrinsic", "last_trade"]).fill_null(False)
    )
    others = pl.concat(
        [
            rows.select(since, symbol="underlying", price="underlying_price", price_date="underlying_date"),
            rows.select(since, symbol=pl.col("currency") + "USD", price="fx", price_date="fx_date"),
        ]
    )
    first, second = pl.collect_all(
        [own.select("symbol", "price", "price_date", *_SOURCE, since), others.drop_nulls().unique("symbol")]
    )
    return first, second


def restated(quotes: pl.DataFrame, adjustments: Adjustments, fresh: pl.DataFrame) -> pl.DataFrame:
    """`quotes` are best first, each on the terms of its `since` day. `fresh` prices whatever was spun off."""
    last = max(action.date for action in adjustments.actions)
    numbered = quotes.with_row_index("rank")
    touched = numbered.filter(adjustments.touching(), pl.col("since") < last)
    if touched.is_empty():
        return quotes
    spun_off = spun_off_prices(adjustments, fresh, quotes)
    rows, replaced = [], []
    for row in touched.iter_rows(named=True):
        for exact in (False, True):
            found = adjustments.proceeds(row["symbol"], row["since"], exact_strikes=exact)
            if not found.kinds or not (successor := found.successor):
                continue
            price = max(row["price"] - paid_out(found, spun_off), 0.0) / found.units[successor]
            # An acquirer's own price, however old, is better than the one that the terms imply.
            rank = row["rank"] + quotes.height * ("merger" in found.kinds)
            rows.append(row | {"symbol": successor, "price": price, "rank": rank})
            # A feed may go on listing the old name for a while, and then its old price is still the last one known.
            if "split" in found.kinds or successor == row["symbol"]:
                replaced.append(row["rank"])
    kept = numbered.filter(~pl.col("rank").is_in(replaced))
    return pl.concat([pl.DataFrame(rows, numbered.schema), kept]).sort("rank", maintain_order=True).drop("rank")


def spun_off_prices(adjustments: Adjustments, *quotes: pl.DataFrame) -> dict[str, float]:
    """The first price that `quotes` give for each."""
    names = [action.new_symbol for action in adjustments.actions if action.kind == "spin_off"]
    rows = [row for table in quotes for row in table.filter(pl.col("symbol").is_in(names))["symbol", "price"].rows()]
    return dict(reversed(rows))


def paid_out(found: Proceeds, prices: Mapping[str, float]) -> float:
    """What a unit gave its holder besides its successor. A new security with no price takes nothing from it."""
    _, *others = found.units.items()
    return found.cash + sum(prices.get(symbol, 0.0) * units for symbol, units in others)
