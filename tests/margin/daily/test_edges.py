"""Edges at which a small slip would change a figure, and which no wider test stands on."""

from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

from accounts.firm_settings import FirmSettings
from margin.daily.figures import margin_book
from margin.daily.parts import pricing
from margin.engine.actions import Action, Adjustments
from margin.engine.liquidation import propose
from margin.engine.search import ClassBooks
from margin.rules.circumvention import Line, split_accounts
from tests.margin.daily.test_circumvention import DEEP, day, findings
from tests.support import DAY, day_inputs


def test_an_action_touches_only_what_is_older_than_it():
    actions = tuple(
        Action(date(2026, 3, when), f"ON{name}", "split", 2.0) for when, name in ((4, "A"), (5, "B"), (6, "C"))
    )
    rows = pl.DataFrame({"symbol": ["ONA", "ONB", "ONC", "ONC260417C00100000"]})
    touched = rows.filter(Adjustments(actions, frozenset()).touching(date(2026, 3, 5)))
    assert touched["symbol"].to_list() == ["ONC", "ONC260417C00100000"]


def test_pricing_in_parts_values_each_symbol_once():
    inputs = day_inputs(positions="account,symbol,quantity,price; A,X,1,5; A,Y,1,6; A,Z,1,7")
    work = pricing(inputs.positions["symbol"], inputs.market)
    assert [symbol for part in range(2) for symbol in work.do(part, 2)["symbol"]] == ["X", "Y", "Z"]


def test_a_loss_at_a_strike_stands_at_the_two_points_beside_it():
    legs = {126: -1, 128: 2, 130: -1}
    rows = "; ".join(f"A,ACME260309C00{strike}000,{quantity}" for strike, quantity in legs.items())
    prices = "; ".join(f"ACME260309C00{strike}000,,0.01" for strike in legs)
    inputs = day_inputs(
        positions=f"account,symbol,quantity; {rows}",
        prices=f"symbol,price,volatility; ACME,100,; {prices}",
        rates="days,rate; 30,0",
    )
    book = margin_book(inputs, for_stress=True)
    (points,) = ClassBooks(book.series.frame, book.holdings, inputs.market).points(np.ones(3, bool), 0.4, 0.4)
    # +28% lies between +24% and +32%. At its middle strike the butterfly loses $2 a share, less a little time value.
    assert points == pytest.approx([0] * 8 + [-200, -200, 0], abs=10)


def test_a_single_restricted_share_is_not_proposed_for_sale():
    inputs = day_inputs(
        positions="account,symbol,quantity,price; A,PRIVATE,1,90000", instruments="symbol,kind; PRIVATE,non_marginable"
    )
    assert propose(margin_book(inputs).series.frame, inputs.positions, Decimal(1000)).steps == []


def traded(**quantities):
    return [
        Line(DAY, account, account, None, quantity * 100.0, symbol="ACME", quantity=quantity)
        for account, quantity in quantities.items()
    ]


def test_accounts_that_all_buy_split_nothing_even_if_any_size_would_match():
    settings = FirmSettings(match_share=0.0, match_minimum=0)
    assert split_accounts("C", traded(A=1000, B=1000), settings) is None


def test_of_several_matching_pairs_the_largest_is_reported():
    found = split_accounts("C", traded(A=1000, B=-1000, C=5000, D=-5000, E=50_000), FirmSettings())
    assert (found.amount, [line.account for line in found.lines]) == (500_000, ["C", "D"])


def test_an_option_is_deep_from_exactly_the_firms_delta():
    tables = {"firm": "setting,value; deep_delta,100%"}
    held = f"A,ACME,1000; A,{DEEP},-10"
    values = f"symbol,d5,d4,d3,d2,d1,u1,u2,u3,u4,u5; {DEEP},-750,-600,-450,-300,-150,150,300,450,600,750"
    (found,) = findings(day({"A": 10**6}, held, {"A": f"1000 ACME, -10 {DEEP}"}, theoreticals=values, **tables))
    assert list(found) == [("equivalent", "A")]


def test_a_thin_hedges_trades_are_listed_at_their_value():
    cash, held = {"A": 10**6}, "A,ACME,10000"
    hedged = day(cash, held, {"A": "-11 ACMEF, 11 ACMEF, -11 ACMEF, 11 ACMEF, -11 ACMEF, 11 ACMEF"})
    _, found = findings(day(cash, held), hedged)
    assert [line.amount for line in found["thin_hedges", "A"].lines] == [-55_000, 55_000] * 3
