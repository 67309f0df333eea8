"""The manual's links lead somewhere, and its commands exist."""

import re
from pathlib import Path

from django.core.management import get_commands

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def links(page):
    for target in re.findall(r"\]\(([^)\s]+)\)", prose(page)):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def commands_named(page):
    shell = [body for language, body in FENCED.findall(page.read_text(encoding="utf-8")) if not language]
    code = "\n".join(shell + re.findall(r"`([^`]+)`", prose(page)))
    return set(re.findall(r"(?:^|bin/|^\w+=\S+ )tenpoint ([a-z][\w-]*)", code, re.MULTILINE))


def test_every_relative_link_resolves():
    broken = [
        f"{page.name}: {target.name}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_every_page_is_reachable_from_the_readme():
    unreached, waiting = set(PAGES) - {README}, [README]
    while waiting:
        found = {target for target, _ in links(waiting.pop())} & unreached
        unreached -= found
        waiting.extend(found)
    assert unreached == set()


def test_the_manual_is_short():
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in PAGES) < 22_000


def test_every_command_named_exists():
    named = set().union(*map(commands_named, PAGES))
    assert named - set(get_commands()) == set()


def test_daily_use_lists_every_command():
    ours = {name for name, app in get_commands().items() if app == "pmsite"}
    assert commands_named(ROOT / "docs/daily-use.md") == ours
