"""The `tenpoint` command: the product's own commands, and Django's."""

import ast
import gc
import io
import os
import sys
from pathlib import Path

from django.core.exceptions import ImproperlyConfigured

from accounts.errors import Refused
from pmsite import home
from pmsite.tuning import tune

FIRST = ("demo", "serve", "margin", "import", "close", "status")
NEED_A_HOME = ("migrate", "showmigrations", "makemigrations", "shell", "dbshell", "dumpdata", "loaddata")
_BRIEF = {"margin", "import", "close", "status", "stress", "revalue", "whatif", "replay"}


def main(argv: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if argv is None else argv
    tune(brief=bool(set(arguments[:1]) & _BRIEF))
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page has no minus sign, nor most customers' names
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        if arguments in ([], ["--help"], ["-h"], ["help"]):
            print(overview())
        elif arguments in (["--version"], ["version"]):
            from importlib.metadata import version

            print(version("tenpoint"))
        else:
            _run(arguments)
    except (Refused, ImproperlyConfigured) as error:
        print(error, file=sys.stderr)
        sys.exit(2)


def _run(arguments: list[str]) -> None:
    import django
    from django.core.management import execute_from_command_line, load_command_class

    if arguments[0] == "margin":  # it needs no app or setting, and loading them would be a fifth of its time
        os.environ.pop("DJANGO_SETTINGS_MODULE", None)
        load_command_class("pmsite", "margin").run_from_argv(["tenpoint", *arguments])
        return
    os.environ["DJANGO_SETTINGS_MODULE"] = "pmsite.settings"
    django.setup()  # here, because Django's own runner hides a bad setting behind "Unknown command"
    gc.freeze()  # what start-up made lives to the end, so no collection need look at it
    if arguments[0] in NEED_A_HOME:
        home.create(home.location())
    execute_from_command_line(["tenpoint", *arguments])


def _help_of(source: Path) -> str:
    """Read, not imported: importing every command would load the whole engine to print a few lines."""
    nodes = (it for it in ast.walk(ast.parse(source.read_bytes())) if isinstance(it, ast.Assign))
    return str(next(ast.literal_eval(it.value) for it in nodes if ast.unparse(it.targets[0]) == "help"))


def overview() -> str:
    sources = (Path(__file__).parent / "management" / "commands").glob("[!_]*.py")
    ours = {source.stem: _help_of(source) for source in sources}
    ordered = [name for name in FIRST if name in ours] + sorted(ours.keys() - FIRST)
    lines = [f"  {name:<16}{ours[name]}" for name in ordered]
    return "\n".join(
        [
            "Tenpoint supervises a broker-dealer's portfolio margin accounts.",
            "",
            "Usage: tenpoint COMMAND [OPTIONS]",
            "",
            *lines,
            "",
            "`tenpoint COMMAND --help` describes one command. Django's commands, such as check, work too:",
            "`tenpoint help --commands` lists them all.",
            f"State lives in {home.location()} (TENPOINT_HOME).",
        ]
    )
