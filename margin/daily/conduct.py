"""Applies the day-trading and liquidation rules to every account."""

from collections import defaultdict
from decimal import Decimal
from typing import Any

import msgspec
import polars as pl
from msgspec.structs import replace

from accounts.feeds.names import places_in, position_keys
from accounts.money import ZERO, cents
from margin.daily.figures import MarginedBook
from margin.daily.inputs import DayInputs
from margin.daily.results import AccountDay
from margin.daily.session import Session, replay_session
from margin.daily.unexplained import unexplained_changes
from margin.rules import day_trading
from margin.rules.calls import Call, Payment, extended, pay_in_order
from margin.rules.day_trades import DayTrade, Fill, find_day_trades
from margin.rules.day_trading import DayTrading, Tally
from margin.rules.liquidations import LiquidationRecord, practice_restrictions, record_liquidations

DAY_TRADES = pl.Schema(
    {
        "account": pl.String(),
        "symbol": pl.String(),
        "opened": pl.Datetime("us"),
        "closed": pl.Datetime("us"),
        "quantity": pl.Float64(),  # negative if it began with a short sale
        "cost": pl.Float64(),
        "opening_ids": pl.List(pl.String),
        "closing_ids": pl.List(pl.String),
        "unit_before": pl.Float64(),
        "cut": pl.Float64(),
        "verdict": pl.String(),  # counted, hedge or exempt
    }
)


def apply_conduct(accounts: dict[str, AccountDay], book: MarginedBook, inputs: DayInputs) -> dict[str, pl.DataFrame]:
    """Call it after `apply_calls`. Returns the evidence, as tables sorted by account."""
    session = replay_session(book, inputs)
    for number, equity, requirement in _deepest(session).iter_rows():
        accounts[number].intraday_deficit = max(cents(requirement) - cents(equity), ZERO)
    unexplained = unexplained_changes(book, inputs)
    for number in unexplained["account"].unique():
        accounts[number].flags.append("unexplained_trades")
    for number in session.trades.filter("unpriced")["account"].unique():
        accounts[number].flags.append("unpriced_trades")

    fills: dict[str, list[Fill]] = defaultdict(list)
    candidates = _opened_and_closed(session.trades.with_columns(step=session.orders))
    counts = dict(session.trades["account"].value_counts().rows())
    for number, fill in zip(candidates["account"].to_list(), candidates[Fill._fields].rows(), strict=True):
        fills[number].append(Fill._make(fill))
    deposits = _deposits(session, book, inputs)
    openings = session.openings.rows_by_key("account", unique=True)
    rows = []
    for number, account in accounts.items():
        opening, deposit = openings.get(number), deposits.get(number, ZERO)
        rows += _day_trading(number, account, counts.get(number, 0), fills.get(number, []), opening, deposit, inputs)
        _intraday_calls(number, account, opening, deposit, inputs)
        _liquidations(number, account, inputs)
    return {
        "openings": session.openings,
        "steps": session.steps,
        "trades": session.trades,
        "day_trades": _table(rows),
        "unexplained": unexplained,
    }


def _table(rows: list[tuple[Any, ...]]) -> pl.DataFrame:
    """Column by column, and lists by way of JSON: Polars would make a series of each."""

    def column(values: tuple[Any, ...], kind: pl.DataType) -> pl.Series:
        if isinstance(kind, pl.List):
            return pl.Series([msgspec.json.encode(it).decode() for it in values]).str.json_decode(kind)
        return pl.Series(values, dtype=kind)

    if not rows:
        return DAY_TRADES.to_frame()
    return pl.DataFrame(list(map(column, zip(*rows, strict=True), DAY_TRADES.values())), DAY_TRADES)


def _deposits(session: Session, book: MarginedBook, inputs: DayInputs) -> dict[str, Decimal]:
    """What pays the calls that only a deposit can meet. It does not rest on the account's other data being complete."""
    deposits = dict(inputs.net_transfers)
    if inputs.transfers["symbol"].null_count() < inputs.transfers.height:
        values = book.transfers(inputs).drop_nulls("symbol").group_by("account").agg(pl.sum("amount"))
        rises = session.steps.filter("transfer").group_by("account").agg(pl.sum("change"))
        for number, value, rise in values.join(rises, on="account").iter_rows():
            deposits[number] = day_trading.deposit_value(deposits[number], cents(value), cents(rise))
    return deposits


def _opened_and_closed(trades: pl.DataFrame) -> pl.DataFrame:
    """The trades in those positions that the day both added to and cut."""
    (key,) = position_keys(trades)
    opened, closed = (key[(trades[part] != 0).to_numpy()] for part in ("opening", "closing"))
    return trades.filter((places_in(key, opened) >= 0) & (places_in(key, closed) >= 0))


def _deepest(session: Session) -> pl.DataFrame:
    deepest = (pl.col("requirement") - pl.col("equity")).arg_max()
    return session.steps.group_by("account").agg(pl.col("equity", "requirement").get(deepest))


