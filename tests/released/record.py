"""Makes the snapshot, the home and the backup of a release. They are made once, and never edited.

With the release installed in a virtual environment of its own, and from the root of this checkout:

    PYTHONPATH=RELEASE:. python -P -m tests.released.record
"""

import json
import os
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

from tests.released import process
from tests.released.firm import MON
from tests.released.tour import ARCHIVE, Tour

STEPS = ["restore", "statuses", "verify", "replay", "commands", "api", "pages", "repeat", "next_day"]


def make_home(home):
    from django.db import connection

    from pmsite.database import prepare
    from tests.released.week import Week

    prepare()
    (home / "secret-key").write_text("the fictional firm's key, which guards nothing")
    Week().run()
    Tour(home).tenpoint("backup", home.with_name("backup.zip"))
    connection.close()
    with closing(sqlite3.connect(home / "tenpoint.sqlite3")) as database:
        database.execute("VACUUM")
    with tarfile.open(ARCHIVE, "w:xz") as archive:
        for name in ("home/tenpoint.sqlite3", "home/secret-key", "home/files", "backup.zip"):
            archive.add(home.parent / name, name, filter=without_owner)


def without_owner(member):
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return member


def write_snapshot(folder):
    from tests.released import interface

    for describe in (interface.routes, interface.commands, interface.api, interface.python):
        interface.write(describe.__name__, describe())
    interface.write("addresses", {})
    command = [sys.executable, "-P", "-m", "tests.released.tour", folder, *STEPS]
    subprocess.run(command, env=os.environ | {"TENPOINT_HOME": str(folder / "restored")}, check=True)
    seen = json.loads((folder / "seen.json").read_text())
    opened = {}
    for url, status in sorted(seen["pages"]["statuses"].items()):
        path, _, query = url.partition("?")
        if status == 200 and "date=never" not in query:
            opened.setdefault(path, []).append(f"?{query}")
    interface.write("addresses", {path: " ".join(queries) for path, queries in opened.items()})
    interface.write("output", seen["keys"])
    interface.write("status", {day: json.dumps(it, separators=(",", ":")) for day, it in seen["statuses"].items()})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ |= {"TENPOINT_HOME": f"{scratch}/home", "DATABASE_URL": "", "REDIS_URL": "", "EMAIL_HOST": ""}
        process.start(MON, 8)
        make_home(Path(scratch, "home"))
        write_snapshot(Path(scratch))
