"""Finds the positions that bring conditions with them."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from margin.engine import kinds
from margin.engine.expiry import SETTLED
from margin.engine.series import Floats, Holdings, Series
from margin.rules.eligibility import Holds


def without_settled(series: Series, holdings: Holdings) -> Holdings:
    """A contract that has lapsed or settled in cash is no position, however long a feed lists it."""
    if not series.frame["expired"].any():
        return holdings
    live = ~series.frame.select(SETTLED.fill_null(False)).to_series().to_numpy()[holdings.series]
    return replace(holdings, owner=holdings.owner[live], series=holdings.series[live], quantity=holdings.quantity[live])


def special_holdings(series: Series, holdings: Holdings) -> dict[int, Holds]:
    """By owner; one that holds nothing is left out."""
    holdings = without_settled(series, holdings)
    related = series.frame["kind"].is_in(kinds.RELATED).to_numpy()[holdings.series]
    # An unlisted option that has been exercised is shares.
    unlisted = (series.frame["kind"].is_in(kinds.UNLISTED) & ~series.frame["expired"]).to_numpy()[holdings.series]
    unit_of_class = np.append(series.levels[-1].node_of_class, -1)  # the last is for series outside any class

    def points_by_unit(chosen: np.ndarray) -> dict[int, dict[int, Floats]]:
        sums: dict[int, dict[int, Floats]] = defaultdict(dict)
        for owner, held, quantity in zip(
            holdings.owner[chosen], holdings.series[chosen], holdings.quantity[chosen], strict=True
        ):
            unit = int(unit_of_class[series.class_of[held]])
            sums[int(owner)][unit] = sums[int(owner)].get(unit, 0.0) + series.gains[held] * quantity
        return sums

    futures, contracts = points_by_unit(related), points_by_unit(unlisted)
    kind, on_a_stock = series.frame["kind"], series.frame["breadth"] == "equity"
    security_future = (kind == "security_future").to_numpy()[holdings.series]
    stock_derivative = ((kind == "option") & on_a_stock).to_numpy()[holdings.series] | security_future
    others, security_futures = (holdings.total(it.astype(float)) > 0 for it in (~stock_derivative, security_future))
    owners = np.flatnonzero(np.bincount(holdings.owner))
    traits = list(zip((~others[owners]).tolist(), security_futures[owners].tolist(), strict=True))
    plain = {it: Holds(only_stock_derivatives=it[0], security_futures=it[1]) for it in set(traits)}
    found = {owner: plain[it] for owner, it in zip(owners.tolist(), traits, strict=True)}
    for owner in {*futures, *contracts}:
        # A hedge sits in the futures' unit and moves against them.
        hedges = [
            unit in futures[owner] and points @ futures[owner][unit] < 0 for unit, points in contracts[owner].items()
        ]
        found[owner] = Holds(
            bool(futures[owner]), bool(hedges), not all(hedges), not others[owner], bool(security_futures[owner])
        )
    return found
