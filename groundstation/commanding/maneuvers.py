"""A sequence of burns as a file, and as an order."""

import math
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from groundstation.commanding.orders import MANEUVER, Order
from groundstation.errors import UserError
from groundstation.files.toml import convert, read_toml, write_toml
from groundstation.gnc.orbit.formation import Formation, Orbit
from groundstation.gnc.orbit.planning import Craft, Sequence

FORMAT_VERSION = 1
NAMES = {
    "triple": "Triple-impulse reconfiguration",
    "dual": "Dual-impulse reconfiguration",
    "escape": "Escape",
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


class Maneuver(msgspec.Struct, frozen=True, omit_defaults=True):
    burns: Annotated[list[Step], Meta(min_length=1, max_length=50)]
    name: Annotated[str, Meta(min_length=1, max_length=80)] = "Maneuver"
    vehicle: str | None = None  # by default the only deputy
    end: Shape | None = None  # what it should lead to; the checks compare

    def __post_init__(self) -> None:
        places = [one.u_deg if one.at is None else one.at for one in self.burns]
        if len({one.at is None for one in self.burns}) > 1:
            raise ValueError("give `at` for every burn, or `u_deg` for every burn")
        if any(not abs(place or 0.0) < 1e11 for place in places):
            raise ValueError("a burn's `at` or `u_deg` is too large to be one")

    @classmethod
    def of(cls, sequence: Sequence, vehicle: str | None, offset: float | None) -> "Maneuver":
        """`offset` (s) leads from the vehicle's clock to the plan's. With none, u places the burns."""
        orbit = sequence.course.orbit
        if not sequence.course.burns:
            raise UserError("The formation is already there, so there is no burn to make.")
        burns = [
            Step(burn.dv, u_deg=round(math.degrees(orbit.latitude(burn.time)), 4))
            if offset is None
            else Step(burn.dv, at=float(round(burn.start - offset)))
            for burn in sequence.course.burns
        ]
        return cls(burns, NAMES[sequence.goal.method], vehicle, Shape.of(sequence.end))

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
        return Order(
            MANEUVER, (vehicle,), args | ({"end": msgspec.to_builtins(self.end)} if self.end else {})
        )

    def save(self, path: Path) -> None:
        write_toml(path, FORMAT_VERSION, msgspec.to_builtins(self))


def read_maneuver(path: Path, vehicle: str | None = None) -> Maneuver:
    """A `vehicle` takes the place of the file's."""
    found = convert(read_toml(path, FORMAT_VERSION), Maneuver, path)
    return msgspec.structs.replace(found, vehicle=(vehicle or found.vehicle or "").strip() or None)
