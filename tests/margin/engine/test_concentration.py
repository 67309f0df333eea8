import polars as pl
import pytest

from margin.daily.figures import margin_book
from margin.engine.concentration import (
    by_account,
    by_customer,
    by_sector,
    by_underlying,
    exposures,
    named_exposures,
    with_gap_losses,
)
from tests.margin.judge import option_value
from tests.support import POINTS, day_inputs


@pytest.fixture(scope="module")
def named():
    book = margin_book(
        day_inputs(
            positions="account,symbol,quantity; A,IBM,1000; A,IBM260417C00100000,-4; A,KO,400; B,IBM,-300; C,IBM,200;"
            " C,GONE,5",
            prices="symbol,price; IBM,100; KO,50; IBM260417C00100000,4",
            theoreticals=f"{POINTS}; IBM260417C00100000,-390,-360,-310,-240,-140,160,350,570,820,1090",
            instruments="symbol,kind,sector,average_volume; IBM,stock,Technology,1000; KO,stock,Technology,",
        )
    )
    return named_exposures(exposures(book.series, book.holdings), pl.Series(["A", "B", "C"]), 0.2)


def test_an_option_counts_by_its_innermost_slope(named):
    # $300 across 6% is $5,000 a contract.
    assert named.select("net", "shares", "gross", "days").row(0) == pytest.approx((80_000, 800, 120_000, 4))


def test_customers_do_not_net_and_unknowns_stay_unknown(named):
    names = by_underlying(named, 0.2)
    shown = names.select("long", "short", "accounts", "largest_share", "days")
    assert shown.row(0) == pytest.approx((100_000, 30_000, 3, 8 / 13, 5))
    assert names.select("base", "days", "complete").rows()[1:] == [("KO", None, True), ("GONE", None, False)]
    assert by_sector(named, names).select("long", "days", "unknown_days").row(0) == pytest.approx((120_000, 5, 1))
    assert by_account(named).select("base", "of_gross").row(0) == ("IBM", pytest.approx(120 / 140))


def with_gaps(positions, prices, **tables):
    inputs = day_inputs(positions=f"account,symbol,quantity; {positions}", prices=prices, **tables)
    book = margin_book(inputs, for_stress=True)
    held = with_gap_losses(exposures(book.series, book.holdings), book.series, book.holdings, inputs.market)
    return named_exposures(held, book.accounts, 0.2)


def test_an_option_on_a_leveraged_fund_counts_in_the_funds_own_dollars():
    call = "TQQQ260417C00010000"
    gains = ",".join(
        str(600 * step) for step in (-5, -4, -3, -2, -1, 1, 2, 3, 4, 5)
    )  # 2% of the index is 6% of $10,000
    named = with_gaps(f"A,{call},1", f"symbol,price; TQQQ,100; {call},90", theoreticals=f"{POINTS}; {call},{gains}")
    assert named.select("net", "shares").row(0) == pytest.approx((10_000, 100))


def test_a_book_with_no_delta_has_a_gap_loss():
    def strangle(spot):
        return sum(option_value(right, spot, strike, 0.3, 42, True) for right, strike in (("C", 130), ("P", 75)))

    prices = "symbol,price,volatility; IBM,100,; IBM260417C00130000,,0.3; IBM260417P00075000,,0.3"
    named = with_gaps("A,IBM260417C00130000,-100; A,IBM260417P00075000,-100", prices, rates="days,rate; 30,0.04")
    assert abs(named["net"][0]) < 10_000
    expected = [10_000 * (strangle(spot) - strangle(100)) for spot in (50, 150)]
    assert named.select("gap_down", "gap_up").row(0) == pytest.approx(expected, abs=100)


def test_gaps_cover_notes_and_bonds_and_a_class_gaps_as_one():
    named = with_gaps(
        "A,NOTE,-1000; B,IOU,100000; C,ZERO,100000; D,ABC,3000; D,ABCL,-1000; E,SPY,100",
        "symbol,price; NOTE,100; IOU,80; ZERO,100; ABC,100; ABCL,100; SPY,100",
        instruments="symbol,kind,class,leverage,expiry,coupon; NOTE,etn,,,,; IOU,bond,,,,; ABC,stock,ABC,,,;"
        " ABCL,fund,ABC,2,,; ZERO,treasury,,,2030-03-06,0",
    )
    assert named["net"].to_list() == pytest.approx([-100_000, 80_000, 100_000, 300_000, -100_000, 10_000])
    treasury = 100_000 * (1 - 1.01**-8)
    assert named["gap_loss"].to_list() == pytest.approx([50_000, 40_000, treasury, 50_000, None, None])


def test_a_customers_accounts_add_up_and_do_not_net():
    named = with_gaps(
        "A,THIN,600; A,KO,1000; B,THIN,600; C,THIN,-100; D,THIN,-50",
        "symbol,price; THIN,100; KO,100",
        instruments="symbol,kind,average_volume; THIN,stock,1000",
    )
    worst = by_customer(named, {"A": "X", "B": "X", "C": "X", "D": "Y"}, 0.2)
    assert worst.select("customer", "base", "gap_loss", "falls", "accounts", "days").rows() == [
        ("X", "THIN", 60_000, True, 3, 6),
        ("Y", "THIN", 2500, False, 1, 0.25),
    ]
    assert by_underlying(named, 0.2).select("base", "gap_loss").rows() == [("THIN", 60_000), ("KO", 50_000)]
