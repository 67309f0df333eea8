"""Reads any file that is one header over its rows: the feed files and OCC's reference reports."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import polars as pl

from accounts.feeds.cells import Reading, Rows, shaped
from accounts.feeds.columns import header_key
from accounts.feeds.daily import DAILY_RULES
from accounts.feeds.dating import NO_DATE, agreed, own_date, own_order_assumed
from accounts.feeds.grid import Grid
from accounts.feeds.headers import Header, find_header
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
    kind, columns = header.layout.kind, dict(header.layout.columns)
    reading = Reading(grid.name, notes=[mapping.note] if mapping else [])
    body = records(grid, header, reading, problems)
    places = {name: found[0] for name, found in header.places.items()}
    if kind in DAILY:
        body = _find_by_content(body, header, places)
        if "underlying" in places and "strike" in places:
            columns["symbol"] = replace(columns["symbol"], required=False)
        elif "right" not in places and "strike" not in places:  # these two only describe the symbol
            places = {name: place for name, place in places.items() if name not in ("underlying", "expiry")}
        if "date" in columns and ("time" not in columns or (kind == "prices" and "time" not in places)):
            columns["date"] = replace(columns["date"], required=True)

    labels = {name: header.cells[place] for name, place in places.items()}
    reading.columns = {label: name for name, label in labels.items()}
    unused = [cell for place, cell in enumerate(header.cells) if cell and place not in places.values()]
    if unused and not header.layout.exact:
        reading.notes.append(f"Columns not used: {', '.join(unused)}.")
    text = body.select("row", **{name: pl.col(str(place)) for name, place in places.items()})
    rows = Rows(reading, text, labels, problems)
    rows.day_first = mapping.day_first if mapping else None
    rows.parse(columns, grid.separator, (mapping.decimal_mark or None) if mapping else None)
    if "date" in columns and kind != "actions" and body.height:
        try:
            _date(rows, grid, header, day)
        except Unreadable as error:
            problems.add(grid.name, None, str(error))
            rows.set(bad=pl.lit(True))
    if rule := (DAILY_RULES | REFERENCE_RULES).get(kind):
        rule(rows)
    reading.tables.setdefault(kind, shaped(kind, rows.good()))
    if kind in ("accounts", "instruments"):
        reading.stated[kind] = labels.keys() - set(header.layout.required)
    return reading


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
        rows.refuse(on != pl.col("date"), "time", pl.format("falls on {} in New York, not on {}", on, "date"))
        rows.set(date=pl.col("date").fill_null(on))
    if rows.has("date"):
        rows.refuse(pl.col("date").is_null(), None, f"{rows.labels['date']} is blank")
