import os
import shutil
import signal
import socket
import sys
from pathlib import Path
from typing import Any, NoReturn

from django.conf import settings
from django.core.management.base import CommandParser

from accounts.errors import Refused
from pmsite.command import TenpointCommand
from pmsite.database import prepare
from pmsite.demo import home as demo_home
from pmsite.demo.home import SignIn
from pmsite.demo.warm import warming_up
from pmsite.server import LOOPBACK, serve

# Set for the second run of this command, the one whose settings point at the demo's home.
STAGE, TEMPORARY, KEPT = "TENPOINT_DEMO", "temporary", "kept"


class Command(TenpointCommand):
    help = "Build a fictional firm in a home of its own, and serve it on this machine."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--port", type=int, default=8000, help="Default: 8000. Zero picks a free one.")
        parser.add_argument(
            "--home",
            type=Path,
            metavar="DIR",
            help="Keep the demo in this folder, which must be empty or an earlier demo's. Default: a temporary one.",
        )
        parser.add_argument("--no-serve", action="store_true", help="Only build it.")

    def run(self, **options: Any) -> None:
        home, stage = settings.TENPOINT_HOME, os.environ.get(STAGE)
        if not (stage and demo_home.is_demo(home) and options["home"] == home):
            self._start_again(options)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        signal.signal(getattr(signal, "SIGHUP", signal.SIGTERM), signal.default_int_handler)
        try:
            self._build_and_serve(home, stage == TEMPORARY, options)
        except KeyboardInterrupt:
            sys.exit(130)
        finally:
            if stage == TEMPORARY:
                shutil.rmtree(home, ignore_errors=True)

    def _start_again(self, options: dict[str, Any]) -> NoReturn:
        """Django has already read the firm's settings, so the demo needs a fresh interpreter."""
        if not options["no_serve"]:
            _check_port(options["port"])
        home = demo_home.claim(options["home"])
        arguments = ["demo", "--home", str(home), "--port", str(options["port"])]
        arguments += [f"--{flag.replace('_', '-')}" for flag in ("no_serve", "json") if options[flag]]
        environment = demo_home.environment(home, os.environ) | {STAGE: KEPT if options["home"] else TEMPORARY}
        environment.setdefault("POLARS_MAX_THREADS", "1")  # its tables are too small to share among threads
        program = [sys.executable, "-P", "-c", "from pmsite.cli import main; main()"]
        os.execve(sys.executable, program + arguments, environment)

    def _build_and_serve(self, home: Path, temporary: bool, options: dict[str, Any]) -> None:
        sign_ins = demo_home.build_once(home, lambda: self._build(home))
        prepare()  # a reused home may come from an older version

        def announce(address: str | None) -> None:
            if options["json"]:
                self.print_json({"url": address, "home": str(home), "feed": str(home / "feed"), "sign_ins": sign_ins})
            else:
                self._announce(home, temporary, address, sign_ins)

        if options["no_serve"]:
            announce(None)
        else:
            serve(LOOPBACK, options["port"], ready=announce)

    def _build(self, home: Path) -> list[SignIn]:
        from django.test import override_settings
        from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        console = self.progress_console
        columns = (SpinnerColumn(), TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn())
        with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
            task = bar.add_task("")

            def show(done: int, total: int, step: str) -> None:
                if not console.is_terminal and step != bar.tasks[0].description:
                    console.print(f"{step}...")
                bar.update(task, description=step, completed=done, total=total or 1)

            show(0, 0, "Setting up the database")
            with warming_up():
                prepare()
                from pmsite.demo.install import install
                from pmsite.demo.market import last_demo_day

                show(0, 0, "Compiling the pricing model")
            with override_settings(JOBS_IN_FOREGROUND=True):
                return install(home / "feed", last_demo_day(), show)

    def _announce(self, home: Path, temporary: bool, address: str | None, sign_ins: list[SignIn]) -> None:
        from rich.table import Table

        table = Table("Role", "Username", "Password", box=None, padding=(0, 2))
        for each in sign_ins:
            table.add_row(each.role, each.username, each.password)
        self.console.print(f"The demo firm is {f'at {address}' if address else 'built'}\n", style="bold")
        self.console.print(table)
        self.console.print("\nThe firm, its customers and all prices are fictional.")
        self.console.print(f"Its feed files are in {home / 'feed'}", soft_wrap=True)
        if temporary:
            self.console.print("Everything is removed on exit; use --home DIR to keep it.")
        if address:
            self.console.print("Press Ctrl-C to stop.")


def _check_port(port: int) -> None:
    """Before the build, so that nobody waits for it only to be turned away."""
    if not 0 <= port <= 65535:
        raise Refused(f"The port must be from 0 to 65535, not {port}.")
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        raise Refused(f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}. Try another --port.") from error
