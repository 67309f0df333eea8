"""Finds the modules that hold models, routes and page parts. What runs unasked is listed instead: see `hooks`."""

import importlib
import pkgutil
from functools import cache
from types import ModuleType
from typing import Any

APPS = ("accounts", "margin", "reports")


@cache
def submodules(package: str) -> list[ModuleType]:
    path = importlib.import_module(package).__path__
    return [importlib.import_module(f"{package}.{found.name}") for found in pkgutil.iter_modules(path)]


def declared(layer: str, name: str) -> list[Any]:
    """Every item of the lists called `name` in the modules of each app's `layer`, such as `views`."""
    modules = (module for app in APPS for module in submodules(f"{app}.{layer}"))
    return [item for module in modules for item in getattr(module, name, ())]
