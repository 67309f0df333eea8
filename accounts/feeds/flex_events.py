"""What a Flex statement books besides trades: cash movements, transfers of securities, and corporate actions."""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import date, datetime, time
from typing import Any

from accounts.feeds.flex_records import Record
from accounts.feeds.flex_statement import Statement
from accounts.feeds.symbols import canonical

NO_RATE = "and the file has no rate from that to dollars on {}: turn on currency rates in the Flex query"

# Such as "ABC(US0000000001) SPINOFF 1 FOR 4 (XYZ, XYZ INC, US0000000002)".
_DESCRIBED = re.compile(r"(?P<parent>[^(]+?) ?\([A-Z0-9]+\) (?P<terms>.+)")
_RATIO = r"(?P<new>\d+(?:\.\d+)?) FOR (?P<old>\d+(?:\.\d+)?)"
_CASH = r"USD (?P<cash>\d+(?:\.\d+)?)"
_FORMS = [
    (kind, re.compile(rf"{terms}(?: \(.*)?"))
    for kind, terms in (
        ("split", rf"SPLIT {_RATIO}"),
        ("spin_off", rf"SPIN-?OFF {_RATIO}"),
        ("merger", rf"MERGED\([^)]*\) FOR {_CASH} PER SHARE"),
        ("merger", rf"(?:MERGED|CASH AND STOCK MERGER) ?\([^)]*\) (?:WITH )?\w+ {_RATIO}(?: AND {_CASH})?"),
        ("rename", r"CUSIP/ISIN CHANGE TO \(\w+\)"),
    )
]
_RETIRED = re.compile(r"^\d{14}|\.OLD$")  # how Flex marks the shares that an action takes away


def is_deposit(record: Record) -> bool:
    return record.text("type").lower().startswith("deposits")


def movement_day(record: Record) -> date:
    return record.day("reportDate", "dateTime", "date", "settleDate", "toDate")


def _movement_kind(record: Record) -> str | None:
    words = record.need("type").lower()
    if is_deposit(record):
        return None
    return "interest" if "interest" in words else "dividend" if re.search("dividend|withholding", words) else "fee"


def _add_transfer(statement: Statement, record: Record, suffix: str = "", **values: Any) -> None:
    day = statement.booked(record, movement_day(record))
    moment = record.moment()
    number = record.text("transactionID")[: 64 - len(suffix)]
    timed = moment if moment and moment.date() == day else None
    named = number + suffix if number else None
    statement.add("transfers", record, date=day, id=named, account=record.account, time=timed, **values)


def _in_dollars(statement: Statement, record: Record, amount: float) -> float | None:
    rate = statement.rates.in_dollars(record.currency, movement_day(record))
    return None if rate is None else round(amount * rate, 2)


def _need_dollars(statement: Statement, record: Record, amount: float) -> float:
    if (dollars := _in_dollars(statement, record, amount)) is None:
        raise ValueError(f"is a transfer in {record.currency}, {NO_RATE.format(movement_day(record))}")
    return dollars


def read_movements(statement: Statement) -> None:
    def read(record: Record) -> None:
        if record.level == "SUMMARY" and record.text("accountId") in detailed | {"-"}:
            statement.note(record, "Passed over summaries of cash transactions")
        elif (kind := _movement_kind(record)) is None:
            _add_transfer(statement, record, amount=_need_dollars(statement, record, record.amount("amount")))
        elif (dollars := _in_dollars(statement, record, record.amount("amount"))) is None:
            statement.note(record, "Passed over dividends, interest and fees in a currency with no rate that day")
        else:
            _add_transfer(statement, record, amount=dollars, kind=kind)

    movements = statement.sections["movement"]
    detailed = {record.text("accountId") for record in movements if record.level != "SUMMARY"}
    statement.each(movements, read)


def read_transfers(statement: Statement) -> None:
    """Between accounts or brokers. One row may move securities, cash or both."""

    def read(record: Record) -> None:
        cash, quantity = record.number("cashTransfer"), record.number("quantity")
        out = record.text("direction").upper() == "OUT"  # the quantity is the position's change, whichever way
        if record.level == "LOT" or not (cash or quantity):
            statement.note(record, "Passed over lots and empty rows among the transfers")
            return
        moves_securities = quantity and record.text("assetCategory").upper() not in ("CASH", "")
        if cash:
            amount = _need_dollars(statement, record, cash)
            _add_transfer(statement, record, "-cash" if moves_securities else "", amount=amount)
        if quantity and moves_securities:
            if out and quantity > 0:
                statement.note(record, "A transfer out with a positive quantity is taken to remove a short position")
            try:
                symbol = statement.security(record).symbol
            except ValueError as error:
                statement.note(record, f"Passed over a transfer that {error}")
            else:
                _add_transfer(statement, record, amount=0.0, symbol=symbol, quantity=quantity)

    statement.each(statement.sections["transfer"], read)


