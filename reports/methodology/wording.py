"""The rulebook's values and the firm's settings, in words."""

from collections.abc import Callable, Collection, Iterator
from datetime import date
from typing import Any, NamedTuple, get_type_hints

import msgspec

from accounts.firm_settings import STRATEGY, FirmSettings
from accounts.web import formats
from accounts.wording import counted
from margin.call_words import listed, restriction_label
from margin.rules.rulebook import IndexClass, ProductGroup, Rulebook
from reports.provisions import admits_unlisted

BASES = {"text": "", "reading": "Reading", "unconfirmed": "Unconfirmed"}
RECIPIENTS = {"sec": "the SEC in Washington", "sec_regional": "the SEC's regional office", "dea": "the DEA"}


def pct(fraction: Any) -> str:
    return f"{formats.number(fraction * 100)}%"


def signed(fraction: float) -> str:
    return f"+{pct(fraction)}" if fraction > 0 else pct(fraction)


def usd(amount: Any) -> str:
    figure = formats.number(amount)
    return formats.money(amount) if len(figure.partition(".")[2]) == 1 else f"${figure}"


def count(number: Any, unit: str) -> str:
    return counted(number, unit)


def days(number: int) -> str:
    return count(number, "business day")


def recipients(codes: list[str], authority: str = "") -> str:
    names = RECIPIENTS | ({"dea": authority} if authority else {})
    return listed(names.get(code, formats.words(code)) for code in codes)


def restrictions(codes: list[str]) -> str:
    return "; ".join(map(restriction_label, codes)) or "None"


def plain(value: Any) -> str:
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, date):
        return formats.day(value)
    if isinstance(value, msgspec.Struct):
        return plain(msgspec.structs.asdict(value))
    if isinstance(value, dict):
        return "; ".join(f"{formats.words(key)}: {plain(item)}" for key, item in value.items()) or "None"
    if isinstance(value, list | tuple):
        return ", ".join(map(plain, value)) or "None"
    if value is None or isinstance(value, str):
        return ", ".join((value or "Not set").splitlines())
    return formats.number(value)


def _admitted(kinds: dict[str, list[str]]) -> str:
    names = {"broad": "broad indexes", "narrow": "narrow indexes", "equity": "equities"}
    alike: dict[str, list[str]] = {}
    for kind, bases in kinds.items():
        if bases:
            alike.setdefault(listed(names[base] for base in bases), []).append(formats.words(kind))
    return " ".join(f"On {bases}: {', '.join(each)}." for bases, each in alike.items())


def _tiers(tiers: dict[str, Any]) -> str:
    return plain({level: usd(amount) for level, amount in tiers.items()})


