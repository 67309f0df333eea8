"""Each book's gain and change in requirement under stress scenarios."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from accounts.feeds.schema import POINTS
from margin.engine.factors import Factors
from margin.engine.market import Market
from margin.engine.requirement import Layout
from margin.engine.revaluation import Revaluer, with_debt_exposure
from margin.engine.scenarios import Scenario, uniform
from margin.engine.series import Floats, Holdings, Series
from margin.engine.valuation import CHARGE_INPUTS, class_moves, security_moves, with_charges

_STILL = uniform(0.0)
_ROWS_AT_ONCE = 1_300_000  # series × scenarios: enough to spread the overhead, little enough to bound memory


@dataclass(frozen=True)
class Outcome:
    """Owners by scenarios. The change is between two house-model figures, so it is nothing when nothing moves."""

    pnl: Floats
    requirement_change: Floats


@dataclass(frozen=True)
class NameGap:
    """For each owner, the one name and direction that cost it most."""

    names: list[str | None]
    moves: Floats
    outcome: Outcome


class _Shocked(Series):
    """One scenario's rows of a table that holds many. Its amounts are slices of arrays, which cost no Polars call."""

    def __init__(self, stacked: Series, rows: slice, points: Floats) -> None:
        self._stacked, self._rows, self.gains = stacked, rows, points

    @cached_property
    def frame(self) -> pl.DataFrame:  # type: ignore[override]
        return self._stacked.frame[self._rows].with_columns(**dict(zip(POINTS, self.gains.T, strict=True)))

    def amounts(self, column: str) -> Floats:
        return self.gains[:, POINTS.index(column)] if column in POINTS else self._stacked.amounts(column)[self._rows]


