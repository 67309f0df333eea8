"""Interactive Brokers' Flex statements: positions with their marks, cash, trades, transfers and actions."""

from collections import defaultdict
from datetime import date

from accounts.feeds.cells import Reading
from accounts.feeds.flex_events import NO_RATE, is_deposit, movement_day, read_actions, read_movements, read_transfers
from accounts.feeds.flex_records import Record, flex_records
from accounts.feeds.flex_statement import CALENDAR, Statement
from accounts.feeds.flex_trades import read_trades
from accounts.feeds.grid import Grid
from accounts.feeds.problems import Problems

_VALUE_TOLERANCE = 0.01  # marks are rounded; a wrong multiplier is far outside this


def read_flex(grid: Grid, day: date | None, problems: Problems) -> Reading:
    # It does not yield to other files: a yielding file's terms can be dropped, and these carry currencies.
    reading = Reading(grid.name, stated={"instruments": {"currency", "multiplier"}})
    statement = Statement(reading, flex_records(grid, reading.notes), day, problems)
    reading.notes.insert(0, "Interactive Brokers Flex statement.")
    _gather_rates(statement)
    for (account, session), records in _snapshots(statement, "position").items():
        _positions(statement, account, session, records)
    for (account, session), records in _snapshots(statement, "cash").items():
        _balance(statement, account, session, records)
    read_trades(statement)
    read_movements(statement)
    read_transfers(statement)
    read_actions(statement)
    _flat_accounts(statement)
    held, funded = ({row["account"] for row in statement.rows.get(kind, [])} for kind in ("positions", "balances"))
    if held - funded:
        reading.notes.append(f"No cash report, and so no balance, for {', '.join(sorted(held - funded))}.")
    return statement.finish()


def _gather_rates(statement: Statement) -> None:
    rates, sections = statement.rates, statement.sections

    def base(record: Record) -> None:
        if record.text("currency"):
            rates.bases[record.account] = record.currency

    def listed(record: Record) -> None:
        # CSV's rates name no account, so they are kept under their base currency.
        holder = f"base {record.need('toCurrency')}"
        rates.bases[holder] = record.need("toCurrency")
        day = record.day("reportDate", "dateTime")
        rates.add(holder, day, record.need("fromCurrency"), record.number("rate"))
        if record.text("accountId"):
            rates.bases.setdefault(record.account, record.need("toCurrency"))

    def beside(record: Record) -> None:
        if rate := record.number("fxRateToBase"):
            rates.add(record.account, _rate_day(statement, record), record.currency, rate)

    statement.each(sections["account"], base)
    statement.each(sections["position"], beside)
    statement.each(sections["rate"], listed)
    # Other cash movements may be backdated, and bear an old rate.
    statement.each([*filter(is_deposit, sections["movement"]), *sections["transfer"]], beside)


def _rate_day(statement: Statement, record: Record) -> date:
    return statement.stated_day(record) if record.section == "position" else movement_day(record)


def _snapshots(statement: Statement, section: str) -> dict[tuple[str, date], list[Record]]:
    """Each account's rows for each session. Where several days fall to one session, only the nearest counts."""
    days: dict[tuple[str, date], dict[date, list[Record]]] = defaultdict(lambda: defaultdict(list))

    def place(record: Record) -> None:
        stated = statement.stated_day(record)
        days[record.account, CALENDAR.on_or_before(stated)][stated].append(record)

    statement.each(statement.sections[section], place)
    for by_day in days.values():
        for stated, records in by_day.items():
            for record in records:
                if stated == min(by_day):
                    statement.session(record, stated)
                else:
                    statement.note(record, "Passed over a closed day, since the file also has the session before it")
    return {key: by_day[min(by_day)] for key, by_day in days.items()}


