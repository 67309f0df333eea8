"""Finds the prices that cannot be taken on trust, and the accounts that rest on them."""

from collections.abc import Iterator, Sequence

import polars as pl
from msgspec.structs import replace

from margin.daily.inputs import DayInputs
from margin.daily.opening import HELD, netted
from margin.engine import kinds
from margin.engine.expiry import PHYSICAL, SETTLED
from margin.engine.flags import Flag
from margin.engine.marks import with_mini_indexes
from margin.engine.securities import classify
from margin.rules.prices import Suspect

_WATCHED = ("stock", "fund", "index", "etn", "non_marginable")
_SAME_WORTH = 2  # a split explains a price if it leaves a holding within this factor of its last value
_TICK, _CALL_SLACK = 0.05, 1.01  # a deep call and its underlying are not marked at the same instant
_KEY = ["account", "symbol"]


def find_suspects(
    series: pl.DataFrame,
    positions: pl.DataFrame,
    inputs: DayInputs,
    arrived: pl.DataFrame | None = None,
    *,
    unheld: bool = False,
) -> list[Suspect]:
    """`positions` are held now, and `arrived` is the part of them that nothing explains. Confirmed ones are kept.

    With `unheld`, so are those that nobody holds, on which an order may yet rest.
    """
    changed = _booked(inputs) if arrived is None else pl.concat([_booked(inputs), arrived])
    before = {(it.symbol, it.doubt): it for it in inputs.prior.result.suspects} if inputs.prior else {}
    standing = [it for it in before.values() if not it.confirmed]
    found = [
        *_jumps(series, changed, standing, inputs),
        *_stale_growth(series, changed, standing, inputs),
        *_above_bound(series, inputs),
        *_settlements(series, standing, inputs),
    ]
    if not found:
        return []
    by_hand = dict(inputs.market.quotes.filter(price_basis="manual").select("symbol", "price_date").rows())
    resting = _resting_on(series, found).join(netted(positions), on="symbol")
    holders = dict(resting.group_by("suspect").agg(pl.col("account").unique().sort()).rows())
    suspects = []
    for it in found:
        was = before.get((it.symbol, it.doubt))
        confirmed = (it.symbol, it.price) in inputs.decisions.confirmed_prices
        confirmed |= it.doubt != "stale_growth" and by_hand.get(it.symbol) == it.price_date
        confirmed |= it.doubt == "above_bound" and was is not None and was.confirmed and was.price == it.price
        accounts = [number for number in holders.get(it.symbol, ()) if not it.accounts or number in it.accounts]
        if accounts or unheld or it.doubt == "jump":
            since = was.since if was and not was.confirmed else it.since
            suspects.append(
                replace(it, since=since, accounts=() if confirmed else tuple(accounts), confirmed=confirmed)
            )
    return sorted(suspects, key=lambda it: (it.symbol, it.doubt))


def with_suspect_flags(series: pl.DataFrame, suspects: Sequence[Suspect]) -> pl.DataFrame:
    """A stale price is suspect only in the accounts whose position jumped, so it flags no row."""
    general = [it for it in suspects if not it.confirmed and it.doubt != "stale_growth"]
    if not general:
        return series
    flagged = pl.col("symbol").is_in(_resting_on(series, general)["symbol"].implode())
    return series.with_columns(pl.when(flagged).then(pl.col("flags") | Flag.SUSPECT_PRICE.value).otherwise("flags"))


def _resting_on(series: pl.DataFrame, suspects: Sequence[Suspect]) -> pl.DataFrame:
    """Each `suspect`, and each `symbol` that is valued from it."""
    own = series.filter(pl.col("symbol").is_in([it.symbol for it in suspects]))
    # A future goes by its own price, and what settled at an earlier close by none.
    free = pl.col("kind").is_in(kinds.FUTURES) | (SETTLED & (pl.col("price_date") < pl.col("underlying_date")))
    jumps = [it.symbol for it in suspects if it.doubt == "jump"]
    derived = series.filter(pl.col("underlying").is_in(jumps), ~free.fill_null(False))
    return pl.concat([own.select("symbol", suspect="symbol"), derived.select("symbol", suspect="underlying")])


def _booked(inputs: DayInputs) -> pl.DataFrame:
    """The back office's rows for an action explain a quantity, but leave an old price on the old terms."""
    return inputs.opening.entries.filter(kind="action").select(HELD)


def _jumps(
    series: pl.DataFrame, changed: pl.DataFrame, standing: list[Suspect], inputs: DayInputs
) -> Iterator[Suspect]:
    market = inputs.market
    if market.last_closes.is_empty():
        return
    watched = pl.col("symbol").is_in(series["base"].filter(series["base_kind"].is_in(_WATCHED)).unique().implode())
    needed = watched | pl.col("symbol").is_in(list(market.rulebook.classes))
    now, last = (
        with_mini_indexes(it.filter(needed), market).filter(watched) for it in (market.quotes, market.last_closes)
    )
    # Until someone vouches for a doubted close, the one before it is the measure.
    trusted = {it.symbol: it for it in standing if it.doubt == "jump"}
    # Holders' quantities may have changed during a halt, days before the price could follow.
    grown = {it.symbol: it.against for it in standing if it.doubt == "stale_growth"}
    ratio, (low, high) = pl.col("price") / pl.col("last"), _short_of(market.rulebook.prices.suspect_factor)
    rows = now.join(last.select("symbol", last="price"), on="symbol")
    rows = rows.filter(~ratio.is_between(low, high) | pl.col("symbol").is_in(list(trusted)))
    holders = series, changed, inputs
    if rows.height and (firm := inputs.whole) and (firm.trades["kind"] == "action").any():
        holders = classify(firm.symbols, firm.market), _booked(firm), firm  # the typical holder is the firm's
    for symbol, price, price_date, close in rows.iter_rows():
        if was := trusted.get(symbol):
            close = was.against * (close / was.price if was.price else 1.0)
        if close > 0 and not low <= price / close <= high:
            worth = price / close * _holders_factor(symbol, *holders) * grown.get(symbol, 1.0)
            if not 1 / _SAME_WORTH <= worth <= _SAME_WORTH:
                yield Suspect(symbol, "jump", price, price_date, close, inputs.day)


