"""The cheapest closing trades that bring a requirement down to a target, as a linear program.

Gains in a scenario are linear in the trades. A requirement is not, so the program learns it from the engine: wherever
its answer proves too hopeful, the engine's slope there becomes a further constraint. The engine judges the result.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from margin.engine.series import Bools, Floats, Holdings, Ints

Measure = Callable[[Holdings], Floats]

_UNDER_HALF_A_CENT = 0.004
_NOISE = 1e-6
_STEP, _JITTER = 1e-6, 2e-4  # shares of a position. A slope is taken beside the answer, which often lies on a kink
# The search is bounded, so that a large account is still quick.
_MOST_ROUNDS, _MOST_POSITIONS = 40, 4_000_000
_MOST_DIVES, _MOST_ROUNDINGS, _LAST_ROUNDINGS = 4, 12, 3
_TOWARDS_ALL = np.r_[0, np.geomspace(1e-4, 0.05, 8), np.linspace(0.1, 1, 19)]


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
    # Strategy pairings form in whole contracts and have no slope. So slopes are taken leg by leg, and each of today's
    # pairings saves its amount for as far as its legs are kept.
    unpaired: Measure
    pairing_legs: Floats  # pairings by series, without signs
    pairing_savings: Floats
    extra: Measure | None = None  # what house rules add
    house_target: float = np.inf

    def books(self, closed: Floats) -> Floats:
        return np.asarray((self.held - np.sign(self.closable) * closed).round(8))

    def safe(self, closed: Floats) -> Bools:
        return self.bearable(self.books(closed) @ self.guards)

    def bearable(self, gains: Floats) -> Bools:
        return np.asarray((gains >= self.floors - 2 * _UNDER_HALF_A_CENT).all(axis=-1))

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
    for _ in range(_MOST_ROUNDS):
        if program.spent > _MOST_POSITIONS or not program.learn(closed) or (found := program.relaxed()) is None:
            break
        closed = found
    for _ in range(_MOST_DIVES):
        dive = program.rounded()
        tried += dive[-_LAST_ROUNDINGS:]
        if not dive or not program.tighten(_whole(dive[-1], size)):
            break
    best = _best(problem, tried)
    if max(it[0] for it in problem.shortfalls(best[None])) <= _UNDER_HALF_A_CENT:
        return best
    # Closing more makes up for what the program has not learnt. More of everything, in proportion, is always as safe.
    more = _TOWARDS_ALL[:, None]
    return _best(problem, [best, *(closed * (1 + more)), *(closed + more * (size - closed))])


def _best(problem: Problem, tried: list[Floats]) -> Floats:
    size = np.abs(problem.closable)
    trades = np.unique(_whole(np.array(tried), size), axis=0)
    trades = trades[problem.safe(trades)]
    short, house_short = (np.ceil(np.maximum(it - _UNDER_HALF_A_CENT, 0) * 100) for it in problem.shortfalls(trades))
    return np.asarray(trades[np.lexsort((trades @ problem.cost, house_short, short))[0]])


def _whole(closed: Floats, size: Floats) -> Floats:
    return np.clip(np.ceil(closed - _NOISE), 0, size)


class _Program:
    """Its variables: units closed by series, requirements by block, shares kept by pairing, and two shortfalls."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.size = problem, np.abs(problem.closable)
        self.count, self.blocks = len(self.size), int(problem.block.max()) + 1
        self.members = problem.block == np.arange(self.blocks)[:, None]
        self.spent = 0  # positions margined
        self._draw = np.random.default_rng(0)
        self._cuts: list[tuple[int, Floats, float]] = []  # its block, slopes and limit
        self._targets: list[int] = []
        self._answer: Floats | None = None
        savings, now = problem.pairing_savings, problem.unpaired(as_holdings(self.members * problem.held))
        self._near = _UNDER_HALF_A_CENT + 1e-5 * now.sum()
        self.upper = np.r_[self.size, now + _NOISE, np.ones(len(savings)), 0, 0]  # no block's requirement may rise
        self.cost = np.r_[problem.cost, np.zeros(len(self.upper) - self.count)]
        self.rows: list[Floats] = []
        self.limits: list[float] = []
        self._matrix = csr_array((0, len(self.upper)))

        lost = problem.guards.T * np.sign(problem.closable)
        room = np.maximum(problem.held @ problem.guards - problem.floors, 0) + _UNDER_HALF_A_CENT
        for outcome in np.flatnonzero(np.maximum(lost, 0) @ self.size > room):
            self._add(room[outcome], closed=lost[outcome])
        for leg in np.flatnonzero(problem.pairing_legs.any(axis=0)):
            most = max(abs(problem.held[leg]), self.size[leg])
            self._add(most, closed=1.0 * (np.arange(self.count) == leg), kept=problem.pairing_legs[:, leg])
        self._add_target(problem.target, house=False, blocks=1.0)
        if problem.extra:
            self._add_target(problem.house_target, house=True, blocks=1.0)

    def learn(self, closed: Floats) -> bool:
        """Adds the slopes beside these trades. False if the last answer all but meets them already."""
        problem, first = self.problem, len(self.rows)
        beside = closed * (1 - 2 * _JITTER) + self.size * _JITTER * self._draw.uniform(0.5, 1.5, self.count)
        book = problem.held - np.sign(problem.closable) * beside
        levels = problem.unpaired(as_holdings(self.members * book))
        known, slope = np.full(self.blocks, -np.inf), np.zeros(self.count)
        for block, own, limit in self._cuts:
            if (level := own @ beside - limit) > known[block]:
                known[block], slope[self.members[block]] = level, own[self.members[block]]

        hopeful = levels > known + _UNDER_HALF_A_CENT / 4 + levels * 1e-8
        free, nudged = self._nudged(book, hopeful[problem.block])
        found = problem.unpaired(as_holdings(nudged * self.members[problem.block[free]])) if len(free) else 0
        slope[free] = (found - levels[problem.block[free]]) / (self.size[free] * _STEP)
        for block in np.flatnonzero(hopeful).tolist():
            own = slope * self.members[block]
            limit = own @ beside - levels[block]
            self._add(limit, closed=own, blocks=-1.0 * (np.arange(self.blocks) == block))
            self._cuts.append((block, own, limit))
        self.spent += int(np.count_nonzero(self.members[problem.block[free]]))
        if problem.extra:
            free, nudged = self._nudged(book, self.size > 0)
            extra = problem.extra(as_holdings(np.vstack([book, nudged])))
            slope[free] += (extra[1:] - extra[0]) / (self.size[free] * _STEP)
            self._add_target(problem.house_target - levels.sum() - extra[0] + slope @ beside, house=True, closed=slope)
            self.spent += nudged.size
        if self._answer is None:
            return True
        added = zip(self.rows[first:], self.limits[first:], strict=True)
        return bool(sum(max(float(row @ self._answer - limit), 0.0) for row, limit in added) > self._near)

    def tighten(self, closed: Floats) -> bool:
        """Aims lower by what these whole trades miss. False if they cure, or do all that can be done."""
        misses = np.concatenate(self.problem.shortfalls(closed[None])) - self.upper[-2:]
        if misses.max() <= _UNDER_HALF_A_CENT:
            return False
        if not self.learn(closed):
            for row in self._targets:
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
        self._answer = found
        return found[: self.count]

    def rounded(self) -> list[Floats]:
        """Answers in which one trade after another is made whole, the dearest unit first."""
        closed = self.relaxed()
        steps: list[Floats] = []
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

    def _nudged(self, book: Floats, chosen: Bools) -> tuple[Ints, Floats]:
        """The book once for each chosen series that can be traded, with a little more of that one closed."""
        free = np.flatnonzero(chosen & (self.size > 0))
        nudged = np.tile(book, (len(free), 1))
        nudged[np.arange(len(free)), free] -= self.problem.closable[free] * _STEP
        return free, nudged

    def _add(
        self, limit: float, closed: Floats | float = 0.0, blocks: Floats | float = 0.0, kept: Floats | float = 0.0
    ) -> None:
        row, pairings = np.zeros(len(self.upper)), self.count + self.blocks
        row[: self.count], row[self.count : pairings], row[pairings:-2] = closed, blocks, kept
        self.rows.append(row)
        self.limits.append(limit)

    def _add_target(self, limit: float, house: bool, closed: Floats | float = 0.0, blocks: float = 0.0) -> None:
        self._targets.append(len(self.rows))
        self._add(limit + _UNDER_HALF_A_CENT / 2, closed, blocks, -self.problem.pairing_savings)
        self.rows[-1][-1 if house else -2] = -1

    def _solve(self, cost: Floats, lower: Floats, upper: Floats) -> Floats | None:
        from scipy.optimize import linprog  # slow to import, and a close loads every page's module

        bounds = np.column_stack([lower, upper])
        if added := self.rows[self._matrix.shape[0] :]:
            self._matrix = vstack([self._matrix, csr_array(np.array(added))], format="csr")
        answer = linprog(cost, self._matrix, np.array(self.limits), bounds=bounds, method="highs-ds")
        return np.clip(answer.x, lower, upper) if answer.status == 0 else None
