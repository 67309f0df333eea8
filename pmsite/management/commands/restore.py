from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser

from accounts.actors import COMMAND_LINE
from pmsite.backup import list_lost, restore
from pmsite.command import FAILED, TenpointCommand


class Command(TenpointCommand):
    help = "Check a backup, then load it into an empty home on SQLite or PostgreSQL."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE", help="An archive from `tenpoint backup`.")

    def run(self, **options: Any) -> int | None:
        made, chain = restore(COMMAND_LINE, options["file"])
        if options["json"]:
            counts = {"rows": made.rows, "files": len(made.files)}
            self.print_json(counts | {"chain_head": str(chain.head), "problems": chain.problems + chain.lost_files})
        else:
            self.stdout.write(f"Restored {made.rows:,} rows and {len(made.files):,} files to {settings.TENPOINT_HOME}.")
            self.stdout.write(f"The audit trail is {'intact' if chain.intact else 'BROKEN'}, with head {chain.head}")
            self.stdout.write(f"The stored files are {'INCOMPLETE' if chain.lost_files else 'all there and whole'}.")
        for problem in chain.problems:
            self.stderr.write(problem)
        if chain.lost_files:
            self.stderr.write(list_lost(chain.lost_files))
        return None if chain.intact and not chain.lost_files else FAILED
