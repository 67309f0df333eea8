"""`make bench BENCH=workers`: the large firm's close as a job, on one worker and on two, each held to one core."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests import postgres, redis
from tests.benchmarks.firm import DAYS, LARGE
from tests.benchmarks.run import SECOND_FEED, TENPOINT, command, first_day

TIME_THE_JOB = f"""
import datetime, time, django
django.setup()
from accounts.actors import COMMAND_LINE
from margin.services.closes import start_close
time.sleep(20)  # for the workers to start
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


if __name__ == "__main__":
    for workers in (1, 2):
        with (
            postgres.server(durable=True) as database,
            redis.server() as queue,
            tempfile.TemporaryDirectory() as folder,
        ):
            environment = first_day(LARGE, Path(folder), database)
            command(folder, environment, "import", *SECOND_FEED, "--date", DAYS[1])
            print(
                f"Workers: {workers}, {close_seconds(environment | {'REDIS_URL': queue.url}, workers):.1f} s",
                flush=True,
            )
