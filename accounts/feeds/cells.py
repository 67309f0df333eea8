"""Turns a file's columns of text into typed columns, and refuses the rows that do not fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import polars as pl

from accounts.feeds import names
from accounts.feeds.columns import Column, header_key
from accounts.feeds.dates import month_first, order_assumed, parse_date, parse_time
from accounts.feeds.numbers import DecimalMark, decimal_mark, parse_numbers, why_not_a_number
from accounts.feeds.problems import MAX_LISTED, Problems, quoted
from accounts.feeds.schema import SCHEMAS
from accounts.feeds.symbols import respell

MAX_ID_LENGTH = 64
MAX_TEXT_LENGTH = 2000

_NO_VALUE = ["-", "--", "---", "–", "—", "N/A", "n/a", "NA", "NULL", "null", "None", "none", "\\N"]
_SPREADSHEET_ERROR = r"^(?:#(?:N/A|NAME\?|[A-Z/0_]+!|#+)|Err:[0-9]+)"
_NUMERIC = ("number", "fraction", "percent")


@dataclass
class Reading:
    """What one file gave."""

    name: str
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    stated: dict[str, set[str]] = field(default_factory=dict)
    yields: bool = False  # its prices or terms give way to those of the feed's other files
    other_spellings: dict[str, list[str]] = field(default_factory=dict)  # to be tried against known instruments
    own_symbols: pl.DataFrame | None = None  # by row, the symbol written beside an option's terms
    odd_symbols: set[str] = field(default_factory=set)  # neither a plain ticker nor a listed option
    claims: pl.DataFrame | None = None  # by row, what shows that its symbol names a contract
    doubts: pl.DataFrame | None = None  # refused rows, by symbol, that matter only if it is held
    implied: list[dict[str, Any]] = field(default_factory=list)  # instruments, for symbols that have none
    level_of: str = ""  # the option root under which it prices an underlying


def shaped(kind: str, frame: pl.DataFrame) -> pl.DataFrame:
    """Exactly the columns of the kind's schema, null where `frame` has none."""
    held = {column.name: column for column in frame.get_columns()}

    def typed(name: str, dtype: pl.DataType) -> pl.Series:
        if name not in held:
            return pl.Series(name, dtype=dtype).clear(frame.height)
        return held[name] if held[name].dtype == dtype else held[name].cast(dtype)

    return pl.DataFrame([typed(name, dtype) for name, dtype in SCHEMAS[kind].items()])


def row_list(rows: pl.Series) -> str:
    more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows.head(5)))}{more}"


