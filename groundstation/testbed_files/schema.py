"""The keys of a testbed file. All are in SI units; docs/testbeds.md explains each."""

import re
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

FORMAT_VERSION = 1
EVERY = "*"  # as a vehicle's name: what each has unless it says otherwise, and any that is not listed

Positive = Annotated[float, Meta(gt=0, le=1e6)]
Amount = Annotated[float, Meta(ge=0, le=1e6)]
Brief = Annotated[float, Meta(ge=0, le=2)]  # s
Coordinate = Annotated[float, Meta(ge=-1e4, le=1e4)]
Vector = Annotated[list[Coordinate], Meta(min_length=2, max_length=3)]  # with two, z is 0
Triple = Annotated[list[Coordinate], Meta(min_length=3, max_length=3)]


class _Table(msgspec.Struct, frozen=True, omit_defaults=True):
    pass


class Estimate(_Table, frozen=True):
    value: float
    sigma: Amount = 0.0


Uncertain = float | Estimate  # a plain number is exact


def estimate(given: Uncertain) -> Estimate:
    return given if isinstance(given, Estimate) else Estimate(given)


def _check_range(key: str, given: Uncertain | None, least: float, most: float, units: str = "") -> None:
    if given is not None and not least <= (value := estimate(given).value) <= most:
        raise ValueError(f"`{key}` must be from {least:g} to {most:g}{units}, not {value:g}")


class Thruster(_Table, frozen=True):
    position: Vector  # from the centre of mass, in body axes
    direction: Vector  # in which it pushes the vehicle
    force: Positive
    name: str = ""
    scale: Uncertain = 1.0  # beside the vehicle's `thrust_scale`

    def __post_init__(self) -> None:
        if max(map(abs, self.direction)) < 1e-6:
            raise ValueError("`direction` must not be zero")
        _check_range("scale", self.scale, 0, 100)


class VehicleTable(_Table, frozen=True):
    """None is what the table leaves to `EVERY`, or to the default."""

    mass: Positive | None = None
    inertia: Positive | Annotated[list[float | Triple], Meta(min_length=3, max_length=3)] | None = None
    radius: Positive | None = None
    thrusters: Annotated[list[Thruster], Meta(min_length=1, max_length=64)] | None = None
    dead_time: Brief | None = None
    shortest_pulse: Brief | None = None
    tank: Positive | None = None
    flow: Positive | None = None  # kg/s through one open valve
    start: Vector | None = None  # in a demo
    # How the real vehicle differs from the figures above. `calibrate` writes these.
    thrust_scale: Uncertain | None = None
    torque_scale: Uncertain | None = None
    delay: Uncertain | None = None
    set_point_delay: Uncertain | None = None
    friction: Uncertain | None = None
    tilt_x: Uncertain | None = None
    tilt_y: Uncertain | None = None
    disturbance: Amount | None = None
    tracker_offset: Vector | None = None  # of the tracked point from the centre of mass, in body axes

    def __post_init__(self) -> None:
        labels = [one.name or str(place) for place, one in enumerate(self.thrusters or ())]
        for twice in (one for one in labels if labels.count(one) > 1):
            raise ValueError(f"two thrusters are called {twice}")
        _check_range("thrust_scale", self.thrust_scale, 0.001, 1000)
        _check_range("torque_scale", self.torque_scale, 0.001, 1000)
        _check_range("delay", self.delay, 0, 5, " s")
        _check_range("set_point_delay", self.set_point_delay, 0, 5, " s")
        _check_range("friction", self.friction, 0, 1e4, " N s/m")
        _check_range("tilt_x", self.tilt_x, -0.05, 0.05, " rad")
        _check_range("tilt_y", self.tilt_y, -0.05, 0.05, " rad")


class Bounds(_Table, frozen=True):
    """The largest welcome value of each quantity, for Bryson's rule."""

    position: Positive
    velocity: Positive
    force: Positive
    integral: Positive | None = None


class Loop(_Table, frozen=True):
    """PD, PID with `ki`, or LQ."""

    kp: Amount | None = None
    kv: Amount | None = None
    ki: Amount | None = None
    lq: Bounds | None = None

    def __post_init__(self) -> None:
        given = (self.kp, self.kv, self.ki)
        if None in given[:2] if self.lq is None else given != (None, None, None):
            raise ValueError("give either kp and kv, with ki if you wish, or a table `lq` of bounds")


class OwnLoops(_Table, frozen=True):
    position: Loop | None = None
    attitude: Loop | None = None


class Gains(_Table, frozen=True, kw_only=True):
    position: Loop
    attitude: Loop
    vehicles: Annotated[dict[str, Annotated[OwnLoops, Meta(title="Vehicle")]], Meta(title="Own gains")] = {}


class Controller(Gains, frozen=True, kw_only=True):
    period: Annotated[float, Meta(ge=0.01, le=2)]
    takes_velocity: bool = False  # of the set point; if not, it damps towards rest
    velocity_filter: Brief = 0.0  # the time constant with which it smooths differences of position


class Tracker(_Table, frozen=True):
    noise: Annotated[float, Meta(ge=0, le=1)] = 0.0005  # on each axis
    angle_noise: Annotated[float, Meta(ge=0, le=1)] = 0.002


class SetPoints(_Table, frozen=True):
    rate: Annotated[float, Meta(ge=0.5, le=100)] = 10.0
    stale_after: Annotated[float, Meta(ge=0.1, le=60)] = 1.0


class TestbedFile(_Table, frozen=True, kw_only=True):
    name: str = ""  # by default, the file's
    motion: Literal["planar", "6dof"]
    volume: tuple[Coordinate, Coordinate, Coordinate, Coordinate, Coordinate, Coordinate]
    assumed: list[str] = []  # what nobody has measured, for a rehearsal to say
    tracker: Tracker = Tracker()
    set_points: SetPoints = SetPoints()
    controller: Controller
    vehicles: Annotated[dict[str, VehicleTable], Meta(min_length=1, max_length=50)]

    __test__ = False  # not a pytest class, whatever its name

    def __post_init__(self) -> None:
        if self.name and not re.fullmatch(r"[a-z][a-z0-9_-]*", self.name.casefold()):
            raise ValueError("name: use only letters, digits, - and _, and begin with a letter")
        sizes = [high - low for low, high in zip(self.volume[:3], self.volume[3:], strict=True)]
        if min(sizes) < 0 or min(sizes[: 2 if self.motion == "planar" else 3]) == 0:
            raise ValueError("volume: give the least x, y and z, then the greatest")
        for name in self.vehicles:
            if not (name.strip() and name.isprintable()) or "/" in name:
                raise ValueError(f"vehicles, {name!r}: a name must be printable text, with no slash")
