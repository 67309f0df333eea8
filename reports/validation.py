"""The validation report of a period, put together from each close's stored study."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import msgspec
import polars as pl

from accounts.web import formats
from margin.daily.validation import LEAST_TOLERANCE, TOLERANCE, Validation
from margin.models.runs import Run
from margin.models.studies import Study
from margin.services.studies import VALIDATION, unvalidated

TITLE = "Validation of the margin model"
BACKTEST_METHOD = (
    "Each account's book at one close is valued at the next close's prices, after corporate actions and expiries, with "
    "dividends, interest and fees, and without the day's trades and transfers. An exception is a loss greater than the "
    "requirement that stood through that day. An account with a price that is missing or in doubt is not tested."
)
VALUES_METHOD = (
    "Each option that has supplied theoretical values is also put to the house model, at the same ten points. It is "
    f"outside tolerance if at any point the two differ by more than {formats.percent(TOLERANCE, 0)} of its largest "
    f"supplied gain or loss, and by more than {formats.money(LEAST_TOLERANCE)} a share. The house model is not "
    "SEC-approved, and no requirement uses it where values are supplied."
)
UNEXPLAINED = "The holding changed with no trade: look for an undeclared event"


@dataclass(frozen=True)
class Day:
    study: Study
    found: Validation

    @property
    def run(self) -> Run:
        return self.study.run

    @property
    def row(self) -> dict[str, Any]:
        return {"date": self.run.date, "version": self.run.version, **msgspec.structs.asdict(self.found)}


@dataclass(frozen=True)
class Report:
    first: date
    last: date
    days: list[Day]  # oldest first
    waiting: list[date]  # closed, and not validated yet

    def total(self, name: str) -> Any:
        return sum(getattr(day.found, name) for day in self.days)

    @property
    def exception_rate(self) -> float | None:
        return self.total("exceptions") / tested if (tested := self.total("tested")) else None

    @cached_property
    def exceptions(self) -> list[dict[str, Any]]:
        """The latest first, and within a day the greatest."""
        rows: list[dict[str, Any]] = []
        for day in reversed(self.days):
            if day.found.exceptions:
                loss = -pl.col("gain")
                table = day.study.table("backtest").filter(pl.col("outcome") == "exception")
                table = table.select(
                    pl.lit(day.run.date).alias("date"),
                    pl.exclude("gain", "outcome"),
                    loss=loss,
                    beyond_requirement=(loss - pl.col("requirement")).round(2),
                )
                rows += table.sort("beyond_requirement", "account", descending=[True, False]).to_dicts()
        return rows

    @property
    def last_compared(self) -> Day | None:
        return next((day for day in reversed(self.days) if day.found.compared), None)


def validation_report(first: date, last: date) -> Report:
    studies = Study.objects.filter(subject=VALIDATION, run__current=True, run__date__range=(first, last))
    days = [
        Day(study, msgspec.json.decode(study.summary_json, type=Validation))
        for study in studies.select_related("run").order_by("run__date")
    ]
    return Report(first, last, days, list(unvalidated(first, last).values_list("date", flat=True)))


def headlines(report: Report) -> list[tuple[str, str, str]]:
    """Each a label, a figure and a note."""
    tested, compared = report.total("tested"), report.total("compared")
    return [
        ("Account-days tested", formats.number(tested), f"{formats.number(report.total('untested'))} not tested"),
        (
            "Exceptions",
            formats.number(report.total("exceptions") if tested else None),
            f"{formats.percent(report.exception_rate, 2)} of those tested",
        ),
        (
            "Loss beyond the requirement",
            formats.money(report.total("beyond_requirement") if tested else None, 0),
            f"{formats.money(report.total('beyond_equity') if tested else None, 0)} lost beyond equity",
        ),
        (
            "Series outside tolerance",
            formats.number(report.total("outside") if compared else None),
            f"of {formats.number(compared)} series-days compared",
        ),
    ]


def remark(exception: dict[str, Any]) -> str:
    return ". ".join([UNEXPLAINED] * bool(exception["unexplained"]) + ["Some price was stale"] * exception["stale"])
