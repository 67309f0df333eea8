from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from accounts.actors import COMMAND_LINE
from pmsite.backup import IncompleteBackup, back_up
from pmsite.command import FAILED, TenpointCommand


class Command(TenpointCommand):
    help = "Write the database, stored files and secret key to one archive, while the site runs."
    needs_database = True

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE", help="The archive to create.")

    def run(self, **options: Any) -> int | None:
        try:
            made = back_up(COMMAND_LINE, options["file"])
        except IncompleteBackup as fault:
            self.stderr.write(str(fault))
            return FAILED
        if options["json"]:
            self.print_json({"rows": made.rows, "files": len(made.files), "chain_head": made.chain_head})
        else:
            self.stdout.write(f"Wrote {made.rows:,} rows and {len(made.files):,} files to {options['file']}.")
            self.stdout.write(f"The audit trail's chain head is {made.chain_head}")
        return None