class Stresser:
    """One set of holdings, ready for any number of scenarios. `series` must have every volatility."""

    def __init__(self, series: Series, market: Market, holdings: Holdings) -> None:
        self.series, self.market, self.holdings = series, market, holdings
        frame = series.frame
        self.revaluer = Revaluer(with_debt_exposure(frame), market)
        self.factors = Factors(frame, market)
        self.layout = Layout(series, holdings)
        self._points = security_moves(frame, class_moves(frame["down"].to_numpy(), frame["up"].to_numpy()))
        self._requirement: Floats | None = None  # by the house model, with nothing moved

    def run(self, scenarios: Sequence[Scenario], progress: Callable[[int], None] | None = None) -> Outcome:
        wanted = [*scenarios, *([_STILL] if self._requirement is None else [])]
        pnl, requirement = (np.zeros((len(wanted), self.holdings.owners)) for _ in range(2))
        done = 0
        for batch in _batches(wanted, max(_ROWS_AT_ONCE // max(self.series.frame.height, 1), 1)):
            for index, shocked in zip(batch, self.shocked([wanted[index] for index in batch]), strict=True):
                pnl[index] = self.layout.held @ shocked.amounts("gain")
                requirement[index] = self.layout.requirement(shocked)
            done += len(batch)
            if progress:
                progress(min(done, len(scenarios)))
        if self._requirement is None:
            self._requirement = requirement[-1]
        return Outcome(pnl[: len(scenarios)].T, (requirement[: len(scenarios)] - self._requirement).T)

    def largest_name_gap(self, size: float) -> NameGap:
        """A name is any class but a broad index."""
        frame, holdings = self.series.frame, self.holdings
        still, down, up = self.moved(self.factors.gaps(np.array([0, -size, size])).T)
        self._requirement = self.layout.requirement(still)
        positions = pl.DataFrame(
            {
                "owner": holdings.owner,
                "name": frame.select(pl.when(pl.col("breadth") != "broad").then("class"))
                .to_series()
                .gather(holdings.series),
                "down": down.amounts("gain")[holdings.series] * holdings.quantity,
                "up": up.amounts("gain")[holdings.series] * holdings.quantity,
            }
        )
        worst = (
            positions.drop_nulls("name")
            .group_by("owner", "name")
            .agg(pl.col("down", "up").sum().round(4))
            .with_columns(
                pnl=pl.min_horizontal("down", "up"), side=pl.when(pl.col("down") <= pl.col("up")).then(1).otherwise(2)
            )
            .filter(pl.col("pnl") < 0)
            .sort("pnl", "name")
            .unique("owner", keep="first")
        )
        # Each position points into one of three copies of the table: unshocked, down or up.
        side = positions.join(worst, on=["owner", "name"], how="left", maintain_order="left")["side"].fill_null(0)
        copies = Series(pl.concat([frame.with_columns(it.frame.get_columns()) for it in (still, down, up)]))
        rows = holdings.series + side.to_numpy().astype(np.int64) * frame.height
        gapped = Layout(copies, replace(holdings, series=rows))
        chosen = pl.DataFrame({"owner": np.arange(holdings.owners)}).join(
            worst, on="owner", how="left", maintain_order="left"
        )
        outcome = Outcome(
            (gapped.held @ copies.amounts("gain"))[:, None], (gapped.requirement(copies) - self._requirement)[:, None]
        )
        return NameGap(
            chosen["name"].to_list(), np.array([0, -size, size])[chosen["side"].fill_null(0).to_numpy()], outcome
        )

    def shocked(self, scenarios: Sequence[Scenario]) -> list[Series]:
        """The amounts of each series after each scenario, with its `gain`."""
        return self._shocked(np.stack([self.factors.moves(scenario) for scenario in scenarios]), scenarios)

    def moved(self, moves: Floats) -> list[Series]:
        """As `shocked`, when only prices move. `moves` are each base's: cases by series."""
        return self._shocked(moves, [_STILL] * len(moves))

    def _shocked(self, moves: Floats, scenarios: Sequence[Scenario]) -> list[Series]:
        """`moves` are scenarios by series."""
        frame, (count, rows) = self.series.frame, moves.shape
        gain, points = np.empty(moves.shape), np.empty((count, rows, len(POINTS)))
        for indexes in _alike(scenarios):
            own = moves[indexes].T[:, :, None]
            around = np.concatenate([own, (1 + own) * (1 + self._points[:, None, :]) - 1], axis=2)
            flat = around.reshape(rows, len(indexes) * around.shape[2])
            gains = _revalued(self.revaluer, self.factors, flat, scenarios[indexes[0]]).reshape(around.shape)
            for place, index in enumerate(indexes):
                gain[index] = gains[:, place, 0]
                np.subtract(gains[:, place, 1:], gains[:, place, :1], out=points[index])
        price = pl.col("price") + pl.col("gain") / (pl.col("multiplier") * pl.col("fx"))
        stacked = (
            pl.concat([frame.select(CHARGE_INPUTS)] * count, rechunk=True)
            .with_columns(gain=gain.ravel())
            .with_columns(
                pl.col("spot", "exposure") * pl.Series(1 + moves.ravel()),
                price=pl.when(pl.col("kind").is_in(["swap", "forward"]))
                .then(price)
                .otherwise(price.clip(lower_bound=0)),
            )
        )
        whole = Series(with_charges(stacked, self.market))
        return [_Shocked(whole, slice(index * rows, (index + 1) * rows), points[index]) for index in range(count)]


def scenario_gains(series: pl.DataFrame, market: Market, scenarios: Sequence[Scenario]) -> Floats:
    """What one unit of each series (rows) gains in each scenario (columns), with no requirement worked out."""
    revaluer, factors = Revaluer(with_debt_exposure(series), market), Factors(series, market)
    gains = np.empty((series.height, len(scenarios)))
    for indexes in _alike(scenarios):
        moves = np.column_stack([factors.moves(scenarios[index]) for index in indexes])
        gains[:, indexes] = _revalued(revaluer, factors, moves, scenarios[indexes[0]])
    return gains


def scenario_moves(series: pl.DataFrame, scenario: Scenario, market: Market | None = None) -> Floats:
    """The move of each series' base."""
    return Factors(series, market).moves(scenario)


def _revalued(revaluer: Revaluer, factors: Factors, moves: Floats, scenario: Scenario) -> Floats:
    scale = 1 + scenario.volatility * factors.fading(scenario)
    return revaluer.gains(moves, scale, scenario.days, scenario.rates, scenario.credit)


def _alike(scenarios: Sequence[Scenario]) -> list[list[int]]:
    """One solve of the model gives every price, so scenarios that differ only in prices go together."""
    alike = defaultdict(list)
    for index, it in enumerate(scenarios):
        alike[it.volatility, it.volatility_fades and bool(it.volatility), it.days, it.rates, it.credit].append(index)
    return list(alike.values())


def _batches(scenarios: Sequence[Scenario], size: int) -> list[list[int]]:
    """At most `size` at a time, splitting no set that is alike unless it is larger than that."""
    batches: list[list[int]] = []
    for indexes in _alike(scenarios):
        for part in (indexes[start : start + size] for start in range(0, len(indexes), size)):
            if batches and len(batches[-1]) + len(part) <= size:
                batches[-1] += part
            else:
                batches.append(part)
    return batches
