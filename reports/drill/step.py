"""What a step of the walk holds, and the tables and charts that several steps show."""

import datetime
from dataclasses import dataclass, field

from accounts import wording
from accounts.web.charts import ACCENT, DANGER, DOLLARS, Chart, chart
from accounts.web.formats import day, money, times
from margin.daily.inputs import ClosedDay
from reports.drill import book
from reports.drill.run import Drill, borrower

VERDICTS = {"within": "Within", "warning": "Early warning", "breach": "Breach", "unknown": "Unknown"}


@dataclass(frozen=True)
class Grid:
    title: str
    header: list[str]
    rows: list[list[str]]
    words: int = 1  # leading columns of text; the rest are figures
    note: str = ""


@dataclass
class Step:
    key: str
    title: str
    page: tuple[str, str]  # the label and URL name of the page where staff work it
    rules: list[tuple[str, str]]  # citation, plain words
    date: datetime.date | None = None  # None if it did not happen
    headline: str = ""
    found: list[str] = field(default_factory=list)
    sums: list[tuple[str, str, str]] = field(default_factory=list)  # figure, working, the engine's result
    grids: list[Grid] = field(default_factory=list)
    chart: Chart | None = None
    chart_title: str = ""

    @property
    def happened(self) -> bool:
        return self.date is not None


def counted(count: int, noun: str = "business day") -> str:
    return wording.counted(count, noun)


def dated(drill: Drill, closed: ClosedDay) -> str:
    return f"{day(closed.result.date)} ({drill.label(closed).replace('Day', 'the day')})"


def accounts_grid(closed: ClosedDay) -> Grid:
    rows = []
    for number, account in closed.result.accounts.items():
        it = account.figures
        amounts = (it.long_value, it.short_value, it.cash, it.equity, it.requirement, it.excess)
        rows.append(
            [book.NAMES[number] + (" (estimated)" if "estimated" in account.flags else ""), *map(money, amounts)]
        )
    header = ["Account", "Long value", "Short value", "Cash", "Equity", "Requirement", "Excess"]
    return Grid("The accounts", header, rows, note="Estimated: from the house model, which is not SEC-approved")


def days_grid(drill: Drill) -> Grid:
    rows = []
    for closed in drill.closes:
        firm = closed.result.firm
        amounts = (borrower(closed).deficiency, firm.deduction, firm.gross_requirement, firm.limit)
        accounts = "Allowed" if firm.new_accounts_allowed else "Blocked"
        rows.append(
            [dated(drill, closed), VERDICTS[firm.verdict], accounts, *map(money, amounts), times(firm.leverage, 2)]
        )
    header = [
        "Close",
        "Standing",
        "New accounts",
        "Call unmet",
        "Deduction",
        "Gross requirement",
        "Limit",
        "Ten-times ratio",
    ]
    return Grid("Close by close", header, rows, words=3)


def limit_sums(drill: Drill, closed: ClosedDay) -> list[tuple[str, str, str]]:
    firm = closed.result.firm
    parts = " + ".join(money(account.figures.requirement) for account in closed.result.accounts.values())
    working = f"{drill.rules.capital.multiple} × ({money(firm.net_capital)} − {money(firm.deduction)} deducted)"
    return [("Gross requirement", parts, money(firm.gross_requirement)), ("Limit", working, money(firm.limit))]


def add_limit_chart(step: Step, drill: Drill) -> None:
    days, firms = [drill.label(closed) for closed in drill.closes], [closed.result.firm for closed in drill.closes]
    marks = ["Breach" if firm.verdict == "breach" else "" for firm in firms]
    amounts = [firm.gross_requirement for firm in firms]
    gross = {
        "type": "bar",
        "name": "Gross requirement",
        "x": days,
        "y": amounts,
        "text": marks,
        "textposition": "outside",
        "cliponaxis": False,
        "marker": {"color": ACCENT, "opacity": 0.45},
    }
    line = {"color": DANGER, "dash": "dash", "shape": "hvh"}
    limit = {"type": "scatter", "name": "Limit", "x": days, "y": [firm.limit for firm in firms], "line": line}
    alt = f"Gross requirement against the limit over {len(days)} closes, {marks.count('Breach')} of them in breach."
    step.chart = chart([gross, limit], {"yaxis": DOLLARS, "xaxis": {"type": "category"}}, alt=alt, height=260)
    step.chart_title = "Gross requirement against the limit"
