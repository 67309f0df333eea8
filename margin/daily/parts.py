"""The two long steps of a close, in parts that can be done anywhere: pricing by symbol, and stress by scenario."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import msgspec
import numpy as np
import polars as pl

from margin.engine.market import Market
from margin.engine.revaluation import with_every_volatility
from margin.engine.scenarios import Scenario
from margin.engine.series import Holdings, Series
from margin.engine.stress import NameGap, Outcome, Stresser, shares
from margin.engine.valuation import value_securities

Tables = dict[str, pl.DataFrame]


@dataclass(frozen=True)
class Work:
    kind: str  # its key in `REBUILD`
    series: int  # how large it is
    most_parts: int
    do: Callable[[int, int], pl.DataFrame]  # one part, from 0, of so many
    tables: Callable[[], Tables]  # with the market, all that another process needs
    meanwhile: Callable[[], object] | None = None  # other work of the close's, which need not wait for the parts


Spread = Callable[[Work], list[pl.DataFrame]]  # every part's result, in order


def in_place(work: Work) -> list[pl.DataFrame]:
    return [work.do(0, 1)]


def pricing(symbols: pl.Series, market: Market) -> Work:
    """The series table, with every volatility."""
    symbols = symbols.unique()

    def do(part: int, parts: int) -> pl.DataFrame:
        own = symbols if parts == 1 else symbols.sort()[_share(len(symbols), part, parts)]
        return with_every_volatility(value_securities(own, market), market)

    return Work("pricing", len(symbols), len(symbols), do, lambda: {"symbols": symbols.to_frame("symbol")})


class SpreadStresser(Stresser):
    def __init__(
        self,
        series: Series,
        market: Market,
        holdings: Holdings,
        spread: Spread,
        meanwhile: Callable[[], object] | None = None,
    ) -> None:
        super().__init__(series, market, holdings)
        self._spread, self._meanwhile = spread, meanwhile

    def run(self, scenarios: Sequence[Scenario], progress: Callable[[int], None] | None = None) -> Outcome:
        outcome = self._gathered(scenarios, lambda: None)
        if progress:
            progress(len(scenarios))
        return outcome

    def run_with_gap(self, scenarios: Sequence[Scenario], size: float) -> tuple[Outcome, NameGap]:
        gap = cache(partial(self.largest_name_gap, size))
        return self._gathered(scenarios, gap), gap()

    def _gathered(self, scenarios: Sequence[Scenario], first: Callable[[], object]) -> Outcome:
        """`first` comes before each part that is done here, and so after the workers have been offered theirs."""
        work = _stress(self, scenarios)

        def do(part: int, parts: int) -> pl.DataFrame:
            first()
            return work.do(part, parts)

        whole = pl.concat(self._spread(replace(work, do=do, meanwhile=self._meanwhile)))
        shape = (len(scenarios), self.holdings.owners)
        return Outcome(*(np.ascontiguousarray(column.to_numpy().reshape(shape).T) for column in whole))


def _stress(stresser: Stresser, scenarios: Sequence[Scenario]) -> Work:
    """A row for each scenario and owner."""

    def do(part: int, parts: int) -> pl.DataFrame:
        outcome = Stresser.run(stresser, scenarios[shares(scenarios, parts)[part]])
        return pl.DataFrame({"pnl": outcome.pnl.T.ravel(), "change": outcome.requirement_change.T.ravel()})

    def tables() -> Tables:
        held = stresser.holdings
        return {
            "series": stresser.series.frame,
            "holdings": pl.DataFrame({"owner": held.owner, "series": held.series, "quantity": held.quantity}),
            "terms": pl.DataFrame({"owners": [held.owners], "scenarios": [msgspec.json.encode(scenarios)]}),
        } | ({} if held.small is None else {"tiers": pl.DataFrame({"small": held.small})})

    return Work("stress", stresser.series.frame.height, len(scenarios), do, tables)


def _rebuild_stress(tables: Tables, market: Market) -> Work:
    owners, scenarios = tables["terms"].row(0)
    holdings = Holdings(owners, *(column.to_numpy() for column in tables["holdings"]))
    if "tiers" in tables:
        holdings = replace(holdings, small=tables["tiers"]["small"].to_numpy())
    stresser = Stresser(Series(tables["series"]), market, holdings)
    return _stress(stresser, msgspec.json.decode(scenarios, type=list[Scenario]))


def _share(count: int, part: int, parts: int) -> slice:
    return slice(count * part // parts, count * (part + 1) // parts)


REBUILD: dict[str, Callable[[Tables, Market], Work]] = {
    "pricing": lambda tables, market: pricing(tables["symbols"]["symbol"], market),
    "stress": _rebuild_stress,
}
