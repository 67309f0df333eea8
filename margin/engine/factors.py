"""How a scenario reaches each series. A class moves as one, and volatility products follow volatility alone."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import polars as pl

from margin.engine import kinds
from margin.engine.bonds import Bonds, has_cash_flows
from margin.engine.flags import Flag
from margin.engine.groups import underlyings
from margin.engine.market import Market
from margin.engine.marks import with_marks
from margin.engine.scenarios import VIX_DAYS, Scenario, Shock
from margin.engine.securities import classify
from margin.engine.series import Bools, Floats, Ints, index_in

UNMOVED = {
    "unpriced": "It cannot be valued",
    "no_maturity": "It has no maturity ahead of it, or no price above zero",
    "no_rates": "The scenario leaves its yield unchanged",
    "no_volatility": "It follows volatility, which the scenario leaves unchanged",
    "money_fund": "A money fund keeps its value in every scenario",
}


def classes_named(symbols: Sequence[str], market: Market) -> dict[str, tuple[str, float]]:
    """Each symbol's class and leverage, whether or not anybody holds it."""
    if not symbols:
        return {}
    known = classify(pl.Series(symbols, dtype=pl.String), market)
    return {symbol: (name, leverage) for symbol, name, leverage in known.select("symbol", "class", "leverage").rows()}


