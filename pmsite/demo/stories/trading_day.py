"""The morning after the last close: prices fall, and an account that was covered slips into deficit."""

from datetime import datetime, time
from typing import TYPE_CHECKING

from accounts.calendar import Calendar
from accounts.services.imports import import_uploads
from margin.services.intraday import revalue
from pmsite.demo.firm import Firm
from pmsite.demo.market import LAST

if TYPE_CHECKING:
    from pmsite.demo.install import Staff

FALLS = {time(9, 45): 0.002, time(10, 30): 0.007, time(11, 15): 0.013}
STOCK, STOCK_BETA = "SKIDD", 5


def write(firm: Firm) -> None:
    path = dict.fromkeys(range(LAST + 1), 62.0)
    stock = firm.market.add_stock(STOCK, "Technology", 62.0, 1.2, 0.4, average_volume=3_000_000, path=path)
    account = firm.ledger.open_account("PM-9601", "Early Bird Partners LP")
    firm.ledger.hold(account, {stock: 12_000})
    firm.ledger.set_equity(account, LAST, round(firm.requirement(account)[LAST] + 26_000, 2))


def after_closes(firm: Firm, staff: "Staff") -> None:
    """Only prices arrive. Positions or balances would make it a day that waits to be closed."""
    market, actor = firm.market, staff.analyst.actor
    day = Calendar().shift(market.days[LAST], 1)
    quoted = [it.symbol for it in market.securities.values() if it.kind in ("stock", "fund", "index")]
    for at, fall in FALLS.items():
        rows = [
            f"{symbol},{at},{market.prices(symbol)[LAST] * (1 - fall * (STOCK_BETA if symbol == STOCK else 1)):.2f}"
            for symbol in quoted
        ]
        import_uploads(actor, [("prices.csv", "\n".join(["symbol,time,price", *rows]).encode())], day)
        revalue(actor, datetime.combine(day, at))
