"""Describes the interface of the Tenpoint that is imported, and finds what it has lost since a release.

A snapshot is a text file with a line for each subject: its name, a colon, and what it offers.
"""

import argparse
import ast
import dataclasses
import inspect
import re
from importlib import import_module
from inspect import Parameter
from pathlib import Path

import msgspec
from django.core.management import get_commands, load_command_class
from django.urls import URLResolver, get_resolver
from drf_spectacular.generators import SchemaGenerator

from accounts.web.access import stated_permissions

SNAPSHOT = Path(__file__).with_name("snapshot")
PACKAGES = ("accounts", "margin", "pmsite", "reports")
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


def read(name):
    lines = (line.partition(": ") for line in (SNAPSHOT / f"{name}.txt").read_text().splitlines())
    return {subject.removesuffix(":"): offer for subject, _, offer in lines}


def write(name, subjects):
    lines = (f"{subject}: {offer}".rstrip() + "\n" for subject, offer in sorted(subjects.items()))
    (SNAPSHOT / f"{name}.txt").write_text("".join(lines))


# Routes: `name: /pattern METHOD...`


def walk_routes(resolver=None, prefix="/"):
    for entry in (resolver or get_resolver()).url_patterns:
        if isinstance(entry, URLResolver):
            yield from walk_routes(entry, prefix + str(entry.pattern))
        else:
            yield entry.name, prefix + str(entry.pattern), sorted({*stated_permissions(entry.callback)} - {"HEAD"})


def routes():
    return {name: " ".join([pattern, *methods]) for name, pattern, methods in walk_routes()}


def lost_routes(released, now):
    for name, offer in released.items():
        if name not in now:
            yield f"The route {name} is gone."
        else:
            yield from (f"The route {name} has lost {it}." for it in offer.split() if it not in now[name].split())


# Commands: `name: positional/COUNT --flag/COUNT`, where COUNT is argparse's `nargs` and `!` marks what is required.


def arguments(parser):
    words = []
    for action in parser._actions:
        if action.help != argparse.SUPPRESS or action.required:
            count = 1 if action.nargs is None else action.nargs
            words += [f"{name}/{count}{'!' * action.required}" for name in action.option_strings or [action.dest]]
    return " ".join(words)


def commands():
    ours = (name for name, app in get_commands().items() if app in PACKAGES)
    return {
        name: arguments(load_command_class(get_commands()[name], name).create_parser("tenpoint", name)) for name in ours
    }


def lost_commands(released, now):
    wider = {"1": "1?+*", "?": "?*", "+": "+*"}
    for command, offer in released.items():
        if command not in now:
            yield f"The command {command} is gone."
            continue
        old, new = _by_flag_or_place(offer), _by_flag_or_place(now[command])
        for key, (name, count, _) in old.items():
            if key not in new:
                yield f"{command} has lost {name}."
            elif new[key][1] not in wider.get(count, count):
                yield f"{command} takes another number of values for {name}."
            elif any(other[0] == name for place, other in new.items() if place != key):
                yield f"{command} has moved {name}."
        for key, (name, _, required) in new.items():
            if required and not (key in old and old[key][2]):
                yield f"{command} now requires {name}."


def _by_flag_or_place(offer):
    found = re.findall(r"(\S+)/([^!\s]+)(!?)", offer)
    return dict(enumerate(it for it in found if it[0][0] != "-")) | {it[0]: it for it in found if it[0][0] == "-"}


# JSON keys: `subject: key key{inner inner}`. A list stands for its items, and `*` for keys that are data.


def keys_of(value, tree=None):
    tree = {} if tree is None else tree
    if isinstance(value, list):
        for item in value:
            keys_of(item, tree)
    elif isinstance(value, dict):
        for key, item in value.items():
            keys_of(item, tree.setdefault(key if re.fullmatch(r"[a-z][a-z0-9_]*", key) else "*", {}))
    return tree


def spell(tree):
    return " ".join(key + (f"{{{spell(inner)}}}" if inner else "") for key, inner in sorted(tree.items()))


def _paths(offer):
    """Each key with those that it lies in, and whether it is required."""
    above, paths, last = [], {}, None
    for word in re.findall(r"[{}]|[^{}\s]+", offer):
        if word == "{":
            above.append(last)
        elif word == "}":
            above.pop()
        else:
            last = word.removesuffix("!")
            paths[*above, last] = word.endswith("!")
    return paths


def lost_keys(released, now):
    for subject, offer in released.items():
        if subject not in now:
            yield f"{subject} is gone."
            continue
        old, new = _paths(offer), _paths(now[subject])
        for path in old:
            if path not in new and (len(path) == 1 or path[:-1] in new):
                yield f"{subject} has lost {'.'.join(path)}."
        for path, required in new.items():
            if required and not old.get(path) and (len(path) <= 2 or path[:-1] in old):
                yield f"{subject} now requires {'.'.join(path)}."


