"""The feed of the fictional firm in the released home.

Single stocks move 15%, so the calls follow by arithmetic:

    A1  1,000 QUILL and a debit of 160,000. At 180 on Thursday, 27,000 - 20,000 = 7,000. It stays open.
    A2  2,000 KELPY and a debit of 80,000. At 45 on Tuesday, 13,500 - 10,000 = 3,500. A deposit meets it on Wednesday.
    A3  1,000 YURTS and a debit of 82,000. At 90 on Wednesday, 13,500 - 8,000 = 5,500. It is extended on Thursday.

A4 holds options, two of which expire. A5 day trades, and sells what A6 buys. A7 meets a call by liquidation.
"""

from datetime import date

MON, TUE, WED, THU, FRI = CLOSED = [date(2026, 3, day) for day in range(2, 7)]
NEXT = date(2026, 3, 9)
DAYS = [*CLOSED, NEXT]
SPREAD = ("SPX260417P05800000", "SPX260417P05500000")
COVERED, LAPSED, EXPIRED = "WAFER260417C00150000", "WAFER260304P00120000", "WAFER260305C00160000"

PRICES = {
    "QUILL": (200, 200, 200, 180, 180, 180),
    "KELPY": (50, 45, 45, 45, 45, 45),
    "YURTS": (100, 100, 90, 90, 90, 90),
    "WAFER": (140, 141, 139, 140, 142, 141),
    "TREAD": (40, 40, 40, 40, 40, 40),
    "MIXUP": (64, 64.3, 64, 64, 64, 64),
    "DEBUT": (12, 12, 12, None, None, 12),
    "SPX": (6000, 6010, 5990, 5995, 6000, 6000),
    "SPY": (598.5, 599.5, 597.5, 598, 598.5, 598.5),
    "QQQ": (520, 521, 518, 519, 520, 520),
    "ESM26": (6048, 6058, 6038, 6043, 6048, 6048),
    "UST-2Y": (99.75,) * 6,
    SPREAD[0]: (73,) * 6,
    SPREAD[1]: (33.5,) * 6,
    COVERED: (3.1, 3.3, 2.7, 2.9, 3.4, 3),
    LAPSED: (0.05, 0.02, 0.01, None, None, None),
    EXPIRED: (0.06, 0.04, 0.02, 0.01, None, None),
}
CASH = {"A1": -160_000, "A2": -80_000, "A3": -82_000, "A4": 90_000, "A5": 60_000, "A6": 70_000, "A7": -167_000}
HELD = {
    "A1": {"QUILL": 1000},
    "A2": {"KELPY": 2000},
    "A3": {"YURTS": 1000},
    "A4": {SPREAD[0]: -2, SPREAD[1]: 2, "WAFER": 500, COVERED: -5, LAPSED: 5, EXPIRED: -1, "SPY": 300, "QQQ": -100},
    "A5": {"TREAD": 3000, "MIXUP": 1000},
    "A6": {"DEBUT": 500, "UST-2Y": 50_000, "ESM26": -1},
    "A7": {"TREAD": 5000},
}
TRADES = [
    *((day, "A5", at, "WAFER", shares) for day in CLOSED for at, shares in (("10:05", 200), ("14:40", -200))),
    (TUE, "A7", "15:20", "TREAD", 1100),
    (WED, "A7", "10:40", "TREAD", -1100),
    (THU, "A6", "09:48", "TREAD", 2000),
    (THU, "A5", "15:21", "TREAD", -2000),
]
TRANSFERS = [(WED, "A2", "10:20", 5000)]

