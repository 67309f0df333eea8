"""A fictional firm's three weeks, and the untidy order in which its files arrive."""

import random
from datetime import date
from fractions import Fraction as F

from tests.simulation import model
from tests.simulation.model import CALENDAR, PARENT, PARENT_EXCESS, SUB_ACCOUNTS

DAYS = list(CALENDAR.between(date(2026, 2, 9), date(2026, 3, 2)))  # over Washington's Birthday
LEVELS = [100, 101, 99, 96, 92, 89, 90, 87, 91, 95, 93, 97, 100, 102, 101]
CAPITAL = {0: 400_000, 4: 120_000, 7: 42_000, 11: 500_000}
START = {"QUILL": 200, "WAFER": 140, "KELP": 80, "SPY": 600, "SSO": 100, "DIA": 450, "QQQ": 520, "IWM": 230}
CALL, PUT, FAR_PUT = "QUILL260618C00210000", "SPY260618P00570000", "WAFER260618P00060000"
ASSIGNED, LAPSED = "QUILL260213P00260000", "QUILL260213P00120000"
LISTED_UNTIL = 6  # both expire on day 4, and the files go on listing them
# By day. KELP's action reaches the books only after its day has been closed.
ACTIONS = {
    2: {"WAFER": ("split", 2, "")},
    7: {"KELP": ("split", 2, "")},
    10: {"WAFER": ("rename", "", "WAFR")},
    12: {"KELP": ("spin_off", F(1, 2), "SPRIG")},
}
HOLDINGS = {
    "A1": {"QUILL": 2000, CALL: -10},
    "A2": {"SPY": 1500, "QQQ": -600, "DIA": -400, PUT: 5},
    "A3": {"WAFER": 3000, "KELP": 2000, ASSIGNED: -5, LAPSED: -5},
    "A4": {"SSO": 3000, "IWM": -1000, PUT: -10},
    "A5": {"KELP": -3000, FAR_PUT: -40},
    "A6": {"QUILL": 1500, "QQQ": 800, "IWM": 1000},
    "A7": {"WAFER": 2000, "SPY": 300},
    "A8": {"KELP": 3000, FAR_PUT: 20},
}
DAILY = ("positions", "balances", "prices", "theoreticals", "trades", "transfers", "capital", "actions")
HEADERS = {
    "positions": "account,symbol,quantity",
    "balances": "account,cash,equity,requirement",
    "prices": "symbol,price",
    "theoreticals": "symbol,d5,d4,d3,d2,d1,u1,u2,u3,u4,u5",
    "trades": "id,account,symbol,quantity,price,time",
    "transfers": "id,account,amount",
    "capital": "net_capital",
    "actions": "symbol,kind,ratio,new_symbol",
}
REFERENCE = {
    "instruments": "symbol,kind; QUILL,stock; WAFER,stock; KELP,stock; WAFR,stock; SPRIG,stock",
    "accounts": f"account,customer,type,parent,uncovered_approved,disclosure_signed; {PARENT},C7,margin,,,; "
    + "; ".join(
        f"{name},{f'C7,portfolio,{PARENT}' if name in SUB_ACCOUNTS else f'C{name[1]},portfolio,'},2025-01-02,2025-01-02"
        for name in HOLDINGS
    ),
}


def option_value(symbol, spot):
    """Any convex curve will do for a supplier's values."""
    strike = int(symbol[-8:]) / 1000
    money = (float(spot) - strike) * (1 if symbol[-9] == "C" else -1)
    return F(round(50 * (money + (money**2 + (strike / 12) ** 2) ** 0.5)), 100)


