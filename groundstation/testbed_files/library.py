"""The testbed files that a process knows, by name."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from groundstation.errors import UserError
from groundstation.files import folders
from groundstation.testbed_files.description import Description

FILES_VARIABLE = "GROUNDSTATION_TESTBEDS"  # through which the processes that this one starts get them too


class Library:
    """Of two with one name, the later wins: one used before, a shipped one, a saved one, one in use now."""

    def __init__(self) -> None:
        self.known: dict[str, Description] = {}
        self.failures: list[str] = []
        self.admit: Callable[[Description], object] = id  # sees each file that is used, and may refuse it
        self._used: dict[Path, Description] = {}
        own = [folders.shipped("testbed_files.shipped")]
        with suppress(UserError, OSError):  # a home that cannot be written to is reported where it matters
            own.append(folders.testbeds_folder())
            for pointer in sorted(folders.used_testbeds_folder().iterdir()):
                with suppress(UserError, OSError, ValueError):  # it has since been moved or changed
                    self._add(Path(pointer.read_text("utf-8")))
        given = filter(None, os.environ.get(FILES_VARIABLE, "").split(os.pathsep))
        for path in (*(one for folder in own for one in sorted(folder.glob("*.toml"))), *map(Path, given)):
            try:
                self._add(path)
            except UserError as error:
                self.failures.append(f"A testbed is switched off: {str(error).rstrip('.')}.")

    def use(self, name: str) -> Description:
        """A file, or a known testbed by its name. A file is remembered, so that later commands know it."""
        if (path := Path(name).absolute()) in self._used:
            return self._used[path]
        if not path.is_file() and path.suffix.casefold() != ".toml":
            if name.casefold() not in self.known:
                choices = ", ".join(sorted(self.known))
                lack = f"There is no testbed called {name}. Give a TOML file, or one of: {choices}."
                raise UserError(" ".join([lack, *self.failures]))
            return self.known[name.casefold()]
        self.admit(found := Description.read(path))
        self.known[found.name] = self._used[path] = found
        others = [one for one in os.environ.get(FILES_VARIABLE, "").split(os.pathsep) if one != str(path)]
        os.environ[FILES_VARIABLE] = os.pathsep.join(filter(None, [*others, str(path)]))
        with suppress(UserError, OSError):
            (folders.used_testbeds_folder() / found.name).write_text(str(path), "utf-8")
        return found

    def _add(self, path: Path) -> None:
        found = Description.read(path)
        self.known[found.name] = found


@cache
def library() -> Library:
    return Library()
