"""The forward on which an index option is priced."""

import polars as pl

from margin.engine.market import Market


def with_forwards(series: pl.DataFrame, market: Market) -> pl.DataFrame:
    """Every option is priced on its underlying's price and stated yield."""
    return series
