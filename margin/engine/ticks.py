"""What each underlying stood at, at any time of the day so far."""

from datetime import date, datetime, time, timedelta

import polars as pl

from accounts.calendar import OPEN
from accounts.feeds.schema import PRICE_ORIGINS
from margin.engine import kinds
from margin.engine.market import Market
from margin.engine.marks import with_mini_indexes

FOLLOWERS = (*kinds.FUTURES, "forward", "swap")
_LONG_AGO = datetime.combine(date(1970, 1, 1), time.min)
_SAME_MOMENT = timedelta(minutes=5)  # the day's first price speaks for this long before its own time
_OPENING = timedelta(minutes=30)
_TIME = pl.col("time")


class Ticks:
    """Between its own prices a future or mini index moves in proportion to its underlying; a swap, point for point."""

    def __init__(self, market: Market, terms: pl.DataFrame, fills: pl.DataFrame, wanted: pl.Series) -> None:
        """`terms` are the securities that may follow another, and `fills` the prices of those that have no quote."""
        self.market, classes = market, market.rulebook.classes
        minis = [(root, name) for name, index in classes.items() for root, size in index.roots.items() if size != 1]
        links = terms.filter(pl.col("kind").is_in(FOLLOWERS)).drop_nulls("underlying")
        self.links = pl.concat(
            [
                links.select("symbol", leader="underlying", by_points=~pl.col("kind").is_in(kinds.FUTURES)),
                pl.DataFrame(minis, {"symbol": pl.String, "leader": pl.String}, orient="row")
                .filter(pl.col("symbol").is_in(wanted.implode()))
                .with_columns(by_points=False),
            ]
        ).unique("symbol")
        watched = pl.col("symbol").is_in(pl.concat([wanted, self.links["symbol"], self.links["leader"]]).implode())
        earlier = with_mini_indexes(market.last_closes.filter(watched), market).filter(watched)
        self.dividends_gone = _dividends_gone(market)
        if self.dividends_gone.height:  # the drop on an ex-date is no move
            earlier = earlier.join(self.dividends_gone, on="symbol", how="left").with_columns(
                price=pl.when(pl.col("paid") < pl.col("price"))
                .then(pl.col("price") - pl.col("paid"))
                .otherwise("price")
            )
        # A price with no time is taken to have stood all day, or if the day is over to be its last.
        untimed = datetime.combine(market.day, time.min if market.at else time.max)
        origin = pl.col("origin").cast(pl.Enum(PRICE_ORIGINS)).to_physical()
        today = (
            market.prices.lazy()
            .filter(watched, pl.col("date") == market.day, pl.col("price").is_not_null())
            .filter(origin == origin.min().over("symbol"))
            .select("symbol", _TIME.fill_null(untimed), "price", "import_id", timed=_TIME.is_not_null())
        )
        parts = [
            earlier.lazy().select("symbol", "price", time=pl.lit(_LONG_AGO)),
            fills.lazy().filter(watched).select("symbol", "time", "price", timed=True),
            today,
        ]
        self.rows = pl.concat(parts, how="diagonal").sort("time", maintain_order=True).collect()
        self.latest = self.rows.unique("symbol", keep="last")

    def levels(self, symbols: pl.Series, times: pl.Series) -> pl.Series:
        own = self._as_of(symbols, times)
        if not symbols.is_in(self.links["symbol"].implode()).any():
            return own["price"]
        link = symbols.alias("symbol").to_frame().join(self.links, on="symbol", how="left", maintain_order="left")
        then, now = self._as_of(link["leader"], own["time"]), self._as_of(link["leader"], times)
        # The day's own price is carried forward only from a price of its leader that is known to go with it.
        paired = (own["time"] == _LONG_AGO) | (own["timed"] & then["timed"])
        moved = (
            pl.when(link["by_points"])
            .then(own["price"] + now["price"] - then["price"])
            .when(then["price"] > 0)
            .then(own["price"] * (now["price"] / then["price"]))
        )
        return pl.select(
            pl.coalesce(pl.when(paired & (now["time"] > own["time"])).then(moved), own["price"])
        ).to_series()

    def levels_now(self, symbols: pl.Series) -> pl.Series:
        return self.levels(symbols, self._all(datetime.combine(self.market.day, time.max), len(symbols)))

    def opening_levels(self, symbols: pl.Series) -> pl.Series:
        """The first price of the opening half hour; else, within the session, the last before it."""
        bell = datetime.combine(self.market.day, OPEN)
        family = self.links.select("symbol", "leader")
        first = self.rows.filter(_TIME.is_between(bell, bell + _OPENING)).unique("symbol", keep="first")
        rows = symbols.alias("symbol").to_frame().join(family, on="symbol", how="left", maintain_order="left")
        for key in ("symbol", "leader"):
            named = first.select(pl.col("symbol").alias(key), _TIME.alias(f"{key}_time"))
            rows = rows.join(named, on=key, how="left", maintain_order="left")
        times = rows.select(pl.coalesce("symbol_time", "leader_time")).to_series()
        levels = self.levels(symbols, times.fill_null(bell))
        return levels if self.market.at else pl.select(pl.when(times.is_not_null()).then(levels)).to_series()

    def followed(self) -> pl.DataFrame:
        """The `symbol` and `price` of each follower whose leader has a later price today."""
        if self.links.is_empty():
            return self.rows.select("symbol", "price").clear()
        rows = self.links.join(self.latest, on="symbol").join(
            self.latest.select(leader="symbol", led="time"), on="leader"
        )
        rows = rows.filter(pl.col("led") > _TIME, (_TIME == _LONG_AGO) | pl.col("timed"))
        # A price that is too old to serve is no better for being moved.
        too_old = self.market.quotes.filter(pl.col("price_date") < self.market.stale_from)["symbol"]
        rows = rows.filter((_TIME > _LONG_AGO) | ~pl.col("symbol").is_in(too_old.implode()))
        return rows.select("symbol", price=self.levels_now(rows["symbol"]))

    def _as_of(self, symbols: pl.Series, times: pl.Series) -> pl.DataFrame:
        first = self.rows.filter(_TIME > _LONG_AGO).unique("symbol", keep="first").select("symbol", first="time")
        early = (pl.col("first") - pl.col("asked")).is_between(timedelta(0), _SAME_MOMENT).fill_null(False)
        return (
            pl.LazyFrame({"symbol": symbols, "asked": times.fill_null(_LONG_AGO)})
            .with_row_index()
            .join(first.lazy(), on="symbol", how="left")
            .with_columns(asked=pl.when(early).then("first").otherwise("asked"))
            .sort("asked")
            .join_asof(self.rows.lazy(), left_on="asked", right_on="time", by="symbol", check_sortedness=False)
            .sort("index")
            .select("price", "time", pl.col("timed").fill_null(False))
            .collect()
        )

    @staticmethod
    def _all(moment: datetime, count: int) -> pl.Series:
        return pl.repeat(moment, count, dtype=pl.Datetime("us"), eager=True)


def _dividends_gone(market: Market) -> pl.DataFrame:
    """What each `symbol` has `paid` by going ex-dividend since the last close and since its last earlier price."""
    since = market.last_close.day if market.last_close else market.day
    gone = market.dividends.filter(pl.col("ex_date").is_between(since, market.day, closed="right"))
    if gone.is_empty():
        return gone.select("symbol", paid="amount")
    gone = gone.join(market.last_closes.select("symbol", "price_date"), on="symbol")
    return gone.filter(pl.col("ex_date") > pl.col("price_date")).group_by("symbol").agg(paid=pl.sum("amount"))
