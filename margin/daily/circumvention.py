"""Narrows the day's trades and transfers to the few that could be circumvention, and puts those to the detectors."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import polars as pl

from accounts.feeds.names import distinct
from accounts.money import cents
from margin.daily.figures import MarginedBook
from margin.daily.inputs import DayInputs
from margin.daily.results import AccountDay
from margin.engine import kinds
from margin.engine.concentration import unit_exposures
from margin.engine.series import Series
from margin.rules import circumvention
from margin.rules.circumvention import Finding, Line, ThinHedge

Accounts = dict[str, AccountDay]
_FIELDS = frozenset(Line.__struct_fields__)


def find_circumvention(
    accounts: Accounts, book: MarginedBook, details: dict[str, pl.DataFrame], inputs: DayInputs
) -> list[Finding]:
    """Call it after `apply_conduct`, with its tables. It leaves on each account what later closes must remember."""
    found: list[Finding] = []
    if not inputs.market.rulebook.day_trading.in_force(inputs.day, inputs.market.settings.day_trading_rules_until):
        return found  # there is nothing to get round
    if not inputs.live_trades.is_empty():
        found += _split_accounts(accounts, book, inputs)
        found += _equivalents(accounts, book, details["trades"], inputs)
    found += _lifts(accounts, details["day_trades"], book.transfers(inputs), inputs)
    found += _thin_hedges(accounts, details, inputs)
    return sorted(found, key=lambda finding: finding.key)


def _split_accounts(accounts: Accounts, book: MarginedBook, inputs: DayInputs) -> Iterator[Finding]:
    owners = inputs.accounts.select("account", "customer")
    traders = distinct(inputs.live_trades["account"]).to_frame().join(owners, on="account", how="left")
    traders = traders.with_columns(customer=pl.coalesce("customer", "account"))
    trades = inputs.live_trades.join(
        traders.filter(pl.col("customer").is_duplicated()), "account", maintain_order="left"
    )
    trades = _both_ways(trades, ["customer", "symbol"], "account", "quantity")
    if trades.is_empty():
        return
    size = book.series.frame.select("symbol", size=pl.col("multiplier").fill_null(1.0) * pl.col("fx").fill_null(1.0))
    trades = trades.join(size, on="symbol", maintain_order="left").with_columns(
        amount=pl.col("quantity") * pl.col("price").abs() * pl.col("size")
    )
    for (customer, _), rows in _in_time_order(trades, "customer", "symbol").items():
        lines = [_line(row, accounts, inputs) for row in rows]
        finding = circumvention.split_accounts(customer, lines, inputs.market.settings)
        if finding and not all(_exempt(line.account, accounts) for line in finding.lines):
            yield finding


def _equivalents(
    accounts: Accounts, book: MarginedBook, replayed: pl.DataFrame, inputs: DayInputs
) -> Iterator[Finding]:
    settings, series = inputs.market.settings, book.series.frame
    series = Series.of(series, distinct(replayed["symbol"])).frame
    if series["base"].n_unique() == series.height:
        return
    delta = pl.col("shares").abs() / (pl.col("shares_per_unit").fill_null(1.0) * pl.col("multiplier"))
    deep = ~pl.col("kind").is_in(kinds.OPTIONS) | (delta.round(6) >= settings.deep_delta)
    units = unit_exposures(series).with_columns(series.select("symbol", "kind", "shares_per_unit", "multiplier"))
    units = units.filter("moves", deep).select("symbol", "base", "shares", "dollars").drop_nulls()
    trades = replayed.join(units, on="symbol", maintain_order="left").with_columns(
        shares=pl.col("shares") * pl.col("quantity"), amount=pl.col("dollars") * pl.col("quantity")
    )
    # An order whose own legs offset is a spread or a roll: it never held the risk.
    order = ["step", "base"]
    one_way = (pl.col("shares").min().over(order) >= 0) | (pl.col("shares").max().over(order) <= 0)
    trades = _both_ways(trades.filter(one_way), ["account", "base"], "symbol", "shares")
    for (number, base), rows in _in_time_order(trades, "account", "base").items():
        if not _exempt(number, accounts):
            lines = [_line(row, accounts, inputs) for row in rows]
            opening = {line for line, row in zip(lines, rows, strict=True) if row["opening"]}
            if finding := circumvention.equivalent_round_trip(base, lines, opening, settings):
                yield finding


def _lifts(accounts: Accounts, day_trades: pl.DataFrame, valued: pl.DataFrame, inputs: DayInputs) -> Iterator[Finding]:
    settings, exempt_equity = inputs.market.settings, inputs.market.rulebook.day_trading.exempt_equity
    if settings.intraday_monitoring == "none":  # there is no exemption to reach
        return
    lifts = {number: was.lift for number, was in _prior(inputs).items() if was.lift}
    moved: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for row in valued.iter_rows(named=True):
        moved[row["account"]].append(row)
    watched = sorted((lifts.keys() | moved.keys()) & accounts.keys())
    if not watched:
        return
    exempted = Counter(day_trades["account"].filter(day_trades["verdict"] == "exempt").to_list())
    for number in watched:
        account, transfers = accounts[number], [_line(row, accounts, inputs) for row in moved[number]]
        equity = None if "missing" in account.flags else account.figures.equity
        account.lift, finding = circumvention.follow_lift(
            inputs.day, lifts.get(number), equity, transfers, exempted[number], exempt_equity, settings
        )
        if finding:
            yield finding


def _thin_hedges(accounts: Accounts, details: dict[str, pl.DataFrame], inputs: DayInputs) -> Iterator[Finding]:
    settings, day_trades = inputs.market.settings, details["day_trades"]
    hedges = {number: list(was.thin_hedges) for number, was in _prior(inputs).items() if was.thin_hedges}
    passed = day_trades.filter(verdict="hedge").drop_nulls("unit_before").to_dicts() if day_trades.height else []
    thin = [it for it in passed if circumvention.barely_passes(cents(it["unit_before"]), cents(it["cut"]), settings)]
    if thin:
        named = {id for it in thin for id in (*it["opening_ids"], *it["closing_ids"])}
        trades = details["trades"].filter(pl.col("id").is_in(named))
        trades = trades.with_columns(amount=pl.col("quantity") * pl.col("unit_cost"))
        fills = _in_time_order(trades, "account", "symbol")
        for it in thin:
            ids = {*it["opening_ids"], *it["closing_ids"]}
            lines = [_line(row, accounts, inputs) for row in fills[it["account"], it["symbol"]] if row["id"] in ids]
            amounts = (cents(it["cost"]), cents(it["unit_before"]), cents(it["cut"]))
            hedges.setdefault(it["account"], []).append(ThinHedge(inputs.day, it["symbol"], *amounts, lines))
    for number in hedges.keys() & accounts.keys():
        accounts[number].thin_hedges, finding = circumvention.follow_hedges(
            inputs.day, number, hedges[number], settings
        )
        if finding:
            yield finding


def _both_ways(trades: pl.DataFrame, group: list[str], part: str, size: str) -> pl.DataFrame:
    """The trades of each `group` in which one `part` nets long for the day and another nets short."""
    nets = trades.group_by(*group, part).agg(net=pl.sum(size).round(8))
    both = nets.group_by(group).agg(least=pl.min("net"), most=pl.max("net"))
    both = both.filter(pl.col("least") < 0, pl.col("most") > 0)
    return trades.join(both, on=group, how="semi", maintain_order="left")


def _in_time_order(trades: pl.DataFrame, *group: str) -> dict[Any, list[dict[str, Any]]]:
    return trades.sort("time", "row", "id", "account").rows_by_key(group, named=True, include_key=True)


def _line(row: dict[str, Any], accounts: Accounts, inputs: DayInputs) -> Line:
    account = accounts.get(row["account"])
    unexplained = account is not None and "unexplained_trades" in account.flags
    given: dict[str, Any] = {name: row[name] for name in _FIELDS & row.keys()} | {"date": inputs.day}
    return Line(**given, margined=account is not None, unexplained=unexplained)


def _exempt(number: str, accounts: Accounts) -> bool:
    """An account that may day trade freely has nothing to get round."""
    state = accounts[number].day_trading if number in accounts else None
    return bool(state and state.exempt)


def _prior(inputs: DayInputs) -> Accounts:
    return inputs.prior.result.accounts if inputs.prior else {}
