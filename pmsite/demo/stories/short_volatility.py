"""A fund that sells volatility. It meets its requirement with room to spare, and one volatility spike ruins it."""

from typing import TYPE_CHECKING

from margin.services.house_rules import propose_rule
from pmsite.demo.firm import Firm
from pmsite.demo.market import LAST

if TYPE_CHECKING:
    from pmsite.demo.install import Staff

NOTE = "JITTR"


def write(firm: Firm) -> None:
    market, ledger = firm.market, firm.ledger
    closes = {11: 38.9, 16: 47.3, 20: 42.6, LAST: 39.4}
    market.add_stock(NOTE, "", 40.0, volatility=0.7, path=closes, classified=False)
    firm.add_row("instruments", symbol=NOTE, kind="etn", volatility_beta=1, average_volume=6_000_000)
    account = ledger.open_account("PM-8901", "Steamroller Pennies Fund LP")
    ledger.hold(account, {NOTE: -90_000, market.option("SPX", "P", 0.85, 0, 3): -25})
    ledger.set_equity(account, LAST, 3_100_000)


def after_closes(firm: Firm, staff: "Staff") -> None:
    propose_rule(
        staff.analyst.actor,
        kind="range",
        scope="symbol",
        name=NOTE,
        down=0,
        up=0,
        volatility=100,
        ground="risk",
        effective=firm.market.days[LAST],
        reason="A short position in this note is margined at 30%, and volatility has more than doubled in one day.",
    )
