"""Corporate actions: what one unit of a security has become since an earlier day."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import msgspec
import polars as pl

from accounts.feeds.symbols import is_option

_ADJUSTED_ROOT = re.compile(r"[A-Z]{1,5}\d")
_TERMS = 15  # the length of an OCC symbol's expiry, right and strike
_ORDER = ("split", "spin_off", "merger", "rename")


class Action(msgspec.Struct, frozen=True, omit_defaults=True):
    date: date  # the first session on the new terms
    symbol: str
    kind: str
    ratio: float | None = None  # new shares for each old one
    new_symbol: str | None = None
    cash: float | None = None  # for each old share


def actions_in(table: pl.DataFrame, after: date, through: date) -> tuple[Action, ...]:
    """From the `actions` table of a feed or of the books."""
    if table.is_empty():
        return ()
    rows = table.filter(pl.col("date").is_between(after, through, closed="right"), pl.col("cancelled").is_null())
    return tuple(Action(*row) for row in rows.sort("date", "symbol", "kind").select(Action.__struct_fields__).rows())


@dataclass
class Proceeds:
    """What one unit has become. The first of `units` is its successor; a takeover for cash leaves none."""

    units: dict[str, float]
    cash: float = 0.0
    kinds: set[str] = field(default_factory=set)  # of the actions that touched it

    @property
    def successor(self) -> str | None:
        return next(iter(self.units), None)


@dataclass(frozen=True)
class Adjustments:
    actions: tuple[Action, ...]
    roots: frozenset[str]  # the new symbols that name an option root, and no security

    @classmethod
    def of(cls, actions: tuple[Action, ...], instruments: pl.DataFrame, priced: pl.Series) -> "Adjustments":
        names = [action.new_symbol for action in actions if action.kind == "rename" and action.new_symbol]
        if not names:
            return cls(actions, frozenset())
        stated = dict(instruments.filter(pl.col("symbol").is_in(names)).select("symbol", "kind").rows())
        quoted = set(priced.filter(priced.is_in(names)))
        guessed = {name for name in names if _ADJUSTED_ROOT.fullmatch(name) and name not in quoted}
        return cls(
            actions, frozenset(it for it in names if (stated[it] == "option" if it in stated else it in guessed))
        )

    @cached_property
    def _in_order(self) -> list[Action]:
        """Within a day: options leave for a new root first, and a new name comes before what is declared under it."""
        named = {(it.date, it.new_symbol) for it in self.actions if it.kind == "rename"}
        return sorted(
            self.actions,
            key=lambda it: (
                it.date,
                it.new_symbol not in self.roots,
                (it.date, it.symbol) in named,
                _ORDER.index(it.kind),
            ),
        )

    def touching(self, since: date = date.min) -> pl.Expr:
        """The rows whose `symbol` an action after `since` may touch."""
        names = [action.symbol for action in self.actions if action.date > since]
        symbol = pl.col("symbol")
        return symbol.is_in(names) | symbol.str.head(-_TERMS).is_in([_root(name) for name in names])

    def proceeds(self, symbol: str, since: date, *, exact_strikes: bool = False) -> Proceeds:
        """Of a unit held at the close of `since`. OCC rounds a split strike to the cent, but not every feed does."""
        found = Proceeds({symbol: 1.0})
        option = is_option(symbol)
        for action in self._in_order:
            if action.date <= since:
                continue
            if option:
                self._adjust_option(found, action, exact_strikes)
            elif action.symbol in found.units and action.new_symbol not in self.roots:
                _adjust_shares(found, action)
        return found

    def _adjust_option(self, found: Proceeds, action: Action, exact_strikes: bool) -> None:
        ((symbol, contracts),) = found.units.items()
        root, series, strike = symbol[:-_TERMS], symbol[-_TERMS:-8], int(symbol[-8:])
        if root != _root(action.symbol) or series[:6] < f"{action.date:%y%m%d}":
            return
        ratio = action.ratio or 1.0
        if action.new_symbol in self.roots:
            ratio = 1.0
        elif action.kind not in ("split", "rename") or not ratio.is_integer():
            return  # OCC names a new root, which the firm declares
        if (times := int(ratio)) > 1:
            strike = round(strike / times) if exact_strikes else (strike + 5 * times) // (10 * times) * 10
        found.units = {f"{_root(action.new_symbol or root)}{series}{strike:08d}": contracts * times}
        found.kinds.add(action.kind)


def _adjust_shares(found: Proceeds, action: Action) -> None:
    held, ratio = found.units[action.symbol], action.ratio or 1.0
    if action.kind == "spin_off":
        becomes = [(action.symbol, held), (action.new_symbol, held * ratio)]
    elif action.kind == "merger":
        becomes = [(action.new_symbol, held * ratio)]
    else:
        becomes = [(action.new_symbol or action.symbol, held * ratio)]
    found.units = _summed(
        part for unit in found.units.items() for part in (becomes if unit[0] == action.symbol else [unit])
    )
    found.cash += held * (action.cash or 0.0)
    found.kinds.add(action.kind)


def _summed(parts: Iterable[tuple[str | None, float]]) -> dict[str, float]:
    units: dict[str, float] = {}
    for symbol, quantity in parts:
        if symbol:
            units[symbol] = units.get(symbol, 0.0) + quantity
    return units


def _root(symbol: str) -> str:
    return symbol.replace(".", "")
