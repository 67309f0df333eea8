from datetime import date
from decimal import Decimal

import pytest

from margin.rules.early_warning import CapitalBases
from margin.rules.leverage import judge_leverage
from margin.rules.rulebook import load_rulebook

RULES = load_rulebook("cboe-2006").capital


def warnings(capital, deduction=0, **bases):
    given = CapitalBases(**{name: Decimal(amount) for name, amount in bases.items()})
    net = None if capital is None else Decimal(capital)
    return judge_leverage(date(2026, 3, 6), Decimal(0), net, Decimal(deduction), True, None, RULES, 8, given)


@pytest.mark.parametrize(
    ("bases", "line", "under"),
    [
        ({"minimum": 1000}, "1200", ("minimum_120",)),
        ({"aggregate_debits": 30_000}, "1500", ("debits_5",)),
        ({"aggregate_indebtedness": 24_000}, "2000", ("indebtedness_1200",)),
        ({"aggregate_indebtedness": 100}, "8.34", ("indebtedness_1200",)),
    ],
)
def test_capital_on_a_line_passes_and_a_cent_of_deduction_fails(bases, line, under):
    assert warnings(line, **bases).capital_warnings == ()
    assert warnings(line, "0.01", **bases).capital_warnings == under


def test_below_the_minimum_is_under_120_percent_of_it_too():
    assert warnings(1000, minimum=1000).capital_warnings == ("minimum_120",)
    assert warnings(999, minimum=1000).capital_warnings == ("below_minimum", "minimum_120")


def test_only_the_figures_given_are_tested():
    assert warnings(-5).capital_warnings == warnings(None, minimum=1000).capital_warnings == ()
    assert warnings(0, aggregate_indebtedness=1).capital_warnings == ("indebtedness_1200",)


def test_the_same_lines_serve_a_stressed_figure():
    assert warnings(5000, aggregate_debits=30_000).warnings_at(Decimal(1499)) == ("debits_5",)
