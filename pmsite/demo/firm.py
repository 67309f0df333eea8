"""The fictional firm while it is being made up: what a story is handed."""

from collections import defaultdict
from datetime import date
from typing import Any

import numpy as np

from pmsite.demo.estimate import estimate_requirement
from pmsite.demo.ledger import Account, Ledger
from pmsite.demo.market import DAYS, Market
from pmsite.demo.securities import RULEBOOK, Series

SETTINGS: dict[str, Any] = {
    "name": "Dodo Point Securities LLC (fictional)",
    "crd_number": "0000000",
    "sec_number": "8-00000",
    "address": "1 Example Plaza, Anytown, IL 00000",
    "contact": "Morgan Example, Chief Compliance Officer, (312) 555-0100",
    "dea": "Example Options Exchange, Member Regulation, 2 Example Plaza, Anytown, IL 00000",
    "sec_regional_office": "Example Regional Office, 3 Example Plaza, Anytown, IL 00000",
    "wire_instructions": "Example Bank (fictional), routing 000000000, account 0000000, Dodo Point Securities LLC",
    "rulebook": RULEBOOK.name,
    "fcm": True,
    "money_fund_waiver": True,
    "money_fund_right": True,
    "money_fund_prompt": True,
    "money_fund_11d1": True,
}
CAPITAL_DAYS = (0, 10, 20, 27)
USUAL_LEVERAGE = 7.3  # on the estimate, which is a little above the real gross requirement


class Firm:
    def __init__(self, last_day: date, seed: int) -> None:
        self.market = Market(last_day, seed)
        self.ledger = Ledger(self.market)
        self.settings = dict(SETTINGS)
        self.extra_rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.withheld: set[tuple[str, int]] = set()
        self._leverage = dict.fromkeys(CAPITAL_DAYS, USUAL_LEVERAGE)

    def requirement(self, account: Account) -> Series:
        return estimate_requirement(self.market, self.ledger.positions(account))

    def add_row(self, kind: str, day: int | None = None, /, **columns: Any) -> None:
        """One more row in a feed file. A daily file's row needs its day."""
        self.extra_rows[kind].append(columns if day is None else {"date": self.market.days[day], **columns})

    def withhold_price(self, symbol: str, day: int) -> None:
        self.withheld.add((symbol, day))

    def enter_capital_for_leverage(self, day: int, leverage: float = USUAL_LEVERAGE) -> None:
        """Net capital such that the gross requirement peaks at about this many times it before the next entry."""
        self._leverage[day] = leverage

    def net_capital(self) -> dict[int, float]:
        """Each entry by its day. It depends on every account, so it is final only once every story is written."""
        gross = np.sum([self.requirement(account) for account in self.ledger.accounts.values()], axis=0)
        days = sorted(self._leverage)
        return {
            day: round(gross[day:until].max() / self._leverage[day], -3)
            for day, until in zip(days, [*days[1:], DAYS], strict=True)
        }
