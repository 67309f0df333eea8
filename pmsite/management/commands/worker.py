from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser

from accounts.errors import Refused
from pmsite.command import TenpointCommand


class Command(TenpointCommand):
    help = "Run jobs from Redis. Start as many as you like."
    needs_database = True

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--jobs", type=int, default=2, help="How many to run at once. Default: 2.")

    def run(self, **options: Any) -> None:
        if not settings.REDIS_URL:
            raise Refused("A worker needs REDIS_URL. Without it, `tenpoint serve` runs the jobs itself.")
        if options["jobs"] < 1:
            raise Refused("--jobs must be at least 1.")
        from margin.engine.pricing.values import load_solver
        from pmsite.celery import app

        load_solver()
        # Threads, because Polars hangs in a forked process, and the heavy work lets go of the interpreter's lock.
        quiet = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
        app.worker_main(["--quiet", "worker", "--pool=threads", f"--concurrency={options['jobs']}", *quiet])
