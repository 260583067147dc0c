"""A testbed file that has been read and checked as a whole."""

import re
from pathlib import Path
from typing import Any

import msgspec

from groundstation.errors import UserError
from groundstation.files.toml import convert, read_toml, write_toml
from groundstation.testbed_files.flyer import Flyer
from groundstation.testbed_files.schema import EVERY, FORMAT_VERSION, Gains, TestbedFile


class Description:
    def __init__(self, file: TestbedFile, source: object = "The testbed") -> None:
        """Raises UserError."""
        self.file, self.name = file, file.name
        listed = [name for name in file.vehicles if name != EVERY]
        try:
            self._flyers = {name: Flyer(name, file) for name in listed or [EVERY]}
        except ValueError as error:
            raise UserError(f"{source}: {error}") from None
        try:
            self.check(file.controller)
        except ValueError as error:
            raise UserError(f"{source}: controller, {error}") from None
        self.names = listed or ["vehicle"]  # those that a demo flies, and by default a plan

    @classmethod
    def read(cls, path: Path) -> "Description":
        file = convert(read_toml(path, FORMAT_VERSION), TestbedFile, path)
        return cls(msgspec.structs.replace(file, name=file.name.casefold() or name_after(path)), path)

    @classmethod
    def of(cls, content: object, source: object) -> "Description":
        return cls(convert(content, TestbedFile, source), source)

    @property
    def content(self) -> dict[str, Any]:
        return msgspec.json.decode(msgspec.json.encode(self.file), type=dict[str, Any])

    @property
    def flyers(self) -> list[Flyer]:
        return [one for name in self.names if (one := self.flyer(name))]

    def flyer(self, name: str) -> Flyer | None:
        """None if the file does not describe it."""
        if name not in self._flyers and EVERY in self.file.vehicles:
            try:
                self._flyers[name] = Flyer(name, self.file)
            except ValueError:  # that table has only what the listed ones share
                return None
        return self._flyers.get(name)

    def check(self, gains: Gains) -> None:
        """Raises ValueError."""
        for name in (one for one in gains.vehicles if not self.flyer(one)):
            raise ValueError(f"vehicles: the testbed has no vehicle {name}")
        for flyer in self._flyers.values():
            flyer.check(gains)


def save_testbed(file: TestbedFile, path: Path) -> str | None:
    """Returns why it would be refused, as it is if a fitted delay makes its gains unstable."""
    write_toml(path, FORMAT_VERSION, msgspec.json.decode(msgspec.json.encode(file)))
    try:
        Description.read(path)
    except UserError as error:
        return str(error)
    return None


def name_after(path: Path) -> str:
    name = re.sub(r"[^a-z0-9_]+", "-", path.stem.casefold()).strip("-")
    return name if name[:1].isalpha() else f"testbed-{name}".strip("-")
