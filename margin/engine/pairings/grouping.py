"""The lowest grouping of some holdings, at any prices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from margin.engine.pairings.legs import Blocks, find_blocks, lots_of, matches
from margin.engine.pairings.solver import Shapes, choose
from margin.engine.pairings.table import Prices, candidates, spread_requirements
from margin.engine.series import Floats, Holdings, Ints, Series


@dataclass(frozen=True)
class Grouping:
    """The pairings formed, and their legs. What is in none is charged alone."""

    names: list[str]
    name: Ints  # by pairing
    owner: Ints
    requirement: Floats
    pairing: Ints  # by leg
    position: Ints  # in the holdings
    quantity: Floats
    alone: Floats  # what that quantity would require unpaired

    @cached_property
    def unpaired(self) -> Floats:
        """By pairing: what its legs would require one by one."""
        return np.bincount(self.pairing, self.alone, len(self.owner)).astype(float)

    def saved_by_owner(self, owners: int) -> Floats:
        return np.bincount(self.owner, self.unpaired - self.requirement, owners).astype(float)

    def saved_by_position(self, positions: int) -> Floats:
        """A pairing's legs share its requirement in proportion to what each would require alone."""
        left = self.requirement / np.where(self.unpaired > 0, self.unpaired, 1)
        return np.bincount(self.position, self.alone * (1 - left[self.pairing]), positions).astype(float)


class Pairings:
    """What some holdings could form. Built once, it serves any valuation of the same rows of series."""

    def __init__(self, holdings: Holdings, blocks: Blocks) -> None:
        self._holdings, self._blocks = holdings, blocks
        self._lots = lots = lots_of(blocks.options)
        self._patterns, self._spreads = candidates(blocks, lots)
        options, sizes = lots.terms, [len(it.legs[0]) for it in self._patterns]
        self._pattern = np.repeat(np.arange(len(sizes)), sizes)
        lead = _joined([it.legs[0] for it in self._patterns], np.int64)
        self._with_shares = np.array([it.with_shares for it in self._patterns], dtype=bool)[self._pattern]
        uses = [(np.flatnonzero(self._pattern == n), leg) for n, it in enumerate(self._patterns) for leg in it.legs]
        shape, lot = (_joined([use[part] for use in uses], np.int64) for part in range(2))
        held = np.abs(blocks.shares.net)[options.block[lead]]
        most = np.where(self._with_shares, np.floor(held / options.shares[lead] + 1e-9), np.inf)
        np.minimum.at(most, shape, options.contracts[lot])
        self._lead = lead
        shares = options.shares[lead] * self._with_shares
        self._shapes = Shapes(options.block[lead], shares, most, shape, lots.option[lot], lots.contracts[lot])

    @classmethod
    def of(cls, series: Series, holdings: Holdings) -> "Pairings | None":
        blocks = find_blocks(series, holdings)
        return cls(holdings, blocks) if blocks else None

    def lowest(self, values: Series) -> Grouping:
        blocks, shapes, spreads = self._blocks, self._shapes, self._spreads
        prices = self._prices(values)
        by_lot = prices.by_lot(self._lots)
        required = _joined([pattern.requirement(by_lot) for pattern in self._patterns], float)
        alone = np.bincount(shapes.use_shape, prices.alone[shapes.use_option] * shapes.use_contracts, len(required))
        saving = alone + by_lot.stock[self._lead] * self._with_shares - required
        counts, contracts = choose(blocks, shapes, saving, spreads, prices)

        # Pairings are numbered: the shapes, the spreads, and then each block's shares that net.
        options, shares, quantity = blocks.options, blocks.shares, self._holdings.quantity
        first_spread, first_net = len(counts), len(counts) + len(spreads.block)
        backed = np.flatnonzero(counts * shapes.shares)
        shape, stock = matches(shapes.block[backed], shares.block)
        drawn = (counts * shapes.shares)[backed[shape]] / np.abs(shares.net[shares.block[stock]]) * shares.kept[stock]
        used, member = shapes.use_option, spreads.member
        in_shapes = counts[shapes.use_shape] * shapes.use_contracts
        legs = [
            (backed[shape], shares.position[stock], quantity[shares.position[stock]] * drawn),
            (shapes.use_shape, options.position[used], options.sign[used] * in_shapes),
            (first_spread + spreads.member_set, options.position[member], options.sign[member] * contracts),
            (first_net + shares.block, shares.position, quantity[shares.position] * (1 - shares.kept)),
        ]
        pairing, position, taken = (np.concatenate([leg[part] for leg in legs]) for part in range(3))
        formed, pairing = np.unique(pairing[taken != 0], return_inverse=True)
        position, taken = position[taken != 0], taken[taken != 0]
        count, every_block = len(self._patterns), np.arange(len(blocks.owner))
        name = np.concatenate([self._pattern, np.full(len(spreads.block), count), np.full(len(every_block), count + 1)])
        block = np.concatenate([shapes.block, spreads.block, every_block])
        charges = [required * counts, spread_requirements(spreads, contracts, prices), np.zeros(len(every_block))]
        return Grouping(
            [*(pattern.name for pattern in self._patterns), "spread", "delivered_shares"],
            name[formed],
            blocks.owner[block[formed]],
            np.concatenate(charges)[formed],
            pairing,
            position,
            taken,
            values.charge("strategy", self._holdings.series[position], taken),
        )

    def _prices(self, values: Series) -> Prices:
        holdings, options, shares = self._holdings, self._blocks.options, self._blocks.shares
        left = holdings.quantity[shares.position] * shares.kept
        charged = values.charge("strategy", holdings.series[shares.position], left)
        per_share = np.bincount(shares.block, charged, len(shares.net)) / np.maximum(np.abs(shares.net), 1e-12)
        return Prices(
            premium=values.amounts("value")[options.series] * options.sign,
            alone=values.charge("strategy", options.series, options.sign),
            underlying=values.amounts("spot")[options.series] * values.amounts("fx")[options.series] * options.size,
            stock=per_share[options.block] * options.shares,
        )


