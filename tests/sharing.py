"""Builds a closed firm once for all the tests that start from it."""

import pickle
import shutil
import tempfile
from functools import wraps
from pathlib import Path

from django.conf import settings
from django.db import connection

_WRITES = ("INSERT", "UPDATE", "DELETE")


def shared(build):
    """For a fixture that only stores. Later tests get its writes and files over again, and may change them freely.

    PostgreSQL does not take back a key with its transaction, so there each test builds its own.
    """
    built = {}

    @wraps(build)
    def fixture(*args, **kwargs):
        if connection.vendor != "sqlite":
            return build(*args, **kwargs)
        with connection.cursor() as cursor:
            start = tuple(cursor.execute("SELECT name, seq FROM sqlite_sequence ORDER BY name").fetchall())
            if start not in built:
                built[start] = _recorded(lambda: build(*args, **kwargs))
                return pickle.loads(built[start][2])
            writes, files, value = built[start]
            for sql, parameters, many in writes:
                (cursor.executemany if many else cursor.execute)(sql, parameters)
        shutil.copytree(files.name, settings.MEDIA_ROOT, dirs_exist_ok=True)
        return pickle.loads(value)

    return fixture


def _recorded(build):
    writes, savepoints = [], {}

    def note(execute, sql, parameters, many, context):
        if sql.startswith(_WRITES):
            writes.append((sql, parameters, many))
        elif sql.startswith("SAVEPOINT"):
            savepoints[sql.split()[-1]] = len(writes)
        elif sql.startswith("ROLLBACK TO"):
            del writes[savepoints[sql.split()[-1]] :]
        return execute(sql, parameters, many, context)

    with connection.execute_wrapper(note):
        value = pickle.dumps(build())
    files = tempfile.TemporaryDirectory(prefix="tenpoint-shared-")
    shutil.copytree(Path(settings.MEDIA_ROOT), files.name, dirs_exist_ok=True)
    return writes, files, value
