"""The requirement after each step of a day's trading, recomputing only the unit that a step touches."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from accounts.feeds.names import places_in
from accounts.feeds.schema import POINTS
from margin.engine.pairings import saved_by_step
from margin.engine.requirement import ClassTotals, Layout, Portfolio, charge, conversion_loss
from margin.engine.series import Floats, Holdings, Ints, Series

_START = -1


@dataclass(frozen=True)
class Legs:
    """Trades in order of `step`. A step is one owner's, and all its legs take effect together."""

    step: Ints
    owner: Ints
    series: Ints
    quantity: Floats


@dataclass(frozen=True)
class Replay:
    opening: Floats  # each owner's requirement before any step
    change: Floats  # in the requirement, by step
    unit_before: Floats  # by leg: what its unit required before and after its step; NaN outside the ten points
    unit_after: Floats


class _ClassRows(NamedTuple):
    owner: Ints
    class_index: Ints
    step: Ints
    amounts: Floats  # the change in the ten points, the minimum, the raised minimum and the count of underlyings held


def replay(series: Series, start: Holdings, legs: Legs, steps: int) -> Replay:
    after = _positions_after(start, legs, series.frame.height)
    before = (after - legs.quantity).round(8)

    outside = charge(series, "strategy", legs.series, after) - charge(series, "strategy", legs.series, before)
    outside += conversion_loss(series, legs.series, after) - conversion_loss(series, legs.series, before)
    class_index = series.class_of[legs.series]
    small = np.zeros(start.owners) if start.small is None else start.small

    minimum, raised = (
        charge(series, it, legs.series, after) - charge(series, it, legs.series, before) for it in ("minimum", "raised")
    )
    underlyings = series.is_underlying[legs.series] * ((after != 0).astype(float) - (before != 0))
    gains = series.gains[legs.series] * (after - before)[:, None]
    moved = np.column_stack([gains, minimum, raised * small[legs.owner], underlyings])
    inside = class_index >= 0

    layout = Layout(series, start)
    opening = [
        layout.by_class @ series.gains,
        layout.class_charges(series, "minimum"),
        layout.class_charges(series, "raised") * small[layout.owner],
        (layout.by_class != 0) @ series.is_underlying.astype(float),
    ]
    held = _ClassRows(layout.owner, layout.class_index, np.full(len(layout.owner), _START), np.column_stack(opening))
    moves = _ClassRows(legs.owner[inside], class_index[inside], legs.step[inside], moved[inside])
    book_of_move, step_of_book, required = _unit_requirements(series, held, moves)

    unit_before, unit_after = np.full((2, len(inside)), np.nan)
    unit_before[inside], unit_after[inside] = required[book_of_move - 1], required[book_of_move]
    stepped = np.flatnonzero(step_of_book != _START)
    change = np.bincount(legs.step, outside, minlength=steps).astype(float)
    change -= saved_by_step(series, start, legs.step, legs.owner, legs.series, legs.quantity, steps)
    change += np.bincount(step_of_book[stepped], required[stepped] - required[stepped - 1], minlength=steps)
    return Replay(layout.requirement(series), change, unit_before, unit_after)


def _positions_after(start: Holdings, legs: Legs, width: int) -> Floats:
    held, traded = start.owner * width + start.series, legs.owner * width + legs.series
    return pl.Series(running_positions(held, start.quantity, traded, legs.quantity)).round(8).to_numpy()


def running_positions(held: Ints, start: Floats, traded: Ints, quantity: Floats) -> Floats:
    """The position after each trade, in turn. `held` and `traded` number the positions that they belong to."""
    order, after = np.argsort(traded, kind="stable"), np.empty(len(traded))
    traded = traded[order]
    after[order] = np.append(start, 0.0)[places_in(traded, held)] + _running_totals(traded, quantity[order])
    return after


def _running_totals(key: Ints, totals: Floats) -> Floats:
    """In place, of rows sorted by `key`. Each key's is a sum of its own, so that no other's size costs it precision."""
    follows = np.append(key[1:] == key[:-1], False)
    rows = np.flatnonzero(np.diff(key, prepend=-1))
    while len(rows := rows[follows[rows]] + 1):
        totals[rows] += totals[rows - 1]
    return totals


def _unit_requirements(series: Series, held: _ClassRows, moves: _ClassRows) -> tuple[Ints, Ints, Floats]:
    """Margins a book for each unit that is touched, at the start and then after each step that touches it.

    Gives the book of each move, and each book's step and requirement. A unit's books are together, in order.
    """
    unit_of_class, width = series.levels[-1].node_of_class, max(series.classes.height, 1)
    units, unit_of_move = np.unique(moves.owner * width + unit_of_class[moves.class_index], return_inverse=True)
    own = held.owner * width + unit_of_class[held.class_index]
    unit_of_held = np.searchsorted(units, own)
    touched = np.append(units, -1)[unit_of_held] == own
    unit = np.concatenate([unit_of_held[touched], unit_of_move])
    class_index = np.concatenate([held.class_index[touched], moves.class_index])
    step, amounts = np.append(held.step[touched], moves.step), np.vstack([held.amounts[touched], moves.amounts])

    # A line is one class of one unit. A key orders a line's rows, or a unit's books, by step.
    lines, line = np.unique(unit * width + class_index, return_inverse=True)
    span = int(step.max(initial=0)) - _START + 1
    key = line * span + step - _START
    order = np.argsort(key, kind="stable")
    key, running = key[order], _running_totals(line[order], amounts[order])
    starts = np.arange(len(units)) * span
    books, book = np.unique(np.append(unit_of_move * span + moves.step - _START, starts), return_inverse=True)
    unit_of_book, place = np.divmod(books, span)

    first = np.searchsorted(lines, np.arange(len(units) + 1) * width)
    counts = np.diff(first)[unit_of_book]
    book_of_row = np.repeat(np.arange(len(books)), counts)
    line_of_row = np.repeat(first[unit_of_book] - (counts.cumsum() - counts), counts) + np.arange(len(book_of_row))
    latest = np.searchsorted(key, line_of_row * span + place[book_of_row], side="right") - 1
    begun = (latest >= 0) & (key[latest] // span == line_of_row)
    found = running[latest[begun]]
    minimum, raised, underlyings = found[:, len(POINTS) :].T
    totals = ClassTotals(
        book_of_row[begun],
        lines[line_of_row[begun]] % width,
        found[:, : len(POINTS)],
        minimum + raised * (underlyings > 0),
    )
    required = Portfolio(series, totals.owner, totals.class_index, len(books)).requirement(totals)
    return book[: len(unit_of_move)], place + _START, required