def _day_trading(
    number: str,
    account: AccountDay,
    trades: int,
    fills: list[Fill],
    opening: tuple[float, float] | None,
    deposit: Decimal,
    inputs: DayInputs,
) -> list[tuple[Any, ...]]:
    """Of its `trades`, `fills` are those in a security that it both opened and closed."""
    before = inputs.before(number)
    was = before.day_trading if before and before.day_trading else DayTrading()
    calls = [call for call in before.calls if call.kind == "day_trade"] if before else []
    if not (trades or calls or was != DayTrading()):
        return []
    day, rulebook, settings = inputs.day, inputs.market.rulebook, inputs.market.settings
    rules, calendar = rulebook.day_trading, settings.calendar
    if fed := inputs.last_fed(number):
        prior_equity, prior_excess = fed.figures.equity, fed.figures.excess
    else:  # with no prior close, the account as it stood before the day's first trade
        equity, requirement = opening or (0.0, 0.0)
        prior_equity, prior_excess = cents(equity), cents(equity) - cents(requirement)
    monitored = settings.intraday_monitoring != "none"
    exempt = monitored and min(prior_equity, account.figures.equity) >= rules.exempt_equity

    if not rules.in_force(day, settings.day_trading_rules_until):  # calls that were made under the rules are still owed
        was, trades, fills = DayTrading(pledges=was.pledges), 0, []

    found = find_day_trades(fills)
    verdicts = ["exempt" if exempt else "hedge" if it.is_hedge(settings.hedge_share) else "counted" for it in found]
    counted = [trade for trade, verdict in zip(found, verdicts, strict=True) if verdict == "counted"]
    tally = Tally(day, trades, len(counted), verdicts.count("hedge"), verdicts.count("exempt")) if trades else None
    state = day_trading.count_day(day, was, tally, rules, calendar)
    test = (
        day_trading.check_power(counted, prior_excess, bool(calls), rules) if state.pattern_since and counted else None
    )

    calls, payments, pledges = day_trading.move_day_trade_calls(day, calls, state.pledges, deposit, rules, calendar)
    if test and test.call:
        calls.append(Call("day_trade", day, calendar.shift(day, rules.due_days), test.call, test.call, "activity"))
    calls = extended(calls, [it for it in inputs.decisions.extensions if it.account == number])
    if number in inputs.decisions.lifted:  # the days that made the mark must not make it again tomorrow
        state = DayTrading()
    power = (
        day_trading.buying_power(account.figures.excess, bool(calls), rules)
        if state.pattern_since and not exempt
        else None
    )
    state = replace(
        state,
        exempt=exempt and bool(state.window or state.pattern_since),
        test=test,
        pledges=pledges,
        buying_power=power,
    )

    account.day_trading = state if state != DayTrading() else None
    account.calls = sorted(account.calls + calls, key=lambda call: call.opened)
    account.payments += payments
    account.restrictions += day_trading.day_trading_restrictions(day, state, calls, account.figures.equity, rulebook)
    return [_evidence(number, trade, verdict) for trade, verdict in zip(found, verdicts, strict=True)]


def _evidence(number: str, trade: DayTrade, verdict: str) -> tuple[Any, ...]:
    def amount(money: Decimal | None) -> float | None:
        return None if money is None else float(money)

    quantity = trade.quantity if trade.opens[0].opening > 0 else -trade.quantity
    ids = ([fill.id for fill in fills] for fills in (trade.opens, trade.closes))
    when = (trade.opens[0].time, trade.closes[-1].time)
    return (
        number,
        trade.symbol,
        *when,
        quantity,
        amount(trade.cost),
        *ids,
        amount(trade.unit_before),
        amount(trade.cut),
        verdict,
    )


def _intraday_calls(
    number: str, account: AccountDay, opening: tuple[float, float] | None, deposit: Decimal, inputs: DayInputs
) -> None:
    before, rulebook, settings = inputs.before(number), inputs.market.rulebook, inputs.market.settings
    calls = [call for call in before.calls if call.kind == "intraday"] if before else []
    if not (calls or account.intraday_deficit):
        return
    equity, requirement = map(cents, opening or (0.0, 0.0))
    rules = rulebook.intraday
    if rules and rulebook.day_trading.in_force(inputs.day, settings.day_trading_rules_until):
        rules = None
    fed = inputs.last_fed(number)
    least = min(fed.figures.equity if fed else equity, account.figures.equity)
    payments: list[Payment] = []
    calls = pay_in_order(calls, max(deposit, ZERO), "deposit", payments)
    # An account that opened short, and got no shorter, has its margin call already.
    if rules and least < rules.exempt_equity and account.intraday_deficit > max(requirement - equity, ZERO):
        due = settings.calendar.shift(inputs.day, rules.due_days)
        calls.append(Call("intraday", inputs.day, due, account.intraday_deficit, account.intraday_deficit, "activity"))
    calls = extended(calls, [it for it in inputs.decisions.extensions if it.account == number])
    account.calls = sorted(account.calls + calls, key=lambda call: call.opened)
    account.payments += payments


def _liquidations(number: str, account: AccountDay, inputs: DayInputs) -> None:
    before = inputs.before(number)
    was = before.liquidations if before and before.liquidations else None
    if not (was or account.deficiency):
        return
    record = record_liquidations(
        inputs.day,
        was or LiquidationRecord(),
        before.calls if before else [],
        account.payments,
        account.deficiency > 0,
        [found for name, found in inputs.decisions.waived if name == number],
        inputs.market.settings,
    )
    account.liquidations = record if record != LiquidationRecord() else None
    account.restrictions += practice_restrictions(record, inputs.market.rulebook)
    if record.practice_since and inputs.market.rulebook.liquidation.monitored:
        account.flags.append("liquidation_practice")
