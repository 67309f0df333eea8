"""Finds the positions that lack the hedge their rulebook asks for, and keeps each one's clock."""

from collections import defaultdict
from decimal import Decimal

import numpy as np
import polars as pl

from margin.daily.figures import MarginedBook
from margin.daily.holds import without_settled
from margin.daily.inputs import DayInputs
from margin.daily.orders import AFTER, BEFORE, OPENED, OrderedBook
from margin.daily.results import AccountDay, LinkedAccount
from margin.daily.suggestions import suggest_actions
from margin.engine import kinds
from margin.engine.series import Bools, Floats, Holdings, Ints, Series
from margin.rules.hedging import FAMILIES, OFFSET_BY, PAID_UP, Unhedged, hedging_flags, underlying_is_free
from margin.rules.rulebook import Hedging

PAYABLE = ("option", "warrant", "otc_option")  # options that are securities


def apply_hedging(
    accounts: dict[str, AccountDay], book: MarginedBook, linked: dict[str, LinkedAccount], inputs: DayInputs
) -> None:
    rules = inputs.market.rulebook.hedging
    if rules is None:
        return
    equity: dict[str, Decimal] = defaultdict(Decimal)
    for account in accounts.values():
        equity[account.customer] += account.figures.equity
    for other in linked.values():
        equity[other.customer] += other.equity
    free = np.array([underlying_is_free(it.participant, equity[it.customer], rules) for it in book.entries], dtype=bool)
    no_debit = np.array([figures.cash >= 0 for figures in book.figures], dtype=bool)
    found = find_unhedged(book.series, book.holdings, free, no_debit, rules)
    found = _with_growth(found.with_columns(account=book.accounts.gather(found["owner"])), inputs)
    likely = _likely_successors(book, inputs)
    expired = inputs.opening.expired.filter(pl.col("delivered") != 0).select(
        "account", "symbol", "underlying", "delivered"
    )
    delivered = expired.rows_by_key(["account", "symbol"], unique=True)
    fresh = inputs.day, inputs.market.settings.calendar.shift(inputs.day, rules.days)
    for (number,), rows in found.group_by("account"):
        before = inputs.before(number)
        earlier, renamed = before.unhedged if before else [], inputs.opening.successors | likely.get(number, {})
        running = {_clock(renamed.get(it.symbol) or it.symbol, it.quantity, it.family): it for it in earlier}
        for it in earlier:  # an exercised option hands its clock to its shares
            if shares := delivered.get((number, it.symbol)):
                running.setdefault(_clock(renamed.get(shares[0]) or shares[0], shares[1], it.family), it)
        positions = []
        for symbol, quantity, family, grew in rows.sort("symbol").select("symbol", "quantity", "family", "grew").rows():
            was = running.get(_clock(symbol, quantity, family))
            grew = grew and (number, symbol) not in delivered and symbol not in likely.get(number, {}).values()
            since, due = (was.since, was.due) if was else fresh
            entered = (was.entered if was else None) or (inputs.day if grew and family in rules.same_day else None)
            positions.append(Unhedged(symbol, quantity, family, since, due, entered))
        accounts[number].unhedged = positions
        accounts[number].flags += hedging_flags(positions, inputs.day)


def _likely_successors(book: MarginedBook, inputs: DayInputs) -> dict[str, dict[str, str]]:
    """By account, where an undeclared split, rename or merger has changed a position that the customer left alone."""
    if inputs.prior is None or book.residue.unexplained.is_empty():
        return {}
    tables = (book.residue.unexplained, book.series.frame, inputs.prior.series, inputs.prior.positions)
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for likely in suggest_actions(inputs.day, *tables):
        if likely.action.kind != "spin_off":
            for number in likely.accounts:
                found[number][likely.action.symbol] = likely.action.new_symbol or likely.action.symbol
    return found


