"""A full disk is a message, and a damaged compile cache only costs time."""

import errno
import io
import os
import sqlite3
import subprocess
import sys

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command
from django.db import OperationalError, connection
from psycopg.errors import DiskFull

from accounts.actors import COMMAND_LINE
from accounts.models.books import FeedImport
from margin.models.runs import Run
from margin.services.closes import start_close
from tests.support import DAY, load

FULL = "No space left on device. Free some space"


def test_a_full_disk_is_said_plainly_and_nothing_is_half_done(db, monkeypatch, analyst, client_for, tmp_path):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    load(DAY, positions="account,symbol,quantity; A,IBM,100", prices="symbol,price; IBM,200")
    (tmp_path / "prices.csv").write_bytes(prices := b"date,symbol,price\n2026-03-06,IBM,201\n")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(CommandError) as failure:
            call_command("import", tmp_path / "prices.csv", stderr=(said := io.StringIO()))
        assert (failure.value.returncode, FULL in said.getvalue()) == (1, True)
        assert FULL in start_close(COMMAND_LINE, DAY).message
        answer = client_for(analyst).post("/api/v1/imports/", {"files": SimpleUploadedFile("prices.csv", prices)})
        assert (answer.status_code, answer.json()["code"], FULL in answer.text) == (507, "disk_full", True)
    assert (FeedImport.objects.count(), Run.objects.count()) == (1, 0)
    assert start_close(COMMAND_LINE, DAY).state == "done"


def sqlite_full():
    with pytest.raises(sqlite3.OperationalError) as failure:
        sqlite3.connect(":memory:").executescript("PRAGMA max_page_count = 1; CREATE TABLE t (x)")
    return failure.value


@pytest.mark.parametrize("cause", [sqlite_full, DiskFull])
def test_a_full_database_is_said_plainly(cause, analyst, client_for):
    def full(execute, sql, *rest):
        if "accounts_note" in sql:
            raise OperationalError from cause()
        return execute(sql, *rest)

    client = client_for(analyst)
    with connection.execute_wrapper(full):
        answer = client.get("/api/v1/notes/")
    assert (answer.status_code, "disk is full" in answer.text) == (507, True)


SCRIPT = """
import resource, sys
from margin.engine.compiling import entry_point

@entry_point
def double(x):
    return 2 * x

if sys.argv[1:]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.slow
def test_a_damaged_or_full_compile_cache_is_compiled_again(tmp_path):
    def run(*arguments):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, tmp_path / "script.py", *arguments]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
        assert "Traceback" not in done.stderr
        return done.stdout.split()

    (tmp_path / "script.py").write_text(SCRIPT)
    compiled, loaded = ["42", "0"], ["42", "1"]
    assert [run("full"), run()] == [compiled, compiled]
    (index,), (code,) = (list(tmp_path.rglob(f"*double*.{suffix}")) for suffix in ("nbi", "nbc"))
    index.write_bytes(index.read_bytes()[:40])
    assert run() == compiled
    whole = code.read_bytes()
    code.write_bytes(whole[:600] + bytes(byte ^ 1 for byte in whole[600:610]) + whole[610:])
    assert [run(), run()] == [compiled, loaded]
