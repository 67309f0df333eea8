"""What one day's computation takes."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime, time
from decimal import Decimal
from functools import cached_property

import msgspec
import polars as pl

from accounts.errors import Refused
from accounts.feeds.names import distinct
from accounts.feeds.results import Feed
from accounts.feeds.schema import OCC_REFERENCE
from accounts.firm_settings import FirmSettings
from accounts.money import cents
from margin.daily.decisions import Decisions
from margin.daily.opening import HELD, OpeningBook, open_book
from margin.daily.parts import Spread, in_place
from margin.daily.policy import Policy
from margin.daily.results import AccountDay, DayResult
from margin.engine.actions import actions_in
from margin.engine.market import LastClose, Market
from margin.rules.early_warning import CapitalBases
from margin.rules.rulebook import load_rulebook

PORTFOLIO_TYPES = ("portfolio", "cross_margin")


@dataclass(frozen=True)
class ClosedDay:
    result: DayResult
    series: pl.DataFrame
    positions: pl.DataFrame  # as margined: a missing account keeps its last ones
    details: dict[str, pl.DataFrame] = field(default_factory=dict)  # for pages; the next close needs none


@dataclass(frozen=True)
class DayInputs:
    market: Market
    positions: pl.DataFrame
    balances: pl.DataFrame
    trades: pl.DataFrame
    transfers: pl.DataFrame
    accounts: pl.DataFrame
    net_capital: Decimal | None = None
    decisions: Decisions = field(default_factory=Decisions)
    policy: Policy = field(default_factory=Policy)
    prior: ClosedDay | None = None
    spread: Spread = in_place  # where the long steps are done, which changes no figure
    capital_bases: CapitalBases | None = None
    # What these were cut down from, for the few questions that all holders answer together.
    whole: "DayInputs | None" = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.prior:
            last, known = LastClose(self.prior.result.date, self.prior.series), self.market.last_close
            if known is None or known.day != last.day or known.series is not last.series:
                object.__setattr__(self, "market", replace(self.market, last_close=last))

    @property
    def day(self) -> date:
        return self.market.day

    def before(self, account: str) -> AccountDay | None:
        return self.prior.result.accounts.get(account) if self.prior else None

    def last_fed(self, account: str) -> AccountDay | None:
        """As `before`, but None for an account that was only on the books: its zeros are no figures to start from."""
        was = self.before(account)
        return was if was and (was.expects_balance or was.expects_positions or was.first_trade) else None

    @cached_property
    def opening(self) -> OpeningBook:
        closed = self.prior.positions if self.prior else self.positions.clear()
        return open_book(closed, self._standing_trades, self.market, self.listed)

    @cached_property
    def opening_positions(self) -> pl.DataFrame:
        return self.opening.positions

    @cached_property
    def listed(self) -> pl.Series:
        """The symbols that today's positions and trades name. Only an action needs them."""
        if self.whole:
            return self.whole.listed
        both = pl.concat([self.positions["symbol"], self.trades["symbol"]])
        return distinct(both) if self.market.actions else both.clear()

    @cached_property
    def net_transfers(self) -> dict[str, Decimal]:
        """Of cash. `MarginedBook.transfers` values the securities too."""
        sums = self.live_transfers.group_by("account").agg(pl.sum("amount"))
        return {number: cents(amount) for number, amount in sums.rows()}

    @cached_property
    def live_trades(self) -> pl.DataFrame:
        """The customer's own, in time order. Trades at the same moment keep the order of their file."""
        return self._standing_trades.filter(pl.col("kind").is_null())

    @cached_property
    def live_transfers(self) -> pl.DataFrame:
        """The customer's deposits and withdrawals, of cash or securities."""
        return self._so_far(self.transfers).filter(pl.col("kind").is_null())

    @cached_property
    def income(self) -> pl.DataFrame:
        """Interest, fees and dividends, which are none of the customer's doing."""
        return self._so_far(self.transfers).filter(pl.col("kind").is_not_null())

    @cached_property
    def movements(self) -> pl.DataFrame:
        """What has changed positions since the open, in time order. `source` is `trade`, `transfer` or `booked`."""
        trades = self.live_trades.with_columns(source=pl.lit("trade"))
        if self.opening.later.is_empty() and self.transfers["symbol"].null_count() == self.transfers.height:
            return trades
        moved = self.live_transfers.filter(pl.col("symbol").is_not_null(), pl.col("quantity") != 0)
        moved = moved.select(*HELD, "id", pl.col("time").fill_null(self.before_the_open), source=pl.lit("transfer"))
        parts = [moved, trades, self.opening.later.with_columns(source=pl.lit("booked"))]
        return pl.concat(parts, how="diagonal").select(trades.columns).sort("account", "time", maintain_order=True)

    @cached_property
    def before_the_open(self) -> datetime:
        """When a transfer with no time arrived: ahead of every trade, even those of the evening before."""
        midnight, first = datetime.combine(self.day, time.min), self.live_trades["time"].min()
        return min(midnight, first) if isinstance(first, datetime) else midnight

    @cached_property
    def symbols(self) -> pl.Series:
        """All that must be valued to go from the opening book through the day's movements."""
        return self.symbols_of(None, self.opening.positions)

    def symbols_of(self, accounts: pl.Series | None, held: pl.DataFrame) -> pl.Series:
        book = self.opening
        delivered = book.expired.filter(pl.col("delivered") != 0).select("account", symbol="underlying")
        parts = [book.carried, book.entries, delivered, self.movements, *([] if held is book.positions else [held])]
        rows = pl.concat(part["account", "symbol"] for part in parts)
        if accounts is not None:
            rows = rows.filter(pl.col("account").is_in(accounts.implode()))
        return distinct(rows["symbol"])

    @cached_property
    def _standing_trades(self) -> pl.DataFrame:
        rows = self._so_far(self.trades).filter(~pl.col("cancelled"), pl.col("quantity") != 0)
        return rows.sort("account", "time", "row", "id")

    def _so_far(self, rows: pl.DataFrame) -> pl.DataFrame:
        at = self.market.at
        return rows if at is None else rows.filter((pl.col("time") <= at).fill_null(True))


