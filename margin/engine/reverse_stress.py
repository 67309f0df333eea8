"""The nearest move at which something gives way. Option books are not monotonic, so each search scans outward."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import sparse

from accounts.threads import in_threads
from margin.engine.factors import Factors
from margin.engine.house_model import DAYS_A_YEAR, MODELLABLE
from margin.engine.market import Market
from margin.engine.revaluation import Revaluer
from margin.engine.search import strike_moves
from margin.engine.series import Floats, Holdings, Ints, Series

LOWEST, HIGHEST = -1.0, 3.0
RESOLUTION = 0.0001
RANGES = 2  # a point of no return within this many ten-point ranges is near
# Sizes of move, in per cent. The firm's are fewer, because each needs every requirement worked out again.
FINE = np.r_[0:100, 100:301:5] / 100
COARSE = np.r_[0:25, 25:50:2.5, 50:100:5, 100:301:25] / 100
FIRM_STRIKES = 400
FIRM_PEAKS = 10

_CELLS_AT_ONCE = 4_000_000
_SHARP = 0.05  # an option whose standard deviation to expiry is less than this can bend between two steps
_PARTS = 100
_HALF_CENT = 0.005

Judge = Callable[[Floats], NDArray[np.bool_]]


def points_of_no_return(series: Series, market: Market, holdings: Holdings, equity: Floats) -> pl.DataFrame:
    """For each `owner` that has equity and can lose it all in one class: the nearest such `move`, the `underlying`,
    and the class's ten-point `range` on that side.

    `near_move` and `near_underlying` are the nearest that lies within `RANGES` times its own range, if any does. A
    point in an index can be nearer than one in a stock, and yet far for an index.
    """
    frame = series.frame.with_columns(kink=_kinks(series.frame, market))
    kept = equity[holdings.owner] > 0
    positions = pl.DataFrame(
        {"owner": holdings.owner[kept], "row": holdings.series[kept], "quantity": holdings.quantity[kept]}
    ).with_columns(underlying=frame["class"].gather(holdings.series[kept]))

    def first_steps(batch: pl.DataFrame) -> pl.DataFrame:
        return _first_steps(frame, market, positions.join(batch, on="underlying", how="semi"), batch, equity)

    brackets = list(in_threads(first_steps, list(_batches(frame, positions))))
    schema = {"owner": pl.Int64, "underlying": pl.String, "safe": pl.Float64, "lost": pl.Float64}
    ranges = frame.group_by(underlying="class").agg(pl.col("down", "up").first())
    safe, lost, reach = pl.col("safe").abs(), pl.col("lost").abs(), RANGES * pl.col("range")
    surely_near = lost.filter(lost < reach).min().over("owner").fill_null(np.inf)
    contenders = (
        pl.concat([pl.DataFrame(schema=schema), *brackets])
        .join(ranges, on="underlying", maintain_order="left")
        .with_columns(range=pl.when(pl.col("lost") < 0).then("down").otherwise("up"))
        .filter((safe < lost.min().over("owner")) | ((safe < reach) & (safe < surely_near)))
        .with_row_index("pair")
    )
    legs = contenders.join(positions, on=["owner", "underlying"]).sort("row", "pair")
    distance = pl.col("move").abs().round(8)
    return (
        contenders.with_columns(move=_refined(frame, market, contenders, legs, equity))
        .sort("owner", distance, "move", "underlying")
        .group_by("owner", maintain_order=True)
        .agg(
            pl.col("underlying", "move", "range").first(),
            pl.col("underlying", "move").filter(distance < reach).first().name.prefix("near_"),
        )
    )


def market_moves(
    series: Series, market: Market, holdings: Holdings, equity: Floats, excess: Floats, capital: float | None
) -> Floats:
    """The market moves at which to test the firm in full: even steps, and the dips that lie between them.

    Gains alone are cheap, so a much finer scan of them finds the dips.
    """
    # Volatility is unchanged, so its products stay where they are.
    still = pl.Series(Factors(series.frame, market).is_volatility)
    frame = series.frame.with_columns(leverage=pl.when(~still).then("leverage").otherwise(0.0))
    # A dip's floor is the strike of an option that somebody is long.
    long = np.bincount(holdings.series, np.maximum(holdings.quantity, 0), frame.height)
    strikes = (
        frame.select(kink=_kinks(frame, market), size=pl.col("spot") * pl.col("multiplier") * pl.col("fx") * long)
        .filter(pl.col("size") > 0, pl.col("kink").is_not_null())
        .group_by("kink")
        .agg(pl.sum("size"))
        .sort("size", "kink", descending=True)["kink"][:FIRM_STRIKES]
    )
    moves = np.union1d(_both_ways(FINE), strikes.to_numpy())
    pnl = np.zeros((holdings.owners, len(moves)))
    held = sparse.csc_array((holdings.quantity, (holdings.owner, holdings.series)), (holdings.owners, frame.height))

    def gains(rows: slice) -> Floats:
        return np.asarray(held[:, rows].tocsr() @ _gains(frame[rows], market, moves[None, :]))

    for part in in_threads(gains, list(_slices(frame.height, len(moves)))):
        pnl += part

    chosen = [_both_ways(COARSE)]
    for cushion in (equity, excess):
        short = np.maximum(-(cushion[:, None] + pnl), 0).sum(axis=0)
        for side in _outward(moves):
            curve = short[side]
            peaks = np.flatnonzero((curve[1:-1] > curve[:-2] + 1) & (curve[1:-1] >= curve[2:])) + 1
            chosen.append(moves[side][peaks[np.argsort(-curve[peaks], kind="stable")[:FIRM_PEAKS]]])
            if cushion is equity and capital is not None:
                chosen.append(moves[side][curve >= capital][:1])
    return np.unique(np.concatenate(chosen))


def nearest_crossings(judge: Judge, moves: Floats) -> list[tuple[float | None, float | None]]:
    """For each of the conditions that `judge` gives (moves by conditions), the nearest move down and up that meets it.

    `moves` are sorted and include zero. An answer meets its condition, and a move `RESOLUTION` nearer does not.
    """
    met = judge(moves)
    brackets: dict[tuple[int, int], tuple[float, float]] = {}
    for condition in range(met.shape[1]):
        for direction, side in enumerate(_outward(moves)):
            if met[side, condition].any():
                first = int(met[side, condition].argmax())
                brackets[condition, direction] = moves[side][max(first - 1, 0)], moves[side][first]
    while wide := [key for key, (safe, lost) in brackets.items() if abs(lost - safe) > RESOLUTION]:
        tried = np.array([np.linspace(*brackets[key], 5) for key in wide])
        verdicts = judge(tried[:, 1:-1].ravel()).reshape(len(wide), 3, -1)
        for key, points, verdict in zip(wide, tried, verdicts, strict=True):
            first = int(np.append(verdict[:, key[0]], True).argmax())
            brackets[key] = points[first], points[first + 1]
    found = {key: float(lost) for key, (_, lost) in brackets.items()}
    return [(found.get((condition, 0)), found.get((condition, 1))) for condition in range(met.shape[1])]


def _both_ways(sizes: Floats) -> Floats:
    return np.union1d(-sizes[(sizes > 0) & (sizes <= -LOWEST)], sizes)


def _outward(moves: Floats) -> tuple[Ints, Ints]:
    return np.flatnonzero(moves <= 0)[::-1], np.flatnonzero(moves >= 0)


def _slices(rows: int, width: int) -> Iterator[slice]:
    size = max(_CELLS_AT_ONCE // width, 1)
    return (slice(start, min(start + size, rows)) for start in range(0, rows, size))


def _gains(rows: pl.DataFrame, market: Market, class_moves: Floats) -> Floats:
    moves = class_moves * rows["leverage"].to_numpy()[:, None]
    return Revaluer(rows, market).gains(np.maximum(moves, -1.0, out=moves))


def _kinks(frame: pl.DataFrame, market: Market) -> pl.Series:
    """The move of its class that takes an option near expiry to its strike."""
    years = (pl.col("expiry") - market.day).dt.total_days() / DAYS_A_YEAR
    move = strike_moves().round(6)
    deviation = pl.col("volatility") * years.sqrt() / pl.col("leverage").abs()
    return frame.select(
        pl.when(MODELLABLE, deviation < _SHARP, move.is_between(LOWEST, HIGHEST)).then(move)
    ).to_series()


def _batches(frame: pl.DataFrame, positions: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Classes with their `kinks`, a few at a time. Those with as many kinks go together, so that little is padding."""
    classes = (
        frame.group_by(underlying="class")
        .agg(kinks=pl.col("kink").drop_nulls().unique(), series=pl.len())
        .join(positions.group_by("underlying").agg(owners=pl.col("owner").n_unique()), on="underlying")
        .with_columns(width=pl.col("kinks").list.len().cast(pl.Int64) + len(_both_ways(FINE)))
        .sort("width", "underlying")
    )
    cells = (pl.col("series") + pl.col("owners")) * pl.col("width")
    yield from classes.with_columns(batch=cells.cum_sum() // _CELLS_AT_ONCE).partition_by("batch")


def _first_steps(
    frame: pl.DataFrame, market: Market, positions: pl.DataFrame, classes: pl.DataFrame, equity: Floats
) -> pl.DataFrame:
    """For each owner, class and direction, the last move that is `safe` and the first at which equity is `lost`."""
    steps = _both_ways(FINE)
    grids = np.zeros((classes.height, int(classes["width"].to_numpy().max())))
    grids[:, : len(steps)] = steps
    for grid, kinks in zip(grids, classes["kinks"].to_list(), strict=True):
        grid[len(steps) : len(steps) + len(kinks)] = kinks
    grids.sort(axis=1)

    positions = positions.join(classes.select("underlying").with_row_index("grid"), on="underlying")
    owner, grid_of = positions["owner"].to_numpy(), positions["grid"].to_numpy().astype(np.int64)
    _, pairs, pair = np.unique(owner * classes.height + grid_of, return_index=True, return_inverse=True)
    rows, firsts, row = np.unique(positions["row"].to_numpy(), return_index=True, return_inverse=True)
    held = sparse.csc_array((positions["quantity"].to_numpy(), (pair, row)), (len(pairs), len(rows)))
    left = np.repeat(equity[owner[pairs], None], grids.shape[1], axis=1)
    for part in _slices(len(rows), grids.shape[1]):
        left += held[:, part] @ _gains(frame[rows[part]], market, grids[grid_of[firsts[part]]])

    gone = left < _HALF_CENT
    failing = gone.any(axis=1)
    pairs, gone = pairs[failing], gone[failing]
    moves, found = grids[grid_of[pairs]], []
    for sign in (-1, 1):
        outward, hit = moves[:, ::sign], (gone & (moves * sign > 0))[:, ::sign]
        which = np.flatnonzero(hit.any(axis=1))
        first = hit[which].argmax(axis=1)
        found.append(
            positions[pairs[which]]
            .select("owner", "underlying")
            .with_columns(safe=outward[which, first - 1], lost=outward[which, first])
        )
    return pl.concat(found)


def _refined(frame: pl.DataFrame, market: Market, pairs: pl.DataFrame, legs: pl.DataFrame, equity: Floats) -> Floats:
    """Scans each bracket in small parts, and draws a straight line across the first in which equity goes."""
    moves = np.linspace(pairs["safe"].to_numpy(), pairs["lost"].to_numpy(), _PARTS + 1, axis=1)
    left = np.repeat(equity[pairs["owner"].to_numpy(), None], _PARTS + 1, axis=1)
    for part in _slices(legs.height, _PARTS * 4):
        some = legs[part]
        pair = some["pair"].to_numpy()
        held = sparse.csr_array((some["quantity"].to_numpy(), (pair, np.arange(len(pair)))), (len(moves), len(pair)))
        left += held @ _gains(frame[some["row"]], market, moves[pair])
    gone = left[:, 1:] < _HALF_CENT
    gone[:, -1] = True
    each, last_safe = np.arange(len(moves)), gone.argmax(axis=1)
    before, after = left[each, last_safe], left[each, last_safe + 1]
    share = np.clip(before / np.maximum(before - after, 1e-12), 0, 1)
    return np.asarray(moves[each, last_safe] + share * (moves[each, last_safe + 1] - moves[each, last_safe]))
