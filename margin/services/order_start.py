"""The account that an order is checked against: as a close left it, or as it stands now."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

import polars as pl

from accounts.models.customers import Account
from accounts.money import ZERO
from margin import stored
from margin.daily.inputs import DayInputs
from margin.daily.intraday import Workings
from margin.daily.linked import parent_excess
from margin.daily.live_book import apply_house_now, fills_so_far, live_book, parents_now, positions_now, values_now
from margin.daily.narrowing import for_accounts, for_symbols, margined_together, market_for
from margin.daily.orders import at_given_prices, series_with
from margin.daily.results import AccountDay
from margin.daily.suspects import find_suspects, with_suspect_flags
from margin.engine.flags import Flag
from margin.engine.live_values import market_now
from margin.engine.market import Market
from margin.engine.series import Series, index_in
from margin.models.runs import Run
from margin.rules.house import Rule
from margin.rules.prices import Suspect
from margin.services.live_inputs import in_new_york, start_at


@dataclass(frozen=True)
class OrderStart:
    run: Run  # the close, or the one that live figures start from
    at: datetime | None  # None at the close
    session: date  # in which the order would trade
    market: Market
    series: Series  # of the account's positions and the order's legs
    positions: pl.DataFrame
    accounts: dict[str, AccountDay]  # the customer's portfolio margin accounts
    other_equity: Decimal  # of its margin and futures accounts
    cover: Decimal  # what is left of the parent's excess for this account
    overnight: pl.DataFrame  # what it held at the open
    fills: pl.DataFrame | None = None  # its trades in `positions`; None at the close
    book: tuple[Series, pl.DataFrame] | None = None  # of all `accounts`, where the close's no longer serves
    house: tuple[Rule, ...] | None = None  # the session's rules; None at the close
    house_spent: Decimal = ZERO  # of `cover`, on the house requirements of the parent's other sub-accounts

    @property
    def customer_equity(self) -> Decimal:
        return self.other_equity + sum((it.figures.equity for it in self.accounts.values()), ZERO)

    def customer_book(self) -> tuple[Series, pl.DataFrame]:
        if self.book:
            return self.book
        held = pl.concat(
            [self.positions.clear(), *(stored.positions_of(self.run, it) for it in self.accounts)], how="diagonal"
        )
        return Series.of(stored.series_of(self.run), held["symbol"]), held


class _Book(NamedTuple):
    series: Series
    positions: pl.DataFrame
    accounts: dict[str, AccountDay]


def at_the_close(run: Run, account: Account, legs: pl.Series, prices: Mapping[str, float]) -> OrderStart:
    result, (owned, siblings) = stored.result_of(run), _related(account)
    source = stored.source_run(run, account.number) if account.number in result.accounts else run
    positions, table = stored.positions_of(source, account.number), stored.series_of(source)
    symbols, market = pl.concat([positions["symbol"], legs]), stored.cached_market(source)
    series = series_with(table, symbols, market)
    if (strange := Series.of(series.frame, legs.filter(~legs.is_in(positions["symbol"].implode()))).frame).height:
        series = Series(with_suspect_flags(series.frame, _doubts(strange, table, source)))
    if prices:
        series = at_given_prices(series, prices, market_for(market, symbols))
    return OrderStart(
        run=run,
        at=None,
        session=run.seal.reference.settings.calendar.shift(run.date, 1),
        market=market,
        series=series,
        positions=positions,
        accounts={number: result.accounts[number] for number in owned if number in result.accounts},
        other_equity=sum((result.linked[number].equity for number in owned if number in result.linked), ZERO),
        cover=_cover(account, siblings, result.accounts, parent_excess(result.linked)),
        overnight=positions,
        house_spent=_house_spent(siblings, result.accounts),
    )


def _doubts(legs: pl.DataFrame, table: pl.DataFrame, run: Run) -> list[Suspect]:
    """The close doubted only what somebody held. Its word stands on those underlyings, since it saw their holders."""
    inputs = for_symbols(for_accounts(stored.cached_inputs(run), []), legs["symbol"])
    seen = set(table["base"].filter(table["base"].is_in(legs["base"].implode())))
    found = find_suspects(legs, inputs.positions, inputs, unheld=True)
    return [*stored.result_of(run).suspects, *(it for it in found if it.doubt != "jump" or it.symbol not in seen)]


def live_at(
    at: datetime, account: Account, legs: pl.Series, prices: Mapping[str, float], reuse: bool = False
) -> OrderStart:
    """Only the customer's own accounts and securities are valued.

    With `reuse`, this process's latest revaluation serves instead, if it is current and has every leg.
    """
    start, (owned, siblings) = start_at(at), _related(account)
    current = start.current_at(at) if reuse else None
    firm, closed = start.inputs_at(current.at if current else at), stored.result_of(start.close)
    numbers = sorted({*owned, *siblings, *([account.parent.number] if account.parent else [])})
    if siblings:  # their house margin spends the parent's cover, and rests on their customers' other accounts
        live = {*closed.accounts, *firm.trades["account"].unique(), *firm.transfers["account"]}
        numbers = margined_together(pl.Series(numbers), live, firm).to_list()
    inputs, own = for_accounts(firm, numbers), pl.col("account") == account.number
    book = _as_revalued(current, numbers, legs, inputs) if current and account.number in current.accounts else None
    if book is None:
        assert inputs.prior
        named = [inputs.prior.positions["symbol"], inputs.trades["symbol"], inputs.transfers["symbol"].drop_nulls()]
        inputs = for_symbols(inputs, pl.concat([*named, legs]))
        table = values_now(pl.concat([inputs.symbols, legs]), fills_so_far(firm), inputs, start.closing)
        table = at_given_prices(Series(table), prices, market_now(inputs.market)).frame
        margined = live_book(pl.Series(numbers), table, inputs)
        if siblings:
            apply_house_now(margined, inputs)
        book = _Book(margined.series, margined.positions, margined.accounts)
    positions, market = book.positions.filter(own), market_now(inputs.market)
    linked = [closed.linked[it].equity + inputs.net_transfers.get(it, ZERO) for it in owned if it in closed.linked]
    accounts = {number: it for number, it in book.accounts.items() if number in owned}
    return OrderStart(
        run=start.close,
        at=in_new_york(at),
        session=inputs.day,
        market=market,
        series=Series.of(book.series.frame, pl.concat([positions["symbol"], legs])),
        positions=positions,
        accounts=accounts,
        other_equity=sum(linked, ZERO),
        cover=_cover(account, siblings, book.accounts, parents_now(inputs)),
        overnight=inputs.opening_positions.filter(own),
        fills=inputs.live_trades.filter(own),
        book=(book.series, book.positions),
        house=inputs.policy.house,
        house_spent=_house_spent(siblings, book.accounts),
    )


def _as_revalued(current: Workings, numbers: list[str], legs: pl.Series, inputs: DayInputs) -> _Book | None:
    """None unless the revaluation priced every leg."""
    positions = positions_now(inputs)
    wanted = pl.concat([positions["symbol"], legs])
    series = Series.of(current.series, wanted)
    rows = index_in(wanted, series.frame["symbol"])
    if (rows < 0).any() or (series.flags[rows[positions.height :]] & Flag.UNPRICED.value).any():
        return None
    return _Book(series, positions, {it: current.accounts[it] for it in numbers if it in current.accounts})


def _house_spent(siblings: list[str], accounts: Mapping[str, AccountDay]) -> Decimal:
    margins = [accounts[number].house for number in siblings if number in accounts]
    return sum((it.cover for it in margins if it), ZERO)


def _related(account: Account) -> tuple[list[str], list[str]]:
    """The numbers of its customer's accounts, and of its parent's other sub-accounts."""
    owned = list(account.customer.accounts.values_list("number", flat=True))
    if account.parent is None:
        return owned, []
    others = Account.objects.filter(parent=account.parent).exclude(pk=account.pk)
    return owned, list(others.values_list("number", flat=True))


def _cover(
    account: Account, siblings: list[str], accounts: Mapping[str, AccountDay], parents: Mapping[str, Decimal]
) -> Decimal:
    """The parent's excess, less what its other sub-accounts already use."""
    excess = parents.get(account.parent.number, ZERO) if account.parent else ZERO
    return max(excess - sum((accounts[number].cover for number in siblings if number in accounts), ZERO), ZERO)
