"""Values securities at one close's prices under an earlier close's rulebook, settings and reference data."""

from dataclasses import replace
from typing import get_type_hints

import numpy as np
import polars as pl

from accounts import firm_settings
from accounts.feeds.schema import POINTS
from accounts.firm_settings import FirmSettings
from margin.daily.seal import Reference
from margin.engine import kinds
from margin.engine.market import Market
from margin.engine.securities import classify
from margin.engine.valuation import class_moves, value_securities

# A setting that is not named here is taken to bear on every security.
_IDLE_SECTIONS = (firm_settings.IDENTITY, firm_settings.RISK, firm_settings.ALERTS)
_IDLE_SETTINGS = ("fcm", "intraday_monitoring", "partial_minimum_equity", "warning_leverage", "mark_tolerance")
_IS_OPTION = pl.col("kind").is_in(kinds.OPTIONS)
_REACH = {firm_settings.MODEL: _IS_OPTION, firm_settings.MONEY_FUNDS: pl.col("kind") == "money_fund"}
_FOR_RISK_ONLY = ("beta", "sector", "average_volume", "volatility_beta")


def same_parameters(earlier: Reference, later: Reference) -> bool:
    sealed = [(it.rulebook, it.instruments, it.undated) for it in (earlier, later)]
    return sealed[0] == sealed[1] and not _changed_sections(earlier.settings, later.settings)


def under_earlier_parameters(held: pl.DataFrame, earlier: Market, today: Market) -> tuple[pl.DataFrame, list[str]]:
    """Revalues those of today's series that a change touches, and names any whose supplied values were restruck."""
    if held.is_empty():
        return held, []
    market = replace(earlier, day=today.day, prices=today.prices, theoreticals=today.theoreticals, rates=today.rates)
    terms = classify(held["symbol"], market)
    touched = held.filter(pl.col("symbol").is_in(_touched(terms, market, today).implode()))
    if touched.is_empty():
        return held, []
    values, restruck = _restruck(touched, terms, today.theoreticals)
    fresh = value_securities(touched["symbol"], replace(market, theoreticals=values))
    is_touched = pl.col("symbol").is_in(touched["symbol"].implode())
    return pl.concat([fresh, held.filter(~is_touched)], how="diagonal_relaxed"), restruck


def _changed_sections(earlier: FirmSettings, later: FirmSettings) -> set[str]:
    hints = get_type_hints(FirmSettings, include_extras=True)
    changed = [name for name in hints if getattr(earlier, name) != getattr(later, name) and name not in _IDLE_SETTINGS]
    return {hints[name].__metadata__[0].extra["section"] for name in changed}.difference(_IDLE_SECTIONS)


def _touched(terms: pl.DataFrame, earlier: Market, today: Market) -> pl.Series:
    if earlier.rulebook != today.rulebook:
        return terms["symbol"]
    now = classify(terms["symbol"], today)
    reasons = [pl.col(name).ne_missing(now[name]) for name in terms.columns if name not in _FOR_RISK_ONLY]
    reasons += [_REACH.get(name, pl.lit(True)) for name in _changed_sections(earlier.settings, today.settings)]
    old, new = (set(it.dividends.select("symbol", "ex_date", "amount").rows()) for it in (earlier, today))
    payers = [symbol for symbol, *_ in old ^ new]
    reasons.append(_IS_OPTION & pl.col("underlying").is_in(payers))
    return terms.filter(pl.any_horizontal(reasons))["symbol"]


def _restruck(held: pl.DataFrame, terms: pl.DataFrame, theoreticals: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """Supplied values are struck on today's range. Straight lines through them give the earlier range's points."""
    moved = (
        held.filter(pl.col("values_source") == "supplied")
        .join(terms.select("symbol", was_down="down", was_up="up"), on="symbol")
        .filter((pl.col("down") != pl.col("was_down")) | (pl.col("up") != pl.col("was_up")))
    )
    if moved.is_empty():
        return theoreticals, []
    from scipy.interpolate import make_interp_spline  # slow to import, and seldom needed

    struck = class_moves(moved["down"].to_numpy(), moved["up"].to_numpy())
    wanted = class_moves(moved["was_down"].to_numpy(), moved["was_up"].to_numpy())
    middle = len(POINTS) // 2
    gains = [
        make_interp_spline(np.insert(moves, middle, 0), np.insert(values, middle, 0), k=1)(points)
        for moves, values, points in zip(struck, moved.select(POINTS).to_numpy(), wanted, strict=True)
    ]
    values = pl.DataFrame(np.array(gains), schema=list(POINTS), orient="row").with_columns(moved["symbol"])
    return theoreticals.update(values, on="symbol"), sorted(moved["symbol"])
