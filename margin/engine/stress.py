"""Each book's gain and change in requirement under stress scenarios."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np
import polars as pl

from accounts.feeds.schema import POINTS
from accounts.threads import in_threads
from margin.engine.factors import Factors
from margin.engine.market import Market
from margin.engine.requirement import Layout
from margin.engine.revaluation import Revaluer, with_debt_exposure
from margin.engine.scenarios import Scenario, uniform
from margin.engine.sections import Cases, Section
from margin.engine.series import Floats, Holdings, Series, index_in

_STILL = uniform(0.0)
_SCENARIOS_A_SOLVE = 4  # that cost as much as one solve of the model
_ROWS_AT_ONCE = 12_000_000  # series × scenarios whose moves are held together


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


class Stresser:
    """One set of holdings, ready for any number of scenarios. `series` must have every volatility."""

    def __init__(self, series: Series, market: Market, holdings: Holdings) -> None:
        self.series, self.market, self.holdings = series, market, holdings
        self.factors = Factors(series.frame, market)
        self._whole = Section(series, market, holdings)
        self._requirement: Floats | None = None  # by the house model, with nothing moved

    @property
    def revaluer(self) -> Revaluer:
        return self._whole.revaluer

    @property
    def layout(self) -> Layout:
        return self._whole.layout

    @cached_property
    def _sections(self) -> list[Section]:
        return self._whole.split()

    def run(self, scenarios: Sequence[Scenario], progress: Callable[[int], None] | None = None) -> Outcome:
        wanted = [*scenarios, *([_STILL] if self._requirement is None else [])]
        pnl, requirement = (np.zeros((self.holdings.owners, len(wanted))) for _ in range(2))
        done = 0
        for batch in _batches(wanted, max(_ROWS_AT_ONCE // max(self.series.frame.height, 1), 1)):
            pnl[:, batch], requirement[:, batch] = self._outcomes([wanted[index] for index in batch])
            done += len(batch)
            if progress:
                progress(min(done, len(scenarios)))
        if self._requirement is None:
            self._requirement = requirement[:, -1]
        return Outcome(pnl[:, : len(scenarios)], requirement[:, : len(scenarios)] - self._requirement[:, None])

    def run_with_gap(self, scenarios: Sequence[Scenario], size: float) -> tuple[Outcome, NameGap]:
        gap = self.largest_name_gap(size)  # first, since it finds the requirement with nothing moved
        return self.run(scenarios), gap

    def _outcomes(self, scenarios: Sequence[Scenario]) -> tuple[Floats, Floats]:
        """Each owner's gain and requirement, by scenario."""
        moves = np.stack([self.factors.moves(scenario) for scenario in scenarios])

        def work(task: tuple[Section, list[int]]) -> tuple[Floats, Floats]:
            section, batch = task
            cases = self._cases(
                section, moves[np.array(batch)[:, None], section.rows].T, [scenarios[it] for it in batch]
            )
            return section.layout.held @ cases.amounts("gain"), section.requirement(cases)

        tasks = [(section, batch) for section in self._sections for batch in _batches(scenarios, section.most_cases)]
        pnl, requirement = (np.zeros((self.holdings.owners, len(scenarios))) for _ in range(2))
        for (section, batch), (gain, required) in zip(tasks, in_threads(work, tasks), strict=True):
            cells = (section.owners, columns) if (columns := _as_slice(batch)) else (section.owners[:, None], batch)
            pnl[cells] += gain
            requirement[cells] += required
        return pnl, requirement

    def largest_name_gap(self, size: float) -> NameGap:
        """A name is any class but a broad index."""
        frame, owners, moves = self.series.frame, self.holdings.owners, np.array([0, -size, size])
        gaps, names = self.factors.gaps(moves), frame["class"].unique().sort()
        name_of = np.where((frame["breadth"] != "broad").to_numpy(), index_in(frame["class"], names), -1)

        def gapped(section: Section) -> tuple[Cases, pl.DataFrame]:
            cases, held = self._cases(section, gaps[section.rows], [_STILL] * 3), section.holdings
            key, book = np.unique(
                section.owners[held.owner] * (len(names) + 1) + name_of[section.rows][held.series] + 1,
                return_inverse=True,
            )
            gains = cases.amounts("gain")[held.series] * held.quantity[:, None]
            down, up = (np.bincount(book, gains[:, side], len(key)).astype(float).round(4) for side in (1, 2))
            owner, name = np.divmod(key, len(names) + 1)
            books = {"owner": owner, "name": name - 1, "pnl": np.minimum(down, up), "side": np.where(down <= up, 1, 2)}
            return cases, pl.DataFrame(books).filter(pl.col("pnl") < 0, pl.col("name") >= 0)

        found = list(in_threads(gapped, self._sections))
        worst = pl.concat(books for _, books in found).sort("pnl", "name").unique("owner", keep="first")
        name, side = np.full(owners, -1), np.zeros(owners, dtype=np.int64)
        name[worst["owner"].to_numpy()], side[worst["owner"].to_numpy()] = worst["name"], worst["side"]

        pnl, requirement = np.zeros(owners), np.zeros((owners, 2))
        for section, (cases, _) in zip(self._sections, found, strict=True):
            held, unmoved = section.holdings, section.layout.requirement(cases.one(0))
            owner = section.owners[held.owner]
            gain, required = section.mixed(
                cases, side[owner] * (name_of[section.rows][held.series] == name[owner]), unmoved
            )
            pnl[section.owners] += gain
            requirement[section.owners] += np.column_stack([unmoved, required])
        self._requirement = requirement[:, 0]
        outcome = Outcome(pnl[:, None], requirement[:, 1:] - requirement[:, :1])
        return NameGap([names[int(it)] if it >= 0 else None for it in name], moves[side], outcome)

    def shocked(self, scenarios: Sequence[Scenario]) -> list[Series]:
        """The amounts of each series after each scenario, with its `gain`."""
        cases = self._cases(self._whole, np.column_stack([self.factors.moves(it) for it in scenarios]), scenarios)
        return [cases.one(index) for index in range(len(scenarios))]

    def moved(self, moves: Floats) -> list[Series]:
        """As `shocked`, when only prices move. `moves` are each base's: cases by series."""
        cases = self._cases(self._whole, moves.T, [_STILL] * len(moves))
        return [cases.one(index) for index in range(len(moves))]

    def _cases(self, section: Section, moves: Floats, scenarios: Sequence[Scenario]) -> Cases:
        """`moves` are the section's series by scenarios."""
        gain, points = np.empty(moves.shape), np.empty((len(moves), len(POINTS), len(scenarios)))
        for indexes in _alike(scenarios):
            own = moves[:, None, indexes]
            around = np.empty((len(moves), 1 + len(POINTS), len(indexes)))
            np.multiply(1 + own, section.levels, out=around)
            around -= 1
            around[:, :1] = own
            flat, scenario = around.reshape(len(moves), (1 + len(POINTS)) * len(indexes)), scenarios[indexes[0]]
            fading = np.broadcast_to(self.factors.fading(scenario), self.series.frame.height)[section.rows]
            gains = _revalued(section.revaluer, fading, flat, scenario).reshape(around.shape)
            gain[:, indexes] = gains[:, 0]
            if columns := _as_slice(indexes):
                np.subtract(gains[:, 1:], gains[:, :1], out=points[:, :, columns])
            else:
                points[:, :, indexes] = gains[:, 1:] - gains[:, :1]
        return Cases(section, moves, gain, points)