def read_actions(statement: Statement) -> None:
    """An action whose terms are plain is declared. Any other is booked as the shares that it moved."""
    events: dict[tuple[date, str], list[Record]] = defaultdict(list)

    def place(record: Record) -> None:
        if record.level == "SUMMARY" and detailed:
            return
        described = _DESCRIBED.fullmatch(_description(record))
        parent = _RETIRED.sub("", described["parent"]) if described else record.text("underlyingSymbol", "symbol")
        events[_action_day(statement, record), parent].append(record)

    detailed = any(record.level != "SUMMARY" for record in statement.sections["action"])
    statement.each(statement.sections["action"], place)
    for (day, parent), records in events.items():
        shares = [record for record in records if record.text("assetCategory").upper() == "STK"]
        action = _declared(parent, shares)
        if action and action.get("new_symbol", "") != action["symbol"]:
            statement.add("actions", shares[0], date=day, **action)
            # Options follow a whole-number split by themselves.
            whole = action["kind"] == "split" and action["ratio"].is_integer()
            records = [] if whole else [record for record in records if record not in shares]
        statement.each(records, lambda record: _book_action(statement, record))


def _description(record: Record) -> str:
    return " ".join(record.text("actionDescription", "description").upper().split())


def _action_day(statement: Statement, record: Record) -> date:
    """Flex books an action on the evening before the first session on its terms, which is its report date."""
    if record.text("reportDate"):
        return statement.booked(record, record.day("reportDate"))
    day, moment = record.day("dateTime", "toDate"), record.moment()
    evening = moment and moment.time() >= time(16)
    return statement.booked(record, date.fromordinal(day.toordinal() + 1) if evening else day)


def _declared(parent: str, records: list[Record]) -> dict[str, Any] | None:
    """The one action that all of a day's rows for a stock describe, if there is one."""
    found = set()
    for record in records:
        described = _DESCRIBED.fullmatch(_description(record))
        forms = [(kind, form.fullmatch(described["terms"])) for kind, form in _FORMS] if described else []
        kind, match = next(((kind, match) for kind, match in forms if match), (None, None))
        if match is None or record.text("currency") != "USD" or "Ca" in record.text("code").split(";"):
            return None
        if "(VOLUNTARY" in match[0]:  # it reaches only those who accepted the offer
            return None
        found.add((kind, *(match.groupdict().get(name) for name in ("new", "old", "cash"))))
    try:
        symbol = canonical(parent)
        others = {canonical(_RETIRED.sub("", record.need("symbol"))) for record in records} - {symbol}
    except ValueError:
        return None
    if len(found) != 1:
        return None
    kind, new, old, cash = found.pop()
    ratio = float(new) / float(old) if new and old and float(new) and float(old) else None
    needs_symbol = kind in ("spin_off", "rename") or (kind == "merger" and new is not None)
    if len(others) != needs_symbol or (new and not ratio):
        return None
    terms = {"ratio": ratio, "new_symbol": others.pop() if others else None, "cash": float(cash) if cash else None}
    return {"symbol": symbol, "kind": kind, **terms}


def _book_action(statement: Statement, record: Record) -> None:
    if not (quantity := record.number("quantity")):
        return
    current = replace(record, fields=record.fields | {"symbol": _RETIRED.sub("", record.text("symbol"))})
    try:
        security = statement.security(current)
    except ValueError as error:
        statement.note(record, f"Passed over a corporate action that {error}")
        return
    day = _action_day(statement, record)
    trade = {"date": day, "account": record.account, "time": datetime.combine(day, time()), "symbol": security.symbol}
    price = abs((record.number("proceeds") or 0) / quantity / security.multiplier)
    trade |= {"quantity": quantity, "price": price, "cancelled": False, "kind": "action"}
    statement.add("trades", record, id=record.text("transactionID")[:64] or statement.made_id(trade), **trade)