def api(schema=None):
    """Each operation's `query`, `body` and `answer`, as the OpenAPI schema gives them."""
    schema = schema or SchemaGenerator().get_schema(public=True)

    def gather(node, tree, sent):
        if "$ref" in node:
            node = schema["components"]["schemas"][node["$ref"].rpartition("/")[2]]
        for name, inner in node.get("properties", {}).items():
            gather(inner, tree.setdefault(name + "!" * (sent and name in node.get("required", ())), {}), sent)
        if isinstance(values := node.get("additionalProperties"), dict) and (keys := gather(values, {}, sent)):
            tree["*"] = keys
        for inner in (node.get("items"), *node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ())):
            if inner:
                gather(inner, tree, sent)
        return tree

    operations = {}
    for path, methods in schema["paths"].items():
        for method, operation in methods.items():
            query = [it for it in operation.get("parameters", ()) if it["in"] == "query"]
            parts = {"query": {it["name"] + "!" * it.get("required", False): {} for it in query}}
            messages = [("body", operation.get("requestBody", {}))]
            messages += [("answer", it) for status, it in operation["responses"].items() if status.startswith("2")]
            for part, message in messages:
                for content in message.get("content", {}).values():
                    gather(content.get("schema", {}), parts.setdefault(part, {}), part == "body")
            operations[f"{method.upper()} {path}"] = spell({part: keys for part, keys in parts.items() if keys})
    operations["Any refusal"] = spell(gather({"$ref": "/Error"}, {}, False))
    return operations


# Python: `module: function(a,b=,*,c=) Class(a) .method(self) .field`, where `=` marks a default.


def python():
    described = {}
    for package in PACKAGES:
        root = Path(import_module(package).__file__).parent
        for path in root.rglob("*.py"):
            parts = path.relative_to(root.parent).with_suffix("").parts
            if "migrations" not in parts:
                module = import_module(".".join(parts).removesuffix(".__init__"))
                described[module.__name__] = " ".join(offered_by(module, path.read_text()))
    return {module: offer for module, offer in described.items() if offer}


def offered_by(module, source):
    defined = [node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    bodies = {node.name: node.body if isinstance(node, ast.ClassDef) else [] for node in defined}
    for name, body in (dict.fromkeys(getattr(module, "__all__", ()), ()) | bodies).items():
        if not name.startswith("_"):
            thing = getattr(module, name)
            yield name + (_signature(thing) if _has_arguments(thing) else "")
            for member in dict.fromkeys(filter(None, map(_member_name, body))):
                # Forms, tables and serializers take their fields off the class, so no program can name them.
                if not member.startswith("_") and member != "Meta" and _has(thing, member):
                    yield f".{member}" + (_signature(getattr(thing, member)) if _is_method(thing, member) else "")


def lost_python(released):
    for path, offer in released.items():
        try:
            module = import_module(path)
        except ImportError:
            yield f"The module {path} is gone."
            continue
        for member, name, signature in re.findall(r"(\.?)(\w+)(\(\S*\))?", offer):
            if not member:
                outer, label = getattr(module, name, None), f"{path}.{name}"
            elif outer is None:
                continue
            holder, where = (outer, f"{label}.{name}") if member else (module, label)
            if not _has(holder, name):
                yield f"{where} is gone."
            elif signature and not callable(getattr(holder, name, None)):
                yield f"{where} can no longer be called."
            elif signature:
                yield from (f"{where} {fault}." for fault in _lost_arguments(signature, getattr(holder, name)))
            elif member and _is_method(holder, name):
                yield f"{where} has become a method."


def _member_name(node):
    target = node.targets[0] if isinstance(node, ast.Assign) else getattr(node, "target", None)
    return getattr(node, "name", None) or getattr(target, "id", None)


def _has(holder, name):
    classes = getattr(holder, "__mro__", ())
    return hasattr(holder, name) or any(name in vars(it) or name in inspect.get_annotations(it) for it in classes)


def _is_method(holder, name):
    return isinstance(inspect.getattr_static(holder, name, None), type(_has) | classmethod | staticmethod)


def _has_arguments(thing):
    """Not a class that only inherits a library's constructor."""
    if not inspect.isclass(thing) or dataclasses.is_dataclass(thing) or issubclass(thing, msgspec.Struct | tuple):
        return True
    return "__init__" in vars(thing) and not getattr(thing, "_is_protocol", False)


def _signature(thing):
    parameters = inspect.signature(thing).parameters.values()
    bare = [it.replace(annotation=it.empty, default=it.empty if it.default is it.empty else ...) for it in parameters]
    return str(inspect.Signature(bare)).replace("Ellipsis", "").replace(" ", "")


def _lost_arguments(signature, thing):
    old = ast.parse(f"def f{signature.replace('=', '=0')}: pass").body[0].args
    placed = [it.arg for it in (*old.posonlyargs, *old.args)]
    required = placed[: len(placed) - len(old.defaults)]
    required += [it.arg for it, default in zip(old.kwonlyargs, old.kw_defaults, strict=True) if default is None]
    new = inspect.signature(thing).parameters.values()
    now_placed, kinds = [it.name for it in new if it.kind in POSITIONAL], {it.kind for it in new}
    now_named = [it.name for it in new if it.kind in (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)]

    for name in (it.arg for it in (*old.args, *old.kwonlyargs)):
        if name not in now_named and (Parameter.VAR_KEYWORD not in kinds or name in now_placed):
            yield f"has lost the argument {name}"
    for place, name in enumerate(placed):
        if place >= len(now_placed):
            stays = Parameter.VAR_POSITIONAL in kinds and name not in now_named
        else:
            stays = now_placed[place] == name or place < len(old.posonlyargs)
        if not stays:
            yield f"no longer takes {name} in place {place + 1}"
    if old.vararg and (Parameter.VAR_POSITIONAL not in kinds or len(now_placed) > len(placed)):
        yield f"has lost or moved *{old.vararg.arg}"
    if old.kwarg and Parameter.VAR_KEYWORD not in kinds:
        yield f"has lost **{old.kwarg.arg}"
    required += now_placed[: min(len(old.posonlyargs), len(placed) - len(old.defaults))]
    for it in new:
        if it.default is it.empty and it.name in (*now_placed, *now_named) and it.name not in required:
            yield f"now requires {it.name}"
