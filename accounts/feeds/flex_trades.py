"""A Flex statement's trades: each execution once, with cancellations and corrections applied."""

from collections import defaultdict
from datetime import datetime, time
from typing import Any

from accounts.feeds.flex_records import Record
from accounts.feeds.flex_statement import CALENDAR, Statement

Trade = dict[str, Any]
_KINDS = {
    **dict.fromkeys(("Ep", "Expiration"), "expiry"),
    **dict.fromkeys(("A", "Assignment"), "assignment"),
    **dict.fromkeys(("Ex", "AEx", "MEx", "Exercise", "Cash Settlement"), "exercise"),
}


def read_trades(statement: Statement) -> None:
    book = _Book(statement)
    records = _counted_once(statement)
    statement.each((record for record in records if not _cancels(record)), book.execute)
    statement.each(filter(_cancels, records), book.cancel)
    statement.each(filter(_corrects, records), book.correct)
    for versions in book.by_id.values():
        live = [version for version in versions if not version[1]["cancelled"]]
        # Two live versions that differ are refused when the feed is merged.
        for record, trade in live or versions[:1]:
            statement.add("trades", record, **trade)


def _codes(record: Record) -> list[str]:
    return record.text("notes", "notesCodes", "code").split(";")


def _cancels(record: Record) -> bool:
    codes = _codes(record)
    return "Cancel" in record.text("transactionType") or "(Ca.)" in record.text("buySell") or "Ca" in codes


def _corrects(record: Record) -> bool:
    return record.text("transactionType") == "TradeCorrect"


def _counted_once(statement: Statement) -> list[Record]:
    """Executions; or orders, for an account with no executions. Lots and summaries only repeat them."""
    records = statement.sections["trade"] + statement.sections["order"]
    levels = [record.level or ("ORDER" if record.section == "order" else "EXECUTION") for record in records]
    executed = {record.text("accountId") for record, level in zip(records, levels, strict=True) if level == "EXECUTION"}
    kept = []
    for record, level in zip(records, levels, strict=True):
        if level != ("EXECUTION" if record.text("accountId") in executed else "ORDER"):
            statement.note(record, "Passed over order, lot and summary rows among the trades")
        elif record.text("assetCategory").upper() == "CASH":
            statement.note(record, "Passed over currency conversions, which are not trades in securities")
        else:
            kept.append(record)
    return kept


def _reverses(cancel: Trade, trade: Trade, same_moment: bool) -> bool:
    """A cancellation may be booked days later, and then only its `dateTime` is the original's."""
    same = all(cancel[name] == trade[name] for name in ("account", "symbol", "quantity", "price"))
    return same and (same_moment or cancel["date"] == trade["date"]) and not trade["cancelled"]


class _Book:
    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.by_id: dict[str, list[tuple[Record, Trade]]] = defaultdict(list)
        self.delivered = {
            (record.text("accountId"), record.text("symbol"), record.text("date")): record.text("transactionType")
            for record in statement.sections["delivery"]
        }

    def _kind(self, record: Record) -> str | None:
        """Flex books expiries and their like as trades. Its codes say which, where the query has them."""
        booked = record.text("transactionType")
        if kind := next(filter(None, map(_KINDS.get, _codes(record))), None):
            return kind
        if booked.startswith("FracShare"):
            return "action"
        if booked != "BookTrade":
            return None
        delivery = self.delivered.get((record.text("accountId"), record.text("symbol"), record.text("tradeDate")), "")
        if delivery in _KINDS:
            return _KINDS[delivery]
        if record.text("assetCategory").upper() in ("OPT", "FOP", "FSFOP"):
            return "expiry"
        return "assignment" if delivery else "action"

    def _trade(self, record: Record, *dated_by: str) -> Trade:
        statement = self.statement
        day = statement.booked(record, record.day(*dated_by, "tradeDate", "dateTime"))
        moment = record.moment()
        if moment is None:
            moment = CALENDAR.closing_time(day).replace(tzinfo=None)
            statement.note(record, "Trades with no time are placed at the close, in the file's order")
        elif moment.date() != day:
            moment = datetime.combine(day, time() if moment.date() < day else time(23, 59, 59))
            statement.note(record, "Timed outside the trade date, and placed at its start or end")
        quantity, side = record.amount("quantity"), record.text("buySell").upper()
        if not _cancels(record) and (not quantity or side == ("SELL" if quantity > 0 else "BUY")):
            raise ValueError(f"quantity '{record.text('quantity')}' is zero, or contradicts buySell")
        return {
            "date": day,
            "account": record.account,
            "time": moment,
            "symbol": statement.security(record).symbol,
            "quantity": quantity,
            "price": record.amount("tradePrice", "price"),
            "order": _id(record, "ibOrderID", "orderID") or None,
            "cancelled": False,
            "kind": self._kind(record),
        }

    def execute(self, record: Record) -> None:
        trade = self._trade(record)
        trade["id"] = _id(record, "tradeID", "transactionID", "ibExecID", "execID")
        if not trade["id"]:
            trade["id"] = self.statement.made_id(trade)
            self.statement.note(record, "Trades with no id are given one made from their terms")
        self.by_id[trade["id"]].append((record, trade))

    def cancel(self, record: Record) -> None:
        cancel = self._trade(record, "origTradeDate")
        cancel["quantity"] *= -1
        original = _id(record, "origTradeID", "origTransactionID")
        pool = self.by_id.get(original) or [version for versions in self.by_id.values() for version in versions]
        named = original in self.by_id
        matches = [
            trade
            for source, trade in pool
            if _reverses(cancel, trade, record.text("dateTime") == (source.text("dateTime") or None))
            and (named or not original or not _id(source, "tradeID") or original == _id(source, "transactionID"))
        ]
        if matches:
            matches[0]["cancelled"] = True
        elif named:
            raise ValueError(f"cancels trade {original}, but does not reverse its date, quantity and price")
        elif _id(record, "origTradeID"):
            self.by_id[original].append((record, cancel | {"id": original, "cancelled": True}))
        elif cancel["kind"] == "action":  # cash in lieu has no id to name, so its reversal stands as a row
            reversal = self._trade(record)
            reversal["id"] = _id(record, "transactionID") or self.statement.made_id(reversal)
            self.by_id[reversal["id"]].append((record, reversal))
        else:
            raise ValueError("cancels a trade that is not in this file: add origTradeID to the Flex query")

    def correct(self, record: Record) -> None:
        original = record.need("origTradeID")
        if original not in self.by_id:
            trade = self._trade(record, "origTradeDate")
            self.by_id[original].append((record, trade | {"id": original, "cancelled": True}))
        for source, trade in self.by_id[original]:
            trade["cancelled"] |= source is not record


def _id(record: Record, *names: str) -> str:
    found = next((text for text in map(record.text, names) if text not in ("", "0", "N/A")), "")
    if len(found) > 64 or "E+" in found:
        raise ValueError(f"{names[0]} is longer than 64 characters, or was turned into a number by a spreadsheet")
    return found
