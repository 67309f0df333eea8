"""Writes a seeded firm of any size as feed files: two closed days, then a morning's prices."""

import string
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import islice, product

import numpy as np
import polars as pl
from scipy.special import ndtr

from accounts.feeds.schema import POINTS

DAYS = (date(2026, 3, 5), date(2026, 3, 6), date(2026, 3, 9))
RATE = 0.04
INDEXES = {"SPX": (6000.0, 0.08, 0.06), "NDX": (21000.0, 0.10, 0.10), "RUT": (2200.0, 0.10, 0.10)}
NAMES_HELD, POSITIONS_A_NAME = 20, 5


@dataclass(frozen=True)
class Size:
    accounts: int
    series: int
    underlyings: int
    trades: int


LARGE = Size(accounts=10_000, series=100_000, underlyings=3_000, trades=200_000)
USUAL = Size(accounts=1_000, series=10_000, underlyings=300, trades=20_000)
TENFOLD = Size(accounts=100_000, series=1_000_000, underlyings=30_000, trades=2_000_000)


def black_scholes(spot, strike, years, volatility, call):
    spread = volatility * np.sqrt(years)
    first = (np.log(spot / strike) + RATE * years) / spread + spread / 2
    sign = np.where(call, 1, -1)
    return sign * (spot * ndtr(sign * first) - strike * np.exp(-RATE * years) * ndtr(sign * (first - spread)))