def inputs_from_feed(feed: Feed, day: date, rulebook: str | None = None) -> DayInputs:
    """A day taken straight from files, with no history."""

    def of_day(kind: str) -> pl.DataFrame:
        return feed.table(kind).filter(pl.col("date") == day)

    if of_day("positions").is_empty() and of_day("balances").is_empty():
        raise Refused(f"The files hold no positions or balances for {day}.")
    stated = {name: msgspec.json.decode(value) for name, value in feed.table("firm").select("setting", "value").rows()}
    settings = FirmSettings().changed(stated)
    rates = feed.table("rates").with_columns(pl.col("date").fill_null(day)).filter(pl.col("date") <= day)
    market = Market(
        day=day,
        rulebook=load_rulebook(rulebook or settings.rulebook),
        settings=settings,
        prices=feed.table("prices").with_columns(import_id=pl.lit(None, pl.Int64)),
        theoreticals=of_day("theoreticals").with_columns(import_id=pl.lit(None, pl.Int64)),
        rates=rates.filter(pl.col("date") == pl.col("date").max()),
        dividends=feed.table("dividends"),
        instruments=feed.table("instruments"),
        occ={kind: feed.table(kind) for kind in OCC_REFERENCE},
        actions=actions_in(feed.table("actions"), date.min, day),
    )
    accounts = feed.table("accounts").with_columns(first_seen=pl.lit(None, pl.Date), opened=pl.lit(None, pl.Date))
    return DayInputs(market, of_day("positions"), of_day("balances"), of_day("trades"), of_day("transfers"), accounts)
