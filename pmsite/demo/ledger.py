"""The customers' accounts. Only what they start with, trade and transfer is recorded; the rest follows from that."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, time
from typing import Any

import numpy as np

from pmsite.demo.market import DAYS, Market
from pmsite.demo.securities import Series


@dataclass(frozen=True)
class Trade:
    id: str
    day: int
    at: time
    symbol: str
    quantity: float
    price: float | None  # None is the market's price at that time
    order: str
    kind: str = ""  # blank for the customer's own


@dataclass(frozen=True)
class Transfer:
    id: str
    day: int
    at: time | None  # None is before the open
    amount: float


@dataclass
class Account:
    id: str
    columns: dict[str, Any]  # its row in the accounts file
    first_day: int
    opening_cash: float = 0.0
    opening_positions: dict[str, float] = field(default_factory=dict)
    trades: list[Trade] = field(default_factory=list)
    transfers: list[Transfer] = field(default_factory=list)

    @property
    def symbols(self) -> set[str]:
        return {*self.opening_positions, *(trade.symbol for trade in self.trades)}


class Ledger:
    """Days are counted from 0. A method that returns an array gives one value for each day's close."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self.accounts: dict[str, Account] = {}

    def open_account(
        self, account_id: str, name: str, *, customer: str | None = None, day: int = 0, **columns: Any
    ) -> Account:
        """An empty account with its paperwork in order. `columns` override those of its row in the accounts file."""
        if account_id in self.accounts:
            raise ValueError(f"The demo already has an account {account_id}.")
        signed = self.market.days[day] if day else self._long_ago(account_id)
        row = {
            "account": account_id,
            "customer": customer or f"C-{account_id.removeprefix('PM-')}",
            "name": name,
            "type": "portfolio",
            "participant": "customer",
            "uncovered_approved": signed,
            "disclosure_signed": signed,
            "email": f"{account_id.lower()}@customer.example",
        }
        self.accounts[account_id] = Account(account_id, row | columns, day)
        return self.accounts[account_id]

    def _long_ago(self, account_id: str) -> date:
        days_back = 60 + int(self.market.random(account_id).integers(1500))
        return self.market.calendar.on_or_before(date.fromordinal(self.market.days[0].toordinal() - days_back))

    def hold(self, account: Account, positions: Mapping[str, float]) -> None:
        """Adds to what the account already held when the demo begins."""
        if account.first_day:
            raise ValueError(f"{account.id} opens after the first day, so it has to trade into its positions.")
        for symbol, quantity in positions.items():
            account.opening_positions[symbol] = account.opening_positions.get(symbol, 0) + quantity

    def trade(
        self, account: Account, day: int, at: time, symbol: str, quantity: float, price: float | None = None
    ) -> None:
        """One trade, at the market unless a price is given. A sale is negative."""
        self._record(account, day, at, symbol, quantity, price, "")

    def order(self, account: Account, day: int, at: time, legs: Mapping[str, float]) -> None:
        """Several trades at the market, under one order id."""
        filled = {symbol: quantity for symbol, quantity in legs.items() if quantity}
        order = f"O-{account.id}-{len(account.trades) + 1:04}" if len(filled) > 1 else ""
        for symbol, quantity in filled.items():
            self._record(account, day, at, symbol, quantity, None, order)

    def book(self, account: Account, day: int, kind: str, symbol: str, quantity: float, price: float = 0.0) -> None:
        """A row that the back office writes before the open, for an assignment or a corporate action."""
        self._record(account, day, time(6), symbol, quantity, price, "")
        account.trades[-1] = replace(account.trades[-1], at=time(6), kind=kind)

    def _record(
        self, account: Account, day: int, at: time, symbol: str, quantity: float, price: float | None, order: str
    ) -> None:
        self._check_day(account, day)
        trade_id = f"T-{account.id}-{len(account.trades) + 1:04}"
        account.trades.append(Trade(trade_id, day, self.market.in_session(day, at), symbol, quantity, price, order))

    def transfer(self, account: Account, day: int, amount: float, at: time | None = None) -> None:
        """A deposit, or a withdrawal if negative; before the open unless a time is given."""
        self._check_day(account, day)
        transfer_id = f"W-{account.id}-{len(account.transfers) + 1:03}"
        account.transfers.append(Transfer(transfer_id, day, at, round(amount, 2)))

    @staticmethod
    def _check_day(account: Account, day: int) -> None:
        if not account.first_day <= day < DAYS:
            raise ValueError(f"{account.id} is open on days {account.first_day} to {DAYS - 1}, not on day {day}.")

    def fill_price(self, trade: Trade) -> float:
        if trade.price is not None:
            return trade.price
        return self.market.fill_price(trade.symbol, trade.day, trade.at, buying=trade.quantity > 0)

    def positions(self, account: Account) -> dict[str, Series]:
        held = {symbol: np.full(DAYS, float(account.opening_positions.get(symbol, 0))) for symbol in account.symbols}
        for trade in account.trades:
            held[trade.symbol][trade.day :] += trade.quantity
        return dict(sorted(held.items()))

    def cash(self, account: Account) -> Series:
        flows = np.zeros(DAYS)
        flows[0] = account.opening_cash
        for transfer in account.transfers:
            flows[transfer.day] += transfer.amount
        for trade in account.trades:
            security = self.market[trade.symbol]
            # A future costs nothing, and settles from the price it was traded at.
            settles_at = self.market.prices(trade.symbol)[trade.day] if security.settles_daily else 0
            flows[trade.day] += trade.quantity * security.unit * (settles_at - self.fill_price(trade))
        for symbol, quantity in self.positions(account).items():
            if self.market[symbol].settles_daily:
                flows[1:] += quantity[:-1] * self.market[symbol].unit * np.diff(self.market.prices(symbol))
        return flows.round(2).cumsum().round(2)

    def equity(self, account: Account) -> Series:
        equity = self.cash(account)
        for symbol, quantity in self.positions(account).items():
            if not self.market[symbol].settles_daily:
                equity = equity + quantity * self.market[symbol].unit * self.market.prices(symbol)
        return equity

    def set_equity(self, account: Account, day: int, equity: float) -> None:
        """Chooses the opening cash so that, with everything recorded so far, that day closes with this equity."""
        if account.first_day:
            raise ValueError(f"{account.id} opens after the first day, so it has to be funded by a transfer.")
        account.opening_cash = round(account.opening_cash + equity - float(self.equity(account)[day]), 2)
