"""Makes up the firm, and writes it as the files that a back office would send."""

import csv
from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Any

from accounts.feeds.schema import DAILY, POINTS
from pmsite.demo import stories, universe
from pmsite.demo.customers import add_customers
from pmsite.demo.firm import Firm
from pmsite.demo.ledger import Account
from pmsite.demo.market import DAYS

SEED = 1204
Rows = dict[str, list[dict[str, Any]]]


def make_firm(last_day: date, seed: int = SEED) -> Firm:
    firm = Firm(last_day, seed)
    add_customers(firm)
    for write in stories.hooks("write"):
        write(firm)
    return firm


def write_feed(firm: Firm, folder: Path) -> list[Path]:
    """Returns the folders to import, in order: reference data, the earlier days together, and the last day."""
    last = firm.market.days[-1]
    folders = reference, history, latest = [folder / "reference", folder / "history", folder / last.isoformat()]
    for kind, rows in _rows(firm).items():
        if kind in DAILY:
            rows.sort(key=lambda row: (row["date"], str(row.get("time") or "")))
            _write(history / f"{kind}.csv", [row for row in rows if row["date"] < last])
            _write(latest / f"{kind}.csv", [row for row in rows if row["date"] == last])
        else:
            _write(reference / f"{kind}.csv", rows)
    return folders


def _rows(firm: Firm) -> Rows:
    rows: Rows = defaultdict(list)
    wanted: set[tuple[str, int]] = set()
    for account in firm.ledger.accounts.values():
        wanted |= _add_account(firm, account, rows)
    _add_prices(firm, wanted, rows)
    _add_reference(firm, rows)
    for kind, extra in firm.extra_rows.items():
        rows[kind] += extra
    return rows


def _add_account(firm: Firm, account: Account, rows: Rows) -> set[tuple[str, int]]:
    """Returns the symbols that need a price, each with its day."""
    ledger, days = firm.ledger, firm.market.days
    rows["accounts"].append(account.columns)
    wanted = {(trade.symbol, trade.day) for trade in account.trades}
    for symbol, quantities in ledger.positions(account).items():
        expiry = firm.market[symbol].expiry
        for day, quantity in enumerate(quantities.tolist()):
            if not quantity:
                continue
            if expiry and expiry <= days[day]:
                raise ValueError(f"{account.id} still holds {symbol} at its expiry. Close it, or choose a later one.")
            wanted.add((symbol, day))
            rows["positions"].append({"date": days[day], "account": account.id, "symbol": symbol, "quantity": quantity})
    for day, cash in list(enumerate(ledger.cash(account).tolist()))[account.first_day :]:
        rows["balances"].append({"date": days[day], "account": account.id, "cash": cash})
    for trade in account.trades:
        when = {"date": days[trade.day], "id": trade.id, "account": account.id, "time": trade.at}
        what = {"symbol": trade.symbol, "quantity": trade.quantity, "price": ledger.fill_price(trade)}
        rows["trades"].append(when | what | {"order": trade.order, "kind": trade.kind})
    for transfer in account.transfers:
        when = {"date": days[transfer.day], "id": transfer.id, "account": account.id, "time": transfer.at}
        rows["transfers"].append(when | {"amount": transfer.amount})
    return wanted


def _add_prices(firm: Firm, held: set[tuple[str, int]], rows: Rows) -> None:
    market = firm.market
    listed = [s.symbol for s in market.securities.values() if s.reference is not None and not s.right]
    underlyings = {(market[symbol].underlying, day) for symbol, day in held if market[symbol].underlying}
    wanted = held | underlyings | {(symbol, day) for symbol in listed for day in range(DAYS)}
    for symbol, day in sorted(wanted - firm.withheld):
        security = market[symbol]
        row = {"date": market.days[day], "symbol": symbol, "price": float(market.prices(symbol)[day])}
        if not security.right:
            rows["prices"].append(row)
            continue
        valuation = market.valuation(symbol)
        rows["prices"].append(row | {"volatility": float(valuation.volatilities[day])})
        if security.kind != "otc_option" and security.underlying not in universe.NOT_SUPPLIED:
            rows["theoreticals"].append(row | dict(zip(POINTS, valuation.gains[day].tolist(), strict=True)))


def _add_reference(firm: Firm, rows: Rows) -> None:
    market = firm.market
    rows["firm"] += [{"setting": setting, "value": value} for setting, value in firm.settings.items()]
    rows["capital"] += [{"date": market.days[day], "net_capital": each} for day, each in firm.net_capital().items()]
    rows["rates"] += [{"date": market.days[0], "days": days, "rate": rate} for days, rate in universe.RATE_CURVE]
    for symbol, schedule in market.dividends.items():
        rows["dividends"] += [{"symbol": symbol, "ex_date": ex_date, "amount": amount} for ex_date, amount in schedule]
    for security in market.securities.values():
        if security.reference is not None:
            rows["instruments"].append({"symbol": security.symbol, "kind": security.kind, **security.reference})


def _write(path: Path, rows: list[dict[str, Any]]) -> None:
    if not rows:
        return
    columns = list(dict.fromkeys(column for row in rows for column in row))
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(_cells(map(row.get, columns)) for row in rows)


def _cells(values: Iterable[Any]) -> list[Any]:
    """Whole numbers lose their `.0`."""
    return [int(value) if isinstance(value, float) and value.is_integer() else value for value in values]
