"""Everything that valuing a security needs, as of one day."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property, partial, wraps
from typing import Any, TypeVar

import polars as pl

from accounts.calendar import OPEN
from accounts.feeds.prices import ranked
from accounts.firm_settings import FirmSettings
from margin.engine.actions import Action, Adjustments
from margin.engine.quotes import carried_quotes, restated
from margin.rules.rulebook import Rulebook

T = TypeVar("T")


@dataclass(frozen=True)
class LastClose:
    """Its series table carries what is older than any day's prices: last known prices, and settlements."""

    day: date
    series: pl.DataFrame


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
    actions: tuple[Action, ...] = ()  # in force by `day`, and recent enough to outdate one of `prices`
    last_close: LastClose | None = None
    _from_reference: dict[Any, Any] = field(default_factory=dict, compare=False, repr=False)  # copies share it

    def days_left(self, expiries: pl.Series) -> pl.Expr:
        """Calendar days to each option's expiry: whole at the close, and to the hour within the day."""
        if self.at is None:
            return (pl.col("expiry") - self.day).dt.total_days().cast(pl.Float64)
        closes = {day: self.settings.calendar.closing_time(day).time() for day in expiries.drop_nulls().unique()}
        close = pl.col("expiry").replace_strict(closes, default=None, return_dtype=pl.Time) if closes else pl.lit(OPEN)
        ends = pl.col("expiry").dt.combine(pl.when("settles_at_open").then(pl.lit(OPEN)).otherwise(close))
        return (ends - self.at).dt.total_seconds() / 86_400

    @cached_property
    def stale_from(self) -> date:
        """An older price still serves, but what rests on it is `unpriced`."""
        return self.settings.calendar.shift(self.day, -self.rulebook.prices.stale_days)

    @cached_property
    def adjustments(self) -> Adjustments:
        return Adjustments.of(self.actions, self.instruments, self.prices["symbol"])

    @cached_property
    def memo(self) -> dict[str, Any]:
        """For other modules to keep what is slow to work out from this market. A changed copy starts with none."""
        return {}

    def with_prices_today(self, prices: pl.DataFrame) -> "Market":
        """`prices` must differ from its own only in the day's rows."""
        market = replace(self, prices=prices)
        if not self.actions:  # or a price of today's could restate an earlier one
            market.__dict__["last_closes"] = self.last_closes
        return market

    @cached_property
    def _ranked_prices(self) -> pl.DataFrame:
        return ranked(self.prices.filter(pl.col("date") <= self.day), self.at)

    @cached_property
    def _today(self) -> pl.DataFrame:
        return self._best(pl.col("date") == self.day)

    def _best(self, days: pl.Expr) -> pl.DataFrame:
        """Each symbol's best price of those days."""
        return _firsts(self._ranked_prices.filter(days, pl.col("price").is_not_null())).select(
            "symbol",
            "price",
            price_date="date",
            price_origin="origin",
            price_basis="basis",
            price_file="file",
            price_row="row",
            price_import="import_id",
            price_time="time",
            since="date",
        )

    @cached_property
    def last_closes(self) -> pl.DataFrame:
        """As `quotes`, but the last price known before the day, on the day's terms."""
        earlier = self._best(pl.col("date") < self.day)
        if self.last_close:
            own, others = carried_quotes(self.last_close.series, self.last_close.day)
            earlier = pl.concat([earlier.clear(), own, earlier, others], how="diagonal")
            earlier = earlier.filter(pl.col("price_date") <= self.day)
            if not earlier["price_date"].is_sorted(descending=True):
                earlier = earlier.sort("price_date", descending=True, maintain_order=True)
        if self.actions:
            earlier = restated(earlier, self.adjustments, self._today)
        return _firsts(earlier).drop("since")

    @cached_property
    def quotes(self) -> pl.DataFrame:
        """The price that counts for each symbol: the latest day's, from the best origin, with its source."""
        today = self._today
        if self._restates_today:
            today = restated(today, self.adjustments, today)
        return _firsts(pl.concat([today.drop("since"), self.last_closes]))

    @property
    def _restates_today(self) -> bool:
        """True of a closed day's market that has been put on a later day's terms."""
        return any(action.date > self.day for action in self.actions)

    def quote(self, symbol: str) -> dict[str, Any] | None:
        return next(self.quotes.filter(symbol=symbol).iter_rows(named=True), None)

    @cached_property
    def supplied(self) -> pl.DataFrame:
        """What came with the day's prices: a volatility, and the price at which theoretical values were struck."""
        today = self._ranked_prices.filter(pl.col("date") == self.day)
        if self._restates_today:
            today = today.filter(~self.adjustments.touching(self.day))
        volatility = today.drop_nulls("volatility").unique("symbol", keep="first")
        supplier = today.filter(pl.col("origin") == "supplier")
        return volatility.select("symbol", supplied_volatility="volatility").join(
            supplier.select("symbol", supplier_price="price"), on="symbol", how="full", coalesce=True
        )


def from_reference(build: Callable[[Market], T]) -> Callable[[Market], T]:
    """For what follows from reference data alone: it is kept for a market and its copies at other prices or times."""

    @wraps(build)
    def found(market: Market) -> T:
        sources = (market.rulebook, market.settings, market.instruments, *market.occ.values())
        return from_tables(market, build, sources, partial(build, market))

    return found


def from_tables(market: Market, name: Hashable, sources: tuple[object, ...], build: Callable[[], T]) -> T:
    """Kept for a market and its copies, for as long as the `sources` that it follows from are the same objects."""
    known = market._from_reference.get(name)
    if known is None or list(map(id, known[0])) != list(map(id, sources)):
        known = market._from_reference[name] = sources, build()
    return known[1]  # type: ignore[no-any-return]


def _firsts(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.filter(rows["symbol"].is_first_distinct()) if rows.height > 1 else rows