def _short_of(factor: float) -> tuple[float, float]:
    """The ratios that do not reach it either way, allowing for floating point."""
    return 1 / factor + 1e-9, factor - 1e-9


def _holders_factor(symbol: str, series: pl.DataFrame, changed: pl.DataFrame, inputs: DayInputs) -> float:
    """By how much the typical holder's shares, or its contracts, were multiplied overnight."""
    members = series.filter(base=symbol).select("symbol", shares=pl.col("symbol") == symbol)
    before, change = (rows.join(members, on="symbol") for rows in (inputs.opening.carried, changed))
    if change.is_empty():
        return 1.0
    sizes = [
        netted(*parts).join(members, on="symbol").group_by("account", "shares").agg(pl.col("quantity").abs().sum())
        for parts in ([before], [before, change])
    ]
    factors = sizes[0].join(sizes[1], on=["account", "shares"], suffix="_after")
    if factors["shares"].any():  # after a reverse split, options keep their number and change their root
        factors = factors.filter("shares")
    return factors.select((pl.col("quantity_after") / pl.col("quantity")).median()).item() or 1.0


def _stale_growth(
    series: pl.DataFrame, changed: pl.DataFrame, standing: list[Suspect], inputs: DayInputs
) -> Iterator[Suspect]:
    earlier = {it.symbol: it for it in standing if it.doubt == "stale_growth"}
    if changed.is_empty() and not earlier:
        return
    stale = series.filter(pl.col("price_date") < inputs.day, ~pl.col("expired")).select("symbol", "price", "price_date")
    held = netted(inputs.opening.carried.join(stale, on="symbol")).rename({"quantity": "held"})
    factor = (pl.col("held") + pl.col("quantity")) / pl.col("held")
    rows = netted(changed).join(held, on=_KEY).with_columns(factor=factor)
    rows = rows.filter(factor > 0, ~factor.is_between(*_short_of(inputs.market.rulebook.prices.suspect_growth)))
    grown = rows.group_by("symbol").agg("account", pl.median("factor")).rows_by_key("symbol", unique=True)
    for symbol, price, price_date in stale.filter(pl.col("symbol").is_in([*grown, *earlier])).iter_rows():
        accounts, times = grown.get(symbol, ([], 1.0))
        if was := earlier.get(symbol):
            accounts, times = [*accounts, *was.accounts], times * was.against
        yield Suspect(symbol, "stale_growth", price, price_date, times, inputs.day, tuple(accounts))


def _settlements(series: pl.DataFrame, standing: list[Suspect], inputs: DayInputs) -> Iterator[Suspect]:
    """A settlement is never decided again, so the doubt on the close that decided it outlasts a better price."""
    jumps = {it.symbol: it for it in standing if it.doubt == "jump"}
    earlier = {it.symbol: it for it in standing if it.doubt == "settlement"}
    if inputs.prior is None or not (jumps or earlier):
        return
    last, (low, high) = inputs.prior.result.date, _short_of(inputs.market.rulebook.prices.suspect_factor)
    worked_out = pl.col("expired") & (PHYSICAL | (pl.col("price_basis") == "intrinsic"))
    rows = series.filter(worked_out, pl.col("expiry") < inputs.day).drop_nulls("price")
    for symbol, underlying, expiry, price in rows.select("symbol", "underlying", "expiry", "price").iter_rows():
        found = earlier.get(symbol)
        if found is None and expiry >= last and underlying in jumps:
            found = Suspect(symbol, "settlement", price, last, jumps[underlying].price, last)
        vouched = [close for name, close in inputs.decisions.confirmed_prices if name == underlying]
        if found and not any(low * found.against <= close <= high * found.against for close in vouched):
            yield found


def _above_bound(series: pl.DataFrame, inputs: DayInputs) -> Iterator[Suspect]:
    """A call is worth no more than what it delivers, and a put no more than its strike."""
    is_call = pl.col("right") == "C"
    delivers = pl.col("spot") + pl.col("strike") - pl.col("net_strike")
    most = pl.when(is_call).then(delivers).otherwise("strike")
    above = pl.col("price") > most * pl.when(is_call).then(_CALL_SLACK).otherwise(1.0) + _TICK
    marked = pl.col("kind").is_in(kinds.OPTIONS) & ~pl.col("price_basis").is_in(["intrinsic", "model"]).fill_null(False)
    # The index may since have fallen below what an expired call settled at.
    current = ~pl.col("expired") | ~is_call | (pl.col("expiry") == inputs.day)
    rows = series.lazy().filter(marked, current, above).select("symbol", "price", "price_date", most=most)
    for symbol, price, price_date, bound in rows.collect().iter_rows():
        yield Suspect(symbol, "above_bound", price, price_date, bound, inputs.day)