REFERENCE = {
    "firm": """setting,value
        name,Example Securities LLC (fictional)
        crd_number,0000000
        sec_number,8-00000
        address,1 Example Plaza
        contact,Morgan Example
        dea,Example Options Exchange
        sec_regional_office,Example Regional Office
        fcm,true""",
    "accounts": """account,customer,name,uncovered_approved,disclosure_signed
        A1,C1,Amber Dodo Family Trust,2025-04-14,2025-04-14
        A2,C2,Prompt Penguin Partners LP,2025-04-14,2025-04-14
        A3,C3,Snowbound Owl Family Trust,2025-04-14,2025-04-14
        A4,C4,Cobalt Narwhal Partners LP,2025-04-14,2025-04-14
        A5,C5,Two Pockets Trading LLC,2025-04-14,2025-04-14
        A6,C5,Two Pockets Trading LLC,2025-04-14,2025-04-14
        A7,C7,Revolving Door Raccoon Fund LP,2025-04-14,""",
    "instruments": """symbol,kind,underlying,multiplier,expiry,dividend_yield,sector,average_volume
        QUILL,stock,,,,,Technology,3000000
        KELPY,stock,,,,,Materials,900000
        YURTS,stock,,,,,Industrials,400000
        WAFER,stock,,,,,Technology,5000000
        TREAD,stock,,,,,Industrials,800000
        MIXUP,stock,,,,,Industrials,1400000
        SPX,index,,,,0.013,,
        ESM26,future,SPX,50,2026-06-18,,,
        UST-2Y,treasury,,,2028-02-29,,,""",
    "capital": f"date,net_capital\n{MON},1000000\n{WED},12000\n{THU},1000000",
    "rates": f"date,days,rate\n{MON},30,4.25%\n{MON},365,3.9%",
    "dividends": "symbol,ex_date,amount\nWAFER,2026-04-08,0.26",
    "limits": """holder,measure,amount,approved_by,expires
        C1,debit,150000,Credit committee,2026-12-31
        C4,requirement,500000,Credit committee,2026-03-20
        FIRM,requirement,2000000,Credit committee,2026-12-31""",
}


def feed(day):
    """A day's tables, as corrected."""
    held, cash = {account: dict(positions) for account, positions in HELD.items()}, dict(CASH)
    trades = ["id,account,time,symbol,quantity,price"]
    for number, (traded, account, at, symbol, shares) in enumerate(TRADES):
        price = PRICES[symbol][DAYS.index(traded)]
        if traded <= day:
            held[account][symbol] = held[account].get(symbol, 0) + shares
            cash[account] -= shares * price
        if traded == day:
            trades.append(f"T{number},{account},{at},{symbol},{shares},{price}")
    transfers = ["account,time,amount"]
    for sent, account, at, amount in TRANSFERS:
        cash[account] += amount if sent <= day else 0
        transfers += [f"{account},{at},{amount}"] * (sent == day)
    # The back office drops one option after its expiry, and lists the other for a day too long.
    held["A4"] |= {LAPSED: 5 * (day <= WED), EXPIRED: -1 * (day <= FRI)}
    prices = {symbol: path[DAYS.index(day)] for symbol, path in PRICES.items()}
    tables = {
        "positions": ["account,symbol,quantity"]
        + [f"{account},{symbol},{size}" for account in held for symbol, size in held[account].items() if size],
        "balances": ["account,cash", *(f"{account},{amount}" for account, amount in cash.items())],
        "prices": ["symbol,price", *(f"{symbol},{price}" for symbol, price in prices.items() if price)],
        "theoreticals": [
            "symbol,d5,d4,d3,d2,d1,u1,u2,u3,u4,u5",
            f"{SPREAD[0]},24368,17683,11886,7023,3081,-1806,-3237,-4347,-5191,-5820",
            f"{SPREAD[1]},13002,9079,5898,3385,1451,-827,-1472,-1968,-2344,-2626",
        ],
        "trades": trades,
        "transfers": transfers,
    }
    return {kind: "\n".join(rows) for kind, rows in tables.items() if len(rows) > 1}


def files(tables):
    return [(f"{kind}.csv", (text.replace("\n        ", "\n") + "\n").encode()) for kind, text in tables.items()]