def _positions(statement: Statement, account: str, day: date, records: list[Record]) -> None:
    summaries: dict[str, float] = {}
    lots: dict[str, float] = defaultdict(float)
    first: dict[str, Record] = {}

    def read(record: Record) -> None:
        if record.text("assetCategory").upper() == "CASH":
            statement.note(record, "Passed over currency positions, which the cash report holds")
            return
        security = statement.security(record)
        symbol, quantity = security.symbol, record.amount("position", "quantity")
        if record.text("side").upper() == ("SHORT" if quantity > 0 else "LONG") and quantity:
            raise ValueError(f"position '{quantity:.10g}' contradicts its side, {record.text('side')}")
        if record.text("assetCategory").upper() == "BOND":
            quantity *= record.number("principalAdjustFactor") or 1
        _mark(statement, record, day, symbol, quantity * security.multiplier)
        if record.level == "LOT" or (not record.level and record.text("openDateTime")):
            lots[symbol] += quantity
            first.setdefault(symbol, record)
        elif symbol in summaries:
            raise ValueError(f"repeats {symbol} for {account} on {day}, and is not marked as a lot")
        else:
            summaries[symbol], first[symbol] = quantity, record

    statement.each(records, read)
    for symbol, quantity in (lots | summaries).items():
        statement.add("positions", first[symbol], date=day, account=account, symbol=symbol, quantity=round(quantity, 9))
        if symbol in lots and symbol in summaries:
            agree = abs(lots[symbol] - quantity) < 1e-4
            text = "Counted once, from the summary row" + ("" if agree else ", although its lots add up differently")
            statement.note(first[symbol], text)


def _mark(statement: Statement, record: Record, day: date, symbol: str, units: float) -> None:
    def price(symbol: str, price: float) -> None:
        statement.add("prices", record, date=day, symbol=symbol, origin="position", price=price, basis="price")

    mark, value = record.number("markPrice"), record.number("positionValue")
    if mark is None:
        statement.note(record, "No mark")
    elif value is not None and abs(mark * units - value) > max(1, abs(value) * _VALUE_TOLERANCE):
        raise ValueError(f"positionValue {value:,.2f} is not its quantity times its multiplier and markPrice")
    else:
        price(symbol, mark)
        if mark == 0:
            statement.note(record, "A price of zero is taken as stated")
    if record.currency != "USD":
        if rate := statement.rates.in_dollars(record.currency, statement.stated_day(record)):
            price(f"{record.currency}USD", rate)
        else:
            statement.note(record, f"Unpriced unless a prices file gives {record.currency}USD, as this file does not")


def _balance(statement: Statement, account: str, day: date, records: list[Record]) -> None:
    amounts: dict[str, float] = {}

    def read(record: Record) -> None:
        in_base = record.text("currency") == "BASE_SUMMARY" or record.level == "BASECURRENCY"
        amount = record.amount("endingCash")
        if amounts.setdefault("base" if in_base else record.currency, amount) != amount:
            raise ValueError(f"gives a second, different cash balance for {account} on {day}")

    def total(record: Record) -> None:
        stated, base = statement.stated_day(record), amounts.pop("base", None)
        rates = {name: statement.rates.in_dollars(name, stated) for name, amount in amounts.items() if amount}
        lacking = [name for name, rate in rates.items() if rate is None]
        if amounts and not lacking:
            cash = sum(amounts[name] * rate for name, rate in rates.items() if rate)
        elif base is not None and (rate := statement.rates.base_in_dollars(account, stated)):
            cash = base * rate
        else:
            raise ValueError(f"has cash in {', '.join(lacking) or 'the base currency'}, {NO_RATE.format(stated)}")
        statement.add("balances", record, date=day, account=account, cash=round(cash, 2))

    statement.each(records, read)
    if amounts:
        statement.each(records[:1], total)


def _flat_accounts(statement: Statement) -> None:
    """An empty positions section says that the account holds nothing, which a quantity of zero records."""
    held = {record.text("accountId") for record in statement.sections["position"]}
    days = {(row["account"], row["date"]) for row in statement.rows.get("positions", [])}
    moved = [*statement.rows.get("transfers", []), *statement.rows.get("trades", [])]
    traded = {row["account"]: row["symbol"] for row in moved if "symbol" in row}

    def read(record: Record) -> None:
        account = record.text("accountId")
        if account in held and not record.text("toDate"):
            return
        day = CALENDAR.on_or_before(statement.stated_day(record))
        if (account, day) not in days:
            statement.note(record, "No open positions")
            if account in traded:
                statement.add("positions", record, date=day, account=account, symbol=traded[account], quantity=0.0)

    statement.each(statement.sections["holdings"], read)
