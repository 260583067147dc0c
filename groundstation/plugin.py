"""The public interface for plugins. A plugin exposes one Testbed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Protocol, TypeVar

import msgspec

from groundstation.errors import UserError
from groundstation.files.toml import convert, pop_key, read_toml
from groundstation.gnc.arrays import Floats
from groundstation.gnc.lq import Pid, Plant
from groundstation.gnc.orbit.planning import Goal
from groundstation.link.vehicle import Command, Rejected, Vehicle
from groundstation.link.wire import content_hash
from groundstation.telemetry.situation import Scheduled, Situation, VehicleState

__all__ = [
    "Command",
    "Connect",
    "ControlLoop",
    "Fault",
    "Flight",
    "Mirror",
    "MirrorOutput",
    "MirrorSpec",
    "Model",
    "Packet",
    "Preview",
    "Rejected",
    "Scenario",
    "Scheduled",
    "Situation",
    "Testbed",
    "Vehicle",
    "VehicleState",
    "content_hash",
    "parse_upload",
    "read_upload",
]

T = TypeVar("T")
UPLOAD_VERSION = 1

Connect = Callable[[str], Vehicle]
"""Puts a simulated vehicle of the given name on the link, with a new `boot`."""


class Fault(msgspec.Struct, frozen=True, kw_only=True, tag_field="name"):
    """Something that can be made to go wrong in a simulation. A subclass's tag is its name."""

    at: Annotated[float, msgspec.Meta(ge=0)] = 0.0  # s into the flight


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

    def inject(self, fault: Any) -> None:
        """Starts one of the scenario's `faults` now. It is never called if there are none."""


@dataclass(frozen=True)
class Scenario:
    name: str
    description: str
    duration: float  # s
    start: Callable[[int, Connect], Flight]  # from a seed
    waits_for_commands: bool = False  # so on the wire it runs until it is stopped
    faults: Sequence[type[Fault]] = ()
    layout: str = "live"  # for its demo
    given_faults: Sequence[str] = ()  # that it always has, written as on the command line
    given_commands: Sequence[Scheduled] = ()  # on board from the start, with their time tags
    speed: float = 1.0  # of its demo. Above 1, the demo slows down for the operator
    goals: Sequence[tuple[str, Goal]] = ()  # by vehicle, in turn; offline a scripted operator flies them


class Packet(NamedTuple):
    """One message. An absent value is missing from `fields`, or is NaN."""

    vehicle: str
    name: str
    time: float  # s, session time
    fields: Mapping[str, Any]


class MirrorOutput(Protocol):
    def record(self, subject: str, name: str, time: float, /, **values: Any) -> None:
        """Adds a row of numbers or arrays to `derived/subject/name`.

        The Mirror panel shows `mirror_error` (`error`, `bound`, `degraded`) and all of `innovations`.
        """

    def alarm(
        self, name: str, vehicle: str, time: float, message: str, *, part: str = "", channel: str = "",
        value: float | None = None, units: str = "",
    ) -> None:  # fmt: skip
        """Raises a warning that names a cause, or updates it. With no `vehicle` it concerns them all."""

    def clear(self, name: str, vehicle: str, time: float, *, part: str = "") -> None: ...


class Mirror(Protocol):
    def feed(self, packet: Packet) -> None:
        """Gets the packets of all the testbed's vehicles as they arrived, without those that came late."""


@dataclass(frozen=True)
class MirrorSpec:
    """`settings` is a msgspec struct of numbers, whose defaults are those on board."""

    start: Callable[[Any, MirrorOutput], Mirror]  # from its settings
    settings: type[Any]
    packets: Sequence[str]  # in the order in which a vehicle sends those of one instant
    units: Mapping[str, str] = field(default_factory=dict)  # of the fields that it records


@dataclass(frozen=True)
class ControlLoop:
    """One loop of a gain set. The gain designer writes `kp`, `kv` and `ki` into the table `key`."""

    key: str
    plant: Plant
    gains: Pid
    most_force: float  # N, or N m, at which the thrusters saturate
    is_angle: bool = False
    has_integral: bool = True


class Preview(NamedTuple):
    """A plan's reference path, from where the formation is."""

    time: Floats  # s
    steps: Sequence[str]  # at each time, as "step 2 (move)"
    positions: Floats  # m, by vehicle, time and axis
    dv: Floats  # m/s so far, by vehicle and time
    fuel: Floats  # kg so far, likewise
    too_hard: Sequence[str]  # what the thrusters cannot fly, each with its step and its number


@dataclass(frozen=True)
class Model:
    """What the station checks and rehearses with. Each raises Rejected for what a vehicle would reject."""

    preview: Callable[[Situation, Any], Preview]  # of a plan
    burn: Callable[[VehicleState, Floats], tuple[float, float]]  # the seconds and kilograms that a Δv takes
    resume: Callable[[Situation, int, Connect], Flight]  # from a seed
    longest: float = 1800.0  # s that a rehearsal flies


@dataclass(frozen=True)
class Testbed:
    """`plan` and `gains` are the msgspec structs that validate this testbed's uploads."""

    name: str
    plan: type[Any]
    gains: type[Any]
    folder: Path  # holds plans/*.toml, gains/*.toml and dictionary.toml
    scenarios: Sequence[Scenario] = ()
    mirror: MirrorSpec | None = None  # for the vehicles whose `info` packet names this testbed
    loops: Callable[[Any], Sequence[ControlLoop]] | None = None  # of a gain set
    model: Model | None = None
    units: Mapping[str, str] = field(default_factory=dict)  # for the editor, by `key` or `table.key`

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
