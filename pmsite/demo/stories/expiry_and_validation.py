"""Calls that need little margin until Friday, when they become more stock than the account can carry."""

from datetime import timedelta
from typing import TYPE_CHECKING

from pmsite.demo.firm import Firm
from pmsite.demo.market import LAST

if TYPE_CHECKING:
    from pmsite.demo.install import Staff

FRIDAY = 4


def write(firm: Firm) -> None:
    market, ledger = firm.market, firm.ledger
    closes = {10: 63.8, 16: 59.4, 24: 61.2, LAST - 2: 61.7, LAST: 63.15}
    stock = market.add_stock("ZEPLN", "Industrials", 62.4, 1.1, 0.32, average_volume=3_400_000, path=closes)
    session = market.calendar.shift(market.days[LAST], 1)
    friday = market.calendar.on_or_before(session + timedelta((FRIDAY - session.weekday()) % 7))
    account = ledger.open_account("PM-8401", "Cinderella Midnight Fund LP")
    ledger.hold(account, {stock: 3_000, market.weekly_option(stock, "C", 61, friday): 900})
    # Enough on every day for the calls to be lost outright, and far too little for 90,000 shares.
    ledger.set_equity(account, 0, 0)
    ledger.set_equity(
        account, 0, round(float((firm.requirement(account) - ledger.equity(account)).max()) + 150_000, -3)
    )


def after_closes(firm: Firm, staff: "Staff") -> None:
    from margin.services.studies import validate_period

    validate_period(staff.auditor.actor, firm.market.days[0], firm.market.days[LAST])
