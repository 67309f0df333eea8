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
        post_migrate.connect(_keep_earlier_rows, sender=self)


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


def _keep_earlier_rows(plan: Any = None, **_: Any) -> None:
    """Once, on the way from format 1 to the present. A new home has nothing to enter."""
    from django.db.migrations.executor import MigrationExecutor

    from accounts.kept_rows import keep_earlier_rows
    from accounts.models.audit import AuditEntry

    applied = {(step.app_label, step.name) for step, backwards in plan or () if not backwards}
    if ("margin", "0002_restatements") in applied and AuditEntry.objects.exists():
        executor = MigrationExecutor(connection)
        if not executor.migration_plan(executor.loader.graph.leaf_nodes()):
            keep_earlier_rows()
