"""What programs are written against is still there. The tests of exports and studies hold their own columns."""

import inspect
import json
import pkgutil
import re
import threading
from enum import EnumType
from importlib import import_module

import pytest
import typer

from daq.channels import CATALOGUE
from daq.tables.mapping import ImportMap
from tests.names import assert_kept, key_paths
from tests.support import ROOT
from wakelog.cli import build
from wakelog.network import Page
from wakelog.page.app import crew_app
from wakelog.page.metrics import metrics
from wakelog.page.status import status
from wakelog.profile import UNNAMED, Profile
from wakelog.shore.page import fleet_app
from wakelog.shore.receiver import Office
from wakelog.watch import Watch


def _commands(command, words):
    yield words
    for parameter in command.params:
        kind = parameter.type_descriptor.annotation
        choices = kind if isinstance(kind, EnumType) else ()
        for option in [*parameter.opts, *parameter.secondary_opts]:
            yield f"{words} {option}"
            yield from (f"{words} {option} {choice}" for choice in choices)
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{words} {name}")


def test_commands_and_flags():
    assert_kept("commands", set(_commands(typer.main.get_command(build()), "wakelog")))


def _keys(schema, definitions, path):
    schema = definitions.get(schema.get("$ref", "").rpartition("/")[2], schema)
    for key, inner in schema.get("properties", {}).items():
        yield f"{path}{key}"
        yield from _keys(inner, definitions, f"{path}{key}.")
    for inner in [*schema.get("anyOf", ()), schema.get("items"), schema.get("additionalProperties")]:
        yield from _keys(inner, definitions, path) if isinstance(inner, dict) else ()


@pytest.mark.parametrize(("subject", "model"), [("profile", Profile), ("office", Office), ("map", ImportMap)])
def test_keys(subject, model):
    schema = model.model_json_schema()
    assert_kept(subject, set(_keys(schema, schema["$defs"], "")))


def test_channels_and_messages():
    assert_kept("channels", set(CATALOGUE))
    kinds = json.loads((ROOT / "config/messages.schema.json").read_text())["$defs"]
    assert_kept("messages", {f"{kind.lower()}.{key}" for kind, schema in kinds.items() for key in schema["properties"]})


def test_routes_status_and_metrics(tmp_path):
    watch = Watch(tmp_path, Profile.model_validate(UNNAMED), None, threading.Event())
    apps = {"ship": crew_app(watch), "office": fleet_app(tmp_path, None, Page())}
    assert_kept("routes", {f"{whose} {route.path}" for whose, guard in apps.items() for route in guard._app.routes})
    assert_kept("status", key_paths(status(watch)) | set(re.findall(r"TYPE (\w+)", metrics(status(watch)))))


def _signatures(name, offered):
    if inspect.isclass(offered) and name.startswith("wakelog."):  # users get these from functions, and make none
        yield name
        for method, function in inspect.getmembers(offered, inspect.isfunction):
            yield from () if method.startswith("_") else _signatures(f"{name}.{method}", function)
    else:
        yield from (f"{name} {at} {argument}" for at, argument in enumerate(inspect.signature(offered).parameters, 1))


def test_every_package_lists_its_public_names():
    names = set()
    for root in map(import_module, ("daq", "analytics", "simulator", "wakelog")):
        inner = [found.name for found in pkgutil.walk_packages(root.__path__, f"{root.__name__}.") if found.ispkg]
        for package in (root, *map(import_module, inner)):
            for name in package.__all__:
                names |= set(_signatures(f"{package.__name__}.{name}", getattr(package, name)))
    assert_kept("python", names)
