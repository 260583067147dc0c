"""The public interface for plugins. A plugin exposes one Testbed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeVar

from groundstation.errors import UserError
from groundstation.files.toml import convert, pop_key, read_toml
from groundstation.link.vehicle import Command, Rejected, Vehicle
from groundstation.link.wire import content_hash

__all__ = [
    "Command",
    "Connect",
    "Flight",
    "Rejected",
    "Scenario",
    "Testbed",
    "Vehicle",
    "content_hash",
    "parse_upload",
    "read_upload",
]

T = TypeVar("T")
UPLOAD_VERSION = 1

Connect = Callable[[str], Vehicle]
"""Puts a simulated vehicle of the given name on the link, with a new `boot`."""


class Flight(Protocol):
    """A simulation in progress."""

    @property
    def time(self) -> float:
        """Seconds flown."""

    @property
    def busy(self) -> bool:
        """Whether a test or a maneuver is under way."""

    def step(self) -> None:
        """Polls commands, publishes telemetry, and advances `time` by one tick."""


@dataclass(frozen=True)
class Scenario:
    name: str
    description: str
    duration: float  # s
    start: Callable[[int, Connect], Flight]  # from a seed
    waits_for_commands: bool = False  # so on the wire it runs until it is stopped


@dataclass(frozen=True)
class Testbed:
    """`plan` and `gains` are the msgspec structs that validate this testbed's uploads."""

    name: str
    plan: type[Any]
    gains: type[Any]
    folder: Path  # holds plans/*.toml and gains/*.toml
    scenarios: Sequence[Scenario] = ()

    __test__ = False  # not a pytest class, whatever its name


def read_upload(path: Path, kind: type[T]) -> T:
    """A plan or gain set from its TOML file."""
    content = read_toml(path, UPLOAD_VERSION)
    pop_key(content, "testbed")
    return convert(content, kind, path)


def parse_upload(args: Mapping[str, Any], kind: type[T]) -> T:
    """A plan or gain set from a command's `args`. Raises Rejected with the reason."""
    try:
        return convert(dict(args), kind, "invalid content")
    except UserError as error:
        raise Rejected(str(error)) from error
