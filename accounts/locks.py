"""One writer of the books at a time."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.db import OperationalError, connection, models, transaction
from django.db.transaction import TransactionManagementError

from accounts.models.firm import Firm

_BOOKS = int.from_bytes(b"tp.books")  # PostgreSQL names an advisory lock by a 64-bit number


def lock_books() -> None:
    """Wait for any import or sealing under way, and hold off others until this transaction ends."""
    if not connection.in_atomic_block:
        raise TransactionManagementError("The books can be locked only inside a transaction.")
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_BOOKS])
    else:
        Firm.objects.update(settings=models.F("settings"))  # any write takes SQLite's only lock


@contextmanager
def snapshot() -> Iterator[None]:
    """One moment of the database, which holds up no writer. Inside a transaction it is that transaction's view."""
    if connection.in_atomic_block:
        yield
    elif connection.vendor == "postgresql":
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield
    else:
        with connection.cursor() as cursor:
            cursor.execute("BEGIN DEFERRED")  # `atomic` would take the write lock
            try:
                yield
            finally:
                cursor.execute("ROLLBACK")


@contextmanager
def unless_busy() -> Iterator[None]:
    """SQLite has one writer, and an order check must not queue behind a close. A later request makes the write."""
    if connection.vendor != "sqlite":
        yield
        return
    with connection.cursor() as cursor:
        cursor.execute("PRAGMA busy_timeout")
        (patience,) = cursor.fetchone()
        cursor.execute("PRAGMA busy_timeout = 0")
        try:
            with suppress(OperationalError):
                yield
        finally:
            cursor.execute(f"PRAGMA busy_timeout = {patience:d}")
