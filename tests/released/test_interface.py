"""A program written against the release keeps working. `test_home.py` checks the keys of real output."""

import argparse
import sys
from types import ModuleType

import pytest

from tests.released import interface


def test_no_released_route_is_gone():
    assert list(interface.lost_routes(interface.read("routes"), interface.routes())) == []


def test_no_released_command_or_flag_is_gone():
    assert list(interface.lost_commands(interface.read("commands"), interface.commands())) == []


def test_no_released_key_of_the_api_is_gone():
    assert list(interface.lost_keys(interface.read("api"), interface.api())) == []


def test_no_released_function_class_or_argument_is_gone():
    assert list(interface.lost_python(interface.read("python"))) == []


SOURCE = """
import msgspec
def close(day, afresh=False, *, actor=None): pass
class Call(msgspec.Struct):
    opened: int
    due: int = 0
    def pay(self, amount): pass
    @property
    def late(self): pass
"""


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("def close", "def shut", "m.close is gone."),
        ("class Call", "class Demand", "m.Call is gone."),
        ("def pay", "def meet", "m.Call.pay is gone."),
        ("def late", "def overdue", "m.Call.late is gone."),
        ("    due: int = 0\n", "", "m.Call.due is gone."),
        ("    @property\n", "", "m.Call.late has become a method."),
        ("    def pay", "    @property\n    def pay", "m.Call.pay can no longer be called."),
        ("actor=None", "who=None", "m.close has lost the argument actor."),
        ("day, afresh", "day, quiet=False, afresh", "m.close no longer takes afresh in place 2."),
        ("afresh=False, *", "*, afresh=False", "m.close no longer takes afresh in place 2."),
        ("afresh=False", "afresh", "m.close now requires afresh."),
        ("amount", "amount, *, by", "m.Call.pay now requires by."),
        ("    due:", "    cause: str = ''\n    due:", "m.Call no longer takes due in place 2."),
        ("afresh=False", "afresh=False, quiet=False", None),
        ("def close(", "def close(*args, **kwargs): pass\ndef shut(", None),
        ("def close(day, afresh=False, *, actor=None): pass", "close = lambda day, afresh=0, actor=0: 0", None),
    ],
)
def test_the_check_of_python_tells_a_break_from_an_addition(old, new, fault, monkeypatch):
    def module(source):
        monkeypatch.setitem(sys.modules, "m", ModuleType("m"))
        exec(source, vars(sys.modules["m"]))
        return sys.modules["m"]

    released = {"m": " ".join(interface.offered_by(module(SOURCE), SOURCE))}
    module(SOURCE.replace(old, new))
    found = list(interface.lost_python(released))
    assert fault in found if fault else found == []


def test_a_name_that_moved_passes_if_it_is_exported_again():
    assert list(interface.lost_python({"margin.stored": "Run .date"})) == []
    assert list(interface.lost_python({"margin.kept": "Run"})) == ["The module margin.kept is gone."]


def test_the_check_of_routes_can_fail():
    released = {"calls": "/calls/ GET POST", "today": "/ GET"}
    assert list(interface.lost_routes(released, {"calls": "/margin-calls/ GET"})) == [
        "The route calls has lost /calls/.",
        "The route calls has lost POST.",
        "The route today is gone.",
    ]


def test_the_check_of_commands_can_fail():
    def command(*positional, **flags):
        parser = argparse.ArgumentParser()
        for name in positional:
            parser.add_argument(name)
        for name, options in flags.items():
            parser.add_argument(f"--{name}", **options)
        return {"cure": interface.arguments(parser)}

    def faults(now):
        return list(interface.lost_commands(command("account", "day", sell={"nargs": 2}), now))

    assert faults(command("account", "day", sell={"nargs": 2}, at={})) == []
    assert faults({}) == ["The command cure is gone."]
    assert faults(command("account", "day")) == ["cure has lost --sell."]
    assert faults(command("account", "day", sell={})) == ["cure takes another number of values for --sell."]
    assert faults(command("day", "account", sell={"nargs": 2})) == ["cure has moved account.", "cure has moved day."]
    assert faults(command("account", "day", sell={"nargs": 2}, at={"required": True})) == ["cure now requires --at."]


def test_the_check_of_keys_can_fail():
    def answer(**call):
        return {"status": interface.spell(interface.keys_of({"accounts": {"A1": {"calls": [call]}}}))}

    assert list(interface.lost_keys(answer(due=1), answer(due=2, cause=3))) == []
    assert list(interface.lost_keys(answer(due=1), answer(by=1))) == ["status has lost accounts.*.calls.due."]
    assert list(interface.lost_keys({"POST": "body{a! b}"}, {"POST": "body{a b! c{d!}} query{e!}"})) == [
        "POST now requires body.b.",
        "POST now requires query.e.",
    ]
