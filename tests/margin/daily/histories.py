"""Random weeks of a small firm, written as feeds with and without events that change nobody's wealth or risk."""

import random
from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction as F

from accounts.calendar import Calendar
from accounts.feeds.reader import read_files
from margin.daily.close import close_day
from margin.daily.inputs import inputs_from_feed
from tests.simulation import model
from tests.simulation.firm import option_value
from tests.support import POINTS, files

FIRST = date(2026, 6, 8)
STOCKS = ("ALFA", "BRAV", "CHAR", "DELT", "EXPY", "SPIN")
LIVE_PUT = "ALFA261218P00100000"
EXPIRY, EXPIRING = 3, ("EXPY260611P00140000", "EXPY260611P00060000")  # one is assigned, and one lapses
RATIOS = (F(2), F(3, 2), F(4), F(10), F(1, 10), F(1, 4))


@dataclass
class Day:
    date: date
    quiet: bool  # no price moves
    prices: dict
    held: dict = field(default_factory=dict)
    cash: dict = field(default_factory=dict)
    trades: list = field(default_factory=list)
    transfers: list = field(default_factory=list)


def gains(symbol, prices):
    spot = prices[model.root(symbol)]
    return [100 * (option_value(symbol, spot * (1 + move)) - prices[symbol]) for move in model.moves(symbol)]


def plain_history(seed, length):
    rng, days = random.Random(seed), []
    prices, held, cash = dict.fromkeys(STOCKS, F(100)), {}, {}
    for number in range(18):
        side = rng.choice([1, 1, -1])
        held[f"A{number}"] = {symbol: side * 200 * rng.randint(3, 9) for symbol in rng.sample(STOCKS, 3)}
        if side > 0:
            held[f"A{number}"] |= {symbol: -rng.randint(2, 8) for symbol in rng.sample([LIVE_PUT, *EXPIRING], 2)}
    for number in range(length):
        quiet = number % 3 == 2
        if not quiet:
            common = rng.uniform(-4, 4)
            prices = {s: F(round(prices[s] + common + rng.uniform(-3, 3))) for s in STOCKS}
        options = [LIVE_PUT, *EXPIRING * (number < EXPIRY)]
        prices = prices | {symbol: option_value(symbol, prices[model.root(symbol)]) for symbol in options}
        day = Day(Calendar().shift(FIRST, number), quiet, prices)
        values = {symbol: gains(symbol, prices) for symbol in options}
        for name, positions in held.items():
            if number == EXPIRY + 1:
                held[name], cash[name] = _delivered(positions, cash[name], 1)
            live, owned = _delivered(held[name], cash.get(name, 0), number >= EXPIRY)
            excess = model.equity(live, owned, prices) - model.requirement(live, prices, values)
            if number:
                _act(rng, day, name, held[name], cash, excess)
            else:
                cash[name] = round(rng.randint(-2000, 9000) - excess)
        day.held, day.cash = {name: dict(it) for name, it in held.items()}, dict(cash)
        days.append(day)
    return days


def _delivered(positions, cash, expired):
    if not expired:
        return positions, cash
    shares = -100 * positions.get(EXPIRING[0], 0)
    left = {symbol: quantity for symbol, quantity in positions.items() if symbol not in EXPIRING}
    return left | {"EXPY": left.get("EXPY", 0) + shares}, cash - 140 * shares


def _act(rng, day, name, positions, cash, excess):
    def trade(at, symbol, quantity):
        day.trades.append((name, at, symbol, quantity))
        positions[symbol] += quantity
        cash[name] -= quantity * day.prices[symbol]

    symbol = rng.choice(sorted(set(positions) & set(STOCKS) - {"SPIN"}))
    whole, roll = positions[symbol], rng.random()
    lot = 200 if whole >= 0 else -200
    if int(name[1:]) < 4:  # a day trader
        for hour in range(10, 10 + rng.randint(1, 3)):
            size = lot * rng.randint(1, 5)
            trade(f"{hour}:00", symbol, size)
            trade(f"{hour}:30", symbol, -size)
    elif roll < 0.2 and whole:  # which is no day trade
        trade("10:00", symbol, -whole)
        trade("14:00", symbol, whole)
    elif roll < 0.6:
        trade("11:00", symbol, -lot if excess < 0 and abs(whole) > 200 else lot)
    if rng.random() < 0.25 and (amount := round(-excess * F(rng.randint(40, 120), 100))):
        day.transfers.append((name, rng.choice(["", "12:15"]), amount))
        cash[name] += amount


@dataclass(frozen=True)
class Event:
    day: int
    symbol: str
    kind: str
    ratio: F
    declared: bool


