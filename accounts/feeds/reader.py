"""Reads a feed: all of it as validated tables, or a `FeedError` with everything that is wrong."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from pathlib import Path

from accounts.feeds import brokers, cboe, flex, flex_records, ivolatility, occ_positions, sources, thinkorswim, treasury
from accounts.feeds.cells import Reading
from accounts.feeds.grid import Grid, text_grid
from accounts.feeds.mappings import ColumnMapping, find_mapping, why_not_mappable
from accounts.feeds.merge import KEYS, merge
from accounts.feeds.problems import WHERE_TO_MAP, Problems, Unreadable, Unrecognized
from accounts.feeds.results import Feed, FileReport
from accounts.feeds.schema import SCHEMAS
from accounts.feeds.tabular import read_table
from accounts.feeds.workbook import sheet_grids
from accounts.threads import in_threads

_WORTH_A_THREAD = 1_000_000  # bytes

# Formats with a shape of their own: how to tell one, and how to read it. Any other file is a header over its rows.
FORMATS: list[tuple[Callable[[Grid], bool], Callable[[Grid, date | None, Problems], Reading]]] = [
    (flex_records.is_flex, flex.read_flex),
    (ivolatility.is_option_file, ivolatility.read_option_file),
    (occ_positions.is_calculator_file, occ_positions.read_calculator_file),
    (cboe.is_quote_table, cboe.read_quote_table),
    (treasury.is_par_curve, treasury.read_par_curve),
    (brokers.is_schwab, brokers.read_schwab),
    (brokers.is_etrade, brokers.read_etrade),
    (brokers.is_fidelity, brokers.read_fidelity),
    (thinkorswim.is_statement, thinkorswim.read_statement),
]


def read_feed(
    paths: Sequence[Path],
    day: date | None = None,
    *,
    known_kinds: Mapping[str, str] | None = None,
    mappings: Sequence[ColumnMapping] = (),
) -> Feed:
    """Reads files and folders. `day` dates the daily files that do not date themselves.

    `known_kinds` gives the kind of each symbol already in the books, so that a swap's price may be negative.
    """
    problems = Problems()
    return _read(sources.load(paths, problems), day, known_kinds or {}, mappings, problems)


def read_files(
    files: Sequence[tuple[str, bytes]],
    day: date | None = None,
    *,
    known_kinds: Mapping[str, str] | None = None,
    mappings: Sequence[ColumnMapping] = (),
) -> Feed:
    """`read_feed` for uploads, each a name and its content."""
    return _read(files, day, known_kinds or {}, mappings, Problems())


def _read(
    files: Sequence[sources.File],
    day: date | None,
    known_kinds: Mapping[str, str],
    mappings: Sequence[ColumnMapping],
    problems: Problems,
) -> Feed:
    unpacked = sources.unpack(files, problems)

    def read_one(file: sources.File) -> tuple[list[Reading], Problems]:
        own = Problems()
        return _read_file(*file, day, mappings, own), own

    large = sum(len(content) > _WORTH_A_THREAD for _, content in unpacked)
    read = []
    for (_, content), (readings, own) in zip(
        unpacked, in_threads(read_one, unpacked, 2 if large > 1 else 1), strict=True
    ):
        read += [(reading, content) for reading in readings]
        problems.include(own)
    tables = merge([reading for reading, _ in read], known_kinds, problems)
    problems.raise_any()
    if not tables:
        problems.add(
            ", ".join(name for name, _ in files) or "The feed", None, "holds no rows" if read else "holds no files"
        )
        problems.raise_any()
    reports = []
    stated: dict[str, set[str]] = {}
    stated_for: dict[tuple[str, str], set[str]] = {}
    for reading, content in read:
        rows = {kind: frame.height for kind, frame in reading.tables.items() if kind in SCHEMAS}
        reports.append(FileReport(reading.name, content, rows, reading.columns, reading.notes))
        for kind, columns in reading.stated.items():
            stated.setdefault(kind, set()).update(columns)
            for column in columns & set(reading.columns.values()) if kind in reading.tables else ():
                stated_for.setdefault((kind, column), set()).update(reading.tables[kind][KEYS[kind][0]])
    return Feed(tables, reports, stated, stated_for)


def _read_file(
    name: str, content: bytes, day: date | None, mappings: Sequence[ColumnMapping], problems: Problems
) -> list[Reading]:
    try:
        if sources.is_zip(content):
            grids = sheet_grids(name, content)
        else:
            grids = [flex_records.xml_grid(name, content) or text_grid(name, content)]
    except Unreadable as error:
        problems.add(name, error.row, str(error))
        return []
    readings = []
    for grid in grids:
        try:
            if mapped := find_mapping(grid, mappings):
                reading = read_table(grid, day, problems, mapped)
            else:
                reading = next((read for fits, read in FORMATS if fits(grid)), read_table)(grid, day, problems)
        except Unreadable as error:
            cause = str(error)
            if isinstance(error, Unrecognized):
                if obstacle := why_not_mappable(grid):
                    cause = f"{cause.removesuffix(WHERE_TO_MAP)}. {obstacle}"
                else:
                    problems.unrecognized.append(grid)
            problems.add(grid.name, error.row, cause)
        else:
            reading.notes[:0] = grid.notes
            readings.append(reading)
    return readings