class Factors:
    """What each row of a series table answers to. With no `market`, only the table's own members of a class count."""

    def __init__(self, series: pl.DataFrame, market: Market | None) -> None:
        self._series, self._market = series, market
        self.leverage = series["leverage"].to_numpy()
        self.is_debt = series["kind"].is_in(kinds.DEBT).to_numpy()
        self._bonds, self._bond_of = _underlying_bonds(series, market)
        self._follows_yield = self.is_debt | (self._bond_of >= 0)
        self._reached: dict[tuple[str, str], tuple[Bools, float]] = {}

    def moves(self, scenario: Scenario) -> Floats:
        """The move of each series' base. A bond, and a contract on one, moves only by name or by its yield."""
        moves = scenario.market * self.leverage * ~self._follows_yield
        if scenario.by_beta:
            moves = moves * self._beta
        if self.is_volatility.any():
            change = scenario.volatility * np.where(self._on_index, self.fading(scenario), 1.0)
            moves = np.where(self.is_volatility, change * self.volatility_beta, moves)
        for shock in _widest_first(scenario.shocks):
            rows, leverage = self.reached(shock.scope, shock.name)
            moves = np.where(rows, shock.move / leverage * self.leverage, moves)
        if self._bonds and (scenario.rates or scenario.credit):
            by_yield = np.append(self._bonds.moves(scenario.rates, scenario.credit), 0.0)[self._bond_of]
            moves = moves + by_yield * (1 + moves)
        return np.maximum(moves, -1.0)

    def gaps(self, sizes: Floats) -> Floats:
        """Series by sizes: the move of each base when its own class moves by that much. Bonds stay."""
        return np.maximum(np.outer(self.leverage * ~self._follows_yield, sizes), -1.0)

    def fading(self, scenario: Scenario) -> Floats | float:
        """The share of the scenario's volatility change that each series' expiry takes."""
        return self._fading if scenario.volatility_fades else 1.0

    def reached(self, scope: str, name: str) -> tuple[Bools, float]:
        """The rows that a name moves, and the leverage of what it names."""
        if (scope, name) not in self._reached:
            self._reached[scope, name] = self._reach(scope, name.upper())
        return self._reached[scope, name]

    def unmoved(self, scenario: Scenario) -> pl.Series:
        """For each series that the scenario cannot move, a key of `UNMOVED`. The rest are null."""
        assert self._market
        named = np.zeros(self._series.height, dtype=bool)
        for shock in scenario.shocks:
            named |= self.reached(shock.scope, shock.name)[0]
        kind, debt = pl.col("kind"), pl.lit(pl.Series(self.is_debt & ~named))
        shift = scenario.rates + (kind != "treasury") * scenario.credit
        idle = self.is_volatility & ~named & (not scenario.volatility and scenario.family != "name")
        reasons = {
            "unpriced": (pl.col("flags") & Flag.UNPRICED.value) > 0,
            "no_maturity": debt & ~has_cash_flows(self._market),
            "no_rates": debt & (shift == 0),
            "no_volatility": pl.lit(pl.Series(idle)),
            "money_fund": kind == "money_fund",
        }
        return self._series.select(
            pl.coalesce(pl.when(it).then(pl.lit(key)) for key, it in reasons.items())
        ).to_series()

    @cached_property
    def volatility_beta(self) -> Floats:
        """NaN for all but volatility products."""
        return self._series["volatility_beta"].to_numpy()

    @cached_property
    def is_volatility(self) -> Bools:
        return ~np.isnan(self.volatility_beta)

    @cached_property
    def _on_index(self) -> Bools:
        return (self._series["base_kind"] == "index").to_numpy()

    @cached_property
    def _fading(self) -> Floats | float:
        if self._market is None:
            return 1.0
        days = (self._series["expiry"] - self._market.day).dt.total_days().fill_null(0).to_numpy()
        return np.asarray(np.sqrt(VIX_DAYS / np.maximum(days, VIX_DAYS)))

    @cached_property
    def _members(self) -> pl.DataFrame:
        """The underlyings that state a beta or a sector, with their classes."""
        states = pl.col("beta").is_not_null() | pl.col("sector").is_not_null()
        held = self._series.filter(states).select("class", "leverage", "beta", "sector", symbol="base")
        if self._market is None or (stated := self._market.instruments.filter(states)).is_empty():
            return held
        known = underlyings(self._market).select("symbol", "class", pl.col("leverage").fill_null(1.0))
        return pl.concat([known.join(stated.select("symbol", "beta", "sector"), on="symbol"), held], how="diagonal")

    @cached_property
    def _beta(self) -> Floats | float:
        """A member's beta holds its leverage. The class's own stock speaks for it, else its least leveraged member."""
        members = self._members.drop_nulls("beta")
        if members.is_empty():
            return 1.0
        betas = (
            members.sort(pl.col("symbol") != pl.col("class"), pl.col("leverage").abs(), "symbol")
            .unique("class", keep="first")
            .select("class", beta=pl.col("beta") / pl.col("leverage"))
        )
        rows = self._series.select("class", "breadth").join(betas, on="class", how="left", maintain_order="left")
        return rows.select(pl.when(pl.col("breadth") != "broad").then("beta").fill_null(1.0)).to_series().to_numpy()

    def _reach(self, scope: str, name: str) -> tuple[Bools, float]:
        def is_named(column: str) -> pl.Expr:
            return (pl.col(column).str.to_uppercase() == name).fill_null(False)

        leverage = 1.0
        if scope == "group":
            where = is_named("group")
        elif scope == "sector":
            where = pl.col("class").is_in(self._members.filter(is_named("sector"))["class"].implode())
        else:
            held = self._series.filter(is_named("base")).select("class", "leverage")
            found = classes_named([name], self._market).get(name) if held.is_empty() and self._market else None
            of_class, leverage = held.row(0) if held.height else found or (name, 1.0)
            where = (pl.col("class") == of_class) | is_named("class")
        return self._series.select(where).to_series().to_numpy(), leverage


def _underlying_bonds(series: pl.DataFrame, market: Market | None) -> tuple[Bonds | None, Ints]:
    """The bonds with cash flows that contracts are written on, held or not, and each row's among them or -1."""
    on_debt = series["base_kind"].is_in(kinds.DEBT) & ~series["kind"].is_in(kinds.DEBT)
    if market is not None and on_debt.any():
        bonds = with_marks(classify(series["base"].filter(on_debt), market), market).filter(has_cash_flows(market))
        if bonds.height:
            return Bonds(bonds, market), np.where(on_debt.to_numpy(), index_in(series["base"], bonds["symbol"]), -1)
    return None, np.full(series.height, -1)


def _widest_first(shocks: Sequence[Shock]) -> list[Shock]:
    return sorted(shocks, key=lambda shock: ("group", "sector", "symbol").index(shock.scope))