def _each(values: pl.Series, parse: Callable[[str], Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """Parses each distinct value once. Gives the results, and the causes of the failures."""
    parsed, refused = {}, {}
    for text in values.unique().drop_nulls():
        try:
            parsed[text] = parse(text)
        except ValueError as error:
            refused[text] = str(error)
    return parsed, refused


class Rows:
    """A file's rows while they are checked. `frame` holds each column typed, and as written under `written(name)`."""

    def __init__(self, reading: Reading, text: pl.DataFrame, labels: Mapping[str, str], problems: Problems) -> None:
        self.reading, self.labels, self.problems = reading, dict(labels), problems
        self.day_first: bool | None = None  # None unless a mapping says
        self.spared: list[pl.DataFrame] | None = None
        self.frame = text.select(
            "row", *(pl.col(name).alias(f"{name}:text") for name in labels), file=pl.lit(reading.name), bad=False
        )

    def has(self, name: str) -> bool:
        return name in self.labels

    @staticmethod
    def written(name: str) -> pl.Expr:
        return pl.col(f"{name}:text")

    def set(self, **columns: pl.Expr | pl.Series) -> None:
        self.frame = self.frame.with_columns(**columns)

    def good(self) -> pl.DataFrame:
        return self.frame.filter(~pl.col("bad")) if self.frame["bad"].any() else self.frame

    def spare(self) -> None:
        """From now on, refused rows are only dropped and listed in `spared`, unless they are refused firmly."""
        self.spared = []

    def refuse(
        self, where: pl.Expr, name: str | None, cause: str | pl.Expr, *, again: bool = False, firmly: bool = False
    ) -> None:
        """Reports rows, with the value in column `name`. Rows refused before are left out, unless `again`."""
        mask = self.frame.select((where if again else where & ~pl.col("bad")).fill_null(False)).to_series()
        if not mask.any():
            return
        message = pl.lit(cause) if isinstance(cause, str) else cause
        if name is not None and self.has(name):
            message = pl.format("{} {} {}", pl.lit(self.labels[name]), quoted(self.written(name)), message)
        if self.spared is None or firmly:
            self.problems.add_rows(self.frame.filter(mask), message)
        else:
            self.spared.append(self.frame.filter(mask).select("file", "row", cause=message))
        self.set(bad=pl.col("bad") | mask)

    def note(self, where: pl.Expr, text: str) -> None:
        if len(rows := self.frame.filter(where & ~pl.col("bad"))["row"]):
            self.reading.notes.append(f"{text}: {row_list(rows)}.")

    def parse(self, columns: Mapping[str, Column], separator: str, stated_mark: DecimalMark | None = None) -> None:
        """Types every column but a time, which needs its date first. One that the file lacks is all null."""
        absent = [name for name in columns if not self.has(name)]
        self.set(
            **{f"{name}:text": pl.lit(None, pl.String) for name in absent},
            **{name: pl.lit(None, _dtype(columns[name])) for name in absent},
        )
        numeric = [self.frame[f"{n}:text"] for n, column in columns.items() if column.type in _NUMERIC and self.has(n)]
        mark = (stated_mark or decimal_mark(numeric, separator)) if separator else "."
        if self.day_first is None:
            self._note_date_order([n for n, column in columns.items() if column.type in ("date", "time")])
        if mark == ",":
            self.reading.notes.append("Read with decimal commas.")
        for name, column in columns.items():
            if name in absent:
                continue
            if column.required:
                self.refuse(self.written(name).is_null(), None, f"{self.labels[name]} is blank", again=True)
            if column.type in _NUMERIC:
                self._numbers(name, column, mark)
            elif column.type in ("text", "id"):
                self._text(name, column)
            elif column.type == "symbol":
                self._symbols(name, column)
            elif column.type != "time":
                self._words(name, column)

    def convert(self, name: str, parse: Callable[[str], Any], dtype: pl.DataType) -> None:
        """Types a column of text by a rule of its own, which raises `ValueError` with the cause."""
        parsed, refused = _each(self.frame[name], parse)
        self._refuse_values(name, refused)
        self.set(**{name: pl.col(name).replace_strict(parsed, default=None, return_dtype=dtype).cast(dtype)})

    def _note_date_order(self, dated: list[str]) -> None:
        written = (self.frame[f"{name}:text"].unique().drop_nulls() for name in dated if self.has(name))
        days = (
            text.str.extract(r"^(?:[A-Za-z]+[., ]+)?([0-9]+(?:[-/._][0-9]+){0,2})").drop_nulls() for text in written
        )
        if note := order_assumed(day for column in days for day in column.unique()):
            self.reading.notes.append(note)

    def _in_us_order(self, text: str) -> str:
        return month_first(text) if self.day_first else text

    def _refuse_values(self, name: str, causes: Mapping[str, str], column: Column | None = None) -> None:
        """Refuses the cells that could not be parsed, but for "N/A" and its like in an optional column."""
        if column and not column.required:
            causes = {text: cause for text, cause in causes.items() if text not in _NO_VALUE}
        if causes:
            text = self.written(name)
            error = pl.lit("is a spreadsheet error")
            cause = pl.when(text.str.contains(_SPREADSHEET_ERROR)).then(error).otherwise(text.replace(dict(causes)))
            self.refuse(text.is_in(list(causes)), name, cause, again=True)

    def _text(self, name: str, column: Column) -> None:
        text = self.written(name)
        distinct = names.distinct(self.frame[f"{name}:text"]).drop_nulls()
        limit = MAX_ID_LENGTH if column.type == "id" else MAX_TEXT_LENGTH
        checks = {"is a spreadsheet error": distinct.str.contains(_SPREADSHEET_ERROR)}
        checks[f"is longer than {limit} characters"] = distinct.str.len_chars() > limit
        if column.type == "id":
            checks["holds a line break or control character"] = distinct.str.contains(r"\p{Cc}")
            damaged = distinct.str.contains(r"^[0-9](?:[.,][0-9]+)?[Ee]\+[0-9]+$")
            checks["was turned into a number by a spreadsheet: export the column as text"] = damaged
            if not column.required:
                text = pl.when(~text.is_in(["-", "--", "N/A", "n/a", "NULL", "null", "\\N"])).then(text)
        self._refuse_values(name, {value: cause for cause, mask in checks.items() for value in distinct.filter(mask)})
        self.set(**{name: text})

    def _symbols(self, name: str, column: Column) -> None:
        changed, refused = respell(self.frame[f"{name}:text"], self.reading.odd_symbols)
        self._refuse_values(name, refused, column)
        spellings = changed | dict.fromkeys(refused)
        self.set(**{name: self.written(name).replace(spellings) if spellings else self.written(name)})
        if self.frame[name].str.ends_with(".").any():  # London has such tickers, so it may be no slip
            self.note(pl.col(name).str.ends_with("."), "A symbol's final period is kept, making it another security")

    def _words(self, name: str, column: Column) -> None:
        def choose(text: str) -> object:
            if header_key(text) not in column.choices or text.startswith(("#", "-")):
                raise ValueError(f"is not {column.expects}")
            return column.choices[header_key(text)]

        def day(text: str) -> object:
            try:
                return parse_date(self._in_us_order(text))
            except ValueError as error:
                if self.day_first and "month comes before" in str(error):
                    raise ValueError("is not a day of the calendar: the mapping says that the day is first") from None
                raise

        parsed, refused = _each(self.frame[f"{name}:text"], day if column.type == "date" else choose)
        self._refuse_values(name, refused, column)
        self.set(**{name: self.written(name).replace_strict(parsed, default=None, return_dtype=_dtype(column))})

    def _numbers(self, name: str, column: Column, mark: DecimalMark) -> None:
        text = self.frame[f"{name}:text"]
        numbers = parse_numbers(text, mark)
        if numbers["value"].null_count() > text.null_count():
            failed = text.filter(numbers["value"].is_null()).drop_nulls().unique(maintain_order=True)
            explained = {value: why_not_a_number(value, mark) for value in failed.head(MAX_LISTED // 10)}
            self._refuse_values(name, dict.fromkeys(failed, "is not a number") | explained, column)
        self.set(**{name: numbers["value"]})
        value, percent = pl.col(name), pl.lit(numbers["percent"])
        if column.type == "number":
            if numbers["percent"].any():
                self.refuse(percent & value.is_not_null(), name, "is a percentage, not an amount", again=True)
        elif column.type == "percent" or "%" in self.labels[name]:
            # A spreadsheet shows 0.25 as 25%, so under a "%" header small bare numbers could be either.
            if column.type == "fraction" and not (numbers["value"].abs() >= 1).any():
                cause = "could be a fraction or a percentage: add a % sign to it, or drop the one in the header"
                self.refuse(~percent & (value != 0), name, cause, again=True)
            self.set(**{name: (value / 100).round(12)})
        else:
            cause = "could be a fraction or a percentage: write a fraction such as 0.045, or add a % sign"
            self.refuse(~percent & (value.abs() > column.bare_limit), name, cause, again=True)
            self.set(**{name: pl.when(percent).then((value / 100).round(12)).otherwise(value)})
        if column.sign == "positive":
            self.refuse(value <= 0, name, "must be above zero", again=True)
        elif column.sign == "not negative":
            self.refuse(value < 0, name, "cannot be negative", again=True)

    def parse_times(self, name: str, column: Column) -> None:
        """A bare time falls on the row's `date`. Only zoned and unusual spellings are parsed one by one."""
        text = self.written(name)
        clock = r"[0-9]{2}:[0-9]{2}:[0-5][0-9](?:\.[0-9]{1,6})?$"
        stamp = (
            pl.when(text.str.contains(f"^{clock}"))
            .then(pl.col("date").cast(pl.String) + " " + text)
            .when(text.str.contains(f"^20[0-9]{{2}}-[0-9]{{2}}-[0-9]{{2}}[T ]{clock}"))
            .then(text.str.replace("T", " ", literal=True))
        )
        self.set(**{name: stamp.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="us", strict=False)})
        undated = pl.col("bad") & pl.col("date").is_null()
        rest = self.frame.with_row_index("at").filter(pl.col(name).is_null(), text.is_not_null(), ~undated)
        moments: list[datetime | None] = []
        refused = {}
        for written, day in rest.select(text, "date").iter_rows():
            try:
                moments.append(parse_time(self._in_us_order(written), day))
            except ValueError as error:
                moments.append(None)
                refused[written] = str(error)
        if moments:
            self.set(**{name: self.frame[name].scatter(rest["at"], pl.Series(moments, dtype=pl.Datetime("us")))})
        self._refuse_values(name, refused, column)


def _dtype(column: Column) -> pl.DataType:
    if column.type == "choice":
        return pl.Series(list(column.choices.values())).dtype
    types = {"date": pl.Date(), "time": pl.Datetime("us")} | dict.fromkeys(_NUMERIC, pl.Float64())
    return types.get(column.type, pl.String())
