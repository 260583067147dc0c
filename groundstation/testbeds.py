"""Finds the plugins: installed ones by entry point, and those in the user's folders."""

import importlib
import os
import pkgutil
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, partial
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from groundstation.errors import UserError
from groundstation.plugin import Identification, Importer, Rejected, Scenario, Testbed, View

FOLDERS_VARIABLE = "GROUNDSTATION_PLUGINS"
_HOME = Path(__file__).parent


class PluginFailure(UserError):
    """A plugin has thrown, and that part of it is now switched off."""


@dataclass
class Catalogue:
    testbeds: dict[str, Testbed] = field(default_factory=dict)
    failures: list[str] = field(
        default_factory=list
    )  # one message for each plugin, or part, that is switched off

    @property
    def scenarios(self) -> dict[str, Scenario]:
        """Those whose names begin alike stay together, in their plugin's order."""
        found = (one for testbed in self.testbeds.values() for one in testbed.scenarios)
        return {one.name: one for one in sorted(found, key=lambda one: one.name.partition("-")[0])}

    def folders(self, name: str, testbed: str | None = None) -> list[Path]:
        """The plugins' folders of plans, gains or layouts; only that testbed's, if it is known."""
        chosen = [self.testbeds[testbed]] if testbed in self.testbeds else self.testbeds.values()
        return [one.folder / name for one in chosen if one.folder]

    @contextmanager
    def guard(self, testbed: str, part: str, **without: Any) -> Iterator[None]:
        """Around a plugin's code. If it throws, these fields are set, and PluginFailure says so."""
        try:
            yield
        except (UserError, Rejected):
            raise
        except (Exception, SystemExit) as error:
            self.testbeds[testbed] = replace(self.testbeds[testbed], **without)
            self.failures.append(f"The {part} of the plugin {testbed} is switched off: {cause(error)}.")
            raise PluginFailure(self.failures[-1]) from error

    def owner(self, scenario: Scenario) -> str:
        known = (
            name
            for name, one in self.testbeds.items()
            if scenario.name in (own.name for own in one.scenarios)
        )
        return next(known, scenario.name)

    def scenario(self, name: str) -> Scenario:
        if name.casefold() not in self.scenarios:
            known = ", ".join(self.scenarios) or "none"
            raise UserError(
                " ".join([f"There is no scenario called {name}. There are: {known}.", *self.failures])
            )
        return self.scenarios[name.casefold()]


def cause(error: BaseException) -> str:
    """With the first line of the plugin's own code that it came through."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [
        one for one in frames if _HOME not in Path(one.filename).parents and not _is_plumbing(one.filename)
    ]
    where = f" ({Path(own[0].filename).name}, line {own[0].lineno})" if own else ""
    return f"{type(error).__name__}: {str(error).rstrip('.')}{where}"


@cache
def catalogue() -> Catalogue:
    found = Catalogue()
    for name, load in _candidates():
        try:
            testbed = load()
            if not isinstance(testbed, Testbed):
                raise TypeError("its TESTBED is not a groundstation.plugin.Testbed")
            _check(testbed)
            if found.testbeds.setdefault(testbed.name, testbed) is not testbed:
                raise ValueError(f"another plugin already supplies the testbed {testbed.name}")
        except (Exception, SystemExit) as error:
            found.failures.append(f"The plugin {name} is switched off: {cause(error)}.")
    return found


def _check(testbed: Testbed) -> None:
    """What would otherwise go wrong later, far from its cause."""
    if not re.fullmatch(r"[a-z][a-z0-9_-]*", testbed.name):
        raise ValueError(f"its name, {testbed.name!r}, must be lower-case letters, digits, - and _")
    if not isinstance(testbed.folder, Path | None):
        raise TypeError("its folder must be a pathlib.Path")
    kinds = {"scenarios": Scenario, "views": View, "identifications": Identification, "importers": Importer}
    for name, kind in kinds.items():
        if not all(isinstance(one, kind) for one in getattr(testbed, name)):
            raise TypeError(f"its {name} must each be a groundstation.plugin.{kind.__name__}")


def _is_plumbing(file: str) -> bool:
    return "importlib" in file or "contextlib" in file


def _candidates() -> Iterator[tuple[str, Callable[[], object]]]:
    for point in entry_points(group="groundstation.plugins"):
        yield point.name, partial(_entry, point.load)
    for folder in filter(None, os.environ.get(FOLDERS_VARIABLE, "").split(os.pathsep)):
        if not Path(folder).is_dir():
            raise UserError(f"The plugin folder {folder} does not exist.")
        sys.path.append(folder)
        for module in pkgutil.iter_modules([folder]):
            yield module.name, partial(_testbed_of, module.name)


def _entry(load: Callable[[], object]) -> object:
    """An entry point may name the Testbed, or its module."""
    return getattr(found := load(), "TESTBED", found)


def _testbed_of(module: str) -> object:
    return importlib.import_module(module).TESTBED
