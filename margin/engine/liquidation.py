"""Closing trades that meet an account's calls, and raise neither its worst market scenario nor its worst name gap."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from decimal import Decimal

import numpy as np
import polars as pl

from accounts.money import ZERO, cents
from margin.engine import kinds
from margin.engine.cure_search import Problem, as_holdings, cheapest_cure
from margin.engine.expiry import EXERCISED
from margin.engine.factors import Factors
from margin.engine.flags import Flag
from margin.engine.market import Market
from margin.engine.requirement import Layout
from margin.engine.revaluation import Revaluer, with_every_volatility
from margin.engine.scenarios import GRID, HISTORY
from margin.engine.series import Bools, Floats, Holdings, Ints, Series, index_in
from margin.engine.stress import scenario_gains
from margin.engine.tails import FAR_MOVES, TailGauge, Tails
from margin.engine.valuation import value_securities

_DELIVERS = (EXERCISED & pl.col("kind").is_in(kinds.OPTIONS)).fill_null(False)
_IN_DOUBT = (Flag.UNPRICED | Flag.SUSPECT_PRICE).value
_IN_HAND = 0.03
_PROTECTION = 2  # dollars traded that weigh as much as a dollar of gain given up in the worst market scenario

HouseExtras = Callable[[Series, Holdings, Market], Floats]  # what house rules add to each of several books


@dataclass(frozen=True)
class Leg:
    symbol: str
    held: float  # before the step
    quantity: float  # a sale is negative
    price: float
    value: float  # traded; for a future, forward or swap, what the contracts control


@dataclass(frozen=True)
class Step:
    """Legs that are to be filled together."""

    legs: list[Leg]
    relief: Decimal
    requirement: Decimal  # of the account, after the step
    deficiency: Decimal
    house_call: Decimal = ZERO


@dataclass(frozen=True)
class Risk:
    """An account's worst losses, by the house model."""

    market_loss: Decimal  # over the grid and the historical days
    gap_loss: Decimal  # if one name gaps alone


@dataclass(frozen=True)
class Proposal:
    deficiency: Decimal
    requirement: Decimal
    steps: list[Step]
    unpriced: list[str]
    left_alone: list[str]  # priced, but not to be traded
    house_call: Decimal = ZERO
    why_left: dict[str, str] = field(default_factory=dict)
    arriving: dict[str, float] = field(default_factory=dict)  # shares, by exercise or assignment
    risk_before: Risk | None = None
    risk_after: Risk | None = None

    @property
    def house_remaining(self) -> Decimal:
        return self.steps[-1].house_call if self.steps else self.house_call

    @property
    def cured(self) -> bool:
        return not (self.remaining or self.house_remaining)

    @property
    def trades(self) -> dict[str, float]:
        return {leg.symbol: leg.quantity for step in self.steps for leg in step.legs}

    @property
    def requirement_after(self) -> Decimal:
        return self.steps[-1].requirement if self.steps else self.requirement

    @property
    def remaining(self) -> Decimal:
        return self.steps[-1].deficiency if self.steps else self.deficiency

    @property
    def owing(self) -> Decimal:
        """What would be left to pay with every position closed."""
        return max(self.deficiency - self.requirement, ZERO)

    @property
    def value(self) -> Decimal:
        return cents(sum(leg.value for step in self.steps for leg in step.legs))


def propose(
    series_table: pl.DataFrame,
    positions: pl.DataFrame,
    deficiency: Decimal,
    market: Market | None = None,
    house_call: Decimal = ZERO,
    house: HouseExtras | None = None,
) -> Proposal:
    """`positions` are one account's. Trades at these prices leave equity as it is, so the requirement must fall.

    Without a `market` no scenario can be priced, and the trades uncover no risk at expiry instead.
    """
    series = _with_deliverables(series_table, positions, market)
    holdings = series.holdings(positions, positions["account"].head(1))
    if not len(holdings.series):
        return Proposal(deficiency, ZERO, [], [], [], house_call)
    frame, small = series.frame, holdings.small is not None and bool(holdings.small.any())
    held = np.bincount(holdings.series, holdings.quantity, minlength=frame.height).astype(float)
    arriving = _arriving(series, held)
    unpriced = (series.flags & _IN_DOUBT > 0) & (held != 0)
    why = _why_untradable(frame, held + arriving, unpriced)

    def tiered(books: Holdings) -> Holdings:
        return replace(books, small=np.ones(books.owners, dtype=bool)) if small else books

    def requirement(books: Holdings) -> Floats:
        return Layout(series, tiered(books)).requirement(series)

    def unpaired(books: Holdings) -> Floats:
        layout, strategy = Layout(series, tiered(books)), series.charge("strategy", books.series, books.quantity)
        return layout.portfolio(layout.class_totals(series)) + layout.conversion_loss(series) + books.total(strategy)

    legs, savings = _pairings(series, holdings)
    extra = (lambda books: house(series, tiered(books), market)) if house and market else None
    now = cents(float(requirement(holdings)[0]))
    house_now = now + cents(float(extra(holdings)[0])) if extra else now
    block = _blocks(series)
    outcomes = _scenario_outcomes(frame, market) if market else []
    guards, floors = _worst_kept(outcomes, held) if market else _tails_kept(series, held, block)
    problem = Problem(
        held=held,
        closable=(held + arriving) * why.is_null().to_numpy(),
        cost=_costs(series, held, outcomes[0][:, (held @ outcomes[0]).argmin()] if outcomes else 0.0),
        block=block,
        guards=guards,
        floors=floors,
        requirement=requirement,
        target=float(now - deficiency),
        unpaired=unpaired,
        pairing_legs=legs,
        pairing_savings=savings,
        extra=extra,
        # A house margin's parts are rounded one by one, so a few cents are kept in hand.
        house_target=float(house_now - deficiency - house_call) - _IN_HAND if extra else np.inf,
    )
    closed = cheapest_cure(problem) if deficiency > 0 or house_call > 0 else np.zeros(frame.height)
    symbols = frame["symbol"].to_list()
    left = np.flatnonzero(why.is_not_null().to_numpy() & ~unpriced & (held + arriving != 0)).tolist()
    return Proposal(
        deficiency,
        now,
        _steps(series, problem, closed, arriving),
        frame["symbol"].filter(unpriced).to_list(),
        [symbols[at] for at in left],
        house_call,
        {symbols[at]: why[at] for at in left},
        {symbols[at]: float(arriving[at]) for at in np.flatnonzero(arriving)},
        *(_risk(outcomes, book) for book in (held, problem.books(closed)) if outcomes),
    )


