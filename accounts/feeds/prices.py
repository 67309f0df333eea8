"""Which of a symbol's prices counts, when a day has several."""

from datetime import datetime

import polars as pl

from accounts.calendar import CLOSE
from accounts.feeds.schema import PRICE_ORIGINS


def ranked(prices: pl.DataFrame, at: datetime | None = None) -> pl.DataFrame:
    """The rows known at `at`, or at the close, best first: by day, then origin, then time.

    A row with no time is the closing price, so it leads once the market has closed, and until then comes last.
    """
    origin, time = pl.col("origin").cast(pl.Enum(PRICE_ORIGINS)), pl.col("time")
    if "time" not in prices or prices["time"].null_count() == prices.height:
        if prices["origin"].n_unique() <= 1 and prices["date"].is_sorted(descending=True):
            return prices
        return prices.sort("date", origin, descending=[True, False])
    if at is not None:
        prices = prices.filter(time.is_null() | (time <= at))
    if at is not None and at.time() < CLOSE:
        time = (
            pl.when(pl.col("date") == at.date())
            .then(time.fill_null(pl.col("date").cast(pl.Datetime("us"))))
            .otherwise(time)
        )
    return prices.sort("date", origin, time, descending=[True, False, True], nulls_last=False)
