"""What the sections of one Flex file share while it is read: its securities, rates, rows and notes."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from datetime import date
from typing import Any

import polars as pl

from accounts.calendar import Calendar
from accounts.feeds.cells import Reading, row_list
from accounts.feeds.flex_rates import Rates
from accounts.feeds.flex_records import Record
from accounts.feeds.flex_securities import Security, security_of
from accounts.feeds.problems import Problems
from accounts.feeds.schema import SCHEMAS

CALENDAR = Calendar()
_TERMS = ("listingexchange", "underlyingsymbol", "expiry", "maturity", "strike", "putcall", "multiplier", "cusip")


class Statement:
    def __init__(self, reading: Reading, records: list[Record], day: date | None, problems: Problems) -> None:
        self.reading, self.day, self.problems = reading, day, problems
        self.rates = Rates()
        self.sections: dict[str, list[Record]] = defaultdict(list)
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._terms: dict[str, dict[str, str]] = defaultdict(dict)
        self._noted: dict[str, set[int]] = defaultdict(set)
        self._cautions: dict[str, set[str]] = defaultdict(set)
        self._alike: Counter[str] = Counter()
        self._refused: set[tuple[int, str]] = set()
        for record in records:
            self.sections[record.section].append(record)
            # Each section has its own choice of fields, so a contract's terms are gathered from all of them.
            if conid := record.text("conid"):
                self._terms[conid] |= {name: record.fields[name] for name in _TERMS if name in record.fields}

    def each(self, records: Iterable[Record], read: Callable[[Record], object]) -> None:
        for record in records:
            try:
                read(record)
            except ValueError as error:
                if (record.row, str(error)) not in self._refused:
                    self._refused.add((record.row, str(error)))
                    self.problems.add(self.reading.name, record.row, str(error))

    def add(self, table: str, record: Record, /, **values: Any) -> None:
        self.rows[table].append({"file": self.reading.name, "row": record.row, **values})

    def note(self, record: Record, text: str) -> None:
        self._noted[text].add(record.row)

    def stated_day(self, record: Record) -> date:
        if self.day and not record.text("reportDate", "toDate"):
            return self.day
        return record.day("reportDate", "toDate")

    def session(self, record: Record, day: date) -> date:
        if (session := CALENDAR.on_or_before(day)) != day:
            self.note(record, f"{day} is not a business day, so it is taken as {session}, the last session before it")
        return session

    def booked(self, record: Record, day: date) -> date:
        """The first session whose positions and cash include what happened on `day`."""
        if CALENDAR.is_business_day(day):
            return day
        following = CALENDAR.shift(day, 1)
        if record.text("toDate") and following > record.day("toDate"):
            return self.session(record, day)
        self.note(record, "Dated when the market was shut, and taken in the next session")
        return following

    def security(self, record: Record) -> Security:
        fields = self._terms.get(record.text("conid"), {}) | record.fields
        security = security_of(Record(record.section, record.row, fields, record.commas_group_digits))
        for instrument in security.instruments:
            self.add("instruments", record, **instrument)
        if security.caution:
            self._cautions[security.caution].add(security.symbol)
        return security

    def made_id(self, trade: dict[str, Any]) -> str:
        """An id from a trade's terms, so that a second import changes nothing."""
        terms = "|".join(str(trade[name]) for name in ("account", "time", "symbol", "quantity", "price"))
        self._alike[terms] += 1
        return f"FLEX-{hashlib.sha256(terms.encode()).hexdigest()[:16]}-{self._alike[terms]}"

    def finish(self) -> Reading:
        for kind, rows in self.rows.items():
            frame = pl.DataFrame(rows, SCHEMAS[kind])
            if kind in ("instruments", "prices"):
                frame = frame.unique([name for name in frame.columns if name != "row"], keep="first").sort("row")
            self.reading.tables[kind] = frame
        notes = self.reading.notes
        notes += [f"{text}: {row_list(pl.Series(sorted(rows)))}." for text, rows in self._noted.items()]
        notes += [f"{text}: {', '.join(sorted(symbols))}." for text, symbols in self._cautions.items()]
        return self.reading
