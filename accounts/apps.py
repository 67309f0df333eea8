from contextlib import suppress
from importlib import import_module
from typing import Any

from django.apps import AppConfig
from django.db import connection, transaction
from django.db.models.signals import post_migrate


class AccountsConfig(AppConfig):
    name = "accounts"

    def ready(self) -> None:
        import_module("accounts.signals")
        post_migrate.connect(_fill_positions, sender=self)


def _fill_positions(plan: Any = None, **_: Any) -> None:
    """After an upgrade, and not inside a migration, since it runs today's code on today's tables."""
    from django.db.migrations.executor import MigrationExecutor

    from accounts import positions
    from accounts.locks import lock_books
    from accounts.storage import StorageCorrupt

    if not plan:
        return
    executor = MigrationExecutor(connection)
    if not executor.migration_plan(executor.loader.graph.leaf_nodes("accounts")):
        with suppress(StorageCorrupt), transaction.atomic():  # `verify` names the file, and must be able to start
            lock_books()
            positions.rebuild()
