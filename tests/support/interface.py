"""The public interface as lines of text. Run it at a release, to write tests/released_interface.txt."""

import importlib
import inspect
import re
from pathlib import Path

import typer

from groundstation.cli.main import app

MADE_FOR_YOU = ("Command", "Console", "Draft", "Sent")  # so their constructors are internal


def public_names(manual):
    table = re.findall(r"^\| `(groundstation\S*)` \| (.*) \|$", manual.read_text("utf-8"), re.M)
    return {module: re.findall(r"`(\w+)`", names) for module, names in table}


def interface(public):
    """By the name of each object, member and command: its parameters or flags. An optional one ends in =."""
    found = dict(_commands(typer.main.get_command(app), "$"))
    for module, names in public.items():
        for name in names:
            one, path = getattr(importlib.import_module(module), name), f"{module}.{name}"
            found[path] = [] if name in MADE_FOR_YOU else _parameters(one)
            if inspect.isclass(one) and one.__module__.startswith("groundstation"):
                own = [kind for kind in one.__mro__ if kind.__module__.startswith("groundstation")]
                members = {key for kind in own for key in vars(kind) if key[0] != "_"}
                found |= {f"{path}.{key}": _parameters(getattr(one, key)) for key in members}
    return found


def _parameters(one):
    if not (inspect.isroutine(one) or inspect.isclass(one)) or not one.__module__.startswith("groundstation"):
        return []
    if inspect.isclass(one) and issubclass(one, Exception):
        return []
    return [
        "*" * (each.kind >= each.VAR_POSITIONAL)
        + each.name
        + "=" * (each.default is not each.empty or each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD))
        for each in inspect.signature(one).parameters.values()
    ]


def _commands(command, path):
    shown = [one for one in command.params if not getattr(one, "hidden", False)]
    yield path, [flag + "=" * (not one.required) for one in shown for flag in one.opts + one.secondary_opts]
    for name, own in getattr(command, "commands", {}).items():
        if not own.hidden:
            yield from _commands(own, f"{path} {name}")


if __name__ == "__main__":
    for name, parameters in sorted(interface(public_names(Path("docs/api.md"))).items()):
        print(f"{name}: {' '.join(parameters)}".strip())
