"""A large book's steps around the pricer, compiled into one pass each. They give NumPy's results to the bit."""

import numpy as np
from scipy.sparse import csr_array

from margin.engine.compiling import entry_point
from margin.engine.series import Floats, Ints


@entry_point
def fill_spots(moves: Floats, spot: Floats, out: Floats) -> None:
    """Each series' spot in the first column, and then after each of its moves."""
    for row in range(len(out)):
        level, own, found = spot[row, 0], moves[row], out[row, 1:]
        out[row, 0] = level
        for k in range(len(found)):
            found[k] = (own[k] + 1) * level


@entry_point
def turn_into_gains(values: Floats, unshocked: Floats, floor: Floats, size: Floats) -> None:
    """The last three are columns. What is unknown gains nothing."""
    for row in range(len(values)):
        own, base, least, scale = values[row], unshocked[row, 0], floor[row, 0], size[row, 0]
        for k in range(len(own)):
            change = own[k] - base
            gain = (least if change < least else change) * scale
            own[k] = gain if gain == gain and least == least else 0.0


def worst_losses(held: csr_array, gains: Floats) -> Floats:
    """`worst_loss` of `held @ gains`, which is never stored. `gains` are series by points by cases."""
    losses = np.empty((held.shape[0], gains.shape[2]))
    starts, series = (np.asarray(it, dtype=np.int64) for it in (held.indptr, held.indices))
    flat = np.ascontiguousarray(gains).reshape(len(gains), gains.shape[1] * gains.shape[2])
    _fill_losses(starts, series, np.require(held.data, np.float64, ["C", "W"]), flat, losses)
    return losses


@entry_point
def _fill_losses(starts: Ints, series: Ints, quantities: Floats, gains: Floats, losses: Floats) -> None:
    width, cases = gains.shape[1], losses.shape[1]
    total = np.empty(width)
    for row in range(len(losses)):
        for k in range(width):
            total[k] = 0.0
        for position in range(starts[row], starts[row + 1]):
            own, quantity = gains[series[position]], quantities[position]
            for k in range(width):
                total[k] += quantity * own[k]
        worst = losses[row]
        for k in range(cases):
            worst[k] = 0.0
        for start in range(0, width, cases):
            point = total[start:]
            for k in range(cases):
                loss = 0.0 - point[k]
                worst[k] = loss if loss > worst[k] or loss != loss else worst[k]
