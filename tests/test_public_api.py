"""The manual's list is the whole public surface, and the plugins need no more."""

import ast
import importlib
import re

from support import ROOT

TABLE = re.findall(r"^\| `(groundstation\S*)` \| (.*) \|$", (ROOT / "docs/api.md").read_text("utf-8"), re.M)
PUBLIC = {module: re.findall(r"`(\w+)`", names) for module, names in TABLE}


def test_the_modules_export_what_the_manual_lists():
    for name, listed in PUBLIC.items():
        module = importlib.import_module(name)
        assert sorted(module.__all__) == sorted(listed) and all(hasattr(module, one) for one in listed)
    sources = (ROOT / "groundstation").rglob("*.py")
    assert sum("\n__all__ = " in path.read_text("utf-8") for path in sources) == len(PUBLIC)


def test_plugins_and_examples_import_only_public_names():
    imported = {
        (node.module, alias.name)
        for folder in ("plugins", "examples")
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "groundstation"
        for alias in node.names
    }
    assert len(imported) > 30
    assert not [
        one for one in imported if one[1] not in PUBLIC.get(one[0], ()) and ".".join(one) not in PUBLIC
    ]