def _with_deliverables(table: pl.DataFrame, positions: pl.DataFrame, market: Market | None) -> Series:
    """The account's series, and the shares that its expired options become."""
    frame = Series.of(table, positions["symbol"]).frame
    delivered = frame.filter(_DELIVERS)["underlying"].drop_nulls()
    if len(delivered):
        frame = Series.of(table, pl.concat([frame["symbol"], delivered])).frame
        unvalued = delivered.filter(~delivered.is_in(frame["symbol"].implode()))
        if market and len(unvalued):
            frame = pl.concat([frame, value_securities(unvalued, market)], how="diagonal_relaxed").sort("symbol")
    return Series(with_every_volatility(frame, market) if market else frame)


def _arriving(series: Series, held: Floats) -> Floats:
    frame, exposure = series.frame, series.amounts("exposure")
    into = index_in(frame["underlying"], frame["symbol"])
    rows = np.flatnonzero(frame.select(_DELIVERS).to_series().to_numpy() & (into >= 0) & (exposure[into] != 0))
    shares = held[rows] * exposure[rows] / exposure[into[rows]]
    return np.bincount(into[rows], shares, minlength=frame.height).astype(float).round(6)


def _why_untradable(frame: pl.DataFrame, held: Floats, unpriced: Bools) -> pl.Series:
    volume, flags = pl.col("average_volume"), pl.col("flags")
    reasons = {
        # Nobody can tell what hedges a position that cannot be valued, so its whole class stays.
        "something on its underlying cannot be valued": pl.col("class").is_in(
            frame["class"].filter(unpriced).implode()
        ),
        "its price is missing or in doubt": (flags & _IN_DOUBT) > 0,
        "it has expired": pl.col("expired"),
        "its price is stale, so it may be halted": (flags & Flag.STALE.value) > 0,
        "its average volume is zero": (volume == 0) & (pl.col("symbol") == pl.col("base")),
        "it is non-marginable and no volume is stated, so it may be restricted": (
            (pl.col("kind") == "non_marginable") & volume.is_null() & pl.lit(pl.Series(held > 0))
        ),
    }
    return frame.select(pl.coalesce(pl.when(it).then(pl.lit(why)) for why, it in reasons.items())).to_series()


def _unit_values(series: Series) -> Floats:
    controls = series.frame["kind"].is_in(["forward", "swap"]).to_numpy() * series.amounts("exposure")
    return np.abs([series.amounts("value"), series.amounts("settlement"), controls]).max(axis=0)


def _costs(series: Series, held: Floats, gain_at_worst: Floats | float) -> Floats:
    """The dollars traded, and more for a hedge: selling other things must not be what makes room to give it up."""
    # A worthless option still costs something to close.
    traded = np.maximum(_unit_values(series), np.maximum(series.amounts("minimum_short"), 0.01))
    classes = _class_numbers(series.frame)
    hedges = np.bincount(classes, held * gain_at_worst)[classes] > 0  # a spread's long leg protects only its short one
    return np.asarray(traded + _PROTECTION * hedges * np.maximum(np.sign(held) * gain_at_worst, 0))


def _pairings(series: Series, holdings: Holdings) -> tuple[Floats, Floats]:
    """The legs of each strategy pairing, by series, and what it saves."""
    grouping = Layout(series, holdings).grouping(series)
    if grouping is None:
        return np.zeros((0, series.frame.height)), np.zeros(0)
    legs = np.zeros((len(grouping.owner), series.frame.height))
    np.add.at(legs, (grouping.pairing, holdings.series[grouping.position]), np.abs(grouping.quantity))
    return legs, grouping.unpaired - grouping.requirement