def left_unhedged(book: OrderedBook, free: bool, rules: Hedging) -> list[tuple[str, str, bool]]:
    """What an order opens without a hedge or strips of one: the symbol, its family, and whether it is opened."""
    no_debit = np.array([book.before.cash >= 0, book.after.cash >= 0, False])
    found = find_unhedged(book.series, book.holdings, np.full(3, free), no_debit, rules)
    before = set(found.filter(owner=BEFORE)["symbol"])
    opened = set(book.series.frame["symbol"].gather(book.holdings.series[book.holdings.owner == OPENED]))
    after = found.filter(owner=AFTER).select("symbol", "family").rows()
    return [(symbol, family, symbol in opened) for symbol, family in after if symbol in opened or symbol not in before]


def find_unhedged(series: Series, holdings: Holdings, free: Bools, no_debit: Bools, rules: Hedging) -> pl.DataFrame:
    """`free` and `no_debit` are by owner: its underlying needs no hedge, and it owes no cash."""
    holdings = without_settled(series, holdings)
    family = _families(series)[holdings.series]
    direction = _directions(series)[holdings.series] * np.sign(holdings.quantity)
    class_index = series.class_of[holdings.series]
    admitted = class_index >= 0
    unit = np.append(series.levels[-1].node_of_class, -1)[class_index] + 1
    keys, node = np.unique(holdings.owner * (series.classes.height + 1) + unit, return_inverse=True)
    side = (direction > 0).astype(np.int64)
    present = np.zeros((len(keys), 2, len(FAMILIES)), dtype=bool)
    present[node[admitted], side[admitted], family[admitted]] = True
    accepts = np.array([[other in OFFSET_BY[name] for other in FAMILIES] for name in FAMILIES])
    hedged = (present[node, 1 - side] & accepts[family]).any(axis=1)
    needs = np.isin(FAMILIES, rules.needed_by)[family]
    needs &= ~(free[holdings.owner] & (family == FAMILIES.index("underlying")))
    lacking = admitted & needs & ~hedged
    if rules.paid_up_options_leave:
        long_option = series.frame["kind"].is_in(PAYABLE).fill_null(False).to_numpy()[holdings.series]
        long_option &= holdings.quantity > 0
        paid_up = (no_debit & (holdings.total((~long_option).astype(float)) == 0))[holdings.owner]
        lacking, family = lacking | paid_up, np.where(paid_up, len(FAMILIES), family)
    return pl.DataFrame(
        {
            "owner": holdings.owner[lacking],
            "symbol": series.frame["symbol"].gather(holdings.series[lacking]),
            "quantity": holdings.quantity[lacking],
            "family": pl.Series([*FAMILIES, PAID_UP]).gather(family[lacking]),
        }
    )


def _families(series: Series) -> Ints:
    kind = series.frame["kind"].fill_null("")
    live = kind.is_in(kinds.CONTRACTS) & ~series.frame["expired"]  # an exercised option is its underlying
    derivative = np.where(live, FAMILIES.index("derivatives"), FAMILIES.index("underlying"))
    return np.where(kind.is_in(kinds.RELATED), FAMILIES.index("futures"), derivative)


def _directions(series: Series) -> Floats:
    """Whether a long position gains as the market rises. One that is worthless or unpriced goes by its terms."""
    slope = np.sign(series.gains[:, -1] - series.gains[:, 0])
    return np.where(slope != 0, slope, np.where(series.frame["right"].eq_missing("P"), -1.0, 1.0))


def _with_growth(found: pl.DataFrame, inputs: DayInputs) -> pl.DataFrame:
    """A transfer in counts as a trade does. With no earlier close, only trades show what is new."""
    known = inputs.opening_positions if inputs.prior else inputs.live_trades
    sums = known.group_by("account", "symbol").agg(known=pl.sum("quantity"))
    amount = pl.col("known").fill_null(0)
    change = pl.col("quantity") - amount if inputs.prior else amount
    joined = found.join(sums, on=["account", "symbol"], how="left")
    return joined.with_columns(grew=change.round(8) * pl.col("quantity") > 0)


def _clock(symbol: str, quantity: float, family: str) -> tuple[str, bool] | None:
    """Paid-up options share the account's one clock, so that rolling them does not restart it."""
    return None if family == PAID_UP else (symbol, quantity > 0)
