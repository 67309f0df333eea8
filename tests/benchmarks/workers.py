"""`make bench BENCH=workers`: the large firm's close as a job, on one worker and on two, each held to one core."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import environ
import psycopg

from tests import postgres, redis
from tests.benchmarks.firm import DAYS, LARGE
from tests.benchmarks.run import SECOND_FEED, TENPOINT, command, first_day

TURNS = 5  # for each, since one run varies by as much as a second worker saves
TIME_THE_JOB = f"""
import datetime, time, django
django.setup()
from accounts.actors import COMMAND_LINE
from margin.services.closes import start_close
time.sleep(8)  # for the workers to start
job = start_close(COMMAND_LINE, {DAYS[1]!r})
while job.state in ("queued", "running"):
    time.sleep(0.5)
    job.refresh_from_db()
assert job.state == "done", job.log
print((job.finished - job.started).total_seconds())
"""


def close_seconds(environment, workers):
    cores = sorted(os.sched_getaffinity(0))[:workers]
    started = [
        subprocess.Popen(["taskset", "--cpu-list", str(core), *TENPOINT, "worker", "--jobs", "1"], env=environment)
        for core in cores
    ]
    try:
        return float(subprocess.check_output([sys.executable, "-c", TIME_THE_JOB], env=environment))
    finally:
        for worker in started:
            worker.kill()
            worker.wait()


@contextmanager
def copy_of(environment):
    """The same books in another home and database, with a queue of their own."""
    server = environ.Env.db_url_config(database := environment["DATABASE_URL"])
    with (
        psycopg.connect(host=server["HOST"], user=server["USER"], dbname="template1", autocommit=True) as connection,
        redis.server() as queue,
        tempfile.TemporaryDirectory() as folder,
    ):
        home = shutil.copytree(environment["TENPOINT_HOME"], Path(folder, "home"))
        connection.execute(f"CREATE DATABASE turn TEMPLATE {server['NAME']}")
        connection.execute("CHECKPOINT")
        copy = f"{database.rpartition('/')[0]}/turn"
        yield environment | {"TENPOINT_HOME": str(home), "DATABASE_URL": copy, "REDIS_URL": queue.url}
        connection.execute("DROP DATABASE turn WITH (FORCE)")


if __name__ == "__main__":
    seconds = {1: [], 2: []}
    with postgres.server(durable=True) as database, tempfile.TemporaryDirectory() as folder:
        imported = first_day(LARGE, Path(folder), database)
        command(folder, imported, "import", *SECOND_FEED, "--date", DAYS[1])
        for workers in [*seconds] * TURNS:
            with copy_of(imported) as environment:
                seconds[workers].append(close_seconds(environment, workers))
    for workers, each in seconds.items():
        print(f"Workers: {workers}, {median(each):.1f} s, from {min(each):.1f} to {max(each):.1f}")
