"""The corporate action that would most likely explain a close's unexplained changes. A person confirms it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from statistics import median

import polars as pl

from margin.engine import kinds
from margin.engine.actions import Action

_NEAR = 1.25  # how far the market may have moved a holding's value on the same day
_PLAIN_SPLIT = 1.5  # with no fresh price to go by, a smaller change could as well be a trade
_SHARES = ~pl.col("kind").is_in([*kinds.DERIVED, *kinds.DEBT, "money_fund"])


@dataclass(frozen=True)
class Suggestion:
    action: Action
    accounts: tuple[str, ...]  # whose change it explains
    last_price: float
    price: float | None  # of the symbol, or of the one that takes its place; None if the day has none


def suggest_actions(
    day: date, unexplained: pl.DataFrame, series: pl.DataFrame, last_series: pl.DataFrame, last_held: pl.DataFrame
) -> list[Suggestion]:
    """An action reaches every holder alike, so each suggestion must fit most of them, and the prices too."""
    prices = series.filter(_SHARES).select("symbol", price=pl.when(pl.col("price_date") == day).then("price"))
    prices = prices.join(last_series.select("symbol", last="price"), on="symbol", how="left")
    changes = unexplained.join(prices, on="symbol").with_columns(opened=pl.col("before") + pl.col("difference"))
    if changes.is_empty():
        return []
    held = last_held.filter(pl.col("quantity") != 0).select("account", "symbol", held="quantity")
    held = held.join(prices.filter(pl.col("last") > 0), on="symbol").with_columns(holders=pl.len().over("symbol"))
    found = [*_splits(day, changes, held), *_new_securities(day, changes, held)]
    return sorted(found, key=lambda it: (it.action.symbol, it.action.kind))


def _splits(day: date, changes: pl.DataFrame, held: pl.DataFrame) -> Iterator[Suggestion]:
    rows = held.join(changes.select("account", "symbol", "opened"), on=["account", "symbol"])
    rows = rows.filter(pl.col("opened") * pl.col("held") > 0)
    rows = rows.filter(pl.len().over("symbol") * 2 > pl.col("holders"))
    for (symbol,), holders in rows.group_by("symbol"):
        ratio, accounts = _common_ratio(holders, "opened")
        price, last = holders["price"][0], holders["last"][0]
        if not accounts or ratio == 1:
            continue
        if price is None:
            fits = not 1 / _PLAIN_SPLIT < ratio < _PLAIN_SPLIT
        else:
            fits = _near(price * ratio, last) and abs(price * ratio - last) < abs(price - last) / 2
        if fits:
            yield Suggestion(Action(day, symbol, "split", ratio), accounts, last, price)


def _new_securities(day: date, changes: pl.DataFrame, held: pl.DataFrame) -> Iterator[Suggestion]:
    """One that takes the place of a security that no longer trades, or that makes up for another's fall."""
    gone = changes.filter(pl.col("opened") == 0, pl.col("price").is_null()).select("account", "symbol", gone=True)
    gained = changes.drop_nulls("price").select(
        "account", new="symbol", gained="difference", new_price="price", unheard_of=pl.col("last").is_null()
    )
    sources = held.join(gone, on=["account", "symbol"], how="left").with_columns(pl.col("gone").fill_null(False))
    pairs = pl.concat(
        [
            sources.filter("gone").join(gained, on="account"),
            sources.filter(pl.col("price") < pl.col("last")).join(gained.filter("unheard_of"), on="account"),
        ]
    )
    lost = pl.col("last") - pl.col("price").fill_null(0.0)
    pairs = pairs.with_columns(fit=pl.col("gained") / pl.col("held") * pl.col("new_price") / lost)
    pairs = pairs.filter(pl.col("fit").is_between(1 / 2, 2))
    pairs = pairs.filter(pl.len().over("symbol", "new") * 2 > pl.col("holders"))
    taken: set[str] = set()
    best_first = pairs.sort(pl.col("fit").log().abs(), "symbol", "new")
    for (symbol, new), holders in best_first.group_by("symbol", "new", maintain_order=True):
        ratio, accounts = _common_ratio(holders, "gained")
        if not accounts or taken & {symbol, new}:
            continue
        taken |= {symbol, new}
        first = holders.row(0, named=True)
        kind = "spin_off" if not first["gone"] else "rename" if ratio == 1 else "merger"
        action = Action(day, symbol, kind, None if kind == "rename" else ratio, new)
        yield Suggestion(action, accounts, first["last"], first["new_price"] if first["gone"] else first["price"])


def _common_ratio(holders: pl.DataFrame, column: str) -> tuple[float, tuple[str, ...]]:
    """The simplest ratio that gives most holders their `column` to within a share, and those holders."""
    typical = Fraction(median((holders[column] / holders["held"]).to_list()))
    for most in (1, 10, 100, 10_000):
        simple = typical.limit_denominator(most) if typical >= 1 else 1 / (1 / typical).limit_denominator(most)
        fitting = holders.filter((pl.col("held") * float(simple) - pl.col(column)).abs() < 1)["account"]
        if len(fitting) * 2 > holders["holders"][0]:
            return float(simple), tuple(fitting.sort())
    return 1.0, ()


def _near(value: float, other: float) -> bool:
    return other / _NEAR <= value <= other * _NEAR
