"""Every way to pair a block's legs, and what each requires.

Equity counts every option at its mark, so each figure is the rule's own, plus long premiums and less short ones.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from margin.engine.pairings.legs import Blocks, Lots, Options, matches, numbered
from margin.engine.series import Bools, Floats, Ints


@dataclass(frozen=True)
class Prices:
    """For one contract of each option."""

    premium: Floats  # negative if it is short
    alone: Floats  # what it requires unpaired
    underlying: Floats  # the value of the shares that it delivers
    stock: Floats  # what that many of the block's shares require unpaired

    def by_lot(self, lots: Lots) -> "Prices":
        amounts = (self.premium, self.alone, self.underlying, self.stock)
        return Prices(*(amount[lots.option] * lots.contracts for amount in amounts))


@dataclass(frozen=True)
class Pattern:
    """Candidates of one fixed shape: each takes one lot of each of its legs, and perhaps the shares for one."""

    name: str
    legs: tuple[Ints, ...]
    rule: Callable[[Prices], Floats]  # before premiums
    with_shares: bool = False

    def requirement(self, prices: Prices) -> Floats:
        return np.maximum(self.rule(prices) + sum(prices.premium[leg] for leg in self.legs), 0)


@dataclass(frozen=True)
class Spreads:
    """Sets of options from which one spread of any shape can be drawn, in order of block.

    Two spreads from one set never require less than the two as one, so a set needs only a quantity for each member.
    """

    block: Ints  # by set
    member_set: Ints
    member: Ints  # in the options
    point_set: Ints  # a point is a set and one of its strikes
    loss_point: Ints
    loss_member: Ints
    loss: Floats  # of one contract of that member, if the underlying ends at that point


def candidates(blocks: Blocks, lots: Lots) -> tuple[list[Pattern], Spreads]:
    verticals, spreads = _spreads(blocks.options)  # a spread balances contracts of any sizes by itself
    patterns = [verticals, _straddles(lots.terms), _boxes(lots.terms), *_with_stock(lots.terms, blocks.shares.net)]
    return [pattern for pattern in patterns if len(pattern.legs[0])], spreads


def _pairs(key: Ints, first: Bools, second: Bools) -> tuple[Ints, Ints]:
    left, right = np.flatnonzero(first), np.flatnonzero(second)
    at_left, at_right = matches(key[left], key[right])
    return left[at_left], right[at_right]


def _straddles(it: Options) -> Pattern:
    short = it.sign < 0
    call, put = _pairs(numbered(it.block, it.size, it.shares), short & it.call, short & ~it.call)

    def rule(at: Prices) -> Floats:
        side = (at.alone - at.premium).round(6)
        by_call, by_put = side[call] - at.premium[put], side[put] - at.premium[call]
        tied = np.maximum(by_call, by_put)
        return np.where(side[call] > side[put], by_call, np.where(side[call] < side[put], by_put, tied))

    return Pattern("straddle", (call, put), rule)


def _boxes(it: Options) -> Pattern:
    european, long = ~np.isnan(it.box_rate), it.sign > 0
    alike = numbered(it.block, it.size, it.shares, it.style, it.expiry)
    struck = numbered(alike, it.strike)
    low_call, low_put = _pairs(struck, european & long & it.call, ~long & ~it.call)
    high_call, high_put = _pairs(struck, european & ~long & it.call, long & ~it.call)
    low, high = matches(alike[low_call], alike[high_call])
    rising = it.strike[low_call[low]] < it.strike[high_call[high]]
    legs = (low_call[low[rising]], low_put[low[rising]], high_call[high[rising]], high_put[high[rising]])
    width = (it.strike[legs[2]] - it.strike[legs[0]]) * it.size[legs[0]]

    def rule(at: Prices) -> Floats:
        # The box is lent against, at no more than it will pay.
        return it.box_rate[legs[0]] * width - np.minimum(sum(at.premium[leg] for leg in legs), width)

    return Pattern("long_box", legs, rule)


def _with_stock(it: Options, net_shares: Floats) -> Iterator[Pattern]:
    held = net_shares[it.block]
    enough = np.abs(held) >= it.shares - 1e-9
    if not enough.any():
        return
    owned, owed, long = enough & (held > 0), enough & (held < 0), it.sign > 0
    strike, protects = np.maximum(it.strike, 0) * it.size, ~np.isnan(it.protected_rate)

    def above(at: Prices, leg: Ints) -> Floats:
        """A call's in-the-money amount, and a put's out-of-the-money amount."""
        return np.maximum(at.underlying[leg] - strike[leg], 0)

    def below(at: Prices, leg: Ints) -> Floats:
        return np.maximum(strike[leg] - at.underlying[leg], 0)

    def floor(leg: Ints) -> Floats:
        return it.protected_rate[leg] * strike[leg]

    def covered_call(at: Prices, call: Ints) -> Floats:
        # The stock counts at no more than the strike, so what it is worth beyond that is held back.
        beyond = above(at, call)
        return at.stock[call] * (1 - beyond / np.maximum(at.underlying[call], 1e-12)) + beyond

    def collar(at: Prices, put: Ints, call: Ints) -> Floats:
        return np.minimum(floor(put) + above(at, put), it.collar_rate[call] * strike[call]) + above(at, call)

    def pattern(name: str, rule: Callable[..., Floats], *legs: Ints) -> Pattern:
        return Pattern(name, legs, lambda at: rule(at, *legs), with_shares=True)

    yield pattern("covered_call", covered_call, np.flatnonzero(owned & ~long & it.call))
    yield pattern(
        "covered_put", lambda at, put: at.stock[put] + below(at, put), np.flatnonzero(owed & ~long & ~it.call)
    )
    puts, calls = owned & long & ~it.call & protects, owed & long & it.call & protects
    yield pattern(
        "protective_put", lambda at, put: np.minimum(floor(put) + above(at, put), at.stock[put]), np.flatnonzero(puts)
    )
    yield pattern(
        "protective_call",
        lambda at, call: np.minimum(floor(call) + below(at, call), at.stock[call]),
        np.flatnonzero(calls),
    )
    alike = numbered(it.block, it.size, it.shares, it.expiry)
    put, call = _pairs(alike, puts, ~long & it.call & protects)
    same, wider = strike[put] == strike[call], (strike[put] < strike[call]) & ~np.isnan(it.collar_rate[call])
    yield pattern("conversion", lambda at, put, call: floor(put) + above(at, call), put[same], call[same])
    yield pattern("collar", collar, put[wider], call[wider])
    call, put = _pairs(numbered(alike, strike), calls, ~long & ~it.call & protects)
    yield pattern("reverse_conversion", lambda at, call, put: floor(call) + below(at, put), call, put)


def _spreads(it: Options) -> tuple[Pattern, Spreads]:
    """A set for each short's expiry: the shorts that end by then, and the longs that last until then."""
    family, short = numbered(it.block, it.style, (it.shares / it.size).round(9)), it.sign < 0
    shorts = np.flatnonzero(short)
    cut = shorts[np.unique(numbered(family[shorts], it.expiry[shorts]), return_index=True)[1]]
    of_set, member = matches(family[cut], family)
    later = it.expiry[member] - it.expiry[cut[of_set]]
    fits = np.where(short[member], later <= 0, later >= 0)
    of_set, member = of_set[fits], member[fits]

    # A call needs a call on the other side, and a put a put. A set with no short of its own expiry repeats another.
    side = of_set * 2 + it.call[member]
    useful = np.isin(side, side[short[member]]) & np.isin(side, side[~short[member]])
    useful &= np.isin(of_set, of_set[useful & short[member] & (later[fits] == 0)])
    of_set, member = of_set[useful], member[useful]

    # A set of two is a fixed shape, which seldom needs the solver.
    two = np.flatnonzero(np.bincount(of_set)[of_set] == 2).reshape(-1, 2)
    two = two[it.size[member[two[:, 0]]] == it.size[member[two[:, 1]]]]
    legs = (member[two[:, 0]], member[two[:, 1]])
    ends = [_loss(it, legs[0], it.strike[end]) + _loss(it, legs[1], it.strike[end]) for end in legs]
    worst = np.max(ends, axis=0, initial=0)
    of_set, member = np.delete(of_set, two.ravel()), np.delete(member, two.ravel())

    sets, of_set = np.unique(of_set, return_inverse=True)
    point = np.unique(numbered(of_set, it.strike[member]), return_index=True)[1]
    at_point, at_member = matches(of_set[point], of_set)
    loss = _loss(it, member[at_member], it.strike[member[point[at_point]]])
    felt = loss != 0
    spreads = Spreads(it.block[cut[sets]], of_set, member, of_set[point], at_point[felt], at_member[felt], loss[felt])
    return Pattern("spread", legs, lambda at: worst), spreads


def _loss(it: Options, leg: Ints, underlying: Floats) -> Floats:
    intrinsic = np.maximum(np.where(it.call[leg], 1, -1) * (underlying - it.strike[leg]), 0)
    return -it.sign[leg] * it.size[leg] * intrinsic


def spread_requirements(spreads: Spreads, contracts: Floats, prices: Prices) -> Floats:
    """By set, given each member's contracts. Shorts that would cost less uncovered are simply left out of it."""
    lost = np.bincount(spreads.loss_point, spreads.loss * contracts[spreads.loss_member], len(spreads.point_set))
    worst = np.zeros(len(spreads.block))
    np.maximum.at(worst, spreads.point_set, lost)
    premiums = np.bincount(spreads.member_set, prices.premium[spreads.member] * contracts, len(spreads.block))
    return np.maximum(worst + premiums, 0)
