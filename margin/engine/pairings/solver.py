"""Chooses how many of each candidate to form, as an integer program for SciPy's solver."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from margin.engine.pairings.legs import Blocks
from margin.engine.pairings.table import Prices, Spreads
from margin.engine.series import Bools, Floats, Ints

_VARIABLES_AT_ONCE = 4000  # each call has an overhead, and a larger program takes more than its share of time
# The search is bounded by size and by nodes, and not in seconds, so that a replay gives the same cents.
_MOST_SEARCHED = 300  # variables of one block
_MOST_NODES = 500
_NEARBY = 2  # contracts
_LEAST_SAVING = 1e-6
_PRINTING = threading.Lock()


@dataclass(frozen=True)
class Shapes:
    """The candidates of every fixed shape, together."""

    block: Ints
    shares: Floats  # that one takes
    most: Floats  # that the block's positions could form
    use_shape: Ints
    use_option: Ints
    use_contracts: Floats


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

    def of_blocks(self, first: int, last: int) -> tuple[slice, "_Program"]:
        """The program of those blocks alone, and where its variables stand in this one."""
        rows, columns = (slice(*np.searchsorted(it, [first, last + 1])) for it in (self.row_block, self.column_block))
        by_column = (self.cost[columns], self.most[columns], self.whole[columns])
        by_row = (self.matrix[rows, columns], self.low[rows], self.high[rows])
        return columns, _Program(*by_column, *by_row, self.column_block[columns], self.row_block[rows])

    def solve(self, integral: bool, least: Floats | float = 0.0, most: Floats | None = None) -> Floats | None:
        from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, and most firms never need it

        with _printing_to_stderr() if integral else nullcontext():
            found: Floats | None = milp(
                self.cost,
                integrality=self.whole & integral,
                bounds=Bounds(least, self.most if most is None else most),
                constraints=LinearConstraint(self.matrix, self.low, self.high),
                options={"mip_rel_gap": 0, "node_limit": _MOST_NODES},
            ).x
        return found

    def fractional(self, chosen: Floats) -> Bools:
        return self.whole & ~(np.abs(chosen - chosen.round()) < 1e-7)


@contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """HiGHS's integer search prints a debugging line that no option turns off, which would spoil a command's JSON."""
    if sys.__stdout__ is None:
        yield
        return
    with _PRINTING:
        stdout = os.dup(1)
        os.dup2(2, 1)
        try:
            yield
        finally:
            ctypes.CDLL(None if os.name == "posix" else "ucrtbase").fflush(None)
            os.dup2(stdout, 1)
            os.close(stdout)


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
    block = program.column_block
    chosen, large = np.full(len(block), np.nan), np.flatnonzero(np.bincount(block) > _MOST_SEARCHED)
    # A large block goes alone, so that what is found for it does not depend on its neighbours.
    starts = np.unique(np.concatenate([block[::_VARIABLES_AT_ONCE], large, large + 1, [block[-1] + 1]])).tolist()
    for first, after in pairwise(starts):
        columns, part = program.of_blocks(first, after - 1)
        if len(part.cost) and (found := part.solve(integral=False)) is not None:
            chosen[columns] = found
    for one in np.unique(block[program.fractional(chosen)]).tolist():
        columns, part = program.of_blocks(one, one)
        found = _nearby(part, np.nan_to_num(chosen[columns])) if one in large else part.solve(integral=True)
        chosen[columns] = 0 if found is None else found  # leg by leg is always allowed
    return chosen


def _nearby(program: _Program, fractions: Floats) -> Floats | None:
    """The best in whole contracts near the best in fractions. The rule allows it, though it may not be least."""
    most = np.where(program.whole, np.minimum(np.ceil(fractions - 1e-7), program.most), np.inf)
    least = np.where(program.whole, np.maximum(np.floor(fractions) - _NEARBY, 0), 0)
    found = program.solve(True, least, np.where(most > 0, np.minimum(most + _NEARBY, program.most), 0))
    return program.solve(True, 0.0, most) if found is None else found


def _usable_shares(blocks: Blocks, shapes: Shapes) -> Floats:
    """By block. Leaving out the odd lot, where every contract delivers the same, spares most blocks the search."""
    held, backed = np.abs(blocks.shares.net) + 1e-9, shapes.shares > 0
    least, most = np.full(len(held), np.inf), np.full(len(held), 1e-12)
    np.minimum.at(least, shapes.block[backed], shapes.shares[backed])
    np.maximum.at(most, shapes.block[backed], shapes.shares[backed])
    return np.where(least == most, np.floor(held / most) * most, held)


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
    kinds: dict[str, tuple[Ints, float, Floats | float]] = {
        "contracts": (options.block, -np.inf, options.contracts),
        "shares": (np.arange(len(blocks.owner)), -np.inf, _usable_shares(blocks, shapes)),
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
        ("contracts", shapes.use_option[used], shape_column[shapes.use_shape[used]], shapes.use_contracts[used]),
        ("contracts", member, member_column, 1.0),
        ("shares", shapes.block[offered], shape_column[offered], shapes.shares[offered]),
        ("balance", of_set * 2 + options.call[member], member_column, (options.sign * options.size)[member]),
        ("loss", spreads.loss_point, member_column[spreads.loss_member], spreads.loss),
        ("loss", points, set_column[spreads.point_set], -1.0),
        ("credit", of_set, member_column, -prices.premium[member]),
        ("credit", sets, set_column, -1.0),
    ]
    first_row = dict(zip(kinds, np.cumsum([0, *(len(it[0]) for it in kinds.values())]), strict=False))
    row_block = np.concatenate([block for block, _, _ in kinds.values()])
    low = np.concatenate([np.full(len(block), least) for block, least, _ in kinds.values()])
    high = np.concatenate([np.broadcast_to(most, len(block)) for block, _, most in kinds.values()])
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
