"""The house model's option pricing. docs/method.md gives the method and its measured accuracy."""

from margin.engine.pricing.curve import rates_at
from margin.engine.pricing.implied import implied_volatility, zero_volatility_value
from margin.engine.pricing.options import CashDividends, Options
from margin.engine.pricing.values import option_values

__all__ = ["CashDividends", "Options", "implied_volatility", "option_values", "rates_at", "zero_volatility_value"]
