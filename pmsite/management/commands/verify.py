from typing import Any

from django.core.management.base import CommandParser

from accounts.actors import COMMAND_LINE
from accounts.services.audit import ChainHead
from pmsite.command import TenpointCommand
from pmsite.terminal import report_proof
from reports.services.proof import verify_records


class Command(TenpointCommand):
    help = "Check the audit trail, every stored file and the rows that pages read."
    needs_database = True

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--head", action="append", default=[], help="A chain head, as printed on an issued report.")

    def run(self, **options: Any) -> int | None:
        heads = [ChainHead.parse(text) for text in options["head"]]
        return report_proof(self, verify_records(COMMAND_LINE, heads), options["json"])
