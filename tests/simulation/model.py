"""The margin rules again, slowly and in exact fractions. It shares no code with the product but the calendar.

`books[kind, day]` holds what has been delivered: positions and balances by account, prices and theoreticals by symbol,
trades and transfers by id, actions by symbol, and capital under the key "firm".
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from fractions import Fraction as F

from accounts.calendar import Calendar

CALENDAR = Calendar()
STOCK = (F(15, 100), F(15, 100), 0)
# The move down, the move up, and the offset between a group's classes.
GROUPS = {
    "high_cap": (F(8, 100), F(6, 100), F(9, 10)),
    "nasdaq": (F(1, 10), F(1, 10), F(3, 4)),
    "small_cap": (F(1, 10), F(1, 10), F(3, 4)),
}
FUNDS = {
    "SPY": ("high_cap", "SPX", 1),
    "SSO": ("high_cap", "SPX", 2),
    "DIA": ("high_cap", "DJX", 1),
    "QQQ": ("nasdaq", "NDX", 1),
    "IWM": ("small_cap", "RUT", 1),
}
PARENT, PARENT_EXCESS, SUB_ACCOUNTS = "M", 15_000, ("A7", "A8")


@dataclass
class Call:
    opened: date
    outstanding: F
    cause: str

    @property
    def due(self):
        return CALENDAR.shift(self.opened, 3)


def is_option(symbol):
    return len(symbol) > 15


def root(symbol):
    return symbol[:-15] if is_option(symbol) else symbol


def size(symbol):
    return 100 if is_option(symbol) else 1


def moves(symbol):
    group, _, leverage = FUNDS.get(root(symbol), (None, None, 1))
    down, up, _ = GROUPS.get(group, STOCK)
    return [leverage * step * (down if step < 0 else up) / 5 for step in range(-5, 6) if step]


def offset(rows, share):
    def point(results):
        gains, losses = sum(max(x, 0) for x in results), sum(max(-x, 0) for x in results)
        return share * gains - losses if share * gains < losses else gains - losses / share

    return [point(results) for results in zip(*rows, strict=True)]


def worst(points):
    return max(0, -min(points))


def requirement(positions, prices, theoreticals):
    points, minimums = defaultdict(lambda: [0] * 10), defaultdict(F)
    for symbol, quantity in positions.items():
        key = FUNDS.get(root(symbol), (None, root(symbol)))[:2]
        gains = theoreticals[symbol] if is_option(symbol) else [prices[symbol] * move for move in moves(symbol)]
        points[key] = [so_far + quantity * gain for so_far, gain in zip(points[key], gains, strict=True)]
        if is_option(symbol):
            minimums[key] += abs(quantity) * 100 * (min(F(3, 8), prices[symbol]) if quantity > 0 else F(3, 8))
    total = sum(max(worst(points[key]), minimums[key]) for key in points if key[0] is None)
    if indexes := [key for key in points if key[0]]:
        groups = [
            offset([points[key] for key in indexes if key[0] == group], GROUPS[group][2])
            for group in {key[0] for key in indexes}
        ]
        extra = sum(max(0, minimums[key] - worst(points[key])) for key in indexes)
        total += max(worst(offset(groups, F(1, 2))) + extra, sum(minimums[key] for key in indexes))
    return F(int(total * 100 + F(1, 2)), 100)


def equity(positions, cash, prices):
    return cash + sum(quantity * size(symbol) * prices[symbol] for symbol, quantity in positions.items())


def excess(holding, prices, theoreticals):
    return equity(*holding, prices) - requirement(holding[0], prices, theoreticals)


def deficiencies(excesses):
    cover, found = PARENT_EXCESS, {}
    for account, amount in sorted(excesses.items()):
        used = min(cover, max(0, -amount)) if account in SUB_ACCOUNTS else 0
        cover, found[account] = cover - used, max(0, -amount) - used
    return found


def expiry(symbol):
    return date(2000 + int(symbol[-15:-13]), int(symbol[-13:-11]), int(symbol[-11:-9]))


def strike(symbol):
    return F(int(symbol[-8:]), 1000)


def after_expiries(holding, day, books):
    """An expired option is the shares that it delivered, or nothing, however long a file lists it."""
    positions, cash = defaultdict(int), holding[1]
    for symbol, quantity in holding[0].items():
        if not is_option(symbol) or expiry(symbol) > day:
            positions[symbol] += quantity
            continue
        side = 1 if symbol[-9] == "C" else -1
        if side * (books["prices", expiry(symbol)][root(symbol)] - strike(symbol)) >= F(1, 100):
            positions[root(symbol)] += side * 100 * quantity
            cash -= side * 100 * quantity * strike(symbol)
    return dict(positions), cash


def becomes(symbol, actions):
    """The units that one unit turns into. An action is its kind, its ratio and its new symbol."""
    kind, ratio, new = actions.get(root(symbol), (None, None, None))
    if kind == "spin_off" and not is_option(symbol):
        return {symbol: 1, new: ratio}
    if kind == "rename":
        return {new + symbol.removeprefix(root(symbol)): 1}
    if kind == "split":
        return {f"{symbol[:-8]}{int(symbol[-8:]) // ratio:08}" if is_option(symbol) else symbol: ratio}
    return {symbol: 1}


def after_actions(positions, actions):
    return {new: held * units for symbol, held in positions.items() for new, units in becomes(symbol, actions).items()}


def moved(calls, deficiency, day, cause, newest_first):
    calls = [replace(call) for call in calls]
    change = deficiency - sum(call.outstanding for call in calls)
    if change > 0:
        today = calls.pop().outstanding if calls and calls[-1].opened == day else 0
        return [*calls, Call(day, today + change, cause if 100 * change >= today + change else "market")]
    for call in reversed(calls) if newest_first else calls:
        paid = min(call.outstanding, -change)
        call.outstanding, change = call.outstanding - paid, change + paid
    return [call for call in calls if call.outstanding]


def activity(account, books, day):
    """The day's trades, and the net of its transfers."""
    trades = [trade for whose, *trade in books.get(("trades", day), {}).values() if whose == account]
    return trades, sum(amount for whose, amount in books.get(("transfers", day), {}).values() if whose == account)