def random_events(seed, days):
    """An undeclared one falls on a quiet day: a move of the market's on the same day cannot be told from it."""
    rng, events = random.Random(f"events {seed}"), []
    loud, quiet = ([n for n, day in enumerate(days) if n and day.quiet is it] for it in (False, True))
    planned = [("ALFA", "split", F(2)), ("ALFA", "rename", F(1)), ("SPIN", "spin_off", F(1, 2))]
    planned += [(symbol, "split", rng.choice(RATIOS)) for symbol in ("BRAV", "CHAR", "DELT")]
    planned += [("BRAV", "rename", F(1)), ("CHAR", "merger", F(3, 4))]
    taken = set()
    for turn, (symbol, kind, ratio) in enumerate(planned):
        declared = (turn + seed) % 2 == 0
        day = rng.choice([n for n in (loud if declared else quiet) if (symbol, n) not in taken])
        taken.add((symbol, day))
        events.append(Event(day, symbol, kind, ratio, declared))
    # While some accounts still list the puts that were assigned.
    return sorted([*events, Event(EXPIRY + 2, "EXPY", "split", F(2), True)], key=lambda it: it.day)


def feed_of(days, events=(), late=None):
    """`late` gives, by account, for how many more days the feed lists its expired puts."""
    rows, names, sizes, spun = defaultdict(list), {s: s for s in STOCKS}, dict.fromkeys(STOCKS, F(1)), False

    def units(symbol):
        """What one of the plain history's units is now: each symbol, its number, and its share of the value."""
        if symbol == LIVE_PUT:
            strike = 100_000 / sizes["ALFA"]
            return [(f"{names['ALFA']}261218P{int(strike):08}", sizes["ALFA"], 1)]
        if symbol == "SPIN" and spun:
            return [("SPIN", 1, F(3, 4)), ("SPINX", F(1, 2), F(1, 4))]
        return [(names.get(symbol, symbol), sizes.get(symbol, 1), 1)]

    for number, day in enumerate(days):
        for event in (it for it in events if it.day == number):
            old = names[event.symbol]
            new = None if event.kind == "split" else f"{old}X"
            if event.declared:
                rows["actions"].append((day.date, old, event.kind, event.ratio, new or ""))
            if event.kind == "spin_off":
                spun = True
            else:
                names[event.symbol], sizes[event.symbol] = new or old, sizes[event.symbol] * event.ratio
        for symbol, price in day.prices.items():
            for name, size, share in units(symbol):
                rows["prices"].append((day.date, name, price * share / size))
                if model.is_option(symbol) and (symbol == LIVE_PUT or number < EXPIRY):
                    rows["theoreticals"].append((day.date, name, *(it / size for it in gains(symbol, day.prices))))
        for account, positions in day.held.items():
            cash = day.cash[account]
            if EXPIRY < number <= EXPIRY + (late or {}).get(account, 0):
                puts = {symbol: n for symbol, n in days[EXPIRY].held[account].items() if symbol in EXPIRING}
                shares = -100 * puts.get(EXPIRING[0], 0)
                positions, cash = positions | puts | {"EXPY": positions["EXPY"] - shares}, cash + 140 * shares
            rows["balances"].append((day.date, account, cash))
            for symbol, quantity in positions.items():
                rows["positions"] += [(day.date, account, name, quantity * size) for name, size, _ in units(symbol)]
        for turn, (account, at, symbol, quantity) in enumerate(day.trades):
            ((name, size, _),) = units(symbol)
            fill = (name, quantity * size, day.prices[symbol] / size)
            rows["trades"].append((day.date, f"T{number}-{turn}", account, at, *fill))
        rows["transfers"] += [(day.date, *transfer) for transfer in day.transfers]
    return _read(rows)


def _read(rows):
    headers = {
        "actions": "symbol,kind,ratio,new_symbol",
        "prices": "symbol,price",
        "theoreticals": POINTS,
        "balances": "account,cash",
        "positions": "account,symbol,quantity",
        "trades": "id,account,time,symbol,quantity,price",
        "transfers": "account,time,amount",
    }

    def line(cells):
        return ",".join(f"{float(cell):.12f}" if isinstance(cell, F) else str(cell) for cell in cells)

    tables = {kind: "\n".join([f"date,{headers[kind]}", *map(line, lines)]) for kind, lines in rows.items()}
    return read_files(files(**tables), None)


def closes(feed, days, capital, **settings):
    closed = None
    for day in days:
        inputs = inputs_from_feed(feed, day.date, settings.get("rulebook"))
        market = replace(inputs.market, settings=inputs.market.settings.changed(settings))
        closed = close_day(replace(inputs, market=market, prior=closed, net_capital=Decimal(capital)))
        yield closed.result
