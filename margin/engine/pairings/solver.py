"""Chooses how many of each candidate to form, as an integer program for SciPy's solver."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from margin.engine.pairings.legs import Blocks
from margin.engine.pairings.table import Prices, Spreads
from margin.engine.series import Bools, Floats, Ints

_VARIABLES_AT_ONCE = 4000  # each call has an overhead, and a larger program takes more than its share of time
# Counted in nodes and not in seconds, so that a replay gives the same cents. The best grouping found by then stands.
_MOST_NODES = 2000
_LEAST_SAVING = 1e-6


@dataclass(frozen=True)
class Shapes:
    """The candidates of every fixed shape, together."""

    block: Ints
    shares: Floats  # that one takes
    most: Floats  # that the block's positions could form
    use_shape: Ints
    use_option: Ints


@dataclass(frozen=True)
class _Program:
    """Least `cost @ x` with `low <= matrix @ x <= high`. Rows and columns are in order of block."""

    cost: Floats
    most: Floats
    whole: Bools
    matrix: csr_array
    low: Floats
    high: Floats
    column_block: Ints
    row_block: Ints

    def solve(self, first: int, last: int, integral: bool) -> tuple[slice, Floats | None]:
        """For the blocks from `first` to `last`."""
        from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, and most firms never need it

        rows, columns = (slice(*np.searchsorted(it, [first, last + 1])) for it in (self.row_block, self.column_block))
        found = milp(
            self.cost[columns],
            integrality=self.whole[columns] & integral,
            bounds=Bounds(0, self.most[columns]),
            constraints=LinearConstraint(self.matrix[rows, columns], self.low[rows], self.high[rows]),
            options={"mip_rel_gap": 0, "node_limit": _MOST_NODES},
        )
        return columns, found.x


def choose(blocks: Blocks, shapes: Shapes, saving: Floats, spreads: Spreads, prices: Prices) -> tuple[Floats, Floats]:
    """How many of each shape, and how many contracts of each spread's members, require least."""
    useful = (saving > _LEAST_SAVING) & (shapes.most > 0)
    contested = np.bincount(shapes.block[useful], minlength=len(blocks.owner)) > 1
    contested[spreads.block] = True
    counts = np.where(useful & ~contested[shapes.block], shapes.most, 0)
    if not contested.any():
        return counts, np.zeros(0)
    offered = np.flatnonzero(useful & contested[shapes.block])
    program, order = _program(blocks, shapes, offered, saving, spreads, prices)
    chosen = np.zeros(len(order))
    chosen[order] = _solved(program).round()
    counts[offered] = chosen[: len(offered)]
    return counts, chosen[len(offered) : len(offered) + len(spreads.member)]


def _solved(program: _Program) -> Floats:
    """Many blocks at a time with fractions allowed, which mostly comes out whole; then the rest one by one."""
    chosen, block = np.zeros(len(program.cost)), program.column_block
    starts = np.unique(block[::_VARIABLES_AT_ONCE]).tolist()
    for first, after in zip(starts, [*starts[1:], block[-1] + 1], strict=True):
        columns, found = program.solve(first, after - 1, integral=False)
        chosen[columns] = np.nan if found is None else found
    for one in np.unique(block[program.whole & ~(np.abs(chosen - chosen.round()) < 1e-7)]).tolist():
        columns, found = program.solve(one, one, integral=True)
        chosen[columns] = 0 if found is None else found  # leg by leg is always allowed
    return chosen


def _program(
    blocks: Blocks, shapes: Shapes, offered: Ints, saving: Floats, spreads: Spreads, prices: Prices
) -> tuple[_Program, Ints]:
    """Its variables are the shapes `offered`, the spreads' members, and each spread's charge before premiums.

    Also gives the order into which it sorted them.
    """
    options, member, of_set = blocks.options, spreads.member, spreads.member_set
    sets, points = np.arange(len(spreads.block)), np.arange(len(spreads.point_set))
    shape_column = np.full(len(shapes.block), -1)
    shape_column[offered] = np.arange(len(offered))
    member_column = len(offered) + np.arange(len(member))
    set_column = len(offered) + len(member) + sets

    # The block, the least and the most of each kind of row.
    kinds = {
        "contracts": (options.block, -np.inf, options.contracts),
        "shares": (np.arange(len(blocks.owner)), -np.inf, np.abs(blocks.shares.net) + 1e-9),
        "balance": (np.repeat(spreads.block, 2), 0.0, 0.0),  # long against short, in puts and in calls
        "loss": (spreads.block[spreads.point_set], -np.inf, 0.0),  # the charge covers the loss at each strike
        "credit": (
            spreads.block,
            -np.inf,
            0.0,
        ),  # and any net premium received, so that none requires less than nothing
    }
    used = shape_column[shapes.use_shape] >= 0
    entries: list[tuple[str, Ints, Ints, Floats | float]] = [
        ("contracts", shapes.use_option[used], shape_column[shapes.use_shape[used]], 1.0),
        ("contracts", member, member_column, 1.0),
        ("shares", shapes.block[offered], shape_column[offered], shapes.shares[offered]),
        ("balance", of_set * 2 + options.call[member], member_column, (options.sign * options.size)[member]),
        ("loss", spreads.loss_point, member_column[spreads.loss_member], spreads.loss),
        ("loss", points, set_column[spreads.point_set], -1.0),
        ("credit", of_set, member_column, -prices.premium[member]),
        ("credit", sets, set_column, -1.0),
    ]
    first_row = dict(zip(kinds, np.cumsum([0, *(len(it[0]) for it in kinds.values())]), strict=False))
    row_block, low, high = (
        np.concatenate([np.broadcast_to(it[part], len(it[0])) for it in kinds.values()]) for part in range(3)
    )
    column_block = np.concatenate([shapes.block[offered], options.block[member], spreads.block])
    row = np.concatenate([first_row[kind] + rows for kind, rows, _, _ in entries])
    column = np.concatenate([columns for _, _, columns, _ in entries])
    amount = np.concatenate([np.broadcast_to(amounts, len(rows)) for _, rows, _, amounts in entries])
    matrix = csr_array((amount, (row, column)), shape=(len(row_block), len(column_block)))

    rows = np.unique(row[amount != 0])
    rows, order = rows[np.argsort(row_block[rows], kind="stable")], np.argsort(column_block, kind="stable")
    cost = np.concatenate([-saving[offered], (prices.premium - prices.alone)[member], np.ones(len(sets))])
    most = np.concatenate([shapes.most[offered], options.contracts[member], np.full(len(sets), np.inf)])
    whole = order < len(offered) + len(member)
    ordered = matrix[rows][:, order]
    bounds = (low[rows], high[rows])
    return _Program(cost[order], most[order], whole, ordered, *bounds, column_block[order], row_block[rows]), order
