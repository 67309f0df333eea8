"""A home and a backup that release 0.1.0 made open, whole, in this code. `firm.py` says what they hold."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
from importlib.metadata import version
from pathlib import Path

import pytest

from tests import postgres
from tests.released import interface
from tests.released.browsing import released_addresses
from tests.released.firm import FRI, feed
from tests.released.tour import ARCHIVE

ROOT = Path(__file__).parents[2]
QUICK = ["statuses", "positions", "verify", "replay", "commands", "api", "repeat", "next_day"]
WHOLE = ["restore", *QUICK[:-2], "pages", *QUICK[-2:]]
slow = pytest.mark.slow


def unpack(folder):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(folder, filter="data")
    return folder


def tour(folder, steps, url="", source=ROOT):
    home = folder / ("restored" if "restore" in steps else "home")
    environment = {"TENPOINT_HOME": str(home), "DATABASE_URL": url, "PYTHONPATH": f"{source}{os.pathsep}{ROOT}"}
    command = [sys.executable, "-P", "-m", "tests.released.tour", folder, *steps]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, timeout=1200)
    assert done.returncode == 0, done.stderr[-5000:]
    sys.stderr.write(done.stderr)  # the traceback of a page that failed
    return json.loads((folder / "seen.json").read_text())


@pytest.fixture(
    scope="module",
    params=["home", pytest.param("backup on SQLite", marks=slow), pytest.param("backup on PostgreSQL", marks=slow)],
)
def seen(request, tmp_path_factory):
    folder = unpack(tmp_path_factory.mktemp("released"))
    if request.param != "backup on PostgreSQL":
        return tour(folder, QUICK if request.param == "home" else WHOLE)
    if not postgres.binaries():
        pytest.skip("PostgreSQL is not installed")
    with postgres.server() as url:
        return tour(folder, WHOLE, url)


def unlike(released, now, where=""):
    """Where a value that the release gave is gone or has changed. New keys are welcome."""
    if isinstance(released, dict) and isinstance(now, dict):
        return [it for key in released for it in unlike(released[key], now.get(key, "gone"), f"{where}/{key}")]
    if isinstance(released, list) and isinstance(now, list) and len(released) == len(now):
        return [it for old, new in zip(released, now, strict=True) for it in unlike(old, new, where)]
    return [] if released == now else [f"{where} was {released}, and is {now}"]


def assert_opens(statuses, prefix):
    released = [url for url in released_addresses(old_closes=prefix == "/") if url.startswith(prefix)]
    assert len(released) > 100
    assert {url: statuses.get(url) for url in released if statuses.get(url) != 200} == {}
    assert [url for url, status in statuses.items() if status >= 500] == []


def assert_proven(seen):
    assert (seen["verify"]["problems"], seen["verify"]["exit"], seen["alerts"]) == ([], 0, [])
    assert len(seen["replay"]) >= 8
    for replay in seen["replay"].values():
        if replay["problems"]:
            assert version("tenpoint") != "0.1.0", replay
            assert "0.1.0" in replay["summary"] and version("tenpoint") in replay["summary"], replay
        else:
            assert replay["passed"], replay


def test_each_closed_day_has_the_figures_that_the_release_printed(seen):
    assert unlike({day: json.loads(text) for day, text in interface.read("status").items()}, seen["statuses"]) == []


def test_the_upgrade_fills_the_positions(seen):
    listed = [f"{it['account']},{it['symbol']},{it['quantity']:g}" for it in seen["positions"]["results"]]
    assert (seen["positions"]["date"], sorted(listed)) == (str(FRI), sorted(feed(FRI)["positions"].split()[1:]))


def test_the_records_verify_and_each_version_replays_or_names_both_releases(seen):
    assert_proven(seen)


def test_the_api_and_the_pages_open(seen):
    if "pages" in seen:
        assert_opens(seen["pages"]["statuses"], "/")
        assert seen["pages"]["broken_links"] == {}
    assert_opens(seen["api"], "/api/v1/")


def test_no_key_of_real_output_is_gone(seen):
    released = interface.read("output")
    if "restore" not in seen:
        del released["tenpoint restore"]
    assert list(interface.lost_keys(released, seen["keys"])) == []


def test_closing_and_importing_again_restate_nothing(seen):
    assert seen["repeat"] == {"published": [], "changes": []}


def test_the_next_day_closes_and_carries_the_calls(seen):
    after = seen["next_day"]
    assert [(run["date"], run["version"]) for run in after["close"]["published"]] == [("2026-03-09", 1)]
    calls = {
        number: [
            (call["opened"], call["due"], call["outstanding"]) for call in account["calls"] if call["kind"] == "margin"
        ]
        for number, account in after["status"]["accounts"].items()
    }
    assert {number: each for number, each in calls.items() if each} == {
        "A1": [("2026-03-05", "2026-03-10", 7000)],
        "A3": [("2026-03-04", "2026-03-13", 5500)],
    }
    assert (after["status"]["firm"]["deduction"], after["status"]["firm"]["complete"]) == (12_500, True)
    assert after["replay"]["problems"] == after["verify"]["problems"] == []


@slow
def test_a_new_setting_and_a_new_rulebook_term_leave_old_closes_standing(tmp_path):
    folder, source = unpack(tmp_path / "firm"), tmp_path / "source"
    before = tour(folder, ["next_day", "replay"])  # so that it holds a close of this code's too
    for name in (*interface.PACKAGES, "templates"):
        shutil.copytree(ROOT / name, source / name)

    def add(file, after, line):
        text = (source / file).read_text()
        end = text.index("\n", text.index(after)) + 1
        (source / file).write_text(f"{text[:end]}{line}\n{text[end:]}")

    setting = '    later_setting: Annotated[bool, about(RULES, "A later setting")] = True'
    add("accounts/firm_settings.py", "    crd_number:", setting)
    add("margin/rules/rulebook.py", "    grace_days:", "    later_term: int")
    add("margin/rules/rulebooks/cboe-2006.toml", "[capital]", 'later_term = { value = 3, cite = "CBOE 13.5(a)" }')

    seen = tour(folder, ["verify", "replay", "statuses", "api", "repeat"], source=source)
    assert "later_setting" in seen["keys"]["GET api-firm"]
    assert_proven(seen)
    assert seen["replay"] == before["replay"]
    assert seen["repeat"] == {"published": [], "changes": []}
    assert [url for url, status in seen["api"].items() if status >= 500] == []
