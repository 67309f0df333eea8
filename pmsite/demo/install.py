"""Loads the demo firm through the same services that a real one uses."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path

from accounts.actors import Role
from accounts.models.staff import User
from accounts.services.imports import import_paths
from accounts.services.staff import SET_UP, create_user
from accounts.threads import alongside
from margin.services.closes import close_through
from pmsite.demo import stories
from pmsite.demo.feed import make_firm, write_feed
from pmsite.demo.firm import Firm
from pmsite.demo.home import SignIn
from pmsite.demo.market import DAYS, LAST

Progress = Callable[[int, int, str], None]

PEOPLE = (
    ("analyst", Role.ANALYST, "Alex Sample"),
    ("manager", Role.MANAGER, "Morgan Example"),
    ("manager2", Role.MANAGER, "Jordan Placeholder"),
    ("auditor", Role.AUDITOR, "Avery Specimen"),
    ("admin", Role.ADMINISTRATOR, "Robin Standin"),
)
_UNMISTAKABLE = "abcdefghjkmnpqrstuvwxyz23456789"


@dataclass(frozen=True)
class Staff:
    analyst: User
    manager: User
    second_manager: User
    auditor: User
    administrator: User


def install(folder: Path, last_day: date, progress: Progress) -> list[SignIn]:
    """Writes the feed into `folder`, and fills the database, which must be empty."""
    progress(0, 0, "Making up the firm")
    sign_ins = [SignIn(username, _password(), role.value, name) for username, role, name in PEOPLE]
    staff, written = alongside(  # hashing a password is slow, and lets go of the interpreter's lock
        lambda: Staff(*(create_user(SET_UP, s.username, s.role, s.password, s.name) for s in sign_ins)),
        lambda: _written_firm(last_day, folder),
    )
    firm, folders = written
    for done, each in enumerate(folders):
        progress(done, len(folders), "Importing the feed")
        # Only an administrator may import the firm's settings.
        import_paths((staff.analyst if done else staff.administrator).actor, [each], None)

    for hook in stories.hooks("before_closes"):
        hook(firm, staff)
    pauses = stories.pauses()
    for day in sorted({*pauses, LAST}):
        close_through(staff.analyst.actor, firm.market.days[day], partial(_show_closes, progress, day))
        for hook in pauses.get(day, []):
            hook(firm, staff)
    for hook in stories.hooks("after_closes"):
        hook(firm, staff)
    return sign_ins


def _written_firm(last_day: date, folder: Path) -> tuple[Firm, list[Path]]:
    firm = make_firm(last_day)
    return firm, write_feed(firm, folder)


def _show_closes(progress: Progress, through: int, done: int, total: int, message: str) -> None:
    """A close counts only the days left for it to do, and the bar spans them all."""
    progress(through + 1 - total + done, DAYS, "Closing each day")


def _password() -> str:
    return "-".join("".join(secrets.choice(_UNMISTAKABLE) for _ in range(4)) for _ in range(4))
