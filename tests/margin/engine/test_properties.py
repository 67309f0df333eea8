from datetime import date
from functools import cache

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from margin.daily.figures import in_cents
from margin.engine.requirement import margin_holdings, worst_loss
from margin.engine.series import Series, index_in
from margin.engine.valuation import value_securities
from tests.support import day_inputs

UNDERLYINGS = {"SPY": 512.34, "DIA": 401.07, "QQQ": 433.33, "SQQQ": 21.19, "IWM": 207.77, "ACME": 81.13, "BOLT": 3.07}
OPTIONS = [f"{root}260417{right}{round(price) * 1000:08d}" for root, price in UNDERLYINGS.items() for right in "CP"]
OTHERS = {"ES": 5123.25, "CV": 911.5, "NOTE": 17.01, "BILL": 98.765}
SYMBOLS = [*UNDERLYINGS, *OPTIONS, *OTHERS]
books = st.lists(
    st.tuples(st.sampled_from("ABC"), st.sampled_from(SYMBOLS), st.integers(-5000, 5000)), min_size=1, max_size=30
)


@cache
def series():
    quotes = [f"{symbol},{price}," for symbol, price in (UNDERLYINGS | OTHERS).items()] + [
        f"{it},,0.3" for it in OPTIONS
    ]
    inputs = day_inputs(
        positions="account,symbol,quantity; A,SPY,1",
        prices="; ".join(["symbol,price,volatility", *quotes]),
        instruments="""symbol,kind,underlying,multiplier,expiry,conversion_ratio
            ES,future,SPX,50,2026-06-18,
            CV,convertible,ACME,1,,10
            NOTE,etn,,,,
            BILL,treasury,,,2026-09-01,""",
    )
    return Series(value_securities(pl.Series(SYMBOLS), inputs.market))


def run(book, owners="ABC"):
    frame = pl.DataFrame(book, schema={"account": pl.String, "symbol": pl.String, "quantity": pl.Float64}, orient="row")
    holdings = series().holdings(frame, pl.Series(list(owners)))
    return margin_holdings(series(), holdings), holdings


@given(books, st.randoms())
def test_the_order_of_rows_is_irrelevant(book, random):
    shuffled = random.sample(book, len(book))
    assert run(shuffled)[0].requirement.tolist() == run(book)[0].requirement.tolist()


@given(books, st.integers(2, 50))
def test_requirement_and_value_scale_with_size(book, times):
    small, large = run(book)[0], run([(owner, symbol, size * times) for owner, symbol, size in book])[0]
    assert large.requirement == pytest.approx(small.requirement * times, abs=1e-4)
    assert large.value == pytest.approx(small.value * times, abs=1e-4)


@given(books)
def test_offsets_never_raise_a_requirement_nor_go_below_the_minimums(book):
    margins = run(book)[0]
    classes = margins.classes
    apart = np.bincount(classes.owner, np.maximum(worst_loss(classes.points), classes.minimum), minlength=3)
    assert (margins.portfolio <= apart + 1e-6).all()
    assert (margins.portfolio >= np.bincount(classes.owner, classes.minimum, minlength=3) - 1e-6).all()


@given(books)
def test_an_account_does_not_depend_on_the_others(book):
    assert run(book, "A")[0].requirement[0] == run(book)[0].requirement[0]


@given(books)
def test_parts_sum_to_totals_in_cents(book):
    margins, holdings = run(book)
    for owner, it in enumerate(in_cents(date(2026, 3, 6), margins, holdings, [-1234.56] * 3)):
        assert it.portfolio + it.strategy + it.conversion_loss == it.requirement
        assert it.long_value - it.short_value + it.cash == it.equity
        assert float(it.portfolio) == pytest.approx(
            margins.units.requirement[margins.units.owner == owner].sum(), abs=0.011
        )
        assert min(it.portfolio, it.strategy, it.conversion_loss, it.long_value, it.short_value) >= 0


@pytest.mark.parametrize("repeats", [1, 200, 20_000])
def test_a_place_is_found_alike_among_few_values_many_and_long_runs(repeats):
    values = pl.Series(np.repeat(np.array([0, 1, 2, 3, 1]), repeats)).replace_strict({0: None, 1: "B", 2: "X", 3: "A"})
    assert index_in(values, pl.Series(["A", "B"])).tolist() == np.repeat([-1, 1, -1, 0, 1], repeats).tolist()