# A value that is not listed here is still printed, under its own name.
TERMS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "ranges.steps": ("Valuation points on each side", plain),
    "ranges.equity": ("Range for a stock, each way", pct),
    "ranges.narrow_index": ("Range for a narrow index, each way", pct),
    "offsets.narrow_index": ("Offset within a narrow-index group", pct),
    "offsets.markets": ("Offset between product groups", lambda it: plain({k: pct(v) for k, v in it.items()})),
    "admission.leveraged_funds": ("Leveraged funds are admitted", plain),
    "admission.kinds": ("Instruments admitted", _admitted),
    "minimum.per_contract": ("Minimum per contract, times its multiplier", usd),
    "minimum.raised": ("Raised minimum per contract, where the class holds its underlying", usd),
    "minimum.raised_below_equity": ("The raised minimum applies under equity of", usd),
    "prices.stale_days": ("A last known price leaves figures complete for", days),
    "prices.suspect_factor": ("A price is suspect when it moves by a factor of", plain),
    "prices.suspect_growth": ("A stale price is suspect when its position changes by a factor of", plain),
    "prices.exercised_from": ("An expiring option is exercised when in the money by", usd),
    "calls.market_share": ("A call is the market's if the customer added less than", pct),
    "day_trading.legs_seconds": ("An order's legs go together if they fill within", lambda it: count(it, "second")),
    "strategy.long_stock": ("Long stock or note not admitted", pct),
    "strategy.short_stock": ("Short stock or note not admitted", pct),
    "strategy.short_stock_per_share": ("Short stock, least per share", usd),
    "strategy.low_price": ("A stock is low-priced under", usd),
    "strategy.low_priced_short": ("Short low-priced stock", pct),
    "strategy.low_priced_short_per_share": ("Short low-priced stock, least per share", usd),
    "strategy.non_marginable_long": ("Long non-marginable stock", pct),
    "strategy.non_marginable_short": ("Short non-marginable stock, at least", pct),
    "strategy.long_option": ("Long option not admitted", pct),
    "strategy.short_option": ("Short option not admitted, of the underlying", pct),
    "strategy.short_broad_index_option": ("Short broad-index option not admitted", pct),
    "strategy.short_option_floor": ("Short option not admitted, at least", pct),
    "strategy.long_term_option": ("Long listed option with a long time left", pct),
    "strategy.long_term_months": ("A long time left is more than", lambda it: count(it, "month")),
    "strategy.protected_stock": ("Stock with a protective option or in a conversion, of the strike", pct),
    "strategy.collar_call": ("Collar, at most, of the call's strike", pct),
    "strategy.long_box": ("Long European box, of the difference in strikes", pct),
    "strategy.zero_coupon_of_face": ("Long-dated zero-coupon Treasury, least of face", pct),
    "strategy.zero_coupon_years": ("A zero-coupon Treasury is long-dated from", lambda it: count(it, "year")),
    "strategy.treasury_years": ("Treasury maturity bands, in years", plain),
    "strategy.treasury": ("Treasuries, by band", lambda rates: ", ".join(map(pct, rates))),
    "strategy.investment_grade": ("Investment-grade bonds", pct),
    "strategy.other_bond": ("Other bonds, of value", pct),
    "strategy.other_bond_of_face": ("Other bonds, least of face", pct),
    "strategy.money_fund": ("Money-market funds that meet the conditions", pct),
    "strategy.security_future": ("Security futures not admitted", pct),
    "strategy.ineligible": ("Any other position not admitted", pct),
    "calls.due_days": ("Margin call due after", days),
    "calls.deduction_days": ("Unmet call deducted from net capital after", days),
    "calls.when_overdue": ("Overdue margin call", restrictions),
    "calls.while_open": ("Margin call not yet due", restrictions),
    "calls.opening_only": ("A margin call restricts only opening orders", plain),
    "calls.at_any_time": ("A deficiency during the day is a call", plain),
    "calls.longest_days": ("A call is flagged when still open after", days),
    "minimum_equity.every_account": ("Minimum equity for every customer", usd),
    "minimum_equity.waived_for_stock_derivatives": ("Waived for stock options and security futures alone", plain),
    "minimum_equity.by_monitoring": ("An account's minimum equity, by the firm's intraday monitoring", _tiers),
    "minimum_equity.trading_away": ("Minimum equity of an account that trades away", usd),
    "minimum_equity.deposit_only": ("Only a deposit restores minimum equity", plain),
    "minimum_equity.opening_only": ("A minimum equity call restricts only opening orders", plain),
    "minimum_equity.unlisted": ("Minimum equity for unlisted derivatives", usd),
    "minimum_equity.due_days": ("Minimum equity call due after", days),
    "minimum_equity.when_overdue": ("Overdue minimum equity call", restrictions),
    "day_trading.applies": ("The rule has day-trading terms", plain),
    "day_trading.repealed_on": ("Day-trading rules repealed from", plain),
    "day_trading.may_keep_until": ("A firm may keep the day-trading rules until", plain),
    "day_trading.exempt_equity": ("Equity that exempts from day-trading rules", usd),
    "day_trading.window_days": ("Day trades are counted over", days),
    "day_trading.pattern_count": ("Day trades that make a pattern", plain),
    "day_trading.tolerated_share": ("Share of trades that makes no pattern", pct),
    "day_trading.minimum_equity": ("Pattern day trader's minimum equity", usd),
    "day_trading.power": ("Day-trading buying power, times excess", plain),
    "day_trading.power_on_call": ("Buying power under a call, times excess", plain),
    "day_trading.rate": ("Day-trade call, of cost", pct),
    "day_trading.non_marginable_rate": ("Day-trade call on non-marginable stock", pct),
    "day_trading.due_days": ("Day-trade call due after", days),
    "day_trading.deposit_days": ("Day-trade deposit must stay", days),
    "day_trading.restricted_days": ("Restriction after an unmet day-trade call", lambda it: count(it, "day")),
    "day_trading.deducted_on_day": ("Unmet day-trade call deducted on business day", plain),
    "intraday.due_days": ("Intraday call due after", days),
    "intraday.exempt_equity": ("Equity that exempts from intraday calls", usd),
    "hedging.needed_by": ("Positions that need a hedge", lambda it: plain(it).capitalize()),
    "hedging.same_day": ("Positions that need an offset on the day of entry", lambda it: plain(it).capitalize()),
    "hedging.days": ("An unhedged position must leave within", days),
    "hedging.paid_up_options_leave": ("Fully paid long options held alone must leave", plain),
    "hedging.underlying_free_from_equity": ("An underlying needs no hedge from equity of", usd),
    "accounts.separate_cross_margin": ("Index futures need a separate cross-margin account", plain),
    "accounts.security_futures_approval": ("Security futures need the customer's approval for them", plain),
    "accounts.every_owner_signs": ("Every owner signs the acknowledgement", plain),
    "accounts.options_rules": ("The options rules (Rule 2360) apply to these accounts", plain),
    "liquidation.monitored": ("Meeting calls by liquidation is monitored", plain),
    "liquidation.on_practice": ("Practice of meeting calls by liquidation", restrictions),
    "liquidation.waivers": ("Managers needed to waive that restriction", plain),
    "capital.multiple": ("Gross requirement limit, times net capital", plain),
    "capital.grace_days": ("No new accounts after a breach of", days),
    "capital.notice_to": ("Notice of a breach goes to", recipients),
    "capital.authority": ("Examining authority named in the rule", plain),
    "capital.sec_address": ("The SEC's address for notices", plain),
    "capital.warning_minimum": ("Early warning: net capital under this share of its minimum", pct),
    "capital.warning_debits": ("Early warning: net capital under this share of aggregate debits", pct),
    "capital.warning_indebtedness": ("Early warning: indebtedness over this share of net capital", pct),
    "capital.warning_hours": ("Notice of an early warning is due within", lambda it: count(it, "hour")),
    "volatility.betas": (
        "Volatility funds and notes, times the change in volatility",
        lambda it: ", ".join(f"{symbol} {formats.number(beta)}" for symbol, beta in it.items()),
    ),
    "risk.aggregate_stress": ("Stress tests must cover all accounts together", plain),
    "weekly_data.required": ("FINRA's weekly data is required", plain),
    "weekly_data.as_of": ("Weekly data is as of the close of", plain),
    "weekly_data.due": ("Weekly data is due the next", plain),
    "retention.years": ("Records are kept for", lambda it: count(it, "year")),
    "retention.short_years": ("Letters and capital computations are kept for", lambda it: count(it, "year")),
}


