"""The firm's live figures, from the whole book or from the classes that have changed since the last ones.

It changes no call itself. Where the rulebook tests at any time, the services start a clock from its deficits.
"""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

import msgspec
import numpy as np
import polars as pl

from accounts.calendar import OPEN
from accounts.money import ZERO
from margin.daily.inputs import DayInputs
from margin.daily.live_book import LiveBook, apply_house_now, fills_so_far, live_book, values_now
from margin.daily.narrowing import for_accounts, for_symbols, margined_together
from margin.daily.opening import not_outdated
from margin.daily.results import AccountDay, DayResult
from margin.daily.risk import usage_by_holder
from margin.engine.live_values import live_values
from margin.engine.market import LastClose, Market
from margin.engine.securities import classify
from margin.engine.series import Series
from margin.engine.session_clock import wall_close
from margin.rules.leverage import Standing, judge_leverage
from margin.rules.limits import Breach, breaches

_AMOUNTS = ("cash", "equity", "requirement", "excess", "deficit", "close_equity", "close_requirement", "called")
BY_ACCOUNT = pl.Schema(
    {"account": pl.String(), "customer": pl.String()}
    | dict.fromkeys((*_AMOUNTS, "gross_value", "house_excess", "house_deficit"), pl.Decimal(20, 2))
    | {"flags": pl.List(pl.String())}
)
LONGEST_REUSE = timedelta(minutes=5)  # of a class's values, while none of its prices has changed
_MOST_PIECES = 20  # of the series table
_COMPARED = {
    "prices": ("symbol", "origin", "time", "price", "volatility"),
    "trades": ("id", "account", "time", "symbol", "quantity", "price", "cancelled", "kind"),
    "transfers": ("account", "amount", "symbol", "quantity", "kind"),
}


@dataclass(frozen=True)
class Workings:
    """What the next revaluation needs in order to redo only what has changed."""

    at: datetime
    whole_at: datetime  # when every class was last valued
    series: pl.DataFrame
    held: pl.DataFrame  # each account and symbol held at any time since then
    accounts: dict[str, AccountDay]
    seen: dict[str, pl.DataFrame]  # the day's rows so far, by kind
    valued: int  # securities, by this revaluation
    lines: pl.DataFrame | None = None  # of `accounts`, as `BY_ACCOUNT`


@dataclass(frozen=True)
class Revaluation:
    standing: Standing
    accounts: pl.DataFrame  # as `BY_ACCOUNT`, sorted by account
    breaches: list[Breach]
    prices: dict[str, int]  # securities held or traded, by source: fresh, modelled, kept or unpriced
    workings: Workings | None = None


def revalue_book(inputs: DayInputs, closing: Market, earlier: Workings | None = None) -> Revaluation:
    """`inputs.market` has a time, and `closing` is the market of `inputs.prior`.

    `earlier` must come from the same inputs but for the time, and the day's prices, trades and transfers.
    """
    assert inputs.prior
    close, seen = inputs.prior.result, _seen(inputs)
    found = _update(inputs, closing, earlier, seen) if earlier and is_recent(earlier, inputs.market) else None
    found = found or _whole(inputs, closing, seen)
    accounts = found.accounts
    standing = _standing(accounts, close, inputs)
    limits = [limit for limit in inputs.policy.limits if limit.measure != "stress_loss"]
    usage = usage_by_holder(DayResult(inputs.day, standing, accounts, close.linked), {}) if limits else {}
    lines, sources = _lines(accounts, inputs, earlier), found.series["source"].value_counts().rows()
    return Revaluation(standing, lines, breaches(limits, usage), dict(sources), replace(found, lines=lines))


def value_now(
    symbols: pl.Series, trades: pl.DataFrame, market: Market, closed: pl.DataFrame, closing: Market
) -> pl.DataFrame:
    """The series table at the market's time, with each row's `source`."""
    market = replace(market, last_close=market.last_close or LastClose(closing.day, closed))
    return live_values(symbols, trades, market, closed, closing)


def is_recent(earlier: Workings, market: Market) -> bool:
    """Whether its values can still serve. Contracts expire at the open and the close, so none passes either."""
    assert market.at
    bells = datetime.combine(market.day, OPEN), wall_close(market.settings.calendar, market.day)
    crossed = any(earlier.whole_at < bell <= market.at for bell in bells)
    return earlier.at <= market.at <= earlier.whole_at + LONGEST_REUSE and not crossed


