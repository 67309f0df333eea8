"""The firm's settings, declared once: the profile page, the `firm` feed and sealed runs all read this."""

from datetime import date
from typing import Annotated, Any, Literal

import msgspec

from accounts.calendar import Calendar

IDENTITY = "Identity"
RULES = "Rules"
MODEL = "House model"
RISK = "Risk"
CONDUCT = "Surveillance"
STRATEGY = "Strategy margin"
MONEY_FUNDS = "Money-market funds"
ALERTS = "Alerts"
CALLS = "Calls and orders"


def about(section: str, title: str, description: str | None = None, *, percent: bool = False, **bounds: Any) -> Any:
    """A setting's place and wording on the profile page. A `percent` is stored as a fraction."""
    return msgspec.Meta(title=title, description=description, extra={"section": section, "percent": percent}, **bounds)


def _text(title: str, description: str | None = None) -> Any:
    return about(IDENTITY, title, description, max_length=300)


def _floor(title: str) -> Any:
    return about(STRATEGY, title, "Applies where it is above the rulebook's rate.", percent=True, ge=0, le=3)


def _escalation(severity: str) -> Any:
    return about(ALERTS, f"Escalate {severity} alerts after", "Business days open.", ge=0, le=250)


class FirmSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    name: Annotated[str, _text("Legal name")] = ""
    crd_number: Annotated[str, _text("CRD number")] = ""
    sec_number: Annotated[str, _text("SEC file number")] = ""
    address: Annotated[str, _text("Principal place of business")] = ""
    contact: Annotated[str, _text("Contact for regulators", "Name, title and telephone number.")] = ""
    dea: Annotated[str, _text("Designated examining authority", "Name and address.")] = ""
    sec_regional_office: Annotated[str, _text("SEC regional office", "Name and address.")] = ""

    rulebook: Annotated[
        Literal["cboe-2006", "finra-4210", "cboe-2005", "nyse-2005", "nyse-2006-proposed", "cboe-2006-proposed"],
        about(RULES, "Rulebook"),
    ] = "cboe-2006"
    fcm: Annotated[
        bool,
        about(
            RULES, "Futures commission merchant", "It clears, itself or through an affiliate. Index futures need this."
        ),
    ] = False
    intraday_monitoring: Annotated[Literal["full", "partial", "none"], about(RULES, "Intraday monitoring")] = "full"
    closures: Annotated[tuple[date, ...], about(RULES, "Extra market closures", "Beyond NYSE's own holidays.")] = ()
    warning_leverage: Annotated[
        float, about(RULES, "Warning level of the ten-times ratio", "Warns ahead of the ten-times limit.", gt=0, le=10)
    ] = 8.0
    narrower_ranges: Annotated[
        bool, about(RULES, "Use OCC's narrower ranges", "OCC shocks some bond and currency funds less than the rule.")
    ] = False
    occ_minimums: Annotated[
        bool, about(RULES, "Use OCC's lower minimums", "OCC charges some contracts less than $0.375 × multiplier.")
    ] = False

    default_volatility: Annotated[
        float, about(MODEL, "Default volatility", "When nothing implies or supplies one.", percent=True, gt=0, le=5)
    ] = 0.5
    default_rate: Annotated[
        float, about(MODEL, "Default interest rate", "Until a rate curve is imported.", percent=True, ge=-0.05, le=0.5)
    ] = 0.04
    mark_tolerance: Annotated[
        float,
        about(MODEL, "Mark tolerance", "An option this far from the supplier's price is reported.", percent=True, gt=0),
    ] = 0.1

    name_gap: Annotated[
        float,
        about(
            RISK,
            "Single-name gap",
            "How far each account's largest name moves in its stress test.",
            percent=True,
            gt=0,
            le=1,
        ),
    ] = 0.5
    limit_warning: Annotated[
        float,
        about(RISK, "Credit limit early warning", "The share of a limit at which it warns.", percent=True, gt=0, le=1),
    ] = 0.8
    volume_share: Annotated[
        float,
        about(
            RISK,
            "Share of daily volume",
            "What the firm could sell in a day, for days to liquidate.",
            percent=True,
            gt=0,
            le=1,
        ),
    ] = 0.2

    hedge_share: Annotated[
        float,
        about(
            CONDUCT,
            "Material hedge",
            "A day trade is a hedge if it cut its offset group's requirement by this much.",
            percent=True,
            gt=0,
            le=1,
        ),
    ] = 0.1
    match_share: Annotated[
        float,
        about(
            CONDUCT,
            "Matching trades",
            "Two sides match if the smaller is this share of the larger.",
            percent=True,
            gt=0,
            le=1,
        ),
    ] = 0.8
    match_minimum: Annotated[
        float, about(CONDUCT, "Smallest match reported", "In dollars, on each side.", ge=0, le=1e12)
    ] = 10_000.0
    deep_delta: Annotated[
        float,
        about(
            CONDUCT, "Deep option", "From this delta, an option stands in for its underlying.", percent=True, gt=0, le=1
        ),
    ] = 0.8
    lift_days: Annotated[
        int,
        about(
            CONDUCT, "Days a deposit is watched", "Business days after it earns the day-trading exemption.", ge=1, le=30
        ),
    ] = 5
    lift_share: Annotated[
        float,
        about(CONDUCT, "Share of that deposit withdrawn", "This much or more is reported.", percent=True, gt=0, le=1),
    ] = 0.5
    thin_hedge_margin: Annotated[
        float,
        about(
            CONDUCT,
            "A hedge barely passes within",
            "Relative to a material hedge: 25% of 10% reaches 12.5%.",
            percent=True,
            gt=0,
            le=5,
        ),
    ] = 0.25
    thin_hedge_count: Annotated[int, about(CONDUCT, "Such hedges that make a finding", ge=2, le=100)] = 3
    thin_hedge_days: Annotated[int, about(CONDUCT, "Business days over which they count", ge=1, le=60)] = 10
    day_trading_rules_until: Annotated[
        date | None,
        about(
            CONDUCT,
            "Pattern-day-trader rules kept until",
            "Where they are repealed: the firm's first day on intraday margin.",
        ),
    ] = None
    liquidation_count: Annotated[int, about(CONDUCT, "Liquidations that make a practice", ge=1, le=20)] = 3
    liquidation_months: Annotated[int, about(CONDUCT, "Months over which they count", ge=1, le=60)] = 12
    liquidation_restricted_days: Annotated[int, about(CONDUCT, "Days of restriction that follow", ge=1, le=730)] = 90

    rate_long_stock: Annotated[float, _floor("Long stock and notes")] = 0.0
    rate_short_stock: Annotated[float, _floor("Short stock and notes")] = 0.0
    rate_short_option: Annotated[float, _floor("Short options")] = 0.0
    rate_treasury: Annotated[float, _floor("Treasuries")] = 0.0
    rate_investment_grade: Annotated[float, _floor("Investment-grade bonds")] = 0.0
    rate_other_bond: Annotated[float, _floor("Other bonds")] = 0.0
    rate_money_fund: Annotated[float, _floor("Money-market funds")] = 0.0
    rate_security_future: Annotated[float, _floor("Security futures")] = 0.0

    money_fund_waiver: Annotated[bool, about(MONEY_FUNDS, "Customers waive redemption without the firm's consent")] = (
        False
    )
    money_fund_right: Annotated[bool, about(MONEY_FUNDS, "The firm has the right to redeem for cash")] = False
    money_fund_prompt: Annotated[bool, about(MONEY_FUNDS, "The funds have agreed to redeem promptly")] = False
    money_fund_11d1: Annotated[bool, about(MONEY_FUNDS, "The firm complies with Section 11(d)(1) and Rule 11d1-2")] = (
        False
    )

    escalate_critical_days: Annotated[int, _escalation("critical")] = 1
    escalate_high_days: Annotated[int, _escalation("high")] = 3
    escalate_medium_days: Annotated[int, _escalation("medium")] = 5
    escalate_low_days: Annotated[int, _escalation("low")] = 20
    mail_analysts_from: Annotated[
        Literal["critical", "high", "medium", "low"],
        about(ALERTS, "Email analysts from severity", "For alerts that have no owner. An owner is always told."),
    ] = "medium"
    mail_managers_from: Annotated[
        Literal["critical", "high", "medium", "low"],
        about(ALERTS, "Email managers from severity", "They are also told of every escalation."),
    ] = "critical"

    partial_minimum_equity: Annotated[
        float,
        about(
            RULES,
            "Minimum equity with partial monitoring",
            "In dollars, where the rulebook sets a minimum by intraday monitoring.",
            ge=150_000,
            le=500_000,
        ),
    ] = 150_000.0

    house_call_days: Annotated[int, about(CALLS, "Business days to meet a house call", ge=1, le=15)] = 3
    house_call_restriction: Annotated[
        Literal["none", "no_increase", "risk_reducing_only", "closing_only"],
        about(CALLS, "Restriction once a house call is overdue", "Orders are then judged by the house requirement."),
    ] = "none"
    order_deficit: Annotated[
        Literal["warn", "refuse"],
        about(CALLS, "An order that makes or deepens a deficit", "Whether regulatory or house."),
    ] = "warn"
    wire_instructions: Annotated[
        str, about(CALLS, "Wire instructions", "Printed on call letters: bank, routing and account.", max_length=600)
    ] = ""

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.closures)

    @property
    def money_fund_conditions_met(self) -> bool:
        return self.money_fund_waiver and self.money_fund_right and self.money_fund_prompt and self.money_fund_11d1

    def changed(self, values: dict[str, Any]) -> "FirmSettings":
        """A copy with `values`, given as JSON types. Raises `msgspec.ValidationError` for a bad name or value."""
        return msgspec.convert(msgspec.to_builtins(self) | values, FirmSettings)
