"""What runs at a hook is what the registries list, wherever its module lives."""

import re
from pathlib import Path

from accounts.hooks import Hook
from margin import registry
from margin.services import calls
from margin.services.closes import ON_PUBLISH
from margin.services.jobs import JOBS
from reports.services import notice_drafts

ROOT = Path(__file__).resolve().parents[1]


def test_the_register_is_written_first_and_the_lower_app_runs_before_the_higher():
    steps = list(ON_PUBLISH)
    (own,) = (entry.steps for entry in registry.REGISTRY if entry.hook is ON_PUBLISH)
    assert steps[0] is calls.index_calls
    assert steps.index(notice_drafts.draft_on_breach) >= len(own)


def test_a_hook_that_no_registry_names_runs_nothing():
    assert list(Hook()) == []


def test_no_two_jobs_share_a_name():
    names = [kind.name for kind in JOBS]
    assert len(names) == len(set(names))


def test_no_service_keeps_a_list_that_nothing_would_read():
    listed = re.compile(r"^(ON_\w+|DECISIONS|ORDER_CHECKS|POLICIES|JOBS|PACKAGE_PARTS|CHAIN_HEADS) = \[", re.MULTILINE)
    assert [path.name for path in ROOT.glob("*/services/**/*.py") if listed.search(path.read_text("utf-8"))] == []
