"""What a feature adds to the rest of the site: menu entries, panels on other pages, and search results."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import StrEnum
from functools import cache
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.http import HttpRequest
from django.urls import get_script_prefix, reverse

from accounts.actors import Permission
from accounts.discovery import declared
from accounts.web.access import actor_of


class Section(StrEnum):
    """The menu's eight entries, and what sits under the user's own menu."""

    TODAY = "Today"
    CALLS = "Calls"
    ACCOUNTS = "Accounts"
    RISK = "Risk"
    CAPITAL = "Capital"
    SURVEILLANCE = "Surveillance"
    REPORTS = "Reports"
    DATA = "Data"
    FIRM = "Firm"
    SUPERVISION = TODAY
    CONDUCT = SURVEILLANCE

    @classmethod
    def _missing_(cls, value: object) -> "Section | None":
        return {"Supervision": cls.TODAY, "Conduct": cls.SURVEILLANCE}.get(str(value))


@dataclass(frozen=True)
class MenuItem:
    section: Section | str
    label: str
    url_name: str
    order: int = 50
    permission: Permission = Permission.VIEW
    count: Callable[[HttpRequest], int | None] | None = None  # runs on every page: keep it to one cheap query
    urgent: bool = False  # the count is of things that need action
    tab: str = ""  # pages that name the same tab share it, as its views


# The places where a template draws panels. A name that is not here is a mistake, which would hide a panel in silence.
SLOTS = frozenset(
    {
        *("banner", "topbar", "user_menu", "today", "today_side", "today_top"),
        *("account", "account_actions", "account_stats", "account_stress", "account_top", "accounts_actions"),
        *("call", "call_actions", "call_side", "customer", "customer_actions", "run", "run_actions"),
        *("alert", "data_quality_top"),
        *("data_quality", "disclosure", "documents", "notes", "notice", "security_actions", "stress", "ten_times"),
    }
)


def check_slot(slot: str) -> None:
    if slot not in SLOTS:
        raise ImproperlyConfigured(f"There is no panel slot called {slot!r}. The slots are listed in `SLOTS`.")


@dataclass(frozen=True)
class Panel:
    slot: str
    template: str
    context: Callable[..., dict[str, Any] | None]  # given the request and the slot's values; None hides the panel
    order: int = 50
    permission: Permission = Permission.VIEW

    def __post_init__(self) -> None:
        check_slot(self.slot)


@dataclass(frozen=True)
class Hit:
    label: str
    url: str
    detail: str = ""


@dataclass(frozen=True)
class Search:
    title: str
    find: Callable[[HttpRequest, str], Iterable[Hit]]
    order: int = 50
    permission: Permission = Permission.VIEW


@cache
def _in_order(name: str) -> list[Any]:
    return sorted(declared("views", name), key=lambda item: item.order)


def offered(request: HttpRequest, name: str) -> list[Any]:
    """The items of `MENU`, `PANELS` or `SEARCHES` that this user may see."""
    actor = actor_of(request)
    return [item for item in _in_order(name) if actor.can(item.permission)]


@cache
def _address(url_name: str, prefix: str) -> str:
    return reverse(url_name)


def menu(request: HttpRequest) -> dict[Section, list[dict[str, Any]]]:
    """Each section's pages. The current one is the one whose address is the longest start of this page's."""
    links = [(item, _address(item.url_name, get_script_prefix())) for item in offered(request, "MENU")]
    above = [url for _, url in links if url == request.path or (url != "/" and request.path.startswith(url))]
    current = max(above, key=len, default=None)
    sections: dict[Section, list[dict[str, Any]]] = {section: [] for section in Section}
    for item, url in links:
        count = item.count(request) if item.count else None
        sections[Section(item.section)].append({"item": item, "url": url, "count": count, "current": url == current})
    return {section: entries for section, entries in sections.items() if entries}


@dataclass(frozen=True)
class Place:
    """An entry of the menu, one of its tabs, or one of a tab's views."""

    label: str
    url: str
    count: int
    urgent: bool
    current: bool
    within: tuple["Place", ...] = ()


def navigation(request: HttpRequest) -> list[Place]:
    """The menu as a tree, worked out once for a request."""
    if not hasattr(request, "_navigation"):
        tree = []
        for section, entries in menu(request).items():
            tabs: dict[str, list[Place]] = {}
            for entry in entries:
                item = entry["item"]
                page = Place(item.label, entry["url"], entry["count"] or 0, item.urgent, entry["current"])
                tabs.setdefault(item.tab or item.label, []).append(page)
            tree.append(_holding(section, [_holding(label, pages) for label, pages in tabs.items()], only_urgent=True))
        request._navigation = tree  # type: ignore[attr-defined]
    return list(request._navigation)  # type: ignore[attr-defined]


def _holding(label: str, places: list[Place], only_urgent: bool = False) -> Place:
    urgent = sum(it.count for it in places if it.urgent)
    count = urgent if urgent or only_urgent else sum(it.count for it in places)
    return Place(label, places[0].url, count, bool(urgent), any(it.current for it in places), tuple(places))


def permissions(request: HttpRequest) -> dict[str, Any]:
    """Gives every template `can.operate` and the like."""
    actor = actor_of(request)
    return {"can": {permission.value: actor.can(permission) for permission in Permission}}
