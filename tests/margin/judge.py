"""Books valued by QuantLib and plain arithmetic, to judge the engine without using any of it."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from math import sqrt

import QuantLib as ql

from tests.support import DAY, day_inputs

RATE = 0.04
# Its class, leverage and beta. Everything trades at 100.
UNDERLYINGS = {
    "AAA": ("AAA", 1, 1.6),
    "AAAL": ("AAA", 2, 1.6),
    "BBB": ("BBB", 1, 0.7),
    "SPX": ("SPX", 1, 1),
    "DJX": ("DJX", 1, 1),
    "NDX": ("NDX", 1, 1),
}
INDEXES = ("SPX", "DJX", "NDX")
FUNDS = {"SPX": "SPY", "DJX": "DIA", "NDX": "QQQ"}
INSTRUMENTS = """symbol,kind,class,leverage,beta,sector,dividend_yield
    AAA,stock,AAA,,1.6,Tools,
    AAAL,fund,AAA,2,,,
    BBB,stock,,,0.7,Tools,
    SPX,index,,,,,0
    DJX,index,,,,Old,0
    NDX,index,,,,Tools,0"""
# The S&P 500, the Nasdaq-100 and the VIX.
HISTORY = [
    (-0.2047, -0.1508, 1.156),
    (-0.0903, -0.0882, 0.2561),
    (-0.041, -0.0391, 1.156),
    (-0.1198, -0.1219, 0.4299),
    (-0.03, -0.0296, 0.649),
    (0.0952, 0.1202, -0.3575),
]


@cache
def option_value(right, spot, strike, volatility, days, american, rate=RATE):
    today = ql.Settings.instance().evaluationDate = ql.Date(DAY.day, DAY.month, DAY.year)
    basis = ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(max(spot, 1e-6))),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, basis)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, basis)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), volatility, basis)),
    )
    exercise = ql.AmericanExercise(today, today + days) if american else ql.EuropeanExercise(today + days)
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call if right == "C" else ql.Option.Put, strike), exercise
    )
    option.setPricingEngine(ql.QdFpAmericanEngine(process) if american else ql.AnalyticEuropeanEngine(process))
    return option.NPV()


@dataclass(frozen=True)
class Security:
    """Shares, or with a `right` an option."""

    underlying: str
    right: str = ""
    strike: int = 0
    days: int = 0
    volatility: float = 0.3

    @property
    def symbol(self):
        if not self.right:
            return FUNDS.get(self.underlying, self.underlying)
        return f"{self.underlying}{DAY + timedelta(self.days):%y%m%d}{self.right}{self.strike * 1000:08}"

    @property
    def of_class(self):
        return UNDERLYINGS[self.underlying][0]

    def gain(self, class_move, volatility_change=0.0):
        spot = 100 * max(1 + class_move * UNDERLYINGS[self.underlying][1], 0)
        if not self.right:
            return spot - 100
        before, after = (
            option_value(self.right, at, self.strike, volatility, self.days, self.underlying not in INDEXES)
            for at, volatility in ((100, self.volatility), (spot, self.volatility * (1 + volatility_change)))
        )
        return 100 * (after - before)


def random_book(draw):
    """Shares, single options and butterflies on a few underlyings."""
    book = {}
    for underlying in draw.sample(sorted(UNDERLYINGS), draw.randint(2, 4)):
        if draw.random() < 0.7:
            book[Security(underlying)] = draw.choice([-1, 1]) * draw.randint(100, 4000)
        for _ in range(draw.randint(0, 2)):
            option = Security(underlying, draw.choice("CP"), draw.randrange(70, 135, 5), draw.choice([14, 126]))
            book[option] = draw.choice([-1, 1]) * draw.randint(1, 60)
        if draw.random() < 0.5:
            middle, size = draw.choice([67, 78, 87, 113, 122, 137]), draw.randint(20, 200)
            for strike, ratio in ((middle - 4, -1), (middle, 2), (middle + 4, -1)):
                book[Security(underlying, "C", strike, 3, 0.1)] = size * ratio
    return book


def inputs_for(books):
    """A day on which account `An` holds the nth book."""
    held = [f"A{at:02},{it.symbol},{size}" for at, book in enumerate(books) for it, size in book.items()]
    shares = [f"{symbol},100," for symbol in (*UNDERLYINGS, *FUNDS.values())]
    options = sorted({f"{it.symbol},,{it.volatility}" for book in books for it in book if it.right})
    return day_inputs(
        positions="; ".join(["account,symbol,quantity", *held]),
        prices="; ".join(["symbol,price,volatility", *shares, *options]),
        instruments=INSTRUMENTS,
        rates=f"days,rate; 30,{RATE}",
    )


def class_gain(book, name, move, volatility_change=0.0):
    return sum(size * it.gain(move, volatility_change) for it, size in book.items() if it.of_class == name)


def worst_market_loss(book):
    grid = [(move / 100, change) for move in range(-25, 26, 5) for change in (-0.25, 0, 0.5, 1)]
    gains = [sum(size * it.gain(move, change) for it, size in book.items()) for move, change in grid]
    for large, nasdaq, vix in HISTORY:
        moves = {it: nasdaq if it.of_class == "NDX" else large * UNDERLYINGS[it.underlying][2] for it in book}
        gains.append(sum(size * it.gain(moves[it], vix * sqrt(30 / max(it.days, 30))) for it, size in book.items()))
    return -min(gains)


def worst_gap_loss(book):
    return -min(0, *(class_gain(book, name, move) for name in ("AAA", "BBB") for move in (-0.5, 0.5)))


def tolerance(book):
    """The house model is within half a cent a share of QuantLib at these prices."""
    return 0.01 + 0.5 * sum(abs(size) for it, size in book.items() if it.right and it.underlying not in INDEXES)
