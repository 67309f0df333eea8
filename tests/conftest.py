import gc
import os
from contextlib import contextmanager
from importlib import import_module

import hypothesis
import pytest
from django.core.cache import cache
from django.db import connection
from django.test import Client, TransactionTestCase

from accounts.actors import Role
from accounts.models.staff import User
from tests import postgres

PASSWORD = "ten points down and up"
gc.set_threshold(50_000)  # as the command does


def _keep_to_one_core():
    """Polars hands each call to a thread of its own, which is far quicker when it need not wake another core."""
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    if len(cores) > 1 and os.environ.get("PYTEST_XDIST_WORKER_COUNT") == str(len(cores)):
        os.sched_setaffinity(0, {cores[int(os.environ["PYTEST_XDIST_WORKER"].removeprefix("gw")) % len(cores)]})


_keep_to_one_core()
hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[hypothesis.HealthCheck.too_slow, hypothesis.HealthCheck.function_scoped_fixture],
)
hypothesis.settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _forbid_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _forbid_skip_in_ci((yield))


def _forbid_skip_in_ci(report):
    if report.skipped and os.environ.get("CI") == "true" and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"No test may skip in CI. {report.longrepr[2]}"
    return report


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    gc.freeze()  # as the command does: what is loaded by now lives to the end
    for item in items:
        if item.get_closest_marker("django_db") or {"db", "transactional_db"} & set(item.fixturenames):
            item.add_marker(pytest.mark.database)


@contextmanager
def _audit_unguarded():
    triggers = import_module("accounts.migrations.0002_append_only_audit")
    triggers.execute(connection, triggers.UNGUARD)
    try:
        yield
    finally:
        triggers.execute(connection, triggers.GUARD)


@pytest.fixture
def audit_unguarded():
    """A context in which the audit trail can be changed, as by the database's owner."""
    return _audit_unguarded


@pytest.fixture(scope="session", autouse=True)
def _flush_past_the_audit_triggers():
    flush = TransactionTestCase._fixture_teardown
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(TransactionTestCase, "_fixture_teardown", _audit_unguarded()(flush))
        yield


@pytest.fixture(scope="session", autouse=True)
def _no_waiting_for_the_disk():
    """No test cuts the power. Those of a failing disk put in faults of their own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda handle: None)
        yield


@pytest.fixture(autouse=True)
def home(settings, tmp_path_factory, monkeypatch):
    """An empty home and file store for each test, and for the commands that it starts."""
    folder = tmp_path_factory.mktemp("home")
    settings.TENPOINT_HOME, settings.MEDIA_ROOT = folder, folder / "files"
    monkeypatch.setenv("TENPOINT_HOME", str(folder))
    cache.clear()
    return folder


@pytest.fixture
def postgres_url():
    """The DATABASE_URL of an empty server of this test's own."""
    if not postgres.binaries():
        pytest.skip("PostgreSQL is not installed")
    with postgres.server() as url:
        yield url


@pytest.fixture
def password():
    return PASSWORD


def _user(username, role):
    """Made without the service, so that each test starts with an empty audit trail."""
    user = User(username=username, role=role.value, email=f"{username}@example.com")
    user.set_password(PASSWORD)
    user.save()
    return user


@pytest.fixture
def analyst(db):
    return _user("analyst", Role.ANALYST)


@pytest.fixture
def manager(db):
    return _user("manager", Role.MANAGER)


@pytest.fixture
def second_manager(db):
    return _user("second_manager", Role.MANAGER)


@pytest.fixture
def auditor(db):
    return _user("auditor", Role.AUDITOR)


@pytest.fixture
def administrator(db):
    return _user("administrator", Role.ADMINISTRATOR)


@pytest.fixture
def client_for(db):
    def signed_in(user):
        client = Client()
        client.force_login(user)
        return client

    return signed_in
