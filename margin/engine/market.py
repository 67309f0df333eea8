"""Everything that valuing a security needs, as of one day."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from typing import Any

import polars as pl

from accounts.calendar import OPEN
from accounts.feeds.prices import ranked
from accounts.firm_settings import FirmSettings
from margin.rules.rulebook import Rulebook


@dataclass(frozen=True)
class Market:
    day: date
    rulebook: Rulebook
    settings: FirmSettings
    prices: pl.DataFrame  # of `day`, and of the earlier days from which a stale price may come
    theoreticals: pl.DataFrame
    rates: pl.DataFrame
    dividends: pl.DataFrame
    instruments: pl.DataFrame
    occ: dict[str, pl.DataFrame]  # OCC's reference reports, by feed kind
    at: datetime | None = None  # New York's wall clock, within `day`; None at the close

    def days_left(self, expiries: pl.Series) -> pl.Expr:
        """Calendar days to each option's expiry: whole at the close, and to the hour within the day."""
        if self.at is None:
            return (pl.col("expiry") - self.day).dt.total_days().cast(pl.Float64)
        closes = {day: self.settings.calendar.closing_time(day).time() for day in expiries.drop_nulls().unique()}
        close = pl.col("expiry").replace_strict(closes, default=None, return_dtype=pl.Time) if closes else pl.lit(OPEN)
        ends = pl.col("expiry").dt.combine(pl.when("settles_at_open").then(pl.lit(OPEN)).otherwise(close))
        return (ends - self.at).dt.total_seconds() / 86_400

    @cached_property
    def _ranked_prices(self) -> pl.DataFrame:
        oldest = self.settings.calendar.shift(self.day, -self.rulebook.prices.stale_days)
        usable = self.prices.filter(pl.col("date").is_between(oldest, self.day))
        return ranked(usable, self.at)

    @cached_property
    def quotes(self) -> pl.DataFrame:
        """The price that counts for each symbol: the latest day's, from the best origin, with its source."""
        priced = self._ranked_prices.drop_nulls("price").unique("symbol", keep="first")
        return priced.select(
            "symbol",
            "price",
            price_date="date",
            price_origin="origin",
            price_basis="basis",
            price_file="file",
            price_row="row",
            price_import="import_id",
        )

    def quote(self, symbol: str) -> dict[str, Any] | None:
        narrowed = replace(self, prices=self.prices.filter(pl.col("symbol") == symbol))
        return next(narrowed.quotes.iter_rows(named=True), None)

    @cached_property
    def supplied(self) -> pl.DataFrame:
        """What came with the day's prices: a volatility, and the price at which theoretical values were struck."""
        today = self._ranked_prices.filter(pl.col("date") == self.day)
        volatility = today.drop_nulls("volatility").unique("symbol", keep="first")
        supplier = today.filter(pl.col("origin") == "supplier")
        return volatility.select("symbol", supplied_volatility="volatility").join(
            supplier.select("symbol", supplier_price="price"), on="symbol", how="full", coalesce=True
        )
