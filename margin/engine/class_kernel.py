"""Each class row's worst loss, compiled so that a large book's totals at every point need never be stored."""

import numpy as np
from scipy.sparse import csr_array

from margin.engine.compiling import entry_point
from margin.engine.series import Floats, Ints


def worst_losses(held: csr_array, gains: Floats) -> Floats:
    """`worst_loss` of `held @ gains`, to the bit. `gains` are series by points by cases."""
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
