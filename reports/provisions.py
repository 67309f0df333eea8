"""What only some rulebooks provide, in the sentences that the methodology and the readiness list share."""

from accounts.firm_settings import FirmSettings
from accounts.web.formats import day, money
from accounts.wording import counted
from margin.call_words import listed, restriction_meaning
from margin.rules.eligibility import monitoring_tier
from margin.rules.rulebook import Hedging, Rulebook

NEEDS_HEDGE = {"underlying": "an underlying", "futures": "an index future", "derivatives": "any other derivative"}
MONITORING = {"full": "full", "partial": "partial", "none": "absent"}


def business_days(count: int) -> str:
    return counted(count, "business day")


def admits_unlisted(rules: Rulebook) -> bool:
    return any(rules.admission.kinds.get(kind) for kind in ("otc_option", "forward", "swap"))


def admits(rules: Rulebook, basis: str) -> bool:
    return any(basis in bases for bases in rules.admission.kinds.values())


def restricted(codes: list[str], opening_only: bool) -> str:
    free = " Orders that only close positions stay free." * (opening_only and bool(codes))
    return " ".join(map(restriction_meaning, codes)) + free


def every_account_minimum(rules: Rulebook) -> str:
    terms = rules.minimum_equity
    unless = ", unless it holds only stock options and security futures" * terms.waived_for_stock_derivatives
    return f"Every customer keeps {money(terms.every_account, 0)} of equity{unless}."


def monitoring_minimum(rules: Rulebook, firm: FirmSettings) -> str:
    terms = rules.minimum_equity
    tiers = terms.by_monitoring
    scale = listed(f"{money(amount, 0)} if it is {MONITORING[level]}" for level, amount in tiers.items())
    return (
        f"Each account's own minimum equity depends on the firm's intraday monitoring: {scale} (unconfirmed). With "
        f"partial monitoring the firm may set a higher figure. For this firm it is "
        f"{money(monitoring_tier(firm, terms), 0)}, and {money(terms.trading_away, 0)} for an account that trades away."
    )


def raised_minimum(rules: Rulebook) -> str:
    terms = rules.minimum
    return (
        f"Under {money(terms.raised_below_equity, 0)} of equity, the minimum is {money(terms.raised)} times the "
        "multiplier in a class that holds its underlying, broad indexes aside."
    )


def hedging_clock(terms: Hedging) -> str:
    def either(kinds: list[str]) -> str:
        return listed(NEEDS_HEDGE[kind] for kind in kinds).replace(" and ", " or ")

    text = (
        f"A position in {either([*terms.needed_by])} must leave the account within {business_days(terms.days)} of "
        f"losing its hedge. None in {either([*terms.same_day])} may be entered without an offset on the same day."
    )
    if terms.paid_up_options_leave:
        text += " Fully paid long options must leave in the same time once they are all that is held."
    if terms.underlying_free_from_equity:
        text += f" An underlying needs no hedge from {money(terms.underlying_free_from_equity, 0)} of equity."
    return text


def repeal(rules: Rulebook, firm: FirmSettings) -> str:
    """For day-trading rules that still apply, and are to end."""
    terms = rules.day_trading
    if terms.repealed_on is None:
        return ""
    ends = max(
        terms.repealed_on,
        min(firm.day_trading_rules_until or terms.repealed_on, terms.may_keep_until or terms.repealed_on),
    )
    return (
        f"They are repealed from {day(terms.repealed_on)} ({rules.cite('day_trading.repealed_on')}, unconfirmed). "
        f"For this firm, intraday calls take their place from {day(ends)}."
    )
