"""Refuses a house rule that could charge nothing, whatever customers came to hold."""

from datetime import date

import polars as pl

from accounts import books
from accounts.errors import Refused
from accounts.feeds.schema import OCC_REFERENCE
from accounts.web import formats
from margin.engine import kinds
from margin.engine.groups import underlyings
from margin.engine.house_margin import Cover
from margin.engine.market import Market
from margin.engine.securities import classify
from margin.rules.house import Rule
from margin.sealing import rulebook_on, settings_on

_ANY_STOCK = "?"  # a ticker that reference data does not know is margined as a stock


def check_can_charge(rule: Rule, day: date) -> None:
    if rule.kind == "add_on":
        return
    market = _reference_data(day)
    stated = market.instruments.filter(~pl.col("kind").is_in(kinds.DERIVED))["symbol"]
    named = pl.Series([rule.name if rule.scope == "symbol" else _ANY_STOCK])
    known = classify(pl.concat([underlyings(market)["symbol"], stated, named]), market)
    covered = known.filter(Cover(known, market).of(rule), pl.col("kind") != "money_fund")
    if covered.is_empty():
        if rule.scope == "group":  # an index that only its contracts name: the close will find it
            return
        raise Refused("This rule could charge nothing: it covers no security whose price a house rule moves.")
    if rule.kind == "liquidity":
        _check_liquidity(rule, covered)
    else:
        _check_moves(rule, covered, market)


def _check_liquidity(rule: Rule, covered: pl.DataFrame) -> None:
    names = covered.filter(pl.col("breadth") != "broad", pl.col("kind") != "treasury")
    if names.is_empty():
        raise Refused("This rule could charge nothing: a liquidity add-on leaves out broad indexes and Treasuries.")
    if rule.scope not in ("all", "stocks") and not (names["average_volume"] > 0).any():
        raise Refused("This rule could charge nothing: nothing that it covers has an average volume. Import one first.")


def _check_moves(rule: Rule, covered: pl.DataFrame, market: Market) -> None:
    if rule.volatility and not covered["kind"].is_in(kinds.DEBT).all():
        return
    # A concentration charge allows no offsets, and moves the classes that it does not cover as well.
    offsets = covered["group"].is_not_null().any()
    if rule.kind == "concentration" and (offsets or rule.rest > market.rulebook.ranges.equity):
        return
    rates = market.rulebook.strategy
    debt = {"treasury": min(rates.treasury), "investment_grade_bond": rates.investment_grade, "bond": rates.other_bond}
    down, up = covered.select(
        pl.col("kind").replace_strict(debt | {"etn": note}, default=pl.col(side)).min().alias(side)
        for side, note in (("down", rates.long_stock), ("up", rates.short_stock))
    ).row(0)
    if rule.down <= down + 1e-9 and rule.up <= up + 1e-9:
        raise Refused(
            "This rule could charge nothing: the regulatory requirement on what it covers already allows for "
            f"−{formats.percent(down, 0)} / +{formats.percent(up, 0)}. Widen a move, or shock volatility."
        )


def _reference_data(day: date) -> Market:
    """As the books hold it now, with no prices."""
    undated = books.undated_digests()
    return Market(
        day=day,
        rulebook=rulebook_on(day),
        settings=settings_on(day),
        instruments=books.instruments_table(),
        occ={kind: books.read(kind, undated.get(kind)) for kind in OCC_REFERENCE},
        prices=books.read("prices", None),
        theoreticals=books.read("theoreticals", None),
        rates=books.read("rates", None),
        dividends=books.read("dividends", None),
    )
