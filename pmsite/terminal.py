"""Readable tables for the commands that print margin results."""

import argparse
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import TYPE_CHECKING

from accounts.money import ZERO, dollars
from margin.daily.results import AccountDay
from margin.rules.leverage import Standing

if TYPE_CHECKING:
    from rich.console import Console

    from pmsite.command import TenpointCommand
    from reports.models.proof import Proof

# Laying out a table is slow, and nobody reads ten thousand rows in a terminal.
MOST_ROWS = 500
ESTIMATED = "Figures flagged `estimated` rest on the house model, which is not an SEC-approved one."


def iso_time(text: str) -> datetime:
    """New York's, unless it has a zone. A date alone would mean midnight, which nobody intends."""
    try:
        if ":" in text and 1970 <= (at := datetime.fromisoformat(text)).year <= 2099:
            return at
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a time in the form 2026-03-06T14:00")


def print_table(
    console: "Console", text: list[str], numbers: list[str], rows: Iterable[list[str]], last: str = ""
) -> None:
    """Text columns, then right-aligned ones, then an optional one of remarks."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD)
    for heading in text:
        table.add_column(heading, no_wrap=True)
    for heading in numbers:
        table.add_column(heading, justify="right", no_wrap=True)
    if last:
        table.add_column(last)
    listed = list(rows)
    for row in listed[:MOST_ROWS]:
        table.add_row(*row)
    console.print(table)
    if len(listed) > MOST_ROWS:
        console.print(f"{len(listed) - MOST_ROWS:,} more rows are not shown; --json gives them all.")


def print_accounts(console: "Console", accounts: dict[str, AccountDay]) -> None:
    """Incomplete accounts first, then the least excess."""
    ranked = sorted(accounts.items(), key=lambda item: (item[1].complete, item[1].figures.excess))
    rows = (
        [number, *map(dollars, (it.figures.equity, it.figures.requirement, it.figures.excess)), ", ".join(it.flags)]
        for number, it in ranked
    )
    print_table(console, ["Account"], ["Equity", "Requirement", "Excess"], rows, "Flags")
    if any("estimated" in account.flags for account in accounts.values()):
        console.print(ESTIMATED)


def print_calls(console: "Console", accounts: dict[str, AccountDay]) -> None:
    calls = sorted(
        ((call.due, number, call) for number, it in accounts.items() for call in (*it.calls, *it.house_calls)),
        key=lambda row: row[:2],
    )
    rows = [
        [
            number,
            call.kind,
            call.cause,
            str(call.opened),
            str(due),
            dollars(call.outstanding),
            ", ".join(accounts[number].restriction_codes),
        ]
        for due, number, call in calls
    ]
    if rows:
        print_table(console, ["Account", "Call", "Cause", "Opened", "Due"], ["Outstanding"], rows, "Restrictions")
        console.print(f"Total owed: {dollars(sum((it.owed for it in accounts.values()), ZERO))}")


def describe_standing(firm: Standing) -> str:
    gross = f"Gross requirement {dollars(firm.gross_requirement)}{'' if firm.complete else ' (INCOMPLETE)'}"
    if firm.net_capital is None:
        return f"{gross}. The ten-times test is unknown: no net capital is recorded."
    capital = f"net capital of {dollars(firm.net_capital - firm.deduction)}"
    if firm.deduction:
        capital += f" after a deduction of {dollars(firm.deduction)}"
    times = "against" if firm.leverage is None else f"is {firm.leverage:.2f} times"
    breach = f" BREACH, day {firm.breach_days}: notice is required." if firm.breach_days else ""
    if firm.verdict == "breach" and not breach:
        breach = " BREACH: notice is required."
    return f"{gross} {times} {capital}.{breach}"


@contextmanager
def progress_bar(console: "Console") -> Iterator[Callable[[int, int, str], None]]:
    from rich.progress import Progress

    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total, message: bar.update(task, completed=done, total=total, description=message)


def report_proof(command: "TenpointCommand", proof: "Proof", as_json: bool) -> int:
    """Returns the exit status."""
    if as_json:
        command.print_json({name: getattr(proof, name) for name in ("passed", "other_version", "summary", "problems")})
    else:
        command.console.print("\n".join([proof.summary, *proof.problems]), soft_wrap=True)
    return 0 if proof.passed else 1
