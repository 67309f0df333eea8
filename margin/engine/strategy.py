"""Strategy margin on each position alone. `pairings` takes off what positions save together."""

import polars as pl

from margin.engine import kinds
from margin.engine.groups import ON_VOLATILITY
from margin.engine.market import Market

# What this module and `pairings` read, beyond the terms and prices that every charge needs.
STRATEGY_INPUTS = ("symbol", "underlying", "base_kind", "american", "settles_at_open", "shares_per_unit", "expired")
PAIRING_COLUMNS = {
    "pairs_on": pl.String(),  # the underlying, for a priced position that can be paired
    "protected_rate": pl.Float64(),
    "collar_rate": pl.Float64(),
    "box_rate": pl.Float64(),
}

_KIND = pl.col("kind")
_IS_OPTION = _KIND.is_in(["option", "otc_option"])
_IS_CALL = pl.col("right") == "C"
_SIZE = pl.col("multiplier") * pl.col("fx")
_VALUE = (pl.col("price") * _SIZE).abs()
_UNDERLYING = pl.col("spot") * _SIZE
_LEVERAGE = pl.col("leverage").abs().clip(lower_bound=1)  # it raises a rate, and never lowers one
_TREATMENTS = {  # in order of precedence
    "portfolio": pl.col("admitted"),
    "settled": pl.col("expired") & (pl.col("exposure") == 0),
    "exercised": _IS_OPTION & pl.col("expired"),
    "non_marginable": _KIND == "non_marginable",
    "stock": _KIND.is_in(["stock", "fund", "etn"]),
    "option": _IS_OPTION,
    "treasury": _KIND == "treasury",
    "investment_grade": _KIND == "investment_grade_bond",
    "bond": _KIND == "bond",
    "money_fund": _KIND == "money_fund",
    "security_future": _KIND == "security_future",
    "ineligible": pl.lit(True),
}
_TREATMENT = pl.coalesce(pl.when(applies).then(pl.lit(name)) for name, applies in _TREATMENTS.items())


def with_strategy_margin(series: pl.DataFrame, market: Market) -> pl.DataFrame:
    """Adds the dollars that one unit requires, long and short, and the name of the treatment that set them."""
    if series["admitted"].all(ignore_nulls=False):
        unpaired = {name: pl.lit(None, kind) for name, kind in PAIRING_COLUMNS.items()}
        return series.with_columns(treatment=pl.lit("portfolio"), strategy_long=0.0, strategy_short=0.0, **unpaired)
    series = series.with_columns(treatment=_TREATMENT)
    long = short = pl.when(treatment="portfolio").then(0.0)
    # The formulas are long, and most books need few of them.
    for treatment in sorted(set(series["treatment"].unique()) - {"portfolio"}):
        if_long, if_short = _charges(treatment, market)
        long = long.when(treatment=treatment).then(if_long)  # type: ignore[assignment]
        short = short.when(treatment=treatment).then(if_short)  # type: ignore[assignment]
    return series.with_columns(strategy_long=long, strategy_short=short).with_columns(**_pairing_terms(market))


def wholly_under_strategy(series: pl.DataFrame, market: Market) -> pl.DataFrame:
    """The same series as an ordinary margin account would carry them."""
    # The model prices a VIX option on its forward, but the table's underlying is the index.
    index = pl.when(ON_VOLATILITY, ~pl.col("expired")).then(pl.col("underlying_price") * pl.col("shares_per_unit"))
    outside = series.with_columns(admitted=False, conversion_loss=0.0, spot=pl.coalesce(index, "spot"))
    return with_strategy_margin(outside, market)


def _pairing_terms(market: Market) -> dict[str, pl.Expr]:
    rates, treatment = market.rulebook.strategy, pl.col("treatment")
    priced = pl.all_horizontal(pl.col("strategy_long", "strategy_short").is_not_null())
    underlying = (
        pl.when(treatment.is_in(["stock", "non_marginable"]))
        .then("symbol")
        .when(treatment.is_in(["option", "exercised"]))
        .then("underlying")
    )
    # Only an option that can be exercised at once protects stock, and none makes non-marginable stock marginable.
    protects = pl.col("american") & (pl.col("base_kind") != "non_marginable")
    return {
        "pairs_on": pl.when(priced).then(underlying),
        "protected_rate": pl.when(protects).then(pl.lit(rates.protected_stock, pl.Float64)),
        "collar_rate": pl.when(protects).then(pl.lit(rates.collar_call, pl.Float64)),
        "box_rate": pl.when(~pl.col("american")).then(pl.lit(rates.long_box, pl.Float64)),
    }


