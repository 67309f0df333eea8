"""`make bench`: builds the usual and the large firm, and prints each ratio beside its target."""

import csv
import json
import multiprocessing
import os
import platform
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import environ
import psycopg

from tests import postgres
from tests.benchmarks import first_minutes
from tests.benchmarks.american import time_against_quantlib
from tests.benchmarks.firm import DAYS, LARGE, USUAL, write_firm

TENPOINT = [sys.executable, "-c", "from pmsite.cli import main; main()"]
SESSIONS_A_YEAR = 252
FIRST_FEED, SECOND_FEED = ("reference", "day1", "theoreticals1"), ("day2", "theoreticals2", "trades")


def command(folder, environment, *arguments):
    """Wall seconds and peak gigabytes of one whole command, start-up included."""
    began = time.perf_counter()
    words = [*TENPOINT, *map(str, arguments)]
    process = subprocess.Popen(words, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"tenpoint {arguments} failed"
    return time.perf_counter() - began, usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def dict_reader_seconds(folders):
    began = time.perf_counter()
    for path in (path for folder in folders for path in folder.iterdir()):
        with path.open(newline="") as file:
            for _ in csv.DictReader(file):
                pass
    return time.perf_counter() - began


def disk_bytes(folder, database):
    server = environ.Env.db_url_config(database)
    with psycopg.connect(host=server["HOST"], user=server["USER"], dbname=server["NAME"]) as connection:
        (rows,) = connection.execute("SELECT pg_database_size(current_database())").fetchone()
    return rows, sum(path.stat().st_size for path in (folder / "home").rglob("*") if path.is_file())


def first_day(size, folder, database):
    """Writes the firm's files and closes its first day. Returns the environment of its commands."""
    # Apart, or each command's peak memory would start at this process's.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(write_firm, size, folder).result()
    environment = {name: value for name, value in os.environ.items() if name != "REDIS_URL"}
    environment |= {
        "TENPOINT_HOME": str(folder / "home"),
        "DATABASE_URL": database,
        "DJANGO_SETTINGS_MODULE": "pmsite.settings",
    }
    command(folder, environment, "import", *FIRST_FEED, "--date", DAYS[0])
    command(folder, environment, "close", DAYS[0])
    return environment


def measure(size, folder, database, whole=False):
    environment, first = first_day(size, folder, database), FIRST_FEED

    def tenpoint(*arguments):
        return command(folder, environment, *arguments)

    before = disk_bytes(folder, database)
    figures = {
        "import": tenpoint("import", *SECOND_FEED, "--date", DAYS[1]),
        "close": tenpoint("close", "--through", DAYS[1]),
        "disk": [now - then for now, then in zip(disk_bytes(folder, database), before, strict=True)],
    }
    if whole:
        figures["reader"] = min(dict_reader_seconds([folder / it for it in first]) for _ in range(3))
        figures["supplied"] = min(tenpoint("margin", *first, "--date", DAYS[0], "--json") for _ in range(2))
        figures["house"] = min(tenpoint("margin", *first[:2], "--date", DAYS[0], "--json") for _ in range(2))
        tenpoint("import", "morning", "--date", DAYS[2])
        loaded = subprocess.run(
            [sys.executable, "-m", "tests.benchmarks.loaded"], env=environment, stdout=subprocess.PIPE, check=True
        )
        figures |= json.loads(loaded.stdout)
    return figures


def report(american, usual, large, first):
    reader = large["reader"]

    def ratio(work, seconds, target, gigabytes=None):
        measured = (
            f"{seconds / reader:#.3g} R ({seconds:.3g} s"
            if seconds < 10 * reader
            else f"{seconds / reader:.0f} R ({seconds:.0f} s"
        )
        measured += f", {gigabytes:.1f} GB)" if gigabytes else ")"
        return (
            work,
            f"{target:g} R",
            measured + ("" if seconds <= target * reader and (gigabytes or 0) <= 2 else ", missed"),
        )

    day, usual_day = (firm["import"][0] + firm["close"][0] for firm in (large, usual))
    speedup, error = american["speedup"], american["worst_cents_per_100"]
    slowest = max(large["pages"], key=large["pages"].get)
    rows, files = (size * SESSIONS_A_YEAR / 2**30 for size in large["disk"])
    return [
        ("R", "", f"{reader:.1f} s"),
        (
            "American series against QuantLib",
            "50×, within 1¢",
            f"{speedup:.0f}×, {error:.2f}¢" + ", missed" * (speedup < 50 or error > 1),
        ),
        ratio("`margin`, values supplied", large["supplied"][0], 1),
        ratio("`margin`, house model", large["house"][0], 2),
        ratio("`import` and `close`, within 2 GB", day, 7, max(large["import"][1], large["close"][1])),
        ("The same against the usual firm", "10×", f"{day / usual_day:.1f}×"),
        ratio("Reverse stress and concentration", large["analysis"], 5),
        ratio("Live figures, whole firm", large["intraday"], 1),
        ratio("Live figures, one underlying", large["one_move"], 0.2),
        ratio(f"Slowest page ({slowest})", large["pages"][slowest], 0.06),
        ratio("Order check, 95th percentile", large["whatif_p95"], 0.01),
        ratio("The same, valuing the positions afresh", large["afresh_p95"], 0.01),
        *first,
        ("A year on disk", "", f"{files:.1f} GB of files, {rows:.1f} GB of database"),
    ]


def main():
    if not postgres.binaries():
        sys.exit("The benchmark starts a PostgreSQL server of its own, and PostgreSQL is not installed.")
    american, firms = time_against_quantlib(), []
    for size in (USUAL, LARGE):
        print(f"Measuring a firm of {size.accounts:,} accounts", file=sys.stderr)
        with postgres.server(durable=True) as database, tempfile.TemporaryDirectory() as folder:
            firms.append(measure(size, Path(folder), database, whole=size is LARGE))
    table = report(american, *firms, first_minutes.rows())
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    for row in [("Work", "Target", "Measured"), ("---",) * 3, *table]:
        print(f"| {' | '.join(row)} |")
    print(
        "\nEach page, in milliseconds:",
        ", ".join(f"{label} {it * 1000:.0f}" for label, it in firms[1]["pages"].items()),
    )


if __name__ == "__main__":
    main()