def _class_numbers(frame: pl.DataFrame) -> Ints:
    return frame["class"].rank("dense").to_numpy().astype(np.int64)


def _blocks(series: Series) -> Ints:
    """Top-level units, each with what carries strategy margin on the same underlyings. Blocks never offset."""
    class_index = index_in(series.frame["class"], series.classes["class"])
    unit = np.append(series.levels[-1].node_of_class, 0)[class_index]
    return np.unique(np.where(class_index >= 0, unit, -_class_numbers(series.frame)), return_inverse=True)[1]


def _scenario_outcomes(frame: pl.DataFrame, market: Market) -> list[Floats]:
    """What a unit of each series gains in each market scenario; and in each gap, down or up, of one name."""
    size, classes = market.settings.name_gap, _class_numbers(frame)
    gaps = Revaluer(frame, market).gains(Factors(frame, market).gaps(np.array([-size, size])))
    names = classes[:, None] == np.unique(classes[(frame["breadth"] != "broad").to_numpy()])
    return [scenario_gains(frame, market, [*GRID, *HISTORY]), np.hstack([names * gaps[:, :1], names * gaps[:, 1:]])]


def _worst_kept(outcomes: list[Floats], held: Floats) -> tuple[Floats, Floats]:
    """No outcome of a set may be worse than the set's worst is now."""
    return np.hstack(outcomes), np.concatenate([np.full(it.shape[1], (held @ it).min(initial=0)) for it in outcomes])


def _tails_kept(series: Series, held: Floats, block: Ints) -> tuple[Floats, Floats]:
    tails, classes, guards, floors = Tails(series), _class_numbers(series.frame), [], []
    for rows in (np.flatnonzero(block == each) for each in np.unique(block)):
        gauge = TailGauge(tails, rows, classes[rows])
        columns = np.hstack([gauge.gains, gauge.cover])
        guards.append(np.zeros((len(held), columns.shape[1])))
        guards[-1][rows] = columns
        far, uncovered = np.split(gauge(held[None, rows])[0], [gauge.gains.shape[1] // FAR_MOVES.shape[1]])
        floors += [-np.repeat(far, FAR_MOVES.shape[1]), -uncovered]
        if len(np.unique(classes[rows])) == 1:
            guards.append(series.gains * np.isin(np.arange(len(held)), rows)[:, None])
            floors.append(_worst_kept(guards[-1:], held)[1])
    return np.hstack(guards), np.concatenate(floors)


def _risk(outcomes: list[Floats], book: Floats) -> Risk:
    return Risk(*(cents(0.0 - float((book @ it).min(initial=0))) for it in outcomes))


def _in_safe_order(problem: Problem, closed: Floats) -> list[Floats]:
    """A step for each block, most relief for each dollar first. Those that are unsafe without each other are one."""
    members = problem.block == np.unique(problem.block[closed > 0])[:, None]
    waiting = members * closed
    before, after = (problem.requirement(as_holdings(members * it)) for it in (problem.held, problem.books(closed)))
    waiting = waiting[np.argsort((after - before) / (waiting @ problem.cost), kind="stable")]
    lost = (waiting * np.sign(problem.closable)) @ problem.guards
    steps, gains, left = [], problem.held @ problem.guards, np.arange(len(waiting))
    while len(left):
        safe = problem.bearable(gains - lost[left])
        taken = left[safe][:1] if safe.any() else left
        steps.append(waiting[taken].sum(axis=0))
        gains, left = gains - lost[taken].sum(axis=0), np.setdiff1d(left, taken)
    return steps


def _steps(series: Series, problem: Problem, closed: Floats, arriving: Floats) -> list[Step]:
    """The figures shown are not the search's: the whole account is margined afresh after each step."""
    if not closed.any():
        return []
    parts = np.array([closed * 0, *_in_safe_order(problem, closed)])
    books = problem.books(parts.cumsum(axis=0))
    after = [cents(amount) for amount in problem.requirement(as_holdings(books)).tolist()]
    extras = problem.extra(as_holdings(books)).tolist() if problem.extra else None
    symbols, prices, values = series.frame["symbol"].to_list(), series.amounts("price"), _unit_values(series)
    steps = []
    for row in range(1, len(books)):
        traded = (books[row] - books[row - 1]).round(8)
        # Short legs are listed first: if the legs must be worked one at a time, no long one goes before them.
        places = sorted(np.flatnonzero(traded).tolist(), key=(-traded).__getitem__)
        columns = (books[row - 1] + arriving, traded, prices, np.abs(traded) * values)
        legs = [Leg(symbols[at], *(float(column[at]) for column in columns)) for at in places]
        short, house_short = max(after[row] - cents(problem.target), ZERO), ZERO
        if extras:
            house_short = max(after[row] + cents(extras[row] - problem.house_target - _IN_HAND) - short, ZERO)
        steps.append(Step(legs, after[row - 1] - after[row], after[row], short, house_short))
    return steps