class Term(NamedTuple):
    label: str
    value: str
    cite: str
    basis: str


def idle_terms(rules: Rulebook, day_trading: bool) -> set[str]:
    """Values that a rulebook inherits, and that govern nothing under it."""
    idle = set()
    if not day_trading:
        told = ("repealed_on", "may_keep_until") if rules.day_trading.repealed_on else ("applies",)
        idle |= {key for key in rules.sources if key.startswith("day_trading.") and key.partition(".")[2] not in told}
    if not rules.liquidation.on_practice:
        idle.add("liquidation.waivers")
    if "weekly_data.required" not in rules.sources:
        idle |= {"weekly_data.as_of", "weekly_data.due"}
    if not admits_unlisted(rules):
        idle.add("minimum_equity.unlisted")
    return idle


def rule_terms(rules: Rulebook, without: Collection[str] = ()) -> Iterator[Term]:
    """Every value in the rulebook."""
    for key, source in rules.sources.items():
        if key in without:
            continue
        value: Any = rules
        for step in key.split("."):
            value = value[step] if isinstance(value, dict) else getattr(value, step)
        label, write = TERMS.get(key, (formats.words(key.replace(".", ": ")), plain))
        if isinstance(value, ProductGroup):
            market = f"{value.market} market" if value.market else "in no market group"
            label, text = value.title, f"{span(value)}, offset {pct(value.offset)}, {market}"
        elif isinstance(value, IndexClass):
            label, text = f"Class {key.partition('.')[2]}", _members(value, rules)
        elif key == "capital.notice_to":
            text = recipients(value, rules.capital.authority)
        else:
            text = "Does not apply" if value is None else write(value)
        yield Term(label, text, source.cite, BASES[source.basis])


def span(group: ProductGroup) -> str:
    return f"{signed(-group.down)} to {signed(group.up)}"


def _members(index: IndexClass, rules: Rulebook) -> str:
    sizes = index.roots | index.funds
    members = ", ".join(name if size == 1 else f"{name} ({formats.number(size)}×)" for name, size in sizes.items())
    style = ("American" if index.american else "European") + ", settled at the open" * index.settles_at_open
    return f"{rules.groups[index.group].title}. {style}. With {members or 'no other member'}."


def setting_terms(firm: FirmSettings) -> dict[str, dict[str, str]]:
    """Every setting, under the section and the title that it has on the firm's profile."""
    found: dict[str, dict[str, str]] = {}
    for name, hint in get_type_hints(FirmSettings, include_extras=True).items():
        about, value = hint.__metadata__[0], getattr(firm, name)
        text = pct(value) if about.extra["percent"] and value is not None else plain(value)
        if type(value) in (int, float) and not about.extra["percent"] and about.description:
            text += f" ({about.description[0].lower()}{about.description[1:].rstrip('.')})"  # it gives the unit
        if about.extra["section"] == STRATEGY and not value:
            text = "The rulebook's rate"
        found.setdefault(about.extra["section"], {})[about.title] = text
    return found
