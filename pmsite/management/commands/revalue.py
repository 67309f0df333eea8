from typing import Any

import msgspec
import polars as pl
from django.core.management.base import CommandParser

from accounts.actors import COMMAND_LINE
from accounts.money import dollars
from accounts.web.formats import moment
from margin.services.intraday import live_figures
from margin.services.live_inputs import in_new_york
from pmsite.command import INCOMPLETE, TenpointCommand
from pmsite.terminal import describe_standing, iso_time, print_table

SHOWN = ("equity", "requirement", "excess", "deficit")


class Command(TenpointCommand):
    help = "Show live figures: the last close, with the events, trades, transfers and prices up to a time."
    needs_database = True

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--at", type=iso_time, required=True, metavar="TIME", help="As 2026-03-06T14:00, in New York."
        )

    def run(self, **options: Any) -> int | None:
        at = in_new_york(options["at"])
        found = live_figures(COMMAND_LINE, at)
        if options["json"]:
            accounts = {row.pop("account"): row for row in found.accounts.iter_rows(named=True)}
            firm = msgspec.structs.asdict(found.standing)
            self.print_json(
                {"at": at, "estimated": True, "firm": firm, "breaches": found.breaches, "accounts": accounts}
            )
        else:
            ranked = found.accounts.sort(-pl.col("deficit"), "excess").iter_rows(named=True)
            rows = (
                [row["account"], *(dollars(row[name]) for name in SHOWN), ", ".join(row["flags"])] for row in ranked
            )
            self.console.print(f"Estimated at {moment(at)} with the house model, which is not an SEC-approved one.")
            print_table(self.console, ["Account"], ["Equity", "Requirement", "Excess", "Live deficit"], rows, "Flags")
            self.console.print(describe_standing(found.standing))
        return None if found.standing.complete else INCOMPLETE
