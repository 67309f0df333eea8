"""The base of the product's commands."""

import argparse
import sys
from datetime import date
from functools import cached_property
from typing import IO, TYPE_CHECKING, Any, cast

import msgspec
from django.core.management.base import BaseCommand, CommandError, CommandParser

from accounts.disk import disk_fault
from accounts.errors import Refused

if TYPE_CHECKING:
    from rich.console import Console

FAILED = 1
BAD_INPUT = 2
INCOMPLETE = 3
DJANGO_OPTIONS = {"--version", "--verbosity", "--settings", "--pythonpath", "--traceback", "--force-color"}


def iso_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date in the form 2026-03-06") from None


class TenpointCommand(BaseCommand):
    """Subclasses implement `run`. Under `call_command`, a non-zero status is a `CommandError` that carries it."""

    needs_database = False
    requires_system_checks: list[str] = []
    suppressed_base_arguments = DJANGO_OPTIONS

    def run(self, **options: Any) -> int | None:
        """Do the work and return the exit status."""
        raise NotImplementedError

    def create_parser(self, prog_name: str, subcommand: str, **kwargs: Any) -> CommandParser:
        parser = super().create_parser(prog_name, subcommand, **kwargs)
        parser.add_argument("--json", action="store_true", help="Print only JSON on standard output.")
        return parser

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            if self.needs_database:
                from pmsite.database import prepare

                prepare()
            status = self.run(**options)
        except Refused as refusal:
            self.stderr.write(str(refusal))
            status = BAD_INPUT
        except Exception as error:
            if not (fault := disk_fault(error)):
                raise
            self.stderr.write(fault)
            status = FAILED
        if status and getattr(self, "_called_from_command_line", False):
            sys.exit(status)
        if status:
            raise CommandError(f"Exit status {status}", returncode=status)

    def print_json(self, value: Any) -> None:
        encoded = msgspec.json.Encoder(decimal_format="number").encode(value)
        if binary := getattr(self.stdout, "buffer", None):  # a large firm's answer is too long to copy twice more
            self.stdout.flush()
            binary.writelines([encoded, b"\n"])
            binary.flush()
        else:
            self.stdout.write(encoded.decode())

    @cached_property
    def console(self) -> "Console":
        """Standard output. Markup is off, since names and symbols come from users."""
        return _console(self.stdout._out)

    @cached_property
    def progress_console(self) -> "Console":
        """Standard error."""
        return _console(self.stderr._out)


def _console(stream: Any) -> "Console":
    from rich.console import Console

    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="backslashreplace")  # a name that the locale cannot spell must not stop the figures
    # A pipe has no width, and rich would cut figures short to fit 80 columns.
    width = None if stream.isatty() else 200
    return Console(file=cast(IO[str], stream), markup=False, highlight=False, emoji=False, width=width)