def scenario_gains(series: pl.DataFrame, market: Market, scenarios: Sequence[Scenario]) -> Floats:
    """What one unit of each series (rows) gains in each scenario (columns), with no requirement worked out."""
    revaluer, factors = Revaluer(with_debt_exposure(series), market), Factors(series, market)
    gains = np.empty((series.height, len(scenarios)))
    for indexes in _alike(scenarios):
        moves = np.column_stack([factors.moves(scenarios[index]) for index in indexes])
        gains[:, indexes] = _revalued(revaluer, factors.fading(scenarios[indexes[0]]), moves, scenarios[indexes[0]])
    return gains


def scenario_moves(series: pl.DataFrame, scenario: Scenario, market: Market | None = None) -> Floats:
    """The move of each series' base."""
    return Factors(series, market).moves(scenario)


def _revalued(revaluer: Revaluer, fading: Floats | float, moves: Floats, scenario: Scenario) -> Floats:
    scale = 1 + scenario.volatility * fading
    return revaluer.gains(moves, scale, scenario.days, scenario.rates, scenario.credit)


def shares(scenarios: Sequence[Scenario], parts: int) -> list[slice]:
    """Consecutive runs of about equal work, some perhaps empty, which part no neighbours that are solved together."""
    runs = [len(list(run)) for _, run in groupby(scenarios, _solved_on)]
    work = np.cumsum([0, *(_SCENARIOS_A_SOLVE + length for length in runs)])
    cuts = np.cumsum([0, *runs])[[np.abs(work - work[-1] * part / parts).argmin() for part in range(parts + 1)]]
    return [slice(start, stop) for start, stop in pairwise(cuts.tolist())]


def _solved_on(it: Scenario) -> tuple[float, ...]:
    return it.volatility, it.volatility_fades and bool(it.volatility), it.days, it.rates, it.credit


def _alike(scenarios: Sequence[Scenario]) -> list[list[int]]:
    """One solve of the model gives every price, so scenarios that differ only in prices go together."""
    alike = defaultdict(list)
    for index, it in enumerate(scenarios):
        alike[_solved_on(it)].append(index)
    # Those that leave volatility alone come first, since their solve gives today's value too.
    return sorted(alike.values(), key=lambda indexes: bool(scenarios[indexes[0]].volatility))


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


def _as_slice(indexes: list[int]) -> slice | None:
    """Only of ascending neighbours. A slice saves a copy, and is several times as fast to add to."""
    first, end = indexes[0], indexes[-1] + 1
    return slice(first, end) if indexes == list(range(first, end)) else None
