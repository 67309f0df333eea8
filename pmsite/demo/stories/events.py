"""An ordinary month: a split during an open call, an early assignment, a long halt, and a bad price that is caught."""

from datetime import time
from typing import TYPE_CHECKING

from margin.services.resolving import enter_price
from pmsite.demo.firm import Firm
from pmsite.demo.market import DAYS, LAST

if TYPE_CHECKING:
    from pmsite.demo.install import Staff

SPLITS, ASSIGNED, HALTED, MISPRICED = LAST - 1, LAST - 2, LAST - 5, LAST - 1
TYPO, RIGHT, MARKED_DOWN = "CENTS", 41.85, 19.0


def write(firm: Firm) -> None:
    _split_during_a_call(firm)
    _assignment(firm)
    _halt(firm)
    _bad_price(firm)


def _split_during_a_call(firm: Firm) -> None:
    """The call opens the day before the split, and keeps its clock and its deduction through it."""
    market, ledger, shares = firm.market, firm.ledger, 3_000
    closes = {10: 246.0, 17: 238.5, SPLITS - 2: 243.2, SPLITS - 1: 214.0, SPLITS: 107.05, LAST: 107.2}
    stock = market.add_stock("HALVS", "Technology", 241.3, path=closes)
    account = ledger.open_account("PM-7061", "Dividing Amoeba Partners LP")
    ledger.hold(account, {stock: shares})
    ledger.set_equity(account, SPLITS - 1, round(firm.requirement(account)[SPLITS - 1] - 21_400, 2))
    ledger.book(account, SPLITS, "action", stock, shares)
    firm.add_row("actions", SPLITS, symbol=stock, kind="split", ratio="2")
    coming = market.calendar.shift(market.days[LAST], 8)
    firm.add_row("actions", date=coming, symbol="QUILL", kind="split", ratio="3")


def _assignment(firm: Firm) -> None:
    """Deep short puts are assigned early. Selling the shares that morning is no day trade."""
    market, ledger = firm.market, firm.ledger
    stock = market.add_stock("WILTS", "Materials", 62.4, path={12: 58.1, 18: 51.3, ASSIGNED: 47.6, LAST: 47.9})
    put = market.option(stock, "P", 1.0, 0, 2)
    account = ledger.open_account("PM-7062", "Obliging Otter Family Trust")
    ledger.hold(account, {put: -40, "SPY": 400})
    ledger.book(account, ASSIGNED, "assignment", put, 40)
    ledger.book(account, ASSIGNED, "assignment", stock, 4_000, market[put].strike)
    ledger.trade(account, ASSIGNED, time(9, 48, 12), stock, -2_500)
    ledger.set_equity(account, 0, 385_000)


def _halt(firm: Firm) -> None:
    """Its last price serves for five closes, and the analyst marks it down before the sixth."""
    stock = firm.market.add_stock("FROZN", "Health care", 27.9, path={14: 25.2, HALTED - 1: 26.45})
    for day in range(HALTED, DAYS):
        firm.withhold_price(stock, day)
    account = firm.ledger.open_account("PM-7063", "Hibernating Bear Holdings LLC")
    firm.ledger.hold(account, {stock: 6_000, "SPY": 500})
    firm.ledger.set_equity(account, 0, 330_000)


def _bad_price(firm: Firm) -> None:
    """One day's price arrives in cents."""
    stock = firm.market.add_stock(TYPO, "Industrials", 43.1, path={16: 40.2, MISPRICED: RIGHT, LAST: 42.1})
    firm.withhold_price(stock, MISPRICED)
    firm.add_row("prices", MISPRICED, symbol=stock, price=round(RIGHT * 100))
    account = firm.ledger.open_account("PM-7064", "Careful Heron Capital LLC")
    firm.ledger.hold(account, {stock: 500, "SPY": 600})
    firm.ledger.set_equity(account, 0, 210_000)


def _resolve(firm: Firm, staff: "Staff") -> None:
    analyst, days = staff.analyst.actor, firm.market.days
    enter_price(analyst, TYPO, days[MISPRICED], RIGHT, "The vendor sent cents. This is the exchange's official close.")
    enter_price(analyst, "FROZN", days[LAST], MARKED_DOWN, "Halted pending news. Marked down by the pricing committee.")


AFTER_CLOSE = {MISPRICED: _resolve}
