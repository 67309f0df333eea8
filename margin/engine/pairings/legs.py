"""The positions that can be paired, in blocks: one owner's options and shares on one underlying."""

from dataclasses import dataclass, fields, replace

import numpy as np
import polars as pl

from margin.engine.series import Bools, Floats, Holdings, Ints, Series

_IS_CALL = pl.col("right") == "C"
_TERMS = {
    "option": pl.col("treatment") == "option",
    "call": _IS_CALL.fill_null(False),
    "strike": (pl.col("net_strike") * pl.col("fx")).fill_null(0.0),
    "size": pl.col("multiplier"),
    "shares": pl.col("multiplier") * pl.col("shares_per_unit"),
    # In half days, since an option that settles at the open dies before one that settles at that day's close.
    "expiry": (pl.col("expiry").cast(pl.Int64) * 2 - pl.col("settles_at_open")).fill_null(0),
    "style": pl.col("american").cast(pl.Int64) * 2 + (pl.col("kind") == "option"),
    "protected_rate": pl.col("protected_rate"),
    "collar_rate": pl.col("collar_rate"),
    "box_rate": pl.col("box_rate"),
    "put": (pl.col("right") == "P").fill_null(False),
}


@dataclass(frozen=True)
class Options:
    """Live options, in order of block. Amounts are dollars, and a rate is NaN where its pairing is not open to it."""

    position: Ints  # in the holdings
    series: Ints
    block: Ints
    sign: Floats
    contracts: Floats  # whole ones: a fraction of a contract pairs with nothing
    call: Bools
    strike: Floats  # for each unit of `size`
    size: Floats
    shares: Floats  # that one contract delivers
    expiry: Ints
    style: Ints  # tells American from European, and listed from unlisted
    protected_rate: Floats
    collar_rate: Floats
    box_rate: Floats


@dataclass(frozen=True)
class Shares:
    """Stock, and options that have been exercised into it. What is left once they net can pair with live options."""

    position: Ints
    block: Ints
    kept: Floats  # the part of each position that netting leaves
    net: Floats  # shares, by block


@dataclass(frozen=True)
class Blocks:
    owner: Ints
    options: Options
    shares: Shares


def find_blocks(series: Series, holdings: Holdings) -> Blocks | None:
    """None where no owner has two such positions on one underlying, as is usual."""
    if series.pairs_on is None:
        return None
    underlying = series.pairs_on[holdings.series]
    position = np.flatnonzero(underlying >= 0)
    key = holdings.owner[position] * len(series.pairs_on) + underlying[position]
    _, block, count = np.unique(key, return_inverse=True, return_counts=True)
    several = count[block] > 1
    if not several.any():
        return None
    order = np.argsort(key[several], kind="stable")
    position = position[several][order]
    _, first, block = np.unique(key[several][order], return_index=True, return_inverse=True)
    held, quantity = holdings.series[position], holdings.quantity[position]
    rows, row = np.unique(held, return_inverse=True)
    terms = {column.name: column.to_numpy()[row] for column in series.frame[rows].select(**_TERMS)}
    live, put = terms.pop("option"), terms.pop("put")

    shares = (quantity * terms["shares"] * np.where(put, -1, 1))[~live]
    of_block = block[~live]
    net = np.bincount(of_block, shares, minlength=len(first)).astype(float).round(8)
    on_net_side = shares * net[of_block] > 0
    gross = np.bincount(of_block, shares * on_net_side, minlength=len(first))[of_block]
    kept = np.where(on_net_side, net[of_block] / np.where(on_net_side, gross, 1), 0).round(12)

    terms |= {"position": position, "series": held, "block": block, "sign": np.sign(quantity)}
    terms["contracts"] = np.floor(np.abs(quantity) + 1e-9)
    return Blocks(
        holdings.owner[position[first]],
        Options(**{name: column[live] for name, column in terms.items()}),
        Shares(position[~live], of_block, kept, net),
    )


@dataclass(frozen=True)
class Lots:
    """What a fixed shape takes as a leg: one contract, or as many small ones as make a larger one of their block.

    The first lots are the options themselves, in their order.
    """

    terms: Options
    option: Ints
    contracts: Floats  # of that option, in one lot


def lots_of(options: Options) -> Lots:
    sizes = np.unique(numbered(options.block, options.size), return_index=True)[1]
    small, large = matches(options.block, options.block[sizes])
    times = (options.size[sizes[large]] / options.size[small]).round(9)
    fits = (times > 1) & (times == times.round()) & (times <= options.contracts[small])
    option = np.concatenate([np.arange(len(options.block)), small[fits]])
    count = np.concatenate([np.ones(len(options.block)), times[fits]])
    each = Options(*(getattr(options, field.name)[option] for field in fields(Options)))
    size, shares = (each.size * count).round(9), (each.shares * count).round(9)
    return Lots(replace(each, contracts=each.contracts // count, size=size, shares=shares), option, count)


def numbered(*columns: Ints | Floats | Bools) -> Ints:
    """A number for each row, the same for equal rows, that rises with the first column and then the next."""
    number = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        values, rank = np.unique(column, return_inverse=True)
        number = np.unique(number * len(values) + rank, return_inverse=True)[1]
    return number


def matches(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """Every pair of places at which the two hold the same key, in order of the left's."""
    order = np.argsort(right, kind="stable")
    start = np.searchsorted(right[order], left, "left")
    count = np.searchsorted(right[order], left, "right") - start
    place = np.repeat(np.arange(len(left)), count)
    return place, order[np.arange(len(place)) - np.repeat(np.cumsum(count) - count - start, count)]