def _lines(accounts: dict[str, AccountDay], inputs: DayInputs, earlier: Workings | None) -> pl.DataFrame:
    """An account that was not margined again keeps its line."""
    known, kept = (earlier.accounts, earlier.lines) if earlier and earlier.lines is not None else ({}, None)
    numbers = sorted(number for number, it in accounts.items() if known.get(number) is not it)
    fresh = BY_ACCOUNT.to_frame()
    if numbers:
        *columns, flags = zip(*(_line(it, accounts[it], inputs.before(it)) for it in numbers), strict=True)
        # Polars reads text far faster than it does decimals or lists.
        texts = [[None if it is None else str(it) for it in column] for column in columns]
        texts.append([" ".join(it) for it in flags])  # type: ignore[arg-type]
        rows = pl.DataFrame(texts, dict.fromkeys(BY_ACCOUNT, pl.String), orient="col")
        fresh = rows.with_columns(pl.col("flags").str.extract_all(r"\S+")).cast(BY_ACCOUNT)
    if kept is None or len(numbers) == len(accounts):
        return fresh
    return pl.concat([kept.filter(~pl.col("account").is_in(numbers)), fresh]).sort("account")


def _line(number: str, account: AccountDay, was: AccountDay | None) -> tuple[object, ...]:
    now, house = account.figures, account.house
    before = (was.figures.equity, was.figures.requirement, was.deficiency) if was else (None, None, None)
    house_excess = now.equity - account.house_requirement + account.cover + (house.cover if house else ZERO)
    amounts = (now.cash, now.equity, now.requirement, now.excess, account.deficiency)
    more = (now.long_value + now.short_value, house_excess, account.house_call)
    return number, account.customer, *amounts, *before, *more, account.flags


def _seen(inputs: DayInputs) -> dict[str, pl.DataFrame]:
    at, prices = inputs.market.at, inputs.market.prices.filter(date=inputs.day)
    assert at
    tables = {"prices": prices, "trades": inputs.trades, "transfers": inputs.transfers}
    so_far = (pl.col("time") <= at).fill_null(True)
    seen = {kind: rows.filter(so_far).select(_COMPARED[kind]) for kind, rows in tables.items()}
    # Counted, since two transfers may be alike in every column.
    return seen | {"transfers": seen["transfers"].group_by(pl.all()).len()}


def _active(rows: dict[str, pl.DataFrame]) -> pl.Series:
    return pl.concat([rows["trades"]["account"], rows["transfers"]["account"]]).unique()


def _whole(inputs: DayInputs, closing: Market, seen: dict[str, pl.DataFrame]) -> Workings:
    assert inputs.prior and inputs.market.at
    numbers = pl.concat([pl.Series(list(inputs.prior.result.accounts), dtype=pl.String), _active(seen)])
    book = _margined(numbers, values_now(inputs.symbols, fills_so_far(inputs), inputs, closing), inputs)
    at, table = inputs.market.at, book.series.frame
    return Workings(at, at, table, book.positions.select("account", "symbol"), book.accounts, seen, table.height)


def _update(inputs: DayInputs, closing: Market, earlier: Workings, seen: dict[str, pl.DataFrame]) -> Workings | None:
    """None if so much has changed that the whole firm may as well be revalued."""
    assert inputs.prior and inputs.market.at
    changed = {kind: _differing(earlier.seen[kind], rows) for kind, rows in seen.items()}
    ticked = changed["prices"]["symbol"].unique()
    if ticked.str.contains(r"^(USD[A-Z]{3}|[A-Z]{3}USD)$").any() or len(ticked) * 4 > max(earlier.series.height, 400):
        return None
    active = _active(changed)
    if (new := set(active).difference(inputs.prior.result.accounts)) and not new <= set(_active(seen)):
        return None  # a correction has taken away all that brought an account in
    stale = _resting_on(pl.concat([ticked, _moved_by(changed["trades"], inputs)]), earlier.series, inputs)
    holders = earlier.held.filter(pl.col("symbol").is_in(stale.implode()))["account"]
    numbers = margined_together(pl.concat([holders, active]), earlier.accounts, inputs)
    at = inputs.market.at
    if numbers.is_empty() and stale.is_empty():
        return Workings(at, earlier.whole_at, earlier.series, earlier.held, earlier.accounts, seen, 0)

    theirs = for_accounts(inputs, numbers.to_list())
    symbols = theirs.symbols
    wanted = pl.concat([stale, symbols.filter(~symbols.is_in(earlier.series["symbol"].implode()))]).unique()
    # House margin and doubts on prices read the market for all that is held, moved or not.
    theirs, table = for_symbols(theirs, pl.concat([wanted, symbols])), Series.of(earlier.series, symbols).frame
    if len(wanted):
        table = with_rows(table, values_now(wanted, fills_so_far(inputs), theirs, closing))
    book = _margined(numbers, table, theirs)
    # What nobody holds is kept current too, with any doubt on its price, for the next fill or order.
    table = with_rows(earlier.series, Series.of(book.series.frame, wanted).frame) if len(wanted) else earlier.series
    acquired = book.positions.filter(pl.col("account").is_in(active.implode())).select("account", "symbol")
    held = pl.concat([earlier.held, acquired])
    return Workings(at, earlier.whole_at, table, held, earlier.accounts | book.accounts, seen, len(wanted))


