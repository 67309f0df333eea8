"""Full revaluation of a series table under any move, volatility, rates and passage of time, by the house model."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from functools import cached_property

import numpy as np
import polars as pl

from accounts.feeds.schema import POINTS
from margin.engine import kinds
from margin.engine.bonds import Bonds, has_cash_flows
from margin.engine.groups import ON_VOLATILITY
from margin.engine.house_model import MODEL_INPUTS, MODELLABLE, marks_and_sizes, model_terms, with_volatilities
from margin.engine.market import Market
from margin.engine.pricing import Options
from margin.engine.pricing.values import Pricer
from margin.engine.series import Floats
from margin.engine.valuation import class_moves

# Supplied values with no underlying price cannot go to the model. They are read off their own ten points instead.
APPROXIMATED = ~MODELLABLE & pl.col("exposure").is_null() & pl.col(POINTS[0]).is_not_null()
# A future or a VIX forward has no carry, whatever the rate.
_ON_A_FORWARD = pl.col("on_future") | ON_VOLATILITY
_WORTH_COMPILING = 1_000  # options. The table decides, so a figure never depends on how scenarios are shared out.


def with_every_volatility(series: pl.DataFrame, market: Market) -> pl.DataFrame:
    """Margin needs none for an option with supplied values, but revaluation does."""
    lacking = series.filter(MODELLABLE & pl.col("volatility").is_null())
    if lacking.is_empty():
        return series
    found = with_volatilities(lacking, market).select("symbol", "volatility", "volatility_source")
    return series.update(found, on="symbol")


def with_debt_exposure(series: pl.DataFrame) -> pl.DataFrame:
    """A bond follows no share price, but its own price can gap."""
    return series.with_columns(exposure=pl.when(pl.col("kind").is_in(kinds.DEBT)).then("value").otherwise("exposure"))


class Revaluer:
    """`series` are rows of a table that has been through `with_every_volatility`.

    With `keep`, the model is solved once for all the calls in which only prices move.
    """

    def __init__(self, series: pl.DataFrame, market: Market, keep: bool = False) -> None:
        self.series, self.market, self._keep = series, market, keep
        rows = series.select(
            pl.col("exposure").fill_null(0.0), model=MODELLABLE, points=APPROXIMATED, bonds=has_cash_flows(market)
        )
        self._exposure, self._modelled, self._approximated, self._is_bond = (it.to_numpy() for it in rows)
        self._rows = np.flatnonzero(self._modelled)
        self._compiled = len(self._rows) >= _WORTH_COMPILING
        self._unshocked: Floats | None = None

    def gains(
        self,
        moves: Floats,
        volatility_scale: Floats | float = 1.0,
        days: int = 0,
        rates: float = 0.0,
        credit: float = 0.0,
    ) -> Floats:
        """Dollars that one unit of each series gains at each of its `moves`, which are its base's, after any leverage.

        `rates` and `credit` are basis points. An unpriced series gains nothing; its flag already says so.
        """
        if len(self._rows):
            gains = self._option_gains(moves, np.broadcast_to(volatility_scale, len(moves)), days, rates)
            gains[~self._modelled] = moves[~self._modelled] * self._exposure[~self._modelled, None]
        else:
            gains = moves * self._exposure[:, None]
        if self._approximated.any():
            gains[self._approximated] = _along_the_points(
                self.series.filter(self._approximated), moves[self._approximated]
            )
        if (rates or credit) and self._is_bond.any():
            gains[self._is_bond] += self._bonds.gains(rates, credit)[:, None] * (1 + moves[self._is_bond])
        return gains

    @cached_property
    def _options(self) -> pl.DataFrame:
        return self.series[[*MODEL_INPUTS, "volatility"]].filter(self._modelled)

    @cached_property
    def _terms(self) -> Options:
        return model_terms(self._options, self.market)

    @cached_property
    def _bonds(self) -> Bonds:
        return Bonds(self.series.filter(self._is_bond), self.market)

    @cached_property
    def _today(self) -> Pricer:
        return self._pricer(self._terms, 1.0, self._keep)

    @cached_property
    def _contracts(self) -> Floats:
        """The spot, the most that a share of it can lose, and the size, as columns. Zero for what is no option."""
        marks, sizes = marks_and_sizes(self._options)
        found = np.zeros((3, self.series.height, 1))
        found[:, self._rows, 0] = self._terms.spot, -marks, sizes
        return found

    def _pricer(self, terms: Options, scale: Floats | float, keep: bool = False) -> Pricer:
        volatility = self._options["volatility"].to_numpy() * scale
        return Pricer(terms, volatility, keep=keep, compiled=self._compiled)

    def _shocked_terms(self, days: int, rates: float) -> Options:
        terms = self._terms
        if days:
            terms = model_terms(self._options, replace(self.market, day=self.market.day + timedelta(days)))
        if rates:
            no_carry = self._options.select(_ON_A_FORWARD).to_series().to_numpy()
            shift = rates / 10_000
            terms = replace(terms, rate=terms.rate + shift, dividend_yield=terms.dividend_yield + shift * no_carry)
        return terms

    def _option_gains(self, moves: Floats, scale: Floats, days: int, rates: float) -> Floats:
        """Worked in one array, since a large book has hundreds of millions of them."""
        rows, (spot, floor, size) = self._rows, self._contracts
        # One solve gives a series' value at every price, so today's comes free when only prices move.
        only_prices = not days and not rates and (scale == 1).all()
        if self._unshocked is None and not only_prices:
            today = spot.copy()
            self._today.fill(rows, today, today)
            self._unshocked = today
        fill_spots, turn_into_gains = self._steps
        found = np.empty((len(moves), 1 + moves.shape[1]))
        fill_spots(np.require(moves, np.float64, ["C", "W"]), spot, found)
        pricer = self._today if only_prices else self._pricer(self._shocked_terms(days, rates), scale[rows])
        pricer.fill(rows, found, found)
        if self._unshocked is None:
            self._unshocked = found[:, :1].copy()
        turn_into_gains(found, self._unshocked, floor, size)
        return found[:, 1:]

    @property
    def _steps(self) -> tuple[Callable[..., None], Callable[..., None]]:
        if not self._compiled:
            return _fill_spots, _turn_into_gains
        from margin.engine import stress_kernel

        return stress_kernel.fill_spots, stress_kernel.turn_into_gains


def _fill_spots(moves: Floats, spot: Floats, out: Floats) -> None:
    out[:, 0] = 1.0
    np.add(moves, 1, out=out[:, 1:])
    out *= spot


def _turn_into_gains(values: Floats, unshocked: Floats, floor: Floats, size: Floats) -> None:
    values -= unshocked
    np.maximum(values, floor, out=values)
    values *= size
    values[np.isnan(values)] = 0.0


def _along_the_points(series: pl.DataFrame, moves: Floats) -> Floats:
    """Straight lines between the ten points, the outermost continued."""
    knots = np.insert(class_moves(series["down"].to_numpy(), series["up"].to_numpy()), 5, 0.0, axis=1)
    values = np.insert(series.select(POINTS).to_numpy(), 5, 0.0, axis=1)
    of_class = moves / series["leverage"].to_numpy()[:, None]
    segment = np.clip((of_class[:, :, None] > knots[:, None, :]).sum(axis=2) - 1, 0, knots.shape[1] - 2)
    slopes = np.diff(values) / np.diff(knots)
    start, base, slope = (np.take_along_axis(array, segment, axis=1) for array in (knots, values, slopes))
    return base + slope * (of_class - start)
