"""Picks the records out from under a header: no totals, rules or footers, and none of the wrong length."""

from collections.abc import Mapping, Sequence

import polars as pl

from accounts.feeds import names
from accounts.feeds.cells import Reading, Rows, row_list
from accounts.feeds.grid import Grid, Row
from accounts.feeds.headers import Header
from accounts.feeds.problems import Problems, Unreadable, quoted

_TOTAL = (
    r"(?i)^[*=\- ]*(?:(?:grand|sub|report|firm|account|overall)[- ]?)?totals?(?: for .+| all .+| ?\(.+\))?[:*=\- ]*$"
)
_MENTIONS_TOTAL = r"(?i)\b(?:sub)?totals?\b"
_FOOTER = (
    r"(?i)^[*=\- ]*(?:end\b|eof$|trailer\b|page \d|\(?[\d,]+ (?:rows?|records?|items?|lines?)\b"
    r"|(?:rows?|records?)(?: count)?\b.*\d"
    r"|(?:report |data )?(?:generated|printed|created|exported|downloaded|prepared)\b"
    r"|run (?:date|on|at)\b|confidential\b|(?:source|notes?|disclaimer):|copyright\b|©|# |//)"
)
_DISCLAIMER = r"(?:\b[a-z]+,? ){8}.*\.$"
_RULE = r"^[-=_*+ ]+$"
_OCC_FOOTER = r"(?i)^last update\b"
# A cheap net for every row that the patterns above might match.
_SUSPECT = r"(?i)total|^[^A-Za-z0-9]|[ :]|^(?:end|eof|trailer|confidential|sum)$"


def unwrap(body: pl.DataFrame, places: list[str]) -> pl.DataFrame:
    """Drops the wrapping that keeps a spreadsheet from eating leading zeros: ="00123" and '00123."""
    wrapped = body.select((pl.col(places).str.starts_with("=") | pl.col(places).str.starts_with("'")).any())
    return body.with_columns(
        pl.col(place).str.replace(r"""^="([^"]+)"$|^'([^']+)'?$""", "${1}${2}") for place in places if wrapped[place][0]
    )


def _furniture(body: pl.DataFrame, header: Header) -> pl.Expr:
    """Which rows are not records."""
    cells = [pl.col(str(index)) for index in range(len(header.cells))]
    place = {name: pl.col(str(found[0])) for name, found in header.places.items()}
    columns = header.layout.columns
    first = pl.coalesce(cells)
    filled = pl.sum_horizontal(cell.is_not_null() for cell in cells)
    repeated = pl.all_horizontal(cell.fill_null("") == title for cell, title in zip(cells, header.cells, strict=True))
    rule = pl.all_horizontal(cell.is_null() | cell.str.contains(_RULE) for cell in cells) & pl.col("beyond").is_null()
    if header.layout.exact:
        return first.str.contains(_OCC_FOOTER) | repeated | rule

    names = [place[name] for name in header.layout.required if name in place and columns[name].type in ("id", "symbol")]
    lacks_a_name = pl.any_horizontal(False, *(name.is_null() for name in names))
    # Only a label counts: a description such as "Total Bond Market" does not excuse a missing symbol.
    label = pl.any_horizontal(cell.str.contains(_MENTIONS_TOTAL) for cell in (first, *names))
    total = lacks_a_name & (label | pl.any_horizontal(cell.str.contains(_TOTAL) for cell in cells))
    for name, cell in place.items():
        if columns[name].type in ("date", "number") or name == "symbol":
            total |= cell.str.contains(_TOTAL)
    if "account" in place and "symbol" not in columns and header.layout.kind != "accounts":
        account, accounts = place["account"], body[str(header.places["account"][0])].unique().implode()
        stripped = account.str.replace(r"(?i)^(?:sub)?totals?:? | (?:sub)?totals?:?$", "")
        labelled = account.str.contains(r"(?i)^totals? (?:cash|balances?|accounts|transfers|amount):?$|^sum:?$")
        total |= account.str.contains(_TOTAL) | labelled | ((stripped != account) & stripped.is_in(accounts))
    if header.layout.kind == "accounts":
        total |= (filled == 1) & first.str.contains(_TOTAL)
    # A footer's own commas may split it, but it never fills a row.
    footer = first.str.contains(_FOOTER) & ((filled == 1) | (pl.col("cells") < len(cells)))
    footer &= first.str.contains(r"(?i)[ :]|^(?:end|eof|trailer|confidential)$")
    footer |= (filled == 1) & first.str.contains(_DISCLAIMER) & (len(cells) > 1)
    return total | footer | repeated | rule


