"""The cheapest closing trades that bring a requirement down to a target, as a linear program.

Gains in a scenario are linear in the trades. A requirement is not, so the program learns it from the engine: wherever
its answer proves too hopeful, the engine's slope there becomes a further constraint. The engine judges the result.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from margin.engine.series import Bools, Floats, Holdings, Ints

Measure = Callable[[Holdings], Floats]

_UNDER_HALF_A_CENT = 0.004
_NOISE = 1e-6
_STEP, _JITTER = 1e-6, 2e-4  # shares of a position. A slope is taken beside the answer, which often lies on a kink
# The search is bounded, so that a large account is still quick.
_MOST_ROUNDS, _FEWEST_ROUNDS, _MOST_CELLS = 60, 12, 4_000_000
_MOST_ROUNDINGS, _MOST_DIVES = 25, 3
_TOWARDS_ALL = np.r_[0, np.geomspace(1e-5, 0.01, 10), np.linspace(0.02, 1, 36)]


@dataclass(frozen=True)
class Problem:
    """One entry per series. A trade is a number of units closed."""

    held: Floats
    closable: Floats  # signed as the position is
    cost: Floats
    block: Ints  # from 0. The requirement is a sum over blocks
    guards: Floats  # series by outcomes: what a unit gains
    floors: Floats  # the least that the book may gain in each outcome
    requirement: Measure
    target: float
    extra: Measure | None = None  # what house rules add
    house_target: float = np.inf

    def books(self, closed: Floats) -> Floats:
        return np.asarray((self.held - np.sign(self.closable) * closed).round(8))

    def safe(self, closed: Floats) -> Bools:
        return np.asarray((self.books(closed) @ self.guards >= self.floors - 2 * _UNDER_HALF_A_CENT).all(axis=-1))

    def shortfalls(self, closed: Floats) -> tuple[Floats, Floats]:
        """For each row of trades, how far the requirement and the house requirement stay above their targets."""
        books = as_holdings(self.books(closed))
        requirement = self.requirement(books)
        house = requirement + (self.extra(books) if self.extra else 0)
        return np.maximum(requirement - self.target, 0), np.maximum(house - self.house_target, 0)


def as_holdings(books: Floats) -> Holdings:
    """An owner for each row."""
    owner, series = np.nonzero(books)
    return Holdings(len(books), owner, series, books[owner, series])


def cheapest_cure(problem: Problem) -> Floats:
    """Units to close, whole unless a position goes outright. If nothing safe cures, what comes nearest."""
    size = np.abs(problem.closable)
    if not size.any():
        return size
    program, tried = _Program(problem), [np.zeros(len(size))]
    closed = tried[0]
    for _ in range(int(np.clip(_MOST_CELLS // len(size) ** 2, _FEWEST_ROUNDS, _MOST_ROUNDS))):
        if not program.learn(closed) or (found := program.relaxed()) is None:
            break
        closed = found
    # Closing more of everything in proportion is as safe, and makes up for what the program has not learnt.
    tried += list(closed + _TOWARDS_ALL[:, None] * (size - closed))
    for _ in range(_MOST_DIVES):
        dive = program.rounded()
        tried += dive
        if not dive or not program.learn(_whole(dive[-1], size), tighten=True):
            break
    trades = np.unique(_whole(np.array(tried), size), axis=0)
    trades = trades[problem.safe(trades)]
    short, house_short = (np.ceil(np.maximum(it - _UNDER_HALF_A_CENT, 0) * 100) for it in problem.shortfalls(trades))
    return np.asarray(trades[np.lexsort((trades @ problem.cost, house_short, short))[0]])


def _whole(closed: Floats, size: Floats) -> Floats:
    return np.clip(np.ceil(closed - _NOISE), 0, size)


class _Program:
    """Its variables are the units closed of each series, each block's requirement, and the two targets' shortfalls."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.size = problem, np.abs(problem.closable)
        self.count, self.blocks = len(self.size), int(problem.block.max()) + 1
        self.members = problem.block == np.arange(self.blocks)[:, None]
        self._draw = np.random.default_rng(0)
        width = self.count + self.blocks + 2
        # No block's requirement may rise.
        self.upper = np.r_[self.size, problem.requirement(as_holdings(self.members * problem.held)) + _NOISE, 0, 0]
        self.cost = np.r_[problem.cost, np.zeros(self.blocks + 2)]

        lost = problem.guards.T * np.sign(problem.closable)
        room = np.maximum(problem.held @ problem.guards - problem.floors, 0) + _UNDER_HALF_A_CENT
        binds = np.maximum(lost, 0) @ self.size > room
        self.rows = list(np.pad(lost[binds], ((0, 0), (0, width - self.count))))
        self.limits = list(room[binds])
        for shortfall, target in ((-2, problem.target), (-1, problem.house_target)):
            if np.isfinite(target):
                row = np.r_[np.zeros(self.count), np.ones(self.blocks), 0, 0]
                row[shortfall] = -1
                self._add(row, target + _UNDER_HALF_A_CENT / 2)
        self._targets = slice(int(binds.sum()), len(self.rows))
        self._house_cuts: list[int] = []
        self._cuts: list[int] = []

    def learn(self, closed: Floats, tighten: bool = False) -> bool:
        """Adds the slopes beside these trades, unless they cure or do all that can be done."""
        problem = self.problem
        short, house_short = (float(it[0]) for it in problem.shortfalls(closed[None]))
        misses = short - self.upper[-2], house_short - self.upper[-1]
        allowed = _UNDER_HALF_A_CENT + (0 if tighten else 1e-5 * float(self.upper[self.count : -2].sum()))
        if self._cuts and max(misses) <= allowed:
            return False
        beside = closed * (1 - 2 * _JITTER) + self.size * _JITTER * self._draw.uniform(0.5, 1.5, self.count)
        free, sign = np.flatnonzero(self.size), np.sign(problem.closable)
        book, step = problem.held - sign * beside, self.size[free] * _STEP
        nudged = np.tile(book, (len(free), 1))
        nudged[np.arange(len(free)), free] -= sign[free] * step

        found = problem.requirement(
            as_holdings(np.vstack([self.members * book, nudged * self.members[problem.block[free]]]))
        )
        levels, slope = found[: self.blocks], np.zeros(self.count)
        slope[free] = (found[self.blocks :] - levels[problem.block[free]]) / step
        known = np.zeros(self.blocks)
        for cut in self._cuts:
            block = int(self.rows[cut][self.count : -2].argmin())
            known[block] = max(known[block], self.rows[cut][: self.count] @ beside - self.limits[cut])
        for block in np.flatnonzero((levels > known + _UNDER_HALF_A_CENT / 4) | (not self._cuts)):
            own = slope * self.members[block]
            row = np.r_[own, np.zeros(self.blocks + 2)]
            row[self.count + block] = -1
            self._cuts.append(self._add(row, own @ beside - levels[block]))
        if problem.extra:
            extra = problem.extra(as_holdings(np.vstack([book, nudged])))
            slope[free] += (extra[1:] - extra[0]) / step
            limit = problem.house_target + _UNDER_HALF_A_CENT / 2 - levels.sum() - extra[0] + slope @ beside
            self._house_cuts.append(self._add(np.r_[slope, np.zeros(self.blocks + 1), -1], limit))
        if tighten:
            for row in [*range(len(self.rows))[self._targets], *self._house_cuts]:
                self.limits[row] -= max(misses[int(self.rows[row][-1] < 0)], 0)
        return True

    def relaxed(self) -> Floats | None:
        """In fractions of a unit. A target that is out of reach is eased as little as it can be."""
        lower = np.zeros(len(self.upper))
        found = self._solve(self.cost, lower, self.upper)
        if found is None:
            easing = np.r_[np.zeros(len(lower) - 2), 1000, 1]  # the regulatory call comes first
            if (nearest := self._solve(easing, lower, np.r_[self.upper[:-2], np.inf, np.inf])) is None:
                return None
            self.upper[-2:] = nearest[-2:] * (1 + 1e-12) + _NOISE
            found = self._solve(self.cost, lower, self.upper)
            found = nearest if found is None else found
        return found[: self.count]

    def rounded(self) -> list[Floats]:
        """Answers in which one trade after another is made whole, the dearest unit first."""
        closed, steps = self.relaxed(), []
        lower, upper = np.zeros(len(self.upper)), self.upper.copy()
        while closed is not None and len(steps) < _MOST_ROUNDINGS:
            steps.append(closed)
            broken = _whole(closed, self.size) - closed > _NOISE
            if not broken.any():
                break
            at = int((broken * self.problem.cost).argmax())
            raised, lowered = lower.copy(), upper.copy()
            raised[at], lowered[at] = _whole(closed, self.size)[at], np.floor(closed[at])
            more, fewer = self._solve(self.cost, raised, upper), self._solve(self.cost, lower, lowered)
            # Rounding down often only hands the fraction to another position, so it must be clearly cheaper.
            if fewer is not None and (more is None or fewer @ self.cost < 0.998 * more @ self.cost):
                closed, upper = fewer[: self.count], lowered
            else:
                closed, lower = None if more is None else more[: self.count], raised
        return steps

    def _add(self, row: Floats, limit: float) -> int:
        self.rows.append(row)
        self.limits.append(limit)
        return len(self.rows) - 1

    def _solve(self, cost: Floats, lower: Floats, upper: Floats) -> Floats | None:
        bounds = np.column_stack([lower, upper])
        answer = linprog(cost, np.array(self.rows), np.array(self.limits), bounds=bounds, method="highs-ds")
        return np.clip(answer.x, lower, upper) if answer.status == 0 else None
