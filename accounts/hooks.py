"""The points at which features take part in a close, a tick or a check. Each app's `registry.py` says what runs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from accounts.discovery import APPS

if TYPE_CHECKING:
    from accounts.services.imports import ImportOutcome

Step = TypeVar("Step")


class Hook(Generic[Step]):
    """Iterating gives its steps in order: the lowest app's first, each app's as its registry lists them."""

    def runs(self, *steps: Step) -> "Entry":
        return Entry(self, steps)

    def __iter__(self) -> Iterator[Step]:
        return (step for entry in _entries() if entry.hook is self for step in entry.steps)


@dataclass(frozen=True)
class Entry:
    hook: Hook[Any]
    steps: tuple[Any, ...]


class Tick(Protocol):
    """Takes the time in New York. It must be quick, and safe beside another scheduler."""

    __name__: str

    def __call__(self, now: datetime, /) -> object: ...


ON_TICK = Hook[Tick]()
ON_POSTED = Hook[Callable[["ImportOutcome"], object]]()  # after the API or an upload has stored a feed


@cache
def _entries() -> list[Entry]:
    # Loaded on first use: the registries import every service, and so the engine, which start-up must not.
    return [entry for app in APPS for entry in import_module(f"{app}.registry").REGISTRY]
