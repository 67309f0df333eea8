"""The `tenpoint` command: the product's own commands, and Django's."""

import gc
import io
import os
import sys
from importlib.metadata import version

import django
from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line, get_commands, load_command_class

from accounts.errors import Refused
from pmsite import home

FIRST = ("demo", "serve", "margin", "import", "close", "status")
NEED_A_HOME = ("migrate", "showmigrations", "makemigrations", "shell", "dbshell", "dumpdata", "loaddata")


def main(argv: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if argv is None else argv
    os.environ["DJANGO_SETTINGS_MODULE"] = "pmsite.settings"
    gc.set_threshold(50_000)  # start-up and a close make many objects and few cycles
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page has no minus sign, nor most customers' names
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        if arguments in ([], ["--help"], ["-h"], ["help"]):
            print(overview())
        elif arguments in (["--version"], ["version"]):
            print(version("tenpoint"))
        elif arguments[0] == "margin":  # it needs no app, and loading them would be a fifth of its time
            load_command_class("pmsite", "margin").run_from_argv(["tenpoint", *arguments])
        else:
            django.setup()  # here, because Django's own runner hides a bad setting behind "Unknown command"
            if arguments[0] in NEED_A_HOME:
                home.create(home.location())
            execute_from_command_line(["tenpoint", *arguments])
    except (Refused, ImproperlyConfigured) as error:
        print(error, file=sys.stderr)
        sys.exit(2)


def overview() -> str:
    django.setup()
    ours = {name for name, app in get_commands().items() if app == "pmsite"}
    ordered = [name for name in FIRST if name in ours] + sorted(ours - set(FIRST))
    lines = [f"  {name:<16}{load_command_class('pmsite', name).help}" for name in ordered]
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
