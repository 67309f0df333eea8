"""Margins the day's book, and turns each account's arrays into cents."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cached_property, partial

import numpy as np
import polars as pl

from accounts.feeds.names import distinct
from accounts.money import cents
from accounts.threads import begun
from margin.daily.holds import special_holdings
from margin.daily.inputs import DayInputs
from margin.daily.linked import linked_accounts
from margin.daily.opening import netted, on_todays_terms
from margin.daily.parts import pricing
from margin.daily.results import Figures
from margin.daily.roster import Entry, roster
from margin.daily.suspects import find_suspects, with_suspect_flags
from margin.daily.unexplained import Residue, changes_beyond_activity, residue_of
from margin.engine.flags import Flag, flag_names
from margin.engine.requirement import Margins, margin_holdings
from margin.engine.revaluation import with_every_volatility
from margin.engine.series import Bools, Holdings, Series, index_in
from margin.engine.valuation import value_securities
from margin.rules.eligibility import Holds
from margin.rules.prices import Suspect

LARGE_BOOK = 50_000  # positions, from which a step is worth a thread of its own


@dataclass(frozen=True)
class MarginedBook:
    """The day's positions through the engine. Owners are numbered as `entries` are."""

    entries: list[Entry]
    positions: pl.DataFrame
    series: Series
    holdings: Holdings
    margins: Margins
    figures: list[Figures]
    residue: Residue = field(default_factory=Residue)
    suspects: list[Suspect] = field(default_factory=list)

    @cached_property
    def accounts(self) -> pl.Series:
        return pl.Series([entry.account for entry in self.entries], dtype=pl.String)

    def holdings_of(self, series: Series, positions: pl.DataFrame, accounts: pl.Series) -> Holdings:
        """Other positions for some of its accounts, which keep their tier of the minimum."""
        small = None if self.holdings.small is None else self.holdings.small[index_in(accounts, self.accounts)]
        return replace(series.holdings(positions, accounts), small=small)

    def at_the_open(self, accounts: pl.Series, inputs: DayInputs) -> pl.DataFrame:
        """The opening book's positions, with whatever the close shows to have arrived unexplained."""
        chosen = pl.col("account").is_in(accounts.implode())
        opened = inputs.opening_positions.filter(chosen)
        return netted(opened, self.residue.arrived.filter(chosen)) if self.residue.changes.height else opened

    def transfers(self, inputs: DayInputs) -> pl.DataFrame:
        """Deposits and withdrawals, with securities at today's value. A deposit at a price in doubt counts nothing."""
        rows = inputs.live_transfers
        if rows["symbol"].null_count() == rows.height:
            return rows
        row, quantity = index_in(rows["symbol"], self.series.frame["symbol"]), rows["quantity"].fill_null(0).to_numpy()
        worth = self.series.amounts("value")[row] * quantity
        doubted = (self.series.flags[row] & (Flag.UNPRICED | Flag.SUSPECT_PRICE).value) != 0
        return rows.with_columns(pl.col("amount") + np.where(doubted & (worth > 0), 0.0, worth))

    @cached_property
    def holds(self) -> dict[int, Holds]:
        return special_holdings(self.series, self.holdings)


def margin_book(inputs: DayInputs, *, for_stress: bool = False) -> MarginedBook:
    with begun(partial(roster, inputs), inputs.positions.height >= LARGE_BOOK) as listed:
        fed, opening = distinct(inputs.positions["symbol"]), inputs.symbols
        entries = listed()
    positions = _with_last_positions(inputs, [entry.account for entry in entries if entry.missing])
    active = set(distinct(inputs.movements["account"]))
    compared = [
        it.account for it in entries if not it.missing and (it.account in active or inputs.last_fed(it.account))
    ]
    with begun(partial(changes_beyond_activity, compared, inputs), positions.height >= LARGE_BOOK) as changes:
        wanted = pl.concat([fed if positions is inputs.positions else distinct(positions["symbol"]), opening])
        if for_stress:
            work = replace(pricing(wanted, inputs.market), meanwhile=changes)
            table = pl.concat(inputs.spread(work), how="vertical_relaxed", rechunk=True)
        else:
            table = value_securities(wanted, inputs.market)
        table = _at_trade_prices(table, positions, inputs, for_stress)
        residue = residue_of(changes(), table, inputs)
    suspects = find_suspects(table, positions, inputs, residue.arrived)
    series = Series(with_suspect_flags(table, suspects))
    holdings = series.holdings(positions, pl.Series([entry.account for entry in entries], dtype=pl.String))
    if inputs.market.rulebook.minimum.raised_below_equity:
        holdings = replace(holdings, small=_small_accounts(entries, series, holdings, inputs))
        small = [entry.account for entry, is_small in zip(entries, holdings.small, strict=True) if is_small]  # type: ignore[arg-type]
        positions = positions.with_columns(small=pl.col("account").is_in(small))
    margins = margin_holdings(series, holdings)
    if doubted := {number for it in suspects for number in it.accounts}:
        flagged = np.array([entry.account in doubted for entry in entries], dtype=bool)
        margins = replace(margins, flags=margins.flags | flagged * Flag.SUSPECT_PRICE.value)
    figures = in_cents(inputs.day, margins, holdings, [entry.cash or 0.0 for entry in entries])
    for index, entry in enumerate(entries):
        if entry.missing and inputs.prior:
            figures[index] = inputs.prior.result.accounts[entry.account].figures
    return MarginedBook(entries, positions, series, holdings, margins, figures, residue, suspects)


