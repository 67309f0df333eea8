"""A simulated market: a common factor, sector factors, and one sell-off with a partial recovery."""

import zlib
from collections.abc import Iterator, Mapping
from datetime import date, datetime, time, timedelta
from itertools import count, islice

import numpy as np
from numpy.random import Generator

from accounts.calendar import NEW_YORK, OPEN, Calendar
from accounts.feeds.symbols import option_symbol
from pmsite.demo import universe
from pmsite.demo.securities import Security, Series
from pmsite.demo.valuation import Valuation, rate_for, value_options

DAYS = 30
LAST = DAYS - 1
# The common factor's return on the days that are scripted.
SELL_OFF = {12: -0.012, 13: -0.023, 14: 0.005, 15: -0.034, 16: -0.016, 17: 0.019, 18: 0.008, 19: -0.004, 20: 0.011}
TRADING_DAYS_A_YEAR = 252
FUTURES_MONTHS = {3: "H", 6: "M", 9: "U", 12: "Z"}


def latest_closed_day(now: datetime | None = None) -> date:
    calendar, now = Calendar(), (now or datetime.now(NEW_YORK)).astimezone(NEW_YORK)
    day = calendar.on_or_before(now.date())
    return day if now >= calendar.closing_time(day) else calendar.shift(day, -1)


def last_demo_day(now: datetime | None = None) -> date:
    """The close before the latest session that is past noon, so that the morning after it is not in the future."""
    calendar, now = Calendar(), (now or datetime.now(NEW_YORK)).astimezone(NEW_YORK)
    return calendar.shift(calendar.on_or_before((now - timedelta(hours=12)).date()), -1)