def true_books(seed):
    rng, books, cash = random.Random(seed), {}, {}
    held = {name: dict(positions) for name, positions in HOLDINGS.items()}
    levels, options = {symbol: F(price) for symbol, price in START.items()}, [CALL, PUT, FAR_PUT, ASSIGNED, LAPSED]
    for number, day in enumerate(DAYS):
        actions = ACTIONS.get(number, {})
        levels, options = _on_new_terms(levels, actions), list(model.after_actions(dict.fromkeys(options, 1), actions))
        prices = {s: F(round(p * (LEVELS[number] + rng.uniform(-1.5, 1.5)) / 100)) for s, p in levels.items()}
        books["prices", day], values, trades, transfers = prices, {}, {}, {}
        for symbol in (it for it in options if model.expiry(it) > day):
            spot = prices[model.root(symbol)]
            prices[symbol] = now = option_value(symbol, spot)
            values[symbol] = [100 * (option_value(symbol, spot * (1 + move)) - now) for move in model.moves(symbol)]
        for name in held:
            held[name] = positions = model.after_actions(held[name], actions)
            settled = model.after_expiries((positions, cash.get(name, 0)), day, books)
            if number > LISTED_UNTIL:
                positions, cash[name] = settled
                held[name] = positions
            if not number:
                needed = model.requirement(positions, prices, values)
                cash[name] = round(needed * F(rng.randint(105, 130), 100) - model.equity(positions, 0, prices))
                continue
            short = -model.excess(settled, prices, values)
            symbol, key = rng.choice(sorted(positions.keys() - {ASSIGNED, LAPSED})), f"{name}-{number}"
            if rng.random() < 0.5:
                lot = (1 if model.is_option(symbol) else 100) * (1 if positions[symbol] > 0 else -1)
                lots = rng.randint(1, 5)
                spare = max(positions[symbol] // lot - 1, 0)
                if quantity := lot * (-min(lots, spare) if short > 0 and lots > 1 else lots):
                    price = prices[symbol] + F(rng.randint(0, 9), 100)
                    trades[f"T{key}"] = name, symbol, quantity, price
                    positions[symbol] += quantity
                    cash[name] -= quantity * model.size(symbol) * price
            if rng.random() < 0.3 and (amount := round(short * F(rng.randint(50, 130), 100))):
                transfers[f"W{key}"] = name, amount
                cash[name] += amount
        capital = {"firm": CAPITAL[number]} if number in CAPITAL else {}
        closing = {name: dict(positions) for name, positions in held.items()}
        tables = closing, dict(cash), prices, values, trades, transfers, capital, actions
        books |= {(kind, day): rows for kind, rows in zip(DAILY, tables, strict=True) if rows}
    return books


def _on_new_terms(levels, actions):
    """What a company spins off is a quarter of it."""
    levels = dict(levels)
    for symbol, (kind, ratio, new) in actions.items():
        if kind == "spin_off":
            levels[new], levels[symbol] = levels[symbol] / 4 / ratio, levels[symbol] * F(3, 4)
        else:
            levels[new or symbol] = levels.pop(symbol) / (ratio or 1)
    return levels


def deliveries(seed):
    """Each is a label and its files, as `{(kind, day): rows}`."""
    books = true_books(seed)

    def day(number, *without):
        return {key: rows for key, rows in books.items() if key[1] == DAYS[number] and key[0] not in without}

    def only(number, kind, *names):
        rows = books[kind, DAYS[number]]
        return {(kind, DAYS[number]): {name: rows[name] for name in names or rows}}

    def wrong(number, kind, name, change):
        rows = books[kind, DAYS[number]]
        return day(number) | {(kind, DAYS[number]): rows | {name: change(rows[name])}}

    no_kelp = {symbol: price for symbol, price in books["prices", DAYS[9]].items() if symbol != "KELP"}
    return [
        ("on time", day(0) | day(1)),
        ("on time", day(2)),
        ("mistaken", wrong(3, "prices", "KELP", lambda price: price - 20)),
        ("early", day(5)),
        ("late", day(4)),
        ("corrected", only(3, "prices", "KELP")),
        ("repeated", day(4)),
        ("partial", day(6, "trades", "transfers")),
        ("partial", day(7, "capital", "actions")),
        ("late", day(6) | only(7, "capital")),
        ("mistaken", wrong(8, "balances", "A3", lambda cash: cash + 200_000)),
        ("partial", day(9) | {("prices", DAYS[9]): no_kelp}),
        ("corrected", only(8, "balances", "A3") | only(7, "actions")),
        ("on time", day(10)),
        ("late", only(9, "prices", "KELP")),
        ("repeated", day(8) | day(9)),
        ("early", day(12)),
        ("mistaken", wrong(11, "positions", "A6", lambda held: held | {"QUILL": held["QUILL"] * 2})),
        ("corrected", only(11, "positions", "A6") | day(13)),
        ("on time", day(14)),
    ]


def tables(delivery):
    """The delivery as the text of one file of each kind."""
    lines = {}
    for (kind, day), rows in delivery.items():
        for cells in _cells(kind, rows):
            text = ",".join(f"{float(cell):.2f}" if isinstance(cell, F) else str(cell) for cell in cells)
            lines.setdefault(kind, [f"date,{HEADERS[kind]}"]).append(f"{day},{text}")
    return {kind: "\n".join(rows) for kind, rows in lines.items()}


def _cells(kind, rows):
    match kind:
        case "positions":
            return [(name, *position) for name, held in rows.items() for position in held.items()]
        case "balances":
            parent = PARENT, "", 50_000 + PARENT_EXCESS, 50_000
            return [parent, *((name, cash, "", "") for name, cash in rows.items())]
        case "prices":
            return rows.items()
        case "capital":
            return [rows.values()]
        case "trades":
            return [(key, *trade, "11:00") for key, trade in rows.items()]
    return [(key, *cells) for key, cells in rows.items()]
