"""What one day's computation takes."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property

import msgspec
import polars as pl

from accounts.errors import Refused
from accounts.feeds.results import Feed
from accounts.feeds.schema import OCC_REFERENCE
from accounts.firm_settings import FirmSettings
from accounts.money import cents
from margin.daily.decisions import Decisions
from margin.daily.parts import Spread, in_place
from margin.daily.policy import Policy
from margin.daily.results import AccountDay, DayResult
from margin.engine.market import Market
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
    def opening_positions(self) -> pl.DataFrame:
        held = self.prior.positions if self.prior else self.positions.clear()
        return held.select("account", "symbol", "quantity").filter(pl.col("quantity") != 0)

    @cached_property
    def net_transfers(self) -> dict[str, Decimal]:
        return {
            number: cents(amount) for number, amount in self.transfers.group_by("account").agg(pl.sum("amount")).rows()
        }

    @cached_property
    def live_trades(self) -> pl.DataFrame:
        """Those not cancelled, in time order. Trades at the same moment keep the order of their file."""
        return self.trades.filter(~pl.col("cancelled"), pl.col("quantity") != 0).sort("account", "time", "row", "id")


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
    )
    accounts = feed.table("accounts").with_columns(first_seen=pl.lit(None, pl.Date), opened=pl.lit(None, pl.Date))
    return DayInputs(market, of_day("positions"), of_day("balances"), of_day("trades"), of_day("transfers"), accounts)
