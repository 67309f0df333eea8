"""Bonds under a shift in their yield, by their own cash flows: two coupons a year, counted back from maturity."""

import numpy as np
import polars as pl

from margin.engine import kinds
from margin.engine.market import Market
from margin.engine.pricing import rates_at
from margin.engine.series import Floats

_FACE = 100.0
_DAYS_A_PERIOD = 365.25 / 2
_MOST_PERIODS = 200  # a maturity centuries away stands for a perpetual bond


def has_cash_flows(market: Market) -> pl.Expr:
    priced = (pl.col("price") > 0) & pl.col("fx").is_not_null()
    return (pl.col("kind").is_in(kinds.DEBT) & (pl.col("expiry") > market.day) & priced).fill_null(False)


class Bonds:
    """`bonds` are rows of the series table that have cash flows. Their prices leave out accrued interest."""

    def __init__(self, bonds: pl.DataFrame, market: Market) -> None:
        days = (bonds["expiry"] - market.day).dt.total_days().to_numpy().astype(float)
        left = np.minimum(days / _DAYS_A_PERIOD, _MOST_PERIODS)
        self._periods = left[:, None] - np.arange(np.ceil(left.max()))  # to each payment, the last one first
        due = self._periods > 0
        self._periods *= due
        accrued, price = np.ceil(left) - left, bonds["price"].to_numpy()

        # With no coupon stated, take the one at which the price yields the firm's rate curve.
        discount = np.exp(-_curve(market, days)[:, None] / 2 * self._periods) * due
        implied = np.maximum((price - _FACE * discount[:, 0]) / (discount.sum(axis=1) - accrued), 0)
        stated = bonds["coupon"].to_numpy() * _FACE / 2
        coupon = np.where(np.isnan(stated), implied, stated)

        self._flows = coupon[:, None] * due
        self._flows[:, 0] += _FACE
        self._growth = self._solved(price + coupon * accrued)
        self._size = (bonds["multiplier"] * bonds["fx"]).to_numpy()
        self._value = price * self._size
        self._has_spread = (bonds["kind"] != "treasury").to_numpy()

    def gains(self, rates: float, credit: float) -> Floats:
        """Dollars for each dollar of face, when rates and credit spreads rise by these basis points."""
        shift = (rates + credit * self._has_spread) / 10_000 / 2
        shocked = self._growth + np.log1p(np.maximum(shift * np.exp(-self._growth), -0.5))
        return np.asarray((self._present(shocked).sum(axis=1) - self._present(self._growth).sum(axis=1)) * self._size)

    def moves(self, rates: float, credit: float) -> Floats:
        """As `gains`, for each dollar of value."""
        return np.asarray(self.gains(rates, credit) / self._value)

    def _present(self, growth: Floats) -> Floats:
        return self._flows * np.exp(-growth[:, None] * self._periods)

    def _solved(self, worth: Floats) -> Floats:
        """The logarithm of one plus a period's yield. The logarithm of worth is convex in it, so Newton converges."""
        growth = np.zeros(len(worth))
        for _ in range(30):
            present = self._present(growth)
            total = present.sum(axis=1)
            growth = growth + np.log(total / worth) * total / (present * self._periods).sum(axis=1)
        return growth


def _curve(market: Market, days: Floats) -> Floats:
    if market.rates.is_empty():
        return np.full(len(days), market.settings.default_rate)
    return rates_at(market.rates["days"].to_numpy(), market.rates["rate"].to_numpy(), days)
