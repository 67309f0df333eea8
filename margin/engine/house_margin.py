"""What the firm's own rules add to each book: wider ranges, a concentration charge and a liquidity add-on."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from msgspec.structs import replace as amended

from margin.engine.concentration import days_to_liquidate, exposures
from margin.engine.factors import Factors
from margin.engine.house_offsets import Widened, worst_after_offsets
from margin.engine.market import Market
from margin.engine.requirement import ClassTotals, Layout, OffsetTree, worst_loss
from margin.engine.search import COLUMNS, STILL, ClassBooks
from margin.engine.securities import classify
from margin.engine.series import Bools, Floats, Holdings, Ints, Series, net_holdings
from margin.rules.house import Rule


@dataclass(frozen=True)
class Charges:
    """One entry per owner, never negative."""

    ranges: Floats
    concentration: Floats
    liquidity: Floats
    no_volume: Ints


def house_charges(
    series: Series,
    holdings: Holdings,
    customers: Sequence[str],
    rules: Sequence[Rule],
    market: Market,
    elsewhere: pl.DataFrame | None = None,
) -> Charges:
    """`customers` gives each owner's. `series` must have every volatility.

    With `elsewhere`, the owners are alternative books of one account, beside the `exposures` of its customer's others.
    """
    count = holdings.owners
    charges = Charges(np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count, dtype=np.int64))
    cover = Cover(series.frame, market)
    for own, owners in _cohorts(customers, [rule for rule in rules if rule.kind != "add_on"]).items():
        kept = np.flatnonzero(np.isin(holdings.owner, owners, kind="table"))
        if not len(kept):
            continue
        rows, held = np.unique(holdings.series[kept], return_inverse=True)
        small = None if holdings.small is None else holdings.small[owners]
        subset = Holdings(
            len(owners), np.searchsorted(owners, holdings.owner[kept]), held, holdings.quantity[kept], small
        )
        book = _Book(Series(series.frame[rows]), subset, market, {rule: cover.of(rule)[rows] for rule in own})
        ranges, concentration, liquidity = (
            [rule for rule in own if rule.kind == kind] for kind in ("range", "concentration", "liquidity")
        )
        if ranges or concentration:
            inside, outside = book.widening(ranges)
            charges.ranges[owners] = inside + book.total(outside)
            if concentration:
                added = [book.concentrated(rule, inside, outside) for rule in concentration]
                charges.concentration[owners] = np.max(added, axis=0)
        if liquidity:
            holders = pl.Series([customers[owner] for owner in owners], dtype=pl.String)
            charges.liquidity[owners], charges.no_volume[owners] = book.illiquidity(liquidity, holders, elsewhere)
    return charges


def _cohorts(customers: Sequence[str], rules: Sequence[Rule]) -> dict[tuple[Rule, ...], list[int]]:
    """Owners under the same terms are valued together."""
    by_customer = defaultdict(list)
    for rule in rules:
        by_customer[rule.customer].append(amended(rule, customer=""))
    general = by_customer.pop("", [])
    by_own_rules = defaultdict(list)
    for owner, customer in enumerate(customers):
        by_own_rules[tuple(by_customer.get(customer, ()))].append(owner)
    return {(*general, *own): owners for own, owners in by_own_rules.items() if general or own}


class Cover:
    """Which rows of a series table a rule covers: always whole classes."""

    def __init__(self, series: pl.DataFrame, market: Market) -> None:
        self._series, self._market = series, market

    def of(self, rule: Rule) -> Bools:
        if rule.scope == "stocks":
            return self._stocks
        if rule.scope != "all":
            return self._factors.reached(rule.scope, rule.name)[0]
        # A range written for shares does not suit a bond, and a Treasury cannot default. Either can be named.
        return ~(self._factors.is_debt if rule.kind == "range" else _is_treasury(self._series))

    @cached_property
    def _factors(self) -> Factors:
        return Factors(self._series, self._market)

    @cached_property
    def _stocks(self) -> Bools:
        """A fund on a single stock goes with the stock, held or not."""
        is_stock = (pl.col("breadth") == "equity") & pl.col("base_kind").is_in(["stock", "non_marginable"])
        classes = self._series.filter(is_stock)["class"]
        tracked = self._series.filter(~is_stock, pl.col("breadth") == "equity", pl.col("class") != pl.col("base"))
        if tracked.height:
            classes = pl.concat([classes, classify(tracked["class"], self._market).filter(is_stock)["symbol"]])
        return self._series["class"].is_in(classes.implode()).to_numpy()


def _is_treasury(series: pl.DataFrame) -> Bools:
    return (series["kind"] == "treasury").to_numpy()


@dataclass(frozen=True)
class _Book:
    """Owners under the same rules. What is outside portfolio margin nets by class, apart from what is inside."""

    series: Series
    holdings: Holdings
    market: Market
    covered: dict[Rule, Bools]

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.series, self.holdings)

    @cached_property
    def regulatory(self) -> ClassTotals:
        return self.layout.class_totals(self.series)

    @cached_property
    def classes(self) -> ClassBooks:
        """Those that are `inside` stand in the order of the layout's rows."""
        return ClassBooks(self.series.frame, self.holdings, self.market, apart=self.series.class_of < 0)

    @cached_property
    def inside(self) -> Bools:
        return self.series.class_of[self.classes.member] >= 0

    @cached_property
    def strategy(self) -> Floats:
        """The strategy margin of each class's book."""
        apart, book_of = ~self.inside[self.classes.book_of], self.classes.book_of
        if not apart.any():
            return np.zeros(len(self.classes))
        books = net_holdings(
            len(self.classes), book_of[apart], self.holdings.series[apart], self.holdings.quantity[apart]
        )
        return Layout(self.series, books).strategy(self.series)

    def total(self, amounts: Floats) -> Floats:
        return np.bincount(self.classes.owner, amounts, self.holdings.owners).astype(float)

    def widening(self, rules: Sequence[Rule]) -> tuple[Floats, Floats]:
        """Each owner's rise in portfolio margin, and each outside class's loss beyond its strategy margin."""
        series, classes, regulatory = self.series, self.classes, self.regulatory
        admitted = series.class_of >= 0
        usual = series.amounts("down") * admitted, series.amounts("up") * admitted
        group = series.classes["group"].rank("dense").fill_null(0).to_numpy()[regulatory.class_index]
        grouped = np.flatnonzero(self.inside)[group > 0]
        worst, offsetting = np.zeros(len(classes)), []
        for rule in rules:
            down, up = np.maximum(usual[0], rule.down), np.maximum(usual[1], rule.up)
            for volatility in dict.fromkeys((0.0, rule.volatility)):
                applies = self.covered[rule] & ((down > usual[0]) | (up > usual[1]) | bool(volatility))
                if not applies.any():
                    continue
                gains = classes.points(applies, down, up, volatility)
                worst, members = np.maximum(worst, worst_loss(gains)), classes.member[grouped, None]
                if applies[members].any():
                    reach = np.where(np.arange(COLUMNS) <= STILL, down[members], up[members])
                    offsetting.append(
                        Widened(rule.scope, rule.name, gains[grouped], np.where(applies[members], reach, -1.0))
                    )

        alone = worst[self.inside] - np.maximum(worst_loss(regulatory.points), regulatory.minimum)
        rise = np.bincount(regulatory.owner, np.maximum(alone, 0) * (group == 0), self.holdings.owners).astype(float)
        if offsetting:
            rows = group > 0
            tree = OffsetTree(series, regulatory.owner[rows], regulatory.class_index[rows])
            units, points = tree.units(regulatory.points[rows], regulatory.minimum[rows]), regulatory.points[rows]
            loss = worst_after_offsets(tree, np.insert(points, STILL, 0.0, axis=1), offsetting, group[rows])
            rise += np.bincount(units.owner, np.maximum(loss - units.requirement, 0), self.holdings.owners)
        return rise, np.maximum(worst - self.strategy, 0) * ~self.inside

    def concentrated(self, rule: Rule, widened: Floats, beyond: Floats) -> Floats:
        """What the riskiest classes at one range, and the rest at another, lose beyond what `widening` has asked.

        No class offsets another, and the margin on a position outside portfolio margin covers only its own class.
        """

        def losses(rows: Bools, down: float, up: float) -> Floats:
            changes = dict.fromkeys((0.0, rule.volatility))
            loss = np.max([worst_loss(self.classes.points(rows, down, up, change)) for change in changes], axis=0)
            return np.asarray(np.maximum(loss - self.strategy - beyond, 0))

        mild = losses(~_is_treasury(self.series.frame), rule.rest, rule.rest)
        further = np.maximum(losses(self.covered[rule], rule.down, rule.up) - mild, 0)
        inside, outside = (self._largest(further * side, rule.classes) for side in (self.inside, ~self.inside))
        spare = self.layout.portfolio(self.regulatory) + widened - self.total(mild * self.inside)
        # The riskiest are whichever classes cost most, inside portfolio margin or outside.
        shared = np.maximum(inside - spare[:, None], 0) + outside[:, ::-1]
        return np.asarray(shared.max(axis=1) + self.total(mild * ~self.inside))

    def illiquidity(
        self, rules: Sequence[Rule], customers: pl.Series, elsewhere: pl.DataFrame | None
    ) -> tuple[Floats, Ints]:
        """The add-on, at the highest rate that any rule gives a name, and how many names could not be measured.

        The days are those of the customer's accounts together, on the side that this account is on.
        """
        shares = pl.col("shares")
        names = exposures(self.series, self.holdings).filter(~pl.col("broad")).with_columns(long=shares > 0)
        if elsewhere is None:
            names = names.with_columns(customer=customers.gather(names["owner"]))
            names = names.with_columns(others=shares.sum().over("customer", "base", "long") - shares)
        else:
            sides = elsewhere.group_by("base", long=shares > 0).agg(others=shares.sum())
            names = names.join(sides, on=["base", "long"], how="left", maintain_order="left")
        together = names["shares"] + names["others"].fill_null(0.0)
        days = days_to_liquidate(together, names["average_volume"], self.market.settings.volume_share)
        known, owner = days.is_not_null().to_numpy(), names["owner"].to_numpy()
        size, span = names["net"].abs().to_numpy(), days.fill_null(0.0).to_numpy()
        rate, asked = np.zeros(names.height), np.zeros(names.height, dtype=bool)
        for rule in rules:
            covered = names["base"].is_in(self.series.frame["base"].filter(self.covered[rule]).implode()).to_numpy()
            rate = np.maximum(rate, covered * np.clip((span - rule.free_days) * rule.daily_rate, 0, rule.cap))
            asked |= covered
        count = self.holdings.owners
        return np.bincount(owner, size * rate, count).astype(float), np.bincount(owner[asked & ~known], minlength=count)

    def _largest(self, amounts: Floats, count: int) -> Floats:
        """Owners by 0 to `count`: the sum of that many of the owner's largest amounts."""
        owner = self.classes.owner
        order = np.lexsort((-amounts, owner))
        rank = np.arange(len(owner)) - np.searchsorted(owner, owner)
        table, top = np.zeros((self.holdings.owners, count + 1)), rank < count
        table[owner[top], rank[top] + 1] = amounts[order[top]]
        return table.cumsum(axis=1)
