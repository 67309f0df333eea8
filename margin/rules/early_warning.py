"""The lines of Rule 17a-11 under which net capital may not fall without notice."""

from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, Decimal
from typing import Literal

import msgspec

from accounts.money import CENT
from margin.rules.rulebook import Capital

Code = Literal["below_minimum", "minimum_120", "debits_5", "indebtedness_1200"]


class CapitalBases(msgspec.Struct, frozen=True):
    """The firm's figures that net capital is measured against. One that it has not given is not tested."""

    minimum: Decimal | None = None
    aggregate_debits: Decimal | None = None
    aggregate_indebtedness: Decimal | None = None


class Line(msgspec.Struct, frozen=True):
    code: Code
    base: Decimal  # the firm's figure
    floor: Decimal  # the least net capital, to the cent, that needs no notice


def latest_bases(entries: Sequence[Sequence[Decimal | None]]) -> CapitalBases | None:
    """From entries of the three figures, newest first. Each figure holds until an entry states it again."""
    latest = [next((it for it in stated if it is not None), None) for stated in zip(*entries, strict=True)]
    return CapitalBases(*latest) if any(it is not None for it in latest) else None


def capital_lines(bases: CapitalBases | None, rules: Capital) -> tuple[Line, ...]:
    """The gravest first."""
    if bases is None:
        return ()
    one = Decimal(1)
    tests: list[tuple[Code, Decimal | None, Decimal | None, Decimal | None]] = [
        ("below_minimum", bases.minimum, one, one),
        ("minimum_120", bases.minimum, rules.warning_minimum, one),
        ("debits_5", bases.aggregate_debits, rules.warning_debits, one),
        ("indebtedness_1200", bases.aggregate_indebtedness, one, rules.warning_indebtedness),
    ]
    return tuple(
        Line(code, base, (base * times / over).quantize(CENT, ROUND_CEILING))
        for code, base, times, over in tests
        if base is not None and times and over
    )


def crossed(lines: Iterable[Line], capital: Decimal | None) -> tuple[Code, ...]:
    """`capital` is after the deduction for unmet calls."""
    return tuple(line.code for line in lines if capital is not None and capital < line.floor)
