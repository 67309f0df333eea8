"""Cutting a book into sections is for speed alone, so it may change no figure."""

from dataclasses import replace

import numpy as np
import pytest

from margin.daily.close import close_day
from margin.daily.figures import margin_book
from margin.engine import sections
from margin.engine.scenarios import GRID, GRID_MOVES, HISTORY, RATES, uniform
from margin.engine.stress import Stresser, shares
from tests.support import day_inputs

PRICES = {
    **dict.fromkeys(("ACME", "BOLT", "CORK", "SPY", "QQQ", "IWM", "TQQQ", "PINK", "SPX"), 100),
    "ACME260704P00095000": 4.1,
    "ACME260704C00190000": 0.02,  # worth less than its minimum
    "BOLT260704C00105000": 5.2,
    "SPX260704P00090000": 1.9,
    "PINK260704C00100000": 8.3,
    "PINK260704C00110000": 4.4,
    "BILL": 99,
}
TERMS = "symbol,kind,beta,expiry; ACME,stock,1.5,; PINK,non_marginable,,; BILL,treasury,,2026-09-01"
SCENARIOS = [*GRID[::4], *HISTORY[:3], *RATES[:2], uniform(-1.0)]


def stresser(seed):
    chance = np.random.default_rng(seed)
    held = "; ".join(
        f"A{account},{symbol},{chance.choice([-7, -2, 3, 9]) * (1 if len(symbol) > 4 else 100)}"
        for account in range(12)
        for symbol in PRICES
        if symbol != "SPX" and chance.random() < 0.6
    )
    inputs = day_inputs(
        positions=f"account,symbol,quantity; {held}",
        prices="symbol,price; " + "; ".join(f"{symbol},{price}" for symbol, price in PRICES.items()),
        instruments=TERMS,
        rates="days,rate; 30,0.04",
    )
    book = margin_book(inputs, for_stress=True)
    return Stresser(book.series, inputs.market, book.holdings)


def figures(book):
    outcome, gap = book.run(SCENARIOS), book.largest_name_gap(0.5)
    amounts = (outcome.pnl, outcome.requirement_change, gap.outcome.pnl, gap.outcome.requirement_change)
    return gap.names, np.hstack(amounts)


@pytest.mark.parametrize("seed", [1, 2])
def test_sections_and_their_shortcuts_give_what_the_whole_book_does(seed, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sections.Section, "is_plain", False)
        whole = stresser(seed)
        names, amounts = figures(whole)
    monkeypatch.setattr(sections, "_SECTION_WEIGHT", 2)
    monkeypatch.setattr(sections, "_WEIGHT_AT_ONCE", 20)
    monkeypatch.setattr("margin.engine.requirement._WORTH_COMPILING", 1)
    monkeypatch.setattr("margin.engine.revaluation._WORTH_COMPILING", 1)
    monkeypatch.setattr("accounts.threads._cores", lambda: 2)
    cut = stresser(seed)
    assert len(whole._sections) == 1 < len(cut._sections)
    assert {section.is_plain for section in cut._sections} == {True, False}
    cut_names, cut_amounts = figures(cut)
    assert cut_names == names
    assert cut_amounts == pytest.approx(amounts, abs=1e-6)


def test_judging_calls_beside_the_stress_test_changes_nothing_and_hides_no_error(monkeypatch):
    day = {"positions": "account,symbol,quantity; A,ACME,1000", "balances": "account,cash; A,-90000"}
    inputs = day_inputs(**day, prices="symbol,price; ACME,100")
    alone = close_day(inputs)
    monkeypatch.setattr("margin.daily.close.LARGE_BOOK", 0)
    monkeypatch.setattr("accounts.threads._cores", lambda: 2)
    beside = close_day(inputs)
    assert (beside.result, beside.result.accounts["A"].deficiency) == (alone.result, 15_000 - 10_000)
    monkeypatch.setattr("margin.daily.close.apply_calls", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        close_day(inputs)


def test_workers_are_offered_the_scenarios_before_the_close_gaps_any_name(monkeypatch):
    day = {"positions": "account,symbol,quantity; A,ACME,1000", "balances": "account,cash; A,0"}
    steps, gap = [], Stresser.largest_name_gap
    monkeypatch.setattr(Stresser, "largest_name_gap", lambda *given: steps.append("gap") or gap(*given))

    def spread(work):
        steps.append(work.kind)
        work.meanwhile()
        return [work.do(part, 2) for part in range(2)]

    inputs = day_inputs(**day, prices="symbol,price; ACME,100", firm="setting,value; name_gap,40%")
    worst = close_day(replace(inputs, spread=spread)).result.accounts["A"].stress
    assert (steps, worst.largest_name, worst.loss) == (["pricing", "stress", "gap"], "ACME", 40_000)


@pytest.mark.parametrize("rulebook", [None, "cboe-2006-proposed"])
@pytest.mark.parametrize("neighbour", ["BOLT", "PINK"])
def test_an_exercised_option_on_worthless_shares_requires_nothing_whatever_else_is_held(neighbour, rulebook):
    inputs = day_inputs(
        rulebook=rulebook,
        positions=f"account,symbol,quantity; A,ACME260306P00110000,3; A,ACME,100; B,{neighbour},100",
        prices=f"symbol,price; ACME,100; {neighbour},100",
        instruments=TERMS,
    )
    book = margin_book(inputs, for_stress=True)
    outcome = Stresser(book.series, inputs.market, book.holdings).run([uniform(-1.0)])
    assert outcome.requirement_change[0, 0] == pytest.approx(-0.15 * 200 * 100)


def test_shares_cover_the_scenarios_in_order_and_part_no_row_of_the_grid():
    standard = [*GRID, *HISTORY, *RATES]
    for parts in (1, 2, 4, 30):
        cut = shares(standard, parts)
        assert (len(cut), [it for share in cut for it in standard[share]]) == (parts, standard)
        assert [share.stop for share in cut if share.stop < len(GRID) and share.stop % len(GRID_MOVES)] == []
    assert all(standard[share] for share in shares(standard, 4))
