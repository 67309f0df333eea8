"""What a stress scenario is, and the ones that every close runs."""

from typing import Literal

import msgspec

GRID_MOVES = (-0.25, -0.20, -0.15, -0.10, -0.05, 0.0, 0.05, 0.10, 0.15, 0.20, 0.25)
GRID_VOLATILITIES = (-0.25, 0.0, 0.5, 1.0)
LARGEST_NAME = "largest_name"
VIX_DAYS = 30

# One-day moves in per cent: S&P 500, Nasdaq-100, Russell 2000 and VIX. 1987 had no VIX, and borrows its worst day.
_HISTORY = {
    "1987-10-19": ("Black Monday", -20.47, -15.08, -12.53, 115.60),
    "2008-10-15": ("Financial crisis", -9.03, -8.82, -9.47, 25.61),
    "2018-02-05": ("Volatility spike", -4.10, -3.91, -3.63, 115.60),
    "2020-03-16": ("Pandemic sell-off", -11.98, -12.19, -14.27, 42.99),
    "2024-08-05": ("Carry-trade unwind", -3.00, -2.96, -3.33, 64.90),
    "2025-04-09": ("Tariff-pause rally", 9.52, 12.02, 8.66, -35.75),
}


class Shock(msgspec.Struct, frozen=True):
    """It moves a whole class, and the narrowest scope that reaches a class sets its move."""

    scope: Literal["group", "sector", "symbol"]
    name: str
    move: float


class Scenario(msgspec.Struct, frozen=True, omit_defaults=True):
    key: str
    title: str
    family: Literal["grid", "history", "name", "firm", "rates"] = "firm"
    market: float = 0.0  # the move of everything that no shock names
    shocks: tuple[Shock, ...] = ()
    by_beta: bool = False  # outside the broad indexes, the market's move is scaled by beta
    volatility: float = 0.0  # relative: 0.5 takes 20% to 30%
    volatility_fades: bool = False  # beyond the VIX's 30 days it shrinks with the square root of time
    days: int = 0
    rates: float = 0.0  # basis points, along the whole curve
    credit: float = 0.0  # basis points more on every bond but a Treasury


def uniform(move: float, volatility: float = 0.0, rates: float = 0.0, credit: float = 0.0) -> Scenario:
    prices, vols = f"{move * 100:+g}", f"{volatility * 100:+g}"
    title = f"Prices {prices}%" if move else "Prices unchanged"
    title += f", volatility {vols}%" if volatility else ""
    title += f", rates {rates:+g} bp" if rates else ""
    title += f", credit spreads {credit:+g} bp" if credit else ""
    key = f"grid_{prices}_{vols}" + (f"_{rates:+g}_{credit:+g}" if rates or credit else "")
    return Scenario(key, title.replace("-", "−"), "grid", move, volatility=volatility, rates=rates, credit=credit)


GRID = tuple(uniform(move, volatility) for volatility in GRID_VOLATILITIES for move in GRID_MOVES)
HISTORY = tuple(
    Scenario(
        f"history_{day}",
        f"{title}, {day}",
        "history",
        market=large / 100,
        shocks=(Shock("group", "nasdaq", nasdaq / 100), Shock("group", "small_cap", small / 100)),
        by_beta=True,
        volatility=vix / 100,
        volatility_fades=True,
    )
    for day, (title, large, nasdaq, small, vix) in _HISTORY.items()
)
RATES = (
    Scenario("rates_+200", "Rates +200 bp", "rates", rates=200),
    Scenario("rates_-200", "Rates −200 bp", "rates", rates=-200),
    Scenario("credit_+300", "Credit spreads +300 bp", "rates", credit=300),
)