def _small_accounts(entries: list[Entry], series: Series, holdings: Holdings, inputs: DayInputs) -> Bools:
    """Equity is the customer's, over all its accounts."""
    values = holdings.total(series.amounts("value")[holdings.series] * holdings.quantity).tolist()
    equity: dict[str, Decimal] = defaultdict(Decimal)
    for entry, value in zip(entries, values, strict=True):
        before = inputs.before(entry.account)
        equity[entry.customer] += (
            before.figures.equity if entry.missing and before else cents(value + (entry.cash or 0.0))
        )
    for other in linked_accounts(inputs).values():
        equity[other.customer] += other.equity
    threshold = inputs.market.rulebook.minimum.raised_below_equity or 0
    return np.array([it.participant == "customer" and equity[it.customer] < threshold for it in entries], dtype=bool)


def in_cents(day: date, margins: Margins, holdings: Holdings, cash: list[float]) -> list[Figures]:
    """Each total is rounded once, and its largest part takes up the difference so that the parts add up."""
    columns = (margins.long_value, margins.short_value, margins.requirement, margins.strategy, margins.conversion_loss)
    counts = holdings.total(holdings.quantity * 0 + 1)
    rows = zip(cash, counts.tolist(), margins.flags.tolist(), *(column.tolist() for column in columns), strict=True)
    names = {bits: tuple(flag_names(bits)) for bits in set(margins.flags.tolist())}
    figures = []
    for balance, count, bits, long, short, total, strategy, conversion in rows:
        money, equity, requirement = cents(balance), cents(balance + long - short), cents(total)
        shorts = cents(short) if long else money - equity
        other = cents(strategy + conversion)
        figures.append(
            Figures(
                as_of=day,
                cash=money,
                long_value=equity - money + shorts,
                short_value=shorts,
                equity=equity,
                portfolio=requirement - other,
                strategy=cents(strategy),
                conversion_loss=other - cents(strategy),
                requirement=requirement,
                positions=int(count),
                flags=names[bits],
            )
        )
    return figures


def _with_last_positions(inputs: DayInputs, missing: list[str]) -> pl.DataFrame:
    if not missing or inputs.prior is None:
        return inputs.positions
    is_missing = pl.col("account").is_in(missing)
    last = on_todays_terms(inputs.prior.positions.filter(is_missing), inputs.market, inputs.listed)
    kept = [inputs.positions.filter(~is_missing), last.drop("small", strict=False)]
    return pl.concat(kept).sort("account", "symbol")


def _at_trade_prices(table: pl.DataFrame, positions: pl.DataFrame, inputs: DayInputs, for_stress: bool) -> pl.DataFrame:
    """A price file often leaves out what nobody holds overnight. Its last trade then prices it for the replay."""
    unquoted = table.filter(pl.col("price").is_null() | (pl.col("price_date") < inputs.market.stale_from))["symbol"]
    last = inputs.live_trades.filter(pl.col("symbol").is_in(unquoted.implode())).sort("time", maintain_order=True)
    if last.is_empty():
        return table
    held = pl.concat([positions.filter(pl.col("quantity") != 0)["symbol"], inputs.opening_positions["symbol"]])
    last = last.unique("symbol", keep="last").filter(~pl.col("symbol").is_in(held.unique().implode()))
    if last.is_empty():
        return table
    quotes = last.select(
        pl.col("^(date|symbol|price|file|row|import_id)$"), origin=pl.lit("market"), basis=pl.lit("last_trade")
    )
    market = replace(inputs.market, prices=pl.concat([inputs.market.prices, quotes], how="diagonal"))
    traded = value_securities(last["symbol"], market)
    traded = with_every_volatility(traded, inputs.market) if for_stress else traded
    priced = pl.concat([traded, table], how="diagonal_relaxed")
    return priced.unique("symbol", keep="first").sort("symbol")
