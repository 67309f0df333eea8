"""Reads any file that is one header over its rows: the feed files and OCC's reference reports."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import polars as pl

from accounts.calendar import Calendar
from accounts.feeds.cells import Reading, Rows, shaped
from accounts.feeds.chains import is_chain, times_its_sales
from accounts.feeds.columns import NUMBER, Column, header_key, need
from accounts.feeds.daily import DAILY_RULES, dollars_only
from accounts.feeds.dating import NO_DATE, agreed, own_date, own_order_assumed
from accounts.feeds.grid import Grid
from accounts.feeds.headers import Header, find_header
from accounts.feeds.holdings import CASH_ROW, TITLES, Table, add_cash
from accounts.feeds.mappings import ColumnMapping
from accounts.feeds.problems import Problems, Unreadable
from accounts.feeds.records import records
from accounts.feeds.reference import REFERENCE_RULES
from accounts.feeds.schema import DAILY

_HAS_A_DATE = r"^[0-9]{8}|^[0-9]+[-/.][0-9]+[-/.][0-9]|^[-0-9 ]*[A-Za-z]{3}.*[0-9]:"


def read_table(
    grid: Grid, day: date | None, problems: Problems, mapped: tuple[ColumnMapping, Header] | None = None
) -> Reading:
    mapping, header = mapped or (None, find_header(grid))
    if mapping:
        header = replace(header, supplied=mapping.supplied(grid, header.row))
    kind, columns = header.layout.kind, dict(header.layout.columns)
    reading = Reading(grid.name, notes=[mapping.note] if mapping else [])
    body = records(grid, header, reading, problems, mapping.skip if mapping else ())
    places = {name: found[0] for name, found in header.places.items()}
    if kind in DAILY:
        body = _find_by_content(_find_events(body, header, places), header, places)
        if places.keys() & {"underlying", "root"} and "strike" in places:
            columns["symbol"] = replace(columns["symbol"], required=False)
        elif "right" not in places and "strike" not in places:  # with no terms, these only describe the symbol
            dated = "security_type" in places or (kind == "positions" and _heads_an_expiry(header))
            places = {name: at for name, at in places.items() if name != "underlying" and (dated or name != "expiry")}
        if kind == "prices" and not mapping and times_its_sales(header):
            del places["time"]
        if kind == "trades" and "kind" in places:
            columns |= {name: replace(columns[name], required=False) for name in ("price", "time")}
        if "date" in columns and ("time" not in columns or (kind == "prices" and "time" not in places)):
            columns["date"] = replace(columns["date"], required=True)

    labels = {name: header.cells[place % len(header.cells)] for name, place in places.items()}
    reading.columns = {label: name for name, label in labels.items()}
    cells = {name: pl.col(str(place)) for name, place in places.items()}
    cells |= {name: pl.lit(value) for name, value in header.supplied.items()}
    reading.notes += [f"The {name} of every row is taken to be {value}." for name, value in header.supplied.items()]
    labels |= {name: name for name in header.supplied}

    def parsed(part: pl.DataFrame, columns: dict[str, Column], cells: dict[str, pl.Expr]) -> Rows:
        rows = Rows(reading, part.select("row", **cells), {name: labels.get(name, name) for name in cells}, problems)
        rows.day_first = mapping.day_first if mapping else None
        if kind == "prices" and is_chain(rows):
            rows.spare()
        rows.parse(columns, grid.separator, (mapping.decimal_mark or None) if mapping else None)
        if "date" in columns and kind != "actions" and part.height:
            try:
                _date(rows, grid, header, day)
            except Unreadable as error:
                problems.add(grid.name, None, str(error))
                rows.set(bad=pl.lit(True))
        return rows

    if kind == "positions" and (value := _value_place(header)) is not None and "quantity" in places:
        uncounted = cells["quantity"].is_null() | cells["quantity"].is_in(["--", "-", "N/A", "n/a"])
        is_cash = (uncounted & cells.get("symbol", pl.lit("")).str.contains(CASH_ROW)).fill_null(False)
        if (cash := body.filter(is_cash)).height:
            body, reading.columns[header.cells[value]] = body.filter(~is_cash), "cash"
            own = {name: cells[name] for name in ("date", "account", "currency") if name in cells}
            _cash_rows(
                parsed(
                    cash,
                    {name: columns[name] for name in ("date", "account", "currency")} | {"cash": need(NUMBER)},
                    own | {"cash": pl.col(str(value))},
                )
            )
    unused = [cell for cell in header.cells if cell and cell not in reading.columns]
    if unused and not header.layout.exact:
        reading.notes.append(f"Columns not used: {', '.join(unused)}.")
    rows = parsed(body, columns, cells)
    reading.notes = list(dict.fromkeys(reading.notes))
    if rule := (DAILY_RULES | REFERENCE_RULES).get(kind):
        rule(rows)
    reading.tables.setdefault(kind, shaped(kind, rows.good()))
    if kind in ("accounts", "instruments"):
        reading.stated[kind] = labels.keys() - set(header.layout.required)
    return reading


def _value_place(header: Header) -> int | None:
    return Table(header.cells).place(*TITLES["value"])


def _cash_rows(rows: Rows) -> None:
    """A positions file may carry cash as rows with a value and no quantity."""
    dollars_only(rows)
    rows.note(pl.lit(True), "Cash rows are taken as the account's balance")
    add_cash(rows.reading, rows.good())


def _find_by_content(body: pl.DataFrame, header: Header, places: dict[str, int]) -> pl.DataFrame:
    """Adds to `places` a side or a put/call column with an unknown name ("Type"), which it would be wrong to ignore."""
    columns = header.layout.columns
    for name in ("right", "side"):
        if name not in columns or name in places or (name == "right" and "strike" not in places):
            continue
        choices = columns[name].choices
        taken = {place for column, place in places.items() if column != "kind"}  # a kind may be "Withdrawal"
        for place in (place for place in range(len(header.cells)) if place not in taken):
            distinct = body[str(place)].unique().drop_nulls()
            words = {text: header_key(text) for text in distinct} if len(distinct) < 30 else {}
            known = {text: word for text, word in words.items() if word in choices}
            if name == "right":
                found = bool(known)  # stock rows say "Stock" there
            else:
                # A column of nothing but "S" may as well mean stock.
                telling = len({choices[word] for word in known.values()}) > 1 or any(len(w) > 3 for w in known.values())
                found = telling and (len(known) == len(words) or _hides_a_sign(body, header, place, known))
            if found:
                places[name] = place
                if name == "right":
                    body = body.with_columns(pl.when(pl.col(str(place)).is_in(list(known))).then(pl.col(str(place))))
                break
    return body


def _heads_an_expiry(header: Header) -> bool:
    return any("exp" in header_key(header.cells[place]) for place in header.places.get("expiry", ()))


def _find_events(body: pl.DataFrame, header: Header, places: dict[str, int]) -> pl.DataFrame:
    """Adds to `places` a column with another name that says "Expired" or "Interest" on some rows.

    It may also be the side, so its words for events are moved to a column of their own, past the header's.
    """
    if "kind" not in header.layout.columns:
        return body
    choices, width = header.layout.columns["kind"].choices, len(header.cells)
    taken = {place for name, place in places.items() if name != "side"}
    for place in [places["kind"]] if "kind" in places else [place for place in range(width) if place not in taken]:
        cell, distinct = pl.col(str(place)), body[str(place)].unique().drop_nulls()
        words = distinct.to_list() if len(distinct) < 30 else []
        events = [word for word in words if choices.get(header_key(word)) not in (None, "trade", "transfer")]
        if events:
            own = cell if "kind" in places else pl.when(cell.is_in(events)).then(cell)
            places["kind"] = place + width
            return body.with_columns(own.alias(str(place + width)), pl.when(~cell.is_in(events)).then(cell))
    return body


def _hides_a_sign(body: pl.DataFrame, header: Header, place: int, known: Mapping[str, str]) -> bool:
    """Whether a column of mixed words says "Short" or "Withdrawal" beside an amount that has no minus sign."""
    choices = header.layout.columns["side"].choices
    negative = [text for text, word in known.items() if choices[word] == -1 and len(word) > 3]
    amounts = [str(header.places[name][0]) for name in ("quantity", "amount", "cash") if name in header.places]
    return bool(amounts) and not body.filter(pl.col(str(place)).is_in(negative))[amounts[0]].str.contains("[-(−]").all()


def _own_date(rows: Rows, grid: Grid, header: Header) -> tuple[date, str] | None:
    own = own_date(grid, header.row, bool(rows.day_first))
    if own and rows.day_first is None:
        rows.reading.notes += own_order_assumed(grid, header.row)
    return own


def _in_evening_session(rows: Rows) -> pl.Expr:
    """Whether a row's time lies between the last session's close and the start of its own date."""
    early = pl.col("time") < pl.col("date").cast(pl.Datetime("us"))
    calendar = Calendar()
    days = rows.frame.filter(early)["date"].unique()
    closes = {day: calendar.closing_time(calendar.shift(day, -1)).replace(tzinfo=None) for day in days}
    if not closes:
        return pl.lit(False)
    return early & (pl.col("time") >= pl.col("date").replace_strict(closes, default=None))


def _date(rows: Rows, grid: Grid, header: Header, day: date | None) -> None:
    """Gives each row its date and, where the file has one, its time."""
    layout = header.layout
    if layout.kind not in DAILY:
        if rows.frame["date"].null_count():
            own = _own_date(rows, grid, header)
            rows.set(date=pl.col("date").fill_null(pl.lit(own[0] if own else day, pl.Date)))
        return
    stamped = rows.written("time").str.contains(_HAS_A_DATE) if rows.has("time") else None
    if not rows.has("date") and (stamped is None or not rows.frame.select(stamped.fill_null(False).all()).item()):
        if own := _own_date(rows, grid, header):
            day = agreed(*own, day)
            rows.reading.notes.append(f"Dated {day} from its {own[1]}.")
        if day is None:
            raise Unreadable(NO_DATE)
        rows.set(date=pl.lit(day))
    if rows.has("time"):
        rows.parse_times("time", layout.columns["time"])
        on = pl.col("time").dt.date()
        elsewhen = on != pl.col("date")
        if layout.kind != "transfers":
            elsewhen &= ~_in_evening_session(rows)
        rows.refuse(elsewhen, "time", pl.format("falls on {} in New York, not on {}", on, "date"))
        rows.set(date=pl.col("date").fill_null(on))
    if rows.has("date"):
        rows.refuse(pl.col("date").is_null(), None, f"{rows.labels['date']} is blank")