def with_activity(holding, trades, transferred, sign=1):
    positions, cash = defaultdict(int, holding[0]), holding[1] + sign * transferred
    for symbol, quantity, price in trades:
        positions[symbol] += sign * quantity
        cash -= sign * quantity * size(symbol) * price
    return dict(positions), cash


def stages(account, prior, closing, books, day, market):
    """The excess after the market's step, and with all but the closing trades; and whether there were any."""
    was, (positions, cash) = prior
    trades, transferred = activity(account, books, day)
    declared = after_expiries((after_actions(positions, books.get(("actions", day), {})), cash), day, books)
    opened = with_activity(closing, trades, transferred, sign=-1)  # with all that nothing explains
    step, rest = excess(declared, *market) - was, excess(opened, *market) - excess(declared, *market)
    if step * rest < 0:
        step = step + rest if abs(rest) < abs(step) else 0
    opening = [trade for trade in trades if trade[1] * opened[0].get(trade[0], 0) >= 0]
    return was + step, excess(with_activity(opened, opening, transferred), *market), opening != trades


def closes(books, days):
    """The state after each close, worked out afresh from the first day."""
    prices, prior, capital, breach_days, states = {}, None, None, 0, {}
    calls, liquidations, counted = defaultdict(list), defaultdict(int), set()
    for day in days:
        for symbol, (kind, ratio, _) in books.get(("actions", day), {}).items():
            prices[symbol] /= ratio if kind == "split" else 1
        prices |= books["prices", day]  # a price that is late leaves the last one standing
        capital = books.get(("capital", day), {}).get("firm", capital)
        market = prices, books["theoreticals", day]
        holdings = {
            name: after_expiries((held, books["balances", day][name]), day, books)
            for name, held in books["positions", day].items()
        }
        excesses = {name: excess(holding, *market) for name, holding in holdings.items()}
        actual, accounts, untouched = deficiencies(excesses), {}, dict.fromkeys(holdings, 0)
        if prior:
            staged = {name: stages(name, prior[name], holdings[name], books, day, market) for name in holdings}
            untouched, unsold = (deficiencies({name: it[n] for name, it in staged.items()}) for n in (0, 1))
        for name, (positions, cash) in holdings.items():
            after_market = moved(calls[name], untouched[name], day, "market", newest_first=True)
            calls[name] = moved(after_market, actual[name], day, "activity" if prior else "unknown", newest_first=False)
            if prior and name not in counted:
                # Sub-accounts share their parent's excess, but only an account's own closing trades count against it.
                closed, otherwise = staged[name][2], unsold[name]
                left = {call.opened: call.outstanding for call in calls[name]}
                if closed and any(
                    call.opened < day and call.cause != "market" and call.outstanding > left.get(call.opened, 0)
                    for call in moved(after_market, otherwise, day, "activity", newest_first=False)
                ):
                    liquidations[name] += 1
                    counted.add(name)
            if not actual[name]:
                counted.discard(name)
            overdue = any(call.due <= day for call in calls[name])
            restrictions = ["funds_on_hand"] * (liquidations[name] >= 3)
            accounts[name] = {
                "requirement": requirement(positions, *market),
                "equity": equity(positions, cash, prices),
                "deficiency": actual[name],
                "calls": [("margin", str(c.opened), str(c.due), c.outstanding, c.cause) for c in calls[name]],
                "deduction": sum(call.outstanding for call in calls[name] if call.opened < day),
                "restrictions": restrictions + ["must_liquidate", "risk_reducing_only"] * overdue,
                "liquidations": liquidations[name],
            }
        gross, deduction = (sum(a[figure] for a in accounts.values()) for figure in ("requirement", "deduction"))
        breach_days = breach_days + 1 if gross > 10 * (capital - deduction) else 0
        firm = {
            "gross_requirement": gross,
            "complete": True,
            "net_capital": capital,
            "deduction": deduction,
            "leverage": gross / (capital - deduction) if capital > deduction else None,
            "breach_days": breach_days,
            "notice_required": breach_days > 0,
            "new_accounts_allowed": breach_days < 3,
        }
        states[day] = {"accounts": accounts, "firm": firm}
        prior = {name: (excesses[name], holding) for name, holding in holdings.items()}
    return states