def _joined(arrays: list[np.ndarray], kind: type) -> np.ndarray:
    return np.concatenate([np.zeros(0, kind), *arrays])


def saved_by_step(
    series: Series, start: Holdings, step: Ints, owner: Ints, held: Ints, quantity: Floats, steps: int
) -> Floats:
    """How much more pairings save after each step than before it. The four arrays are legs, in order of step."""
    change = np.zeros(steps)
    if series.pairs_on is None or not (pairable := series.pairs_on[held] >= 0).any():
        return change
    width = len(series.pairs_on)
    traded = owner[pairable] * width + series.pairs_on[held[pairable]]
    opening = (series.pairs_on[start.series] >= 0) & np.isin(
        start.owner * width + series.pairs_on[start.series], traded
    )
    # The opening positions are legs of a step before the first, so every step here is one higher.
    step = np.concatenate([np.zeros(opening.sum(), np.int64), step[pairable].astype(np.int64) + 1])
    owner = np.concatenate([start.owner[opening], owner[pairable]])
    held = np.concatenate([start.series[opening], held[pairable]])
    quantity = np.concatenate([start.quantity[opening], quantity[pairable]])
    positions, position = np.unique(owner * width + held, return_inverse=True)
    of_position = positions // width * width + series.pairs_on[positions % width]

    # Each block, after each step that touches it, is margined as a book of its own.
    block, after = np.divmod(np.unique(of_position[position] * (steps + 1) + step), steps + 1)
    book, member = matches(block, of_position)
    moments = position * (steps + 1) + step
    order = np.argsort(moments, kind="stable")
    running = np.concatenate([[0.0], np.cumsum(quantity[order], dtype=np.longdouble)])
    first = np.searchsorted(moments[order], member * (steps + 1))
    last = np.searchsorted(moments[order], member * (steps + 1) + after[book], "right")
    size = (running[last] - running[first]).astype(float).round(8)
    books = Holdings(len(block), book[size != 0], positions[member[size != 0]] % width, size[size != 0])
    if (pairings := Pairings.of(series, books)) is None:
        return change
    saved = pairings.lowest(series).saved_by_owner(books.owners)
    earlier = np.where(np.diff(block, prepend=-1) == 0, np.roll(saved, 1), 0)
    return np.bincount(after, saved - earlier, steps + 1)[1:].astype(float)
