"""Corporate actions and suspect prices, as they read in a sentence."""

from fractions import Fraction

from accounts.feeds.symbols import describe
from accounts.web import formats
from accounts.wording import counted
from margin.daily.suggestions import Suggestion
from margin.engine.actions import Action
from margin.rules.prices import Suspect

KINDS = {"split": "Split", "rename": "Rename", "spin_off": "Spin-off", "merger": "Merger"}


def terms_of(action: Action) -> str:
    symbol, new, ratio = action.symbol, action.new_symbol, action.ratio or 1.0
    cash = f"{_price(action.cash)} in cash" if action.cash else ""
    if action.kind == "merger":
        parts = [f"{formats.number(ratio)} {new}"] * bool(new) + [cash] * bool(cash)
        return f"Each {symbol} becomes {' and '.join(parts)}"
    if action.kind == "spin_off":
        text = f"{symbol} spins off {new}, {_new_for_old(ratio)}"
    elif action.kind == "split":
        text = f"{symbol} splits {_new_for_old(ratio)}" + (f" and becomes {new}" if new else "")
    else:
        text = f"{symbol} becomes {new}" + (f", {_new_for_old(ratio)}" if ratio != 1 else "")
    return f"{text}, with {cash} a share" if cash else text


def grounds_for(suggestion: Suggestion) -> str:
    action, holders = suggestion.action, counted(len(suggestion.accounts), "account")
    text = f"It would explain the change in {holders}. {action.symbol} last closed at {_price(suggestion.last_price)}"
    if suggestion.price is None:
        return f"{text}, and has no price since."
    priced = action.new_symbol if action.kind in ("rename", "merger") else "it"
    return f"{text}, and {priced} is now {_price(suggestion.price)}."


def doubt_about(suspect: Suspect) -> str:
    name, price = describe(suspect.symbol), _price(suspect.price)
    if suspect.doubt == "jump":
        return f"{name} is priced at {price}, against a last trusted close of {_price(suspect.against)}."
    if suspect.doubt == "settlement":
        close = f"{_price(suspect.against)} on {formats.day(suspect.since)}"
        return f"{name} was settled on its underlying's suspect close of {close}. Resolve that close."
    if suspect.doubt == "above_bound":
        return f"{name} is marked at {price}, and can be worth at most {_price(suspect.against)}."
    return (
        f"The price of {name}, {price}, dates from {formats.day(suspect.price_date)}. A position in it has since "
        f"become {suspect.against:.3g} times its size with no trade, as it would in a split."
    )


def _new_for_old(ratio: float) -> str:
    simple = Fraction(ratio).limit_denominator(1000)
    if abs(simple - ratio) < 1e-9 and min(simple.numerator, simple.denominator) <= 20:
        return f"{simple.numerator:,} for {simple.denominator:,}"
    return f"{ratio:.10g} for 1"


def _price(price: float) -> str:
    return formats.money(price, 2 if round(price, 2) == round(price, 4) else 4)
