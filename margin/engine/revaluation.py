"""Full revaluation of a series table under any move, volatility, rates and passage of time, by the house model."""

from dataclasses import replace
from datetime import timedelta
from functools import cached_property

import numpy as np
import polars as pl

from accounts.feeds.schema import POINTS
from margin.engine import kinds
from margin.engine.bonds import Bonds, has_cash_flows
from margin.engine.groups import ON_VOLATILITY
from margin.engine.house_model import MODELLABLE, contract_gains, marks_and_sizes, model_terms, with_volatilities
from margin.engine.market import Market
from margin.engine.pricing import Options, option_values
from margin.engine.series import Floats
from margin.engine.threads import in_threads
from margin.engine.valuation import class_moves

# Supplied values with no underlying price cannot go to the model. They are read off their own ten points instead.
APPROXIMATED = ~MODELLABLE & pl.col("exposure").is_null() & pl.col(POINTS[0]).is_not_null()
# A future or a VIX forward has no carry, whatever the rate.
_ON_A_FORWARD = pl.col("on_future") | ON_VOLATILITY
_CELLS_AT_ONCE = 1_000_000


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
    """`series` are rows of a table that has been through `with_every_volatility`."""

    def __init__(self, series: pl.DataFrame, market: Market) -> None:
        self.series, self.market = series, market
        rows = series.select(
            pl.col("exposure").fill_null(0.0), model=MODELLABLE, points=APPROXIMATED, bonds=has_cash_flows(market)
        )
        self._exposure, self._modelled, self._approximated, self._is_bond = (it.to_numpy() for it in rows)
        self._options = series.filter(self._modelled)
        self._marks, self._sizes = marks_and_sizes(self._options)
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
        gains = moves * self._exposure[:, None]
        if self._options.height:
            self._fill_options(gains, moves, np.broadcast_to(volatility_scale, len(moves)), days, rates)
        if self._approximated.any():
            gains[self._approximated] = _along_the_points(
                self.series.filter(self._approximated), moves[self._approximated]
            )
        if (rates or credit) and self._is_bond.any():
            gains[self._is_bond] += self._bonds.gains(rates, credit)[:, None] * (1 + moves[self._is_bond])
        return gains

    @cached_property
    def _terms(self) -> Options:
        return model_terms(self._options, self.market)

    @cached_property
    def _bonds(self) -> Bonds:
        return Bonds(self.series.filter(self._is_bond), self.market)

    def _fill_options(self, gains: Floats, moves: Floats, scale: Floats, days: int, rates: float) -> None:
        rows, terms, volatility = np.flatnonzero(self._modelled), self._terms, self._options["volatility"].to_numpy()
        # One solve gives a series' value at every price, so today's comes free when only prices move.
        only_prices = not days and not rates and (scale == 1).all()
        if self._unshocked is None and not only_prices:
            self._unshocked = option_values(terms, volatility, terms.spot[:, None])
        if days:
            terms = model_terms(self._options, replace(self.market, day=self.market.day + timedelta(days)))
        if rates:
            no_carry = self._options.select(_ON_A_FORWARD).to_series().to_numpy()
            shift = rates / 10_000
            terms = replace(terms, rate=terms.rate + shift, dividend_yield=terms.dividend_yield + shift * no_carry)
        volatility, unshocked = volatility * scale[rows], np.empty((len(rows), 1))
        size = max(_CELLS_AT_ONCE // max(moves.shape[1], 1), 1)

        def fill(part: slice) -> None:
            some = terms if size >= len(rows) else terms.take(part)
            spots = np.ones((len(some), 1 + moves.shape[1]))
            np.add(moves[rows[part]], 1, out=spots[:, 1:])
            spots *= some.spot[:, None]
            values = option_values(some, volatility[part], spots)
            unshocked[part] = values[:, :1] if self._unshocked is None else self._unshocked[part]
            found = contract_gains(self._marks[part], self._sizes[part], values[:, 1:], unshocked[part])
            found[np.isnan(found)] = 0.0
            gains[rows[part]] = found

        list(in_threads(fill, [slice(start, start + size) for start in range(0, len(rows), size)]))
        self._unshocked = unshocked


def _along_the_points(series: pl.DataFrame, moves: Floats) -> Floats:
    """Straight lines between the ten points, the outermost continued."""
    knots = np.insert(class_moves(series["down"].to_numpy(), series["up"].to_numpy()), 5, 0.0, axis=1)
    values = np.insert(series.select(POINTS).to_numpy(), 5, 0.0, axis=1)
    of_class = moves / series["leverage"].to_numpy()[:, None]
    segment = np.clip((of_class[:, :, None] > knots[:, None, :]).sum(axis=2) - 1, 0, knots.shape[1] - 2)
    slopes = np.diff(values) / np.diff(knots)
    start, base, slope = (np.take_along_axis(array, segment, axis=1) for array in (knots, values, slopes))
    return base + slope * (of_class - start)
