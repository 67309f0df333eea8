"""Requests generated from our own schema, against a local server that holds the example firm."""

import subprocess
import sys
from pathlib import Path

import pytest

from accounts.actors import COMMAND_LINE
from accounts.services.imports import import_paths
from accounts.web import api_authentication
from tests.support import close

pytestmark = pytest.mark.slow


def test_no_generated_request_causes_a_server_error(
    live_server, transactional_db, bearer, administrator, tmp_path, monkeypatch
):
    monkeypatch.setattr(api_authentication, "REQUESTS_A_MINUTE", 10**9)  # a 429 would hide a fault
    import_paths(COMMAND_LINE, [Path(__file__).parents[2] / "docs/example-feed"])
    close("2026-03-06")
    client = bearer(administrator, "operate", "approve", "administer")
    # Real keys, or nearly every request would end at a 404.
    (tmp_path / "schemathesis.toml").write_text(
        '[parameters]\n"path.number" = "A1"\n"path.code" = "C1"\n"path.id" = 1\n'
    )
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{live_server.url}/api/v1/schema/"]
    command += ["--header", f"Authorization: Bearer {client.secret}", "--checks=not_a_server_error", "--phases=fuzzing"]
    command += ["--seed=10", "--max-examples=8", "--no-shrink", "--generation-database=none", "--max-redirects=0"]
    command += ["--suppress-health-check=all", "--warnings=off", "--no-color", "--request-timeout=120"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=1500)
    assert run.returncode == 0, run.stdout + run.stderr
    assert client.get("/api/v1/audit/", {"actor": client.token.actor().name}).json()["count"] > 0
