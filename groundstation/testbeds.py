"""Finds the plugins: installed ones by entry point, and those in the user's folders."""

import importlib
import os
import pkgutil
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from importlib.metadata import entry_points
from pathlib import Path

from groundstation.errors import UserError
from groundstation.plugin import Scenario, Testbed

FOLDERS_VARIABLE = "GROUNDSTATION_PLUGINS"


@dataclass
class Catalogue:
    testbeds: dict[str, Testbed] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)  # one message for each plugin that is switched off

    @property
    def scenarios(self) -> dict[str, Scenario]:
        """Those whose names begin alike stay together, in their plugin's order."""
        found = (one for testbed in self.testbeds.values() for one in testbed.scenarios)
        return {one.name: one for one in sorted(found, key=lambda one: one.name.partition("-")[0])}

    def scenario(self, name: str) -> Scenario:
        if name.casefold() not in self.scenarios:
            known = ", ".join(self.scenarios) or "none"
            raise UserError(
                " ".join([f"There is no scenario called {name}. There are: {known}.", *self.failures])
            )
        return self.scenarios[name.casefold()]


@cache
def catalogue() -> Catalogue:
    found = Catalogue()
    for name, load in _candidates():
        try:
            testbed = load()
            if not isinstance(testbed, Testbed):
                raise TypeError("its TESTBED is not a groundstation.plugin.Testbed")
            if found.testbeds.setdefault(testbed.name, testbed) is not testbed:
                raise ValueError(f"another plugin already supplies the testbed {testbed.name}")
        except Exception as error:
            found.failures.append(f"The plugin {name} is switched off: {type(error).__name__}: {error}.")
    return found


def _candidates() -> Iterator[tuple[str, Callable[[], object]]]:
    for point in entry_points(group="groundstation.plugins"):
        yield point.name, point.load
    for folder in filter(None, os.environ.get(FOLDERS_VARIABLE, "").split(os.pathsep)):
        if not Path(folder).is_dir():
            raise UserError(f"The plugin folder {folder} does not exist.")
        sys.path.append(folder)
        for module in pkgutil.iter_modules([folder]):
            yield module.name, partial(_testbed_of, module.name)


def _testbed_of(module: str) -> object:
    return importlib.import_module(module).TESTBED