class Market:
    """`market[symbol]` gives a security's terms. Days are counted from 0, and `days` holds their dates."""

    def __init__(self, last_day: date, seed: int) -> None:
        self.seed = seed
        self.calendar = Calendar()
        self.days = list(self.calendar.between(self.calendar.shift(last_day, -LAST), last_day))
        self.securities: dict[str, Security] = {}
        self.dividends: dict[str, list[tuple[date, float]]] = {}
        self._prices: dict[str, Series] = {}
        self._volatilities: dict[str, Series] = {}
        self._valuations: dict[str, Valuation] = {}
        self._expiries = list(islice(self._monthly_expiries(), 12))

        self._factor = self.random("market").normal(0.0004, 0.0045, DAYS)
        self._factor[list(SELL_OFF)] = list(SELL_OFF.values())
        self._add_indexes_and_funds()
        for company in universe.COMPANIES:
            self.add_stock(*company)
        self._add_futures()
        self._add_fixed_income()

    def __getitem__(self, symbol: str) -> Security:
        return self.securities[symbol]

    def random(self, purpose: str) -> Generator:
        """A stream of its own for each purpose, so that a new story changes nobody else's figures."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    def prices(self, symbol: str) -> Series:
        return self.valuation(symbol).prices if self[symbol].right else self._prices[symbol]

    def volatilities(self, underlying: str) -> Series:
        """At the money."""
        return self._volatilities[underlying]

    def valuation(self, option: str) -> Valuation:
        if option not in self._valuations:
            waiting = [s for s in self.securities.values() if s.right and s.symbol not in self._valuations]
            self._valuations |= value_options(self, waiting)
        return self._valuations[option]

    def fill_price(self, symbol: str, day: int, at: time, *, buying: bool) -> float:
        """Shares drift from one close to the next through the session; the rest trade around the day's close."""
        prices, kind = self.prices(symbol), self[symbol].kind
        price = prices[day]
        if kind in ("stock", "fund", "future") and day:
            left = min(max((16 * 60 - at.hour * 60 - at.minute) / 390, 0), 1)
            price += 0.6 * left * (prices[day - 1] - price)
        if kind == "future":
            return round(price * 4) / 4
        if self[symbol].right:
            price = max(price + (1 if buying else -1) * min(0.01 + 0.004 * price, 0.25), 0.01)
        return round(float(price), 2)

    def in_session(self, day: int, at: time) -> time:
        """The same time, except on a half day, when the session is squeezed and keeps its order."""
        opens = datetime.combine(self.days[day], OPEN, NEW_YORK)
        share = (self.calendar.closing_time(self.days[day]) - opens) / timedelta(hours=6.5)
        return (opens + (datetime.combine(self.days[day], at, NEW_YORK) - opens) * share).time().replace(microsecond=0)

    def add_stock(
        self,
        symbol: str,
        sector: str,
        price: float,
        beta: float = 1.0,
        volatility: float = 0.4,
        dividend: float = 0.0,
        average_volume: int = 1_000_000,
        *,
        path: Mapping[int, float] | None = None,
        classified: bool = True,
    ) -> str:
        """A stock that follows the market from `price`, or else a `path` of closes by day, joined by straight lines."""
        random = self.random(symbol)
        if path:
            days, closes = zip(*sorted({0: price, **path}.items()), strict=True)
            prices = np.interp(np.arange(DAYS), days, closes)
        else:
            own = 0.6 * np.sqrt(max(volatility**2 - (0.16 * beta) ** 2, 0.01) / TRADING_DAYS_A_YEAR)
            returns = beta * self._factor + self.random(sector).normal(0, 0.004, DAYS) + random.normal(0, own, DAYS)
            prices = _compound(price * random.uniform(0.99, 1.01), returns)
        if dividend:
            first = self.days[0] + timedelta(days=int(random.integers(5, 91)))
            ex_dates = [self.calendar.on_or_before(first + timedelta(weeks=13 * quarter)) for quarter in range(4)]
            self.dividends[symbol] = [(ex_date, dividend) for ex_date in ex_dates]
            if not path:
                prices = prices - dividend * np.array([day >= ex_dates[0] for day in self.days])
        reference = {"beta": beta, "sector": sector, "average_volume": average_volume} if classified else None
        self._add(Security(symbol, "stock", symbol, reference=reference), prices, _fear(volatility, prices, 2.5))
        return symbol

    def option(self, underlying: str, right: str, moneyness: float, day: int, months_out: int = 0) -> str:
        """The listed series struck nearest `moneyness` times that day's price, with at least three weeks to run.

        With `months_out` of 2 or more it outlives the demo; otherwise it has to be closed before it expires.
        """
        base = self[underlying]
        expiry = [each for each in self._expiries if (each - self.days[day]).days >= 21][months_out]
        step = _strike_step(self.prices(underlying)[0] * (0.05 if base.kind == "stock" else 0.02))
        strike = step * round(float(self.prices(underlying)[day]) * moneyness / step)
        if base.kind == "future" and base.expiry:
            return self._add_option(
                f"{underlying}-{right}{strike:g}", "future_option", base, right, strike, base.expiry
            )
        return self._add_option(option_symbol(underlying, expiry, right, strike), "option", base, right, strike, expiry)

    def weekly_option(self, underlying: str, right: str, strike: float, expiry: date) -> str:
        symbol = option_symbol(underlying, expiry, right, strike)
        return self._add_option(symbol, "option", self[underlying], right, strike, expiry)

    def otc_option(self, underlying: str, right: str, moneyness: float) -> str:
        strike = round(float(self.prices(underlying)[0]) * moneyness)
        symbol = f"OTC-{underlying}-{right}{strike}"
        return self._add_option(symbol, "otc_option", self[underlying], right, strike, self._expiries[8])

    def swap(self, underlying: str) -> str:
        """A total return swap on one share, struck a little before the demo begins."""
        symbol, prices = f"TRS-{underlying}", self.prices(underlying)
        if symbol not in self.securities:
            reference = {"underlying": underlying, "multiplier": 1, "expiry": self._expiries[-1]}
            swap = Security(symbol, "swap", self[underlying].risk_class, underlying, reference=reference)
            self._add(swap, prices - round(0.97 * prices[0]))
        return symbol

    def future(self, root: str) -> str:
        """The nearest quarterly contract on `ES` or `NQ` that outlives the demo."""
        expiry = self._future_expiry()
        return f"{root}{FUTURES_MONTHS[expiry.month]}{expiry:%y}"

    def _future_expiry(self) -> date:
        return next(day for day in self._expiries if day.month in FUTURES_MONTHS and (day - self.days[-1]).days > 21)

    def _monthly_expiries(self) -> Iterator[date]:
        for month in count(self.days[0].year * 12 + self.days[0].month - 1):
            fifteenth = date(month // 12, month % 12 + 1, 15)
            yield self.calendar.on_or_before(fifteenth + timedelta(days=(4 - fifteenth.weekday()) % 7))

    def _add(self, security: Security, prices: Series, volatilities: Series | None = None) -> None:
        if security.symbol in self.securities:
            raise ValueError(f"The demo already has a security {security.symbol}.")
        self.securities[security.symbol] = security
        self._prices[security.symbol] = prices.round(2)
        if volatilities is not None:
            self._volatilities[security.symbol] = volatilities

    def _add_option(self, symbol: str, kind: str, base: Security, right: str, strike: float, expiry: date) -> str:
        american = kind != "otc_option" and base.kind != "index"
        terms = {"underlying": base.symbol, "multiplier": base.contract_size, "right": right, "strike": strike}
        reference = terms | {"expiry": expiry, "style": "american" if american else "european"}
        self.securities[symbol] = Security(
            symbol,
            kind,
            base.risk_class,
            base.symbol,
            base.leverage,
            base.contract_size,
            right,
            strike,
            expiry,
            american,
            reference=None if kind == "option" else reference,
        )
        return symbol

    def _add_indexes_and_funds(self) -> None:
        for symbol, level, beta, volatility, paid in universe.INDEXES:
            own = self.random(symbol).normal(0, 0 if symbol == "SPX" else 0.0025, DAYS)
            levels = _compound(level, beta * self._factor + own)
            index = Security(
                symbol, "index", symbol, dividend_yield=paid, reference={"beta": beta, "dividend_yield": paid}
            )
            self._add(index, levels, _fear(volatility, levels, 9))
        betas = {index.symbol: index.beta for index in universe.INDEXES}
        for symbol, benchmark, price, leverage, volume in universe.FUNDS:
            levels, paid = self.prices(benchmark), self[benchmark].dividend_yield if leverage == 1 else 0.0
            reference = {
                "beta": round(leverage * betas[benchmark], 2),
                "dividend_yield": paid,
                "average_volume": volume,
            }
            fund = Security(symbol, "fund", benchmark, leverage=leverage, dividend_yield=paid, reference=reference)
            prices = _compound(price, leverage * (levels / np.roll(levels, 1) - 1))
            self._add(fund, prices, abs(leverage) * self.volatilities(benchmark))

    def _add_futures(self) -> None:
        expiry = self._future_expiry()
        days_left = np.array([(expiry - day).days for day in self.days], dtype=float)
        for root, index, multiplier in universe.FUTURES:
            fair = self.prices(index) * np.exp((rate_for(days_left) - self[index].dividend_yield) * days_left / 365)
            reference = {"underlying": index, "multiplier": multiplier, "expiry": expiry}
            future = Security(
                self.future(root), "future", index, index, 1, multiplier, expiry=expiry, reference=reference
            )
            self._add(future, (fair * 4).round() / 4, self.volatilities(index))

    def _add_fixed_income(self) -> None:
        # Yields fall with shares, and spreads widen.
        yield_change = 0.02 * self._factor + self.random("yields").normal(0, 0.0002, DAYS)
        for symbol, kind, years, price in universe.BONDS:
            spread_change = {"treasury": 0, "investment_grade_bond": -0.025, "bond": -0.09}[kind] * self._factor
            maturity = (self.days[-1] + timedelta(days=round(365 * years))).replace(day=15)
            prices = _compound(price, -0.9 * years * (yield_change + spread_change))
            self._add(Security(symbol, kind, expiry=maturity, reference={"expiry": maturity}), prices)
        self._add(Security(universe.MONEY_FUND, "money_fund"), np.ones(DAYS))
        for symbol, stock, shares, premium in universe.CONVERTIBLES:
            parity = shares * self.prices(stock)
            reference = {"underlying": stock, "conversion_ratio": shares, "conversion_cost": 0}
            convertible = Security(symbol, "convertible", stock, stock, conversion_ratio=shares, reference=reference)
            self._add(convertible, parity + premium * parity[0] * (parity[0] / parity) ** 2)


def _compound(start: float, returns: Series) -> Series:
    """Day 0 closes at `start`, whatever its return."""
    return start * np.concatenate(([1], np.cumprod(1 + returns[1:])))


def _fear(calm: float, prices: Series, sensitivity: float) -> Series:
    """Volatility rises as the price falls below its recent average, and fades as the average catches up."""
    recent = np.array([prices[max(day - 10, 0) : day + 1].mean() for day in range(DAYS)])
    return calm * np.clip(1 + 1.4 * sensitivity * (1 - prices / recent), 0.88, 2.5)


def _strike_step(rough: float) -> float:
    return min((0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500), key=lambda step: abs(np.log(step / rough)))
