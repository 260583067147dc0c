"""What a plugin supplies to simulate, check and rehearse its vehicles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Protocol

import msgspec

from groundstation.formation.situation import Scheduled, Situation, VehicleState
from groundstation.gnc.arrays import Floats
from groundstation.gnc.orbit.planning import Goal
from groundstation.link.vehicle import Vehicle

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


class Tuning(msgspec.Struct, frozen=True):
    """What a sweep needs to fly a scenario with another plan or gain set."""

    plan: Path  # those that it usually flies
    gains: Path
    start: Callable[[Any, Any], Callable[[int, Connect], Flight]]  # from a plan and a gain set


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
    tuning: Tuning | None = None
    needs: Sequence[str] = ()  # modules that an installation may lack; without one it is listed, and refused


class Preview(msgspec.Struct, frozen=True):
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
    caveats: Sequence[str] = ()  # what it assumes or leaves out, which a rehearsal says
    scatters: float = 5.0  # an envelope's half-width, in RMS scatters of the rehearsal's flights
