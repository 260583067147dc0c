"""A sequence of burns or yaws as a file, and as an order."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from groundstation.commanding.command_history import Entry
from groundstation.commanding.orders import MANEUVER, Order
from groundstation.errors import UserError
from groundstation.files.toml import convert, read_toml, write_toml
from groundstation.formation.situation import ThrustScale
from groundstation.gnc.orbit.formation import Formation, Orbit
from groundstation.gnc.orbit.planning import Craft, Goal, Method, Sequence
from groundstation.link.wire import UNCONFIRMED

FORMAT_VERSION = 1
NAMES: dict[Method, str] = {
    "triple": "Triple-impulse reconfiguration",
    "dual": "Dual-impulse reconfiguration",
    "escape": "Escape",
    "initialise": "Initialisation",
    "yaw": "Drift control by yaw",
}
_LARGEST = 1e4  # m/s
_Size = Annotated[float, Meta(ge=0)]


class Shape(msgspec.Struct, frozen=True):
    """A formation as people write it: in metres and degrees."""

    p: _Size
    s: _Size
    theta_deg: float
    phi_deg: float
    da: float = 0.0
    l: float = 0.0  # noqa: E741 (its name in the literature)

    @classmethod
    def of(cls, formation: Formation) -> "Shape":
        da, p, s, theta, phi, offset = formation
        return cls(
            *(round(one, 4) + 0.0 for one in (p, s, math.degrees(theta), math.degrees(phi), da, offset))
        )

    @property
    def formation(self) -> Formation:
        return Formation(
            self.da, self.p, self.s, math.radians(self.theta_deg), math.radians(self.phi_deg), self.l
        )


class Step(msgspec.Struct, frozen=True, omit_defaults=True):
    dv: tuple[float, float, float]  # m/s, in Hill axes
    at: float | None = None  # s on the vehicle's clock, at which it starts
    u_deg: float | None = None  # or the argument of latitude of its middle, counting on past 360

    def __post_init__(self) -> None:
        if (self.at is None) == (self.u_deg is None):
            raise ValueError("give either `at` or `u_deg`")
        if not any(self.dv):
            raise ValueError("the Δv is zero")
        if max(map(abs, self.dv)) > _LARGEST:
            raise ValueError(f"the Δv is in m/s, and may be at most {_LARGEST:g}")


class Turn(msgspec.Struct, frozen=True):
    at: Annotated[float, Meta(ge=-1e11, le=1e11)]  # s on the vehicle's clock
    angle_deg: Annotated[float, Meta(ge=-180, le=180)]  # about the radial axis


class Maneuver(msgspec.Struct, frozen=True, omit_defaults=True):
    burns: Annotated[list[Step], Meta(max_length=50)] = []
    name: Annotated[str, Meta(min_length=1, max_length=80)] = "Maneuver"
    vehicle: str | None = None  # by default the only deputy
    end: Shape | None = None  # what it should lead to; the checks compare
    yaws: Annotated[list[Turn], Meta(max_length=50)] = []

    def __post_init__(self) -> None:
        if not (self.burns or self.yaws):
            raise ValueError("give `burns`, or `yaws`")
        if self.yaws and any(one.at is None for one in self.burns):
            raise ValueError("beside `yaws`, give `at` for every burn")
        places = [one.u_deg if one.at is None else one.at for one in self.burns]
        if len({one.at is None for one in self.burns}) > 1:
            raise ValueError("give `at` for every burn, or `u_deg` for every burn")
        if any(not abs(place or 0.0) < 1e11 for place in places):
            raise ValueError("a burn's `at` or `u_deg` is too large to be one")

    @classmethod
    def of(
        cls, sequence: Sequence, vehicle: str | None, offset: float | None, thrust: ThrustScale | None = None
    ) -> "Maneuver":
        """`offset` (s) leads from the vehicle's clock to the plan's. With none, u places the burns."""
        course, thrust = sequence.course, thrust or ThrustScale()
        if not (course.burns or course.yaws):
            raise UserError("The formation is already there, so there is no burn to make.")
        if course.yaws and offset is None:
            raise UserError("Yaws need time tags, so plan them on the running station to save them.")
        burns = [
            Step(thrust.to_ask(burn.dv), u_deg=round(math.degrees(course.orbit.latitude(burn.time)), 4))
            if offset is None
            else Step(thrust.to_ask(burn.dv), at=float(round(burn.start - offset)))
            for burn in course.burns
        ]
        yaws = [
            Turn(float(round(yaw.time - (offset or 0.0))), round(math.degrees(yaw.angle), 3))
            for yaw in course.yaws
        ]
        return cls(burns, NAMES[sequence.goal.method], vehicle, Shape.of(sequence.end), yaws)

    def placed(self, orbit: Orbit, craft: Craft, earliest: float) -> "Maneuver":
        """With time tags, on the first orbit that allows them all. Times are on the vehicle's clock."""
        places = [(math.radians(one.u_deg), one.dv) for one in self.burns if one.u_deg is not None]
        if not places:
            return self
        starts = [(u - orbit.u) / orbit.rate + orbit.time - craft.burn(0.0, dv).time for u, dv in places]
        shift = math.ceil((earliest - min(starts)) / orbit.period) * orbit.period
        burns = [Step(dv, float(round(start + shift))) for start, (_, dv) in zip(starts, places, strict=True)]
        return msgspec.structs.replace(self, burns=burns)

    def order(self, vehicle: str) -> Order:
        """Of one that has time tags."""
        burns = [
            {"at": one.at, "dv": list(one.dv)} for one in sorted(self.burns, key=lambda one: one.at or 0.0)
        ]
        args: dict[str, Any] = {"name": self.name, "burns": burns}
        if self.yaws:
            turns = sorted(self.yaws, key=lambda one: one.at)
            args["yaws"] = [{"at": one.at, "angle": math.radians(one.angle_deg)} for one in turns]
        return Order(
            MANEUVER, (vehicle,), args | ({"end": msgspec.to_builtins(self.end)} if self.end else {})
        )

    def save(self, path: Path) -> None:
        write_toml(path, FORMAT_VERSION, msgspec.to_builtins(self))


def read_maneuver(path: Path, vehicle: str | None = None) -> Maneuver:
    """A `vehicle` takes the place of the file's."""
    found = convert(read_toml(path, FORMAT_VERSION), Maneuver, path)
    return msgspec.structs.replace(found, vehicle=(vehicle or found.vehicle or "").strip() or None)


def last_maneuver(commands: Collection[Entry], vehicle: str | None = None) -> list[Entry]:
    """The commands of the newest one that was sent, and that says where it was to end."""
    own = [one for one in commands if vehicle in (None, one.vehicle) and "end" in one.facts.get(MANEUVER, {})]
    return [one for one in own if one.facts["order"] == own[-1].facts["order"]]


def has_gone_wrong(steps: Collection[Entry]) -> bool:
    return any(
        one.facts.get("missed") or (one.is_final and one.stage not in ("completed", UNCONFIRMED))
        for one in steps
    )


def goal_of(step: Entry) -> Goal:
    """That of the maneuver which this command is part of."""
    whole = step.facts[MANEUVER]
    if whole["name"] == NAMES["escape"]:
        return Goal("escape")
    method: Method = next((one for one, name in NAMES.items() if name == whole["name"]), "triple")
    return Goal(method, msgspec.convert(whole["end"], Shape).formation)