def _charges(treatment: str, market: Market) -> tuple[pl.Expr, pl.Expr]:
    """What a unit requires, long and short."""
    if treatment in ("stock", "non_marginable"):
        return _shares(market, pl.col("price"), pl.col("multiplier"), _KIND == "non_marginable")
    if treatment == "option":
        return _long_option(market), _short_option(market)
    if treatment == "exercised":
        spot, count = pl.col("spot") / pl.col("shares_per_unit"), pl.col("multiplier") * pl.col("shares_per_unit")
        bought, sold = _shares(market, spot, count, pl.col("base_kind") == "non_marginable")
        return pl.when(_IS_CALL).then(bought).otherwise(sold), pl.when(_IS_CALL).then(sold).otherwise(bought)
    charge = _treasury(market) if treatment == "treasury" else _either_way(market)[treatment]
    return charge, charge


def _either_way(market: Market) -> dict[str, pl.Expr]:
    rates, firm = market.rulebook.strategy, market.settings
    money_rate = rates.money_fund if firm.money_fund_conditions_met else rates.ineligible
    converted = pl.col("spot") * pl.col("conversion_ratio") * pl.col("fx")
    underlying = pl.when(_KIND == "convertible").then(converted).otherwise(_UNDERLYING)
    whole = pl.when(_KIND.is_in(kinds.DERIVED)).then(pl.max_horizontal(_VALUE, underlying)).otherwise(_VALUE)
    bond_rate = max(rates.other_bond, firm.rate_other_bond)
    return {
        "settled": pl.lit(0.0),
        "investment_grade": _VALUE * max(rates.investment_grade, firm.rate_investment_grade),
        "bond": _greater(_VALUE * bond_rate, pl.col("fx") * rates.other_bond_of_face),
        "money_fund": _VALUE * max(money_rate, firm.rate_money_fund),
        "security_future": _VALUE * max(rates.security_future, firm.rate_security_future),
        "ineligible": whole * rates.ineligible,
    }


def _shares(market: Market, price: pl.Expr, count: pl.Expr, non_marginable: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    """What `count` shares require, long and short."""
    rates, firm = market.rulebook.strategy, market.settings
    dollars = price.abs() * pl.col("fx")
    value, low = dollars * count, dollars < rates.low_price
    long_rate = max(rates.long_stock, firm.rate_long_stock)
    long = value * (_LEVERAGE * long_rate).clip(upper_bound=max(long_rate, 1.0))
    rate = pl.when(low).then(rates.low_priced_short).otherwise(rates.short_stock).clip(firm.rate_short_stock)
    per_share = pl.when(low).then(rates.low_priced_short_per_share).otherwise(rates.short_stock_per_share)
    short = _greater(value * rate * _LEVERAGE, count * per_share)
    return (
        pl.when(non_marginable).then(value * rates.non_marginable_long).otherwise(long),
        _greater(short, pl.when(non_marginable).then(value * rates.non_marginable_short)),
    )


def _long_option(market: Market) -> pl.Expr:
    rates = market.rulebook.strategy
    distant = pl.col("expiry") > pl.lit(market.day).dt.offset_by(f"{rates.long_term_months}mo")
    return _VALUE * pl.when((_KIND == "option") & distant).then(rates.long_term_option).otherwise(rates.long_option)


def _short_option(market: Market) -> pl.Expr:
    """Without its premium, which equity already counts against the account."""
    rates, strike = market.rulebook.strategy, pl.col("net_strike") * _SIZE
    out_of_the_money = pl.when(_IS_CALL).then(strike - _UNDERLYING).otherwise(_UNDERLYING - strike).clip(lower_bound=0)
    broad = (pl.col("breadth") == "broad") & pl.col("base_kind").is_in(["index", "fund"])
    rate = pl.when(broad).then(rates.short_broad_index_option).otherwise(rates.short_option)
    return _greater(
        _UNDERLYING * _LEVERAGE * rate.clip(lower_bound=market.settings.rate_short_option) - out_of_the_money,
        pl.when(_IS_CALL).then(_UNDERLYING).otherwise(strike.clip(0)) * _LEVERAGE * rates.short_option_floor,
    )


def _treasury(market: Market) -> pl.Expr:
    """A unit is a dollar of face. One with no maturity on record is taken to be of the longest."""
    rates = market.rulebook.strategy

    def lasts(years: int) -> pl.Expr:
        return (pl.col("expiry") >= pl.lit(market.day).dt.offset_by(f"{years}y")).fill_null(True)

    band = pl.sum_horizontal(lasts(years) for years in rates.treasury_years)
    rate = band.replace_strict(dict(enumerate(rates.treasury))).clip(lower_bound=market.settings.rate_treasury)
    zeros = market.instruments.filter(pl.col("coupon") == 0)["symbol"]
    long_zero = pl.col("symbol").is_in(zeros.implode()) & lasts(rates.zero_coupon_years)
    return _greater(_VALUE * rate, pl.when(long_zero).then(pl.col("fx") * rates.zero_coupon_of_face))


def _greater(first: pl.Expr, second: pl.Expr) -> pl.Expr:
    """Unlike `max_horizontal`, unknown when `first` is."""
    return pl.when(first.is_not_null()).then(pl.max_horizontal(first, second))
