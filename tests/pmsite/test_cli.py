import io
import json
import os
import subprocess
import sys
from decimal import Decimal
from urllib.request import ProxyHandler, build_opener

import pytest
from django.core.management import CommandError, call_command

from accounts.errors import Refused
from pmsite.cli import overview
from pmsite.command import TenpointCommand
from pmsite.server import serve


def start(*arguments, code="from pmsite.cli import main; main()", **environment):
    command, environment = [sys.executable, "-c", code, *arguments], os.environ | environment
    return subprocess.Popen(command, env=environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


class Example(TenpointCommand):
    def run(self, **options):
        if not options["json"]:
            raise Refused("Row 3 is wrong.")
        self.print_json({"cash": Decimal("1.10")})


def test_json_has_decimals_as_numbers():
    call_command(Example(), "--json", stdout=(out := io.StringIO()))
    assert out.getvalue() == '{"cash":1.10}\n'


def test_a_refusal_is_its_message_and_status_two():
    with pytest.raises(CommandError) as stopped:
        call_command(Example(), stderr=(err := io.StringIO()))
    assert (stopped.value.returncode, err.getvalue()) == (2, "Row 3 is wrong.\n")


def test_starting_up_makes_no_home_and_loads_nothing_heavy(tmp_path):
    heavy = "{'plotly', 'numba', 'scipy', 'reportlab'}"
    code = f"import sys, django, pmsite.cli, pmsite.command; django.setup(); print({heavy} & set(sys.modules))"
    process = start(code=code, TENPOINT_HOME=str(tmp_path / "new"), DJANGO_SETTINGS_MODULE="pmsite.settings")
    assert process.communicate(timeout=120)[0] == "set()\n"
    assert not (tmp_path / "new").exists()


def test_margin_ignores_another_projects_settings():
    process = start("margin", "docs/example-feed", "--date", "2026-03-06", "--json", DJANGO_SETTINGS_MODULE="other")
    assert (json.loads(process.communicate(timeout=120)[0])["date"], process.returncode) == ("2026-03-06", 0)


def test_help_lists_the_products_commands_only():
    assert "\n  serve " in overview()
    assert "migrate" not in overview()


def test_an_https_address_passes_the_deployment_check():
    process = start("check", "--deploy", "--fail-level=WARNING", TENPOINT_URL="https://margin.example.com")
    assert "no issues" in process.communicate(timeout=120)[0]


def test_serving_beyond_this_machine_needs_an_address():
    with pytest.raises(Refused, match="TENPOINT_URL"):
        serve("192.0.2.1", 0)


@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
@pytest.mark.slow
def test_two_servers_set_up_one_empty_home_at_once(request, tmp_path, database):
    home = tmp_path / "new"
    url = request.getfixturevalue("postgres_url") if database == "postgresql" else ""
    servers = [start("serve", "--port=0", "--json", TENPOINT_HOME=str(home), DATABASE_URL=url) for _ in range(2)]
    fetch = build_opener(ProxyHandler({})).open
    try:
        for server in servers:
            address = json.loads(server.stdout.readline())["url"]
            assert address.startswith("http://127.0.0.1:")
            assert b"Create the administrator" in fetch(f"{address}/audit/", timeout=60).read()
        assert fetch(f"{address}/static/plotly/plotly.min.js", timeout=60).read()
    finally:
        for server in servers:
            server.terminate()
            server.communicate(timeout=60)
    assert home.stat().st_mode & 0o777 == 0o700
