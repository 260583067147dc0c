"""The manual's list is the whole public surface, the plugins need no more, and nothing released is gone."""

import ast
import importlib

from support.interface import interface, public_names
from support.product import ROOT

PUBLIC = public_names(ROOT / "docs/api.md")


def test_the_modules_export_what_the_manual_lists():
    for name, listed in PUBLIC.items():
        module = importlib.import_module(name)
        assert sorted(module.__all__) == sorted(listed) and all(hasattr(module, one) for one in listed)
    sources = (ROOT / "groundstation").rglob("*.py")
    assert sum("\n__all__ = " in path.read_text("utf-8") for path in sources) == len(PUBLIC)


def used_names(path):
    """Those that it imports from groundstation, and those that it takes from a module so imported."""
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    imported = {
        alias.asname or alias.name: (node.module, alias.name)
        for node in nodes
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "groundstation"
        for alias in node.names
    }
    modules = {name: ".".join(one) for name, one in imported.items() if ".".join(one) in PUBLIC}
    yield from (one for name, one in imported.items() if name not in modules)
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in modules:
            yield modules[node.value.id], node.attr


def test_plugins_and_examples_use_only_public_names():
    paths = [path for folder in ("plugins", "examples") for path in (ROOT / folder).rglob("*.py")]
    paths.remove(ROOT / "examples/play_bag.py")  # a tool to run and not to copy, which says that it uses more
    used = {one for path in paths for one in used_names(path)}
    assert len(used) > 30
    assert not [(module, name) for module, name in used if name not in PUBLIC.get(module, ())]


def test_every_call_and_command_that_was_released_still_fits():
    def in_order(parameters):
        return [one.rstrip("=") for one in parameters if one[0] not in "*-"]

    now, lines = interface(PUBLIC), (ROOT / "tests/released_interface.txt").read_text("utf-8").splitlines()
    assert len(lines) > 300
    for name, _, listed in (line.partition(":") for line in lines):
        old, new = listed.split(), now[name]
        assert in_order(new)[: len(in_order(old))] == in_order(old), name
        assert all(one in new or f"{one}=" in new for one in old), name
        assert all(one in old or one.endswith("=") for one in new), name
