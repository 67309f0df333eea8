"""The Treasury's daily par yield curve: a row for each day and a column for each term, in percent."""

import math
import re
from datetime import date

import numpy as np
import polars as pl

from accounts.feeds.cells import Reading, shaped
from accounts.feeds.columns import Column, header_key
from accounts.feeds.grid import Grid, Row
from accounts.feeds.problems import Problems
from accounts.feeds.records import rows_at

_TERM = re.compile(r"(?i)(\d{1,2}(?:\.\d)?) ?(mo|month|yr|year)s?")
_HIGHEST = 0.25


def _years(title: str) -> float | None:
    match = _TERM.fullmatch(title)
    return (float(match[1]) / (12 if match[2][0] in "mM" else 1) or None) if match else None


def _header(grid: Grid) -> Row | None:
    for row, cells in grid.head[:5]:
        terms = list(filter(None, map(_years, cells)))
        # The curve of real yields has the same shape, but starts at five years.
        if header_key(cells[0]) == "date" and len(terms) > 1 and min(terms) <= 1:
            return row, cells
    return None


def is_par_curve(grid: Grid) -> bool:
    return _header(grid) is not None


def zero_rates(par: dict[float, float]) -> dict[float, float]:
    """Continuous zero rates from par yields, by years. Up to six months interest is simple; beyond, semiannual."""
    terms = sorted(par)
    halves = np.arange(1, math.ceil(terms[-1] * 2) + 1) / 2
    discounts: list[float] = []
    for coupon in np.interp(halves, terms, [par[term] for term in terms]) / 2:
        discounts.append((1 - coupon * sum(discounts)) / (1 + coupon))
    if min(discounts) <= 0:
        raise ValueError("has yields that no curve of interest rates can give")
    zeros = -np.log(discounts) / halves
    return {
        term: math.log1p(par[term] * term) / term if term <= 0.5 else float(np.interp(term, halves, zeros))
        for term in terms
    }


def read_par_curve(grid: Grid, day: date | None, problems: Problems) -> Reading:
    header_row, cells = _header(grid) or (0, [])
    terms = {f"term {place}": years for place, cell in enumerate(cells) if (years := _years(cell))}
    places = {"date": 0} | {name: int(name.split()[1]) for name in terms}
    reading = Reading(grid.name, yields=True)
    reading.columns = {cells[place]: "rate" if place else "date" for place in places.values()}
    reading.notes.append("The Treasury's par yields, converted to continuous zero rates.")
    rows = rows_at(grid, (header_row, cells), places, reading, problems)
    rows.parse({"date": Column("date", required=True)} | dict.fromkeys(terms, Column("percent")), grid.separator)
    for name in terms:
        rows.refuse(pl.col(name).abs() > _HIGHEST, name, f"is not a yield of up to {_HIGHEST:.0%}")
    points = []
    for row in rows.good().iter_rows(named=True):
        par = {years: row[name] for name, years in terms.items() if row[name] is not None}
        try:
            zeros = zero_rates(par) if par else {}
        except ValueError as error:
            problems.add(grid.name, row["row"], str(error))
        else:
            points += [(row["date"], round(years * 365), round(rate, 8), row["row"]) for years, rate in zeros.items()]
    curve = pl.DataFrame(points, ["date", "days", "rate", "row"], orient="row")
    reading.tables["rates"] = shaped("rates", curve.with_columns(file=pl.lit(grid.name)))
    return reading