def with_rows(table: pl.DataFrame, fresh: pl.DataFrame) -> pl.DataFrame:
    """Both are sorted by symbol. A class's rows lie in a few runs, so the rest of a large table need not be copied."""
    starts, ends = (table["symbol"].search_sorted(fresh["symbol"], side).to_numpy() for side in ("left", "right"))
    both, cuts = pl.concat([table, fresh], how="diagonal_relaxed"), np.flatnonzero(starts[1:] != ends[:-1]) + 1
    if fresh.is_empty() or len(cuts) + both.n_chunks() > _MOST_PIECES:
        return both.unique("symbol", keep="last").sort("symbol")
    pieces, done = [], 0
    for first, last in pairwise([0, *cuts.tolist(), fresh.height]):
        pieces += [both[done : int(starts[first])], both[table.height + first : table.height + last]]
        done = int(ends[last - 1])
    return pl.concat([*pieces, both[done : table.height]])


def _margined(numbers: pl.Series, table: pl.DataFrame, inputs: DayInputs) -> LiveBook:
    book = live_book(numbers, table, inputs)
    apply_house_now(book, inputs)
    return book


def _differing(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    if old.equals(new):
        return old.clear()
    sides = ((old, new), (new, old))
    return pl.concat(one.join(other, on=old.columns, how="anti", nulls_equal=True) for one, other in sides)


def _moved_by(trades: pl.DataFrame, inputs: DayInputs) -> pl.Series:
    """A fill prices only what the close did not, and a row for an action can end the doubt on a price."""
    assert inputs.prior
    priced = not_outdated(Series.of(inputs.prior.series, trades["symbol"]).frame, inputs.market).drop_nulls("price")
    moving = ~pl.col("symbol").is_in(priced["symbol"].implode()) | pl.col("kind").eq_missing("action")
    return trades.filter(moving)["symbol"].unique()


def _resting_on(moved: pl.Series, series: pl.DataFrame, inputs: DayInputs) -> pl.Series:
    """The symbols of the classes that `moved` belong to, and of whatever else is valued from them."""
    if moved.is_empty():
        return moved
    columns = ("symbol", "class", "underlying")
    own = Series.of(series[columns], moved).frame
    if len(unseen := moved.filter(~moved.is_in(own["symbol"].implode()))):
        own = pl.concat([own, classify(unseen, for_symbols(inputs, unseen).market)[columns]])
    names = _with_kin({name for column in own for name in column.drop_nulls()}, inputs.market)
    touched = pl.any_horizontal(pl.col("symbol", "underlying", "base").is_in(names))
    return series.select(pl.col("symbol").filter(pl.col("class").is_in(own["class"].implode()) | touched)).to_series()


def _with_kin(names: set[str], market: Market) -> list[str]:
    """A price can also change another class: across a corporate action, or by showing what a root stands for."""
    links = [{it.symbol, it.new_symbol} for it in market.actions if it.new_symbol]
    while joined := [it for it in links if it & names and it - names]:
        names = names.union(*joined)
    twins = (twin for it in names for twin in (it.replace(".", ""), f"{it[:-1]}.{it[-1:]}", it.removesuffix("W")))
    return [*names, *twins]


def _standing(accounts: dict[str, AccountDay], close: DayResult, inputs: DayInputs) -> Standing:
    settings = inputs.market.settings
    no_day_skipped = settings.calendar.shift(close.date, 1) == inputs.day
    standing = judge_leverage(
        inputs.day,
        gross=sum((account.figures.requirement for account in accounts.values()), ZERO),
        net_capital=inputs.net_capital,
        deduction=close.firm.deduction,
        complete=no_day_skipped and all(account.complete for account in accounts.values()),
        prior=close.firm,
        rules=inputs.market.rulebook.capital,
        warning_leverage=settings.warning_leverage,
        bases=inputs.capital_bases,
    )
    # Only a close counts as a day in breach.
    return msgspec.structs.replace(
        standing, breach_days=close.firm.breach_days, new_accounts_allowed=close.firm.new_accounts_allowed
    )
