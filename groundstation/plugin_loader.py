"""Finds the testbeds: installed plugins, those in the user's folders, and testbed files."""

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
from groundstation.free_flyers.assembly import testbed_of
from groundstation.libraries import require
from groundstation.plugin import Identification, Importer, Rejected, Scenario, Testbed, View
from groundstation.telemetry.names import unescape
from groundstation.testbed_files.description import Description
from groundstation.testbed_files.flyer import Flyer
from groundstation.testbed_files.library import library

FOLDERS_VARIABLE = "GROUNDSTATION_PLUGINS"
_HOME = Path(__file__).parent


class PluginFailure(UserError):
    """A plugin has thrown, and that part of it is now switched off."""


@dataclass
class Catalogue:
    testbeds: dict[str, Testbed] = field(default_factory=dict)
    # One message for each plugin, or part, that is switched off.
    failures: list[str] = field(default_factory=list)
    described: dict[str, Description] = field(default_factory=dict)  # those of the testbeds that files give

    def describe(self, description: Description) -> None:
        if description.name in self.testbeds.keys() - self.described.keys():
            raise UserError(
                f"A plugin supplies the testbed {description.name}. Give the file another `name`."
            )
        if self.described.get(description.name) is not description:
            self.testbeds[description.name] = testbed_of(description)
            self.described[description.name] = description

    @property
    def testbed_files(self) -> dict[str, dict[str, Any]]:
        """The content of each, by its name."""
        return {name: one.content for name, one in self.described.items()}

    @property
    def scenarios(self) -> dict[str, Scenario]:
        """Those whose names begin alike stay together, in their plugin's order."""
        found = (one for testbed in self.testbeds.values() for one in testbed.scenarios)
        return {one.name: one for one in sorted(found, key=lambda one: one.name.partition("-")[0])}

    def flyer(self, testbed: str | None, vehicle: str) -> Flyer | None:
        """If a testbed file describes it. `vehicle` is as in a topic."""
        return self.described[testbed].flyer(unescape(vehicle)) if testbed in self.described else None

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
        """A testbed file, or its name, stands for its demo. Raises UserError if it cannot be flown here."""
        if name.casefold().endswith(".toml") or name.casefold() in self.described:
            name = f"{use_testbed(name).name}-demo"
        if name.casefold() not in self.scenarios:
            known = ", ".join(self.scenarios) or "none"
            raise UserError(
                " ".join([f"There is no scenario called {name}. There are: {known}.", *self.failures])
            )
        scenario = self.scenarios[name.casefold()]
        for module in scenario.needs:
            require(module, f"The scenario {scenario.name}")
        return scenario


def cause(error: BaseException) -> str:
    """With the first line of the plugin's own code that it came through."""
    if isinstance(error, ModuleNotFoundError) and error.name == "brahe":
        return "it needs brahe, which is not installed; `groundstation scenarios` says how to install it"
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
    found.failures += library().failures
    library().admit = found.describe
    for description in library().known.values():
        try:
            found.describe(description)
        except UserError as error:
            found.failures.append(str(error))
    return found


def use_testbed(name: str) -> Description:
    """A testbed file, or a known one by its name. The processes that this one starts know it too."""
    catalogue()  # so that a file cannot take a plugin's name
    return library().use(name)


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
