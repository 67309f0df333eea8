"""The ten-times test: gross customer requirements against the firm's net capital."""

from datetime import date
from decimal import Decimal
from typing import Literal

import msgspec

from margin.rules.early_warning import CapitalBases, Code, Line, capital_lines, crossed
from margin.rules.rulebook import Capital

Verdict = Literal["unknown", "within", "warning", "breach"]


class Standing(msgspec.Struct, frozen=True):
    gross_requirement: Decimal
    complete: bool
    net_capital: Decimal | None  # before the deduction
    deduction: Decimal
    limit: Decimal | None
    leverage: float | None
    verdict: Verdict
    breach_days: int
    breach_began: date | None
    notice_required: bool
    new_accounts_allowed: bool
    capital_lines: tuple[Line, ...] = ()
    capital_warnings: tuple[Code, ...] = ()

    def warnings_at(self, capital: Decimal | None) -> tuple[Code, ...]:
        """The early warnings at another net capital, such as what a stress scenario leaves."""
        return crossed(self.capital_lines, capital)


def judge_leverage(
    day: date,
    gross: Decimal,
    net_capital: Decimal | None,
    deduction: Decimal,
    complete: bool,
    prior: Standing | None,
    rules: Capital,
    warning_leverage: float,
    bases: CapitalBases | None = None,
) -> Standing:
    capital = None if net_capital is None else net_capital - deduction
    verdict: Verdict
    if capital is None:
        verdict = "unknown"
    elif gross > capital * rules.multiple:
        verdict = "breach"
    else:
        verdict = "warning" if gross > capital * Decimal(str(warning_leverage)) else "within"

    ongoing = prior.breach_days if prior else 0
    # Figures that are incomplete or unknown can hide a breach, so they never end one.
    if ongoing and (not complete or capital is None):
        verdict = "breach"
    breach_days = ongoing + 1 if verdict == "breach" else 0
    lines = capital_lines(bases, rules)
    return Standing(
        gross_requirement=gross,
        complete=complete,
        net_capital=net_capital,
        deduction=deduction,
        limit=None if capital is None else capital * rules.multiple,
        leverage=round(float(gross / capital), 4) if capital is not None and capital > 0 else None,
        verdict=verdict,
        breach_days=breach_days,
        breach_began=(prior.breach_began if prior and ongoing else day) if breach_days else None,
        notice_required=breach_days > 0,
        new_accounts_allowed=breach_days < rules.grace_days,
        capital_lines=lines,
        capital_warnings=crossed(lines, capital),
    )