def _skip(body: pl.DataFrame, width: int, texts: Sequence[str], reading: Reading) -> pl.DataFrame:
    cells = pl.col(map(str, range(width))).str.to_lowercase()
    texts = [text.strip().lower() for text in texts]
    named = pl.any_horizontal(
        cells.str.starts_with(text[:-1]) if text.endswith("*") else cells == text for text in texts
    )
    if len(skipped := body.filter(named)["row"]):
        reading.notes.append(f"Skipped as the mapping says: {row_list(skipped)}.")
    return body.filter(~named.fill_null(False))


def _refuse_second_table(body: pl.DataFrame, header: Header) -> None:
    """Its rows would be given the first table's account."""
    again = body.filter(pl.col(str(place)) == cell for place, cell in enumerate(header.cells) if cell)
    if again.height:
        taken = " and ".join(header.supplied)
        raise Unreadable(f"starts a second table, which may not share the first one's {taken}", again["row"][0])


def records(grid: Grid, header: Header, reading: Reading, problems: Problems, skip: Sequence[str] = ()) -> pl.DataFrame:
    width = len(header.cells)
    body = grid.body(header.row, width)
    if "account" in header.supplied:
        _refuse_second_table(body, header)
    if skip:
        body = _skip(body, width, skip, reading)
    first = pl.coalesce(str(index) for index in range(width))
    firsts = names.distinct(body.select(first).to_series())
    unusual = firsts.filter(firsts.str.contains(_SUSPECT) | (firsts == next(cell for cell in header.cells if cell)))
    suspect = first.is_in(unusual.implode()) if len(unusual) else pl.lit(False)
    for name in {"account", "symbol"} & header.places.keys():
        cell = pl.col(str(header.places[name][0]))
        suspect |= cell.is_null() | cell.str.contains_any(["total"], ascii_case_insensitive=True)
    suspects = body.filter(suspect)
    if suspects.height and len(skipped := suspects.filter(_furniture(body, header))["row"]):
        reading.notes.append(f"Passed over totals, footers and repeated headers: {row_list(skipped)}.")
        body = body.filter(~pl.col("row").is_in(skipped.implode()))

    named = max(index for index, cell in enumerate(header.cells) if cell) + 1
    cells = pl.col("cells")
    stray = pl.coalesce(*(str(index) for index in range(named, width)), "beyond")
    # A separator that ends every row is harmless. On only some rows it may mean that cells have shifted.
    fits = cells.is_in([named, width]) | ((cells > named) & (cells.min() == cells.max()))
    wrong = body.select(stray.is_not_null() | ~fits.fill_null(True)).to_series()
    if wrong.any():
        cause = (
            pl.when(cells.is_null() | (cells == width))
            .then(pl.format("{} is in a column with no header", quoted(stray)))
            .otherwise(
                pl.format(
                    f"has {{}} where the header has {named}: {{}}",
                    pl.when(cells == 1).then(pl.lit("1 cell")).otherwise(pl.format("{} cells", cells)),
                    quoted(
                        pl.concat_str(*map(str, range(width)), "beyond", separator=grid.separator, ignore_nulls=True)
                    ),
                )
            )
        )
        problems.add_rows(body.filter(wrong).with_columns(file=pl.lit(grid.name)), cause)
        body = body.filter(~wrong)
    return unwrap(body, [str(found[0]) for found in header.places.values()])


def rows_at(
    grid: Grid,
    header: Row,
    places: Mapping[str, int],
    reading: Reading,
    problems: Problems,
    labels: Mapping[str, str] | None = None,
) -> Rows:
    """The columns at `places` of a vendor's table, which has no totals or footers."""
    row, cells = header
    body = grid.body(row, len(cells))
    wrong = (pl.col("cells") != len(cells)).fill_null(False) | pl.col("beyond").is_not_null()
    cause = pl.lit(f"does not have the header's {len(cells)} cells")
    problems.add_rows(body.filter(wrong).with_columns(file=pl.lit(grid.name)), cause)
    text = body.filter(~wrong).select("row", **{name: pl.col(str(place)) for name, place in places.items()})
    return Rows(reading, text, labels or {name: cells[place] for name, place in places.items()}, problems)


def is_total(cell: pl.Expr) -> pl.Expr:
    return cell.str.contains(_TOTAL)
