from pathlib import Path
from typing import Any

import polars as pl
from django.core.management.base import CommandParser

from accounts.feeds.mappings import load_mapping
from accounts.feeds.reader import read_feed
from accounts.money import dollars
from margin.daily.close import account_days
from margin.daily.figures import MarginedBook, margin_book
from margin.daily.inputs import inputs_from_feed
from margin.daily.output import margin_json
from margin.daily.strategy import Leaving, leaving_json, on_leaving, total
from pmsite.command import INCOMPLETE, TenpointCommand, iso_date
from pmsite.terminal import print_accounts, print_table


class Command(TenpointCommand):
    help = "Compute margin from files, with no database and no history."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="Feed files or folders.")
        parser.add_argument("--date", type=iso_date, required=True, help="The day to margin, such as 2026-03-06.")
        parser.add_argument("--rulebook", help="Default: the feed's `firm` file, or else cboe-2006.")
        parser.add_argument(
            "--strategy", action="store_true", help="Also give what each account would require under strategy margin."
        )
        parser.add_argument(
            "--mapping",
            type=Path,
            action="append",
            metavar="FILE",
            help="A mapping downloaded from the Mappings page. Repeat for each source.",
        )

    def run(self, **options: Any) -> int | None:
        day = options["date"]
        feed = read_feed(options["paths"], day, mappings=[load_mapping(path) for path in options["mapping"] or ()])
        inputs = inputs_from_feed(feed, day, options["rulebook"])
        book = margin_book(inputs)
        accounts = account_days(book, inputs)
        complete = all(account.complete for account in accounts.values())
        leaving = on_leaving(accounts, book.series.frame, book.positions, inputs.market) if options["strategy"] else {}
        if options["json"]:
            answer = margin_json(book, accounts, day)
            for number, account in leaving.items():
                answer["accounts"][number] |= leaving_json(account)
            if leaving:
                answer["firm"] |= leaving_json(total(leaving.values()))
            self.print_json(answer)
        else:
            for file in feed.files:
                for note in file.notes:
                    self.console.print(f"Note: {file.name}: {note}")
            print_accounts(self.console, accounts)
            self._print_unpriced(book)
            gross = dollars(sum(account.figures.requirement for account in accounts.values()))
            under = f"on {day} under {inputs.market.rulebook.name}"
            self.console.print(f"Gross requirement {under}: {gross}{'' if complete else ' (INCOMPLETE)'}")
            if leaving:
                self._print_leaving(leaving)
        return None if complete and all(account.complete for account in leaving.values()) else INCOMPLETE

    def _print_leaving(self, accounts: dict[str, Leaving]) -> None:
        def row(name: str, it: Leaving) -> list[str]:
            remarks = ["INCOMPLETE"] * (not it.complete) + [f"{dollars(it.unrated)} has no rate"] * bool(it.unrated)
            return [name, *map(dollars, (it.requirement, it.strategy_requirement, it.call)), "; ".join(remarks)]

        ranked = sorted(accounts.items(), key=lambda item: (item[1].complete, -item[1].call))
        rows = [row("All accounts", total(accounts.values())), *(row(*item) for item in ranked)]
        print_table(self.console, ["Account"], ["Portfolio", "Strategy", "Call on leaving"], rows, "Remarks")

    def _print_unpriced(self, book: MarginedBook) -> None:
        held = book.series.frame.filter(pl.int_range(pl.len()).is_in(pl.Series(book.holdings.series).implode()))
        unpriced = held.drop_nulls("unpriced_reason").select("symbol", "unpriced_reason")
        if unpriced.height:
            print_table(self.console, ["Unpriced", "Why"], [], map(list, unpriced.iter_rows()))