class Firm:
    def __init__(self, size):
        self.size, self.random = size, np.random.default_rng(2026)
        letters = islice(
            product(string.ascii_uppercase, repeat=3 + (size.underlyings > 26**3)), size.underlyings - len(INDEXES)
        )
        self.names = pl.Series([*INDEXES, *("X" + "".join(it) for it in letters)])
        stocks = size.underlyings - len(INDEXES)
        self.spot, self.down, self.up = (
            np.concatenate([[index[column] for index in INDEXES.values()], rest])
            for column, rest in enumerate([self.random.uniform(20, 400, stocks), [0.15] * stocks, [0.15] * stocks])
        )
        self.options = self._options()
        self.symbols = pl.concat([self.options["symbol"], self.names])
        self.accounts = pl.Series([f"A{number:05}" for number in range(size.accounts)])

    def _options(self):
        """Seven in ten are American, on stocks; the rest are European, on the indexes."""
        on_indexes = self.size.series * 3 // 10
        base = np.sort(
            np.concatenate(
                [
                    np.arange(on_indexes) % len(INDEXES),
                    len(INDEXES) + np.arange(self.size.series - on_indexes) % (len(self.names) - len(INDEXES)),
                ]
            )
        )
        self.first = np.searchsorted(base, np.arange(len(self.names) + 1))
        place, count = np.arange(len(base)) - self.first[base], np.diff(self.first)[base]
        expiries = np.where(base < len(INDEXES), 24, 4)
        days = 15 + 28 * (place // 2 % expiries) * np.where(base < len(INDEXES), 1, 3)
        strike = (
            self.spot[base] * (0.8 + 0.4 * (place // (2 * expiries) + 0.5) / np.ceil(count / (2 * expiries)))
        ).round(2)
        volatility = np.where(base < len(INDEXES), 0.18, self.random.uniform(0.2, 0.7, len(self.names))[base])
        frame = pl.DataFrame(
            {"base": base, "call": place % 2 == 0, "days": days, "strike": strike, "volatility": volatility}
        )
        return frame.with_columns(
            symbol=pl.concat_str(
                self.names.gather(base),
                (pl.lit(DAYS[0]) + pl.duration(days="days")).dt.strftime("%y%m%d"),
                pl.when("call").then(pl.lit("C")).otherwise(pl.lit("P")),
                (pl.col("strike") * 1000).round().cast(pl.Int64).cast(pl.String).str.zfill(8),
            )
        )

    def _book(self):
        """Each account holds twenty names: the stock and four of its options, or five options on an index."""
        stocks = len(self.names) - len(INDEXES)
        start = self.random.integers(0, stocks, self.size.accounts)[:, None]
        held = len(INDEXES) + (start + 7 * np.arange(NAMES_HELD)) % stocks
        held[:, :2] = (start + np.arange(2)) % len(INDEXES)
        base = held.ravel()[:, None]
        count = np.diff(self.first)[base]
        row = self.first[base] + (self.random.integers(0, 10**6, base.shape) + np.arange(POSITIONS_A_NAME)) % count
        row[:, 0] = np.where(base[:, 0] < len(INDEXES), row[:, 0], self.size.series + base[:, 0])
        lots = self.random.integers(1, 10, row.size) * self.random.choice([-1, 1], row.size)
        owner = np.repeat(np.arange(self.size.accounts), NAMES_HELD * POSITIONS_A_NAME)
        return owner, row.ravel(), lots * np.where(row.ravel() < self.size.series, 1, 100)

    def _market(self, day, spot):
        base, call, strike, volatility = (
            self.options[name].to_numpy() for name in ("base", "call", "strike", "volatility")
        )
        years = (self.options["days"].to_numpy() - (day - DAYS[0]).days) / 365
        steps = np.arange(1, 6) / 5
        moves = np.hstack(
            [np.zeros((len(base), 1)), -np.outer(self.down[base], steps[::-1]), np.outer(self.up[base], steps)]
        )
        values = black_scholes(
            spot[base, None] * (1 + moves), *(it[:, None] for it in (strike, years, volatility, call))
        )
        early = np.where(~call & (base >= len(INDEXES)), strike - spot[base] + 0.05, 0.01)
        prices = np.concatenate([np.maximum(values[:, 0], np.maximum(early, 0.01)), spot]).round(2)
        gains = pl.DataFrame((100 * (values[:, 1:] - values[:, :1])).round(2), schema=list(POINTS), orient="row")
        return prices, gains.insert_column(0, self.options["symbol"])

    def write(self, folder):
        """Folders: `reference`, `day1`, `day2`, their `theoreticals1` and `theoreticals2`, `trades` and `morning`."""

        def save(where, kind, table):
            (folder / where).mkdir(parents=True, exist_ok=True)
            pl.DataFrame(table).write_csv(folder / where / f"{kind}.csv")

        stocks = self.names[len(INDEXES) :]
        payers = stocks[::3]
        save(
            "reference",
            "instruments",
            {
                "symbol": stocks,
                "kind": "stock",
                "sector": [f"Sector {n % 11}" for n in range(len(stocks))],
                "average_volume": 10**6,
            },
        )
        paperwork = dict.fromkeys(("uncovered_approved", "disclosure_signed"), "2020-01-02")
        save(
            "reference",
            "accounts",
            {"account": self.accounts, "customer": "C" + self.accounts.str.slice(1), **paperwork},
        )
        save("reference", "rates", {"days": [30], "rate": [RATE]})
        save("reference", "capital", {"net_capital": [self.size.accounts * 150_000]})
        quarters = [DAYS[0] + timedelta(40 + 91 * quarter) for quarter in range(4)]
        save(
            "reference",
            "dividends",
            pl.DataFrame({"symbol": payers}).join(pl.DataFrame({"ex_date": quarters, "amount": 0.15}), how="cross"),
        )

        owner, row, quantity = self._book()
        unit = np.where(np.arange(len(self.symbols)) < self.size.series, 100, 1)
        spot = self.spot
        for number, day in enumerate(DAYS[:2], 1):
            prices, gains = self._market(day, spot)
            if number == 1:  # equity from $0.7M to $6M, which leaves a few accounts in a hundred short
                cash = self.random.uniform(7e5, 6e6, self.size.accounts) - np.bincount(
                    owner, quantity * prices[row] * unit[row]
                )
            else:
                traded = np.sort(self.random.choice(len(row), self.size.trades * 9 // 10))
                traded = np.concatenate([traded, traded[: self.size.trades // 10 * 9 : 9]])  # a tenth are round trips
                size = np.sign(self.random.normal(size=len(traded))) * (100 // unit[row[traded]])
                size[-(self.size.trades // 10) :] = -size[: self.size.trades // 10 * 9 : 9]
                seconds = self.random.integers(34_200, 57_600, len(traded))
                trades = {
                    "id": np.arange(len(traded)),
                    "account": self.accounts.gather(owner[traded]),
                    "time": pl.Series(seconds * 10**9).cast(pl.Time).dt.strftime("%H:%M:%S"),
                    "symbol": self.symbols.gather(row[traded]),
                    "quantity": size,
                    "price": prices[row[traded]],
                }
                save("trades", "trades", trades)
                quantity = quantity + np.bincount(traded, size, len(row)).astype(int)
                cash = cash - np.bincount(
                    owner[traded], size * prices[row[traded]] * unit[row[traded]], self.size.accounts
                )
            save(
                f"day{number}",
                "positions",
                {"account": self.accounts.gather(owner), "symbol": self.symbols.gather(row), "quantity": quantity},
            )
            save(f"day{number}", "balances", {"account": self.accounts, "cash": cash.round(2)})
            save(f"day{number}", "prices", {"symbol": self.symbols, "price": prices})
            save(f"theoreticals{number}", "theoreticals", gains)
            spot = (spot * np.exp(self.random.normal(-0.005, 0.015, len(spot)))).round(2)
        save("morning", "prices", {"symbol": self.names, "price": spot})


def write_firm(size, folder):
    Firm(size).write(folder)
